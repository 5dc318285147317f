//! All the `unsafe` of the API: references that are passed down through a running script, which cannot carry lifetimes.

use std::any::Any;
use std::cell::Cell;
use std::ptr::NonNull;
use std::rc::Rc;

use gradvm_compiler::Environment;
use gradvm_runtime::CHECKED;
use gradvm_vm::Vm;

use super::api::Api;
use super::builder::Settings;
use super::context::Context;
use super::engine::Engine;
use super::machine::Machine;

// SAFETY: what keeps an engine from being `Send` is the `Rc`s and pointers between its core and its machines. Neither
// a handle nor a host's closure or object holds any of them, so they all move together. Whatever the host puts in is `Send`,
// except lent state, which is gone before the borrow of the engine ends.
unsafe impl Send for Engine {}

// The parts of an engine that hold what the host has put in, and those of a machine beside its `Vm`.
const _: fn(Settings, Api, Environment, Box<Vm>) -> Box<dyn Send> = |a, b, c, d| Box::new((a, b, c, d));

/// Puts a value into a cell on the way out of a scope, by return or by panic.
pub struct Restore<'a, T: Copy>(pub &'a Cell<T>, pub T);

impl<T: Copy> Drop for Restore<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.set(self.1);
    }
}

/// Owns a `Vm` and gives it to one user at a time, who may lend it back for a while.
pub struct VmCell {
    owned: NonNull<Vm>,
    /// Derived from the innermost loan. `None` while the `Vm` is in use.
    available: Cell<Option<NonNull<Vm>>>,
}

impl VmCell {
    pub fn new(vm: Box<Vm>) -> VmCell {
        let owned = NonNull::from(Box::leak(vm));
        VmCell { owned, available: Cell::new(Some(owned)) }
    }

    /// `None` if the `Vm` is in use and has not been lent back.
    #[inline(always)]
    pub fn with<R>(&self, action: impl FnOnce(&mut Vm) -> R) -> Option<R> {
        let mut vm = self.available.take()?;
        let _restore = Restore(&self.available, Some(vm));
        // SAFETY: the pointer is the cell's own or that of a `lend` in progress, and no one else can take it meanwhile.
        Some(action(unsafe { vm.as_mut() }))
    }

    #[inline(always)]
    pub fn lend<R>(&self, vm: &mut Vm, action: impl FnOnce() -> R) -> R {
        let _restore = Restore(&self.available, self.available.replace(Some(vm.into())));
        action()
    }
}

impl Drop for VmCell {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and every use of it borrows the cell.
        drop(unsafe { Box::from_raw(self.owned.as_ptr()) });
    }
}

/// Lets the host functions of a machine find it.
pub fn introduce(machine: &Rc<Machine>) {
    machine.vm.with(|vm| vm.host_data = Rc::as_ptr(machine).expose_provenance());
}

/// Runs `action` with the machine that owns `vm`.
#[inline(always)]
pub fn with_owner<R>(vm: &mut Vm, action: impl FnOnce(&mut Vm, &Machine) -> R) -> R {
    // SAFETY: only the host functions of this module's parent call this, and it gives them only to a `Vm` that has been
    // introduced. That `Vm` is reached through its machine's cell alone, so the machine is borrowed for longer than it.
    let machine = unsafe { std::ptr::with_exposed_provenance::<Machine>(vm.host_data).as_ref() };
    let machine = machine.expect("a machine is introduced before it runs");
    assert!(!CHECKED || std::ptr::eq(machine.vm.owned.as_ptr(), vm), "a `Vm` stays with its machine");
    action(vm, machine)
}

/// The state that the host has lent, innermost first.
#[derive(Default)]
pub struct Loans(Cell<Option<NonNull<Loan>>>);

struct Loan {
    state: NonNull<dyn Any>,
    outer: Option<NonNull<Loan>>,
}

impl Loans {
    #[inline]
    pub fn lend<R>(&self, state: &mut dyn Any, action: impl FnOnce() -> R) -> R {
        let loan = Loan { state: state.into(), outer: self.0.get() };
        let _restore = Restore(&self.0, self.0.replace(Some(NonNull::from(&loan))));
        action()
    }
}

/// The innermost lent state of type `S`.
#[inline]
pub fn lent<'a, S: Any>(context: &'a mut Context<'_>) -> Option<&'a mut S> {
    let mut next = context.core.loans.0.get();
    while let Some(loan) = next {
        // SAFETY: a loan is in the list only while its `lend` runs. One that began after this context was made borrows
        // the context, so those in the list outlive it.
        let Loan { mut state, outer } = *unsafe { loan.as_ref() };
        // SAFETY: as above. Only the newest context of an engine is ever usable, since making another takes the `&mut`
        // of this one, which the result keeps. So no other reference to the state is live.
        if let Some(state) = unsafe { state.as_mut() }.downcast_mut() {
            return Some(state);
        }
        next = outer;
    }
    None
}
