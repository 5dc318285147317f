//! Hotness, and the interpreter's side of calls between the tiers.
//!
//! Native code always stands in for one interpreted frame, either from its start or from the head of a loop. If the
//! native code ends in a tail call of an interpreted function, it hands that call back, and the frame becomes it.
//! So tail calls between the tiers take constant space.

use std::cell::Cell;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Instant;

use gradvm_runtime::bytecode::{Instr, MAX_PARAMS, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::stop;
use gradvm_runtime::types::{Kind, TypeId, Types};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::{Frame, RESULT};
use crate::proto::{Proto, ProtoRef, Role};
use crate::stack::{SHALLOW_STACK_BYTES, STACK_LIMIT_BYTES, with_room};
use crate::unwind::Thrown;

/// How many arguments, the closure included, native code passes in general and in floating-point registers.
pub const INT_ARGS: usize = 6;
pub const FLOAT_ARGS: usize = 8;
pub const EXCHANGE_WORDS: usize = INT_ARGS + FLOAT_ARGS + MAX_PARAMS;

/// What compiling may need, of a host's stack that may be small. The native stack always has that much to spare.
const COMPILER_STACK_BYTES: usize = 1 << 20;

/// The calls or turns that a function gets when it will not be compiled. The interpreter counts them anyway, so looking
/// for a request to stop when they run out adds nothing to its loop.
pub(crate) const IDLE_BUDGET: i32 = 1 << 14;

/// How many calls, or turns of its loops, make a function hot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hotness {
    pub calls: u16,
    pub turns: u16,
}

/// Compiling a function costs about as much as interpreting it this often.
impl Default for Hotness {
    fn default() -> Hotness {
        Hotness { calls: 2000, turns: 4000 }
    }
}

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

/// A store's native code. The code of a function lasts until it is released or forgotten.
///
/// Code relies on all that its function's instructions name, which a [census](crate::census) keeps with the function. It
/// may also contain the body of a callee that was only guessed, behind a test of the callee's address. That callee may
/// die, with all that it names: its address then stays taken, so the body is never entered again.
pub trait NativeTier: Send {
    /// The address that native code calls for a function that has no code of its own.
    fn bridge(&self) -> usize;

    /// Compiles a function, to be entered at its start or at the head of a loop. In the second case the code's one
    /// argument is the address of the interpreter's registers.
    fn compile(&self, store: &Store, proto: ProtoRef, loop_head: Option<usize>) -> Option<usize>;

    /// # Safety
    /// `code` came from `compile` for this store and has not been freed, and its arguments are in the exchange buffer.
    unsafe fn enter(&self, store: &mut Store, code: usize) -> NativeExit;

    /// Frees all the code, but for what the native frames on the stack run or call directly.
    ///
    /// # Safety
    /// None of the code is entered again, and `shared` is that of this tier's store.
    unsafe fn forget(&self, shared: &Shared);

    /// Frees the code of a function, with its entries at loops.
    ///
    /// # Safety
    /// The function has no native frame, and nothing will call it again.
    unsafe fn release(&self, proto: ProtoRef);

    /// Adds every function that has a native frame, or is inlined where one waits.
    fn list_running(&self, shared: &Shared, running: &mut Vec<ProtoRef>);

    /// Adds the functions that are inlined in the code that there is, whose addresses must not be used again.
    fn list_inlined(&self, inlined: &mut Vec<ProtoRef>);

    /// Empties the inline caches and the caches of merges, since the numbers and wrappers in them may have been freed.
    fn clear_caches(&self);

    /// The memory that this store's code takes, with its tables. It takes constant time.
    fn bytes(&self) -> usize;

    /// Gives back the pages that a deep recursion on this thread has touched.
    fn trim_stacks(&self);

    fn visit_roots(&self, shared: &Shared, tracer: &mut Tracer<'_>);

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>);
}

pub(crate) struct Tier {
    /// A leaked box, since the tier runs while the store that owns it is borrowed.
    native: NonNull<dyn NativeTier>,
    /// Whether to compile every function before its first call.
    always: bool,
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

impl Proto {
    /// Counts a call, and says whether the native tier should be asked.
    #[inline(always)]
    pub(crate) fn spend_call(&self) -> bool {
        self.call_budget.set(self.call_budget.get() - 1);
        self.call_budget.get() < 0
    }

    #[inline(always)]
    pub(crate) fn spend_turn(&self) -> bool {
        self.loop_budget.set(self.loop_budget.get() - 1);
        self.loop_budget.get() < 0
    }
}

impl Store {
    /// Gives the store a native tier, unless it has one. Call this before it loads a program.
    pub fn set_native_tier(&mut self, tier: Box<dyn NativeTier>, always: bool) {
        self.tier.get_or_insert_with(|| Tier { native: NonNull::from(Box::leak(tier)), always });
    }

    pub(crate) fn start_cold(&self, proto: ProtoRef) {
        if let Some(tier) = &self.tier {
            proto.native.set(tier.get().bridge());
            proto.call_budget.set(if tier.always { 0 } else { self.options.hotness.calls.into() });
            proto.loop_budget.set(self.options.hotness.turns.into());
            proto.compiled.set(None);
            proto.forget_loop_entries();
        }
    }

    /// Whether a function has been called often enough to be worth compiling along with its caller.
    pub fn is_warm(&self, proto: ProtoRef) -> bool {
        let hot = i32::from(self.options.hotness.calls);
        proto.compiled.get() != Some(false) && proto.call_budget.get() <= hot - hot / 50
    }

