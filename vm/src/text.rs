//! The operations on Strings, whose positions count code points.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::quick::object_in;

#[inline]
pub(crate) fn text_at(text: Object, index: i64) -> Result<Word, Fault> {
    let found = text.text()[text.offset(index as usize)..].chars().next();
    found.map(Word::from).ok_or_else(|| Fault::OutOfBounds { index, length: text.count() })
}

impl Store {
    pub(crate) fn text_slice(&mut self, text: Object, from: i64, to: i64) -> Result<Word, Fault> {
        self.new_text(text.slice(from, to))
    }

    #[inline]
    pub(crate) fn new_text(&mut self, text: &str) -> Result<Word, Fault> {
        Ok(self.heap.try_text(text).map_or_else(|| self.heap.text([text].into_iter()), Ok)?.word())
    }

    // These give `None` unless the result is so short that it costs no fuel.

    #[inline]
    pub(crate) fn try_slice(&mut self, text: Object, from: i64, to: i64) -> Option<Word> {
        text.is_ascii().then(|| self.heap.try_text(text.slice(from, to)))?.map(Object::word)
    }

    #[inline]
    pub(crate) fn try_show(&mut self, value: Word) -> Option<Word> {
        if let Some(n) = word::to_int(value) {
            return self.heap.try_text(itoa::Buffer::new().format(n)).map(Object::word);
        }
        if let Some(code) = word::to_small(TypeId::CHAR, value) {
            return self.heap.try_text(char::from_u32(code.bits() as u32)?.encode_utf8(&mut [0; 4])).map(Object::word);
        }
        object_in(value).filter(|object| object.is_text()).map(Object::word)
    }

    /// The sum of two Dyns that are Strings.
    #[inline]
    pub(crate) fn try_add_texts(&mut self, a: Word, b: Word) -> Option<Word> {
        let pieces = [object_in(a).filter(|a| a.is_text())?, object_in(b).filter(|b| b.is_text())?];
        self.heap.try_join(pieces.into_iter()).map(Object::word)
    }
}
