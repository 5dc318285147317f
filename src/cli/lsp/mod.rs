//! `gradvm lsp`

use std::process::ExitCode;

use clap::Args;

#[derive(Args, Default)]
pub struct Lsp {}

impl Lsp {
    pub fn execute(self) -> ExitCode {
        ExitCode::FAILURE
    }
}
