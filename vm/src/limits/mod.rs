//! Fuel, depth, time and memory.
//!
//! Both tiers count fuel down in slices, and look at the clock and the interrupt when a slice runs out. A store that
//! has only a memory limit, or none, runs code that counts nothing.

mod allowance;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::{DEFAULT_MEMORY_LIMIT, room_within};
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::{TypeId, Types};
use gradvm_runtime::word::POINTER_END;

pub use allowance::Allowance;

use crate::Store;
use crate::stack::{NATIVE_STACK_BYTES, STACK_LIMIT_BYTES};

/// No heap can be larger, and sums of such sizes do not overflow.
const MOST_MEMORY: usize = POINTER_END as usize;

/// The stack that is left to a store beyond its memory limit, for code that frees something.
const RECOVERY_STACK_BYTES: usize = 16 << 10;

const SLICE: u64 = 4096;

/// Native code starts a new slice while so many units are left, so that one test serves for many calls and casts. It leaves
/// the last of the fuel to the interpreter.
pub const FUEL_MARGIN: i64 = 128;

pub(crate) const BYTES_PER_FUEL: usize = 256;

/// One slow instruction can take far longer than its fuel says, so the clock is also read after this many.
const SLOW_STEPS_PER_POLL: u32 = 32;

#[derive(Clone, Debug, Default)]
pub struct Limits {
    pub fuel: Option<u64>,
    /// In bytes: the heap, the stacks, the tables and the code together. There is a default.
    pub memory: Option<usize>,
    /// The most calls in progress.
    pub depth: Option<u64>,
    pub deadline: Option<Instant>,
    /// Gives each [call](Store::begin_call) a deadline of its own.
    pub timeout: Option<Duration>,
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// What the running code keeps count of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Metering {
    Nothing,
    /// Fuel, which is also what paces the clock and the interrupt. The count of depth leaves out native frames, and has no limit to meet.
    Fuel,
    /// Fuel and depth.
    Depth,
    /// Casts and the deepest stack too.
    Everything,
}

pub(crate) struct Meter {
    pub metering: Metering,
    limits: Limits,
    /// The fuel that is not in the current slice.
    reserve: u64,
    /// All the fuel that has been put into slices, and what that may come to before the running task pauses.
    issued: u64,
    pause_at: Option<u64>,
    slow_steps: u32,
    /// Set while the call in progress has a timeout but no deadline yet. Reading the clock costs as much as a short call,
    /// so that is put off until the first slow instruction, host function or new slice.
    is_clock_due: bool,
    /// What the one program of a closed store took when it was loaded, which does not count.
    uncounted_bytes: usize,
    /// What the types took after the last census.
    pub settled_type_bytes: usize,
}

impl Meter {
    pub fn new(counts_everything: bool) -> Meter {
        let metering = if counts_everything { Metering::Everything } else { Metering::Nothing };
        Meter {
            metering,
            limits: Limits::default(),
            reserve: 0,
            issued: 0,
            pause_at: None,
            slow_steps: 0,
            is_clock_due: false,
            uncounted_bytes: 0,
            settled_type_bytes: 0,
        }
    }
}

impl Store {
    /// Call this only while no script is running.
    pub fn set_limits(&mut self, mut limits: Limits) {
        limits.memory = limits.memory.map(|bytes| bytes.min(MOST_MEMORY));
        let is_timed = limits.deadline.is_some() || limits.timeout.is_some() || limits.interrupt.is_some();
        let needed = match limits.depth {
            Some(_) => Metering::Depth,
            None if limits.fuel.is_some() || is_timed => Metering::Fuel,
            None => Metering::Nothing,
        };
        self.count_at_least(needed);
        self.meter.is_clock_due = false;
        self.meter.reserve = limits.fuel.unwrap_or(0);
        self.shared.fuel = 0;
        self.shared.max_depth = limits.depth.unwrap_or(u64::MAX);
        let (before, memory) = (self.meter.limits.memory, limits.memory);
        self.meter.limits = limits;
        if memory != before {
            self.heap.limit_bytes = memory.unwrap_or(DEFAULT_MEMORY_LIMIT);
            self.share_memory();
        }
    }

