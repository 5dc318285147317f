//! What can be asked about a program without running it.

#![deny(unsafe_code)]

mod analysis;
mod document;
mod listing;

pub use analysis::{Analysis, CastInfo, analyse, entry_casts};
pub use document::{CastNote, Document, Hover, Request};
