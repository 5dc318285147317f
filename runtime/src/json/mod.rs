//! JSON text to a stream of events, and values to JSON text.
//!
//! No JSON library is used: a host's build could change its features, and with them what a script reads.

mod read;
mod syntax_error;
#[cfg(test)]
mod tests;
mod tree;
mod write;

pub use read::{Sink, read};
pub(crate) use tree::{Objects, read_tree};
pub use write::write;
