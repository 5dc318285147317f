//! The API for Rust programs that run scripts.
//!
//! An engine's [`Core`](core::Core) owns one [`Machine`](machine::Machine) for each module. Handles own nothing in it:
//! they name a machine, and reach it only through the engine's `&mut` or a [`Context`]. Items that are `pub` here but
//! not exported are so because the sealed traits mention them.

mod api;
mod builder;
mod context;
mod convert;
mod core;
mod engine;
mod failure;
mod function;
mod host;
mod limits;
#[allow(unsafe_code)]
mod loan;
mod machine;
mod module;
mod object;
mod resolver;
#[cfg(feature = "serde")]
mod serial;
mod site;
mod streams;
mod transfer;
mod types;
mod value;

pub use builder::{Builder, Grant, Semantics};
pub use context::{AsContext, Context};
pub use convert::{FromScript, IntoScript, ScriptType};
pub use engine::Engine;
pub use function::{Arguments, Function};
pub use host::{HostFunction, HostMethod, HostResult};
pub use limits::InterruptHandle;
pub use module::Module;
pub use object::{Handle, HostType};
#[cfg(feature = "serde")]
pub use serial::Serde;
pub use value::Value;
