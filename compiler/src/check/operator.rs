//! The operators that take more than one type.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Arithmetic, Comparison, Sign};
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashSet;

use super::{Checker, constant};
use crate::ShortList;
use crate::calculus::{Constant, Expr, Primitive};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Operator};

impl<'a> Checker<'a, '_> {
    pub(super) fn binary(
        &mut self,
        operator: Operator,
        left: &syntax::Expr<'a>,
        right: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let operands = [left, right].map(|operand| match operator {
            Operator::And | Operator::Or => self.check(operand, TypeId::BOOL),
            _ => self.infer(operand),
        });
        let [left, right] = operands;
        match operator {
            Operator::And => self.branch(left, right, constant(Constant::Bool(false), span), span),
            Operator::Or => self.branch(left, constant(Constant::Bool(true), span), right, span),
            Operator::Arithmetic(operation) => self.arithmetic(operation, operands, span),
            Operator::Equals => self.comparison(Comparison::Eq, operands, span),
            Operator::Compare(comparison) => self.comparison(comparison, operands, span),
        }
    }

    fn arithmetic(&mut self, operation: Arithmetic, operands: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        let (primitive, ty) = match operand_type(&operands) {
            Some(ty @ TypeId::INT) => (Primitive::Int(operation.on_ints()), ty),
            Some(ty @ TypeId::FLOAT) => (Primitive::Float(operation.on_floats()), ty),
            Some(ty @ TypeId::DYN) => (Primitive::DynArithmetic(operation), ty),
            Some(ty @ TypeId::STRING) if operation == Arithmetic::Add => (Primitive::Concat, ty),
            _ => {
                let joins = operation == Arithmetic::Add;
                let takes = if joins { "two Ints, two Floats or two Strings" } else { "two Ints or two Floats" };
                return self.bad_operands(operation.symbol(), takes, &operands, span);
            }
        };
        let operands = operands.map(|operand| self.coerce(operand, ty));
        self.primitive(primitive, &operands, ty, span)
    }

    pub(super) fn comparison(&mut self, comparison: Comparison, operands: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        let (left, right) = (operands[0].ty, operands[1].ty);
        let (ty, takes) = if matches!(comparison, Comparison::Eq | Comparison::Ne) {
            // Both sides only lose precision, so a test for equality is never blamed.
            let shared = self.consistent(left, right).then(|| self.shared(left, right));
            (shared, "two values of consistent types")
        } else {
            let is_sequence = |ty| matches!(self.types.head(ty), Head::Tuple | Head::Array);
            let ty = match is_sequence(left) || is_sequence(right) {
                true => self.consistent(left, right).then(|| self.shared(left, right)),
                false => operand_type(&operands),
            };
            let ordered = self.is_ordered(left) && self.is_ordered(right);
            (ty.filter(|_| ordered), "two Ints, Floats, Chars or Strings, or tuples or arrays of those")
        };
        let Some(ty) = ty else { return self.bad_operands(comparison.symbol(), takes, &operands, span) };
        let primitive = match ty {
            TypeId::INT | TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => Primitive::CompareInt(comparison),
            TypeId::FLOAT => Primitive::CompareFloat(comparison),
            _ => Primitive::Compare(comparison),
        };
        let operands = operands.map(|operand| self.coerce(operand, ty));
        self.primitive(primitive, &operands, TypeId::BOOL, span)
    }

    fn is_ordered(&self, ty: TypeId) -> bool {
        let (mut waiting, mut seen) = (ShortList::from_slice(&[ty]), HashSet::new());
        while let Some(ty) = waiting.pop() {
            self.budget.spend(self.types.parts(ty).len());
            match self.types.head(ty) {
                Head::Int | Head::Float | Head::Char | Head::String | Head::Dyn => {}
                Head::Tuple | Head::Array => {
                    waiting.extend(self.types.parts(ty).iter().copied().filter(|&part| seen.insert(part)))
                }
                _ => return false,
            }
        }
        true
    }

    pub(super) fn sign(&mut self, sign: Sign, operand: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let operand = self.infer(operand);
        let primitive = match operand.ty {
            TypeId::INT => Primitive::IntSign(sign),
            TypeId::FLOAT => Primitive::Math(sign.on_floats()),
            TypeId::DYN => Primitive::DynSign(sign),
            _ => return self.bad_operands(sign.symbol(), "an Int or a Float", &[operand], span),
        };
        self.primitive(primitive, &[operand], operand.ty, span)
    }

    fn bad_operands(&mut self, symbol: &str, takes: &str, operands: &[Expr<'a>], span: Span) -> Expr<'a> {
        let found = self.types.describe_all([operands[0].ty, operands[operands.len() - 1].ty]);
        let found = found[..operands.len()].join("` and `");
        let error = Diagnostic::new(span, format!("`{symbol}` takes {takes}, but is given `{found}`"));
        let help = match *operands {
            [left, right] => self.explain_operands(symbol, left.ty, right.ty),
            _ => None,
        };
        self.report(error.with_any_help(help))
    }
}

/// The one type that two operands have, where a Dyn takes the type of the other.
fn operand_type([left, right]: &[Expr<'_>; 2]) -> Option<TypeId> {
    match (left.ty, right.ty) {
        (TypeId::DYN, ty) | (ty, TypeId::DYN) => Some(ty),
        (left, right) => (left == right).then_some(left),
    }
}
