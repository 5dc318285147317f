//! A run-time error of either engine in one form, so that both report it and describe it to `catch` in the same words.

use gradvm_compiler::source::Sources;
use gradvm_reference::{self as reference, Stopped};
use gradvm_runtime::coercion::{Coercions, Failure};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;
use gradvm_vm::{Narration, TraceEntry};

use crate::error::{Error, ErrorKind};
use crate::report::{Report, mismatch};

enum Cause {
    Blame(Failure),
    Other(ErrorKind, String),
}

impl Cause {
    fn fault(fault: &Fault) -> Cause {
        Cause::Other(ErrorKind::of(fault), fault.to_string())
    }
}

pub(crate) struct Incident<'a> {
    cause: Cause,
    /// The calls in progress, innermost first. Those inside the library are left out: the mistake is the caller's.
    trace: Vec<TraceEntry>,
    truncated: bool,
    sources: &'a Sources,
    types: &'a Types,
    labels: &'a Labels,
}

impl<'a> Incident<'a> {
    pub fn on_vm(error: &gradvm_vm::Error, sources: &'a Sources, coercions: &'a Coercions) -> Incident<'a> {
        let cause = match &error.cause {
            gradvm_vm::Cause::Blame(failure) => Cause::Blame(*failure),
            gradvm_vm::Cause::Fault(fault) => Cause::fault(fault),
        };
        let trace = error.trace.iter().filter(|entry| !sources.is_library(entry.span.file)).cloned().collect();
        let Coercions { types, labels, .. } = coercions;
        Incident { cause, trace, truncated: error.truncated, sources, types, labels }
    }

    pub fn on_reference(stopped: &Stopped, sources: &'a Sources, types: &'a Types, labels: &'a Labels) -> Incident<'a> {
        let cause = match &stopped.cause {
            reference::Cause::Blame { failure, .. } => Cause::Blame(*failure),
            reference::Cause::CastError { expected, found } => {
                let (expected, found) = (types.show(*expected), types.show(*found));
                Cause::Other(ErrorKind::Runtime, format!("cast error: expected {expected}, but found {found}"))
            }
            reference::Cause::RecursiveCast(message) => Cause::Other(ErrorKind::Runtime, message.clone()),
            reference::Cause::Fault(fault) => Cause::fault(fault),
            reference::Cause::OutOfSteps => {
                Cause::Other(ErrorKind::Limit, "the step limit was reached; `--max-steps` sets it".into())
            }
        };
        let calls = stopped.calls.iter().filter(|call| !sources.is_library(call.span.file));
        let trace = calls.map(|call| TraceEntry { function: call.function.clone(), span: call.span }).collect();
        Incident { cause, trace, truncated: stopped.truncated, sources, types, labels }
    }

    /// The report of an error that nothing caught.
    pub fn uncaught(self) -> Error {
        let Incident { cause, trace, truncated, sources, types, labels } = self;
        let (kind, report) = match cause {
            Cause::Blame(failure) => (ErrorKind::Blame, Report::blame(&failure, trace.first(), sources, types, labels)),
            Cause::Other(kind, message) => (kind, Report::at(&message, trace.first(), sources)),
        };
        Error::reported(kind, report.with_trace(&trace, truncated, sources))
    }

    /// What a script that catches the error is told.
    pub fn caught(self) -> Narration {
        let position = self.trace.first().map_or_else(String::new, |place| self.sources.position(place.span));
        let (label, message) = match self.cause {
            Cause::Blame(failure) => {
                (self.sources.label_text(self.labels.get(failure.label)), mismatch(&failure, self.types))
            }
            Cause::Other(_, message) => (String::new(), message),
        };
        Narration { label, message, position }
    }
}

/// What the reference machines ask when a script catches an error.
pub(crate) fn narrator(sources: &Sources, labels: &Labels) -> impl Fn(&Stopped, &Types) -> reference::Narration {
    |stopped, types| {
        let Narration { label, message, position } = Incident::on_reference(stopped, sources, types, labels).caught();
        reference::Narration { label, message, position }
    }
}
