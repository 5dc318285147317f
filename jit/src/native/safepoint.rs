//! What the runtime knows about each call that native code makes.

use std::cell::Cell;
use std::rc::Rc;

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Span;
use gradvm_runtime::layout::Header;
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;
use gradvm_vm::ProtoRef;

use super::exit::Exits;

/// What a call trace shows for a native frame, innermost first.
pub type Origins = Box<[(ProtoRef, Span)]>;

pub enum Action {
    /// A call of a script function.
    Call,
    /// The slow path of an instruction, renumbered so that its sources are the first words at `sources`.
    Execute {
        proto: ProtoRef,
        instr: Instr,
        lists: Vec<Reg>,
        sources: *mut Word,
    },
    Fail(Fault),
    /// Starts the next slice of fuel, and says whether it could.
    Refuel,
    Collect,
    /// Finds room for an object that the nursery has none for.
    Allocate(Header),
    /// Boxes the scalar in word 0 of the exchange buffer.
    Box(TypeId),
    /// The write barrier, for the slot whose address is in word 0 of the exchange buffer.
    Remember,
    /// Describes the frames at the exit whose number is in word 0 of the exchange buffer.
    Exit(Rc<Exits>),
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
    /// The slots in which the frame has saved traced words for the collector. `None` if the call does not collect.
    pub roots: Option<Box<[u32]>>,
    /// Where slot 0 is, from the frame pointer.
    pub roots_offset: Cell<isize>,
}

impl Safepoint {
    /// Forgets the casts that the running code has merged here.
    pub fn forget_merge(&self) {
        // A merge with no waiting casts gives the instruction's own.
        if let Action::Merge(casts) = self.action {
            self.cache[0].set(Pending::NONE.0);
            self.cache[1].set(casts.0);
        }
    }

    /// The address of a slot of a frame that is at this safepoint.
    pub fn slot(&self, frame: usize, slot: u32) -> *mut Word {
        (frame.wrapping_add_signed(self.roots_offset.get()) as *mut Word).wrapping_add(slot as usize)
    }

    pub fn memory(&self) -> usize {
        let action = match &self.action {
            Action::Execute { lists, .. } => size_of_val(&**lists),
            Action::Exit(exits) => exits.memory(),
            _ => 0,
        };
        let roots = self.roots.as_ref().map_or(0, |roots| size_of_val(&**roots));
        size_of::<Safepoint>() + size_of_val(&*self.origins) + roots + action + 3 * ALLOCATION_OVERHEAD
    }
}
