//! Indexing Strings by code point. They are stored as UTF-8, so the machine remembers where it last was in a few long
//! ones, which makes a walk in either direction take constant time for each step.

use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::{Object, Tracer};
use gradvm_runtime::word::Word;

use crate::Vm;
use crate::value::Typed;

/// A text of fewer bytes is simply read from its start.
const SHORTEST_REMEMBERED: usize = 64;

#[derive(Clone, Copy, Default)]
struct Cursor {
    text: Word,
    chars: usize,
    /// One place in the text, as a count of code points and of bytes.
    index: usize,
    offset: usize,
}

/// Most recently used first.
#[derive(Default)]
pub(crate) struct Cursors([Cursor; 4]);

impl Cursors {
    pub fn visit(&mut self, tracer: &mut Tracer<'_>) {
        self.0.iter_mut().for_each(|cursor| tracer.visit(&mut cursor.text));
    }

    #[inline]
    fn of(&mut self, text: Object) -> &mut Cursor {
        if self.0[0].text != text.word() {
            let known = self.0.iter().position(|cursor| cursor.text == text.word());
            self.0[..=known.unwrap_or(3)].rotate_right(1);
            if known.is_none() {
                self.0[0] = Cursor { text: text.word(), chars: text.count_chars(), index: 0, offset: 0 };
            }
        }
        &mut self.0[0]
    }

    /// Where the code point `index` starts, or else the end.
    #[inline]
    fn offset(&mut self, object: Object, index: usize) -> usize {
        let text = object.text();
        let forwards = |from: usize, count: usize| text[from..].char_indices().nth(count).map(|(at, _)| from + at);
        let backwards = |from: usize, count: usize| text[..from].char_indices().nth_back(count - 1).map(|(at, _)| at);
        if text.len() < SHORTEST_REMEMBERED {
            let found = if text.is_ascii() { Some(index.min(text.len())) } else { forwards(0, index) };
            return found.unwrap_or(text.len());
        }
        let cursor = self.of(object);
        if index >= cursor.chars || cursor.chars == text.len() {
            return if index >= cursor.chars { text.len() } else { index };
        }
        let (distance, from_end) = (index.abs_diff(cursor.index), cursor.chars - index);
        let found = match () {
            () if index < distance.min(from_end) => forwards(0, index),
            () if from_end < distance => backwards(text.len(), from_end),
            () if index >= cursor.index => forwards(cursor.offset, distance),
            () => backwards(cursor.offset, distance),
        };
        (cursor.index, cursor.offset) = (index, found.unwrap_or(text.len()));
        cursor.offset
    }
}

impl Vm {
    pub fn text_length(&mut self, text: Object) -> usize {
        if text.length() < SHORTEST_REMEMBERED { text.count_chars() } else { self.cursors.of(text).chars }
    }

    pub fn text_at(&mut self, text: Object, index: i64) -> Result<Word, Fault> {
        let found = text.text()[self.cursors.offset(text, index as usize)..].chars().next();
        found.map(Word::from).ok_or_else(|| Fault::OutOfBounds { index, length: self.text_length(text) })
    }

    pub(crate) fn text_slice(&mut self, text: Object, from: i64, to: i64) -> Result<Word, Fault> {
        let [start, end] = [from, to.max(from)].map(|index| self.cursors.offset(text, index.max(0) as usize));
        self.new_text(&text.text()[start..end])
    }

    /// The content of a String.
    pub fn text(&self, word: Word) -> &str {
        Typed::dynamic(word).object().text()
    }

    pub fn new_text(&mut self, text: &str) -> Result<Word, Fault> {
        Ok(self.heap.text([text].into_iter())?.word())
    }
}
