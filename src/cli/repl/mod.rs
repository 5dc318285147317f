//! `gradvm repl`

use std::process::ExitCode;

use clap::Args;

#[derive(Args, Default)]
pub struct Repl {}

impl Repl {
    pub fn execute(self) -> ExitCode {
        ExitCode::FAILURE
    }
}
