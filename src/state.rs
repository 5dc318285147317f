//! What an engine keeps in its store, and the way into that store from the host.

use std::collections::HashMap;
use std::sync::Arc;

use gradvm_driver::{Error, Limit, Report, Result, carried_by, carry, loader};
use gradvm_runtime::coercion::Coercions;
use gradvm_runtime::label::Label;
use gradvm_vm::{Limits, Options, Trap, Vm};

use crate::api::{Api, Declared};
use crate::builder::Settings;
use crate::loan::Loans;
use crate::module::Module;
use crate::site::Site;

/// A full collection of so few bytes takes about as long as loading a script.
const SMALL_HEAP_BYTES: usize = 256 << 10;

pub struct State {
    /// Forks have the same settings, and the same API until one of them adds to it.
    pub settings: Arc<Settings>,
    pub api: Arc<Api>,
    /// The API as the checker last saw it.
    pub declared: Option<Arc<Declared>>,
    /// By the path that imports them.
    pub shared: HashMap<String, Module>,
    /// The fuel that was last set, with which a fork starts.
    pub fuel: Option<u64>,
    pub loans: Loans,
    /// The latest first.
    #[cfg(feature = "serde")]
    pub shapes: Vec<Arc<crate::serial::shapes::Shape>>,
}

const HAS_STATE: &str = "`State::new_store` makes every store of an engine";

impl State {
    pub fn new_store(settings: Arc<Settings>, api: Arc<Api>, limits: Limits) -> Box<Vm> {
        let options = Options {
            coercions: settings.coercions.of_machine(),
            gc_stress: settings.gc_stress,
            open: true,
            ..Options::default()
        };
        let tables = Coercions::new(settings.semantics.of_machine());
        let mut vm = loader::new_store(tables, settings.streams.io(), options, settings.jit);
        let (shared, loans) = Default::default();
        vm.host_data = Box::new(State {
            settings,
            api,
            declared: None,
            shared,
            fuel: limits.fuel,
            loans,
            #[cfg(feature = "serde")]
            shapes: Vec::new(),
        });
        vm.set_limits(limits);
        vm
    }

    #[inline]
    pub fn of(vm: &Vm) -> &State {
        vm.host_data.downcast_ref().expect(HAS_STATE)
    }

    pub fn with_tables(vm: &mut Vm) -> (&State, &mut Coercions) {
        (vm.host_data.downcast_ref().expect(HAS_STATE), &mut vm.coercions)
    }

    #[inline]
    pub fn of_mut(vm: &mut Vm) -> &mut State {
        vm.host_data.downcast_mut().expect(HAS_STATE)
    }
}

/// Collects if that is due, and then does something in the store. Casts that it makes have this label.
#[inline(always)]
pub fn enter<R>(vm: &mut Vm, label: Label, action: impl FnOnce(&mut Site) -> Result<R, Trap>) -> Result<R> {
    drop_released(vm);
    perform(vm, |vm| {
        vm.collect_if_wanted()?;
        action(&mut Site::new(vm, label))
    })
}

/// Does something in the store under the engine's limits. Nothing is collected before it starts.
#[inline(always)]
pub fn perform<R>(vm: &mut Vm, action: impl FnOnce(&mut Vm) -> Result<R, Trap>) -> Result<R> {
    let is_outermost = !vm.is_running();
    if is_outermost {
        vm.begin_call();
    }
    let result = vm.check_interrupt().map_err(Trap::from).and_then(|()| action(vm));
    let result = result.map_err(|trap| report(vm, trap));
    if is_outermost {
        vm.end_call();
        if vm.io.has_unflushed_output {
            let flushed = flush(vm);
            return result.and_then(|value| flushed.map(|()| value));
        }
    }
    result
}

#[cold]
fn flush(vm: &mut Vm) -> Result<()> {
    vm.io.has_unflushed_output = false;
    Ok(State::of(vm).settings.streams.flush()?)
}

/// Drops the host's values in a module that has been released, if that is cheap. Otherwise they wait their turn.
#[inline(always)]
pub fn drop_released(vm: &mut Vm) {
    if vm.take_release() && vm.heap.has_keyed_objects() && vm.heap.tenured_bytes() <= SMALL_HEAP_BYTES {
        collect(vm);
    }
}

/// Comes before anything is compiled or imported, which adds to the tables but allocates nothing on the heap.
pub fn tidy(vm: &mut Vm) {
    drop_released(vm);
    // A store that is over its limit says so when it next runs.
    let _ = vm.collect_if_due();
}

#[cold]
pub fn collect(vm: &mut Vm) {
    // As in `tidy`.
    let _ = vm.collect();
}

/// What the host sees of a trap.
#[cold]
fn report(vm: &mut Vm, trap: Trap) -> Error {
    let mut error = loader::report(vm, &trap);
    let is_own = carried_by(&trap).is_none();
    error.0.origin = Some(vm.keep_error(trap));
    match error.limit() {
        Some(Limit::Memory) => {
            error.0.reports.extend(is_own.then(|| Report::note("the host sets the limit with `Builder::max_memory`")));
            collect(vm);
        }
        Some(Limit::Interrupted) if !vm.is_running() => vm.withdraw_interrupt(),
        _ => {}
    }
    error
}

/// What a script sees of a host function's error. One that came from this store goes on as it was.
#[cold]
pub fn raise(vm: &mut Vm, error: Error) -> Trap {
    error.0.origin.as_ref().and_then(|origin| vm.resume_error(origin)).unwrap_or_else(|| carry(error))
}
