//! The operators that take more than one type.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Arithmetic, Comparison, Sign};
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashSet;

use super::{Checker, constant};
use crate::ShortList;
use crate::calculus::{Constant, Expr, ExprKind, Primitive};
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
        if let Operator::And | Operator::Or = operator {
            let (left, is_and) = (self.check(left, TypeId::BOOL), operator == Operator::And);
            let right = self.knowing(&self.learned(&left, is_and), |checker| checker.check(right, TypeId::BOOL));
            let settled = constant(Constant::Bool(!is_and), span);
            return if is_and {
                self.branch(left, right, settled, span)
            } else {
                self.branch(left, settled, right, span)
            };
        }
        let equality = match operator {
            Operator::Equals => Some(Comparison::Eq),
            Operator::Compare(comparison @ (Comparison::Eq | Comparison::Ne)) => Some(comparison),
            _ => None,
        };
        let operands = match equality {
            Some(comparison) if let Some(test) = self.ambiguous_equality(comparison, [left, right], span) => {
                return test;
            }
            Some(_) => [left, right].map(|operand| self.infer(operand)),
            None => [left, right].map(|operand| self.infer_present(operand)),
        };
        match operator {
            Operator::Arithmetic(operation) => self.arithmetic(operation, operands, span),
            Operator::Compare(comparison) => self.comparison(comparison, operands, span),
            _ => self.comparison(Comparison::Eq, operands, span),
        }
    }

    pub(super) fn arithmetic(&mut self, operation: Arithmetic, operands: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        if let Some(parameter) = self.opaque_operand(&operands) {
            return self.primitive(Primitive::DynArithmetic(operation), &operands, parameter, span);
        }
        self.host_arithmetic(operation, operands, span)
            .unwrap_or_else(|| self.plain_arithmetic(operation, operands, span))
    }

    /// Arithmetic that is built in, or that a script defines.
    pub(super) fn plain_arithmetic(&mut self, operation: Arithmetic, operands: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        let owner = self.declared_operand(&operands).filter(|_| operation.can_be_defined());
        let (primitive, ty) = match (operand_type(&operands), owner) {
            (Some(ty @ TypeId::INT), _) => (Primitive::Int(operation.on_ints()), ty),
            (Some(ty @ TypeId::FLOAT), _) => (Primitive::Float(operation.on_floats()), ty),
            (Some(ty @ TypeId::DYN), _) => (Primitive::DynArithmetic(operation), ty),
            (Some(ty @ TypeId::STRING), _) if operation == Arithmetic::Add => (Primitive::Concat, ty),
            (_, Some(owner)) if self.member_named(owner, operation.symbol()).is_some() => {
                return self.defined_arithmetic(operation, owner, operands, span);
            }
            _ => {
                let joins = operation == Arithmetic::Add;
                let takes = if joins { "two Ints, two Floats or two Strings" } else { "two Ints or two Floats" };
                return self.bad_operands(operation.symbol(), takes, &operands, span);
            }
        };
        let operands = operands.map(|operand| self.coerce(operand, ty));
        self.primitive(primitive, &operands, ty, span)
    }

    fn defined_arithmetic(
        &mut self,
        operation: Arithmetic,
        owner: TypeId,
        operands: [Expr<'a>; 2],
        span: Span,
    ) -> Expr<'a> {
        if self.generics.chain.is_empty() {
            return self
                .operator_call(operation.symbol(), owner, operands, owner, span)
                .unwrap_or(super::invalid(span));
        }
        // A copy stands where its generic function does, which may be before the operator. So it looks for that as it runs.
        let operands = operands.map(|operand| {
            let operand = self.coerce(operand, owner);
            self.unlisted_cast(operand, TypeId::DYN, span)
        });
        let result = self.primitive(Primitive::DynArithmetic(operation), &operands, TypeId::DYN, span);
        self.unlisted_cast(result, owner, span)
    }

    /// The type parameter that is the type of one operand, if some type for it would suit the other too.
    fn opaque_operand(&self, operands: &[Expr<'a>; 2]) -> Option<TypeId> {
        let is_parameter = |ty| matches!(self.types.head(ty), Head::Parameter(..));
        let [a, b] = operands.map(|operand| operand.ty);
        let (parameter, other) = if is_parameter(a) { (a, b) } else { (b, a) };
        let suits = other == parameter
            || matches!(other, TypeId::DYN | TypeId::INT | TypeId::FLOAT | TypeId::CHAR | TypeId::STRING);
        (is_parameter(parameter) && suits).then_some(parameter)
    }

    /// The variant or the struct that both operands are of, where a Dyn takes the type of the other.
    fn declared_operand(&mut self, operands: &[Expr<'a>; 2]) -> Option<TypeId> {
        let [a, b] = operands.map(|operand| operand.ty);
        let is_declared = [a, b].iter().any(|&ty| self.types.head(ty).declaration().is_some());
        (is_declared && self.consistent(a, b)).then(|| operand_type(operands).unwrap_or_else(|| self.shared(a, b)))
    }

    pub(super) fn comparison(&mut self, comparison: Comparison, mut operands: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        let is_equality = matches!(comparison, Comparison::Eq | Comparison::Ne);
        for (own, other) in [(0, 1), (1, 0)] {
            let optional = operands[other].unnarrowed(self.types).copied().unwrap_or(operands[other]);
            let is_unit = matches!(operands[own].kind, ExprKind::Constant(Constant::Unit));
            if is_equality && is_unit && self.types.present(optional.ty).is_some() {
                let is_absent = self.has_type(optional, TypeId::UNIT, span);
                return if comparison == Comparison::Eq {
                    is_absent
                } else {
                    self.primitive(Primitive::Not, &[is_absent], TypeId::BOOL, span)
                };
            }
            if self.is_bare_case(&operands[own])
                && self.types.same_shape(operands[own].ty, self.types.required(optional.ty))
            {
                operands[own].ty = self.types.required(optional.ty);
            }
        }
        let (left, right) = (operands[0].ty, operands[1].ty);
        let (ty, takes) = if is_equality {
            // Both sides only lose precision, so a test for equality is never blamed.
            let is_opaque = [left, right].iter().any(|&ty| matches!(self.types.head(ty), Head::Parameter(..)));
            let may_be_equal =
                self.consistent(left, right) || (is_opaque && [left, right].iter().any(|&ty| ty.0 <= TypeId::STRING.0));
            (may_be_equal.then(|| self.shared(left, right)), "two values of consistent types")
        } else if self.opaque_operand(&operands).is_some() {
            return self.primitive(Primitive::Compare(comparison), &operands, TypeId::BOOL, span);
        } else {
            let is_sequence = |ty| matches!(self.types.head(ty), Head::Tuple | Head::Array);
            let ty = match is_sequence(left) || is_sequence(right) {
                true => self.consistent(left, right).then(|| self.shared(left, right)),
                false => self.declared_operand(&operands).or(operand_type(&operands)),
            };
            let ordered = self.is_ordered(left) && self.is_ordered(right);
            (ty.filter(|_| ordered), "two Ints, Floats, Chars or Strings, or tuples or arrays of those")
        };
        let Some(ty) = ty else { return self.bad_operands(comparison.symbol(), takes, &operands, span) };
        let operands = operands.map(|operand| self.coerce(operand, ty));
        let primitive = match ty {
            TypeId::INT | TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => Primitive::CompareInt(comparison),
            TypeId::FLOAT => Primitive::CompareFloat(comparison),
            // A copy looks for the method as it runs, as it does for arithmetic.
            _ if !is_equality && self.generics.chain.is_empty() && self.types.head(ty).declaration().is_some() => {
                return self.order_call(comparison, ty, operands, span).unwrap_or(super::invalid(span));
            }
            _ if !is_equality && let Some(less) = self.host_less(ty) => {
                return self.host_order(comparison, less, operands, span);
            }
            _ => Primitive::Compare(comparison),
        };
        self.primitive(primitive, &operands, TypeId::BOOL, span)
    }

    fn is_ordered(&mut self, ty: TypeId) -> bool {
        let (mut waiting, mut seen) = (ShortList::from_slice(&[ty]), HashSet::new());
        while let Some(ty) = waiting.pop() {
            self.budget.spend(self.types.parts(ty).len());
            match self.types.head(ty) {
                Head::Int | Head::Float | Head::Char | Head::String | Head::Dyn | Head::Parameter(..) => {}
                Head::Tuple | Head::Array => {
                    waiting.extend(self.types.parts(ty).iter().copied().filter(|&part| seen.insert(part)))
                }
                _ if self.member_named(ty, "<").is_some() || self.host_less(ty).is_some() => {}
                _ => return false,
            }
        }
        true
    }

    pub(super) fn sign(&mut self, sign: Sign, operand: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let operand = self.infer_present(operand);
        self.signed(sign, operand, span)
    }

    pub(super) fn signed(&mut self, sign: Sign, operand: Expr<'a>, span: Span) -> Expr<'a> {
        let primitive = match self.types.head(operand.ty) {
            Head::Int => Primitive::IntSign(sign),
            Head::Float => Primitive::Math(sign.on_floats()),
            Head::Dyn | Head::Parameter(..) => Primitive::DynSign(sign),
            _ if let Some(call) = self.host_sign(sign, operand, span) => return call,
            _ => return self.bad_operands(sign.symbol(), "an Int or a Float", &[operand], span),
        };
        self.primitive(primitive, &[operand], operand.ty, span)
    }

    /// `number(operand)`
    pub(super) fn number(&mut self, operand: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let (operand, mut steps) = (self.infer_present(operand), Vec::new());
        match self.types.head(operand.ty) {
            Head::Int => self.primitive(Primitive::IntToFloat, &[operand], TypeId::FLOAT, span),
            Head::Float => operand,
            Head::Dyn | Head::Parameter(..) => {
                let operand = self.coerce(operand, TypeId::DYN);
                let operand = self.evaluated(operand, &mut steps);
                let (int, float) =
                    (self.unlisted_cast(operand, TypeId::INT, span), self.coerce(operand, TypeId::FLOAT));
                let (is_int, int) = (
                    self.has_type(operand, TypeId::INT, span),
                    self.primitive(Primitive::IntToFloat, &[int], TypeId::FLOAT, span),
                );
                self.sequence(&steps, self.branch(is_int, int, float, span), span)
            }
            _ => self.bad_operands("number", "an Int or a Float", &[operand], span),
        }
    }

    fn bad_operands(&mut self, symbol: &str, takes: &str, operands: &[Expr<'a>], span: Span) -> Expr<'a> {
        let found = self.types.describe_all([operands[0].ty, operands[operands.len() - 1].ty]);
        let found = found[..operands.len()].join("` and `");
        let error = Diagnostic::new(span, format!("`{symbol}` takes {takes}, but is given `{found}`"));
        let help = self.explain_host_operands(symbol, operands).or_else(|| match *operands {
            [left, right] => self.explain_operands(symbol, left.ty, right.ty),
            _ => None,
        });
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
