//! Loops, and the loads that are moved out of them.

use gradvm_runtime::bytecode::{FunctionId, GlobalId, Instr, Reg};
use gradvm_runtime::label::Span;
use gradvm_runtime::types::Kind;

use super::assembly::Target;
use super::{Dst, Emitter};
use crate::calculus::{Expr, VarId};

/// Bounds what hoisting adds to a frame, and to the cost of entering a loop.
const MOST_HOISTED: usize = 48;

/// A value that can be loaded anywhere that it is in scope, with no effect and always the same result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Invariant {
    Word(u64),
    String(u32),
    Function(FunctionId),
    /// An immutable one. It is bound outside every loop, and before any function that uses it can be named.
    Global(GlobalId),
    Capture(u16),
}

impl Invariant {
    fn load(self, kind: Kind, dst: Reg) -> Instr {
        match (self, kind) {
            (Invariant::Word(word), Kind::Int) => Instr::LoadInt { dst, value: word as i64 },
            (Invariant::Word(word), Kind::Float) => Instr::LoadFloat { dst, value: f64::from_bits(word) },
            (Invariant::Word(word), Kind::Traced) => Instr::LoadWord { dst, word },
            (Invariant::String(string), _) => Instr::LoadString { dst, string },
            (Invariant::Function(function), _) => Instr::LoadFunction { dst, function },
            (Invariant::Global(global), _) => Instr::GetGlobal { dst, global },
            (Invariant::Capture(slot), _) => Instr::GetSlot { dst, object: Reg::SELF, slot },
        }
    }
}

pub struct Hoisted {
    /// Where the loads go.
    position: usize,
    loads: Vec<(Invariant, Kind, Reg, Span)>,
}

pub struct LoopTargets {
    next: Target,
    exit: Target,
    continued: bool,
}

impl<'a> Emitter<'_, '_, 'a> {
    /// Returns whether the loop that starts here is the outermost.
    pub(super) fn start_hoisting(&mut self) -> bool {
        let outermost = self.hoisted.is_none();
        self.hoisted.get_or_insert(Hoisted { position: self.code.position(), loads: Vec::new() });
        outermost
    }

    pub(super) fn finish_hoisting(&mut self, outermost: bool) {
        if let Some(Hoisted { position, loads }) = self.hoisted.take_if(|_| outermost) {
            self.code.insert(position, loads.iter().map(|&(value, kind, reg, span)| (value.load(kind, reg), span)));
            loads.iter().for_each(|&(_, _, reg, _)| self.registers.return_spare(reg));
        }
    }

    pub(super) fn load(&mut self, value: Invariant, kind: Kind, dst: Dst, span: Span) -> Reg {
        match dst.is_none().then(|| self.hoist(value, kind, span)).flatten() {
            Some(reg) => self.registers.hold(reg),
            None => self.produce(dst, kind, &[], span, |dst| value.load(kind, dst)),
        }
    }

    /// The register that holds `value` all through the current loop.
    fn hoist(&mut self, value: Invariant, kind: Kind, span: Span) -> Option<Reg> {
        let loads = &mut self.hoisted.as_mut()?.loads;
        if let Some(&(_, _, reg, _)) = loads.iter().find(|load| (load.0, load.1) == (value, kind)) {
            return Some(reg);
        }
        let reg = (loads.len() < MOST_HOISTED).then(|| self.registers.take_spare(kind))?;
        loads.push((value, kind, reg, span));
        Some(reg)
    }

    pub(super) fn leave_loop(&mut self, span: Span) {
        let exit = self.loops.last().expect("`break` is inside a loop").exit;
        self.code.jump(exit, span);
    }

    pub(super) fn continue_loop(&mut self, span: Span) {
        let targets = self.loops.last_mut().expect("`continue` is inside a loop");
        targets.continued = true;
        self.code.jump(targets.next, span);
    }

    fn loop_body(&mut self, body: &Expr<'a>, exit: Target) {
        let next = self.code.target();
        self.loops.push(LoopTargets { next, exit, continued: false });
        self.effect(body);
        if self.loops.pop().is_some_and(|targets| targets.continued) {
            self.code.mark(next);
        }
    }

    pub(super) fn while_loop(&mut self, test: &Expr<'a>, body: &Expr<'a>, span: Span) {
        let (head, exit) = (self.code.target(), self.code.target());
        let outermost = self.start_hoisting();
        let start = self.code.position();
        self.code.mark(head);
        self.branch(test, false, exit);
        let guard = self.code.last().filter(|_| self.code.position() == start + 2);
        let bounds = guard.and_then(|guard| self.counting_bounds(guard, exit, span));
        let writes = |this: &Self| bounds.map(|(counter, limit)| (this.code.writes(counter), this.code.writes(limit)));
        let expected = writes(self).map(|(counter, limit)| (counter + 1, limit));
        self.loop_body(body, exit);
        // `while i < n` whose only change to either is a final `i := i + 1` is a counted loop.
        let bounds = bounds.filter(|_| writes(self) == expected);
        let step = |counter| Instr::AddIntImm { dst: counter, a: counter, b: 1 };
        match bounds {
            Some((counter, limit)) if self.code.last() == Some(step(counter)) => {
                self.code.pop();
                self.code.swap_with_next(start);
                self.push(Instr::ForLoop { counter, limit, to: head.offset() }, span);
            }
            // The handler skips the step, so it goes back to the test.
            Some((counter, limit))
                if let Some((position, last)) = self.code.last_in_try()
                    && last == step(counter) =>
            {
                let turn = self.code.target();
                let code = [Instr::ForLoop { counter, limit, to: turn.offset() }, Instr::Jump { to: exit.offset() }];
                self.code.end_try_with(position, code, span);
                self.code.mark_at(start + 2, turn);
                self.push(Instr::Loop { to: head.offset() }, span);
            }
            _ => self.push(Instr::Loop { to: head.offset() }, span),
        }
        self.code.mark(exit);
        self.finish_hoisting(outermost);
    }

    /// The counter and the limit, if `guard` goes to `exit` unless the one is below the other.
    fn counting_bounds(&mut self, guard: Instr, exit: Target, span: Span) -> Option<(Reg, Reg)> {
        match guard {
            Instr::JumpIfLe { a: limit, b: counter, to } if to == exit.offset() => Some((counter, limit)),
            Instr::JumpIfGeImm { a: counter, b, to } if to == exit.offset() => {
                Some((counter, self.hoist(Invariant::Word(b as u64), Kind::Int, span)?))
            }
            _ => None,
        }
    }

    pub(super) fn for_loop(&mut self, var: VarId, [from, to, body]: [&Expr<'a>; 3], span: Span) {
        let (head, exit) = (self.code.target(), self.code.target());
        let counter = self.own_value(from);
        let limit = self.value(to, None);
        let limit = self.protect(limit, self.analysis.assigns_limit(body, to), to.span);
        if self.int_constant(from).zip(self.int_constant(to)).is_none_or(|(from, to)| from >= to) {
            self.push(Instr::JumpIfLe { a: limit, b: counter, to: exit.offset() }, span);
        }
        let outermost = self.start_hoisting();
        self.code.mark(head);
        self.registers.hold(counter);
        self.bind(var, counter, span);
        self.loop_body(body, exit);
        self.unbind(var);
        self.consume(&[counter, limit], span, Instr::ForLoop { counter, limit, to: head.offset() });
        self.code.mark(exit);
        self.finish_hoisting(outermost);
    }
}
