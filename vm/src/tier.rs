//! The interpreter's side of calls between the tiers.
//!
//! Native code always stands in for one interpreted frame, either from its start or from the head of a loop. If the
//! native code ends in a tail call of an interpreted function, it hands that call back, and the frame becomes it.
//! So tail calls between the tiers take constant space.

use std::cell::Cell;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use gradvm_runtime::bytecode::{Instr, MAX_PARAMS, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::types::{Kind, TypeId, Types};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, RESULT, Regs};
use crate::hotness::IDLE_BUDGET;
use crate::map::MapShape;
use crate::parked::{KeptRegisters, ParkedFrames};
use crate::proto::ProtoRef;
use crate::stack::{SHALLOW_STACK_BYTES, STACK_LIMIT_BYTES};
use crate::unwind::Thrown;

/// How many arguments, the closure included, native code passes in general and in floating-point registers.
pub const INT_ARGS: usize = 6;
pub const FLOAT_ARGS: usize = 8;
pub const EXCHANGE_WORDS: usize = INT_ARGS + FLOAT_ARGS + MAX_PARAMS;

/// The index in the exchange buffer of each argument. The first places stand for the machine's registers.
pub fn argument_places(kinds: impl Iterator<Item = Kind>) -> impl Iterator<Item = u16> {
    let (mut ints, mut floats, mut rest) = (0..INT_ARGS, INT_ARGS..INT_ARGS + FLOAT_ARGS, INT_ARGS + FLOAT_ARGS..);
    kinds.enumerate().filter_map(move |(index, kind)| {
        let register = if kind == Kind::Float && index > 0 { floats.next() } else { ints.next() };
        register.or_else(|| rest.next()).map(|place| place as u16)
    })
}

/// What both tiers read and write.
#[repr(C)]
pub struct Shared {
    /// The address of the first global.
    pub globals: *mut Word,
    /// The native stack: the lowest pointer that is allowed, which is its top less its room.
    pub stack_limit: usize,
    pub stack_top: usize,
    pub stack_room: usize,
    /// What native code compares its stack pointer with: the end of the shallow part, and the limit once it is past that.
    pub stack_mark: usize,
    /// Not 0 from then until the host's call ends.
    pub has_gone_deep: usize,
    /// The native tier's own: its innermost entry, and its innermost pending casts.
    pub activation: usize,
    pub waiting: usize,
    /// Not 0 from when native code catches an error until its handler starts.
    pub has_caught: usize,
    /// Counted only as the store's [`Metering`](crate::Metering) says. `fuel` is what is left of the current slice.
    pub fuel: i64,
    pub max_depth: u64,
    pub casts: u64,
    pub depth: u64,
    pub deepest: u64,
    /// The classes of a plain `Array[Dyn]` and `Map[Dyn, Dyn]`.
    pub dyn_array: Class,
    pub dyn_map: Class,
    /// The wrapper of the one call that follows a `ProjectCallee`. It is read as an object while the store is borrowed,
    /// so it has an allocation of its own.
    pub callee_wrapper: Rc<Cell<[Word; 3]>>,
    /// Arguments and operands on their way from one tier to the other. No collection happens while they are here.
    pub exchange: [Word; EXCHANGE_WORDS],
    /// Those of frames that have just been parked, or that are about to go on.
    pub kept_registers: KeptRegisters,
}

impl Shared {
    pub(crate) fn new(types: &mut Types) -> Shared {
        Shared {
            globals: std::ptr::null_mut(),
            stack_limit: 0,
            stack_top: 0,
            stack_room: STACK_LIMIT_BYTES,
            stack_mark: 0,
            has_gone_deep: 0,
            fuel: 0,
            max_depth: u64::MAX,
            activation: 0,
            waiting: 0,
            has_caught: 0,
            casts: 0,
            depth: 0,
            deepest: 0,
            dyn_array: Class::plain(Form::Array, types.array(TypeId::DYN)),
            dyn_map: Class::plain(Form::Map, types.map(TypeId::DYN, TypeId::DYN)),
            callee_wrapper: Rc::default(),
            exchange: [Word::ZERO; EXCHANGE_WORDS],
            kept_registers: KeptRegisters::default(),
        }
    }

    /// Says where the native stack is, if there is one, and how much of it scripts may use.
    #[inline(always)]
    pub fn set_stack(&mut self, top: usize, room: usize) {
        (self.stack_top, self.stack_room, self.stack_limit) = (top, room, top.saturating_sub(room));
        self.stack_mark = top.saturating_sub(room.min(SHALLOW_STACK_BYTES));
    }
}

/// How native code ended. The casts are those that its tail calls left for the result.
pub enum NativeExit {
    Returned(Word, Pending),
    /// The call is in the exchange buffer.
    TailCall(Pending),
    Failed(Trap),
    /// It never started, since the system has refused this thread a stack. The exchange buffer is as it was.
    NoStack,
}

