//! The interpreter of gradvm: frames, calls, casts, pending casts and hotness. It knows no syntax tree.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![deny(unsafe_code)]

mod ahead;
mod builtin;
mod cast;
mod census;
mod checks;
mod code;
mod containers;
mod coroutine;
mod coverage;
mod data;
mod decode;
mod dynamic;
mod equality;
mod error;
mod execute;
mod feedback;
mod fiber;
#[allow(unsafe_code)]
mod frame;
mod handles;
mod host;
mod hotness;
#[allow(unsafe_code)]
mod interpret;
mod limits;
mod literals;
mod load;
mod map;
mod methods;
mod objects;
mod parked;
#[allow(unsafe_code)]
mod proto;
mod quick;
#[allow(unsafe_code)]
mod reload;
mod reraise;
mod resume;
mod roots;
mod slow_steps;
mod snapshot;
#[allow(unsafe_code)]
mod stack;
mod structs;
#[cfg(test)]
mod tests;
mod text;
#[allow(unsafe_code)]
mod tier;
#[allow(unsafe_code)]
pub mod unchecked;
mod unwind;
#[allow(unsafe_code)]
mod value;
mod wrapper;

pub use code::Instance;
pub use coroutine::{Awaited, Task};
pub use coverage::{Encounter, ExecutionTier, OperandForm};
pub use error::{Cause, Error, TraceEntry, Trap};
pub use execute::fields_header;
pub use feedback::{Seen, Site, is_always_observed};
pub use frame::Regs;
pub use handles::{Identity, KeptError, Root, WeakRoot};
pub use host::{HostCall, HostFn};
pub use hotness::{ExitCause, Hotness};
pub use limits::{Allowance, FUEL_MARGIN, Limits, Metering};
pub use load::PLACEHOLDER;
pub use map::{MapShape, Transition, map_header, slots as map_slots};
pub use objects::HostTypes;
pub use parked::{KeptRegisters, ParkedFrames, Waiting};
pub use proto::{Proto, ProtoRef, Role};
pub use quick::KindNames;
pub use reload::Trial;
pub use resume::FramePart;
pub use stack::{NATIVE_STACK_BYTES, NATIVE_STACK_MARGIN, SHALLOW_STACK_BYTES};
pub use structs::{FieldAccess, struct_header};
pub use tier::{
    Dependencies, EXCHANGE_WORDS, FLOAT_ARGS, Finished, INT_ARGS, NativeExit, NativeTier, Request, Shared, Unit,
    argument_places,
};
pub use unwind::{ErrorDescriber, ErrorDescription};
pub use value::Typed;

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use gradvm_runtime::builtins::Io;
use gradvm_runtime::bytecode::Program;
use gradvm_runtime::coercion::{CoercionId, Mode, Tables};
use gradvm_runtime::decode::Plan;
use gradvm_runtime::heap::Heap;
use gradvm_runtime::inspect;
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::Layout;
use gradvm_runtime::types::TypeId;
use hashbrown::{DefaultHashBuilder, HashMap};

use code::Code;
use coroutine::Coroutines;
use dynamic::FieldCache;
use fiber::Fiber;
use handles::Handles;
use limits::Meter;
use map::{EntryCache, LastProbe, Shapes};
use quick::ClassCache;
use tier::Tier;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Collect after every instruction that allocates.
    pub gc_stress: bool,
    /// Count casts and the depth of the stack. Without it, neither tier has any code for that.
    pub metered: bool,
    pub hotness: Hotness,
    pub coercions: Mode,
    /// Whether the host casts into this store or loads more programs, so that its code is not all there is.
    pub open: bool,
    /// Whether other stores use its types and labels, so that it may free nothing in the tables.
    pub keeps_tables: bool,
    /// In a checked build, record the forms of operand that each instruction meets.
    pub coverage: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Stats {
    pub casts: u64,
    pub compositions: u64,
    pub composition_hits: u64,
    pub generated: u64,
    pub coercions: u64,
    /// The wrappers and views put on the heap. Native code counts all of its own only if the store is metered.
    pub wrappers: u64,
    /// What coercions, pending lists, memos and templates take.
    pub table_bytes: u64,
    /// The pairs of types whose coercion was built ahead.
    pub ahead_entries: u64,
    pub ahead_time: Duration,
    /// In calls.
    pub deepest_stack: u64,
    pub minor_collections: u64,
    pub major_collections: u64,
    pub functions_compiled: u64,
    pub compile_time: Duration,
}

