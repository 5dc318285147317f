//! Notes on the definitions that take their types from literals, for the help that a refused write gets.

use gradvm_runtime::inferred::{Definition, Role, Slot};
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{Head, TypeId};

use super::Checker;
use crate::calculus::{Expr, ExprKind, Primitive, StorageOp};
use crate::diagnostic::paid;
use crate::syntax::{self, Binding, Intrinsic};

/// These bound the work for one definition or one cast.
const DEEPEST: usize = 6;
const MOST_SLOTS: usize = 16;

impl<'a> Checker<'a, '_> {
    pub(super) fn note_inferred(&mut self, binding: &Binding<'a>, value: &Expr<'a>, assignable: bool) {
        let Binding { name, ty: None, value: written, .. } = binding else { return };
        if self.names.in_library || self.names.rules.prelude.is_empty() {
            return;
        }
        let (written, ty, params) = match (written.kind, value.kind) {
            (syntax::ExprKind::Lambda(syntax::Lambda { result: Some(_), .. }), _) => return,
            (syntax::ExprKind::Lambda(lambda), ExprKind::Lambda(checked)) if !assignable => {
                (&lambda.body, checked.body.ty, if lambda.params.is_empty() { "()" } else { "(…)" })
            }
            _ => (written, value.ty, ""),
        };
        let mut slots = self.slots(written, ty, DEEPEST);
        if assignable && (!slots.is_empty() || matches!(written.kind, syntax::ExprKind::Constant(_))) {
            slots.push(Slot { role: Role::Variable, ty, loosened: TypeId::DYN });
        }
        if !slots.is_empty() {
            let (span, name) = (name.span, [name.text, params].concat());
            let heading = [if assignable { "var " } else { "let " }, &name].concat().into();
            let (name, casts, writes, scope) = (name.into(), Vec::new(), Vec::new(), self.types.scope);
            self.labels.inferred.define(Definition {
                name,
                span,
                heading,
                ty,
                slots,
                casts,
                is_cast: false,
                writes,
                scope,
            });
        } else if let Some(source) = self.source_of(value) {
            self.labels.inferred.share(name.span, source);
        }
    }

    /// The typed storage that `literal`, of type `ty`, makes itself. An annotation would decide the types of that.
    fn slots(&mut self, literal: &syntax::Expr<'a>, ty: TypeId, depth: usize) -> Vec<Slot> {
        use syntax::ExprKind as Syntax;
        let (head, mut slots) = (self.types.head(ty), Vec::new());
        let element = Some(Role::Element(ty));
        let parts: Vec<(usize, &syntax::Expr<'a>, Option<Role>)> = match (literal.kind, head) {
            _ if depth == 0 => return slots,
            (Syntax::Block(_, result), _) => return self.slots(result, ty, depth - 1),
            (Syntax::Array([first, ..]), Head::Array) => vec![(0, first, element)],
            (Syntax::Map([(key, value), ..]), Head::Map) => vec![(0, key, Some(Role::Key(ty))), (1, value, element)],
            (Syntax::Call(&syntax::Expr { kind: Syntax::Var(name), .. }, [.., filling]), Head::Array | Head::Ref)
                if matches!(self.intrinsic_named(name), Some(Intrinsic::NewArray | Intrinsic::NewRef)) =>
            {
                vec![(0, filling, element)]
            }
            (Syntax::Tuple(fields), Head::Tuple) => fields.iter().enumerate().map(|(at, it)| (at, it, None)).collect(),
            (Syntax::Record(fields), Head::Record(_)) => {
                let index = |name| self.types.field_index(ty, self.types.find_symbol(name)?);
                fields.iter().filter_map(|field| Some((index(field.name.text)?, &field.value, None))).collect()
            }
            _ => return slots,
        };
        for (index, part, role) in parts {
            let Some(&part_type) = self.types.parts(ty).get(index).filter(|&&it| it != TypeId::DYN) else { continue };
            let own = role.map(|role| Slot { role, ty: part_type, loosened: TypeId::DYN });
            for slot in own.into_iter().chain(self.slots(part, part_type, depth - 1)).take(MOST_SLOTS - slots.len()) {
                let mut loosened = self.types.parts(ty).to_vec();
                loosened[index] = slot.loosened;
                slots.push(Slot { loosened: self.types.intern(head, &loosened), ..slot });
            }
        }
        slots
    }

    /// The name of the variable that `value` is, or is a part or a result of.
    fn source_of(&self, mut value: &Expr<'a>) -> Option<Span> {
        for _ in 0..DEEPEST {
            value = match value.kind {
                _ if self.types.parts(value.ty).is_empty() => return None,
                ExprKind::Var(variable) => return Some(self.variables[variable.0 as usize].span),
                ExprKind::Block { result: inner, .. } | ExprKind::Call { callee: inner, .. } => inner,
                ExprKind::Lambda(lambda) => lambda.body,
                ExprKind::Primitive(
                    Primitive::Field(_)
                    | Primitive::Access(StorageOp::ArrayGet | StorageOp::MapGet | StorageOp::RefGet),
                    [whole, ..],
                ) => whole,
                _ => return None,
            };
        }
        None
    }

    pub(super) fn note_inferred_cast(&mut self, value: &Expr<'a>, label: Label) {
        if let Some(name) = self.source_of(value) {
            self.labels.inferred.note_cast(name, label);
        }
    }

    /// Notes a store, whose first operand is the container and whose last is the element. A map has its key between.
    pub(super) fn note_store(&mut self, operands: &[Expr<'a>]) {
        let [container, .., element] = operands else { return };
        let Some(name) = self.source_of(container) else { return };
        if self.types.head(container.ty).is_keyed() {
            self.note_write(name, Role::Key(container.ty), &operands[1]);
        }
        self.note_write(name, Role::Element(container.ty), element);
    }

    /// If `value` is cast to be written, its blame gets advice; and so does its error, if it cannot be cast.
    pub(super) fn note_write(&mut self, name: Span, role: Role, value: &Expr<'a>) {
        let ExprKind::Cast { value: operand, label } = value.kind else { return };
        // A cast that the programmer wrote fails whatever it is written to.
        if operand.span != value.span {
            return;
        }
        // What starts as `()` is most likely meant to be an optional.
        let optional = (role == Role::Variable && value.ty == TypeId::UNIT).then(|| self.types.optional(operand.ty));
        let Some(advice) = self.labels.inferred.note_write(name, role, label) else { return };
        if let Some(error) = self.errors.last_mut().filter(|error| error.span == value.span)
            && operand.ty != TypeId::DYN
        {
            error.add_related(advice.definition.span, advice.note(self.types));
            error.help.get_or_insert_with(|| paid(optional.map_or(advice, |ty| advice.with_type(ty)).help(self.types)));
        }
    }
}
