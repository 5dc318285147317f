//! The reference machines of gradvm, to be read beside Siek, Garcia and Taha, "Exploring the Design Space of
//! Higher-Order Casts". They share no coercion code with the VM, so each is a check on the other.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![forbid(unsafe_code)]

mod channel;
pub mod coercion;
mod machine;
mod notation;
mod rule;
mod semantics;

pub use machine::{
    Call, Cause, Counts, DEFAULT_MEMORY_LIMIT, ErrorDescriber, ErrorDescription, Event, Machine, Memory, Options,
    Stopped, Term,
};
pub use notation::Notation;
pub use rule::Rule;
pub use semantics::ReferenceSemantics;
