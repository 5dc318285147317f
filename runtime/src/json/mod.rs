//! JSON text to data, and values to JSON text.

mod read;
mod write;

pub(crate) use read::{Objects, read};
pub use write::write;
