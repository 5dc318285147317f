//! Sending on an error that was caught.
//!
//! An `Error` record has only texts and a value. The error itself, with its trace, is attached to the String in the
//! record's `kind`. A cast or a `with` copies the record but not that String, and the error is freed along with it.

use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::error::{Cause, Trap};
use crate::value::Typed;

/// How far back the search for an origin goes, so that it takes bounded time. Beyond that, only the trace is lost.
const MOST_SEARCHED: usize = 1 << 16;

/// About what a frame of a trace takes, with its function's name.
const FRAME_BYTES: usize = 64;

/// An error, and what its record said.
pub(crate) struct Origin {
    pub error: Trap,
    /// The kind, the label, the message and the position.
    pub texts: [String; 4],
    pub has_value: bool,
}

impl Store {
    /// A program that sends no error on pays nothing. In the REPL, a later entry may do so.
    pub(crate) fn keeps_origins(&self) -> bool {
        self.code.may_reraise || self.options.keeps_tables
    }

    pub(crate) fn keep_origin(&mut self, kind: Word, origin: Origin) {
        // The error has the message too.
        let texts = 2 * origin.texts.iter().map(String::len).sum::<usize>();
        let bytes = size_of::<Origin>() + size_of_val(&*origin.error) + texts + origin.error.trace.len() * FRAME_BYTES;
        self.heap.attach(Typed::dynamic(kind).object(), Box::new(origin), bytes);
    }

    /// Call this after a full collection.
    pub(crate) fn trace_origins(&self, marks: &mut Marks) {
        let origins = self.heap.attached().filter_map(|(_, value)| value.downcast_ref::<Origin>());
        origins.for_each(|origin| origin.error.trace(marks));
    }

    pub(crate) fn reraise(&mut self, record: Object) -> Trap {
        let (texts, value) = ([0, 1, 2, 3].map(|at| Typed::dynamic(record.slot(at)).object().text()), record.slot(4));
        self.heap.count_work(texts.iter().map(|text| text.len()).sum());
        let attached = self.heap.attached().take(MOST_SEARCHED).find(|&(owner, _)| owner == record.slot(0));
        let origin = attached.and_then(|(_, value)| value.downcast_ref::<Origin>());
        let is_unchanged =
            |origin: &&Origin| origin.texts == texts && (origin.has_value || value == word::small_tag(TypeId::UNIT));
        let (mut error, has_value) = match origin.filter(is_unchanged) {
            Some(origin) => (origin.error.clone(), origin.has_value),
            None => {
                let fault = if texts[0] == "raised" { Fault::Raised } else { Fault::Message };
                let mut error = crate::Error::trap(Cause::Fault(fault(texts[2].into())));
                if let Some(origin) = origin {
                    (error.trace, error.truncated) = (origin.error.trace.clone(), origin.error.truncated);
                }
                error.retold = Some(Box::new(texts.map(String::from)));
                (error, true)
            }
        };
        self.fiber.raised = if has_value { value } else { Word::ZERO };
        error.resume();
        error
    }
}