/// What is compiled at once: a whole function, or one of its loops. The one argument of a loop's code is the address of
/// the interpreter's registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Unit {
    pub proto: ProtoRef,
    pub loop_head: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub unit: Unit,
    /// Whether the code may take it that nothing comes but what the interpreter has seen.
    pub guesses: bool,
    pub has_wide_ints: bool,
    /// Whether the code may guess what a Dyn holds before anything uses it.
    pub unboxes_early: bool,
    /// How many of its guesses may fail before it is [discarded](Store::discard).
    pub patience: u32,
}

pub struct Finished {
    pub unit: Unit,
    pub code: Option<usize>,
    pub time: Duration,
}

/// What a unit names, besides all that the instructions of its function do. A [census](crate::census) keeps these while
/// the unit is running. Otherwise it keeps only the shapes, and discards the unit if any of the rest has gone.
#[derive(Default)]
pub struct Dependencies {
    pub functions: Vec<ProtoRef>,
    pub classes: Vec<Class>,
    pub shapes: Vec<MapShape>,
}

/// A store's native code.
pub trait NativeTier: Send {
    /// The address that native code calls for a function that has no code of its own.
    fn bridge(&self) -> usize;

    /// Whether compiling has taken so little of the time that more may be done. More is allowed for a function that
    /// `has_stayed_hot` while it was put off.
    fn is_ready(&self, has_stayed_hot: bool) -> bool;

    /// Takes on a unit, and says whether it could.
    fn compile(&self, request: Request) -> bool;

    /// Whether `advance` has work to do.
    fn can_advance(&self) -> bool;

    /// Does the part of compiling that needs the store, or a slice of it.
    fn advance(&self, store: &mut Store);

    fn take_finished(&self) -> Option<Finished>;

    /// # Safety
    /// `code` came from `take_finished` for this store and has not been freed, and its arguments are in the exchange buffer.
    unsafe fn enter(&self, store: &mut Store, code: usize) -> NativeExit;

    /// Goes on with parked frames, the innermost of which gets the `outcome` of its call.
    ///
    /// # Safety
    /// This tier parked them in this store, and every collection and `sweep` since has known of them.
    unsafe fn resume(&self, store: &mut Store, frames: ParkedFrames, outcome: Result<Word, Trap>) -> NativeExit;

    /// Frees all the code, but for what native frames run.
    ///
    /// # Safety
    /// None of the code is entered again, `shared` is that of this tier's store, and these are all its parked frames.
    unsafe fn forget(&self, shared: &Shared, parked: &[&ParkedFrames]);

    /// Frees the code of a function, with its entries at loops.
    ///
    /// # Safety
    /// The function has no native frame, and nothing will call it again.
    unsafe fn release(&self, proto: ProtoRef);

    /// Presents the dependencies of each unit, finished or not, and whether it has a frame.
    fn list_dependencies(&self, shared: &Shared, visit: &mut dyn FnMut(Unit, &Dependencies, bool));

    /// Presents the units that parked frames run.
    fn list_parked(&self, frames: &ParkedFrames, visit: &mut dyn FnMut(Unit, &Dependencies));

    /// Frees the units without a frame that have been discarded, or that `keep` refuses.
    ///
    /// # Safety
    /// A unit that is refused is never entered again, and the rest is as for `forget`.
    unsafe fn sweep(
        &self,
        shared: &Shared,
        parked: &[&ParkedFrames],
        keep: &mut dyn FnMut(Unit, &Dependencies) -> bool,
    );

    /// Empties the caches of merged casts, since the coercions in them may have been freed.
    fn forget_merges(&self);

    /// The memory that this store's code takes, with its tables. It takes constant time.
    fn bytes(&self) -> usize;

    /// Gives back the pages that a deep recursion on this thread has touched.
    fn trim_stacks(&self);

    fn visit_roots(&self, shared: &Shared, tracer: &mut Tracer<'_>);

    fn visit_parked(&self, frames: &mut ParkedFrames, tracer: &mut Tracer<'_>);

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>);
}

pub(crate) struct Tier {
    /// A leaked box, since the tier runs while the store that owns it is borrowed.
    native: NonNull<dyn NativeTier>,
    /// Whether to compile every function before its first call.
    pub always: bool,
}

impl Tier {
    pub fn get<'a>(&self) -> &'a dyn NativeTier {
        // SAFETY: a store keeps its tier until it is dropped, and only the store's methods ask for it.
        unsafe { self.native.as_ref() }
    }
}

impl Drop for Tier {
    fn drop(&mut self) {
        // SAFETY: `set_native_tier` leaked this box.
        drop(unsafe { Box::from_raw(self.native.as_ptr()) });
    }
}

impl Store {
    /// Gives the store a native tier, unless it has one. Call this before it loads a program.
    pub fn set_native_tier(&mut self, tier: Box<dyn NativeTier>, always: bool) {
        self.tier.get_or_insert_with(|| Tier { native: NonNull::from(Box::leak(tier)), always });
    }

