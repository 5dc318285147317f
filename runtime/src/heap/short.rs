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

/// It works in registers, since reading a word that was just written in pieces stalls the processor.
#[inline(always)]
pub fn pack(text: &str) -> Option<Packed> {
    let (bytes, length) = (text.as_bytes(), text.len());
    // The two ends may overlap.
    let words = if let Some((first, last)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        let overlap = 8 * LONGEST_PACKED.checked_sub(length)? as u32;
        [u64::from_le_bytes(*first), u64::from_le_bytes(*last).unbounded_shr(overlap)]
    } else if let Some((first, last)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        [u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (length - 4)), 0]
    } else {
        let byte = |index: usize| bytes.get(index).map_or(0, |&byte| u64::from(byte) << (8 * index));
        [byte(0) | byte(1) | byte(2), 0]
    };
    Some(words.map(u64::to_le))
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
                || match self.packed().zip(other.packed()) {
                    Some(([a, b], [c, d])) => (a ^ c) | (b ^ d) == 0,
                    None => self.text() == other.text(),
                })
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
    #[inline(always)]
    pub fn try_text(&mut self, source: &str) -> Option<Object> {
        let text = self.try_blank(source.len(), 0)?;
        let bits = if let Some([first, second]) = pack(source) {
            // SAFETY: the text has room for a word more than its bytes, and is new.
            unsafe {
                content(text).cast::<u64>().write(first);
                content(text).cast::<u64>().add(usize::from(!source.is_empty())).write(second);
            }
            first | second
        } else {
            // SAFETY: the text has room for these bytes, and is new.
            unsafe { content(text).copy_from_nonoverlapping(source.as_ptr(), source.len()) }
            text.words().iter().fold(0, |bits, word| bits | word)
        };
        if bits & 0x8080_8080_8080_8080 == 0 {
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

#[test]
fn packing_keeps_every_byte() {
    let text = "0123456789abcdefg";
    for length in 0..=LONGEST_PACKED {
        let bytes = pack(&text[..length]).unwrap().map(u64::to_ne_bytes).concat();
        assert_eq!(bytes, format!("{:\0<16}", &text[..length]).as_bytes());
    }
    assert_eq!(pack(text), None);
}
