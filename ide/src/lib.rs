//! What can be asked about a program without running it, and the language server that asks it for an editor.

#![forbid(unsafe_code)]

mod analysis;
mod document;
mod listing;
#[cfg(feature = "lsp")]
pub mod lsp;

pub use analysis::{Analysis, CastInfo, analyse, entry_casts};
pub use document::{CastNote, Document, Hover, Request};
