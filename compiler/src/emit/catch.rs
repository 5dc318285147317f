//! `try`. Its body is written in place, and only the handler table tells it from other code.

use gradvm_runtime::bytecode::Instr;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::Kind;

use super::Emitter;
use super::assembly::Target;
use crate::calculus::{Expr, VarId};

impl<'a> Emitter<'_, '_, 'a> {
    /// A `try` whose halves are each written by `write`, and then meet.
    pub(super) fn try_catch(
        &mut self,
        [body, handler]: [&Expr<'a>; 2],
        error: VarId,
        write: impl Fn(&mut Self, &Expr<'a>),
    ) {
        let (start, end) = (self.code.target(), self.code.target());
        self.guarded(start, |this| write(this, body));
        self.code.skip_handler(end, body.span);
        self.handler(start, error, |this| write(this, handler));
        self.code.mark(end);
    }

    /// A `try` in tail position. The casts that wait for its value are outside it, so their blame is not caught.
    pub(super) fn tail_try(&mut self, [body, handler]: [&Expr<'a>; 2], error: VarId, span: Span) {
        let start = self.code.target();
        let src = self.guarded(start, |this| this.value(body, None));
        self.leave(src, body.ty, span);
        self.handler(start, error, |this| this.tail(handler));
    }

    /// Writes code whose errors go to `handler`.
    fn guarded<R>(&mut self, handler: Target, write: impl FnOnce(&mut Self) -> R) -> R {
        let outer = self.code.handler();
        self.code.set_handler(Some(handler));
        let result = write(self);
        self.code.set_handler(outer);
        result
    }

    fn handler(&mut self, start: Target, error: VarId, write: impl FnOnce(&mut Self)) {
        let span = self.analysis.variable(error).declared.span;
        self.code.mark(start);
        let record = self.produce(None, Kind::Traced, &[], span, |dst| Instr::Caught { dst });
        self.bind(error, record, span);
        write(self);
        self.unbind(error);
    }
}