    pub(crate) fn forget_native_code(&mut self) {
        if let Some(tier) = &self.tier {
            // SAFETY: the next line points every function back at the interpreter.
            unsafe { tier.get().forget(&self.shared) };
            self.code.protos.iter().for_each(|proto| self.start_cold(proto));
        }
    }

    /// Frees the native code of a function that is being removed from the store.
    pub(crate) fn release_native_code(&self, proto: ProtoRef) {
        if let Some(tier) = &self.tier {
            // SAFETY: a function is removed once it is a top level that has returned, or a census has not reached it.
            unsafe { tier.get().release(proto) };
        }
    }

    /// Carries on with a frame at its start whose function has used up its budget of calls.
    #[inline(never)]
    pub(crate) fn on_hot_call(&mut self, mut frame: Frame) -> Result<Frame, Thrown> {
        loop {
            let proto = frame.proto;
            if !self.compile_whole(proto) {
                stop::check().map_err(|fault| frame.throw(fault.into()))?;
                return Ok(frame);
            }
            for (index, &place) in proto.places.iter().enumerate() {
                self.shared.exchange[usize::from(place)] = frame.regs.get(Reg(index as u16));
            }
            frame = self.replace_with_native(frame, proto.native.get())?;
            if frame.ip != frame.proto.code || !frame.proto.spend_call() {
                return Ok(frame);
            }
        }
    }

    /// Carries on with a frame at the head of a loop whose function has used up its budget of turns.
    #[inline(never)]
    pub(crate) fn on_hot_loop(&mut self, frame: Frame) -> Result<Frame, Thrown> {
        stop::check().map_err(|fault| frame.throw(fault.into()))?;
        let proto = frame.proto;
        proto.loop_budget.set(if self.tier.is_some() { self.options.hotness.turns.into() } else { IDLE_BUDGET });
        // Many short runs are best served by the next call, and may never need an entry at the loop.
        let calls = i32::from(self.options.hotness.calls).saturating_sub(proto.call_budget.get());
        if proto.compiled.get().is_none() && calls > 1 {
            self.compile_whole(proto);
            return Ok(frame);
        }
        let position = frame.position();
        let known = proto.loop_entries().borrow().get(&position).copied();
        if known.is_none() && !self.has_room_for_code() {
            return Ok(frame);
        }
        let entry = known.unwrap_or_else(|| self.compile(proto, Some(position)));
        proto.loop_entries().borrow_mut().insert(position, entry);
        let Some(code) = entry else {
            proto.loop_budget.set(IDLE_BUDGET);
            return Ok(frame);
        };
        self.shared.exchange[0] = Word::from(frame.regs.0);
        self.replace_with_native(frame, code)
    }

    fn compile_whole(&mut self, proto: ProtoRef) -> bool {
        if proto.compiled.get().is_none() && self.has_room_for_code() {
            let code = self.compile(proto, None);
            proto.native.set(code.unwrap_or(proto.native.get()));
            proto.compiled.set(Some(code.is_some()));
        }
        proto.call_budget.set(if proto.is_compiled() { 0 } else { IDLE_BUDGET });
        proto.is_compiled()
    }

    /// Native code counts towards the memory limit of an open store, and must leave most of that to the scripts. A
    /// function that finds no room asks again later, when a census may have made some.
    fn has_room_for_code(&self) -> bool {
        !self.options.open || self.native_code_bytes() <= self.heap.limit_bytes / 4
    }

    fn compile(&mut self, proto: ProtoRef, loop_head: Option<usize>) -> Option<usize> {
        let tier = self.tier.as_ref().filter(|_| matches!(proto.role, Role::Script | Role::Wrapper))?.get();
        let started = Instant::now();
        let code = match self.is_on_native_stack() {
            false => {
                with_room(COMPILER_STACK_BYTES, 2 * COMPILER_STACK_BYTES, || tier.compile(self, proto, loop_head))?
            }
            true => tier.compile(self, proto, loop_head),
        };
        self.counts.compile_time += started.elapsed();
        self.counts.functions_compiled += u64::from(code.is_some());
        code
    }

    #[inline(always)]
    pub(crate) fn enter_native(&mut self, code: usize) -> NativeExit {
        let tier = self.tier.as_ref().expect("native code comes from a tier").get();
        // SAFETY: the callers pass code that this tier compiled, for a function that is alive, and have put its
        // arguments in place.
        unsafe { tier.enter(self, code) }
    }

    /// Runs native code in place of a frame, and gives the frame that the interpreter goes on with.
    fn replace_with_native(&mut self, frame: Frame, code: usize) -> Result<Frame, Thrown> {
        static RETURN_RESULT: Instr = Instr::Return { src: RESULT };
        let (offset, depth) = (self.fiber.stack.offset_of(frame.regs), self.shared.depth);
        self.fiber.stack.suspended.push(offset);
        let exit = self.enter_native(code);
        self.fiber.stack.suspended.pop();
        let regs = self.fiber.stack.at(offset);
        match exit {
            NativeExit::Returned(result, casts) => {
                let proto = self.code.protos.entry();
                let regs = self.prepare_tail_call(regs, casts, proto.frame_words)?;
                regs.set(RESULT, result);
                Ok(Frame { proto, ip: &RETURN_RESULT, regs })
            }
            NativeExit::TailCall(casts) => self.frame_from_exchange(regs, casts),
            NativeExit::Failed(trap) => {
                self.shared.depth = depth;
                Err(regs.throw_to_caller(trap))
            }
            NativeExit::NoStack => {
                frame.proto.call_budget.set(IDLE_BUDGET);
                frame.proto.loop_budget.set(IDLE_BUDGET);
                Ok(frame)
            }
        }
    }
}
