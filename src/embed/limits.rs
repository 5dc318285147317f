//! One engine's limits, carried from machine to machine as calls pass between its modules.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_vm::{Cause, Limits, Trap, Vm};

use super::context::Context;
use super::core::Core;
use super::loan::Restore;
use super::machine::Machine;
use super::site::Site;

/// Stops an engine's script from any thread.
#[derive(Clone, Debug)]
pub struct InterruptHandle(Arc<AtomicBool>);

impl InterruptHandle {
    /// Ends the call in progress with [`Limit::Interrupted`](crate::Limit::Interrupted). If there is none, or it ends
    /// first, the next call is ended instead. A host function is not cut short.
    pub fn interrupt(&self) {
        self.0.store(true, Relaxed);
    }

    /// Withdraws an interrupt that has not ended a call yet.
    pub fn cancel(&self) {
        self.0.store(false, Relaxed);
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Allowance {
    pub memory: Option<usize>,
    pub depth: Option<u64>,
    pub timeout: Option<Duration>,
}

#[derive(Default)]
pub struct Meter {
    pub allowance: Cell<Allowance>,
    /// Up to date whenever the host has the engine or a context. Otherwise the running machine has the count.
    pub fuel: Cell<Option<u64>>,
    interrupt: OnceCell<Arc<AtomicBool>>,
    /// Whether there is any limit. If not, nothing below is kept up.
    is_on: Cell<bool>,
    deadline: Cell<Option<Instant>>,
    /// The calls in progress in all machines, as of the last call of a host function.
    depth: Cell<u64>,
    /// The sum of what the machines' accounts have.
    memory: Cell<usize>,
}

/// What one machine has of its engine's limits.
#[derive(Default)]
pub struct Account {
    memory: Cell<usize>,
    memory_after_collection: Cell<usize>,
    /// While the machine runs: how many of the calls in progress were in other machines when it was last entered.
    depth_elsewhere: Cell<Option<u64>>,
}

impl Meter {
    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on.get()
    }

    pub fn interrupt_handle(&self) -> InterruptHandle {
        InterruptHandle(self.interrupt.get_or_init(Arc::default).clone())
    }

    pub fn record(&self, machine: &Machine, bytes: usize) {
        self.memory.set(self.memory.get() - machine.account.memory.replace(bytes) + bytes);
    }

    /// Takes fuel for the host's own work, and fails if any limit has been reached.
    pub fn spend(&self, amount: u64) -> Result<(), Fault> {
        let fuel = self.fuel.get();
        self.fuel.set(fuel.map(|fuel| fuel.saturating_sub(amount)));
        if fuel.is_some_and(|fuel| fuel < amount) { Err(Fault::Limit(Limit::Fuel)) } else { self.check_time() }
    }

    fn check_time(&self) -> Result<(), Fault> {
        self.check_interrupt()?;
        let is_late = self.deadline.get().is_some_and(|deadline| Instant::now() >= deadline);
        if is_late { Err(Fault::Limit(Limit::Deadline)) } else { Ok(()) }
    }

    fn check_interrupt(&self) -> Result<(), Fault> {
        let is_set = self.interrupt.get().is_some_and(|flag| flag.load(Relaxed));
        if is_set { Err(Fault::Limit(Limit::Interrupted)) } else { Ok(()) }
    }

    fn memory_for(&self, machine: &Machine) -> Option<usize> {
        self.allowance.get().memory.map(|most| most.saturating_sub(self.memory.get() - machine.account.memory.get()))
    }

    /// Takes over the counts from a machine that stops or pauses.
    fn read(&self, vm: &Vm, machine: &Machine) {
        self.fuel.set(vm.fuel_left());
        if self.allowance.get().memory.is_some() {
            self.record(machine, vm.memory());
        }
    }

    /// Tells a paused machine what has been used since.
    fn resume(&self, vm: &mut Vm, machine: &Machine) -> Result<(), Fault> {
        if let Some(bytes) = self.memory_for(machine) {
            vm.set_memory_limit(bytes);
        }
        match (vm.fuel_left(), self.fuel.get()) {
            (Some(had), Some(left)) if had > left => vm.spend(had - left),
            _ => Ok(()),
        }
    }

    fn start(&self, vm: &mut Vm, machine: &Machine) {
        vm.set_limits(Limits {
            fuel: self.fuel.get(),
            memory: self.memory_for(machine),
            depth: self.allowance.get().depth.map(|most| most.saturating_sub(self.depth.get())),
            deadline: self.deadline.get(),
            interrupt: self.interrupt.get().cloned(),
        });
    }
}

impl Core {
    /// Follows every change to the limits.
    pub fn limits_changed(&self) {
        let meter = &self.meter;
        let is_on = meter.allowance.get() != Allowance::default()
            || meter.fuel.get().is_some()
            || meter.interrupt.get().is_some();
        if meter.is_on.replace(is_on) && !is_on {
            for machine in self.machines() {
                machine.vm.with(|vm| vm.set_limits(Limits::default()));
            }
        }
    }

