//! The interpreter's stack, and the ways of pushing a frame that are not plain calls.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::{CASTS, Frame, Regs};
use crate::limits::Metering;
use crate::parked::ParkedFrames;
use crate::proto::{ProtoRef, Role};
use crate::tier::NativeExit;
use crate::unwind::Thrown;

/// For each tier.
pub(crate) const STACK_LIMIT_BYTES: usize = 512 << 20;

/// Below the limit for scripts, a native stack has room for the Rust code that they call, the compiler included.
pub const NATIVE_STACK_MARGIN: usize = 8 << 20;
pub const NATIVE_STACK_BYTES: usize = STACK_LIMIT_BYTES + NATIVE_STACK_MARGIN;

/// The part of a native stack whose pages are kept from one call of the host's to the next.
pub const SHALLOW_STACK_BYTES: usize = 4 << 20;

/// What the interpreter's stack starts with, and the most that it keeps from one call of the host's to the next.
const FIRST_WORDS: usize = 32;
const KEPT_WORDS: usize = 16 << 10;

/// The part of a stack that a coroutine has for itself.
#[derive(Default)]
pub(crate) struct Frames {
    words: Vec<Word>,
    end: usize,
    /// For each frame that stands for parked ones: those. And the bytes that they all take.
    parked: Option<Box<(Vec<ParkedFrames>, usize)>>,
    /// What it took when it last stopped, which counts among the coroutines' bytes.
    pub counted: usize,
}

pub(crate) struct Stack {
    pub frames: Frames,
    /// The most bytes that those may take.
    pub room: usize,
    /// For each call of native code or of the host that is in progress: the frame that it stands in for. That may be among the
    /// frames of a running coroutine's resumer.
    pub outcalls: Vec<usize>,
}

impl Default for Stack {
    fn default() -> Stack {
        Stack { frames: Frames::default(), room: STACK_LIMIT_BYTES, outcalls: Vec::new() }
    }
}

impl Frames {
    #[inline(always)]
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.words) + self.parked.as_ref().map_or(0, |parked| parked.1)
    }

    pub fn parked(&self) -> &[ParkedFrames] {
        self.parked.as_ref().map_or(&[], |parked| &parked.0)
    }

    pub fn parked_mut(&mut self) -> &mut [ParkedFrames] {
        self.parked.as_mut().map_or(&mut [], |parked| &mut parked.0)
    }

    pub fn push_parked(&mut self, frames: ParkedFrames) {
        let (all, bytes) = &mut **self.parked.get_or_insert_default();
        *bytes += frames.bytes();
        all.push(frames);
    }

    pub fn pop_parked(&mut self) -> Option<ParkedFrames> {
        let (all, bytes) = &mut **self.parked.as_mut()?;
        all.pop().inspect(|frames| *bytes -= frames.bytes())
    }

    pub fn drop_parked(&mut self) {
        self.parked = None;
    }

    /// Every frame that waits at a call. `top` is that of the innermost run, if that is not in a call out.
    pub fn waiting(&mut self, outcalls: &[usize], top: Option<Regs>) -> impl Iterator<Item = Frame> + Clone + use<> {
        let tops: Vec<Regs> = outcalls.iter().map(|&offset| self.at(offset)).collect();
        tops.into_iter().chain(top).flat_map(Regs::callers)
    }

    /// Gives back the memory of a deep recursion that has returned. The top frame ends after `words`.
    pub fn shrink_to(&mut self, words: usize) {
        if self.words.len() > 4 * words.max(FIRST_WORDS) {
            self.words.truncate(2 * words.max(FIRST_WORDS));
            self.words.shrink_to_fit();
            self.end = self.words.as_ptr_range().end as usize;
        }
    }

    #[inline(always)]
    fn offset_of(&self, regs: Regs) -> usize {
        (regs.0 as usize - self.words.as_ptr() as usize) / size_of::<Word>()
    }

    #[inline(always)]
    pub fn at(&mut self, offset: usize) -> Regs {
        Regs(self.words.as_mut_ptr().wrapping_add(offset))
    }

    #[inline(always)]
    pub fn has_room(&self, regs: Regs, words: usize) -> bool {
        regs.0.wrapping_add(words) as usize <= self.end
    }

    /// Makes room for `words` from `regs` on, within `room` bytes in all. Says where `regs` is afterwards.
    #[cold]
    pub fn grow(&mut self, regs: Regs, words: usize, room: usize) -> Result<Regs, Fault> {
        let offset = self.offset_of(regs);
        let length = (offset + words).next_power_of_two().max(FIRST_WORDS).min(room / size_of::<Word>());
        if length < offset + words {
            return Err(fault_within(room));
        }
        self.words.try_reserve_exact(length - self.words.len()).map_err(|_| Fault::Limit(Limit::Stack))?;
        self.words.resize(length, Word::ZERO);
        self.end = self.words.as_ptr_range().end as usize;
        Ok(self.at(offset))
    }
}

