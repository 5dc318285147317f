//! Why a script was rejected or stopped.

use std::fmt;

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_reference::{self as reference, Stopped};
use gradvm_runtime::coercion::Coercions;
use gradvm_runtime::fault::Fault;
use gradvm_vm::{Cause, TraceEntry};

use crate::report::{Colour, Report};
use crate::source::Tables;

/// Further errors are counted rather than shown.
const MOST_REPORTS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// What was asked for cannot be done, whatever the program is.
    Usage,
    /// The source could not be read.
    Unreadable,
    /// The program did not start: its syntax or its types are wrong, or it is too large.
    Rejected,
    /// A cast failed.
    Blame,
    /// Any other mistake of the running program.
    Runtime,
    /// A resource ran out.
    Limit,
    /// Whoever read the output has stopped reading.
    OutputClosed,
}

/// An error, with copies of the source lines that it shows.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    reports: Vec<Report>,
}

impl Error {
    /// An error that has no place in the source.
    pub fn new(kind: ErrorKind, message: &str) -> Error {
        Error { kind, reports: vec![Report::message(message)] }
    }

    pub(crate) fn rejected(problems: &[Diagnostic], sources: &Sources) -> Error {
        let shown = problems.iter().take(MOST_REPORTS);
        let mut reports: Vec<Report> = shown.map(|problem| Report::diagnostic(problem, sources)).collect();
        match problems.len() {
            0 | 1 => {}
            count @ ..=MOST_REPORTS => reports.push(Report::message(&format!("found {count} errors"))),
            count => {
                reports.push(Report::message(&format!("found {count} errors; the first {MOST_REPORTS} are shown")))
            }
        }
        Error { kind: ErrorKind::Rejected, reports }
    }

    pub(crate) fn stopped(error: &gradvm_vm::Error, sources: &Sources, coercions: &Coercions) -> Error {
        let (kind, report) = match &error.cause {
            Cause::Blame(failure) => (
                ErrorKind::Blame,
                Report::blame(failure, error.trace.first(), sources, &coercions.types, &coercions.labels),
            ),
            Cause::Fault(fault) => (kind_of(fault), Report::fault(fault, error.trace.first(), sources)),
        };
        Error { kind, reports: vec![report.with_trace(&error.trace, error.truncated, sources)] }
    }

    pub(crate) fn reference_stopped(stopped: &Stopped, Tables { sources, types, labels }: &Tables) -> Error {
        let entry = |call: &reference::Call| TraceEntry { function: call.function.clone(), span: call.span };
        let trace: Vec<TraceEntry> = stopped.calls.iter().map(entry).collect();
        let at_place = |message: String| Report::fault(&Fault::Message(message), trace.first(), sources);
        let (kind, report) = match stopped.cause {
            reference::Cause::Blame { ref failure, .. } => {
                (ErrorKind::Blame, Report::blame(failure, trace.first(), sources, types, labels))
            }
            reference::Cause::CastError { expected, found } => {
                let (expected, found) = (types.show(expected), types.show(found));
                (ErrorKind::Runtime, at_place(format!("cast error: expected {expected}, but found {found}")))
            }
            reference::Cause::Fault(ref fault) => (kind_of(fault), Report::fault(fault, trace.first(), sources)),
            reference::Cause::OutOfSteps => {
                (ErrorKind::Limit, at_place("the step limit was reached; `--max-steps` sets it".into()))
            }
        };
        Error { kind, reports: vec![report.with_trace(&trace, stopped.truncated, sources)] }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The whole report, without a final line end.
    pub fn render(&self, colour: Colour) -> String {
        self.reports.iter().map(|report| report.render(colour)).collect::<Vec<_>>().join("\n\n")
    }
}

fn kind_of(fault: &Fault) -> ErrorKind {
    match fault {
        Fault::Limit(_) => ErrorKind::Limit,
        Fault::OutputClosed => ErrorKind::OutputClosed,
        _ => ErrorKind::Runtime,
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        Error::new(kind_of(&fault), &fault.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Colour::Off))
    }
}

impl std::error::Error for Error {}
