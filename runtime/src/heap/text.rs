//! Making and joining texts, so that building a String piece by piece takes linear time.
//!
//! A long text that gains a little at either end is copied into a buffer with room to spare, and becomes an
//! [`Form::Excerpt`] of it. The buffer records which of its bytes are taken, so the next join can claim the free ones
//! beside them without copying. Bytes that are taken are never written again.
//!
//! The excerpts of a buffer share its [table of positions](super::positions). There the code points are numbered from
//! an arbitrary origin, which leaves numbers free for those that may be put in front.

use std::cell::Cell;

use super::positions::{Place, SHORTEST_MARKED, STRIDE, mark, table_words};
use super::short::copy_pieces;
use super::{Heap, Object, PREFIX_WORDS};
use crate::builtins::Positions;
use crate::fault::Fault;
use crate::layout::{Class, Form, Header};
use crate::types::TypeId;
use crate::word::Word;

/// Below this, copying is cheaper than sharing.
pub const SHORTEST_EXCERPT: usize = 256;

/// Flags in the header of a plain text: that each byte is a code point, and that a program has it as a literal.
pub const ASCII_FLAG: u16 = 8;
const LITERAL_FLAG: u16 = 16;

/// A buffer's content is its [`Bounds`], its bytes and its table.
struct Bounds {
    /// The bytes that are taken.
    low: usize,
    high: usize,
    /// Where the table starts.
    end: usize,
}

const BOUNDS_BYTES: usize = size_of::<Bounds>();

const EXCERPT: Header = Header::new(Class::plain(Form::Excerpt, TypeId::STRING), 5, 1);

/// The slots of an excerpt, after its length.
pub mod excerpt {
    pub const START: usize = 1;
    pub(super) const FIRST_POSITION: usize = 2;
    pub const COUNT: usize = 3;
    pub const BUFFER: usize = 4;
}

use excerpt::FIRST_POSITION;
pub(super) use excerpt::{BUFFER, COUNT, START};

/// The words of content that a text of this length has.
#[inline(always)]
pub(super) fn words_for(bytes: usize) -> usize {
    bytes.div_ceil(8) + table_words(bytes)
}

impl Heap {
    /// A text that is `pieces` joined.
    pub fn text<'a>(&mut self, pieces: impl Iterator<Item = &'a str> + Clone) -> Result<Object, Fault> {
        let length = pieces.clone().map(str::len).sum::<usize>();
        let text = self.with_table(Class::plain(Form::Text, TypeId::STRING), length, length)?;
        if length > 0 {
            // SAFETY: this is the last word of the text's bytes.
            unsafe { text.0.add(PREFIX_WORDS + (length - 1) / 8).write(Word::ZERO) }
        }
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
        if text.text().is_ascii() {
            text.add_flags(ASCII_FLAG);
        }
        Ok(text)
    }

    /// A text that stands in a program.
    pub fn literal(&mut self, text: &str) -> Result<Object, Fault> {
        self.text([text].into_iter()).inspect(|literal| literal.add_flags(LITERAL_FLAG))
    }

    /// A text or a buffer with room for `bytes`, and an empty table after them.
    #[inline]
    fn with_table(&mut self, class: Class, length: usize, bytes: usize) -> Result<Object, Fault> {
        let object = self.sized(class, length, words_for(bytes), false)?;
        if table_words(bytes) > 0 {
            // SAFETY: the table is the last of the words that were just reserved.
            unsafe { object.0.add(PREFIX_WORDS + bytes.div_ceil(8)).write_bytes(0, table_words(bytes)) }
            // Fuel is for the bytes alone.
            self.work_bytes = self.work_bytes.wrapping_sub(table_words(bytes) * 8);
        }
        Ok(object)
    }

    /// The text that is these texts joined.
    pub fn join(&mut self, pieces: impl Iterator<Item = Object> + Clone) -> Result<Object, Fault> {
        let (mut total, mut before, mut longest) = (0, 0, None::<Object>);
        for piece in pieces.clone() {
            if longest.is_none_or(|longest| piece.length() > longest.length()) {
                (before, longest) = (total, Some(piece));
            }
            total += piece.length();
        }
        let longest = match longest {
            Some(longest) if longest.length() == total => return Ok(longest),
            Some(longest) if total >= SHORTEST_EXCERPT && longest.length() > total / 2 => longest,
            _ => return self.text(pieces.map(Object::text)),
        };
        let in_place = claim(longest, before, total - before - longest.length());
        let (buffer, start) = match in_place {
            true => {
                let (mut in_front, kept) = (pieces.clone(), start(longest));
                let mut first = kept;
                while kept.offset - first.offset < before
                    && let Some(piece) = in_front.next()
                {
                    first = Place { position: first.position - piece.count(), offset: first.offset - piece.length() };
                }
                (longest.child(BUFFER), first)
            }
            false => self.new_buffer(total, before > 0 || longest.class().is(Form::Excerpt))?,
        };
        let mut next = start;
        for piece in pieces {
            let (text, count) = (piece.text(), piece.count());
            if !in_place || next.offset != start.offset + before {
                // SAFETY: these bytes of the buffer were free until now, so no piece lies in them.
                unsafe { content(buffer).add(next.offset).copy_from_nonoverlapping(text.as_ptr(), text.len()) }
                mark(table(buffer), text, count, next);
            }
            next = Place { position: next.position + count, offset: next.offset + text.len() };
        }
        let slots = [total, start.offset, start.position, next.position - start.position, buffer.word().index()];
        self.object(EXCERPT, &slots.map(Word::from))
    }

    /// Joins texts of this length in all, if the first is an excerpt with room behind it and the others are short and ASCII.
    #[inline]
    pub(super) fn try_append(
        &mut self,
        mut pieces: impl Iterator<Item = Object> + Clone,
        length: usize,
    ) -> Option<Object> {
        let first = pieces.next().filter(|first| first.class().is(Form::Excerpt))?;
        let (added, buffer, start) = (length - first.length(), first.child(BUFFER), start(first));
        let end = Place { position: start.position + first.slot(COUNT).index(), offset: start.offset + first.length() };
        // SAFETY: the buffer of an excerpt starts with its bounds, and nothing else refers to them.
        let bounds = unsafe { &mut *content(buffer).cast::<Bounds>() };
        let is_free = end.offset == bounds.high && end.offset + added + 8 <= bounds.end;
        (is_free && added < SHORTEST_MARKED && pieces.clone().all(Object::is_ascii)).then_some(())?;
        let joined = self.try_allocate(EXCERPT)?;
        bounds.high += added;
        // SAFETY: these bytes of the buffer, and the word after them, were free until now. No excerpt is this short.
        unsafe { copy_pieces(pieces, content(buffer).add(end.offset)) };
        let slots = [length, start.offset, start.position, first.slot(COUNT).index() + added, buffer.word().index()];
        slots.into_iter().enumerate().for_each(|(slot, value)| joined.init_slot(slot, Word::from(value)));
        if end.position.div_ceil(STRIDE) != (end.position + added).div_ceil(STRIDE) {
            mark(table(buffer), &joined.text()[first.length()..], added, end);
        }
        Some(joined)
    }

    /// A buffer in which `length` bytes are taken, and where they start.
    fn new_buffer(&mut self, length: usize, has_room_in_front: bool) -> Result<(Object, Place), Fault> {
        let low = BOUNDS_BYTES + if has_room_in_front { length / 2 } else { 0 };
        let end = (low + length + length / 2).next_multiple_of(8);
        let buffer = self.with_table(Class::plain(Form::RawBuffer, TypeId::DYN), words_for(end), end)?;
        // SAFETY: the buffer starts with room for its bounds.
        unsafe { content(buffer).cast::<Bounds>().write(Bounds { low, high: low + length, end }) }
        // No text has more code points than bytes, so from this origin every number lies between 0 and `end`.
        Ok((buffer, Place { position: low, offset: low }))
    }
}

