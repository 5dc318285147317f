//! Tools for studying the semantics of casts: what they do to a program, and what they cost.

#![deny(unsafe_code)]

mod calculator;
mod comparison;
pub mod lattice;
pub mod perf;
mod plot;
mod replay;
mod table;
mod timing;
mod trace;
mod wait;

pub use calculator::Chain;
pub use comparison::Comparison;
pub use plot::check_plot_path;
pub use replay::Replay;
pub use trace::{TraceSettings, trace, trace_entry};
