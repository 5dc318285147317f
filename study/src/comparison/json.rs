//! A comparison as JSON.

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_driver::Ending;
use gradvm_driver::json::{self, Json, Object, ToJson, object};

use super::{Aspect, Comparison, Difference, Run};

impl Comparison {
    /// `problems` are the program's static errors. With any, there are no runs.
    pub fn json(&self, problems: &[Diagnostic], sources: &Sources) -> String {
        let (accepted, differences) = (problems.is_empty(), self.differences());
        let diagnostics = problems.iter().map(|problem| json::diagnostic("rejected", problem, sources));
        json::document(object! {
            "ok": accepted,
            "agree": accepted && self.is_complete() && differences.is_empty(),
            "diagnostics": diagnostics.collect::<Json>(),
            "outcomes": self.runs.iter().map(|run| run_json(run, sources)).collect::<Json>(),
            "differences": differences.iter().map(difference_json).collect::<Json>(),
        })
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
        "span": blamed.map_or(().to_json(), |(_, span)| json::span(span, sources).to_json()),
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