fn fault_within(room: usize) -> Fault {
    Fault::Limit(if room < STACK_LIMIT_BYTES { Limit::Memory } else { Limit::Stack })
}

impl Stack {
    #[inline(always)]
    pub fn offset_of(&self, regs: Regs) -> usize {
        self.frames.offset_of(regs)
    }

    #[inline(always)]
    pub fn at(&mut self, offset: usize) -> Regs {
        self.frames.at(offset)
    }

    #[inline(always)]
    pub fn has_room(&self, regs: Regs, words: usize) -> bool {
        self.frames.has_room(regs, words)
    }

    /// Makes room for `words` from `regs` on, and says where `regs` is afterwards.
    #[inline(always)]
    pub fn reserve(&mut self, regs: Regs, words: usize) -> Result<Regs, Fault> {
        if self.has_room(regs, words) { Ok(regs) } else { self.frames.grow(regs, words, self.room) }
    }

    /// What it means that a stack is full.
    pub fn fault(&self) -> Fault {
        fault_within(self.room)
    }
}

/// Runs `work` with at least `red_zone` bytes of the host's stack, on a new piece of `bytes` if need be. `None` if the
/// system refuses that piece.
pub(crate) fn with_room<R>(red_zone: usize, bytes: usize, work: impl FnOnce() -> R) -> Option<R> {
    let mut has_started = false;
    let start = || {
        has_started = true;
        work()
    };
    // `stacker` has no way to fail but a panic.
    let outcome = catch_unwind(AssertUnwindSafe(|| gradvm_runtime::stack::with_room(red_zone, bytes, start)));
    outcome.map_or_else(|panic| if has_started { resume_unwind(panic) } else { None }, Some)
}

impl Store {
    /// Gives back the memory of a deep recursion, once neither tier has a frame.
    #[inline(always)]
    pub(crate) fn trim_stacks(&mut self) {
        if self.fiber.stack.frames.words.len() > KEPT_WORDS || self.shared.has_gone_deep != 0 {
            self.release_stacks();
        }
    }

    #[cold]
    fn release_stacks(&mut self) {
        (self.fiber.stack.frames.words, self.fiber.stack.frames.end) = (Vec::new(), 0);
        self.recount_stack();
        if std::mem::take(&mut self.shared.has_gone_deep) != 0 {
            self.tier.iter().for_each(|tier| tier.get().trim_stacks());
        }
        self.share_memory();
    }

    /// The function of the call in the exchange buffer.
    #[inline(always)]
    pub(crate) fn exchange_callee(&self) -> ProtoRef {
        // SAFETY: whoever fills the buffer for a call puts the closure first, and nothing collects until it is taken out.
        unsafe { ProtoRef::of_closure(self.shared.exchange[0]) }
    }

    /// Calls the closure at the start of the exchange buffer, on the arguments that lie there in their native places.
    #[inline]
    pub(crate) fn call_from_exchange(&mut self) -> Result<Word, Trap> {
        let callee = self.exchange_callee();
        if callee.role == Role::Host {
            return self.call_host_from_exchange(callee);
        }
        if !callee.is_compiled() {
            return self.interpret_exchange(Pending::NONE);
        }
        match self.enter_native(callee.native.get()) {
            NativeExit::Returned(result, Pending::NONE) => Ok(result),
            NativeExit::Returned(result, casts) => Ok(self.apply_pending(result, casts)?.0),
            NativeExit::TailCall(casts) => self.interpret_exchange(casts),
            NativeExit::Failed(trap) => Err(trap),
            NativeExit::NoStack => self.interpret_exchange(Pending::NONE),
        }
    }

