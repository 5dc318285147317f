//! A precise, generational, copying heap.
//!
//! Objects are bumped into a nursery, and those that survive it are copied to the old space, which is itself copied
//! once it has doubled. Large texts and buffers never move.
//!
//! **Allocation never collects.** When the nursery is full, objects go to the old space and the heap asks for a
//! collection, which the VM runs between instructions. So no operation has to protect its temporaries.

mod collect;
mod foreign;
mod object;
mod space;
mod text;

pub use collect::Tracer;
pub use object::{Object, PREFIX_WORDS};

use std::mem::MaybeUninit;

use crate::fault::{Fault, Limit};
use crate::layout::{Class, Form, Header};
use crate::types::{Kind, TypeId};
use crate::word::Word;
use foreign::Foreigners;
use space::{Block, Reserve, Space};

pub const DEFAULT_MEMORY_LIMIT: usize = 4 << 30;

const LARGE_WORDS: usize = 4096;
const FIRST_NURSERY_WORDS: usize = 2048;
const FIRST_MAJOR_BYTES: usize = 1 << 20;
const FIRST_REMEMBERED_LIMIT: usize = 1 << 14;

/// A text or buffer has no use for its header's count of traced slots, and keeps its placement there.
const MOVABLE: u16 = 0;
const LARGE: u16 = 1;
const LARGE_MARKED: u16 = 2;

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
    large: Vec<Block>,
    large_bytes: usize,
    /// How many of `large` have been through a collection.
    large_seen: usize,
    /// Slots outside the nursery that may point into it.
    remembered: Vec<*mut Word>,
    remembered_limit: usize,
    next_major_bytes: usize,
    wants_collection: bool,
    /// Collect after every instruction that allocates.
    stress: bool,
    foreigners: Foreigners,
    pub limit_bytes: usize,
    /// What counts towards the limit outside the heap.
    pub other_bytes: usize,
    /// The bytes of all the texts and buffers that were ever made.
    pub sized_bytes: usize,
    pub minor_collections: u64,
    pub major_collections: u64,
}

const _: () = assert!(std::mem::offset_of!(Heap, nursery) == 0);

const OUT_OF_MEMORY: Fault = Fault::Limit(Limit::Memory);

impl Heap {
    pub fn new(stress: bool) -> Heap {
        Heap {
            nursery: Nursery::default(),
            nursery_block: None,
            old: Space::default(),
            reserve: Reserve::default(),
            large: Vec::new(),
            large_bytes: 0,
            large_seen: 0,
            remembered: Vec::new(),
            remembered_limit: FIRST_REMEMBERED_LIMIT,
            next_major_bytes: FIRST_MAJOR_BYTES,
            wants_collection: false,
            stress,
            foreigners: Foreigners::default(),
            limit_bytes: DEFAULT_MEMORY_LIMIT,
            other_bytes: 0,
            sized_bytes: 0,
            minor_collections: 0,
            major_collections: 0,
        }
    }

    /// What counts towards the limit. The old space counts twice, since collecting it makes a copy.
    pub fn footprint(&self) -> usize {
        self.nursery.bytes + 2 * self.old.bytes + self.large_bytes + self.foreigners.bytes + self.other_bytes
    }

    /// Makes the next collection a full one.
    pub fn want_full_collection(&mut self) {
        (self.wants_collection, self.next_major_bytes) = (true, 0);
    }

    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.wants_collection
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

