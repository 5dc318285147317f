//! What the runtime knows about each call that native code makes.

use std::cell::Cell;
use std::collections::BTreeMap;

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::Kind;
use gradvm_vm::{InlineCacheEntry, ProtoRef};
use hashbrown::HashMap;

use super::positions::Positions;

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
    /// The slow path of an instruction, renumbered so that its sources are the first words of the exchange buffer.
    Execute {
        proto: ProtoRef,
        instr: Instr,
        lists: Vec<Reg>,
        may_collect: bool,
        result_is_traced: bool,
        cache: Option<Box<InlineCache>>,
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
    /// If the frame has a handler here: how many of the origins an error reaches. The last has the handler.
    pub frames_to_handler: Option<usize>,
    /// Without one, a call whose error is caught returns, and the code tests `Shared::has_caught`.
    pub landing_pad: Cell<Option<LandingPad>>,
    /// How many traced words the frame has saved for the collector.
    pub roots: usize,
    /// Where they start, from the frame pointer.
    pub roots_offset: Cell<isize>,
}

#[derive(Default)]
pub struct Safepoints {
    /// Boxed, since native code holds their addresses.
    by_return_address: HashMap<usize, Box<Safepoint>>,
    #[expect(clippy::vec_box, reason = "code may hold the address of a safepoint whose call Cranelift has removed")]
    without_call: Vec<Box<Safepoint>>,
    /// By the address of the function. They are kept only if its code may be preempted.
    pub positions: BTreeMap<usize, Positions>,
}

impl Safepoints {
    pub fn insert(&mut self, return_address: Option<usize>, safepoint: Box<Safepoint>) {
        match return_address {
            Some(address) => _ = self.by_return_address.insert(address, safepoint),
            None => self.without_call.push(safepoint),
        }
    }

    pub fn at(&self, return_address: usize) -> &Safepoint {
        &self.by_return_address[&return_address]
    }
}
