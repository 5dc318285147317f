//! A precise, generational, moving heap.
//!
//! Objects are bumped into a nursery, and those that survive it are copied to the old space, which is compacted in
//! place once it has grown enough. Large texts and buffers never move.
//!
//! **Allocation never collects.** When the nursery is full, objects go to the old space and the heap asks for a
//! collection, which the VM runs between instructions. So no operation has to protect its temporaries.

mod array;
mod buffer;
mod collect;
mod compact;
mod foreign;
mod object;
mod positions;
mod short;
mod space;
#[cfg(test)]
mod tests;
mod text;
mod young;

pub use collect::Tracer;
pub use object::{Object, PREFIX_WORDS};
pub use short::{LONGEST_PACKED, Packed, pack};
pub use text::{ASCII_FLAG, SHORTEST_EXCERPT, excerpt};

use crate::fault::{Fault, Limit};
use crate::layout::{Class, Header};
use crate::word::Word;
use foreign::ForeignValues;
use space::{Block, Reserve, Space};

pub const DEFAULT_MEMORY_LIMIT: usize = 4 << 30;

/// How much one operation may hold outside the heap. A text is made there and then copied, so it is there twice.
pub const fn room_within(memory_limit: usize) -> usize {
    memory_limit / 2
}

const LARGE_WORDS: usize = 4096;
/// The nursery starts very small, since a host may have thousands of heaps that hold only a few constants.
const FIRST_NURSERY_WORDS: usize = 128;
const FIRST_MAJOR_BYTES: usize = 1 << 20;
const FIRST_REMEMBERED_LIMIT: usize = 1 << 14;

/// A text or buffer has no use for its header's count of traced slots, and keeps these flags there.
const LARGE: u16 = 1;
const MARKED: u16 = 2;
/// The word before the buffer's header is free for it to grow into.
const ROOM_IN_FRONT: u16 = 4;

/// What inline allocation and the write barrier read, in native code too.
#[derive(Default)]
#[repr(C)]
pub struct Nursery {
    pub top: usize,
    /// The end, or 0 while every allocation must take the slow path.
    pub limit: usize,
    pub start: usize,
    pub bytes: usize,
}

#[repr(C)]
pub struct Heap {
    /// First, so that it is at the heap's own address.
    nursery: Nursery,
    nursery_block: Option<Block>,
    old: Space,
    reserve: Reserve,
    /// Address space for the next full collection, if the heap must stay usable after the system has refused it memory.
    /// Without that, it could not even collect the garbage of the script that has failed.
    full_reserve: Option<Reserve>,
    large: Vec<Block>,
    large_bytes: usize,
    /// How many of `large` have been through a collection.
    large_seen: usize,
    /// Slots outside the nursery that may point into it.
    remembered: Vec<*mut Word>,
    remembered_limit: usize,
    next_major_bytes: usize,
    wants_collection: bool,
    /// The last collection left more than the limit. Until one leaves less, every allocation asks for another. Otherwise
    /// each call that fails could add a whole nursery to what is live.
    is_overdrawn: bool,
    /// Collect after every instruction that allocates.
    stress: bool,
    foreign_values: ForeignValues,
    pub limit_bytes: usize,
    /// What counts towards the limit outside the heap.
    pub other_bytes: usize,
    /// The part of that which a full collection may free.
    pub code_bytes: usize,
    /// The bytes of texts and buffers that were ever made or moved, which is what fuel is charged for. It wraps around.
    pub work_bytes: usize,
    pub minor_collections: u64,
    pub major_collections: u64,
}

const _: () = assert!(std::mem::offset_of!(Heap, nursery) == 0);

const OUT_OF_MEMORY: Fault = Fault::Limit(Limit::Memory);

impl Heap {
    /// Where native code finds [`Heap::wants_collection`].
    pub const WANTS_COLLECTION: usize = std::mem::offset_of!(Heap, wants_collection);

    pub fn new(stress: bool, outlives_errors: bool) -> Heap {
        Heap {
            nursery: Nursery::default(),
            nursery_block: None,
            old: Space::default(),
            reserve: Reserve::default(),
            full_reserve: outlives_errors.then(Reserve::default),
            large: Vec::new(),
            large_bytes: 0,
            large_seen: 0,
            remembered: Vec::new(),
            remembered_limit: FIRST_REMEMBERED_LIMIT,
            next_major_bytes: FIRST_MAJOR_BYTES,
            wants_collection: false,
            is_overdrawn: false,
            stress,
            foreign_values: ForeignValues::default(),
            limit_bytes: DEFAULT_MEMORY_LIMIT,
            other_bytes: 0,
            code_bytes: 0,
            work_bytes: 0,
            minor_collections: 0,
            major_collections: 0,
        }
    }

