//! The operations on Strings, whose positions count code points.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::word::Word;

use crate::Store;

#[inline]
pub(crate) fn text_at(text: Object, index: i64) -> Result<Word, Fault> {
    let found = text.text()[text.offset(index as usize)..].chars().next();
    found.map(Word::from).ok_or_else(|| Fault::OutOfBounds { index, length: text.count() })
}

impl Store {
    pub(crate) fn text_slice(&mut self, text: Object, from: i64, to: i64) -> Result<Word, Fault> {
        self.new_text(text.slice(from, to))
    }

    pub(crate) fn new_text(&mut self, text: &str) -> Result<Word, Fault> {
        Ok(self.heap.text([text].into_iter())?.word())
    }
}
