//! `try`, and the pattern of its `catch`.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::pattern::Misfit;
use super::scope::Meaning;
use super::{Checker, Expect, constant};
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement, VarId};
use crate::syntax::{Name, Pattern, PatternKind, Try};

impl<'a> Checker<'a, '_> {
    pub(super) fn try_catch(&mut self, syntax: &Try<'a>, expect: Expect, span: Span) -> Expr<'a> {
        let mut catch = None;
        let (halves, ty) = self.choices(&[syntax.body.jumps, syntax.handler.jumps], expect, |checker, half, expect| {
            if half == 0 {
                return checker.expr(&syntax.body, expect);
            }
            let mark = checker.names.scope.mark();
            catch = Some(checker.catch(&syntax.error));
            let handler = checker.expr(&syntax.handler, expect);
            checker.leave(mark, span);
            handler
        });
        let (error, steps) = catch.expect("each half is checked");
        let handler = self.alloc(self.sequence(&steps, halves[1], halves[1].span));
        Expr { kind: ExprKind::Try { body: self.alloc(halves[0]), error, handler }, ty, span }
    }

    /// The variable for the caught error, and the statements that take it apart, or send it on if the pattern does not fit.
    fn catch(&mut self, pattern: &Pattern<'a>) -> (VarId, Vec<Statement<'a>>) {
        let (ty, span) = (self.error_type(), pattern.span);
        if let PatternKind::Variable(name) = pattern.kind {
            let error = self.fresh(name, ty, false);
            self.bind(name, Meaning::fixed(error), None, span.end);
            return (error, Vec::new());
        }
        let error = self.fresh(Name { text: "#error", span }, ty, false);
        let (caught, mut steps) = (self.read(error, span), Vec::new());
        let (lowered, _) = self.lower(pattern, caught, Misfit::Decline);
        steps.extend(&lowered.temporaries);
        if !lowered.tests.is_empty() {
            let decline = self.primitive(Primitive::Reraise, &[caught], TypeId::UNIT, span);
            let check = self.branch(self.all(&lowered.tests, span), constant(Constant::Unit, span), decline, span);
            steps.push(Statement::Do(self.alloc(check)));
        }
        steps.extend(self.bind_parts(&lowered, false));
        (error, steps)
    }
}
