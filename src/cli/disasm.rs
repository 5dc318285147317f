//! `gradvm disasm`

use clap::Args;
use gradvm_driver::{Error, Script};

use crate::program::{Optimize, Program};
use crate::streams;

#[derive(Args)]
pub struct Disasm {
    #[command(flatten)]
    program: Program,

    #[command(flatten)]
    optimize: Optimize,
}

impl Disasm {
    pub fn execute(self) -> Result<(), Error> {
        streams::print(&Script::with_settings(self.program.source()?, self.optimize.settings())?.disassemble())
    }
}
