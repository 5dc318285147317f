//! Tools for studying the semantics of casts: what they do to a program, and what they cost.

#![deny(unsafe_code)]

mod calculator;
mod comparison;
mod trace;

pub use calculator::Chain;
pub use comparison::{Aspect, Comparison, Difference, Run};
pub use trace::{TraceSettings, trace, trace_entry};
