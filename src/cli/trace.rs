//! `gradvm trace`

use clap::{Args, ValueEnum};
use gradvm_driver::Error;
use gradvm_reference::Notation;
use gradvm_study::TraceSettings;

use crate::program::Program;
use crate::{signals, streams};

#[derive(Args)]
pub struct Trace {
    #[command(flatten)]
    program: Program,

    /// Write only ASCII characters
    #[arg(long)]
    ascii: bool,

    /// Stop after this many steps
    #[arg(long, value_name = "N", default_value_t = 1000)]
    max_steps: u64,

    /// Lines of text, or a whole LaTeX document
    #[arg(long, value_name = "NAME", default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Latex,
}

impl Trace {
    pub fn execute(self) -> Result<(), Error> {
        let notation = match self.format {
            Format::Latex => Notation::Latex,
            Format::Text if self.ascii => Notation::Ascii,
            Format::Text => Notation::Unicode,
        };
        let settings = TraceSettings { notation, colour: streams::output_colour(), max_steps: self.max_steps };
        let source = self.program.source()?;
        signals::catch();
        let result = gradvm_study::trace(source, signals::standard_io(), settings);
        signals::release(result.as_ref().err());
        result
    }
}
