//! Drives `gradvm lsp` through the protocol, as an editor would.

#![cfg(all(feature = "cli", unix))]

mod client;
mod clients;
mod diagnostics;
mod features;
mod lifecycle;
mod positions;
mod settings;
