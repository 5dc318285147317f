//! JSON text to a stream of events or to typed values, and values to JSON text.
//!
//! No JSON library is used: a host's build could change its features, and with them what a script reads.

mod decode;
mod mismatch;
mod read;
mod syntax_error;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use decode::decode;
pub use read::{Sink, read};
pub use write::write;
