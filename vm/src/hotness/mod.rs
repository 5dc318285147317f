//! When a function or a loop is compiled, and when it is compiled again.
//!
//! A *unit* of native code is a whole function, or one of its loops. The interpreter asks for one when a budget of calls
//! or of turns runs out, and goes on until the code is ready. A unit whose guesses keep failing is thrown away, and made
//! again from the feedback that has come since.

mod waiting;

use std::cell::Cell;

use gradvm_runtime::stop;
use hashbrown::HashMap;

use crate::Store;
use crate::frame::Frame;
use crate::proto::{Proto, ProtoRef, Role};
use crate::stack::with_room;
use crate::tier::{Finished, Request, Unit};
use crate::unwind::Thrown;

/// What compiling may need, of a host's stack that may be small. The native stack always has that much to spare.
const COMPILER_STACK_BYTES: usize = 1 << 20;

/// The calls or turns that a function gets when it will not be compiled. The interpreter counts them anyway, so looking
/// for a request to stop when they run out adds nothing to its loop.
pub(crate) const IDLE_BUDGET: i32 = 1 << 14;

/// The calls or turns between two looks at whether code is ready.
const WAITING_BUDGET: i32 = 200;

/// For so many turns in a row, the interpreter looks for the head of an outer loop, or of one that has code.
const SEARCHED_TURNS: u16 = 300;

/// A function that has been put off so often has shown that it stays hot.
const LASTING_DELAYS: u8 = 4;

/// After so many units of one function have been thrown away, the next makes no guesses.
const MOST_GENERATIONS: u8 = 10;

/// How many calls, or turns of its loops, make a function hot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hotness {
    pub calls: u16,
    pub turns: u16,
}

