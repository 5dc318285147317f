//! Rust values that live as long as an object does.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use hashbrown::HashMap;

use super::{Heap, Object};
use crate::fault::Fault;
use crate::layout::Header;
use crate::word::Word;

type Value = Box<dyn Any + Send>;

/// Its address is its owner's last slot.
#[repr(C)]
struct Record {
    /// First, so that the slot leads straight to it.
    value: Value,
    owner: Cell<Word>,
    bytes: Cell<usize>,
    /// What the host knows the value by.
    key: Option<usize>,
}

/// Owns a record. It is no `Box`, since the owner's slot points to the record too.
struct Foreign(NonNull<Record>);

impl Foreign {
    fn record(&self) -> &Record {
        // SAFETY: `Heap::adopt` leaked this box, and only `drop` frees it.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Foreign {
    fn drop(&mut self) {
        // SAFETY: `Heap::adopt` leaked this box, and its owner is gone.
        let record = unsafe { Box::from_raw(self.0.as_ptr()) };
        // A collection may run beneath native code, which nothing can unwind through.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(record)));
    }
}

#[derive(Default)]
pub(super) struct ForeignValues {
    all: Vec<Foreign>,
    by_key: HashMap<usize, NonNull<Record>>,
    /// How many have been through a collection.
    seen: usize,
    pub bytes: usize,
    young_bytes: usize,
}

impl ForeignValues {
    /// Drops the values whose owners a finished trace did not reach. `survivor` says where the others are.
    pub fn sweep(&mut self, mut survivor: impl FnMut(Word) -> Option<Word>, is_major: bool) {
        let first = if is_major { 0 } else { self.seen };
        let is_dead = |foreign: &mut Foreign| {
            let owner = &foreign.record().owner;
            survivor(owner.get()).map(|moved| owner.set(moved)).is_none()
        };
        for dead in self.all.extract_if(first.., is_dead) {
            self.bytes -= dead.record().bytes.get();
            dead.record().key.map(|key| self.by_key.remove(&key));
        }
        (self.seen, self.young_bytes) = (self.all.len(), 0);
    }
}

/// What counts for a value besides the size that the host states.
const OVERHEAD_BYTES: usize = 96;
const MOST_YOUNG_BYTES: usize = 1 << 20;

impl Heap {
    /// An object with the untagged slots `first`, and then the address of `value`, which takes about `bytes`. No live
    /// object has this `key`.
    pub fn foreign(
        &mut self,
        header: Header,
        first: &[Word],
        value: Value,
        bytes: usize,
        key: Option<usize>,
    ) -> Result<Object, Fault> {
        let owner = self.object(header, first)?;
        let record = self.adopt(owner, value, bytes, key);
        owner.init_slot(first.len(), Word::from(record.as_ptr()));
        Ok(owner)
    }

    /// Keeps `value`, which takes about `bytes`, for as long as a new object lives. The object does not know of it.
    pub fn attach(&mut self, owner: Object, value: Value, bytes: usize) {
        self.adopt(owner, value, bytes, None);
    }

    /// Each Rust value with its owner, the newest first. Some owners may be garbage, unless a full collection has just run.
    pub fn attached(&self) -> impl Iterator<Item = (Word, &(dyn Any + Send))> {
        self.foreign_values.all.iter().rev().map(|foreign| (foreign.record().owner.get(), &*foreign.record().value))
    }

    fn adopt(&mut self, owner: Object, value: Value, bytes: usize, key: Option<usize>) -> NonNull<Record> {
        let record = Record { value, owner: Cell::new(owner.word()), bytes: Cell::new(0), key };
        let foreign = Foreign(NonNull::from(Box::leak(Box::new(record))));
        let record = foreign.0;
        self.foreign_values.by_key.extend(key.map(|key| (key, record)));
        self.weigh(foreign.record(), bytes);
        self.foreign_values.all.push(foreign);
        record
    }

    /// The object that was made with this key, unless it has been collected. Its value now takes about `bytes`.
    pub fn find_foreign(&mut self, key: usize, bytes: usize) -> Option<Object> {
        // SAFETY: a sweep removes the key of each record that it frees.
        let record = unsafe { self.foreign_values.by_key.get(&key)?.as_ref() };
        self.weigh(record, bytes);
        Some(Object(record.owner.get().pointer()))
    }

    /// Whether any object has a key.
    pub fn has_keyed_objects(&self) -> bool {
        !self.foreign_values.by_key.is_empty()
    }

    fn weigh(&mut self, record: &Record, bytes: usize) {
        let bytes = bytes.min(self.limit_bytes) + OVERHEAD_BYTES;
        let (before, values) = (record.bytes.replace(bytes), &mut self.foreign_values);
        values.bytes = values.bytes - before + bytes;
        values.young_bytes += bytes.saturating_sub(before);
        self.wants_collection |= values.young_bytes > MOST_YOUNG_BYTES || self.footprint() > self.limit_bytes;
    }
}

impl Object {
    /// The value of an object that [`Heap::foreign`] made. It stays in place for as long as the object lives.
    #[inline(always)]
    pub fn foreign<'a>(self) -> &'a (dyn Any + Send) {
        // SAFETY: the callers know such an object by its type or its function's role. Its last slot is the address of its
        // value, which the host's API keeps alive for as long as it uses the result.
        unsafe { &**self.slot(self.header().slots() - 1).pointer::<Value>() }
    }
}
