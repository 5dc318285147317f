//! `match`, and the patterns of definitions and loops.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::control::MOST_NARROWED;
use super::coverage::{self, Coverage};
use super::pattern::{Lowered, Misfit};
use super::{Checker, Expect, constant};
use crate::calculus::{Constant, Expr, ExprKind, Statement};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, MatchCase, Pattern, PatternKind};

impl<'a> Checker<'a, '_> {
    pub(super) fn match_cases(
        &mut self,
        subject: &syntax::Expr<'a>,
        cases: &[MatchCase<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let (subject, mut steps) = (self.infer(subject), Vec::new());
        let subject = self.evaluated(subject, &mut steps);
        let earlier_errors = self.errors.len();
        let (mut lowered, covers): (Vec<_>, Vec<_>) = self
            .lower_in_turn(cases.iter().map(|case| (&case.pattern, case.guard.is_none())), subject, Misfit::Blame)
            .into_iter()
            .unzip();
        for (case, _) in lowered.iter_mut().zip(cases).filter(|(it, case)| it.is_volatile && case.guard.is_some()) {
            // The body must get the parts that the guard got, whatever the guard does.
            for at in 0..case.bindings.len() {
                case.bindings[at].1 = self.once(case.bindings[at].1, case);
            }
        }
        steps.extend(lowered.iter().flat_map(|case| &case.temporaries));
        // Each case knows what those before it have ruled out.
        let mut excluded = Vec::new();
        let known = lowered.iter().zip(cases).map(|(lowered, case)| {
            let count = excluded.len();
            excluded.extend(lowered.excluded().filter(|_| case.guard.is_none() && count < MOST_NARROWED));
            count
        });
        let known: Vec<usize> = known.collect();
        let unguarded = covers.iter().zip(cases).filter(|(_, case)| case.guard.is_none()).map(|(cover, _)| cover);
        let coverage = coverage::check(self.types, subject.ty, unguarded);
        if let Coverage::Missing(example) = &coverage
            && subject.ty != TypeId::DYN
            && self.errors.len() == earlier_errors
        {
            let error = Diagnostic::new(
                Span { end: subject.span.end, ..span },
                format!("this `match` has no case for `{example}`"),
            );
            let guarded = cases.iter().any(|case| case.guard.is_some());
            let note = if guarded { "; a case with a guard does not count" } else { "" };
            self.report(error.with_help(format!("add `| {example} => …`{note}")));
        }
        let mut bindings = vec![Vec::new(); cases.len()];
        let jumps: Vec<bool> = cases.iter().map(|case| case.body.jumps).collect();
        let (bodies, ty) = self.choices(&jumps, expect, |checker, index, expect| {
            let (mark, narrowed) = (checker.names.scope.mark(), checker.narrowed.mark());
            checker.narrowed.add(&excluded[..known[index]]);
            let (mut guarded, mut guard_variables) = (Vec::new(), Vec::new());
            if let Some(guard) = &cases[index].guard {
                guard_variables = checker.bind_parts(&lowered[index], false);
                let guard = checker.check(guard, TypeId::BOOL);
                guarded = checker.learned(&guard, true);
                lowered[index].tests.push(checker.sequence(&guard_variables, guard, guard.span));
            }
            bindings[index] = checker.bind_parts(&lowered[index], false);
            // The guard has variables of its own.
            let renamed = guard_variables.iter().zip(&bindings[index]).filter_map(|pair| match pair {
                (&Statement::Let(old, _), &Statement::Let(new, _)) => Some((old, new)),
                _ => None,
            });
            renamed.for_each(|(old, new)| guarded.iter_mut().for_each(|place| place.rename(old, new)));
            checker.narrowed.add(&guarded);
            let body = checker.expr(&cases[index].body, expect);
            checker.leave(mark, cases[index].body.span);
            checker.narrowed.leave(narrowed);
            body
        });
        // If the cases are sure to cover the subject, whatever reaches the last one fits it, unless a guard has changed it.
        let may_change = cases.iter().any(|case| case.guard.is_some()) && lowered.iter().any(|case| case.is_volatile);
        if matches!(coverage, Coverage::Complete)
            && !may_change
            && !lowered.iter().any(|case| case.dynamic)
            && lowered[cases.len() - 1].temporaries.is_empty()
        {
            lowered[cases.len() - 1].tests.clear();
        }
        let mut rest = Expr { kind: ExprKind::Fail("no case of this `match` fits the value"), ty, span };
        for ((case, bindings), body) in lowered.iter().zip(&bindings).zip(bodies).rev() {
            let body = self.sequence(bindings, body, body.span);
            rest =
                if case.tests.is_empty() { body } else { self.branch(self.all(&case.tests, span), body, rest, span) };
        }
        self.sequence(&steps, self.opaque(rest), span)
    }

    pub(super) fn bind_parts(&mut self, pattern: &Lowered<'a>, assignable: bool) -> Vec<Statement<'a>> {
        pattern.bindings.iter().map(|&(name, value)| self.introduce(name, value, assignable)).collect()
    }

    /// The statements that take `value` apart. The pattern's variables stay in scope.
    pub(super) fn destructure(
        &mut self,
        pattern: &Pattern<'a>,
        value: Expr<'a>,
        assignable: bool,
    ) -> Vec<Statement<'a>> {
        let span = pattern.span;
        let value = match pattern.kind {
            PatternKind::Variable(name) => return vec![self.introduce(name, value, assignable)],
            PatternKind::Tuple(fields) if value.ty == TypeId::DYN => self.as_tuple(value, fields.len(), span),
            _ => value,
        };
        let mut steps = Vec::new();
        let subject = self.evaluated(value, &mut steps);
        let (lowered, mut cover) = self.lower(pattern, subject, Misfit::Blame);
        steps.extend(&lowered.temporaries);
        cover.allow_any_length();
        if let Coverage::Missing(example) = coverage::check(self.types, subject.ty, [&cover].into_iter()) {
            let error = Diagnostic::new(span, format!("this pattern does not fit `{example}`"));
            self.report(error.with_help("use `match` for a value that has several cases"));
        }
        if !lowered.tests.is_empty() {
            let failure = Expr { kind: ExprKind::Fail("the value does not fit this pattern"), ty: TypeId::UNIT, span };
            let check = self.branch(self.all(&lowered.tests, span), constant(Constant::Unit, span), failure, span);
            steps.push(Statement::Do(self.alloc(check)));
        }
        steps.extend(self.bind_parts(&lowered, assignable));
        steps
    }
}
