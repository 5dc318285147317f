//! The steps that the dispatch loop calls out of line. They take a frame in pieces, which keeps the loop's own in machine
//! registers.

use gradvm_runtime::bytecode::{Args, Instr};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::LONGEST_PACKED;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::{CASTS, Frame, Regs};
use crate::proto::ProtoRef;
use crate::quick::object_in;
use crate::unwind::Thrown;

impl Store {
    #[cold]
    #[inline(never)]
    pub(crate) fn step_slowly(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Word, Thrown> {
        let frame = Frame { proto, ip, regs };
        let (instr, function) = (frame.instr(), &proto.function);
        if proto.is_due(ip) {
            self.observe(proto, ip, regs);
        }
        let result = self.execute(proto, instr, &function.lists, regs);
        self.end_slow_step(frame, result)
    }

    /// As `step_slowly`, for a `Compare`. Strings are compared so often that the way there should be short.
    #[cold]
    #[inline(never)]
    pub(crate) fn compare_objects(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Word, Thrown> {
        let frame = Frame { proto, ip, regs };
        if let Instr::Compare { op, a, b, .. } = *frame.instr()
            && let Some(holds) = compare_short_texts(op, regs.get(a), regs.get(b))
                .or_else(|| self.try_compare(op, regs.get(a), regs.get(b)))
        {
            return Ok(holds.into());
        }
        let result = self.execute_in_full(proto, frame.instr(), &[], regs);
        self.end_slow_step(frame, result)
    }

    #[inline(always)]
    fn end_slow_step(&mut self, frame: Frame, result: Result<Word, Trap>) -> Result<Word, Thrown> {
        let (instr, function, mut result) =
            (frame.instr(), &frame.proto.function, result.map_err(|trap| frame.throw(trap))?);
        if self.heap.wants_collection() && !instr.effects().defers_collection {
            let is_traced = instr.dst().is_some_and(|dst| function.kinds[dst.index()] == Kind::Traced);
            self.collect_at(Some(frame), is_traced.then_some(&mut result))
                .map_err(|fault| frame.throw(fault.into()))?;
        }
        Ok(result)
    }

    /// Starts the next slice of fuel, for an instruction that has just spent a unit. If the task is to pause instead, the
    /// instruction is undone, and starts again later.
    #[cold]
    #[inline(never)]
    pub(crate) fn refuel_at(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<(), Thrown> {
        let frame = Frame { proto, ip, regs };
        if !self.is_pause_due() {
            return self.refuel().map_err(|fault| frame.throw(fault.into()));
        }
        self.shared.fuel += 1;
        if let Instr::ForLoop { counter, .. } = *frame.instr() {
            regs.set_int(counter, regs.int(counter) - 1);
        }
        Err(self.pause(frame))
    }

    #[inline(never)]
    pub(crate) fn finish_pending(
        &mut self,
        proto: ProtoRef,
        ip: *const Instr,
        regs: Regs,
        value: Word,
    ) -> Result<Word, Thrown> {
        let frame = Frame { proto, ip, regs };
        let casts = Pending(regs.get(CASTS).bits() as u32);
        let (mut result, is_traced) = self.apply_pending(value, casts).map_err(|trap| frame.throw(trap))?;
        if self.heap.wants_collection() && casts != Pending::NONE {
            self.collect_at(Some(frame), is_traced.then_some(&mut result))
                .map_err(|fault| frame.throw(fault.into()))?;
        }
        Ok(result)
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn grow_for_call(
        &mut self,
        proto: ProtoRef,
        ip: *const Instr,
        regs: Regs,
        callee: ProtoRef,
    ) -> Result<Regs, Thrown> {
        let grown = self.fiber.stack.reserve(regs, proto.frame_words + callee.frame_words);
        grown.map_err(|fault| Frame { proto, ip, regs }.throw(fault.into()))
    }

    #[inline(never)]
    pub(crate) fn prepare_tail_call_slowly(
        &mut self,
        regs: Regs,
        casts: Pending,
        callee: ProtoRef,
    ) -> Result<Regs, Thrown> {
        self.prepare_tail_call(regs, casts, callee.frame_words)
    }

    /// The arguments go through the exchange buffer, since they may be in each other's way.
    #[inline(never)]
    pub(crate) fn long_tail_call(
        &mut self,
        proto: ProtoRef,
        regs: Regs,
        closure: Word,
        args: &Args,
        casts: Pending,
    ) -> Result<Regs, Thrown> {
        self.shared.exchange[0] = closure;
        let callee = self.exchange_callee();
        for (&reg, &place) in args.regs(&proto.function.lists).iter().zip(&callee.places[1..]) {
            self.shared.exchange[usize::from(place)] = regs.get(reg);
        }
        Ok(self.frame_from_exchange(regs, casts)?.regs)
    }
}

#[inline(always)]
fn compare_short_texts(op: Comparison, a: Word, b: Word) -> Option<bool> {
    let (a, b) = (object_in(a).filter(|a| a.is_text())?, object_in(b).filter(|b| b.is_text())?);
    let is_quick = matches!(op, Comparison::Eq | Comparison::Ne) && a.length() <= LONGEST_PACKED;
    is_quick.then(|| a.has_text_of(b) == (op == Comparison::Eq))
}