    pub(crate) fn forget_native_code(&mut self) {
        if let Some(tier) = &self.tier {
            // SAFETY: the next line points every function back at the interpreter.
            unsafe { tier.get().forget(&self.shared, &self.parked_frames()) };
            self.code.protos.iter().for_each(|proto| self.start_cold(proto));
        }
    }

    pub(crate) fn parked_frames(&self) -> Vec<&ParkedFrames> {
        self.fiber.stack.frames.parked().iter().chain(self.coroutines.parked()).collect()
    }

    /// Frees the native code of a function that is being removed from the store.
    pub(crate) fn release_native_code(&self, proto: ProtoRef) {
        if let Some(tier) = &self.tier {
            // SAFETY: a function is removed once it is a top level that has returned, or a census has not reached it.
            unsafe { tier.get().release(proto) };
        }
    }

    /// Frees the units whose dependencies are not all `live`.
    pub(crate) fn sweep_native_code(&self, live: impl Fn(&Dependencies) -> bool) {
        let mut keep = |unit, dependencies: &Dependencies| {
            let is_kept = live(dependencies);
            if !is_kept {
                self.discard(unit, false);
            }
            is_kept
        };
        // SAFETY: nothing enters a unit that has been discarded.
        self.tier.iter().for_each(|tier| unsafe { tier.get().sweep(&self.shared, &self.parked_frames(), &mut keep) });
    }

    /// Runs the native code of a frame that is at its start.
    #[inline(always)]
    pub(crate) fn call_native(&mut self, frame: Frame) -> Result<(Frame, bool), Thrown> {
        for (index, &place) in frame.proto.places.iter().enumerate() {
            self.shared.exchange[usize::from(place)] = frame.regs.get(Reg(index as u16));
        }
        self.replace_with_native(frame, frame.proto.native.get())
    }

    pub(crate) fn enter_loop(&mut self, frame: Frame, code: usize) -> Result<(Frame, bool), Thrown> {
        self.shared.exchange[0] = Word::from(frame.regs.0);
        self.replace_with_native(frame, code)
    }

    #[inline(always)]
    pub(crate) fn enter_native(&mut self, code: usize) -> NativeExit {
        let tier = self.tier.as_ref().expect("native code comes from a tier").get();
        // SAFETY: the callers pass code that this tier compiled, for a function that is alive, and have put its
        // arguments in place.
        unsafe { tier.enter(self, code) }
    }

    pub(crate) fn resume_native(&mut self, frames: ParkedFrames, outcome: Result<Word, Trap>) -> NativeExit {
        let tier = self.tier.as_ref().expect("native frames come from a tier").get();
        // SAFETY: they come from the current stack, where the collector and `parked_frames` have found them.
        unsafe { tier.resume(self, frames, outcome) }
    }

    /// Runs native code in place of a frame, and gives the frame that the interpreter goes on with, and whether that is a
    /// new call.
    fn replace_with_native(&mut self, frame: Frame, code: usize) -> Result<(Frame, bool), Thrown> {
        self.stand_in(frame.regs, self.shared.depth, |store| store.enter_native(code)).unwrap_or_else(|| {
            frame.proto.heat.call_budget.set(IDLE_BUDGET);
            frame.proto.heat.loop_budget.set(IDLE_BUDGET);
            Ok((frame, false))
        })
    }

    /// As `replace_with_native`, for the frame at `regs` and this depth of calls. `None` if the code never started.
    #[inline(always)]
    pub(crate) fn stand_in(
        &mut self,
        regs: Regs,
        depth: u64,
        run: impl FnOnce(&mut Store) -> NativeExit,
    ) -> Option<Result<(Frame, bool), Thrown>> {
        static RETURN_RESULT: Instr = Instr::Return { src: RESULT };
        let (regs, exit) = self.call_out(regs, run);
        Some(match exit {
            NativeExit::Returned(result, casts) => {
                let proto = self.code.protos.entry();
                self.prepare_tail_call(regs, casts, proto.frame_words).map(|regs| {
                    regs.set(RESULT, result);
                    (Frame { proto, ip: &RETURN_RESULT, regs }, false)
                })
            }
            NativeExit::TailCall(casts) => self.continue_from_exchange(regs, casts),
            NativeExit::Failed(trap) => {
                self.shared.depth = depth;
                Err(regs.throw_to_caller(trap))
            }
            NativeExit::NoStack => return None,
        })
    }
}