    /// The bottom frame for a new run of the interpreter.
    #[inline(always)]
    pub(crate) fn entry_frame(&mut self) -> Result<Frame, Fault> {
        let entry = self.code.protos.entry();
        // The frame that native code or the host stands in for has only its header in use.
        let start = self.fiber.stack.at(self.fiber.stack.outcalls.last().copied().unwrap_or(0));
        Ok(Frame::start(entry, self.fiber.stack.reserve(start, entry.frame_words)?))
    }

    pub(crate) fn interpret_exchange(&mut self, casts: Pending) -> Result<Word, Trap> {
        let regs = self.entry_frame()?.link_above();
        // Not by `continue_from_exchange`, whose larger result would make each call from the host a third slower.
        let resumes = self.exchange_resumes();
        let mut start = if resumes { self.resume_frames(regs, casts) } else { self.frame_from_exchange(regs, casts) };
        if let Ok(frame) = start
            && !resumes
            && frame.proto.spend_call()
        {
            start = self.on_hot_call(frame);
        }
        self.run_from(start)
    }

    /// Interprets until the entry frame has its result.
    #[inline(always)]
    pub(crate) fn run_from(&mut self, start: Result<Frame, Thrown>) -> Result<Word, Trap> {
        let mut ending = start.and_then(|frame| self.run_frame(frame));
        loop {
            match ending {
                Ok(result) => return Ok(result),
                Err(thrown) => ending = self.unwind(*thrown).map(|frame| self.run_frame(frame))?,
            }
        }
    }

    #[inline(always)]
    fn run_frame(&mut self, frame: Frame) -> Result<Word, Thrown> {
        match self.metering() {
            Metering::Nothing => self.interpret::<false, false>(frame),
            Metering::Fuel | Metering::Depth => self.interpret::<true, false>(frame),
            Metering::Everything => self.interpret::<true, true>(frame),
        }
    }

    /// As `frame_from_exchange`, for a call that may stand for frames to resume. Says whether it is a true call.
    #[inline]
    pub(crate) fn continue_from_exchange(&mut self, regs: Regs, casts: Pending) -> Result<(Frame, bool), Thrown> {
        match self.exchange_resumes() {
            true => Ok((self.resume_frames(regs, casts)?, false)),
            false => Ok((self.frame_from_exchange(regs, casts)?, true)),
        }
    }

    /// Turns the frame at `regs` into the call in the exchange buffer, whose result must pass `casts`.
    #[inline(always)]
    pub(crate) fn frame_from_exchange(&mut self, regs: Regs, casts: Pending) -> Result<Frame, Thrown> {
        let callee = self.exchange_callee();
        let regs = self.prepare_tail_call(regs, casts, callee.frame_words)?;
        for (index, &place) in callee.places.iter().enumerate() {
            regs.set(Reg(index as u16), self.shared.exchange[usize::from(place)]);
        }
        Ok(Frame::start(callee, regs))
    }

    /// Gives up the frame at `regs` for one of `words`, whose result must pass `casts` before any that already wait.
    #[inline(always)]
    pub(crate) fn prepare_tail_call(&mut self, regs: Regs, casts: Pending, words: usize) -> Result<Regs, Thrown> {
        let pending = self.code.protos.pending();
        let regs = self
            .fiber
            .stack
            .reserve(regs, pending.frame_words + words)
            .map_err(|fault| regs.throw_to_caller(fault.into()))?;
        if casts == Pending::NONE {
            return Ok(regs);
        }
        let caller = regs.caller();
        if caller.proto != pending {
            regs.set(CASTS, Word::from(casts.0));
            return Ok(Frame::start(pending, regs).link_above());
        }
        let merged = self.tables.merge(casts, Pending(caller.regs.get(CASTS).bits() as u32));
        caller.regs.set(CASTS, Word::from(merged.0));
        if self.tables.pending_wants_sweep() {
            self.sweep_pending(Some(regs));
        }
        Ok(regs)
    }
}
