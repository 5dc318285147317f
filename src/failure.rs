//! The errors that the API itself raises.

use gradvm_driver::{Error, ErrorKind, carried_by, carry};
use gradvm_runtime::label::Label;
use gradvm_vm::{Store, TraceEntry, Trap};

use crate::api::FILE_NAME;

#[cold]
pub fn unfit(message: &str) -> Trap {
    carry(Error::new(ErrorKind::Conversion, message))
}

#[cold]
pub fn misuse(message: &str) -> Error {
    Error::new(ErrorKind::Usage, message)
}

#[cold]
pub fn wrong_engine() -> Error {
    misuse("this handle belongs to another engine")
}

/// A tail call leaves no frame, so a host function's error may have no place. It then gets that of the function that the
/// host called, which has this label.
#[cold]
#[inline(never)]
pub fn placed(store: &Store, label: Label, mut trap: Trap) -> Trap {
    let (sources, label) = (&store.tables.sources, store.tables.labels.get(label));
    let is_hidden = |entry: &TraceEntry| sources.is_library(entry.span.file);
    if carried_by(&trap).is_some_and(|error| error.span().is_none())
        && trap.trace.iter().all(is_hidden)
        && let Some(name) = label.name.as_deref().and_then(|name| name.strip_prefix("host:"))
        && sources.get(label.span.file).name != FILE_NAME
        && label.span.start < label.span.end
    {
        trap.trace.push(TraceEntry { function: name.into(), span: label.span });
    }
    trap
}
