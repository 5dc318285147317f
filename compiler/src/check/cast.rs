//! Casts, inserted and written.

use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{Head, TypeId};

use super::Checker;
use super::collection::is_empty_literal;
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::diagnostic::Diagnostic;
use crate::syntax;

impl<'a> Checker<'a, '_> {
    /// `value` at the type `target`, through a cast if its own type differs.
    pub(super) fn coerce(&mut self, value: Expr<'a>, target: TypeId) -> Expr<'a> {
        if value.ty == target {
            return value;
        }
        if self.is_bare_case(&value) && self.types.same_shape(value.ty, self.types.required(target)) {
            let value = Expr { ty: self.types.required(target), ..value };
            return self.unlisted_cast(value, target, value.span);
        }
        if self.consistent(value.ty, target) {
            self.require_no_unwrapping(&value, target);
        } else {
            let [wanted, found] = self.types.describe_all([target, value.ty]);
            self.inconsistent(Diagnostic::mismatch(value.span, &wanted, &found), value.ty, target);
        }
        self.cast(value, target, None, value.span)
    }

    /// A cast that is a part of the operation at `span`, whose label it has.
    pub(super) fn unlisted_cast(&mut self, value: Expr<'a>, ty: TypeId, span: Span) -> Expr<'a> {
        if value.ty == ty {
            return value;
        }
        Expr { kind: ExprKind::Cast { value: self.alloc(value), label: self.labels.intern(None, span) }, ty, span }
    }

    pub(super) fn written_cast(&mut self, cast: &syntax::Cast<'a>, span: Span) -> Expr<'a> {
        let target = self.resolve(&cast.target);
        let has_no_type = cast.value.jumps || is_empty_literal(&cast.value) || self.ends_program(&cast.value);
        let value = match cast.source.map(|source| self.resolve(&source)) {
            Some(source) => self.check(&cast.value, source),
            None if has_no_type => self.check(&cast.value, target),
            None => self.infer(&cast.value),
        };
        if !self.consistent(value.ty, target) {
            let [from, to] = self.types.describe_all([value.ty, target]);
            let label = cast.label.map_or(String::new(), |label| format!(" (label `{label}`)"));
            let error = Diagnostic::new(span, format!("`{from}` cannot be cast to `{to}`{label}"));
            self.inconsistent(error, value.ty, target);
        }
        self.cast(value, target, cast.label, span)
    }

    /// Reports `error`, with help on where and how the type `found` conflicts with `wanted`.
    pub(super) fn inconsistent(&mut self, error: Diagnostic, found: TypeId, wanted: TypeId) {
        let help = self.explain_conflict(found, wanted).or_else(|| self.types.explain_aliases([wanted, found]));
        self.report(error.with_any_help(help));
    }

    /// A Dyn as the ground type of `head`, through a cast that is labelled with the operation at `span`.
    pub(super) fn grounded(&mut self, value: Expr<'a>, head: Head, span: Span) -> Expr<'a> {
        let ty = self.types.ground_of(head);
        if matches!(value.kind, ExprKind::Undefined) {
            return Expr { ty, ..value };
        }
        self.coerce(Expr { span, ..self.lent(value) }, ty)
    }

    /// `value` in a block, which can be given another span for a cast to be labelled with.
    pub(super) fn lent(&self, value: Expr<'a>) -> Expr<'a> {
        Expr { kind: ExprKind::Block { statements: &[], result: self.alloc(value) }, ..value }
    }

    /// An operation on a Dyn, labelled with its position.
    pub(super) fn on_dyn(
        &mut self,
        primitive: impl FnOnce(Label) -> Primitive,
        operands: &[Expr<'a>],
        ty: TypeId,
        span: Span,
    ) -> Expr<'a> {
        let label = self.labels.intern(None, span);
        self.labelled(self.primitive(primitive(label), operands, ty, span))
    }

    fn cast(&mut self, value: Expr<'a>, ty: TypeId, name: Option<&str>, span: Span) -> Expr<'a> {
        let label = self.labels.intern(name, span);
        self.note_inferred_cast(&value, label);
        self.labelled(Expr { kind: ExprKind::Cast { value: self.alloc(value), label }, ty, span })
    }

    /// Notes an expression that has a blame label, for the analysis of casts.
    pub(super) fn labelled(&mut self, expr: Expr<'a>) -> Expr<'a> {
        if !self.names.in_library {
            self.labelled.push(expr);
        }
        expr
    }
}
