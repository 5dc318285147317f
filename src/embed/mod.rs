//! The API for Rust programs that run scripts.
//!
//! An engine is one store, in which its [`State`](state::State) rides along. Handles own nothing in the store: they
//! keep things alive, and reach them only through the engine's `&mut` or a [`Context`]. Items that are `pub` here but
//! not exported are so because the sealed traits mention them.

mod api;
mod builder;
mod compile;
mod context;
mod convert;
mod engine;
mod failure;
mod function;
mod host;
mod interrupt;
#[allow(unsafe_code)]
mod loan;
mod module;
mod object;
mod program;
mod resolver;
#[cfg(feature = "serde")]
mod serial;
mod site;
mod state;
mod streams;
mod types;
mod value;

pub use builder::{Builder, Grant, Semantics};
pub use context::{AsContext, Context};
pub use convert::{FromScript, IntoScript, ScriptType};
pub use engine::Engine;
pub use function::{Arguments, Function};
pub use host::{HostFunction, HostMethod, HostResult};
pub use interrupt::InterruptHandle;
pub use module::Module;
pub use object::{Handle, HostType};
pub use program::Program;
#[cfg(feature = "serde")]
pub use serial::Serde;
pub use value::Value;