impl Default for Hotness {
    fn default() -> Hotness {
        Hotness { calls: 2000, turns: 4000 }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Status {
    #[default]
    Cold,
    Waiting,
    Compiled,
    Refused,
    /// Not to be compiled or inlined for now, since a [reload](crate::reload) may change its instructions.
    Held,
}

#[derive(Clone, Copy, Default)]
struct Loop {
    status: Status,
    code: usize,
    /// The turns that are put down to it.
    heat: u32,
    generation: u8,
}

/// What is known of the loops of one function.
#[derive(Default)]
pub(crate) struct Loops {
    /// By the position of the head.
    all: HashMap<usize, Loop>,
    /// A hot loop, which is compiled unless the search finds one around it.
    candidate: Option<usize>,
    /// The budget that the function was last given.
    granted: Option<i32>,
}

/// What counts the calls and turns of a function.
pub(crate) struct Heat {
    pub call_budget: Cell<i32>,
    pub loop_budget: Cell<i32>,
    pub status: Cell<Status>,
    generation: Cell<u8>,
    /// How often it was hot when the compiler was not ready.
    delays: Cell<u8>,
    is_warm: Cell<bool>,
    has_wide_ints: Cell<bool>,
    has_unboxed_too_early: Cell<bool>,
    /// The turns that are still to be searched.
    search: Cell<u16>,
}

impl Default for Heat {
    fn default() -> Heat {
        let (status, generation, delays, is_warm, has_wide_ints, has_unboxed_too_early, search) = Default::default();
        let [call_budget, loop_budget] = [IDLE_BUDGET; 2].map(Cell::new);
        Heat {
            call_budget,
            loop_budget,
            status,
            generation,
            delays,
            is_warm,
            has_wide_ints,
            has_unboxed_too_early,
            search,
        }
    }
}

/// Why native code has left for the interpreter.
#[derive(Clone, Copy)]
pub enum ExitCause {
    /// A guess about an instruction has failed. Its feedback had then had so many changes.
    Miss { proto: ProtoRef, position: usize, changes: u8 },
    /// An Int does not fit in the word of a Dyn.
    WideInt,
    /// A Dyn was unboxed ahead of its use, and held something else.
    EarlyUnboxing,
    /// No guess has failed: the unit is a loop that has ended, or the code must stop.
    Planned,
}

impl Proto {
    /// Counts a call, and says whether the native tier should be asked.
    #[inline(always)]
    pub(crate) fn spend_call(&self) -> bool {
        self.heat.call_budget.set(self.heat.call_budget.get() - 1);
        self.heat.call_budget.get() < 0
    }

    #[inline(always)]
    pub(crate) fn spend_turn(&self) -> bool {
        self.heat.loop_budget.set(self.heat.loop_budget.get() - 1);
        self.heat.loop_budget.get() < 0
    }

    pub fn can_be_compiled(&self) -> bool {
        matches!(self.role, Role::Script | Role::Wrapper) && !self.function.code.iter().any(|it| it.effects().switches)
    }

    /// Whether `native` is this function's own code.
    pub(crate) fn is_compiled(&self) -> bool {
        self.heat.status.get() == Status::Compiled
    }

    /// Has the next turns look for native code.
    pub(crate) fn seek_loop_entry(&self) {
        self.heat.search.set(SEARCHED_TURNS);
        self.grant_turns(0);
    }

    fn grant_turns(&self, turns: i32) {
        self.heat.loop_budget.set(turns);
        self.loops().borrow_mut().granted = Some(turns);
    }
}

impl Store {
    pub(crate) fn start_cold(&self, proto: ProtoRef) {
        if let Some(tier) = &self.tier {
            proto.native.set(tier.get().bridge());
            proto.heat.call_budget.set(if tier.always { 0 } else { self.options.hotness.calls.into() });
            proto.heat.loop_budget.set(self.options.hotness.turns.into());
            proto.heat.status.update(|status| if status == Status::Held { status } else { Status::Cold });
            proto.forget_loops();
        }
    }

    /// How often a function has been called, as far as the interpreter has counted. `None` once it has been hot.
    pub fn calls_so_far(&self, proto: ProtoRef) -> Option<i32> {
        (!proto.heat.is_warm.get()).then(|| i32::from(self.options.hotness.calls) - proto.heat.call_budget.get())
    }

    /// Whether a function has been called often enough to be worth compiling along with its caller.
    pub fn is_warm(&self, proto: ProtoRef) -> bool {
        let least = i32::from(self.options.hotness.calls) / 50;
        !matches!(proto.heat.status.get(), Status::Refused | Status::Held)
            && self.calls_so_far(proto).is_none_or(|calls| calls >= least)
    }

    /// Carries on with a frame at its start whose function has used up its budget of calls.
    #[inline(never)]
    pub(crate) fn on_hot_call(&mut self, mut frame: Frame) -> Result<Frame, Thrown> {
        if self.coroutines.is_any_running() && self.stays_in_interpreter(frame.proto, frame.regs) {
            return Ok(frame);
        }
        loop {
            if !frame.proto.is_compiled() && !self.compile_whole(frame.proto) {
                stop::check().map_err(|fault| frame.throw(fault.into()))?;
                return Ok(frame);
            }
            frame.proto.heat.call_budget.set(0);
            let is_call;
            (frame, is_call) = self.call_native(frame)?;
            if !is_call || !frame.proto.spend_call() {
                return Ok(frame);
            }
        }
    }

    fn compile_whole(&mut self, proto: ProtoRef) -> bool {
        proto.heat.is_warm.set(true);
        if proto.heat.status.get() == Status::Cold {
            proto.heat.status.set(self.request(Unit { proto, loop_head: None }, proto.heat.generation.get()));
        }
        self.install_finished();
        proto.heat.call_budget.set(match proto.heat.status.get() {
            Status::Compiled => 0,
            Status::Waiting => WAITING_BUDGET,
            Status::Cold => self.options.hotness.calls.into(),
            Status::Refused | Status::Held => IDLE_BUDGET,
        });
        proto.is_compiled()
    }

    /// Carries on with a frame at the head of a loop whose function has used up its budget of turns.
    #[inline(never)]
    pub(crate) fn on_hot_loop(&mut self, frame: Frame) -> Result<Frame, Thrown> {
        stop::check().map_err(|fault| frame.throw(fault.into()))?;
        if self.tier.is_none() {
            frame.proto.heat.loop_budget.set(IDLE_BUDGET);
            return Ok(frame);
        }
        // Native code would leave the last of the fuel before a pause to the interpreter, at every turn.
        if self.is_pause_near() {
            frame.proto.heat.loop_budget.set(0);
            return Ok(frame);
        }
        let Some(code) = self.loop_entry(frame.proto, frame.position()) else { return Ok(frame) };
        let (frame, is_call) = self.enter_loop(frame, code)?;
        if is_call && frame.proto.spend_call() { self.on_hot_call(frame) } else { Ok(frame) }
    }

    /// The code for the loop at `head`. If there is none, this sets the next budget, and may ask for some.
    fn loop_entry(&mut self, proto: ProtoRef, head: usize) -> Option<usize> {
        let entry =
            || proto.loops().borrow().all.get(&head).filter(|it| it.status == Status::Compiled).map(|it| it.code);
        if let Some(code) = entry() {
            proto.grant_turns(0);
            return Some(code);
        }
        let (hot, search) = (self.options.hotness.turns, proto.heat.search.get());
        proto.heat.search.set(search.saturating_sub(1));
        let mut loops = proto.loops().borrow_mut();
        let is_waiting =
            proto.heat.status.get() == Status::Waiting || loops.all.values().any(|it| it.status == Status::Waiting);
        let turns = 1 + loops.granted.unwrap_or(hot.into()) as u32;
        let this = loops.all.entry(head).or_default();
        this.heat = this.heat.saturating_add(if is_waiting { 0 } else { turns });
        let (is_cold, is_hot) = (this.status == Status::Cold, this.heat > u32::from(hot) && !is_waiting);
        // The code of an outer loop has the inner ones too, so it is better to start there.
        if is_cold && loops.candidate.map_or(is_hot, |candidate| head < candidate) {
            loops.candidate = Some(head);
            proto.heat.search.set(if proto.has_loop_around(head) { SEARCHED_TURNS.min(hot) } else { 0 });
        }
        let chosen = loops.candidate.take_if(|_| proto.heat.search.get() == 0);
        drop(loops);
        let is_waiting = chosen.is_some_and(|head| self.compile_loop(proto, head)) || is_waiting;
        let budget = if is_waiting { WAITING_BUDGET } else { i32::from(hot) / 4 };
        proto.grant_turns(if proto.heat.search.get() > 0 { 0 } else { budget });
        if is_waiting {
            self.install_finished();
        }
        entry()
    }

    /// Says whether the compiler has work to go on with.
    fn compile_loop(&mut self, proto: ProtoRef, head: usize) -> bool {
        let mut loops = proto.loops().borrow_mut();
        loops.all.values_mut().for_each(|it| it.heat = 0);
        let generation = loops.all[&head].generation;
        drop(loops);
        // Many short runs are best served by the next call, and may never need an entry at the loop.
        if proto.heat.status.get() == Status::Cold && self.calls_so_far(proto).is_none_or(|calls| calls > 2) {
            self.compile_whole(proto);
            return proto.heat.status.get() == Status::Waiting;
        }
        let status = self.request(Unit { proto, loop_head: Some(head) }, generation);
        proto.loops().borrow_mut().all.entry(head).or_default().status = status;
        // If the compiler is busy, that may be with a function that is no longer called.
        status != Status::Refused
    }

    fn request(&mut self, unit: Unit, generation: u8) -> Status {
        let is_eligible = unit.proto.can_be_compiled() && unit.proto.heat.status.get() != Status::Held;
        let Some(tier) = self.tier.as_ref().filter(|_| is_eligible) else {
            return Status::Refused;
        };
        if !tier.always && self.mostly_advances(unit) {
            return Status::Refused;
        }
        let guesses = !tier.always && generation < MOST_GENERATIONS && self.caches_casts();
        let (tier, heat) = (tier.get(), &unit.proto.heat);
        // Native code counts towards the memory limit of an open store, and must leave most of that to the scripts. A
        // function that finds no room asks again later, when a census may have made some.
        if (self.options.open && tier.bytes() > self.heap.limit_bytes / 4)
            || !tier.is_ready(heat.delays.get() >= LASTING_DELAYS)
        {
            heat.delays.set(heat.delays.get().saturating_add(1));
            return Status::Cold;
        }
        let patience = u32::from(self.options.hotness.calls / 2) << generation;
        let unboxes_early = guesses && !heat.has_unboxed_too_early.get();
        let request = Request { unit, guesses, has_wide_ints: heat.has_wide_ints.get(), unboxes_early, patience };
        if tier.compile(request) { Status::Waiting } else { Status::Refused }
    }

    /// Lets the compiler go on, and starts to use what it has finished.
    fn install_finished(&mut self) {
        let Some(tier) = self.tier.as_ref().map(|tier| tier.get()) else { return };
        match tier.can_advance() {
            true if self.is_on_native_stack() => tier.advance(self),
            true => _ = with_room(COMPILER_STACK_BYTES, 2 * COMPILER_STACK_BYTES, || tier.advance(self)),
            false => {}
        }
        while let Some(Finished { unit, code, time }) = tier.take_finished() {
            self.counts.compile_time += time;
            self.counts.functions_compiled += u64::from(code.is_some());
            let (proto, status) = (unit.proto, if code.is_some() { Status::Compiled } else { Status::Refused });
            if let Some(head) = unit.loop_head {
                let mut loops = proto.loops().borrow_mut();
                let this = loops.all.entry(head).or_default();
                (this.status, this.code) = (status, code.unwrap_or(0));
                drop(loops);
                proto.seek_loop_entry();
            } else {
                proto.heat.status.set(status);
                proto.heat.call_budget.set(0);
                proto.native.set(code.unwrap_or(proto.native.get()));
            }
        }
    }

    /// Learns from the `count`th exit at one place in a unit. Says whether it counts against the unit.
    pub fn note_exit(&mut self, unit: Unit, cause: ExitCause, count: u32) -> bool {
        match cause {
            ExitCause::Planned => return false,
            ExitCause::WideInt => unit.proto.heat.has_wide_ints.set(true),
            ExitCause::EarlyUnboxing => unit.proto.heat.has_unboxed_too_early.set(true),
            ExitCause::Miss { proto, position, changes } => {
                // If the interpreter has seen the instruction again and learnt nothing, no other guess would do better.
                let is_regular = count > 1 + u32::from(self.options.hotness.calls) / 64;
                proto.update_site(position, |site| {
                    site.needs_slow_path |= is_regular && site.changes == changes;
                    site.look_again();
                });
                proto.observe_in(position, 1);
            }
        }
        true
    }

    /// Stops using a unit, which the interpreter soon asks for again. If it `has_failed`, the next gets more patience.
    pub fn discard(&self, Unit { proto, loop_head }: Unit, has_failed: bool) {
        let Some(tier) = &self.tier else { return };
        if let Some(head) = loop_head {
            let mut loops = proto.loops().borrow_mut();
            let this = loops.all.entry(head).or_default();
            let (heat, generation) = (self.options.hotness.turns.into(), this.generation + u8::from(has_failed));
            *this = Loop { heat, generation: generation.min(MOST_GENERATIONS), ..Loop::default() };
        } else {
            proto.native.set(tier.get().bridge());
            proto.heat.status.set(Status::Cold);
            proto.heat.call_budget.set(i32::from(self.options.hotness.calls) / 16);
            proto.heat.generation.set((proto.heat.generation.get() + u8::from(has_failed)).min(MOST_GENERATIONS));
        }
    }
}
