//! Spells out how loops take the values of generators. This comes after the optimizer, which has by then typed all the
//! loops that it can.
//!
//! A loop that is still over a Dyn keeps its counted loop, so a turn over a collection costs no more. For a generator that
//! runs again and again, over an array that holds the latest value.

use std::borrow::Cow;

use bumpalo::Bump;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{Head, TypeId, Types};

use super::Steps;
use crate::calculus::{Constant, Expr, ExprKind, Lambda, Primitive, Program, Statement, StorageOp, VarId, Variable};
use crate::with_stack;

pub fn lower<'p, 'a>(arena: &'a Bump, program: &'p Program<'a>, types: &mut Types) -> Cow<'p, Program<'a>> {
    let Some(inside) = program.generators else { return Cow::Borrowed(program) };
    let mut lowering = Lowering { arena, types, inside, variables: program.variables.clone(), goes_on: None };
    let body = arena.alloc(lowering.expr(program.body));
    Cow::Owned(Program { variables: lowering.variables, body, methods: program.methods.clone(), generators: None })
}

struct Lowering<'l, 'a> {
    arena: &'a Bump,
    types: &'l mut Types,
    /// In the library, so that traces leave out the code there.
    inside: Span,
    variables: Vec<Variable<'a>>,
    /// If the nearest loop is over a Dyn: the variable that says whether it has a generator to go on with.
    goes_on: Option<VarId>,
}

impl<'a> Lowering<'_, 'a> {
    fn expr(&mut self, expr: &'a Expr<'a>) -> Expr<'a> {
        with_stack(|| match expr.kind {
            ExprKind::Block {
                statements: &[Statement::Let(subject, value), elements @ Statement::Let(_, made)],
                result: turns @ Expr { kind: ExprKind::For { .. }, .. },
            } if let ExprKind::Primitive(Primitive::DynElements(label), _) = made.kind => {
                let (value, goes_on) = (self.expr(value), self.variable("#goes_on", TypeId::BOOL, made.span));
                let turns = self.arena.alloc(self.in_loop(turns, Some(goes_on)));
                let turns =
                    Expr { kind: ExprKind::Block { statements: self.arena.alloc([elements]), result: turns }, ..*expr };
                self.repeated(turns, (subject, value), goes_on, label, made.span)
            }
            ExprKind::While {
                test: &Expr { kind: ExprKind::Primitive(Primitive::Advance, &[generator]), .. },
                body,
            } => {
                let (test, outer) = (self.arena.alloc(self.advance(generator)), self.goes_on.take());
                let body = self.arena.alloc(self.expr(body));
                self.goes_on = outer;
                Expr { kind: ExprKind::While { test, body }, ..*expr }
            }
            ExprKind::While { .. } | ExprKind::For { .. } => self.in_loop(expr, None),
            ExprKind::Break if let Some(goes_on) = self.goes_on => {
                let mut steps = self.steps(expr.span);
                steps.assign(goes_on, steps.make(ExprKind::Constant(Constant::Bool(false)), TypeId::BOOL));
                steps.finish(*expr)
            }
            _ => expr.map_children(self.arena, |child| self.expr(child)),
        })
    }

    /// A `break` in the bounds of a loop belongs to the loop around it.
    fn in_loop(&mut self, turns: &'a Expr<'a>, goes_on: Option<VarId>) -> Expr<'a> {
        let (outer, mut bounds) = (self.goes_on, if let ExprKind::For { .. } = turns.kind { 0..2 } else { 0..0 });
        let turns = turns.map_children(self.arena, |child| {
            self.goes_on = if bounds.next().is_some() { outer } else { goes_on };
            self.expr(child)
        });
        self.goes_on = outer;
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

    /// ```text
    /// var subject = value; var goes_on = subject is a generator
    /// if goes_on then (generator := subject; subject := [()])
    /// while !goes_on || (advance(generator) && (subject[0] := taken(generator); True)) do
    ///   turns; if !goes_on then break
    /// end
    /// ```
    fn repeated(
        &mut self,
        turns: Expr<'a>,
        (subject, value): (VarId, Expr<'a>),
        goes_on: VarId,
        label: Label,
        at: Span,
    ) -> Expr<'a> {
        let (arena, ground, array) = (self.arena, self.types.ground_of(Head::Generator), self.types.array(TypeId::DYN));
        let generator = self.variable("#source", ground, at);
        [subject, goes_on, generator].iter().for_each(|it| self.variables[it.0 as usize].mutable = true);
        let make = |kind, ty| Expr { kind, ty, span: at };
        let [held, more, source] =
            [subject, goes_on, generator].map(|it| make(ExprKind::Var(it), self.variables[it.0 as usize].ty));
        let unit = make(ExprKind::Constant(Constant::Unit), TypeId::UNIT);
        let [no, yes] = [false, true].map(|it| make(ExprKind::Constant(Constant::Bool(it)), TypeId::BOOL));
        let advance = self.advance(source);

        let mut start = self.steps(at);
        start.assign(generator, start.cast(held, ground, label));
        let slot = start.primitive(Primitive::ArrayOf, &[start.cast(unit, TypeId::DYN, label)], array);
        start.assign(subject, start.cast(slot, TypeId::DYN, label));
        let start = start.finish(unit);

        let mut refill = self.steps(at);
        let first = make(ExprKind::Constant(Constant::Int(0)), TypeId::INT);
        let operands = [held, first, refill.primitive(Primitive::Taken, &[source], TypeId::DYN)];
        refill.run(refill.primitive(Primitive::DynAccess(StorageOp::ArraySet, label), &operands, TypeId::UNIT));
        let refill = refill.finish(yes);

        let mut body = self.steps(turns.span);
        body.run(turns);
        let leave = body.branch(more, unit, make(ExprKind::Break, TypeId::UNIT));
        let body = arena.alloc(body.finish(leave));

        let mut all = self.steps(turns.span);
        all.bind(subject, value);
        all.bind(goes_on, all.primitive(Primitive::HasType(ground), &[held], TypeId::BOOL));
        all.bind(generator, make(ExprKind::Undefined, ground));
        all.run(all.branch(more, start, unit));
        let test = arena.alloc(all.branch(more, all.branch(advance, refill, no), yes));
        let repeat = all.make(ExprKind::While { test, body }, TypeId::UNIT);
        all.finish(repeat)
    }

    fn variable(&mut self, name: &'a str, ty: TypeId, span: Span) -> VarId {
        self.variables.push(Variable { name, ty, mutable: false, span, shared: None });
        VarId(self.variables.len() as u32 - 1)
    }

    fn steps(&mut self, span: Span) -> Steps<'_, 'a> {
        Steps { arena: self.arena, variables: &mut self.variables, statements: Vec::new(), span }
    }
}
