//! The program at the types of a solution.

mod order;
mod primitive;

use bumpalo::Bump;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{TypeId, Types};

use super::solution::Solution;
use crate::calculus::{Expr, ExprKind, Lambda, Primitive, Program, Statement, VarId, Variable};
use crate::with_stack;

/// The label and the declared source type of a cast, and if the cast is removed, the type of what it meets.
pub type Fate = ((Label, TypeId), Option<TypeId>);

pub fn program<'a>(
    arena: &'a Bump,
    program: &Program<'a>,
    solution: &Solution,
    types: &Types,
) -> (Program<'a>, Vec<Fate>) {
    let retype = |(&variable, solved): (&Variable<'a>, &Option<TypeId>)| Variable {
        ty: solved.filter(|_| variable.shared.is_none()).unwrap_or(variable.ty),
        ..variable
    };
    let variables = program.variables.iter().zip(&solution.variables).map(retype).collect();
    let mut rewriter = Rewriter { arena, types, solution, variables, visited: 0, fates: Vec::new() };
    let body = rewriter.expr(program.body);
    let body = arena.alloc(rewriter.fit(body, program.body.ty));
    (Program { variables: rewriter.variables, body, methods: program.methods.clone(), ..*program }, rewriter.fates)
}

struct Rewriter<'r, 'a> {
    arena: &'a Bump,
    types: &'r Types,
    solution: &'r Solution,
    variables: Vec<Variable<'a>>,
    /// How many expressions have been entered.
    visited: usize,
    fates: Vec<Fate>,
}

