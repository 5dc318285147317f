//! Spells out how loops take the values of generators. This comes after the optimizer, which has by then typed all the
//! loops that it can.
//!
//! A loop that is still over a Dyn keeps its counted loop, so a turn over a collection costs no more. For a generator that
//! runs again and again, over an array that holds the latest value.

use std::borrow::Cow;

use bumpalo::Bump;
use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Comparison, IntOp};
use gradvm_runtime::types::{Head, TypeId, Types};

use super::Steps;
use crate::calculus::{Constant, Expr, ExprKind, Lambda, Primitive, Program, Statement, StorageOp, VarId, Variable};
use crate::with_stack;

pub fn lower<'p, 'a>(arena: &'a Bump, program: &'p Program<'a>, types: &mut Types) -> Cow<'p, Program<'a>> {
    let Some(inside) = program.generators else { return Cow::Borrowed(program) };
    let mut lowering = Lowering { arena, types, inside, variables: program.variables.clone(), length: None };
    let body = arena.alloc(lowering.expr(program.body));
    Cow::Owned(Program { variables: lowering.variables, body, methods: program.methods.clone(), generators: None })
}

struct Lowering<'l, 'a> {
    arena: &'a Bump,
    types: &'l mut Types,
    /// In the library, so that traces leave out the code there.
    inside: Span,
    variables: Vec<Variable<'a>>,
    /// If the nearest loop is over a Dyn: the variable that is negative while it has a generator to go on with.
    length: Option<VarId>,
}