/// One heap, with the code that runs on it and the limits that it runs under. Native code holds its address, so it lives in a box.
#[repr(C)]
pub struct Store {
    /// First, so that the nursery is at the store's own address.
    pub heap: Heap,
    pub shared: Shared,
    pub tables: Tables,
    pub io: Io,
    /// The host's to use.
    pub host_data: Box<dyn Any + Send>,
    pub host_types: Option<&'static dyn HostTypes>,
    options: Options,
    meter: Meter,
    fiber: Fiber,
    code: Code,
    handles: Handles,
    caches: Caches,
    shapes: Option<Box<Shapes>>,
    tier: Option<Tier>,
    /// The instance whose generator `io` has.
    last_instance: Option<Arc<Instance>>,
    /// Seeded at random, so that no input can make the keys of a map collide.
    hasher: DefaultHashBuilder,
    error_describer: Option<ErrorDescriber>,
    /// Those that the store keeps itself.
    counts: Stats,
    coverage: BTreeSet<Encounter>,
    coroutines: Coroutines,
}

/// What the store remembers to save time. A census empties it of all that names a freed entry of the tables.
#[derive(Default)]
struct Caches {
    /// By type and case.
    layouts: HashMap<(TypeId, u32), Layout>,
    /// The casts from Dyn to the ground type of arrays or, if the flag is set, of maps.
    ground_casts: HashMap<(Label, bool), CoercionId>,
    plans: HashMap<(u8, TypeId), Box<Plan>>,
    fields: FieldCache,
    classes: ClassCache,
    methods: methods::MethodCache,
    dyn_pair: Option<TypeId>,
    last_probe: LastProbe,
    entries: EntryCache,
    kind_names: Option<Box<KindNames>>,
}

const _: () = assert!(std::mem::offset_of!(Store, heap) == 0);

// SAFETY: every pointer in a store leads into memory that this store alone owns, and the host's values on its heap
// are `Send`. So are the parts below, which come from outside. The store never follows the pointer to lent state.
#[allow(unsafe_code)]
unsafe impl Send for Store {}

const _: fn(Tables, Io, Limits, ErrorDescriber, Trap) -> Box<dyn Send> = |a, b, c, d, e| Box::new((a, b, c, d, e));

impl Store {
    pub fn new(mut tables: Tables, io: Io, options: Options) -> Box<Store> {
        tables.start(options.coercions);
        Box::new(Store {
            heap: Heap::new(options.gc_stress, options.open),
            shared: Shared::new(&mut tables.types),
            tables,
            io,
            host_data: Box::new(()),
            host_types: None,
            options,
            meter: Meter::new(options.metered),
            fiber: Fiber::default(),
            code: Code::new(),
            handles: Handles::default(),
            caches: Caches::default(),
            shapes: None,
            tier: None,
            last_instance: None,
            hasher: DefaultHashBuilder::default(),
            error_describer: None,
            counts: Stats::default(),
            coverage: BTreeSet::new(),
            coroutines: Coroutines::default(),
        })
    }

    /// Runs a program, and gives the text of its value unless that is Unit.
    pub fn run_and_show(&mut self, program: Program) -> Result<Option<String>, Error> {
        let main = program.functions.get(program.main.0 as usize);
        let (name, span) = main.map(|main| (main.name.clone(), main.span)).unwrap_or_default();
        let value = self.run(program, None).map_err(|trap| *trap)?;
        if value.ty == TypeId::UNIT {
            return Ok(None);
        }
        inspect::show(self, &value).map(Some).map_err(|mut trap| {
            trap.add_frame(&name, span);
            *trap
        })
    }

    pub fn stats(&self) -> Stats {
        let counts = self.tables.counts;
        Stats {
            casts: self.shared.casts,
            compositions: counts.compositions,
            composition_hits: counts.composition_hits,
            generated: counts.generated,
            coercions: self.tables.count() as u64,
            table_bytes: self.tables.memory() as u64,
            ahead_entries: self.tables.ahead_entries() as u64,
            deepest_stack: self.shared.deepest + 1,
            minor_collections: self.heap.minor_collections,
            major_collections: self.heap.major_collections,
            ..self.counts
        }
    }
}
