//! Casts, inserted and written.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::Checker;
use crate::calculus::{Expr, ExprKind};
use crate::diagnostic::Diagnostic;
use crate::syntax;

impl<'a> Checker<'a, '_> {
    /// `value` at the type `target`, through a cast if its own type differs.
    pub(super) fn coerce(&mut self, value: Expr<'a>, target: TypeId) -> Expr<'a> {
        if value.ty == target {
            return value;
        }
        if !self.types.consistent(value.ty, target) {
            let message = format!("expected `{}`, found `{}`", self.types.show(target), self.types.show(value.ty));
            self.inconsistent(Diagnostic::new(value.span, message), value.ty, target);
        }
        self.cast(value, target, None, value.span)
    }

    pub(super) fn written_cast(&mut self, cast: &syntax::Cast<'a>, span: Span) -> Expr<'a> {
        let target = self.resolve(&cast.target);
        let has_no_type = cast.value.jumps || matches!(cast.value.kind, syntax::ExprKind::Array([]));
        let value = match cast.source.map(|source| self.resolve(&source)) {
            Some(source) => self.check(&cast.value, source),
            None if has_no_type => self.check(&cast.value, target),
            None => self.infer(&cast.value),
        };
        if !self.types.consistent(value.ty, target) {
            let (from, to) = (self.types.show(value.ty), self.types.show(target));
            let label = cast.label.map_or(String::new(), |label| format!(" (label `{label}`)"));
            let error = Diagnostic::new(span, format!("`{from}` cannot be cast to `{to}`{label}"));
            self.inconsistent(error, value.ty, target);
        }
        self.cast(value, target, cast.label, span)
    }

    /// Reports `error`, and names the parts that conflict if they lie inside the two types.
    pub(super) fn inconsistent(&mut self, mut error: Diagnostic, a: TypeId, b: TypeId) {
        if let Some((left, right)) = self.types.first_conflict(a, b).filter(|&parts| parts != (a, b)) {
            let (left, right) = (self.types.show(left), self.types.show(right));
            error = error.with_help(format!("`{left}` is not consistent with `{right}`"));
        }
        self.report(error);
    }

    fn cast(&mut self, value: Expr<'a>, ty: TypeId, name: Option<&str>, span: Span) -> Expr<'a> {
        let label = self.labels.intern(name, span);
        self.labelled(Expr { kind: ExprKind::Cast { value: self.alloc(value), label }, ty, span })
    }

    /// Notes an expression that has a blame label, for the analysis of casts.
    pub(super) fn labelled(&mut self, expr: Expr<'a>) -> Expr<'a> {
        self.labelled.push(expr);
        expr
    }
}
