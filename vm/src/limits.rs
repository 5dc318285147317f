//! Fuel, depth, time and memory.
//!
//! Both tiers count fuel down in slices, and look at the clock and the interrupt when a slice runs out. A machine that
//! has only a memory limit, or none, runs code that counts nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::{DEFAULT_MEMORY_LIMIT, room_within};
use gradvm_runtime::types::{TypeId, Types};
use gradvm_runtime::word::POINTER_END;

use crate::Vm;
use crate::stack::{NATIVE_STACK_BYTES, STACK_LIMIT_BYTES};

/// No heap can be larger, and sums of such sizes do not overflow.
const MOST_MEMORY: usize = POINTER_END as usize;

const SLICE: u64 = 4096;
pub(crate) const BYTES_PER_FUEL: usize = 256;

/// One slow instruction can take far longer than its fuel says, so the clock is also read after this many.
const SLOW_STEPS_PER_POLL: u32 = 32;

#[derive(Clone, Debug, Default)]
pub struct Limits {
    pub fuel: Option<u64>,
    /// In bytes: the heap, the stacks, and the coercions and types together. There is a default.
    pub memory: Option<usize>,
    /// The most calls in progress.
    pub depth: Option<u64>,
    pub deadline: Option<Instant>,
    pub interrupt: Option<Arc<AtomicBool>>,
}

/// What the running code keeps count of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Metering {
    Nothing,
    /// Fuel and depth.
    Limits,
    /// Casts and the deepest stack too.
    Everything,
}

pub(crate) struct Meter {
    pub metering: Metering,
    limits: Limits,
    /// The fuel that is not in the current slice.
    reserve: u64,
    slow_steps: u32,
    /// What the types take that the program has made as it ran.
    type_bytes: usize,
}

impl Meter {
    pub fn new(counts_everything: bool) -> Meter {
        let metering = if counts_everything { Metering::Everything } else { Metering::Nothing };
        Meter { metering, limits: Limits::default(), reserve: 0, slow_steps: 0, type_bytes: 0 }
    }
}

impl Vm {
    /// Call this only while no script is running.
    pub fn set_limits(&mut self, mut limits: Limits) {
        limits.memory = limits.memory.map(|bytes| bytes.min(MOST_MEMORY));
        let counts = limits.fuel.is_some() || limits.depth.is_some() || limits.deadline.is_some();
        let needed = if counts || limits.interrupt.is_some() { Metering::Limits } else { Metering::Nothing };
        // A machine that has once had limits keeps counting, so that native code is thrown away only once.
        if needed > self.meter.metering {
            self.meter.metering = needed;
            self.forget_native_code();
        }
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

    pub fn set_memory_limit(&mut self, bytes: usize) {
        let bytes = bytes.min(MOST_MEMORY);
        (self.meter.limits.memory, self.heap.limit_bytes) = (Some(bytes), bytes);
        self.share_memory();
    }

    #[inline(always)]
    pub fn metering(&self) -> Metering {
        self.meter.metering
    }

    /// The calls in progress, if the machine counts them.
    #[inline(always)]
    pub fn depth(&self) -> u64 {
        self.shared.depth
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
        let overdrawn = std::mem::replace(&mut self.shared.fuel, SLICE as i64).unsigned_abs();
        if self.meter.limits.fuel.is_some() {
            let left = self.meter.reserve.checked_sub(overdrawn);
            let slice = left.unwrap_or(0).min(SLICE);
            (self.shared.fuel, self.meter.reserve) = (slice as i64, left.unwrap_or(0) - slice);
            left.ok_or(Fault::Limit(Limit::Fuel))?;
        }
        self.poll()
    }

    fn poll(&self) -> Result<(), Fault> {
        let Limits { deadline, interrupt, .. } = &self.meter.limits;
        if interrupt.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Fault::Limit(Limit::Interrupted));
        }
        if deadline.is_some_and(|deadline| Instant::now() >= deadline) {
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
        self.stack.bytes() + self.native_stack_bytes() + self.coercions.memory() + self.meter.type_bytes
    }

    /// Interns the type of a record that the program has made up. A new one counts towards the limit for good.
    pub(crate) fn new_type(&mut self, intern: impl FnOnce(&mut Types) -> TypeId) -> Result<TypeId, Fault> {
        let memory = |vm: &Vm| vm.coercions.types.memory() + vm.layouts.allocation_size();
        let (count, before) = (self.coercions.types.count(), memory(self));
        let ty = intern(&mut self.coercions.types);
        if self.coercions.types.count() != count {
            let slots = size_of_val(&*self.layout(ty, 0).slots).next_multiple_of(32);
            self.meter.type_bytes += memory(self) - before + slots;
            self.share_memory();
            if self.heap.other_bytes > self.heap.limit_bytes {
                return Err(Fault::Limit(Limit::Memory));
            }
            if self.heap.footprint() > self.heap.limit_bytes {
                self.heap.want_full_collection();
            }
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
        let (limit, stacks) = (self.heap.limit_bytes, self.stack.bytes() + self.native_stack_bytes());
        self.heap.other_bytes = self.bytes_beside_heap();
        self.io.room = room_within(limit);
        let room = STACK_LIMIT_BYTES.min((limit + stacks).saturating_sub(self.heap.footprint()));
        (self.stack.room, self.shared.stack_room) = (room, room);
        self.shared.stack_limit = self.shared.stack_top.saturating_sub(room);
    }

    /// What it means that a stack is full.
    pub fn stack_fault(&self) -> Fault {
        self.stack.fault()
    }
}
