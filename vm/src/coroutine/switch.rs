//! Going from one coroutine to another.
//!
//! Between interpreted frames that is a swap of stacks, and the interpreter's loop goes on. A coroutine with native frames
//! has to leave those first, and the runs of the interpreter that they have called. A *suspension* does that: it goes outwards as an
//! error does, and parks the native frames instead of dropping them. They come back one entry at a time, as calls return to them.

use gradvm_runtime::bytecode::Instr;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::word::Word;

use super::{Id, Running, Status, Stop};
use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, RESULT, Regs};
use crate::limits::Metering;
use crate::proto::ProtoRef;
use crate::tier::NativeExit;
use crate::unwind::Thrown;

pub(super) struct Suspension {
    /// The place in the chain of the outermost coroutine to stop.
    target: u32,
    /// Where the current stack goes on.
    stop: Stop,
    has_inner: bool,
    /// How many entries into native code it has parked on the current stack.
    parked: usize,
}

impl Store {
    #[inline(always)]
    fn stop_at(&self, frame: Frame) -> Stop {
        Stop {
            proto: frame.proto,
            ip: frame.ip,
            offset: self.fiber.stack.offset_of(frame.regs),
            depth: self.shared.depth,
        }
    }

    /// Swaps the current stack, which goes on at `stop`, with the one in a record. Gives where that goes on.
    #[inline(always)]
    fn swap_stacks(&mut self, id: Id, stop: Stop) -> Stop {
        if self.fiber.stack.frames.bytes() != self.fiber.stack.frames.counted {
            self.recount_stack();
        }
        let record = &mut self.coroutines.all[id as usize];
        std::mem::swap(&mut record.frames, &mut self.fiber.stack.frames);
        std::mem::replace(&mut record.stop, stop)
    }

    #[inline(never)]
    pub(crate) fn recount_stack(&mut self) {
        let bytes = self.fiber.stack.frames.bytes();
        let before = std::mem::replace(&mut self.fiber.stack.frames.counted, bytes);
        self.count_coroutine_bytes(before, bytes);
    }

    #[inline(always)]
    pub(super) fn go_to(&mut self, stop: Stop) -> Frame {
        self.shared.depth = stop.depth;
        stop.frame(&mut self.fiber.stack.frames)
    }

    /// The calls out of the current stack.
    #[inline(always)]
    pub(crate) fn own_outcalls(&self) -> &[usize] {
        &self.fiber.stack.outcalls[self.coroutines.outcalls_below(self.coroutines.chain.len())..]
    }

    /// What a coroutine that is resumed now will have.
    #[inline(always)]
    pub(super) fn next_running(&self) -> Running {
        let (place, outcalls) = (self.coroutines.chain.len() as u32, self.fiber.stack.outcalls.len() as u32);
        Running { place, entries: self.fiber.entries, outcalls }
    }

    /// Has `frame` wait for a coroutine, and gives the frame at which that has stopped.
    #[inline(always)]
    pub(super) fn resume(&mut self, mut id: Id, mut frame: Frame) -> Frame {
        loop {
            let running = self.next_running();
            let record = &mut self.coroutines.all[id as usize];
            record.status = Status::Running(running);
            let has_inner = record.has_inner;
            self.coroutines.chain.push(id);
            let stop = self.swap_stacks(id, self.stop_at(frame));
            frame = self.go_to(stop);
            if !has_inner {
                return frame;
            }
            id = super::generator::advanced_by(frame);
        }
    }

    /// Stops the innermost coroutine, and gives where its resumer waits.
    #[inline(always)]
    fn leave(&mut self, stop: Stop, status: Status, has_inner: bool) -> Stop {
        let id = self.coroutines.chain.pop().expect("a coroutine is running");
        let record = &mut self.coroutines.all[id as usize];
        (record.status, record.has_inner) = (status, has_inner);
        if !std::mem::replace(&mut record.is_dirty, true) {
            self.coroutines.dirty.push(id);
        }
        self.swap_stacks(id, stop)
    }

    /// Stops a running coroutine, with those that it is running. The innermost will go on at `frame`. Gives where the
    /// resumer waits, unless a suspension has to get there.
    #[inline(always)]
    pub(super) fn suspend(&mut self, frame: Frame, target: Running) -> Result<Stop, Thrown> {
        if target.place as usize + 1 != self.coroutines.chain.len()
            || target.outcalls as usize != self.fiber.stack.outcalls.len()
        {
            return Err(self.suspend_slowly(frame.proto, frame.ip, frame.regs, target.place));
        }
        Ok(self.leave(self.stop_at(frame), Status::Stopped, false))
    }

    /// Spends a unit of fuel for each coroutine that would stop along with the one at this place in the chain.
    #[inline(always)]
    pub(super) fn pay_for_holding(&mut self, target: u32) -> Result<(), Fault> {
        match self.coroutines.chain.len() - 1 - target as usize {
            0 => Ok(()),
            held => self.spend(held as u64),
        }
    }