    /// A store never counts less than it has, so that native code is thrown away at most twice.
    #[inline]
    fn count_at_least(&mut self, needed: Metering) {
        if needed > self.meter.metering {
            self.meter.metering = needed;
            self.forget_native_code();
            if needed >= Metering::Depth {
                self.coroutines.count_depths();
            }
        }
    }

    /// Parked frames keep their code, and the host may set a limit before they go on. So that code counts fuel from the start.
    #[inline]
    pub fn prepare_to_park(&mut self) {
        if self.options.open && self.tier.is_some() {
            self.count_at_least(Metering::Fuel);
        }
    }

    #[inline]
    fn add_slice(&mut self, until_pause: Option<u64>) {
        let slice = if self.meter.limits.fuel.is_some() { self.meter.reserve.min(SLICE) } else { SLICE };
        let slice = until_pause.map_or(slice, |left| left.min(slice));
        self.issue(slice);
        self.shared.fuel += slice as i64;
    }

    #[inline]
    fn issue(&mut self, fuel: u64) {
        self.meter.reserve = self.meter.reserve.saturating_sub(fuel);
        self.meter.issued = self.meter.issued.saturating_add(fuel);
    }

    /// The limits as they stand, with the fuel that is left.
    pub fn limits(&self) -> Limits {
        let deadline = self.meter.limits.deadline.filter(|_| self.meter.limits.timeout.is_none());
        Limits { fuel: self.fuel_left(), deadline, ..self.meter.limits.clone() }
    }

    /// Starts the time of a call from the host that is inside no other.
    #[inline(always)]
    pub fn begin_call(&mut self) {
        self.meter.is_clock_due = self.meter.limits.timeout.is_some();
    }

    #[inline(always)]
    pub fn end_call(&mut self) {
        if self.meter.limits.timeout.is_some() {
            (self.meter.is_clock_due, self.meter.limits.deadline) = (false, None);
        }
    }

    #[inline(always)]
    pub(crate) fn start_clock(&mut self) {
        if self.meter.is_clock_due {
            self.set_deadline();
        }
    }

    #[inline(never)]
    fn set_deadline(&mut self) {
        self.meter.is_clock_due = false;
        self.meter.limits.deadline = self.meter.limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    }

    #[inline(always)]
    pub fn metering(&self) -> Metering {
        self.meter.metering
    }

    pub fn fuel_left(&self) -> Option<u64> {
        self.meter.limits.fuel.map(|_| self.meter.reserve.saturating_add_signed(self.shared.fuel))
    }

    #[inline(always)]
    pub fn spend(&mut self, fuel: u64) -> Result<(), Fault> {
        if self.meter.metering == Metering::Nothing {
            return Ok(());
        }
        self.shared.fuel = self.shared.fuel.saturating_sub_unsigned(fuel);
        if self.shared.fuel < 0 { self.refuel() } else { Ok(()) }
    }

    /// Starts the next slice, once the last is overdrawn.
    #[cold]
    pub fn refuel(&mut self) -> Result<(), Fault> {
        let overdrawn = std::mem::take(&mut self.shared.fuel).unsigned_abs();
        let has_run_out = self.meter.limits.fuel.is_some() && self.meter.reserve < overdrawn;
        self.issue(overdrawn);
        self.add_slice(self.until_pause());
        if has_run_out { Err(Fault::Limit(Limit::Fuel)) } else { self.poll() }
    }

    /// Starts the next slice for native code that has nearly used the last one up, unless the script must soon stop.
    pub fn try_refuel(&mut self) -> bool {
        let has_fuel = self.fuel_left().is_none_or(|left| left >= FUEL_MARGIN as u64) && !self.is_pause_near();
        // Under stress, every other slice ends as it would for a script that has to stop.
        let goes_on = has_fuel && !(self.options.gc_stress && self.heap.minor_collections.is_multiple_of(2));
        goes_on && self.poll().is_ok() && {
            self.add_slice(self.until_pause());
            true
        }
    }

    /// Fails if the store has been interrupted.
    #[inline(always)]
    pub fn check_interrupt(&self) -> Result<(), Fault> {
        let is_set = self.meter.limits.interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        if is_set { Err(Fault::Limit(Limit::Interrupted)) } else { Ok(()) }
    }

    pub fn withdraw_interrupt(&self) {
        self.meter.limits.interrupt.iter().for_each(|flag| flag.store(false, Ordering::Relaxed));
    }