    /// What counts towards the limit.
    pub fn footprint(&self) -> usize {
        self.nursery.bytes + self.old.used_bytes() + self.large_bytes + self.foreign_values.bytes + self.other_bytes
    }

    #[inline(always)]
    pub fn count_work(&mut self, bytes: usize) {
        self.work_bytes = self.work_bytes.wrapping_add(bytes);
    }

    /// Makes the next collection a full one.
    pub fn want_full_collection(&mut self) {
        (self.wants_collection, self.next_major_bytes) = (true, 0);
    }

    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.wants_collection
    }

    pub fn is_overdrawn(&self) -> bool {
        self.is_overdrawn
    }

    /// An object whose slots the caller must fill, if the nursery has room for it.
    #[inline(always)]
    pub fn try_allocate(&mut self, header: Header) -> Option<Object> {
        self.bump(1 + header.slots(), self.nursery.limit).map(|address| place(address, header))
    }

    /// An object whose slots the caller must fill before it allocates again.
    #[inline]
    pub fn allocate(&mut self, header: Header) -> Result<Object, Fault> {
        Ok(place(self.reserve(1 + header.slots())?, header))
    }

    #[inline]
    pub fn object(&mut self, header: Header, slots: &[Word]) -> Result<Object, Fault> {
        let object = self.allocate(header)?;
        slots.iter().enumerate().for_each(|(slot, &value)| object.init_slot(slot, value));
        Ok(object)
    }

    /// Writes a traced slot.
    #[inline(always)]
    pub fn set_slot(&mut self, object: Object, slot: usize, value: Word) {
        self.store(object.slot_address(slot), value);
    }

    #[inline(always)]
    fn is_young(&self, word: Word) -> bool {
        (word.bits() as usize).wrapping_sub(self.nursery.start) < self.nursery.bytes
    }

    /// The write barrier. A slot that already points into the nursery is remembered already, or lies in a new object.
    #[inline(always)]
    fn store(&mut self, slot: *mut Word, value: Word) {
        // SAFETY: the callers pass a slot of a live object.
        let before = unsafe { slot.replace(value) };
        if self.is_young(value) && !self.is_young(Word::from(slot)) && !self.is_young(before) {
            self.remember(slot);
        }
    }

    #[inline(never)]
    fn remember(&mut self, slot: *mut Word) {
        // A loop can enter one slot again and again without ever allocating.
        if self.remembered.len() >= self.remembered_limit {
            self.remembered.sort_unstable();
            self.remembered.dedup();
            self.remembered_limit = self.remembered_limit.max(self.remembered.len() * 4);
        }
        if size_of_val(&self.remembered[..]) < self.limit_bytes / 16 && self.remembered.try_reserve(1).is_ok() {
            self.remembered.push(slot);
        } else {
            // A full collection finds the slot by itself.
            self.want_full_collection();
        }
    }

    #[inline(always)]
    fn bump(&mut self, words: usize, limit: usize) -> Option<*mut Word> {
        let (address, top) = (self.nursery.top, self.nursery.top + words * 8);
        (top <= limit).then(|| {
            self.nursery.top = top;
            address as *mut Word
        })
    }

    #[inline(always)]
    fn reserve(&mut self, words: usize) -> Result<*mut Word, Fault> {
        match self.bump(words, self.nursery.limit) {
            Some(address) => Ok(address),
            None => self.reserve_slowly(words).ok_or_else(|| self.exhausted()),
        }
    }

    #[cold]
    fn reserve_slowly(&mut self, words: usize) -> Option<*mut Word> {
        if self.nursery_block.is_none() {
            self.reset_nursery(FIRST_NURSERY_WORDS);
        }
        if self.stress || self.is_overdrawn {
            self.wants_collection = true;
            if self.is_overdrawn && !self.has_room_for(words) {
                return None;
            }
        }
        if let Some(address) = self.bump(words, self.nursery.start + self.nursery.bytes) {
            return Some(address);
        }
        self.wants_collection = true;
        self.has_room_for(words).then(|| self.old.allocate(words, &mut Reserve::default()))?
    }

    /// The system may have nothing left, and reporting the error takes memory too. The next collection is a full one.
    #[cold]
    fn exhausted(&mut self) -> Fault {
        self.next_major_bytes = 0;
        self.old.spares.limit(0);
        self.reserve.release();
        self.full_reserve.iter_mut().for_each(Reserve::release);
        OUT_OF_MEMORY
    }

    /// Garbage counts here, so one instruction may go beyond the limit; the collection after it is strict.
    pub fn has_room_for(&self, words: usize) -> bool {
        words <= self.limit_bytes / 8 && (self.footprint() + words * 8) / 2 <= self.limit_bytes
    }

    /// A text or buffer with `words` of content.
    #[inline]
    fn sized(&mut self, class: Class, length: usize, words: usize, zeroed: bool) -> Result<Object, Fault> {
        let object = if words < LARGE_WORDS {
            let object = place(self.reserve(PREFIX_WORDS + words)?, Header::new(class, 1, 0));
            if zeroed {
                // SAFETY: these words were just reserved.
                unsafe { object.0.add(PREFIX_WORDS).write_bytes(0, words) }
            }
            object
        } else {
            place(self.reserve_large(words, zeroed).ok_or_else(|| self.exhausted())?, Header::new(class, 1, LARGE))
        };
        self.count_work(words * 8);
        object.init_slot(0, Word::from(length));
        Ok(object)
    }

    fn reserve_large(&mut self, words: usize, zeroed: bool) -> Option<*mut Word> {
        self.large.try_reserve(1).ok()?;
        let block = self.has_room_for(words).then(|| self.old.spares.take(PREFIX_WORDS + words, zeroed))??;
        let address = block.start();
        self.large_bytes += block.words() * 8;
        self.large.push(block);
        self.wants_collection |= self.stress || self.needs_major();
        Some(address)
    }

    /// The bytes that only a full collection can free.
    pub fn tenured_bytes(&self) -> usize {
        self.old.used_bytes() + self.large_bytes + self.foreign_values.bytes + self.code_bytes
    }

    pub fn needs_major(&self) -> bool {
        self.tenured_bytes() >= self.next_major_bytes || self.footprint() > self.limit_bytes
    }

    /// Follows a rise in `other_bytes`, as an allocation would.
    pub fn note_other_growth(&mut self) -> Result<(), Fault> {
        self.wants_collection |= self.needs_major();
        if self.has_room_for(0) { Ok(()) } else { Err(OUT_OF_MEMORY) }
    }

    /// Something that a full collection may free, outside the heap, took `before` bytes and now takes `after`.
    #[inline]
    pub fn recount(&mut self, before: usize, after: usize) {
        self.code_bytes = (self.code_bytes + after).saturating_sub(before);
        self.other_bytes = (self.other_bytes + after).saturating_sub(before);
        self.wants_collection |= after > before && self.needs_major();
    }

    /// Empties the nursery, and gives it a new size if that memory is to be had.
    fn reset_nursery(&mut self, words: usize) {
        if words * 8 != self.nursery.bytes
            && let Some(block) = Block::new(words, false)
        {
            self.nursery_block = Some(block);
        }
        if let Some(block) = &self.nursery_block {
            let (start, bytes) = (block.start() as usize, block.words() * 8);
            self.nursery = Nursery { top: start, limit: if self.stress { 0 } else { start + bytes }, start, bytes };
        }
    }
}

