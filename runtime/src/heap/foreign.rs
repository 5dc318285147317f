//! Rust values that live as long as an object does.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use super::{Heap, Object, Tracer};
use crate::fault::Fault;
use crate::layout::Header;
use crate::word::Word;

type Value = Box<dyn Any + Send>;

struct Foreign {
    owner: Word,
    /// A leaked box, whose address is the owner's last slot.
    value: NonNull<Value>,
    bytes: usize,
}

impl Drop for Foreign {
    fn drop(&mut self) {
        // SAFETY: `Heap::foreign` leaked this box, and its owner is gone.
        let value = unsafe { Box::from_raw(self.value.as_ptr()) };
        // A collection may run beneath native code, which nothing can unwind through.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
    }
}

#[derive(Default)]
pub(super) struct Foreigners {
    all: Vec<Foreign>,
    /// How many have been through a collection.
    seen: usize,
    pub bytes: usize,
    young_bytes: usize,
}

impl Foreigners {
    /// Drops the values whose owners a finished trace did not reach.
    pub fn sweep(&mut self, tracer: &Tracer<'_>, is_major: bool) {
        let first = if is_major { 0 } else { self.seen };
        let is_dead =
            |foreign: &mut Foreign| tracer.survivor(foreign.owner).map(|moved| foreign.owner = moved).is_none();
        self.bytes -= self.all.extract_if(first.., is_dead).map(|dead| dead.bytes).sum::<usize>();
        (self.seen, self.young_bytes) = (self.all.len(), 0);
    }
}

/// What counts for a value besides the size that the host states.
const OVERHEAD_BYTES: usize = 64;
const MOST_YOUNG_BYTES: usize = 1 << 20;

impl Heap {
    /// An object with the untagged slots `first`, and then the address of `value`, which takes about `bytes`.
    pub fn foreign(&mut self, header: Header, first: &[Word], value: Value, bytes: usize) -> Result<Object, Fault> {
        let (owner, value) = (self.object(header, first)?, NonNull::from(Box::leak(Box::new(value))));
        owner.init_slot(first.len(), value.as_ptr() as Word);
        let (foreigners, bytes) = (&mut self.foreigners, bytes.min(self.limit_bytes) + OVERHEAD_BYTES);
        foreigners.all.push(Foreign { owner: owner.word(), value, bytes });
        foreigners.bytes += bytes;
        foreigners.young_bytes += bytes;
        self.wants_collection |= foreigners.young_bytes > MOST_YOUNG_BYTES || self.footprint() > self.limit_bytes;
        Ok(owner)
    }
}

impl Object {
    /// The value of an object that [`Heap::foreign`] made. It stays in place for as long as the object lives.
    #[inline(always)]
    pub fn foreign<'a>(self) -> &'a (dyn Any + Send) {
        // SAFETY: the callers know such an object by its type or its function's role. Its last slot is the address of its
        // value, which the host's API keeps alive for as long as it uses the result.
        unsafe { &**(self.slot(self.header().slots() - 1) as *const Value) }
    }
}
