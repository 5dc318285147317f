//! What belongs to one call from the host, with all the calls inside it.

use std::ptr::NonNull;

use gradvm_runtime::heap::Tracer;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::resume::FramePart;
use crate::stack::Stack;

/// Between calls a fiber is empty. Its pending casts and its active handlers are in the frames of its two stacks. It
/// borrows the native one from its thread, and [`Shared`](crate::Shared) says where native code is on that. While a
/// [coroutine](crate::coroutine) runs, `stack` is that one's.
#[derive(Default)]
pub(crate) struct Fiber {
    pub stack: Stack,
    /// How many calls from the host are in progress.
    pub entries: u32,
    /// The closures of the host functions and top levels that are running, whose callers use their code afterwards.
    pub running: Vec<Word>,
    /// The error that has just been caught, until its handler makes a record of it.
    pub caught: Option<Trap>,
    /// What was last raised.
    pub raised: Word,
    pub resumption: Vec<FramePart>,
    lent: Option<NonNull<()>>,
}

impl Fiber {
    /// Visits the roots that are in no frame.
    pub fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.running.iter_mut().chain([&mut self.raised]).for_each(|word| tracer.visit(word));
    }
}

impl Trace for Fiber {
    fn trace(&self, marks: &mut Marks) {
        self.caught.iter().for_each(|error| error.trace(marks));
    }
}

impl Store {
    /// Whether a call from the host is in progress.
    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.fiber.entries > 0
    }

    /// Where the host keeps the state that it lends to the call. The store never follows this pointer.
    #[inline(always)]
    pub fn lent(&mut self) -> &mut Option<NonNull<()>> {
        &mut self.fiber.lent
    }
}
