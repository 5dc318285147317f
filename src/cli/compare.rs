//! `gradvm compare`

use std::io;
use std::process::ExitCode;

use clap::Args;
use gradvm_compiler::source::Sources;
use gradvm_driver::{Ending, Error, ErrorKind};
use gradvm_ide::Analysis;
use gradvm_reference::Semantics;
use gradvm_runtime::types::Subtyping;
use gradvm_study::{Aspect, Comparison, Difference, Run};

use crate::format::{self, Figures};
use crate::json::{Json, Object, ToJson, object};
use crate::perf::Perf;
use crate::program::{Input, semantics_parser};
use crate::{REJECTED, conclude, streams};

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    program: Input,

    /// The semantics to compare, with commas between them [default: all; with --perf, lazy and eager UD and D]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = semantics_parser())]
    semantics: Vec<Semantics>,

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
        let wanted = |each: &Semantics| accepted && (self.semantics.is_empty() || self.semantics.contains(each));
        let semantics: Vec<Semantics> = Semantics::ALL.into_iter().filter(wanted).collect();
        let comparison = Comparison::new(&source, &semantics, Box::new(io::stdin()), self.max_steps);
        if self.format == Figures::Table {
            analysis.reject(&analysis.diagnostics)?;
            streams::print(&comparison.show())?;
            return Ok(ExitCode::SUCCESS);
        }
        let (sources, differences) = (&analysis.sources, comparison.differences());
        let diagnostics = analysis.diagnostics.iter().map(|problem| format::diagnostic("rejected", problem, sources));
        streams::print_verdict(&format::json(object! {
            "ok": accepted,
            "agree": accepted && comparison.is_complete() && differences.is_empty(),
            "diagnostics": diagnostics.collect::<Json>(),
            "outcomes": comparison.runs.iter().map(|run| run_json(run, sources)).collect::<Json>(),
            "differences": differences.iter().map(difference_json).collect::<Json>(),
        }))?;
        Ok(if accepted { ExitCode::SUCCESS } else { REJECTED.into() })
    }
}

fn run_json(run: &Run, sources: &Sources) -> Object {
    let (kind, value, blamed, message) = match &run.ending {
        Ending::Value(value) => ("value", value.as_ref(), None, None),
        Ending::Blame { label, span } => ("blame", None, Some((label, *span)), None),
        Ending::CastError => ("cast-error", None, None, None),
        Ending::Error(message) | Ending::Rejected(message) => ("error", None, None, Some(message)),
        Ending::Limit(message) => ("limit", None, None, Some(message)),
        Ending::Exit(_) => ("exit", None, None, None),
        Ending::Unsupported(message) => ("unsupported", None, None, Some(message)),
        Ending::OutOfSteps => ("out-of-steps", None, None, None),
    };
    object! {
        "semantics": run.semantics.name(),
        "kind": kind,
        "value": value,
        "label": blamed.map(|(label, _)| label),
        "span": blamed.map_or(().to_json(), |(_, span)| format::span(span, sources).to_json()),
        "message": message,
        "exit_code": if let Ending::Exit(code) = run.ending { Some(code) } else { None },
        "output": *run.output,
        "steps": run.steps,
    }
}

fn difference_json(difference: &Difference) -> Object {
    let (kind, line) = match difference.aspect {
        Aspect::Ending => ("ending", None),
        Aspect::Blame => ("blame", None),
        Aspect::Output { line } => ("output", Some(line)),
    };
    let groups = difference.groups.iter().map(|(_, members)| members.iter().map(|each| each.name()).collect::<Json>());
    object! { "kind": kind, "line": line, "groups": groups.collect::<Json>() }
}
