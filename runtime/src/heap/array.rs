//! Arrays, which grow and shrink at either end in constant time, amortised.
//!
//! An array is a length and a buffer, and element 0 always comes right after the buffer's header and capacity, so
//! indexing adds no offset. To drop its first element, the buffer moves those two words up by one, and leaves a
//! *filler* behind: an empty object that the collector steps over. To gain an element there, it takes the filler back.

use super::{Heap, Object, PREFIX_WORDS, ROOM_IN_FRONT, place};
use crate::fault::Fault;
use crate::layout::{Class, Form, Header};
use crate::types::{Kind, TypeId};
use crate::word::Word;

const BUFFER: usize = 1;

/// A filler with none before it, and one that follows another.
const FIRST_FILLER: Header = Header::new(Class::plain(Form::Fields, TypeId(0)), 0, 0);
const LATER_FILLER: Header = Header::new(Class::plain(Form::Fields, TypeId(1)), 0, 0);

impl Heap {
    /// An array of type `ty` with `length` copies of `fill`.
    pub fn array(&mut self, ty: TypeId, kind: Kind, length: usize, fill: Word) -> Result<Object, Fault> {
        let header = Header::new(Class::checked(Form::Array, ty)?, 2, 1);
        let buffer = self.buffer(kind, length, fill)?;
        self.object(header, &[Word::from(length), buffer.word()])
    }

    /// An array of traced zeros, if the nursery has room for it.
    #[inline(always)]
    pub fn try_array(&mut self, ty: TypeId, length: usize) -> Option<Object> {
        let start = self.bump(3 + PREFIX_WORDS + length, self.nursery.limit)?;
        let array = place(start, Header::new(Class::plain(Form::Array, ty), 2, 1));
        let buffer = place(start.wrapping_add(3), Header::new(Class::of_buffer(Kind::Traced), 1, 0));
        [array, buffer].into_iter().for_each(|object| object.init_slot(0, Word::from(length)));
        array.init_slot(BUFFER, buffer.word());
        (0..length).for_each(|index| buffer.init_item(index, Word::ZERO));
        Some(array)
    }

    /// Writes a traced element, if [`Object::element`] would find one.
    #[inline(always)]
    pub fn set_element(&mut self, array: Object, index: usize, value: Word) -> Option<()> {
        (index < array.length()).then(|| self.store(array.element_address(index), value))
    }

    /// Writes an element of either sort.
    #[inline]
    pub fn set_any_element(&mut self, array: Object, index: usize, value: Word) -> Option<()> {
        match is_traced(array) {
            true => self.set_element(array, index, value),
            false => array.set_raw_element(index, value),
        }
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
        (array.class().is(Form::Array) && length < array.child(BUFFER).length()).then_some(())?;
        array.init_slot(0, Word::from(length + 1));
        self.set_any_element(array, length, value)
    }

    /// Doubles an array's buffer if that is full.
    #[inline(always)]
    pub fn make_room(&mut self, array: Object) -> Result<(), Fault> {
        let length = array.length();
        if length < array.child(BUFFER).length() { Ok(()) } else { self.regrow(array, 0, (length * 2).max(4)) }
    }

    /// Makes sure that `count` more elements fit an array's buffer.
    pub fn make_room_for(&mut self, array: Object, count: usize) -> Result<(), Fault> {
        let needed = array.length() + count;
        if needed <= array.child(BUFFER).length() { Ok(()) } else { self.regrow(array, 0, needed) }
    }

    /// Removes the last element of an array; `None` if it has none or is a view.
    #[inline]
    pub fn pop(&mut self, array: Object) -> Option<Word> {
        let last = array.length().checked_sub(1)?;
        let value = array.element(last);
        // The collector scans a buffer to its capacity.
        array.set_raw_element(last, Word::ZERO);
        array.init_slot(0, Word::from(last));
        value
    }

    /// Puts a value at an index from 0 to the length. The elements on one side of it move: see `moves_front`.
    pub fn insert(&mut self, array: Object, index: usize, value: Word) -> Result<(), Fault> {
        let length = array.length();
        assert!(index <= length && array.class().is(Form::Array));
        if moves_front(index, length - index) {
            self.push_front(array)?;
            self.move_elements(array, 1, 0, index);
        } else {
            self.push(array, Word::ZERO)?;
            self.move_elements(array, index, index + 1, length - index);
        }
        self.set_any_element(array, index, value);
        Ok(())
    }

    /// Takes out an element, if there is one at `index`. The elements on one side of it move: see `moves_front`.
    pub fn remove(&mut self, array: Object, index: usize) -> Option<Word> {
        let (value, after) = (array.element(index)?, array.length() - 1 - index);
        if moves_front(index, after) {
            self.move_elements(array, 0, 1, index);
            self.give_up_front(array);
            array.init_slot(0, Word::from(index + after));
        } else {
            self.move_elements(array, index + 1, index, after);
            self.pop(array);
        }
        Some(value)
    }

