//! `gradvm lsp`

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use gradvm_driver::printable;
use gradvm_ide::lsp::{Settings, serve};
use gradvm_reference::ReferenceSemantics;

use crate::program::semantics_parser;
use crate::streams;

#[derive(Args)]
#[command(after_help = "Example:\n  gradvm lsp --api host/api.grad")]
pub struct Lsp {
    /// A file that declares the types and functions of the host; a relative path starts at the workspace root
    #[arg(long, value_name = "FILE")]
    api: Option<PathBuf>,

    /// The semantics under which casts are classed [default: eager-d for grad, shallow-d for grift]
    #[arg(long, value_name = "NAME", value_parser = semantics_parser())]
    semantics: Option<ReferenceSemantics>,

    /// Use standard input and output, as the server always does; some editors pass this
    #[arg(long)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> ExitCode {
        let Err(cause) = serve(Settings { api: self.api, semantics: self.semantics }) else {
            return ExitCode::SUCCESS;
        };
        streams::tell(&format!("error: {}\n", printable(&cause)));
        ExitCode::FAILURE
    }
}