/// The traced slots of an object, which end where it does.
#[derive(Clone, Copy)]
struct Slots {
    start: *mut Word,
    end: *mut Word,
}

impl Slots {
    #[inline(always)]
    fn of(object: Object) -> Slots {
        let end = object.0.wrapping_add(object.size());
        Slots { start: end.wrapping_sub(object.traced_words()), end }
    }

    #[inline(always)]
    fn for_each(mut self, mut visit: impl FnMut(&mut Word)) {
        while self.start != self.end {
            // SAFETY: this is a slot of a live object, which only the collector is using.
            visit(unsafe { &mut *self.start });
            self.start = self.start.wrapping_add(1);
        }
    }
}

fn set_flags(object: Object, flags: u16) {
    place(object.0, Header::new(object.class(), 1, flags));
}

/// The header for an object that moves, and so leaves its fillers behind.
#[inline(always)]
fn without_room_in_front(object: Object) -> Header {
    let room = if object.is_sized_by_content() { ROOM_IN_FRONT } else { 0 };
    Header(object.header().0 & !Header::new(Class(0), 0, room).0)
}

#[inline(always)]
fn place(address: *mut Word, header: Header) -> Object {
    // SAFETY: the callers have just reserved the object's words.
    unsafe { address.write(Word::from_bits(header.0)) }
    Object(address)
}