    /// A text that is `pieces` joined.
    pub fn text<'a>(&mut self, pieces: impl Iterator<Item = &'a str> + Clone) -> Result<Object, Fault> {
        let length = pieces.clone().map(str::len).sum::<usize>();
        let text = self.sized(Class::plain(Form::Text, TypeId::STRING), length, length.div_ceil(8), false)?;
        let mut rest = length;
        for piece in pieces {
            rest = rest.checked_sub(piece.len()).expect("an iterator gives the same pieces as its clone");
            // SAFETY: the text has room for `length` bytes, and is new, so no piece lies in it.
            unsafe {
                let end = text.0.add(PREFIX_WORDS).cast::<u8>().add(length - rest);
                end.sub(piece.len()).copy_from_nonoverlapping(piece.as_ptr(), piece.len());
            }
        }
        assert_eq!(rest, 0, "an iterator gives the same pieces as its clone");
        Ok(text)
    }

    /// An array of type `ty` with `length` copies of `fill`.
    pub fn array(&mut self, ty: TypeId, kind: Kind, length: usize, fill: Word) -> Result<Object, Fault> {
        let header = Header::new(Class::checked(Form::Array, ty)?, 2, 1);
        let form = if kind == Kind::Traced { Form::TracedBuffer } else { Form::RawBuffer };
        let buffer = self.sized(Class::plain(form, TypeId::DYN), length, length, fill == 0)?;
        if fill != 0 {
            // SAFETY: the buffer is new, and has room for `length` elements.
            let elements = unsafe { std::slice::from_raw_parts_mut(buffer.0.add(PREFIX_WORDS).cast(), length) };
            elements.fill(MaybeUninit::new(fill));
        }
        self.object(header, &[length as Word, buffer.word()])
    }

    /// Appends to an array.
    #[inline]
    pub fn push(&mut self, array: Object, value: Word) -> Result<(), Fault> {
        self.make_room(array)?;
        self.try_push(array, value);
        Ok(())
    }

    /// Appends to an array that is no view and has room.
    #[inline(always)]
    pub fn try_push(&mut self, array: Object, value: Word) -> Option<()> {
        let length = array.length();
        (array.class().is(Form::Array) && length < array.child(1).length()).then_some(())?;
        array.init_slot(0, length as Word + 1);
        self.set_any_element(array, length, value)
    }

    /// Doubles an array's buffer if that is full.
    #[inline(always)]
    pub fn make_room(&mut self, array: Object) -> Result<(), Fault> {
        if array.length() < array.child(1).length() { Ok(()) } else { self.grow(array) }
    }

    fn grow(&mut self, array: Object) -> Result<(), Fault> {
        let (length, buffer) = (array.length(), array.child(1));
        let capacity = (length * 2).max(4);
        let grown = self.sized(buffer.class(), capacity, capacity, true)?;
        // SAFETY: both buffers have room for `length` elements, and one is new.
        unsafe { grown.0.add(PREFIX_WORDS).copy_from_nonoverlapping(buffer.0.add(PREFIX_WORDS), length) }
        self.set_slot(array, 1, grown.word());
        Ok(())
    }

    /// Removes the last element of an array; `None` if it has none or is a view.
    #[inline]
    pub fn pop(&mut self, array: Object) -> Option<Word> {
        let last = array.length().checked_sub(1)?;
        let value = array.element(last);
        // The collector scans a buffer to its capacity.
        array.set_raw_element(last, 0);
        array.init_slot(0, last as Word);
        value
    }

    /// Writes a traced slot.
    #[inline(always)]
    pub fn set_slot(&mut self, object: Object, slot: usize, value: Word) {
        self.store(object.slot_address(slot), value);
    }

    /// Writes a traced element, if [`Object::element`] would find one.
    #[inline(always)]
    pub fn set_element(&mut self, array: Object, index: usize, value: Word) -> Option<()> {
        (index < array.length()).then(|| self.store(array.element_address(index), value))
    }

    /// Writes an element of either sort.
    #[inline]
    pub fn set_any_element(&mut self, array: Object, index: usize, value: Word) -> Option<()> {
        match array.child(1).class().is(Form::TracedBuffer) {
            true => self.set_element(array, index, value),
            false => array.set_raw_element(index, value),
        }
    }

    #[inline(always)]
    fn is_young(&self, word: Word) -> bool {
        (word as usize).wrapping_sub(self.nursery.start) < self.nursery.bytes
    }

    /// The write barrier. A slot that already points into the nursery is remembered already, or lies in a new object.
    #[inline(always)]
    fn store(&mut self, slot: *mut Word, value: Word) {
        // SAFETY: the callers pass a slot of a live object.
        let before = unsafe { slot.replace(value) };
        if self.is_young(value) && !self.is_young(slot as Word) && !self.is_young(before) {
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
        match self.remembered.try_reserve(1) {
            Ok(()) => self.remembered.push(slot),
            // A full collection finds the slot by itself.
            Err(_) => self.want_full_collection(),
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
        self.wants_collection |= self.stress;
        if let Some(address) = self.bump(words, self.nursery.start + self.nursery.bytes) {
            return Some(address);
        }
        self.wants_collection = true;
        self.has_room_for(words).then(|| self.old.allocate(words, &mut Reserve::default()))?
    }

    /// The system may have nothing left, and reporting the error takes memory too.
    #[cold]
    fn exhausted(&mut self) -> Fault {
        self.reserve.release();
        OUT_OF_MEMORY
    }

    /// Garbage counts here, so one instruction may go beyond the limit; the collection after it is strict.
    fn has_room_for(&self, words: usize) -> bool {
        words <= self.limit_bytes / 8 && (self.footprint() + words * 8) / 2 <= self.limit_bytes
    }

    /// A text or buffer with `words` of content.
    #[inline]
    fn sized(&mut self, class: Class, length: usize, words: usize, zeroed: bool) -> Result<Object, Fault> {
        let object = if words < LARGE_WORDS {
            let object = place(self.reserve(PREFIX_WORDS + words)?, Header::new(class, 1, MOVABLE));
            if zeroed {
                // SAFETY: these words were just reserved.
                unsafe { object.0.add(PREFIX_WORDS).write_bytes(0, words) }
            }
            object
        } else {
            place(self.reserve_large(words, zeroed).ok_or_else(|| self.exhausted())?, Header::new(class, 1, LARGE))
        };
        self.sized_bytes = self.sized_bytes.wrapping_add(words * 8);
        object.init_slot(0, length as Word);
        Ok(object)
    }

    fn reserve_large(&mut self, words: usize, zeroed: bool) -> Option<*mut Word> {
        self.large.try_reserve(1).ok()?;
        let block = self.has_room_for(words).then(|| Block::new(PREFIX_WORDS + words, zeroed))??;
        let address = block.start();
        self.large_bytes += block.words() * 8;
        self.large.push(block);
        self.wants_collection |= self.stress || self.needs_major();
        Some(address)
    }

    fn needs_major(&self) -> bool {
        self.old.bytes + self.large_bytes + self.foreigners.bytes >= self.next_major_bytes
            || self.footprint() > self.limit_bytes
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

#[inline(always)]
fn place(address: *mut Word, header: Header) -> Object {
    // SAFETY: the callers have just reserved the object's words.
    unsafe { address.write(header.0) }
    Object(address)
}
