//! The compiler of gradvm: text, syntax tree, typed cast calculus, register bytecode. It knows no heap.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![forbid(unsafe_code)]

pub mod calculus;
pub mod diagnostic;
pub mod source;

/// Runs one step of a recursion over a tree, on a fresh piece of stack if the caller's is nearly used up.
pub fn with_stack<R>(step: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(96 * 1024, 2 * 1024 * 1024, step)
}
