//! Values as text: interpolation, format specifications and slices.

use gradvm_runtime::builtins::{BuiltinId, Dialect};
use gradvm_runtime::format::Spec;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Expect, constant};
use crate::calculus::{Constant, Expr, Primitive};
use crate::syntax::{self, Name, Operator};

impl<'a> Checker<'a, '_> {
    pub(super) fn interpolation(&mut self, pieces: &[syntax::Expr<'a>], span: Span) -> Expr<'a> {
        match pieces.iter().map(|piece| self.show(piece)).collect::<Vec<_>>()[..] {
            [only] => Expr { span, ..only },
            ref pieces => self.primitive(Primitive::Concat, pieces, TypeId::STRING, span),
        }
    }

    /// The text that `print` writes for a value.
    pub(super) fn show(&mut self, value: &syntax::Expr<'a>) -> Expr<'a> {
        let value = self.infer_to_show(value);
        self.shown(value)
    }

    fn infer_to_show(&mut self, value: &syntax::Expr<'a>) -> Expr<'a> {
        match value.kind {
            syntax::ExprKind::Binary(Operator::OrElse, subject, fallback) => {
                self.or_else(subject, fallback, Expect::Anything, true, value.span)
            }
            _ => self.infer(value),
        }
    }

    fn shown(&self, value: Expr<'a>) -> Expr<'a> {
        match value.ty {
            TypeId::STRING => value,
            _ => self.primitive(Primitive::Show, &[value], TypeId::STRING, value.span),
        }
    }

    /// `{value:spec}`. What is neither a number nor a String is formatted as the text that `print` writes.
    pub(super) fn format(&mut self, value: &syntax::Expr<'a>, spec: Name<'a>, span: Span) -> Expr<'a> {
        let (parsed, text) = (Spec::parse(spec.text), constant(Constant::String(spec.text), spec.span));
        let suits = |ty| parsed.as_ref().map_err(String::clone).and_then(|spec| spec.suits(ty));
        let value = if suits(TypeId::STRING).is_ok() { self.infer_to_show(value) } else { self.infer_present(value) };
        let (name, value) = match self.types.head(value.ty) {
            Head::Dyn | Head::Optional | Head::Parameter(..) => {
                let value = self.unlisted_cast(value, TypeId::DYN, value.span);
                return self.call_library("format", Vec::new(), &[value, text], span);
            }
            Head::Int => ("_format_int", value),
            Head::Float => ("_format_float", value),
            _ => ("_format_text", self.shown(value)),
        };
        if let Err(reason) = suits(value.ty) {
            return self.error(spec.span, reason);
        }
        let id = BuiltinId::find(Dialect::Grad, name).expect("formatting is built in");
        self.primitive(Primitive::Builtin(id), &[value, text], TypeId::STRING, span)
    }

    /// `subject[from..to]`
    pub(super) fn slice(&mut self, [subject, from, to]: &[syntax::Expr<'a>; 3], span: Span) -> Expr<'a> {
        let (subject, [from, to]) =
            (self.infer_present(subject), [from, to].map(|bound| self.check(bound, TypeId::INT)));
        match self.types.head(subject.ty) {
            Head::String => self.primitive(Primitive::TextSlice, &[subject, from, to], TypeId::STRING, span),
            Head::Array => self.slice_of_array([subject, from, to], span),
            Head::Dyn => {
                let mut steps = Vec::new();
                let [subject, from, to] = [subject, from, to].map(|operand| self.evaluated(operand, &mut steps));
                let (text, array) =
                    (self.unlisted_cast(subject, TypeId::STRING, span), self.grounded(subject, Head::Array, span));
                let slices = [
                    self.primitive(Primitive::TextSlice, &[text, from, to], TypeId::STRING, span),
                    self.slice_of_array([array, from, to], span),
                ];
                let [text, array] = slices.map(|slice| self.unlisted_cast(slice, TypeId::DYN, span));
                let is_text = self.has_type(subject, TypeId::STRING, span);
                self.sequence(&steps, self.branch(is_text, text, array, span), span)
            }
            _ => self.error(
                subject.span,
                format!("expected an array or a String, found `{}`", self.types.describe(subject.ty)),
            ),
        }
    }

    pub(super) fn slice_of_array(&mut self, operands: [Expr<'a>; 3], span: Span) -> Expr<'a> {
        self.call_library("slice", self.types.parts(operands[0].ty).to_vec(), &operands, span)
    }
}
