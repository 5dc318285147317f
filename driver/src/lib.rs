//! Takes a program from its files to a finished run or an error report. The embedding API, the `gradvm` command and
//! the tools all build on it.
//!
//! The crate `gradvm` re-exports [`Error`] and the types that it mentions, [`Warning`], [`Jit`], [`Coercions`] and
//! [`decode_source`]. Those are stable, except for their hidden items.

#![forbid(unsafe_code)]

#[cfg(feature = "reference")]
mod capture;
mod contain;
mod diagnostic;
mod error;
pub mod exit_code;
mod files;
mod incident;
#[cfg(feature = "json")]
pub mod json;
pub mod loader;
mod modes;
mod payload;
#[cfg(feature = "reference")]
mod reference;
mod report;
#[cfg(feature = "reference")]
mod script;
#[cfg(feature = "reference")]
mod session;
#[cfg(feature = "reference")]
mod source;
mod warning;

pub use contain::{Contained, contain};
pub use diagnostic::Diagnostic;
pub use error::{Error, ErrorKind, Frame, Limit, Receive, Result, Span};
pub use files::{Files, Imports, decode_source, dialect_of, format_source, identity, read_source};
pub use incident::Incident;
pub use modes::{Coercions, Jit};
pub use payload::{carried_by, carry};
pub use report::{Colour, Report, is_printable, printable, printable_lines};
pub use warning::Warning;
#[cfg(feature = "reference")]
pub use {
    capture::{Captured, Ending, SharedOutput, capture, capture_source, capture_within},
    incident::describer,
    reference::ReferenceRun,
    script::{Outcome, Script, Settings},
    session::{CheckedEntry, Reply, Session},
    source::{Evaluator, Source},
};
