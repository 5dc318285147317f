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
//! | `regex`, `dates` (with `cli`) | regular expressions, and dates and times, in scripts |
//! | `derive` | `#[derive(ScriptType)]`, which makes a record type of a struct and a variant of an enum |
//! | `serde` | `Serde`, which carries any serde type |

#![deny(unsafe_code)]
#![warn(missing_docs)]

// An engine is one store, in which its `State` rides along. Handles own nothing in the store: they keep things alive, and
// reach them only through the engine's `&mut` or a `Context`. Items that are `pub` in these modules but not exported are
// so because the sealed traits mention them. Those that macros use are exported, but hidden and so without a manual.
mod api;
#[allow(missing_docs)]
mod boundary;
mod builder;
mod compile;
mod containers;
mod context;
#[allow(missing_docs)]
mod convert;
mod custom;
#[allow(missing_docs)]
mod derived;
mod engine;
mod exports;
mod expression;
mod failure;
mod fitting;
mod function;
mod host;
mod interrupt;
#[allow(unsafe_code)]
mod loan;
mod module;
mod object;
#[allow(missing_docs)]
mod pointers;
mod program;
mod reload;
mod resolver;
#[cfg(feature = "serde")]
mod serial;
mod state;
mod streams;
#[allow(missing_docs)]
mod types;
mod value;
mod waiting;
mod warnings;

pub use builder::{Builder, Grant, Semantics};
pub use context::{AsContext, Context};
pub use convert::{FromScript, IntoScript, ScriptType};
pub use custom::Convert;
pub use engine::Engine;
pub use exports::Export;
pub use function::{Arguments, Function};
#[cfg(feature = "derive")]
#[doc = include_str!("derived/manual.md")]
pub use gradvm_derive::ScriptType;
pub use host::{HostFunction, HostFunctionMut, HostGetter, HostMethod, HostOperator, HostResult, HostSetter};
pub use interrupt::InterruptHandle;
pub use module::Module;
pub use object::{Handle, HostType};
pub use program::Program;
#[cfg(feature = "serde")]
pub use serial::Serde;
pub use value::Value;
pub use waiting::{AsyncHostFunction, Task};

/// ```
/// let text = gradvm::decode_source(b"\xff\xfe4\x002\x00".to_vec())?;
/// assert_eq!(gradvm::Engine::new().eval::<i64>(text)?, 42);
///
/// let engine = gradvm::Engine::builder().resolver(|path| gradvm::decode_source(std::fs::read(path)?)).build();
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(inline)]
pub use gradvm_driver::decode_source;
#[doc(inline)]
pub use gradvm_driver::{Coercions, Colour, Diagnostic, Error, ErrorKind, Frame, Jit, Limit, Result, Span, Warning};

/// What the code of macros uses. It is no part of the API.
#[doc(hidden)]
#[path = "macro_support.rs"]
pub mod __private;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "derive", feature = "serde"))]
#[doc = include_str!("../docs/embedding.md")]
struct Guide;
