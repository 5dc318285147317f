//! `try`, whose body becomes a function. A jump out of the body is noted in a variable and made after the call.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::TypeId;

use super::pattern::Misfit;
use super::{Checker, Exits, Expect, constant};
use crate::calculus::{Constant, Expr, ExprKind, Lambda, Primitive, Statement, VarId};
use crate::syntax::{Name, Pattern, PatternKind, Try};

const BREAK: usize = 0;
const CONTINUE: usize = 1;
const RETURN: usize = 2;
const NO_JUMP: i64 = -1;
/// The place of `value` in an `Error`, whose fields are in the order of their names.
const VALUE_FIELD: u16 = 4;

/// The jumps out of one body.
#[derive(Default)]
pub struct Escapes {
    /// Which kinds of jump it has.
    used: [bool; 3],
    /// The kind of the jump that was made.
    taken: Option<VarId>,
    returned: Option<VarId>,
}

impl<'a> Checker<'a, '_> {
    pub(super) fn try_catch(&mut self, attempt: &Try<'a>, expect: Expect, span: Span) -> Expr<'a> {
        let (mut escapes, mut catch, mut may_decline) = (Escapes::default(), Vec::new(), false);
        let (halves, ty) =
            self.choices(&[attempt.body.jumps, attempt.handler.jumps], expect, |checker, half, expect| {
                let (outer, mark) = (checker.exits, checker.names.scope.mark());
                if half == 1 {
                    (catch, may_decline) = checker.catch(&attempt.error);
                    let handler = checker.expr(&attempt.handler, expect);
                    checker.leave(mark, span);
                    return handler;
                }
                checker.exits = Exits { attempt: Some(checker.attempts.len()), loop_is_outside: true, ..outer };
                checker.attempts.push(Escapes::default());
                let body = checker.expr(&attempt.body, expect);
                escapes = checker.attempts.pop().unwrap_or_default();
                checker.exits = outer;
                body
            });
        let (mut body, mut success) = (halves[0], constant(Constant::Unit, span));
        let result = (ty != TypeId::UNIT).then(|| self.fresh(Name { text: "#result", span }, ty, true));
        if let Some(result) = result {
            (body, success) = (self.write(result, body, body.span), self.read(result, span));
        } else if may_decline {
            // A tail call would give up the body's frame, whose place the trace of a declined error needs.
            body = self.sequence(&[Statement::Do(self.alloc(body))], success, body.span);
        }
        let unset = |variable| Expr { kind: ExprKind::Undefined, ..self.read(variable, span) };
        let variables = [result, escapes.returned].into_iter().flatten();
        let mut setup: Vec<_> =
            variables.map(|variable| Statement::Let(variable, self.alloc(unset(variable)))).collect();
        if let Some(taken) = escapes.taken {
            setup.push(Statement::Let(taken, self.alloc(constant(Constant::Int(NO_JUMP), span))));
            let returned = escapes.returned.map(|variable| ExprKind::Return(self.alloc(self.read(variable, span))));
            for (number, kind) in [Some(ExprKind::Break), Some(ExprKind::Continue), returned].into_iter().enumerate() {
                let Some(kind) = kind.filter(|_| escapes.used[number]) else { continue };
                let operands = [self.read(taken, span), constant(Constant::Int(number as i64), span)];
                let test = self.primitive(Primitive::CompareInt(Comparison::Eq), &operands, TypeId::BOOL, span);
                let jump = self.jump(kind, ty, span);
                success = self.branch(test, jump, success, span);
            }
        }
        let thunk = self.types.function(&[], TypeId::UNIT);
        let lambda = self.alloc(Lambda { name: Some("try"), params: &[], body: self.alloc(body), ty: thunk, span });
        let lambda = Expr { kind: ExprKind::Lambda(lambda), ty: thunk, span };
        let succeeds = self.primitive(Primitive::Attempt, &[lambda], TypeId::BOOL, span);
        let failure = self.sequence(&catch, halves[1], halves[1].span);
        self.sequence(&setup, self.branch(succeeds, success, failure, span), span)
    }

    /// The statements that take the caught error apart, or send it on if the pattern does not fit; and whether they
    /// may send it on.
    fn catch(&mut self, pattern: &Pattern<'a>) -> (Vec<Statement<'a>>, bool) {
        let (error, span) = (self.error_type(), pattern.span);
        let caught = self.primitive(Primitive::Caught, &[], error, span);
        if let PatternKind::Variable(name) = pattern.kind {
            return (vec![self.introduce(name, caught, false)], false);
        }
        let mut steps = Vec::new();
        let caught = self.evaluated(caught, &mut steps);
        let (lowered, _) = self.lower(pattern, caught, Misfit::Decline);
        if !lowered.tests.is_empty() {
            let value = self.primitive(Primitive::Field(VALUE_FIELD), &[caught], TypeId::DYN, span);
            let decline = self.primitive(Primitive::Reraise, &[value], TypeId::UNIT, span);
            let check = self.branch(self.all(&lowered.tests, span), constant(Constant::Unit, span), decline, span);
            steps.push(Statement::Do(self.alloc(check)));
        }
        steps.extend(self.bind_parts(&lowered, false));
        (steps, !lowered.tests.is_empty())
    }

    /// A `Break`, a `Continue` or a `Return`, from wherever the checker is.
    pub(super) fn jump(&mut self, kind: ExprKind<'a>, ty: TypeId, span: Span) -> Expr<'a> {
        let number = match kind {
            ExprKind::Break => BREAK,
            ExprKind::Continue => CONTINUE,
            _ => RETURN,
        };
        let Some(attempt) = self.exits.attempt.filter(|_| number == RETURN || self.exits.loop_is_outside) else {
            return Expr { kind, ty, span };
        };
        let mut escapes = std::mem::take(&mut self.attempts[attempt]);
        let mut steps = Vec::new();
        if let ExprKind::Return(value) = kind {
            let name = Name { text: "#returned", span };
            let returned = *escapes.returned.get_or_insert_with(|| self.fresh(name, value.ty, true));
            steps.push(Statement::Do(self.alloc(self.write(returned, *value, span))));
        }
        let taken = *escapes.taken.get_or_insert_with(|| self.fresh(Name { text: "#jump", span }, TypeId::INT, true));
        steps.push(Statement::Do(self.alloc(self.write(taken, constant(Constant::Int(number as i64), span), span))));
        escapes.used[number] = true;
        self.attempts[attempt] = escapes;
        let leave = ExprKind::Return(self.alloc(constant(Constant::Unit, span)));
        self.sequence(&steps, Expr { kind: leave, ty, span }, span)
    }
}
