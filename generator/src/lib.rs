//! Generates well-typed `.grad` programs, and checks gradvm's engines and theorems on them. See `docs/testing.md`.

#![forbid(unsafe_code)]

mod choices;
mod generate;
mod properties;
mod shrink;
mod spelling;
mod tree;
mod trial;
mod types;

pub use properties::Property;
pub use trial::{Failure, Tally};
