//! Maps, and the operations that `.grad` has on arrays, maps and Strings.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Expect};
use crate::calculus::{Collection, Expr, Primitive, Statement, StorageOp};
use crate::diagnostic::Diagnostic;
use crate::syntax;

/// `[]` or `[:]`, which says nothing of the types of its parts.
pub fn is_empty_literal(expr: &syntax::Expr<'_>) -> bool {
    matches!(expr.kind, syntax::ExprKind::Array([]) | syntax::ExprKind::Map([]))
}

impl<'a> Checker<'a, '_> {
    pub(super) fn map(
        &mut self,
        entries: &[(syntax::Expr<'a>, syntax::Expr<'a>)],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let [(keys, key), (values, value)] = [0, 1].map(|part| {
            let exprs: Vec<_> = entries.iter().map(|(key, value)| [key, value][part]).collect();
            self.alternatives(&exprs, self.expect_part(expect, Head::Map, 2, part))
        });
        let ty = self.build(Head::Map, &[key, value], span);
        let empty = self.primitive(Primitive::NewMap, &[], ty, span);
        if entries.is_empty() {
            return empty;
        }
        let (keep, map) = self.temporary("#map", empty);
        let insertions = keys.into_iter().zip(values).map(|(key, value)| {
            let set = self.primitive(Primitive::Access(StorageOp::MapSet), &[map, key, value], TypeId::UNIT, key.span);
            Statement::Do(self.alloc(set))
        });
        self.sequence(&std::iter::once(keep).chain(insertions).collect::<Vec<_>>(), map, span)
    }

    /// An array, a map, a String or a Dyn.
    pub(super) fn collection(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let value = self.infer_present(expr);
        self.as_collection(value)
    }

    pub(super) fn as_collection(&mut self, value: Expr<'a>) -> Expr<'a> {
        let help = match self.types.head(value.ty) {
            head if head == Head::Dyn || Collection::of(head).is_some() => return value,
            Head::Tuple => Some("the fields of a tuple are `t.0`, `t.1` and so on"),
            Head::Generator => Some("a generator gives its values one by one, to `for` or `next`"),
            Head::Record(_) => Some(r#"a field of a record is `r.name`; for keys that vary, use a map: `["name": 1]`"#),
            _ => None,
        };
        let message = format!("expected an array, a map or a String, found `{}`", self.types.describe(value.ty));
        self.report(Diagnostic::new(value.span, message).with_any_help(help.map(String::from)))
    }

    /// `collection[key]`, or `collection[key] := value` if there is a third argument.
    pub(super) fn index(&mut self, args: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        let collection = self.collection(&args[0]);
        self.index_of(collection, args, span)
    }

    /// As `index`, where the first argument has been checked.
    pub(super) fn index_of(&mut self, collection: Expr<'a>, args: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        let (head, writes) = (self.types.head(collection.ty), args.len() == 3);
        let primitive = match Collection::of(head) {
            Some(Collection { set: None, .. }) if writes => {
                self.inspect(&args[1..]);
                return self.error(span, format!("{} cannot be changed", head.constructor().noun));
            }
            typed => typed.and_then(|typed| if writes { typed.set } else { Some(typed.get) }),
        };
        let (key, element) = match *self.types.parts(collection.ty) {
            [key, value] => (key, value),
            [element] => (TypeId::INT, element),
            _ if head == Head::String => (TypeId::INT, TypeId::CHAR),
            _ => (TypeId::DYN, TypeId::DYN),
        };
        let operands = [&[collection], self.arguments(&args[1..], &[key, element])].concat();
        if writes {
            self.note_store(&operands);
        }
        let ty = if writes { TypeId::UNIT } else { element };
        match primitive {
            Some(primitive) => self.primitive(primitive, &operands, ty, span),
            None => self.on_dyn(if writes { Primitive::DynSetIndex } else { Primitive::DynIndex }, &operands, ty, span),
        }
    }

    pub(super) fn length(&mut self, collection: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let collection = self.collection(collection);
        match Collection::of(self.types.head(collection.ty)) {
            Some(typed) => self.primitive(typed.length, &[collection], TypeId::INT, span),
            None => self.on_dyn(Primitive::DynLength, &[collection], TypeId::INT, span),
        }
    }

    /// `push`, `pop`, `_insert`, `_remove_at`, `has`, `remove` or `entries`.
    pub(super) fn operate(&mut self, access: StorageOp, args: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        let head = access.container();
        let (mut container, first_part) = self.container(&args[0], head);
        if container.ty == TypeId::DYN {
            container = self.grounded(container, head, span);
        }
        let (params, ty): (&[TypeId], _) = match access {
            StorageOp::MapEntries => return self.entries(container, span),
            StorageOp::ArrayPush => (&[first_part], TypeId::UNIT),
            StorageOp::ArrayInsert => (&[TypeId::INT, first_part], TypeId::UNIT),
            StorageOp::ArrayPop => (&[], first_part),
            StorageOp::ArrayRemove => (&[TypeId::INT], TypeId::UNIT),
            _ => (&[first_part], TypeId::BOOL),
        };
        let operands = [&[container], self.arguments(&args[1..], params)].concat();
        if matches!(access, StorageOp::ArrayPush | StorageOp::ArrayInsert) {
            self.note_store(&operands);
        }
        self.primitive(Primitive::Access(access), &operands, ty, span)
    }

    pub(super) fn entry_type(&mut self, map: TypeId, span: Span) -> TypeId {
        let parts = self.types.parts(map).to_vec();
        self.build(Head::Tuple, &parts, span)
    }

    fn entries(&mut self, map: Expr<'a>, span: Span) -> Expr<'a> {
        let entry = self.entry_type(map.ty, span);
        let ty = self.build(Head::Array, &[entry], span);
        self.primitive(Primitive::Access(StorageOp::MapEntries), &[map], ty, span)
    }
}