    /// Moves a run of elements by one place.
    fn move_elements(&mut self, array: Object, from: usize, to: usize, count: usize) {
        assert!(from.max(to) + count <= array.length());
        self.count_work(count * size_of::<Word>());
        let (first, is_traced) = (array.child(BUFFER).0.wrapping_add(PREFIX_WORDS), is_traced(array));
        if !is_traced || self.is_young(Word::from(first)) {
            // SAFETY: both runs lie within the array, and neither needs the write barrier.
            return unsafe { first.add(to).copy_from(first.add(from), count) };
        }
        for step in 0..count {
            let offset = if to < from { step } else { count - 1 - step };
            // SAFETY: both runs lie within the array.
            self.store(first.wrapping_add(to + offset), unsafe { *first.add(from + offset) });
        }
    }

    /// Adds an element that is 0 before the others.
    fn push_front(&mut self, array: Object) -> Result<(), Fault> {
        // Elements that come in at the front and leave at the back leave ever more capacity behind them.
        let (length, capacity) = (array.length(), array.child(BUFFER).length());
        let is_sparse = capacity > 4 * length + 16;
        if is_sparse || array.child(BUFFER).flags() & ROOM_IN_FRONT == 0 {
            // A collection takes the room in front away, and fuel must not depend on when one runs. So this is not
            // counted, and the lack of room does not change the capacity, which decides when `push` is.
            let (work, capacity) = (self.work_bytes, if is_sparse { 2 * length } else { capacity });
            self.regrow(array, capacity / 2 + 4, capacity)?;
            self.work_bytes = work;
        }
        let buffer = array.child(BUFFER);
        let start = buffer.0.wrapping_sub(1);
        let is_last_of_room = Object(start).header() == FIRST_FILLER;
        let flags = if is_last_of_room { buffer.flags() & !ROOM_IN_FRONT } else { buffer.flags() };
        self.place_buffer(array, start, Header::new(buffer.class(), 1, flags), buffer.length() + 1);
        array.init_slot(0, Word::from(array.length() + 1));
        array.set_raw_element(0, Word::ZERO);
        Ok(())
    }

    /// Takes the first place out of an array's buffer, which has at least one. The length is the caller's to mend.
    fn give_up_front(&mut self, array: Object) {
        let buffer = array.child(BUFFER);
        let filler = if buffer.flags() & ROOM_IN_FRONT == 0 { FIRST_FILLER } else { LATER_FILLER };
        let header = Header::new(buffer.class(), 1, buffer.flags() | ROOM_IN_FRONT);
        self.place_buffer(array, buffer.0.wrapping_add(1), header, buffer.length() - 1);
        place(buffer.0, filler);
    }

    /// Has the array's buffer start at another word of its memory.
    fn place_buffer(&mut self, array: Object, start: *mut Word, header: Header, capacity: usize) {
        let buffer = place(start, header);
        buffer.init_slot(0, Word::from(capacity));
        self.set_slot(array, BUFFER, buffer.word());
        // The write barrier may have remembered these two places when they held elements. A minor collection would
        // take a word there that looks young for a pointer.
        if self.is_young(Word::from_bits(header.0)) || self.is_young(Word::from(capacity)) {
            self.want_full_collection();
        }
    }

    /// Moves the elements to a new buffer that has `room` fillers before it.
    fn regrow(&mut self, array: Object, room: usize, capacity: usize) -> Result<(), Fault> {
        let (old, length) = (array.child(BUFFER), array.length());
        let grown = self.sized(old.class(), room + capacity, room + capacity, true)?;
        // SAFETY: both buffers have room for `length` elements from these places on, and one is new.
        unsafe { grown.0.add(PREFIX_WORDS + room).copy_from_nonoverlapping(old.0.add(PREFIX_WORDS), length) }
        self.set_slot(array, BUFFER, grown.word());
        (0..room).for_each(|_| self.give_up_front(array));
        Ok(())
    }
}

/// Whether to move the elements before a place rather than those after it. Moving a few is cheaper than moving the
/// buffer's start, which uses its room up.
fn moves_front(before: usize, after: usize) -> bool {
    before + 8 < after
}

#[inline(always)]
fn is_traced(array: Object) -> bool {
    array.child(BUFFER).class().is(Form::TracedBuffer)
}

/// The text or buffer that a large block holds.
pub(super) fn after_fillers(mut start: *mut Word) -> Object {
    while Object(start).header().slots() == 0 {
        start = start.wrapping_add(1);
    }
    Object(start)
}
