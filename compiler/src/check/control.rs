//! Branches, loops and jumps.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Expect, constant};
use crate::calculus::{Access, Constant, Expr, ExprKind, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, Arm, Join, Name, Sequence};

impl<'a> Checker<'a, '_> {
    pub(super) fn conditional(
        &mut self,
        arms: &[Arm<'a>],
        otherwise: Option<&syntax::Expr<'a>>,
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let tests: Vec<Expr<'a>> = arms.iter().map(|arm| self.check(&arm.test, TypeId::BOOL)).collect();
        let otherwise = otherwise.copied().unwrap_or_else(|| self.missing_else(expect, span));
        let bodies: Vec<&syntax::Expr<'a>> = arms.iter().map(|arm| &arm.body).chain([&otherwise]).collect();
        let (bodies, _) = self.alternatives(&bodies, expect);
        let last = bodies[arms.len()];
        tests.into_iter().zip(bodies).rfold(last, |rest, (test, body)| self.branch(test, body, rest, span))
    }

    fn missing_else(&mut self, expect: Expect, span: Span) -> syntax::Expr<'a> {
        match expect {
            Expect::Type(ty) if !self.types.consistent(ty, TypeId::UNIT) => {
                self.error(span, format!("this `if` needs an `else`, since it must give `{}`", self.types.show(ty)));
                syntax::Expr::new(syntax::ExprKind::Invalid, span)
            }
            _ => syntax::Expr::constant(Constant::Unit, span),
        }
    }

    /// Expressions that must end up with one type, and that type.
    pub(super) fn alternatives(&mut self, exprs: &[&syntax::Expr<'a>], expect: Expect) -> (Vec<Expr<'a>>, TypeId) {
        match expect {
            Expect::Type(ty) => return (exprs.iter().map(|expr| self.check(expr, ty)).collect(), ty),
            Expect::Effect => return (exprs.iter().map(|expr| self.effect(expr)).collect(), TypeId::UNIT),
            Expect::Anything | Expect::Untyped => {}
        }
        // One that jumps has no say in the type, so it waits until the others have settled it.
        let inferred: Vec<_> = exprs.iter().map(|expr| (!expr.jumps).then(|| self.expr(expr, expect))).collect();
        let ty = self.join(inferred.iter().flatten());
        let checked = exprs.iter().zip(inferred).map(|(expr, inferred)| match inferred {
            Some(value) => self.coerce(value, ty),
            None => self.check(expr, ty),
        });
        (checked.collect(), ty)
    }

    fn join<'v>(&mut self, mut values: impl Iterator<Item = &'v Expr<'v>>) -> TypeId {
        let Some(first) = values.next() else { return TypeId::UNIT };
        let mut joined = first.ty;
        for value in values {
            let combined = match self.rules.join {
                Join::Shared => Some(self.types.shared(joined, value.ty)),
                Join::Merged => self.types.merge(joined, value.ty),
            };
            let Some(combined) = combined else {
                let (this, earlier) = (self.types.show(value.ty), self.types.show(joined));
                let message = format!("this branch has the type `{this}`, but an earlier one has `{earlier}`");
                self.inconsistent(Diagnostic::new(value.span, message), value.ty, joined);
                return TypeId::DYN;
            };
            joined = combined;
        }
        joined
    }

    /// Drops the value instead of casting it, so that a statement in typed code stays free of casts.
    fn effect(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let expr = self.expr(expr, Expect::Effect);
        if expr.ty == TypeId::UNIT {
            return expr;
        }
        self.sequence(&[Statement::Do(self.alloc(expr))], constant(Constant::Unit, expr.span), expr.span)
    }

    pub(super) fn while_loop(&mut self, test: &syntax::Expr<'a>, body: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let test = self.with_loop(false, |checker| checker.check(test, TypeId::BOOL));
        let body = self.loop_body(body);
        Expr { kind: ExprKind::While { test: self.alloc(test), body: self.alloc(body) }, ty: TypeId::UNIT, span }
    }

    pub(super) fn for_loop(&mut self, each: &syntax::For<'a>, span: Span) -> Expr<'a> {
        let mark = self.scope.mark();
        let checked = match &each.over {
            Sequence::Range(from, to) => {
                let (from, to) = (self.check(from, TypeId::INT), self.check(to, TypeId::INT));
                let counter = self.declare(each.variable, TypeId::INT);
                let body = self.loop_body(&each.body);
                self.count(counter, from, to, body, span)
            }
            Sequence::Elements(array) => self.each_element(each, array, span),
        };
        self.scope.leave(mark);
        checked
    }

    fn each_element(&mut self, each: &syntax::For<'a>, array: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let (array, element_type) = self.container(array, Head::Array);
        let (keep_array, array) = self.temporary("#array", array);
        let length = self.access(Access::ArrayLength, &[array], TypeId::INT, array.span);
        let index = self.fresh(Name { text: "#index", ..each.variable }, TypeId::INT, false);
        let element = self.access(Access::ArrayGet, &[array, self.read(index, span)], element_type, array.span);
        let take_element = Statement::Let(self.declare(each.variable, element_type), self.alloc(element));
        let body = self.loop_body(&each.body);
        let body = self.sequence(&[take_element], body, body.span);
        self.sequence(&[keep_array], self.count(index, constant(Constant::Int(0), span), length, body, span), span)
    }

    fn count(&self, counter: VarId, from: Expr<'a>, to: Expr<'a>, body: Expr<'a>, span: Span) -> Expr<'a> {
        let kind = ExprKind::For { counter, from: self.alloc(from), to: self.alloc(to), body: self.alloc(body) };
        Expr { kind, ty: TypeId::UNIT, span }
    }

    fn loop_body(&mut self, body: &syntax::Expr<'a>) -> Expr<'a> {
        self.with_loop(true, |checker| checker.expr(body, Expect::Effect))
    }

    fn with_loop(&mut self, in_loop: bool, check: impl FnOnce(&mut Self) -> Expr<'a>) -> Expr<'a> {
        let outer = std::mem::replace(&mut self.exits.in_loop, in_loop);
        let checked = check(self);
        self.exits.in_loop = outer;
        checked
    }

    pub(super) fn loop_exit(&mut self, kind: ExprKind<'a>, word: &str, expect: Expect, span: Span) -> Expr<'a> {
        if !self.exits.in_loop {
            return self.error(span, format!("`{word}` can only be used in the body of a loop"));
        }
        jump(kind, expect, span)
    }

    pub(super) fn function_exit(&mut self, value: &syntax::Expr<'a>, expect: Expect, span: Span) -> Expr<'a> {
        let Some(result) = self.exits.result else {
            self.infer(value);
            return self.error(span, "`return` can only be used in a function");
        };
        let value = self.check(value, result);
        jump(ExprKind::Return(self.alloc(value)), expect, span)
    }
}

fn jump(kind: ExprKind<'_>, expect: Expect, span: Span) -> Expr<'_> {
    Expr { kind, ty: if let Expect::Type(ty) = expect { ty } else { TypeId::UNIT }, span }
}