    /// Fails if the store has been interrupted, or its time is up.
    #[inline]
    pub fn poll(&mut self) -> Result<(), Fault> {
        self.check_interrupt()?;
        if self.meter.is_clock_due {
            self.set_deadline();
        } else if self.meter.limits.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Fault::Limit(Limit::Deadline));
        }
        Ok(())
    }

    /// Accounts for a slow instruction that made `bytes` of texts and buffers.
    pub(crate) fn after_slow_step(&mut self, bytes: usize) -> Result<(), Fault> {
        self.spend((bytes / BYTES_PER_FUEL) as u64)?;
        self.meter.slow_steps = self.meter.slow_steps.wrapping_add(1);
        if self.meter.slow_steps.is_multiple_of(SLOW_STEPS_PER_POLL) { self.poll() } else { Ok(()) }
    }

    /// The bytes that count towards the memory limit.
    pub fn memory(&self) -> usize {
        self.heap.footprint() - self.heap.other_bytes + self.bytes_beside_heap()
    }

    fn bytes_beside_heap(&self) -> usize {
        self.stack_bytes() + self.code_bytes()
    }

    /// What the running stacks take, and the coroutines' count leaves out.
    fn stack_bytes(&self) -> usize {
        self.fiber.stack.frames.bytes().saturating_sub(self.fiber.stack.frames.counted) + self.native_stack_bytes()
    }

    /// What the tables, the code and the coroutines take, which only a full collection frees.
    fn code_bytes(&self) -> usize {
        let layouts = self.caches.layouts.allocation_size() + self.caches.layouts.len() * 2 * ALLOCATION_OVERHEAD;
        let bytecode = self.code.protos.memory() + self.code.globals.memory() + self.code.literals.memory();
        let bytecode = bytecode + self.shapes.as_ref().map_or(0, |shapes| shapes.memory());
        let native = if self.options.open { self.native_code_bytes() } else { 0 };
        (self.tables.total_memory() + layouts + bytecode + native).saturating_sub(self.meter.uncounted_bytes)
            + self.coroutines.bytes
    }

    pub(crate) fn native_code_bytes(&self) -> usize {
        self.tier.as_ref().map_or(0, |tier| tier.get().bytes())
    }

    /// The one program of a closed store has been loaded. Only its coercions count towards the limit.
    pub(crate) fn settle_closed_code(&mut self) {
        self.meter.uncounted_bytes += self.code_bytes().saturating_sub(self.tables.memory());
        self.meter.settled_type_bytes = self.tables.types.memory();
    }

    /// Interns a type that the program has made up, such as that of a record in its input.
    pub(crate) fn new_type(&mut self, intern: impl FnOnce(&mut Types) -> TypeId) -> Result<TypeId, Fault> {
        let count = self.tables.types.count();
        let ty = intern(&mut self.tables.types);
        if self.tables.types.count() != count {
            self.share_memory();
            self.heap.note_other_growth()?;
        }
        Ok(ty)
    }

    /// How much of the native stack is in use, if that is what this is running on.
    #[inline(always)]
    fn native_stack_bytes(&self) -> usize {
        let here = 0u8;
        let used = self.shared.stack_top.wrapping_sub(&raw const here as usize);
        if used <= NATIVE_STACK_BYTES { used } else { 0 }
    }

    #[inline(always)]
    pub fn is_on_native_stack(&self) -> bool {
        self.native_stack_bytes() != 0
    }

    /// Tells the heap and the stacks how much of the limit the others have taken.
    pub(crate) fn share_memory(&mut self) {
        let (limit, stacks) = (self.heap.limit_bytes, self.stack_bytes());
        self.heap.code_bytes = self.code_bytes();
        self.heap.other_bytes = stacks + self.heap.code_bytes;
        self.io.room = room_within(limit);
        let room = STACK_LIMIT_BYTES
            .min((limit + stacks + self.fiber.stack.frames.counted).saturating_sub(self.heap.footprint()));
        let room = room.max(RECOVERY_STACK_BYTES.min(limit / 8));
        self.fiber.stack.room = room;
        self.shared.set_stack(self.shared.stack_top, room);
    }

    /// What it means that a stack is full.
    pub fn stack_fault(&self) -> Fault {
        self.fiber.stack.fault()
    }
}
