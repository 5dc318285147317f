//! What the runtime knows about each call that native code makes.

use std::cell::Cell;
use std::rc::Rc;

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Span;
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::Word;
use gradvm_vm::{InlineCacheEntry, ProtoRef};

/// What a call trace shows for a native frame, innermost first.
pub type Origins = Box<[(ProtoRef, Span)]>;

#[derive(Default)]
pub struct InlineCache {
    pub entry: Cell<InlineCacheEntry>,
    misses: Cell<u32>,
}

impl InlineCache {
    /// Counts a miss. A cache that keeps missing gains nothing from a new entry each time, so it seldom gets one.
    pub fn wants_entry(&self) -> bool {
        self.misses.set(self.misses.get().wrapping_add(1));
        self.misses.get() <= 16 || self.misses.get().is_multiple_of(64)
    }
}

pub enum Action {
    /// A call of a script function.
    Call,
    /// The slow path of an instruction, renumbered so that its sources are the first words at `sources`.
    Execute {
        proto: ProtoRef,
        instr: Instr,
        lists: Vec<Reg>,
        sources: *mut Word,
        may_collect: bool,
        result_is_traced: bool,
        cache: Option<Rc<InlineCache>>,
    },
    Fail(Fault),
    /// Starts the next slice of fuel.
    Refuel,
    /// Puts these casts in front of the innermost waiting ones.
    Merge(Pending),
    /// Applies the casts in word 1 of the exchange buffer to word 0.
    Apply,
    /// Records that this instruction runs. Its operands, with these names and kinds, are in the exchange buffer.
    Record(&'static str, Vec<(&'static str, Kind)>),
}

/// Where the call of a script function goes on if its frame catches an error.
#[derive(Clone, Copy)]
pub struct LandingPad {
    /// From the return address.
    pub distance: isize,
    /// From the frame pointer down to the stack pointer.
    pub frame_bytes: usize,
}

#[repr(C)]
pub struct Safepoint {
    /// For a `Merge`: the waiting casts that it last met, and what it made of them. Native code looks here first.
    pub cache: [Cell<u32>; 2],
    pub action: Action,
    pub origins: Origins,
    /// The function of the frame, and those inlined on the way here. Unlike the origins, they include wrappers and the
    /// callers of tail calls, whose code still runs afterwards.
    pub functions: Rc<[ProtoRef]>,
    /// If the frame has a handler here: how many of the origins an error reaches. The last has the handler.
    pub frames_to_handler: Option<usize>,
    /// Without one, a call whose error is caught returns, and the code tests `Shared::has_caught`.
    pub landing_pad: Cell<Option<LandingPad>>,
    /// How many traced words the frame has saved for the collector. `None` if the call neither collects nor stops.
    pub roots: Option<usize>,
    /// Where they start, from the frame pointer.
    pub roots_offset: Cell<isize>,
}

impl Safepoint {
    /// Forgets every type, coercion and function that the running code has met here.
    pub fn clear_caches(&self) {
        match &self.action {
            Action::Execute { cache: Some(cache), .. } => _ = (cache.entry.take(), cache.misses.take()),
            // A merge with no waiting casts gives the instruction's own.
            Action::Merge(casts) => {
                self.cache[0].set(Pending::NONE.0);
                self.cache[1].set(casts.0);
            }
            _ => {}
        }
    }

    pub fn memory(&self) -> usize {
        let action = match &self.action {
            Action::Execute { lists, cache, .. } => {
                size_of_val(&**lists) + cache.as_ref().map_or(0, |_| size_of::<InlineCache>() + 2 * ALLOCATION_OVERHEAD)
            }
            _ => 0,
        };
        size_of::<Safepoint>() + size_of_val(&*self.origins) + action + 3 * ALLOCATION_OVERHEAD
    }
}
