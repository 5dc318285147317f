//! Decoding, the one operation whose result depends on a type argument.
//!
//! So the copy for Dyn of a function that decodes a type parameter cannot stand in for its other copies.

use gradvm_runtime::decode::{Format, Plan};
use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::Checker;
use super::generic::GenericId;
use crate::calculus::{Expr, Primitive};
use crate::diagnostic::Diagnostic;

impl<'a> Checker<'a, '_> {
    pub(super) fn decoded(&mut self, format: Format, text: Expr<'a>, ty: TypeId, span: Span) -> Expr<'a> {
        match Plan::new(self.types, format, ty) {
            Ok(plan) => self.budget.spend(plan.size()),
            Err(reason) => _ = self.error(span, reason),
        }
        self.primitive(Primitive::Decode(format), &[text], ty, span)
    }

    /// Notes that the copy that is being made decodes one of its type arguments.
    pub(super) fn note_decoding(&mut self) {
        let generics = &mut self.generics;
        generics.decoding.extend(generics.chain.last().map(|link| generics.all[link.0.0].group));
    }

    /// This is known once it has a copy.
    pub(super) fn decodes(&self, id: GenericId) -> bool {
        self.generics.decoding.contains(&self.generics.all[id.0].group)
    }

    pub(super) fn decodes_in_earlier_program(&mut self, name: &str, span: Span) -> Expr<'a> {
        let message =
            format!("`{name}` decodes a type parameter, and was compiled earlier, so here that can only be Dyn");
        let help = "define it together with this use, or have it take a function, such as `decode_json[Order]`";
        self.report(Diagnostic::new(span, message).with_help(help))
    }

    pub(super) fn decodes_too_many_types(&mut self, name: &str, span: Span) -> Expr<'a> {
        self.error(
            span,
            format!("`{name}` decodes a type parameter, and is used at too many types, or ever larger ones"),
        )
    }
}
