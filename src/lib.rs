//! A scripting language for Rust programs, with sound gradual types, a bytecode VM and a JIT.
//!
//! Where a script is typed, its use of the host is checked before it runs. Where it is not, casts check it and name the
//! culprit. Either way the host never receives a value of the wrong type.
//!
//! ```
//! use gradvm::{Engine, ErrorKind};
//!
//! let mut engine = Engine::builder().fuel(10_000).build();
//! engine.register("double", |n: i64| n * 2)?;
//! let module = engine.load("score.grad", "let score(n) = if n < 0 then \"none\" else double(n) + 1")?;
//! let score = module.function::<(i64,), i64>(&mut engine, "score")?;
//!
//! assert_eq!(score.call(&mut engine, (20,))?, 41);
//! let error = score.call(&mut engine, (-1,)).unwrap_err();
//! assert_eq!((error.kind(), error.label()), (ErrorKind::Blame, Some("host:score")));
//! # Ok::<(), gradvm::Error>(())
//! ```
//!
//! Start at [`Engine`]. [`ScriptType`] lists the Rust types that cross to and from scripts.
//!
//! | feature | adds |
//! | --- | --- |
//! | `jit` (default) | native code for hot functions |
//! | `cli` (default) | the `gradvm` command |
//! | `serde` | `Serde`, which carries any serde type |

#![deny(unsafe_code)]
#![warn(missing_docs)]

#[allow(missing_docs, reason = "only `unstable` exports it")]
mod analysis;
mod calculator;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod capture;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod comparison;
mod embed;
mod error;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod files;
#[cfg(feature = "cli")]
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod ide;
mod incident;
mod report;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod script;
#[cfg(feature = "cli")]
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod session;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod source;
#[allow(missing_docs, reason = "only `unstable` exports it")]
mod trace;

#[cfg(feature = "serde")]
pub use embed::Serde;
pub use embed::{
    Arguments, AsContext, Builder, Coercions, Context, Engine, FromScript, Function, Grant, Handle, HostFunction,
    HostMethod, HostResult, HostType, InterruptHandle, IntoScript, Jit, Module, ScriptType, Semantics, Value,
};
pub use error::{Error, ErrorKind, Frame, Limit, Result, Span};
pub use files::decode_source;
pub use report::Colour;

/// What the `gradvm` command needs. Unstable: any release may change or remove any of it.
#[doc(hidden)]
pub mod unstable {
    pub use gradvm_compiler::casts::{Class, Origin};
    pub use gradvm_compiler::diagnostic::Diagnostic;
    pub use gradvm_compiler::format;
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
    pub use crate::embed::Coercions;
    pub use crate::error::{Error, ErrorKind};
    pub use crate::files::{Imports, dialect_of, format_source, read_source};
    pub use crate::report::{Colour, is_printable, printable, printable_lines};
    pub use crate::script::{Jit, Outcome, Script, Settings};
    pub use crate::source::{Engine, Source};
    pub use crate::trace::TraceSettings;

    #[cfg(feature = "cli")]
    pub mod ide {
        pub use crate::ide::*;
    }

    #[cfg(feature = "cli")]
    pub mod session {
        pub use crate::session::*;
    }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "serde"))]
#[doc = include_str!("../docs/embedding.md")]
struct Guide;