impl Object {
    fn add_flags(self, flags: u16) {
        super::place(self.0, Header::new(self.class(), 1, self.flags() | flags));
    }

    #[inline(always)]
    pub fn is_text(self) -> bool {
        self.class().is(Form::Text) || self.class().is(Form::Excerpt)
    }

    /// Whether this is a String that a program has as a literal.
    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.class().is(Form::Text) && self.flags() & LITERAL_FLAG != 0
    }

    /// Whether each byte of this String is a code point.
    #[inline(always)]
    pub fn is_ascii(self) -> bool {
        if self.class().is(Form::Text) { self.flags() & ASCII_FLAG != 0 } else { self.slot(COUNT) == self.slot(0) }
    }
}

pub(super) fn content(buffer: Object) -> *mut u8 {
    buffer.0.wrapping_add(PREFIX_WORDS).cast()
}

/// Where a text starts, in the terms of its table.
#[inline]
pub(super) fn start(text: Object) -> Place {
    match text.class().is(Form::Excerpt) {
        true => Place { position: text.slot(FIRST_POSITION).index(), offset: text.slot(START).index() },
        false => Place::default(),
    }
}

/// The table of a text, of an excerpt or of the buffer of one. Like the object, it is good until the next collection.
#[inline]
pub(super) fn table<'a>(text: Object) -> &'a [Cell<usize>] {
    let owner = if text.class().is(Form::Excerpt) { text.child(BUFFER) } else { text };
    // SAFETY: the buffer of an excerpt starts with its bounds. `with_table` has put a table of this size after the
    // bytes, and nothing but these cells refers to it.
    unsafe {
        let bytes = if owner.class().is(Form::Text) { owner.length() } else { (*content(owner).cast::<Bounds>()).end };
        std::slice::from_raw_parts(content(owner).add(bytes.next_multiple_of(8)).cast(), table_words(bytes))
    }
}

/// Takes the bytes on either side of an excerpt, if they are free.
fn claim(text: Object, before: usize, after: usize) -> bool {
    if !text.class().is(Form::Excerpt) {
        return false;
    }
    // SAFETY: the buffer of an excerpt starts with its bounds, and nothing else refers to them.
    let bounds = unsafe { &mut *content(text.child(BUFFER)).cast::<Bounds>() };
    let (start, end) = (text.slot(START).index(), text.slot(START).index() + text.length());
    let front_is_free = before == 0 || (start == bounds.low && start - BOUNDS_BYTES >= before);
    let back_is_free = after == 0 || (end == bounds.high && end + after <= bounds.end);
    if front_is_free && back_is_free {
        (bounds.low, bounds.high) = (bounds.low.min(start - before), bounds.high.max(end + after));
    }
    front_is_free && back_is_free
}
