//! Generators: their making, and the operations that the library builds them from.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Expect};
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::library;
use crate::syntax::{self, Intrinsic};

/// The sorts of `for` that a program has.
#[derive(Default)]
pub struct Loops {
    pub over_dyn: bool,
    over_generator: bool,
}

impl<'a> Checker<'a, '_> {
    /// A call of the library's `generator`. Its body keeps its own result type, and the generator is made at the type
    /// that its place expects, so that neither needs a cast.
    pub(super) fn generator_call(
        &mut self,
        written: Option<TypeId>,
        body: &syntax::Expr<'a>,
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let body = self.infer(body);
        let types = &*self.types;
        let only_param = |ty| types.signature(ty).filter(|(params, _)| params.len() == 1).map(|(params, _)| params[0]);
        let given = only_param(body.ty).and_then(only_param).filter(|&ty| ty != TypeId::DYN);
        let expected = expect.ty().map(|ty| types.required(ty)).filter(|&ty| types.head(ty) == Head::Generator);
        let element = written.or(given).or(expected.map(|ty| types.parts(ty)[0])).unwrap_or(TypeId::DYN);
        let result = types.signature(body.ty).map_or(TypeId::DYN, |(_, result)| result);
        let give = self.function_type(&[element], TypeId::UNIT, span);
        let wanted = self.function_type(&[give], result, span);
        let body = self.coerce(body, wanted);
        self.call_library("_generator", vec![element, result], &[body], span)
    }

    /// Only the library has these, and it gives them operands of the right types.
    pub(super) fn generator_operation(
        &mut self,
        intrinsic: Intrinsic,
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        let operands: Vec<Expr<'a>> = args.iter().map(|arg| self.infer(arg)).collect();
        // A limit on compiling may leave an operand without its type.
        let Some(&part) = self.types.parts(operands[0].ty).first() else { return super::invalid(span) };
        let (primitive, ty) = match intrinsic {
            Intrinsic::NewGenerator => (Primitive::NewGenerator, part),
            Intrinsic::Advance => (Primitive::Advance, TypeId::BOOL),
            Intrinsic::Give => (Primitive::Give, TypeId::UNIT),
            _ => (Primitive::Taken, part),
        };
        self.primitive(primitive, &operands, ty, span)
    }

    /// `for` over a value whose type is that of a generator.
    pub(super) fn each_given(&mut self, each: &syntax::For<'a>, generator: Expr<'a>, span: Span) -> Expr<'a> {
        let (keep, generator) = self.temporary("#source", generator);
        self.loops.over_generator = true;
        let test = self.primitive(Primitive::Advance, &[generator], TypeId::BOOL, generator.span);
        let element = self.primitive(Primitive::Taken, &[generator], self.types.parts(generator.ty)[0], generator.span);
        let body = self.turn(each, element);
        let turns = ExprKind::While { test: self.alloc(test), body: self.alloc(body) };
        self.sequence(&[keep], Expr { kind: turns, ty: TypeId::UNIT, span }, span)
    }

    /// For [`Program::generators`](crate::calculus::Program::generators). Other programs reach one that `shares`.
    pub(super) fn place_for_advancing(&mut self, shares: bool) -> Option<Span> {
        let may_have_any = shares || self.library.values.contains_key("_generator");
        (self.loops.over_generator || (self.loops.over_dyn && may_have_any)).then_some(())?;
        Some(Span { file: self.sources.adopt(library::source(library::GENERATORS)), start: 0, end: 0 })
    }
}
