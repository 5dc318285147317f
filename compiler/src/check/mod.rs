//! The gradual type checker: from the syntax tree to the cast calculus.
//!
//! An expression with an error gets the type Dyn. That is consistent with everything, so one error causes no others.

mod binding;
mod cast;
mod control;
mod data;
mod function;
mod intrinsic;
mod operator;
mod scope;
#[cfg(test)]
mod tests;
mod types;

use bumpalo::Bump;
use gradvm_runtime::label::{Labels, Span};
use gradvm_runtime::ops::Sign;
use gradvm_runtime::types::{TypeId, Types};

use crate::calculus::{Constant, Expr, ExprKind, Primitive, Program, Statement, Variable};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Rules};
use crate::with_stack;
use scope::Scope;

/// The program and its expressions that have labels. They are well typed only if `errors` stays empty.
pub fn program<'a>(
    arena: &'a Bump,
    program: &syntax::Program<'a>,
    types: &mut Types,
    labels: &mut Labels,
    errors: &mut Vec<Diagnostic>,
) -> (Program<'a>, Vec<Expr<'a>>) {
    let mut checker = Checker {
        arena,
        rules: &program.rules,
        types,
        labels,
        errors,
        variables: Vec::new(),
        labelled: Vec::new(),
        scope: Scope::default(),
        exits: Exits::default(),
    };
    let body = checker.infer(&program.body);
    (Program { variables: checker.variables, body: arena.alloc(body) }, checker.labelled)
}

struct Checker<'a, 'c> {
    arena: &'a Bump,
    rules: &'c Rules,
    types: &'c mut Types,
    labels: &'c mut Labels,
    errors: &'c mut Vec<Diagnostic>,
    variables: Vec<Variable<'a>>,
    labelled: Vec<Expr<'a>>,
    scope: Scope<'a>,
    exits: Exits,
}

/// The jumps that are possible from the expression being checked.
#[derive(Clone, Copy, Default)]
struct Exits {
    in_loop: bool,
    /// The type that `return` takes.
    result: Option<TypeId>,
}

/// What the place of an expression asks of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Expect {
    Anything,
    /// The value is not used.
    Effect,
    /// Any type will do, but the value goes to code whose types are unknown.
    Untyped,
    Type(TypeId),
}

impl<'a> Checker<'a, '_> {
    fn infer(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        self.expr(expr, Expect::Anything)
    }

    /// The result has the type `ty`.
    fn check(&mut self, expr: &syntax::Expr<'a>, ty: TypeId) -> Expr<'a> {
        self.expr(expr, Expect::Type(ty))
    }

    fn expr(&mut self, expr: &syntax::Expr<'a>, expect: Expect) -> Expr<'a> {
        let checked = with_stack(|| self.by_kind(expr, expect));
        match expect {
            Expect::Type(ty) => self.coerce(checked, ty),
            _ => checked,
        }
    }

    fn by_kind(&mut self, expr: &syntax::Expr<'a>, expect: Expect) -> Expr<'a> {
        use syntax::ExprKind as Syntax;
        let span = expr.span;
        let inward = if self.rules.expectations_flow { expect } else { Expect::Anything };
        match expr.kind {
            Syntax::Invalid => invalid(span),
            Syntax::Constant(value) => constant(value, span),
            Syntax::Interpolation(pieces) => self.interpolation(pieces, span),
            Syntax::Var(name) => self.variable(name, span),
            Syntax::Assign(name, value) => self.assignment(name, value, span),
            Syntax::Lambda(lambda) => self.lambda_value(lambda, None, span),
            Syntax::Call(callee, args) => self.call(callee, args, inward, span),
            Syntax::Apply(intrinsic, args) => self.apply(intrinsic, args, inward, span),
            Syntax::Cast(cast) => self.written_cast(cast, span),
            Syntax::Binary(operator, left, right) => self.binary(operator, left, right, span),
            Syntax::Negate(operand) => self.sign(Sign::Negate, operand, span),
            Syntax::Not(operand) => {
                let operand = self.check(operand, TypeId::BOOL);
                self.primitive(Primitive::Not, &[operand], TypeId::BOOL, span)
            }
            Syntax::Tuple(fields) => self.tuple(fields, inward, span),
            Syntax::Field(tuple, index) => self.field(tuple, index, span),
            Syntax::Array(elements) => self.array(elements, inward, span),
            Syntax::If(arms, otherwise) => self.conditional(arms, otherwise, inward, span),
            Syntax::Block(statements, result) => self.block(statements, result, expect, span),
            Syntax::While(test, body) => self.while_loop(test, body, span),
            Syntax::For(each) => self.for_loop(each, span),
            Syntax::Break => self.loop_exit(ExprKind::Break, "break", expect, span),
            Syntax::Continue => self.loop_exit(ExprKind::Continue, "continue", expect, span),
            Syntax::Return(value) => self.function_exit(value, expect, span),
        }
    }

    fn report(&mut self, error: Diagnostic) -> Expr<'a> {
        let span = error.span;
        self.errors.push(error);
        invalid(span)
    }

    fn error(&mut self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.report(Diagnostic::new(span, message))
    }

    /// Looks for errors in expressions whose place is itself in error.
    fn inspect(&mut self, exprs: &[syntax::Expr<'a>]) {
        for expr in exprs {
            self.infer(expr);
        }
    }

    fn alloc<T>(&self, value: T) -> &'a T {
        self.arena.alloc(value)
    }

    fn primitive(&self, primitive: Primitive, args: &[Expr<'a>], ty: TypeId, span: Span) -> Expr<'a> {
        Expr { kind: ExprKind::Primitive(primitive, self.arena.alloc_slice_copy(args)), ty, span }
    }

    fn sequence(&self, statements: &[Statement<'a>], result: Expr<'a>, span: Span) -> Expr<'a> {
        if statements.is_empty() {
            return result;
        }
        let kind = ExprKind::Block { statements: self.arena.alloc_slice_copy(statements), result: self.alloc(result) };
        Expr { kind, ty: result.ty, span }
    }

    fn branch(&self, test: Expr<'a>, then: Expr<'a>, otherwise: Expr<'a>, span: Span) -> Expr<'a> {
        let kind = ExprKind::If { test: self.alloc(test), then: self.alloc(then), otherwise: self.alloc(otherwise) };
        Expr { kind, ty: then.ty, span }
    }
}

/// What stands for an expression with an error.
pub fn invalid<'a>(span: Span) -> Expr<'a> {
    Expr { kind: ExprKind::Undefined, ty: TypeId::DYN, span }
}

fn constant(value: Constant<'_>, span: Span) -> Expr<'_> {
    let ty = match value {
        Constant::Int(_) => TypeId::INT,
        Constant::Float(_) => TypeId::FLOAT,
        Constant::Bool(_) => TypeId::BOOL,
        Constant::Char(_) => TypeId::CHAR,
        Constant::Unit => TypeId::UNIT,
        Constant::String(_) => TypeId::STRING,
    };
    Expr { kind: ExprKind::Constant(value), ty, span }
}

/// `1 field`, `2 fields`.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
