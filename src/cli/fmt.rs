//! `gradvm fmt`

use std::process::ExitCode;

use clap::Args;

#[derive(Args, Default)]
pub struct Fmt {}

impl Fmt {
    pub fn execute(self) -> ExitCode {
        ExitCode::FAILURE
    }
}
