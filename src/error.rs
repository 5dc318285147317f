//! Why a script was rejected or stopped.

use std::fmt;

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_runtime::fault::Fault;

use crate::report::{Colour, Report};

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
    /// The program asked to end with this exit code.
    Exit(i32),
}

impl ErrorKind {
    pub(crate) fn of(fault: &Fault) -> ErrorKind {
        match fault {
            Fault::Limit(_) => ErrorKind::Limit,
            Fault::OutputClosed => ErrorKind::OutputClosed,
            Fault::Exit(code) => ErrorKind::Exit(*code),
            _ => ErrorKind::Runtime,
        }
    }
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

    pub(crate) fn reported(kind: ErrorKind, report: Report) -> Error {
        Error { kind, reports: vec![report] }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The whole report, without a final line end.
    pub fn render(&self, colour: Colour) -> String {
        self.reports.iter().map(|report| report.render(colour)).collect::<Vec<_>>().join("\n\n")
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        Error::new(ErrorKind::of(&fault), &fault.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Colour::Off))
    }
}

impl std::error::Error for Error {}
