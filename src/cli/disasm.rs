//! `gradvm disasm`

use clap::Args;
use gradvm::unstable::Error;

use crate::program::Program;
use crate::streams;

#[derive(Args)]
pub struct Disasm {
    #[command(flatten)]
    program: Program,
}

impl Disasm {
    pub fn execute(self) -> Result<(), Error> {
        streams::print(&self.program.compile()?.disassemble())
    }
}
