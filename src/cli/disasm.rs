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
        let listing = self.program.compile()?.disassemble();
        let mut io = streams::standard_io();
        io.write(listing.as_bytes())?;
        Ok(io.flush()?)
    }
}
