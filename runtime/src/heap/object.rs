//! Access to one object. The forms are described in [`crate::layout`].

use super::text;
use crate::CHECKED;
use crate::layout::{Class, Form, Header};
use crate::word::{self, Word};

/// An object that stays where it is until the next collection. No `Object` is kept across one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object(pub(super) *mut Word);

/// The words of a text or buffer before its content: the header, and the length or capacity.
pub const PREFIX_WORDS: usize = 2;

impl Object {
    /// # Safety
    /// `word` points to an object, which is neither moved nor freed while the result is in use.
    #[inline(always)]
    pub unsafe fn from_word(word: Word) -> Object {
        let object = Object(word.pointer());
        if CHECKED {
            assert!(
                word != Word::ZERO && word::is_pointer(word) && word.0.is_multiple_of(8),
                "{word:x?} is no pointer"
            );
            let form = object.header().0 as u8;
            assert!(form % 2 == 1 && form <= Form::View as u8, "{word:x?} points to no header");
        }
        object
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        Word::from(self.0)
    }

    #[inline(always)]
    pub fn header(self) -> Header {
        // SAFETY: every object starts with its header.
        Header(unsafe { (*self.0).bits() })
    }

    #[inline(always)]
    pub fn class(self) -> Class {
        self.header().class()
    }

    #[inline(always)]
    pub(super) fn slot_address(self, slot: usize) -> *mut Word {
        if CHECKED {
            assert!(slot < self.header().slots(), "slot {slot} is outside its object");
        }
        self.0.wrapping_add(1 + slot)
    }

    #[inline(always)]
    pub fn slot(self, slot: usize) -> Word {
        // SAFETY: the callers take slot numbers from the layout of the object's type, on the word of the type checker.
        unsafe { *self.slot_address(slot) }
    }

    /// Writes an untagged slot, or any slot of an object made since the last collection.
    #[inline(always)]
    pub fn init_slot(self, slot: usize, value: Word) {
        // SAFETY: as in `slot`.
        unsafe { *self.slot_address(slot) = value }
    }

    /// Changes the count in an untagged slot.
    #[inline(always)]
    pub fn add_to_slot(self, slot: usize, change: i64) {
        self.init_slot(slot, Word::from(self.slot(slot).int() + change));
    }

    /// The object in a slot.
    #[inline(always)]
    pub fn child(self, slot: usize) -> Object {
        // SAFETY: the callers name a slot that the object's form gives to another object, which is live since this one is.
        unsafe { Object::from_word(self.slot(slot)) }
    }

    /// What a wrapper or view wraps, or else this object.
    #[inline(always)]
    pub fn bare(self) -> Object {
        if self.class().coercion().is_some() { self.child(1) } else { self }
    }

    /// The length of an array or, in bytes, of a text; the capacity of a buffer; 0 for a view.
    #[inline(always)]
    pub fn length(self) -> usize {
        self.slot(0).index()
    }

    #[inline(always)]
    pub(super) fn element_address(self, index: usize) -> *mut Word {
        let buffer = self.child(1);
        if CHECKED {
            assert!(self.class().is(Form::Array) && index < buffer.length(), "element {index} is outside its array");
        }
        buffer.0.wrapping_add(PREFIX_WORDS + index)
    }

    /// An element of an array; `None` if the index is out of bounds or this is a view.
    #[inline(always)]
    pub fn element(self, index: usize) -> Option<Word> {
        // SAFETY: the callers pass an array, whose length is at most its buffer's capacity, or a view, whose length is 0.
        (index < self.length()).then(|| unsafe { *self.element_address(index) })
    }

    /// Writes an untagged element, if [`Object::element`] would find one.
    #[inline(always)]
    pub fn set_raw_element(self, index: usize, value: Word) -> Option<()> {
        // SAFETY: as in `element`.
        (index < self.length()).then(|| unsafe { *self.element_address(index) = value })
    }

    /// The content of a text, which like the object is good until the next collection.
    #[inline]
    pub fn text<'a>(self) -> &'a str {
        if CHECKED {
            assert!(self.class().is(Form::Text) || self.class().is(Form::Excerpt));
        }
        if CHECKED && self.class().is(Form::Excerpt) {
            assert!(self.slot(text::START).index() + self.length() <= self.child(text::BUFFER).length() * 8);
        }
        let start = match self.class().is(Form::Text) {
            true => text::content(self),
            false => text::content(self.child(text::BUFFER)).wrapping_add(self.slot(text::START).index()),
        };
        // SAFETY: a text has `length` bytes that were copied from `str`s, and are never written again.
        unsafe { str::from_utf8_unchecked(std::slice::from_raw_parts(start, self.length())) }
    }

    /// Whether this is a text or a buffer, whose size is in its first slot rather than its header.
    #[inline(always)]
    pub(super) fn is_sized_by_content(self) -> bool {
        (Form::Text as u8..=Form::TracedBuffer as u8).contains(&(self.class().0 as u8))
    }

    /// Those of a text or a buffer.
    #[inline(always)]
    pub(super) fn flags(self) -> u16 {
        self.header().traced() as u16
    }

    /// The size in words, header included.
    #[inline(always)]
    pub(super) fn size(self) -> usize {
        match self.is_sized_by_content() {
            false => 1 + self.header().slots(),
            true if self.class().is(Form::Text) => PREFIX_WORDS + text::words_for(self.length()),
            true => PREFIX_WORDS + self.length(),
        }
    }

    /// How many of the last words are traced.
    #[inline(always)]
    pub(super) fn traced_words(self) -> usize {
        match self.is_sized_by_content() {
            false => self.header().traced(),
            true if self.class().is(Form::TracedBuffer) => self.length(),
            true => 0,
        }
    }
}
