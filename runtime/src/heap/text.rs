//! Joining texts, so that building a String piece by piece takes linear time.
//!
//! A long text that gains a little at either end is copied into a buffer with room to spare, and becomes an
//! [`Form::Excerpt`] of it. The buffer records which of its bytes are taken, so the next join can claim the free ones
//! beside them without copying. Bytes that are taken are never written again.

use super::{Heap, Object, PREFIX_WORDS};
use crate::fault::Fault;
use crate::layout::{Class, Form, Header};
use crate::types::TypeId;
use crate::word::Word;

/// Below this, copying is cheaper than sharing.
const SHORTEST_EXCERPT: usize = 256;

/// A buffer's content starts with the start and the end of the bytes that are taken.
const BOUNDS_BYTES: usize = 16;

const EXCERPT: Header = Header::new(Class::plain(Form::Excerpt, TypeId::STRING), 4, 1);
pub(super) const START: usize = 1;
const CHARS: usize = 2;
pub(super) const BUFFER: usize = 3;

impl Heap {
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
        let after = total - before - longest.length();
        let in_place = claim(longest, before, after);
        let (buffer, start) = match in_place {
            Some(start) => (longest.child(BUFFER), start),
            None => self.new_buffer(total, before > 0 || longest.class().is(Form::Excerpt))?,
        };
        let chars: usize = pieces.clone().map(Object::count_chars).sum();
        let mut offset = 0;
        for piece in pieces.map(Object::text) {
            if in_place.is_none() || offset != before {
                // SAFETY: these bytes of the buffer were free until now, so no piece lies in them.
                unsafe { content(buffer).add(start + offset).copy_from_nonoverlapping(piece.as_ptr(), piece.len()) }
            }
            offset += piece.len();
        }
        self.object(EXCERPT, &[total as Word, start as Word, chars as Word, buffer.word()])
    }

    /// A buffer in which `length` bytes are taken, and where they start.
    fn new_buffer(&mut self, length: usize, has_room_in_front: bool) -> Result<(Object, usize), Fault> {
        let start = BOUNDS_BYTES + if has_room_in_front { length / 2 } else { 0 };
        let words = (start + length + length / 2).div_ceil(8);
        let buffer = self.sized(Class::plain(Form::RawBuffer, TypeId::DYN), words, words, false)?;
        // SAFETY: the buffer starts with room for its bounds.
        unsafe { content(buffer).cast::<[usize; 2]>().write([start, start + length]) }
        Ok((buffer, start))
    }
}

impl Object {
    /// The code points of a text. An excerpt knows them, so asking after every join does not read it again.
    #[inline]
    pub fn count_chars(self) -> usize {
        match self.text() {
            _ if self.class().is(Form::Excerpt) => self.slot(CHARS) as usize,
            text if text.len() < 32 && text.is_ascii() => text.len(),
            text => text.chars().count(),
        }
    }
}

pub(super) fn content(buffer: Object) -> *mut u8 {
    buffer.0.wrapping_add(PREFIX_WORDS).cast()
}

/// Takes the bytes on either side of an excerpt, if they are free, and says where the first of them is.
fn claim(text: Object, before: usize, after: usize) -> Option<usize> {
    let buffer = text.class().is(Form::Excerpt).then(|| text.child(BUFFER))?;
    // SAFETY: the buffer of an excerpt starts with its bounds, and nothing else refers to them.
    let [low, high] = unsafe { &mut *content(buffer).cast::<[usize; 2]>() };
    let (start, end) = (text.slot(START) as usize, text.slot(START) as usize + text.length());
    let front_is_free = before == 0 || (start == *low && start - BOUNDS_BYTES >= before);
    let back_is_free = after == 0 || (end == *high && end + after <= buffer.length() * 8);
    (front_is_free && back_is_free).then(|| {
        (*low, *high) = ((*low).min(start - before), (*high).max(end + after));
        start - before
    })
}
