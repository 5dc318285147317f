//! Types, coercions, values, the heap, built-ins and the bytecode format of gradvm. Nothing here knows syntax.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![deny(unsafe_code)]
// The macros of the instruction table take a step for each operand of each `slow_only` row.
#![recursion_limit = "512"]

pub mod builtins;
pub mod bytecode;
pub mod coercion;
pub mod csv;
pub mod decode;
pub mod fault;
pub mod format;
#[allow(unsafe_code)]
pub mod heap;
pub mod inferred;
pub mod inspect;
pub mod json;
pub mod label;
pub mod layout;
pub mod marks;
pub mod methods;
pub mod ops;
#[cfg(feature = "regex")]
mod regex;
pub mod replace;
pub mod slab;
pub mod source;
pub mod stack;
pub mod stop;
pub mod types;
pub mod word;

/// Whether this build verifies the assumptions that the fast one makes.
pub const CHECKED: bool = cfg!(any(debug_assertions, feature = "checked"));

/// A panic leaves nothing that gradvm locks half changed, so poison means nothing here.
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
