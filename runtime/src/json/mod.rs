//! JSON text to data, and values to JSON text.

mod write;

pub use write::write;
