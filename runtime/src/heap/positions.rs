//! Finding a code point of a String by its number, in constant time.
//!
//! Strings are UTF-8, so the bytes of a long one are followed by a table of *marks*: the byte at which every
//! [`STRIDE`]th code point starts. A search goes on from the nearest mark, or from the place that was last asked for if
//! that is nearer, which makes a walk in either direction cheaper still.

use std::cell::Cell;

use super::{Object, text};
use crate::builtins::Positions;
use crate::layout::Form;

pub(super) const STRIDE: usize = 128;

/// A text of fewer bytes has no table, and is read from its start.
pub(super) const SHORTEST_MARKED: usize = 128;

/// Going back is slower than going on, so it is done for no more code points than these.
const MOST_STEPS_BACK: usize = 8;

/// A table is these words, and then its marks. A plain text counts its code points, and writes its marks, when it is
/// first asked; until then the count is 0.
const COUNT: usize = 0;
const LAST_POSITION: usize = 1;
const LAST_OFFSET: usize = 2;
const MARKS: usize = 3;

/// The words of the table for this many bytes.
#[inline(always)]
pub(super) fn table_words(bytes: usize) -> usize {
    if bytes < SHORTEST_MARKED { 0 } else { MARKS + bytes / STRIDE + 1 }
}

/// A code point's number, and the byte at which it starts.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub position: usize,
    pub offset: usize,
}

/// Writes the marks within a piece that has `count` code points and begins at `start`.
#[inline]
pub(super) fn mark(table: &[Cell<usize>], piece: &str, count: usize, start: Place) {
    let (mut position, mut offset) = (start.position, 0);
    for mark in start.position.div_ceil(STRIDE)..(start.position + count).div_ceil(STRIDE) {
        let distance = mark * STRIDE - position;
        offset += if count == piece.len() { distance } else { skip(&piece[offset..], distance) };
        position += distance;
        table[MARKS + mark].set(start.offset + offset);
    }
}

/// The bytes of the first `count` code points, or of all if there are no more.
#[inline]
fn skip(text: &str, count: usize) -> usize {
    let mut rest = text.chars();
    match count {
        0 => {}
        1 => _ = rest.next(),
        _ => _ = rest.nth(count - 1),
    }
    text.len() - rest.as_str().len()
}

/// The bytes before the last `count` code points.
#[inline]
fn skip_back(text: &str, count: usize) -> usize {
    text.char_indices().nth_back(count - 1).map_or(0, |(offset, _)| offset)
}

impl Positions for Object {
    #[inline]
    fn as_str(&self) -> &str {
        self.text()
    }

    #[inline]
    fn count(&self) -> usize {
        if self.class().is(Form::Excerpt) {
            return self.slot(text::COUNT).index();
        }
        let text = self.text();
        if self.is_ascii() {
            return text.len();
        }
        if text.len() < SHORTEST_MARKED {
            return text.chars().count();
        }
        let table = text::table(*self);
        if table[COUNT].get() == 0 {
            table[COUNT].set(text.chars().count());
            mark(table, text, table[COUNT].get(), Place::default());
        }
        table[COUNT].get()
    }

    #[inline]
    fn offset(&self, position: usize) -> usize {
        let text = self.text();
        if self.is_ascii() {
            return position.min(text.len());
        }
        if text.len() < SHORTEST_MARKED {
            return skip(text, position);
        }
        if position >= self.count() { text.len() } else { self.search(position) }
    }
}

impl Object {
    /// The offset of a code point that this long text has.
    fn search(self, position: usize) -> usize {
        let (table, start) = (text::table(self), text::start(self));
        let wanted = start.position + position;
        let mut nearest = match wanted - wanted % STRIDE {
            marked if marked > start.position => {
                Place { position: marked, offset: table[MARKS + marked / STRIDE].get() }
            }
            _ => start,
        };
        let last = Place { position: table[LAST_POSITION].get(), offset: table[LAST_OFFSET].get() };
        if nearest.position < last.position && last.position <= wanted {
            nearest = last;
        }
        // The last place may be that of a longer excerpt.
        let is_just_behind = (wanted + 1..=wanted + MOST_STEPS_BACK).contains(&last.position);
        let offset = match is_just_behind.then(|| self.text().get(..last.offset - start.offset)).flatten() {
            Some(before) => start.offset + skip_back(before, last.position - wanted),
            None => nearest.offset + skip(&self.text()[nearest.offset - start.offset..], wanted - nearest.position),
        };
        table[LAST_POSITION].set(wanted);
        table[LAST_OFFSET].set(offset);
        offset - start.offset
    }
}
