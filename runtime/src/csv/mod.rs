//! CSV as spreadsheets save it.
//!
//! No CSV library is used: those that there are take an unclosed or a stray quote for data, and say nothing.

mod decode;
mod formula;
mod header;
mod numbers;
mod rows;
mod separator;
mod write;

pub(crate) use decode::{cells, decode};
pub use write::write;
