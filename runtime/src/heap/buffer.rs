//! Buffers: runs of words that are all traced or all untagged. Arrays and maps keep their contents in them.

use std::mem::MaybeUninit;

use super::{Heap, Object, PREFIX_WORDS};
use crate::CHECKED;
use crate::fault::Fault;
use crate::layout::{Class, Form};
use crate::types::{Kind, TypeId};
use crate::word::Word;

impl Class {
    pub const fn of_buffer(kind: Kind) -> Class {
        Class::plain(if matches!(kind, Kind::Traced) { Form::TracedBuffer } else { Form::RawBuffer }, TypeId::DYN)
    }
}

impl Heap {
    #[inline]
    pub fn buffer(&mut self, kind: Kind, capacity: usize, fill: Word) -> Result<Object, Fault> {
        let buffer = self.sized(Class::of_buffer(kind), capacity, capacity, fill == Word::ZERO)?;
        if fill != Word::ZERO {
            // SAFETY: the buffer is new, and has room for `capacity` elements.
            let elements = unsafe { std::slice::from_raw_parts_mut(buffer.0.add(PREFIX_WORDS).cast(), capacity) };
            elements.fill(MaybeUninit::new(fill));
        }
        Ok(buffer)
    }

    /// A buffer that starts with the first `count` items of another, and has zeros after them.
    #[inline]
    pub fn copy_buffer(&mut self, old: Object, count: usize, capacity: usize) -> Result<Object, Fault> {
        assert!(old.is_buffer() && count <= capacity.min(old.length()));
        let new = self.sized(old.class(), capacity, capacity, true)?;
        // SAFETY: both buffers have room for `count` items, and one is new.
        unsafe { new.0.add(PREFIX_WORDS).copy_from_nonoverlapping(old.0.add(PREFIX_WORDS), count) }
        Ok(new)
    }

    /// Writes an item of a buffer of either sort.
    #[inline(always)]
    pub fn set_item(&mut self, buffer: Object, index: usize, value: Word) {
        match buffer.class().is(Form::TracedBuffer) {
            true => self.store(buffer.item_address(index), value),
            false => buffer.init_item(index, value),
        }
    }

    /// Records that a slot outside the nursery has been made to point into it.
    ///
    /// # Safety
    /// `slot` is a traced slot of a live object.
    pub unsafe fn remember_slot(&mut self, slot: *mut Word) {
        self.remember(slot);
    }
}

impl Object {
    #[inline(always)]
    fn is_buffer(self) -> bool {
        self.class().is(Form::RawBuffer) || self.class().is(Form::TracedBuffer)
    }

    #[inline(always)]
    fn item_address(self, index: usize) -> *mut Word {
        assert!((!CHECKED || self.is_buffer()) && index < self.length(), "an item is outside its buffer");
        self.0.wrapping_add(PREFIX_WORDS + index)
    }

    /// An item of a buffer.
    #[inline(always)]
    pub fn item(self, index: usize) -> Word {
        // SAFETY: the callers pass a buffer, and the index is below its capacity.
        unsafe { *self.item_address(index) }
    }

    /// Writes an untagged item, or any item of a buffer made since the last collection.
    #[inline(always)]
    pub fn init_item(self, index: usize, value: Word) {
        // SAFETY: as in `item`.
        unsafe { *self.item_address(index) = value }
    }
}
