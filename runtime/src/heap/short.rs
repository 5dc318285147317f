//! Quick ways with short texts. The last word of a text is filled up with zeros, so they can be copied, hashed and
//! compared a word at a time.

use super::positions::SHORTEST_MARKED;
use super::text::{ASCII_FLAG, content};
use super::{Heap, Object, PREFIX_WORDS, place};
use crate::CHECKED;
use crate::layout::{Class, Form, Header};
use crate::types::TypeId;
use crate::word::Word;

const TEXT: Class = Class::plain(Form::Text, TypeId::STRING);

/// The most bytes that a [`Packed`] has.
pub const LONGEST_PACKED: usize = 16;

/// The bytes of a very short String, with zeros after them.
pub type Packed = [u64; 2];

pub fn pack(text: &str) -> Option<Packed> {
    let mut bytes = [0; LONGEST_PACKED];
    bytes.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
    let (words, _) = bytes.as_chunks();
    Some([u64::from_ne_bytes(words[0]), u64::from_ne_bytes(words[1])])
}

impl Object {
    /// The content of a plain text.
    #[inline(always)]
    fn words<'a>(self) -> &'a [u64] {
        assert!(!CHECKED || self.class() == TEXT);
        // SAFETY: the callers pass a plain text, whose words are all written when it is made, and never again.
        unsafe { std::slice::from_raw_parts(content(self).cast(), self.length().div_ceil(8)) }
    }

    /// The content of a String, if it is short enough.
    #[inline(always)]
    pub fn packed(self) -> Option<Packed> {
        let word = |index: usize| self.words().get(index).copied().unwrap_or(0);
        (self.length() <= LONGEST_PACKED).then(|| [word(0), word(1)])
    }

    /// Whether two Strings are equal.
    #[inline(always)]
    pub fn has_text_of(self, other: Object) -> bool {
        self.length() == other.length()
            && (self == other
                || self.packed().map_or_else(|| self.text() == other.text(), |it| Some(it) == other.packed()))
    }
}

impl Heap {
    /// A text that is yet to be filled, if it is too short for a table and the nursery has room for it and a word more.
    #[inline(always)]
    fn try_blank(&mut self, length: usize, flags: u16) -> Option<Object> {
        let words = (length < SHORTEST_MARKED).then(|| length.div_ceil(8))?;
        let text =
            place(self.bump(PREFIX_WORDS + words, self.nursery.limit.saturating_sub(8))?, Header::new(TEXT, 1, flags));
        // SAFETY: this is the last of the words that were just reserved.
        unsafe { text.0.add(PREFIX_WORDS + words - 1).write(Word::ZERO) }
        text.init_slot(0, Word::from(length));
        self.count_work(words * 8);
        Some(text)
    }

    /// As [`Heap::text`], if that is quick.
    #[inline]
    pub fn try_text(&mut self, source: &str) -> Option<Object> {
        let text = self.try_blank(source.len(), 0)?;
        // SAFETY: the text has room for these bytes, and is new.
        unsafe { content(text).copy_from_nonoverlapping(source.as_ptr(), source.len()) }
        if text.words().iter().all(|word| word & 0x8080_8080_8080_8080 == 0) {
            place(text.0, Header::new(TEXT, 1, ASCII_FLAG));
        }
        Some(text)
    }

    /// As [`Heap::join`], if that is quick and makes fewer bytes than a unit of fuel stands for.
    #[inline(always)]
    pub fn try_join(&mut self, pieces: impl Iterator<Item = Object> + Clone) -> Option<Object> {
        let (length, flags) =
            pieces.clone().fold((0, ASCII_FLAG), |(length, flags), it| (length + it.length(), flags & it.flags()));
        if length >= SHORTEST_MARKED {
            return self.try_append(pieces, length);
        }
        let text = self.try_blank(length, flags)?;
        // SAFETY: the text has room for these bytes and a word more, and is new. No excerpt is this short.
        unsafe { copy_pieces(pieces, content(text)) };
        Some(text)
    }
}

/// Copies texts one after another.
///
/// # Safety
/// They are plain texts. `to` has room for them and for 7 bytes more, and none of them lies there.
#[inline(always)]
pub(super) unsafe fn copy_pieces(pieces: impl Iterator<Item = Object>, mut to: *mut u8) {
    for piece in pieces {
        for (index, word) in piece.words().iter().enumerate() {
            // SAFETY: as promised. The read is volatile only so that this short loop does not become a call.
            unsafe { to.cast::<[u8; 8]>().add(index).write_unaligned(std::ptr::read_volatile(word).to_ne_bytes()) }
        }
        to = to.wrapping_add(piece.length());
    }
}