    /// Brings the accounts of memory up to date, and gives their sum.
    pub fn measure(&self) -> usize {
        self.sweep();
        for machine in self.machines() {
            machine.vm.with(|vm| self.meter.record(&machine, vm.memory()));
        }
        self.meter.memory.get()
    }

    pub fn collect(&self, vm: &mut Vm, machine: &Machine) {
        // A machine that is over its limit says so when it next runs.
        let _ = vm.collect();
        self.meter.record(machine, vm.memory());
        machine.account.memory_after_collection.set(vm.memory());
    }

    /// Keeps the garbage of other modules from taking much of the memory that `machine` could have.
    fn make_room(&self, machine: &Machine) {
        let (Some(most), Some(left)) = (self.meter.allowance.get().memory, self.meter.memory_for(machine)) else {
            return;
        };
        if left >= most - most / 4 {
            return;
        }
        for other in self.machines() {
            let settled = other.account.memory_after_collection.get();
            if other.account.memory.get() > settled + settled / 4 {
                other.vm.with(|vm| self.collect(vm, &other));
            }
        }
    }

    #[inline(never)]
    pub fn metered<R>(
        &self,
        site: &mut Site,
        is_outermost: bool,
        action: impl FnOnce(&mut Site) -> Result<R, Trap>,
    ) -> Result<R, Trap> {
        let (meter, machine) = (&self.meter, site.machine);
        let _deadline = Restore(&meter.deadline, meter.deadline.get());
        let elsewhere = &machine.account.depth_elsewhere;
        let _elsewhere = Restore(elsewhere, elsewhere.get());
        let result = self.admit(site, is_outermost).and_then(|()| action(site));
        meter.read(site.vm, machine);
        match result.as_ref().map_err(|trap| &trap.cause) {
            Err(Cause::Fault(Fault::Limit(Limit::Interrupted))) if is_outermost => meter.interrupt_handle().cancel(),
            Err(Cause::Fault(Fault::Limit(Limit::Memory))) => self.collect(site.vm, machine),
            _ => {}
        }
        result
    }

    fn admit(&self, site: &mut Site, is_outermost: bool) -> Result<(), Trap> {
        let (meter, machine) = (&self.meter, site.machine);
        if is_outermost {
            meter.deadline.set(meter.allowance.get().timeout.and_then(|timeout| Instant::now().checked_add(timeout)));
        }
        self.make_room(machine);
        if machine.account.depth_elsewhere.get().is_some() {
            meter.resume(site.vm, machine)?;
            machine.account.depth_elsewhere.set(Some(meter.depth.get().saturating_sub(site.vm.shared.depth)));
        } else {
            meter.start(site.vm, machine);
            machine.account.depth_elsewhere.set(Some(meter.depth.get()));
        }
        if meter.allowance.get().depth.is_some_and(|most| meter.depth.get() > most) {
            return Err(Fault::Limit(Limit::Depth).into());
        }
        meter.check_interrupt()?;
        Ok(site.vm.collect_if_wanted()?)
    }
}

impl Site<'_> {
    /// Pauses the machine, and lets the host use the engine meanwhile. No word is good afterwards.
    #[inline]
    pub fn pause<R>(&mut self, action: impl FnOnce(&mut Context) -> R) -> Result<R, Trap> {
        let (core, machine) = (self.machine.core(), self.machine);
        let (meter, mut context) = (&core.meter, Context::new(&core));
        if !meter.is_on() {
            return Ok(machine.vm.lend(self.vm, || action(&mut context)));
        }
        meter.read(self.vm, machine);
        let depth = machine.account.depth_elsewhere.get().unwrap_or(0) + self.vm.shared.depth;
        let _depth = Restore(&meter.depth, meter.depth.replace(depth));
        // Even after a panic the machine must learn what was spent.
        let result = machine
            .vm
            .lend(self.vm, || std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| action(&mut context))));
        let resumed = meter.resume(self.vm, machine);
        let result = result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        resumed?;
        Ok(result)
    }
}