    #[inline(never)]
    pub(super) fn suspend_slowly(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs, target: u32) -> Thrown {
        let frame = Frame { proto, ip, regs };
        let stop = self.stop_at(frame);
        self.coroutines.suspension = Some(Suspension { target, stop, has_inner: false, parked: 0 });
        // Any error will do that no handler stops.
        frame.throw(Fault::Limit(Limit::Interrupted).into())
    }

    /// Whether the error that is on its way out is a suspension.
    #[inline(always)]
    pub fn is_suspending(&self) -> bool {
        self.coroutines.suspension.is_some()
    }

    /// Gives the frame that resumed the target, or `None` if this run of the interpreter has to end first.
    pub(crate) fn continue_suspension(&mut self) -> Option<Frame> {
        let Suspension { target, mut stop, mut has_inner, mut parked } = self.coroutines.suspension.take()?;
        if let Some(frames) = self.fiber.stack.frames.parked_mut().last_mut().filter(|_| parked > 0) {
            (frames.registers, frames.depth) = (self.shared.kept_registers, self.shared.depth);
        }
        loop {
            if let Some(&offset) = self.own_outcalls().last() {
                // This run's entry frame lies where the native code's placeholder was, so its caller is the right one.
                Frame::start(self.coroutines.parked_function(), self.fiber.stack.at(offset)).link_above();
                self.coroutines.suspension = Some(Suspension { target, stop, has_inner, parked: parked + 1 });
                return None;
            }
            // The innermost were parked first, and must come back first.
            let all = self.fiber.stack.frames.parked_mut();
            let first = all.len() - std::mem::take(&mut parked);
            all[first..].reverse();
            if target as usize + 1 == self.coroutines.chain.len() {
                let resumer = self.leave(stop, Status::Stopped, has_inner);
                return Some(answer(self.go_to(resumer), true.into()));
            }
            (stop, has_inner) = (self.leave(stop, Status::Held, has_inner), true);
        }
    }

    /// Frees the innermost coroutine, whose bottom `frame` has been reached. Gives the frame that resumed it, still waiting.
    pub(crate) fn end_coroutine(&mut self, frame: Frame) -> Frame {
        let id = self.coroutines.chain.pop().expect("a coroutine is running");
        let resumer = self.swap_stacks(id, self.stop_at(frame));
        self.free_coroutine(id);
        let resumer = self.go_to(resumer);
        super::generator::note_end(resumer);
        resumer
    }

    /// The instruction `Finish`.
    #[inline(never)]
    pub(crate) fn finish_coroutine(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Frame {
        let result = regs.get(RESULT);
        let resumer = self.end_coroutine(Frame { proto, ip, regs });
        answer(resumer, if matches!(resumer.instr(), Instr::Advance { .. }) { false.into() } else { result })
    }

    /// Sends an error that has come to this frame into the native frames that it stands for.
    pub(crate) fn fail_parked(&mut self, frame: Frame, trap: Trap) -> Frame {
        self.coroutines.failure = Some(trap);
        frame.resume(Word::ZERO)
    }

    /// The instruction `Unpark`.
    #[inline(never)]
    pub(crate) fn unpark(&mut self, mut regs: Regs) -> Result<Frame, Thrown> {
        let outcome = self.coroutines.failure.take().map_or(Ok(regs.get(RESULT)), Err);
        if self.metering() != Metering::Nothing {
            // As `Leave` does.
            self.shared.depth = self.shared.depth.wrapping_add(1);
        }
        let mut frames = self.fiber.stack.frames.pop_parked().expect("each such frame has its native ones");
        let proto = self.coroutines.parked_function();
        // Without room for one more frame, all the native ones come back at once.
        if frames.is_long()
            && let Ok(grown) = self.fiber.stack.reserve(regs, 2 * proto.frame_words)
        {
            regs = grown;
            if let Some(upper) = frames.split() {
                self.fiber.stack.frames.push_parked(std::mem::replace(&mut frames, upper));
                regs = Frame::start(proto, regs).link_above();
            }
        }
        let (depth, is_upper) = (frames.depth, frames.is_upper);
        let outcome = self.stand_in(regs, depth, |store| {
            let exit = store.resume_native(frames, outcome);
            let is_suspending = store.is_suspending();
            match (&exit, store.fiber.stack.frames.parked_mut().last_mut()) {
                (NativeExit::Failed(_), Some(again)) if is_suspending => again.is_upper = is_upper,
                (_, Some(lower)) if is_upper => lower.registers = store.shared.kept_registers,
                _ => {}
            }
            exit
        });
        match outcome.expect("frames that find no stack fail")? {
            (frame, true) if frame.proto.spend_call() => self.on_hot_call(frame),
            (frame, _) => Ok(frame),
        }
    }
}

/// Moves on a frame that has waited for a coroutine.
#[inline(always)]
pub(super) fn answer(frame: Frame, result: Word) -> Frame {
    match *frame.instr() {
        Instr::Advance { dst, .. } => {
            frame.regs.set(dst, result);
            frame.next()
        }
        _ => frame.resume(result),
    }
}
