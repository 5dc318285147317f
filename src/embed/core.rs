//! The inside of an engine: its machines, and the way into one.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use gradvm_driver::{Result, lock};
use gradvm_runtime::label::Label;
use gradvm_vm::Trap;

use super::api::Api;
use super::builder::Settings;
use super::failure::{busy, wrong_engine};
use super::limits::Meter;
use super::loan::{Loans, Restore};
use super::machine::Machine;
use super::site::Site;

/// Chores that handles and streams leave for an engine, from any thread. Its address is the engine's identity.
#[derive(Default)]
pub struct Mailbox {
    /// The machines that no handle reaches any more.
    abandoned: Mutex<Vec<usize>>,
    has_abandoned: AtomicBool,
    has_output: AtomicBool,
}

impl Mailbox {
    pub fn note_output(&self) {
        self.has_output.store(true, Relaxed);
    }
}

/// What all the handles into one machine share.
pub struct Anchor {
    pub mailbox: Arc<Mailbox>,
    pub index: usize,
}

impl Drop for Anchor {
    fn drop(&mut self) {
        let mut abandoned = lock(&self.mailbox.abandoned);
        abandoned.push(self.index);
        self.mailbox.has_abandoned.store(true, Relaxed);
    }
}

#[derive(Default)]
pub struct Core {
    pub settings: Settings,
    pub api: RefCell<Api>,
    pub mailbox: Arc<Mailbox>,
    pub meter: Meter,
    pub loans: Loans,
    /// How many loads are in progress, one inside another.
    pub loading: Cell<usize>,
    machines: RefCell<Vec<Option<Rc<Machine>>>>,
    vacant: RefCell<Vec<usize>>,
    is_running: Cell<bool>,
}

impl Core {
    pub fn new(settings: Settings) -> Core {
        Core { settings, ..Core::default() }
    }

    /// Reserves a place for a machine, until the anchor is dropped.
    pub fn reserve(&self) -> Arc<Anchor> {
        self.sweep();
        let index = self.vacant.borrow_mut().pop().unwrap_or_else(|| {
            let mut machines = self.machines.borrow_mut();
            machines.push(None);
            machines.len() - 1
        });
        Arc::new(Anchor { mailbox: self.mailbox.clone(), index })
    }

    pub fn install(&self, anchor: &Anchor, machine: Rc<Machine>) {
        self.machines.borrow_mut()[anchor.index] = Some(machine);
    }

    #[inline(always)]
    pub fn machine(&self, anchor: &Anchor) -> Result<Rc<Machine>> {
        let is_ours = Arc::ptr_eq(&anchor.mailbox, &self.mailbox);
        is_ours.then(|| self.machines.borrow()[anchor.index].clone()).flatten().ok_or_else(wrong_engine)
    }

    pub fn machines(&self) -> Vec<Rc<Machine>> {
        self.machines.borrow().iter().flatten().cloned().collect()
    }

    /// Frees the machines that no handle reaches, and those that only they reached.
    #[inline]
    pub fn sweep(&self) {
        while self.mailbox.has_abandoned.load(Relaxed) {
            self.free_abandoned();
        }
    }

    #[cold]
    fn free_abandoned(&self) {
        let abandoned = {
            let mut abandoned = lock(&self.mailbox.abandoned);
            self.mailbox.has_abandoned.store(false, Relaxed);
            std::mem::take(&mut *abandoned)
        };
        for index in abandoned {
            let machine = self.machines.borrow_mut()[index].take();
            self.vacant.borrow_mut().push(index);
            if let Some(machine) = machine {
                self.meter.record(&machine, 0);
            }
        }
    }

    /// Does something in a machine, under the engine's limits. Casts that it makes have this label.
    #[inline(always)]
    pub fn enter<R>(
        &self,
        machine: &Machine,
        label: Label,
        action: impl FnOnce(&mut Site) -> Result<R, Trap>,
    ) -> Result<R> {
        let is_outermost = !self.is_running.replace(true);
        let _restore = Restore(&self.is_running, !is_outermost);
        self.sweep();
        let result = machine.vm.with(|vm| {
            let mut site = Site::new(vm, machine, label);
            let result = match self.meter.is_on() {
                false => site.vm.collect_if_wanted().map_err(Trap::from).and_then(|()| action(&mut site)),
                true => self.metered(&mut site, is_outermost, action),
            };
            result.map_err(|trap| machine.report(&site.vm.coercions, trap))
        });
        let result = result.unwrap_or_else(|| Err(busy()));
        if is_outermost && self.mailbox.has_output.load(Relaxed) {
            let flushed = self.flush();
            return result.and_then(|value| flushed.map(|()| value));
        }
        result
    }

    #[cold]
    fn flush(&self) -> Result<()> {
        self.mailbox.has_output.store(false, Relaxed);
        Ok(self.settings.streams.flush()?)
    }
}
