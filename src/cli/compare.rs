//! `gradvm compare`

use std::io;
use std::process::ExitCode;

use clap::Args;
use gradvm_driver::exit_code::REJECTED;
use gradvm_driver::{Error, ErrorKind};
use gradvm_ide::Analysis;
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::types::Subtyping;
use gradvm_study::Comparison;

use crate::format::Figures;
use crate::perf::Perf;
use crate::program::{Input, semantics_parser};
use crate::{conclude, streams};

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    program: Input,

    /// The semantics to compare, with commas between them [default: all; with --perf, lazy and eager UD and D]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = semantics_parser())]
    semantics: Vec<ReferenceSemantics>,

    /// Stop each run after this many reduction steps
    #[arg(long, value_name = "N", default_value_t = 2_000_000)]
    max_steps: u64,

    /// A table, one JSON object, or with --perf one line of CSV for each configuration
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: Figures,

    #[command(flatten)]
    perf: Perf,
}

impl Compare {
    pub fn execute(self) -> ExitCode {
        self.report().unwrap_or_else(|error| conclude(Err(error)))
    }

    fn report(self) -> Result<ExitCode, Error> {
        if self.perf.wanted {
            return self.perf.execute(self.program, &self.semantics, self.format);
        }
        if let Some(stray) = self.perf.first_given().or((self.format == Figures::Csv).then_some("`--format csv`")) {
            return Err(Error::new(ErrorKind::Usage, &format!("{stray} needs `--perf`")));
        }
        let source = self.program.read(None)?;
        let analysis = Analysis::of(&source, Subtyping::Traditional);
        let accepted = analysis.diagnostics.is_empty();
        let wanted =
            |each: &ReferenceSemantics| accepted && (self.semantics.is_empty() || self.semantics.contains(each));
        let semantics: Vec<ReferenceSemantics> = ReferenceSemantics::ALL.into_iter().filter(wanted).collect();
        let comparison = Comparison::new(&source, &semantics, Box::new(io::stdin()), self.max_steps);
        if self.format == Figures::Table {
            analysis.reject(&analysis.diagnostics)?;
            streams::print(&comparison.show())?;
            return Ok(ExitCode::SUCCESS);
        }
        streams::print_verdict(&comparison.json(&analysis.diagnostics, &analysis.sources))?;
        Ok(if accepted { ExitCode::SUCCESS } else { REJECTED.into() })
    }
}
