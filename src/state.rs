//! What an engine keeps in its store, and the way into that store from the host.

use std::sync::Arc;
use std::time::Instant;

use gradvm_driver::{Error, Limit, Report, Result, carried_by, carry, loader};
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;
use gradvm_vm::{Cause, Limits, Options, Store, Trap};
use hashbrown::HashMap;

use crate::api::{Api, Declared};
use crate::boundary::Boundary;
use crate::builder::Settings;
use crate::derived::Imported;
use crate::host::Behaviours;
use crate::module::Module;

/// A full collection of so few bytes takes about as long as loading a script.
const SMALL_HEAP_BYTES: usize = 256 << 10;
/// Collections that are only for released modules take at most one part in so many of the time.
const TIME_PER_COLLECTION: u32 = 10;

pub struct State {
    /// Forks have the same settings, and the same API until one of them adds to it.
    pub settings: Arc<Settings>,
    pub api: Arc<Api>,
    /// The API as the checker last saw it.
    pub declared: Option<Arc<Declared>>,
    /// By the path that imports them.
    pub shared: HashMap<String, Module>,
    /// The derived types that have crossed, by the addresses of their descriptions.
    pub derived: HashMap<usize, Arc<Imported>>,
    /// The fuel that was last set, with which a fork starts.
    pub fuel: Option<u64>,
    /// When a released module may next cause a collection of a large heap.
    rest_until: Option<Instant>,
    /// The latest first.
    #[cfg(feature = "serde")]
    pub shapes: Vec<Arc<crate::serial::shapes::StructType>>,
}

const HAS_STATE: &str = "`State::new_store` makes every store of an engine";

impl State {
    pub fn new_store(settings: Arc<Settings>, api: Arc<Api>, limits: Limits) -> Box<Store> {
        let options = Options {
            coercions: settings.coercions.of_machine(),
            gc_stress: settings.gc_stress,
            open: true,
            ..Options::default()
        };
        let tables = Tables::new(settings.semantics.of_machine());
        let mut store = loader::new_store(tables, settings.streams.io(), options, settings.jit);
        store.host_data = Box::new(State {
            settings,
            api,
            declared: None,
            shared: HashMap::new(),
            derived: HashMap::new(),
            fuel: limits.fuel,
            rest_until: None,
            #[cfg(feature = "serde")]
            shapes: Vec::new(),
        });
        store.host_types = Some(&Behaviours);
        store.set_limits(limits);
        store
    }

    #[inline]
    pub fn of(store: &Store) -> &State {
        store.host_data.downcast_ref().expect(HAS_STATE)
    }

    pub fn with_tables(store: &mut Store) -> (&State, &mut Tables) {
        (store.host_data.downcast_ref().expect(HAS_STATE), &mut store.tables)
    }

    #[inline]
    pub fn of_mut(store: &mut Store) -> &mut State {
        store.host_data.downcast_mut().expect(HAS_STATE)
    }
}

/// Collects if that is due, and then does something in the store. Casts that it makes have this label.
#[inline(always)]
pub fn enter<R>(store: &mut Store, label: Label, action: impl FnOnce(&mut Boundary) -> Result<R, Trap>) -> Result<R> {
    drop_released(store);
    perform(store, |store| {
        store.collect_if_wanted()?;
        action(&mut Boundary::new(store, label))
    })
}

/// Does something in the store under the engine's limits. Nothing is collected before it starts.
#[inline(always)]
pub fn perform<R>(store: &mut Store, action: impl FnOnce(&mut Store) -> Result<R, Trap>) -> Result<R> {
    let is_outermost = !store.is_running();
    if is_outermost {
        store.begin_call();
    }
    let result = store.check_interrupt().map_err(Trap::from).and_then(|()| action(store));
    let result = result.map_err(|trap| report(store, trap));
    if is_outermost {
        store.end_call();
        if store.io.has_unflushed_output {
            let flushed = flush(store);
            return result.and_then(|value| flushed.map(|()| value));
        }
    }
    result
}

#[cold]
fn flush(store: &mut Store) -> Result<()> {
    store.io.has_unflushed_output = false;
    Ok(State::of(store).settings.streams.flush()?)
}

/// Frees a module that has been released, if that cannot wait for the next full collection.
#[inline(always)]
pub fn drop_released(store: &mut Store) {
    if store.take_release() {
        collect_released(store);
    }
}

/// It cannot wait if the module may hold the host's values, or take the room of a stack, which grows without collecting.
/// With a large heap that is within its limit, releases that come in quick succession are taken together.
#[cold]
fn collect_released(store: &mut Store) {
    let (taken, limit) = (store.heap.footprint(), store.heap.limit_bytes);
    if !store.heap.has_keyed_objects() && taken <= limit / 2 {
        return;
    }
    if store.heap.tenured_bytes() <= SMALL_HEAP_BYTES || taken > limit {
        return collect(store);
    }
    let start = Instant::now();
    if State::of(store).rest_until.is_some_and(|end| start < end) {
        return store.identity().note_release();
    }
    collect(store);
    State::of_mut(store).rest_until = Some(start + start.elapsed() * TIME_PER_COLLECTION);
}

/// Compiling and importing add to the tables, but allocate nothing on the heap. So this comes before them, and also after
/// them if no code runs, since the next call must not meet their garbage.
pub fn tidy(store: &mut Store) {
    drop_released(store);
    // A store that is over its limit says so when it next runs.
    let _ = store.collect_if_due();
}

#[cold]
pub fn collect(store: &mut Store) {
    // As in `tidy`.
    let _ = store.collect();
}

/// What the host sees of a trap.
#[cold]
fn report(store: &mut Store, trap: Trap) -> Error {
    let mut error = loader::report(store, &trap);
    let is_own = carried_by(&trap).is_none();
    // An origin holds on to memory. Once the call is over, it has only a raised value to add to the report.
    let is_raised = matches!(trap.cause, Cause::Fault(Fault::Raised(_)));
    error.0.origin = (store.is_running() || is_raised).then(|| store.keep_error(trap));
    match error.limit() {
        Some(Limit::Memory) => {
            error.0.reports.extend(is_own.then(|| Report::note("the host sets the limit with `Builder::max_memory`")));
            collect(store);
        }
        Some(Limit::Interrupted) if !store.is_running() => store.withdraw_interrupt(),
        _ => {}
    }
    error
}

/// What a script sees of a host function's error. One that came from this store goes on as it was.
#[cold]
pub fn raise(store: &mut Store, error: Error) -> Trap {
    error.0.origin.as_ref().and_then(|origin| store.resume_error(origin)).unwrap_or_else(|| carry(error))
}