impl<'a> Rewriter<'_, 'a> {
    /// The new type of `expr`, which is the next in the solution's order.
    fn enter(&mut self, expr: &Expr<'a>) -> TypeId {
        self.visited += 1;
        self.solution.expressions[self.visited - 1].unwrap_or(expr.ty)
    }

    fn boxed(&mut self, expr: &Expr<'a>) -> &'a Expr<'a> {
        self.arena.alloc(self.expr(expr))
    }

    fn list(&mut self, exprs: &[Expr<'a>]) -> &'a mut [Expr<'a>] {
        self.arena.alloc_slice_fill_iter(exprs.iter().map(|expr| self.expr(expr)))
    }

    fn expr(&mut self, expr: &Expr<'a>) -> Expr<'a> {
        let (ty, span) = (self.enter(expr), expr.span);
        with_stack(|| {
            let kind = match expr.kind {
                ExprKind::Var(var) => return self.fit(self.read(var, span), ty),
                ExprKind::Assign(var, value) => ExprKind::Assign(var, self.boxed(value)),
                ExprKind::Lambda(lambda) => ExprKind::Lambda(self.lambda(lambda, ty)),
                ExprKind::Call { callee, args } => ExprKind::Call { callee: self.boxed(callee), args: self.list(args) },
                ExprKind::CallDyn { callee, args, label } => {
                    let (callee, args) = (self.boxed(callee), self.list(args));
                    for (arg, &param) in args.iter_mut().zip(self.types.parts(callee.ty)) {
                        *arg = self.cast(*arg, param, label, arg.span);
                    }
                    match self.note(label, callee.ty) {
                        true => ExprKind::Call { callee, args },
                        false => ExprKind::CallDyn { callee, args, label },
                    }
                }
                ExprKind::Cast { value, label } => {
                    let (declared, value) = (value.ty, self.expr(value));
                    self.fates.push(((label, declared), (value.ty == ty).then_some(ty)));
                    return self.cast(value, ty, label, span);
                }
                ExprKind::If { test, then, otherwise } => {
                    ExprKind::If { test: self.boxed(test), then: self.boxed(then), otherwise: self.boxed(otherwise) }
                }
                ExprKind::Block { statements, result } => {
                    let statements = self.arena.alloc_slice_fill_iter(statements.iter().map(|it| self.statement(it)));
                    ExprKind::Block { statements, result: self.boxed(result) }
                }
                ExprKind::While { test, body } => ExprKind::While { test: self.boxed(test), body: self.boxed(body) },
                ExprKind::For { counter, from, to, body } => match [from, to, body].map(|part| self.boxed(part)) {
                    [_, test @ Expr { kind: ExprKind::Primitive(Primitive::Advance, _), .. }, body] => {
                        ExprKind::While { test, body }
                    }
                    [from, to, body] => ExprKind::For { counter, from, to, body },
                },
                ExprKind::Try { body, error, handler } => {
                    ExprKind::Try { body: self.boxed(body), error, handler: self.boxed(handler) }
                }
                ExprKind::Return(value) => ExprKind::Return(self.boxed(value)),
                ExprKind::Primitive(primitive, args) => return self.primitive(primitive, args, ty, span),
                ExprKind::Constant(_) | ExprKind::Undefined | ExprKind::Fail(_) => expr.kind,
                ExprKind::Break | ExprKind::Continue => expr.kind,
            };
            Expr { kind, ty, span }
        })
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Statement<'a> {
        match *statement {
            Statement::Let(var, value) => {
                let value = self.expr(value);
                Statement::Let(var, self.arena.alloc(self.fit(value, self.variables[var.0 as usize].ty)))
            }
            Statement::LetRec(functions) => Statement::LetRec(self.arena.alloc_slice_fill_iter(
                functions.iter().map(|&(var, lambda)| (var, self.lambda(lambda, self.variables[var.0 as usize].ty))),
            )),
            Statement::Do(value) => Statement::Do(self.boxed(value)),
        }
    }

    fn lambda(&mut self, lambda: &Lambda<'a>, ty: TypeId) -> &'a Lambda<'a> {
        self.arena.alloc(Lambda { body: self.boxed(lambda.body), ty, ..*lambda })
    }

    /// Records the fate of an operation on a Dyn that now has the type `ty`, and tells whether it is typed.
    fn note(&mut self, label: Label, ty: TypeId) -> bool {
        self.fates.push(((label, TypeId::DYN), (ty != TypeId::DYN).then_some(ty)));
        ty != TypeId::DYN
    }

    fn cast(&self, value: Expr<'a>, ty: TypeId, label: Label, span: Span) -> Expr<'a> {
        if value.ty == ty {
            return value;
        }
        Expr { kind: ExprKind::Cast { value: self.arena.alloc(value), label }, ty, span }
    }

    /// Moves a value of a base type into Dyn, or out of a Dyn that is known to hold it.
    fn fit(&self, value: Expr<'a>, ty: TypeId) -> Expr<'a> {
        debug_assert!(value.ty == ty || self.types.is_base(value.ty) || self.types.is_base(ty));
        self.cast(value, ty, self.solution.any_label, value.span)
    }

    fn read(&self, var: VarId, span: Span) -> Expr<'a> {
        Expr { kind: ExprKind::Var(var), ty: self.variables[var.0 as usize].ty, span }
    }

    fn fresh(&mut self, ty: TypeId, span: Span) -> VarId {
        self.variables.push(Variable { name: "#value", ty, mutable: false, span, shared: None });
        VarId(self.variables.len() as u32 - 1)
    }

    /// Evaluates `value` after `steps`, and gives an expression that stands for the outcome.
    fn evaluated(&mut self, value: Expr<'a>, steps: &mut Vec<Statement<'a>>) -> Expr<'a> {
        if matches!(value.kind, ExprKind::Var(var) if !self.variables[var.0 as usize].mutable) {
            return value;
        }
        let var = self.fresh(value.ty, value.span);
        steps.push(Statement::Let(var, self.arena.alloc(value)));
        self.read(var, value.span)
    }

    fn sequence(&self, steps: &[Statement<'a>], result: Expr<'a>) -> Expr<'a> {
        if steps.is_empty() {
            return result;
        }
        let kind = ExprKind::Block { statements: self.arena.alloc_slice_copy(steps), result: self.arena.alloc(result) };
        Expr { kind, ..result }
    }
}
