//! A register bytecode VM and JIT for a gradually typed language, with casts as native instructions.
//!
//! This package provides the `gradvm` command. The library has no stable API: all that it exports is there for that
//! command.

#![forbid(unsafe_code)]

mod analysis;
mod calculator;
mod capture;
mod comparison;
mod error;
mod files;
mod incident;
mod report;
mod script;
mod source;
mod trace;

/// What the `gradvm` command needs. Unstable: any release may change or remove any of it.
#[doc(hidden)]
pub mod unstable {
    pub use gradvm_compiler::casts::{Class, Origin};
    pub use gradvm_compiler::diagnostic::Diagnostic;
    pub use gradvm_compiler::source::Sources;
    pub use gradvm_reference::{Counts, Notation, Semantics};
    pub use gradvm_runtime::builtins::{Dialect, Io};
    pub use gradvm_runtime::label::Span;
    pub use gradvm_runtime::types::Subtyping;
    pub use gradvm_vm::{Hotness, Stats};

    pub use crate::analysis::{Analysis, CastInfo, analyse};
    pub use crate::calculator::Chain;
    pub use crate::capture::{Captured, Ending, capture};
    pub use crate::comparison::{Aspect, Comparison, Difference, Run};
    pub use crate::error::{Error, ErrorKind};
    pub use crate::files::{Imports, dialect_of, read_source};
    pub use crate::report::Colour;
    pub use crate::script::{Jit, Outcome, Script, Settings};
    pub use crate::source::{Engine, Source};
    pub use crate::trace::TraceSettings;
}
