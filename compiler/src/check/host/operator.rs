//! The operators of host types.
//!
//! An operator whose operands and result have one type is found by the machine when it meets Dyns. The optimizer counts
//! on that form, so the search for any other is spelled out here.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Arithmetic, Comparison, Sign};
use gradvm_runtime::types::{Head, TypeId};

use crate::calculus::{Constant, Expr, Primitive};
use crate::check::{Checker, constant};
use crate::environment::HostMember;
use crate::syntax::Name;

impl<'a> Checker<'a, '_> {
    /// Arithmetic that may be the host's.
    pub(in crate::check) fn host_arithmetic(
        &mut self,
        operation: Arithmetic,
        operands: [Expr<'a>; 2],
        span: Span,
    ) -> Option<Expr<'a>> {
        let mut fitting = self.operators_for(operation.symbol(), &operands.map(|operand| operand.ty));
        let is_built_in = operands.iter().all(|operand| match operand.ty {
            TypeId::STRING => operation == Arithmetic::Add,
            ty => matches!(ty, TypeId::DYN | TypeId::INT | TypeId::FLOAT),
        });
        if is_built_in {
            let is_mixed = |it: &HostMember| self.types.parts(it.function.ty).iter().any(|&ty| ty != it.owner);
            fitting.retain(|it| !self.names.in_library && is_mixed(it));
        }
        let (name, mut steps) = (Name { text: operation.symbol(), span }, Vec::new());
        let (&last, others) = fitting.split_last()?;
        if others.is_empty() && !is_built_in {
            return Some(self.host_operation(name, last, &operands, span));
        }
        let operands = operands.map(|operand| self.evaluated(operand, &mut steps));
        let (mut result, tested) = match is_built_in {
            true => (self.plain_arithmetic(operation, operands, span), &fitting[..]),
            false => (self.host_operation(name, last, &operands, span), others),
        };
        for &operator in tested.iter().rev() {
            let params = self.operand_types(operator).to_vec();
            let sure: Vec<_> =
                operands.iter().zip(&params).map(|(&it, &ty)| self.unlisted_cast(it, ty, span)).collect();
            let call = self.invoke(sure[0], name, operator, &sure[1..], span);
            let ty = if call.ty == result.ty { call.ty } else { TypeId::DYN };
            let test = self.have_types(&operands, &params, span);
            let [call, otherwise] = [call, result].map(|it| self.unlisted_cast(it, ty, span));
            result = self.branch(test, call, otherwise, span);
        }
        Some(self.sequence(&steps, result, span))
    }

    /// `-operand`, if its type is the host's and has that.
    pub(in crate::check) fn host_sign(&mut self, sign: Sign, operand: Expr<'a>, span: Span) -> Option<Expr<'a>> {
        let operator = self.operators_for(sign.symbol(), &[operand.ty]).pop().filter(|_| sign == Sign::Negate)?;
        Some(self.host_operation(Name { text: sign.symbol(), span }, operator, &[operand], span))
    }

    /// The operator `<` of a host type.
    pub(in crate::check) fn host_less(&self, ty: TypeId) -> Option<HostMember> {
        self.environment.member(ty, "<")
    }

    /// Any order, by the operator `less`.
    pub(in crate::check) fn host_order(
        &mut self,
        op: Comparison,
        less: HostMember,
        operands: [Expr<'a>; 2],
        span: Span,
    ) -> Expr<'a> {
        self.order_by(op, operands, span, |checker, operands| {
            checker.host_operation(Name { text: "<", span }, less, &operands, span)
        })
    }

    /// What the host types among the operands do have.
    pub(in crate::check) fn explain_host_operands(&self, symbol: &str, operands: &[Expr<'a>]) -> Option<String> {
        let is_host = |ty: &TypeId| matches!(self.types.head(*ty), Head::Host(_));
        let hosts: Vec<TypeId> = operands.iter().map(|operand| operand.ty).filter(is_host).collect();
        let symbol = if symbol.starts_with(['<', '>']) { "<" } else { symbol };
        let all = self.environment.members_named(symbol).iter().map(|&it| self.operand_types(it));
        let near = all.filter(|types| types.len() == operands.len() && types.iter().any(|ty| hosts.contains(ty)));
        let written = |types: &[TypeId]| match *types {
            [left, right] => format!("`{} {symbol} {}`", self.types.show(left), self.types.show(right)),
            _ => format!("`{symbol}{}`", self.types.show(types[0])),
        };
        let near: Vec<String> = near.map(written).collect();
        (!near.is_empty()).then(|| format!("the host defines {}", near.join(", ")))
    }

    /// Those that take operands of these types, where a Dyn may be anything.
    fn operators_for(&self, symbol: &str, types: &[TypeId]) -> Vec<HostMember> {
        let fits = |operator: &HostMember| {
            let params = self.operand_types(*operator);
            params.len() == types.len()
                && params.iter().zip(types).all(|(&param, &ty)| ty == param || ty == TypeId::DYN)
        };
        self.environment.members_named(symbol).iter().copied().filter(fits).collect()
    }

    fn operand_types(&self, operator: HostMember) -> &[TypeId] {
        self.types.signature(operator.function.ty).map_or(&[], |(params, _)| params)
    }

    fn host_operation(&mut self, name: Name<'a>, operator: HostMember, operands: &[Expr<'a>], span: Span) -> Expr<'a> {
        let params = self.operand_types(operator).to_vec();
        let args: Vec<Expr<'a>> = operands.iter().zip(params).map(|(&operand, ty)| self.coerce(operand, ty)).collect();
        self.invoke(args[0], name, operator, &args[1..], span)
    }

    /// Whether the one or two Dyns among the operands hold these types. The host's type is tested first, as it is rarer.
    fn have_types(&mut self, operands: &[Expr<'a>], types: &[TypeId], span: Span) -> Expr<'a> {
        let mut open: Vec<_> = operands.iter().zip(types).filter(|(operand, _)| operand.ty == TypeId::DYN).collect();
        open.sort_by_key(|&(_, &ty)| !matches!(self.types.head(ty), Head::Host(_)));
        let tests =
            open.into_iter().map(|(&it, &ty)| self.primitive(Primitive::HasType(ty), &[it], TypeId::BOOL, span));
        let no = constant(Constant::Bool(false), span);
        tests.reduce(|first, second| self.branch(first, second, no, span)).unwrap_or(no)
    }
}
