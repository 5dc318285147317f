//! Plugging the focus into the evaluation context, from the inside out.

use gradvm_compiler::calculus::{Expr, ExprKind};

use super::text::{Level, Text};
use super::{Reader, Scope};
use crate::machine::state::{Cast, Focus, Frame, Operation, operand};
use crate::machine::store::Object;

impl<'a> Reader<'_, 'a, '_> {
    pub(super) fn state(&mut self, has_redex: bool) -> Text {
        // The operands of the frames that are still to be read lie below this.
        let mut top = self.machine.values.len();
        let mut unread = self.machine.frames.len();
        let mut term = match self.machine.focus {
            Focus::Expr(expr) => self.expr(expr).marked(),
            Focus::Ready(operation, base) => {
                let operands = self.some_of(top - base, |reader, at| reader.value(reader.machine.values[base + at]));
                top = base;
                self.operation(operation, operands).marked()
            }
            Focus::Value(value) if has_redex => {
                unread -= 1;
                let text = self.value(value);
                match self.machine.frames[unread] {
                    // STEPCAST has its redex inside the coercion.
                    Frame::Cast(ref cast @ Cast::Coercion(ref coercion), _)
                        if !matches!(self.machine.store.get(value), Some(Object::Coerced(..)))
                            && self.machine.calculus_around(value).redex(coercion).is_some() =>
                    {
                        self.cast(cast, Some(self.machine.calculus_around(value)), text)
                    }
                    _ => self.plug(unread, text, &mut top).marked(),
                }
            }
            Focus::Value(value) => self.value(value),
        };
        let outermost = unread.saturating_sub(self.detail.frames);
        for index in (outermost..unread).rev() {
            term = self.plug(index, term, &mut top);
        }
        let is_whole = self.machine.frames[..outermost].iter().all(|frame| frame.caller().is_some());
        if is_whole { term } else { self.form(Level::Open, "… ▪ …", [term]) }
    }

    fn plug(&mut self, index: usize, hole: Text, top: &mut usize) -> Text {
        match self.machine.frames[index] {
            Frame::Cast(ref cast, _) => self.cast(cast, None, hole),
            Frame::Tag(ref injection) => self.tagged(injection, hole),
            Frame::Operands { expr, base } => {
                let done = std::mem::replace(top, base) - base;
                let count = (done..).take_while(|&at| operand(expr, at).is_some()).take(self.detail.width + 2).count();
                let operands = self.around(hole, done, done + count, |reader, at| match operand(expr, at) {
                    Some(waiting) if at > done => reader.expr(waiting),
                    _ => reader.value(reader.machine.values[base + at]),
                });
                self.operation(Operation::of(expr), operands)
            }
            Frame::Casting(ref casting) => {
                let (operation, base, waiting) = (casting.operation, casting.base, casting.waiting.clone());
                let operands = self.around(hole, casting.hole, std::mem::replace(top, base) - base, |reader, at| {
                    let value = reader.value(reader.machine.values[base + at]);
                    match waiting.iter().find(|&&(operand, _)| operand == at) {
                        Some((_, cast)) => reader.cast(cast, None, value),
                        None => value,
                    }
                });
                self.operation(operation, operands)
            }
            Frame::If(expr) | Frame::Assign(expr) => self.headed(expr, hole),
            Frame::Block(block, at) => self.block(block, at, Some(hole)),
            Frame::WhileTest(expr @ &Expr { kind: ExprKind::While { body, .. }, .. }) => {
                let parts = [hole, self.expr(body), self.expr(expr)];
                self.form(Level::Open, "if □ then { □; □ } else ()", parts)
            }
            Frame::WhileTest(expr) | Frame::WhileBody { expr, .. } => {
                let rest = self.expr(expr);
                self.form(Level::Atom, "{ □; □ }", [hole, rest])
            }
            Frame::ForBody { expr, base } => {
                *top = base;
                let bounds = [base, base + 1].map(|at| self.value(self.machine.values[at]));
                let rest = self.operation(Operation::For(expr), bounds.into());
                self.form(Level::Atom, "{ □; □ }", [hole, rest])
            }
            Frame::Return => self.form(Level::Open, "return □", [hole]),
            Frame::Try { expr, base, .. } => {
                *top = base;
                self.headed(expr, hole)
            }
            Frame::Catch(expr) => {
                let thrown = self.form(Level::Atom, "(throw □)", [hole]);
                self.headed(expr, thrown)
            }
            Frame::Running { base, .. } => {
                *top = base;
                self.form(Level::Atom, "running(□)", [hole])
            }
            Frame::Call { caller, .. } => {
                let left = std::mem::replace(&mut self.scope, Scope::of(caller));
                *top = left.activation.map_or(*top, |activation| activation.base);
                hole
            }
        }
    }

    /// `count` operands, of which the one at `at` is `hole` and is never elided.
    fn around(
        &mut self,
        hole: Text,
        at: usize,
        count: usize,
        mut item: impl FnMut(&mut Self, usize) -> Text,
    ) -> Vec<Text> {
        let mut operands = self.some_of(at, &mut item);
        operands.push(hole);
        operands.extend(self.some_of(count - at - 1, |reader, index| item(reader, at + 1 + index)));
        operands
    }
}