impl<'a> Lowering<'_, 'a> {
    fn expr(&mut self, expr: &'a Expr<'a>) -> Expr<'a> {
        with_stack(|| match expr.kind {
            ExprKind::Block { .. } if let Some(lowered) = self.loop_over_dyn(expr) => lowered,
            ExprKind::While {
                test: &Expr { kind: ExprKind::Primitive(Primitive::Advance, &[generator]), .. },
                body,
            } => {
                let (test, outer) = (self.arena.alloc(self.advance(generator)), self.length.take());
                let body = self.arena.alloc(self.expr(body));
                self.length = outer;
                Expr { kind: ExprKind::While { test, body }, ..*expr }
            }
            ExprKind::While { .. } | ExprKind::For { .. } => self.in_loop(expr, None),
            ExprKind::Break if let Some(length) = self.length => {
                let mut steps = self.steps(expr.span);
                steps.assign(length, steps.make(ExprKind::Constant(Constant::Int(0)), TypeId::INT));
                steps.finish(*expr)
            }
            _ => expr.map_children(self.arena, |child| self.expr(child)),
        })
    }

    /// A `break` in the bounds of a loop belongs to the loop around it.
    fn in_loop(&mut self, turns: &'a Expr<'a>, length: Option<VarId>) -> Expr<'a> {
        let (outer, mut bounds) = (self.length, if let ExprKind::For { .. } = turns.kind { 0..2 } else { 0..0 });
        let turns = turns.map_children(self.arena, |child| {
            self.length = if bounds.next().is_some() { outer } else { length };
            self.expr(child)
        });
        self.length = outer;
        turns
    }

    /// A function that advances a generator itself stays in the interpreter, so a loop calls one that does nothing else.
    fn advance(&mut self, generator: Expr<'a>) -> Expr<'a> {
        let (arena, span, ty) = (self.arena, self.inside, self.types.function(&[generator.ty], TypeId::BOOL));
        let param = self.variable("#source", generator.ty, span);
        let inner = self.steps(span);
        let body = inner.primitive(Primitive::Advance, &[inner.make(ExprKind::Var(param), generator.ty)], TypeId::BOOL);
        let lambda = Lambda { name: Some("advance"), params: arena.alloc([param]), body: arena.alloc(body), ty, span };
        let callee = arena.alloc(inner.make(ExprKind::Lambda(arena.alloc(lambda)), ty));
        Expr { kind: ExprKind::Call { callee, args: arena.alloc([generator]) }, ty: TypeId::BOOL, span: generator.span }
    }

    /// `None` if `block` is no such loop. A collection has its turns in the first round. A generator has none there, since
    /// its length is -1.
    ///
    /// ```text
    /// var elements = elements(subject); var length = turns(subject); var count = length
    /// while True do
    ///   for index in 0..count do body end
    ///   if length >= 0 then break
    ///   if count < 0 then (generator := subject; elements := [subject]; count := 1)
    ///   if !advance(generator) then break
    ///   elements[count - 1] := taken(generator)
    /// end
    /// ```
    fn loop_over_dyn(&mut self, block: &Expr<'a>) -> Option<Expr<'a>> {
        let ExprKind::Block {
            statements: &[Statement::Let(subject, value), Statement::Let(elements, made)],
            result: turns @ &Expr { kind: ExprKind::For { counter, from, to, body }, .. },
        } = block.kind
        else {
            return None;
        };
        let ExprKind::Primitive(Primitive::DynElements(label), _) = made.kind else { return None };
        let (arena, at) = (self.arena, made.span);
        let (ground, array) = (self.types.ground_of(Head::Generator), self.types.array(TypeId::DYN));
        let [length, count, generator] = [("#length", TypeId::INT), ("#count", TypeId::INT), ("#source", ground)]
            .map(|(name, ty)| self.variable(name, ty, at));
        [elements, length, count, generator].iter().for_each(|it| self.variables[it.0 as usize].mutable = true);
        let make = |kind, ty| Expr { kind, ty, span: at };
        let [held, slots, first_count, last_count, source] = [subject, elements, length, count, generator]
            .map(|it| make(ExprKind::Var(it), self.variables[it.0 as usize].ty));
        let [zero, one] = [0, 1].map(|it| make(ExprKind::Constant(Constant::Int(it)), TypeId::INT));
        let [unit, leave] = [ExprKind::Constant(Constant::Unit), ExprKind::Break].map(|it| make(it, TypeId::UNIT));
        let (value, advance) = (self.expr(value), self.advance(source));
        let turns = Expr { kind: ExprKind::For { counter, from, to: arena.alloc(last_count), body }, ..*turns };
        let turns = self.in_loop(arena.alloc(turns), Some(length));

        let mut start = self.steps(at);
        start.assign(generator, start.cast(held, ground, label));
        start.assign(elements, start.cast(start.primitive(Primitive::ArrayOf, &[held], array), TypeId::DYN, label));
        start.assign(count, one);
        let start = start.finish(unit);

        let mut round = self.steps(at);
        let [is_generator, is_first] = [first_count, last_count]
            .map(|it| round.primitive(Primitive::CompareInt(Comparison::Lt), &[it, zero], TypeId::BOOL));
        round.run(turns);
        round.run(round.branch(is_generator, unit, leave));
        round.run(round.branch(is_first, start, unit));
        round.run(round.branch(advance, unit, leave));
        // A constant 0 would be loaded ahead of the loop, for collections too.
        let index = round.primitive(Primitive::Int(IntOp::Sub), &[last_count, one], TypeId::INT);
        let operands = [slots, index, round.primitive(Primitive::Taken, &[source], TypeId::DYN)];
        let refill = round.primitive(Primitive::DynAccess(StorageOp::ArraySet, label), &operands, TypeId::UNIT);
        let body = arena.alloc(round.finish(refill));

        let mut all = self.steps(turns.span);
        all.bind(subject, value);
        all.bind(elements, *made);
        all.bind(length, *to);
        all.bind(count, first_count);
        all.bind(generator, make(ExprKind::Undefined, ground));
        let test = arena.alloc(make(ExprKind::Constant(Constant::Bool(true)), TypeId::BOOL));
        let repeat = all.make(ExprKind::While { test, body }, TypeId::UNIT);
        Some(all.finish(repeat))
    }

    fn variable(&mut self, name: &'a str, ty: TypeId, span: Span) -> VarId {
        self.variables.push(Variable { name, ty, mutable: false, span, shared: None });
        VarId(self.variables.len() as u32 - 1)
    }

    fn steps(&mut self, span: Span) -> Steps<'_, 'a> {
        Steps { arena: self.arena, variables: &mut self.variables, statements: Vec::new(), span }
    }
}
