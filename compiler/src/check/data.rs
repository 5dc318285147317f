//! Tuples, refs and arrays.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Expect, counted};
use crate::calculus::{Expr, Primitive, StorageOp};
use crate::index::Subject;
use crate::limits::MAX_WIDTH;
use crate::syntax;

impl<'a> Checker<'a, '_> {
    /// What is expected of one part of a new value that has `width` parts.
    ///
    /// Storage keeps the type that it is made with. If a value made for Dyn had typed parts, loosening `Array[Dyn]` to
    /// `Dyn` would make writes fail that worked before, against the gradual guarantee.
    pub(super) fn expect_part(&self, whole: Expect, head: Head, width: usize, index: usize) -> Expect {
        match self.through_optional(whole) {
            Expect::Untyped | Expect::Type(TypeId::DYN) => Expect::Type(TypeId::DYN),
            Expect::Type(ty) if self.types.head(ty) == head && self.types.parts(ty).len() == width => {
                Expect::Type(self.types.parts(ty)[index])
            }
            _ => Expect::Anything,
        }
    }

    /// A literal where a `T?` is expected is a T.
    pub(super) fn through_optional(&self, expect: Expect) -> Expect {
        if let Expect::Type(ty) = expect { Expect::Type(self.types.required(ty)) } else { expect }
    }

    pub(super) fn tuple(&mut self, fields: &[syntax::Expr<'a>], expect: Expect, span: Span) -> Expr<'a> {
        let check = |(index, field)| self.expr(field, self.expect_part(expect, Head::Tuple, fields.len(), index));
        let fields: Vec<Expr<'a>> = fields.iter().enumerate().map(check).collect();
        let ty = self.build(Head::Tuple, &fields.iter().map(|field| field.ty).collect::<Vec<_>>(), span);
        self.primitive(Primitive::Tuple, &fields, ty, span)
    }

    pub(super) fn field(&mut self, tuple: &syntax::Expr<'a>, index: u64, span: Span) -> Expr<'a> {
        let (start, tuple) = (tuple.span.end, self.infer_present(tuple));
        self.note_access(Subject::Value(tuple.ty), Span { start, ..span });
        let fields = self.types.parts(tuple.ty);
        let message = match self.types.head(tuple.ty) {
            Head::Tuple if index < fields.len() as u64 => {
                let field = self.primitive(Primitive::Field(index as u16), &[tuple], fields[index as usize], span);
                return self.narrow(field);
            }
            Head::Dyn if index < MAX_WIDTH as u64 => {
                return self.on_dyn(|label| Primitive::DynField(index as u16, label), &[tuple], TypeId::DYN, span);
            }
            Head::Dyn => format!("there is no such field: a tuple has at most {MAX_WIDTH}"),
            Head::Tuple => {
                let (ty, fields) = (self.types.describe(tuple.ty), counted(fields.len(), "field"));
                format!("there is no such field: `{ty}` has {fields}, counted from 0")
            }
            _ => return self.error(tuple.span, format!("expected a tuple, found `{}`", self.types.describe(tuple.ty))),
        };
        self.error(span, message)
    }

    pub(super) fn array(&mut self, elements: &[syntax::Expr<'a>], expect: Expect, span: Span) -> Expr<'a> {
        let expect = match self.expect_part(expect, Head::Array, 1, 0) {
            Expect::Anything if elements.is_empty() => Expect::Type(TypeId::DYN),
            expect => expect,
        };
        let (elements, element_type) = self.alternatives(&elements.iter().collect::<Vec<_>>(), expect);
        let ty = self.build(Head::Array, &[element_type], span);
        self.primitive(Primitive::ArrayOf, &elements, ty, span)
    }

    /// The value that fills a new ref or array, and the type of that container.
    pub(super) fn filling(&mut self, value: &syntax::Expr<'a>, head: Head, expect: Expect) -> (Expr<'a>, TypeId) {
        let value = self.expr(value, self.expect_part(expect, head, 1, 0));
        (value, self.build(head, &[value.ty], value.span))
    }

    /// A ref, an array or a map, as `head` says, or else a Dyn; and the type of its first part.
    pub(super) fn container(&mut self, expr: &syntax::Expr<'a>, head: Head) -> (Expr<'a>, TypeId) {
        let container = self.infer_present(expr);
        match self.types.head(container.ty) {
            Head::Dyn => (container, TypeId::DYN),
            found if found == head => (container, self.types.parts(container.ty)[0]),
            _ => {
                let wanted = head.constructor().noun;
                let message = format!("expected {wanted}, found `{}`", self.types.describe(container.ty));
                (self.error(container.span, message), TypeId::DYN)
            }
        }
    }

    /// A read or a write: the container, its index if it is an array, and the value if there is one.
    pub(super) fn element_access(&mut self, access: StorageOp, args: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        let head = access.container();
        let (container, element) = self.container(&args[0], head);
        let params: &[TypeId] = if head == Head::Ref { &[element] } else { &[TypeId::INT, element] };
        let operands = [&[container], self.arguments(&args[1..], params)].concat();
        let writes = access.changes_container();
        if writes {
            self.note_store(&operands);
        }
        let ty = if writes { TypeId::UNIT } else { element };
        self.access(access, &operands, ty, span)
    }

    pub(super) fn access(&mut self, access: StorageOp, operands: &[Expr<'a>], ty: TypeId, span: Span) -> Expr<'a> {
        if operands[0].ty != TypeId::DYN {
            return self.primitive(Primitive::Access(access), operands, ty, span);
        }
        self.on_dyn(|label| Primitive::DynAccess(access, label), operands, ty, span)
    }
}
