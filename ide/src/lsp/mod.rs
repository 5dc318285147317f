//! The language server, which speaks the Language Server Protocol on standard input and output.

mod capabilities;
mod casts;
mod diagnostics;
mod formatting;
mod hover;
mod names;
mod notifications;
mod paths;
mod positions;
mod repair;
mod requests;
mod server;
mod settings;
mod spelling;
mod transport;
mod view;
mod workspace;

pub use server::serve;
pub use settings::Settings;
