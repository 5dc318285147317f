//! A run-time error of either engine in one form, so that both report it and describe it to `catch` in the same words.

use gradvm_compiler::source::Sources;
#[cfg(feature = "reference")]
use gradvm_reference::{self as reference, Stopped};
use gradvm_runtime::coercion::{Failure, Tables};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;
use gradvm_vm::{ErrorDescription, TraceEntry};

use crate::error::{Error, ErrorKind, Frame, Span};
use crate::payload::carried_by;
use crate::report::{Report, mismatch};

/// An error gains frames in each engine that it passes through, up to this many.
const MOST_FRAMES: usize = 64;

enum Cause {
    Blame(Failure),
    Limit(Limit),
    /// What a host function returned.
    Host(Error),
    Other(ErrorKind, String),
}

impl Cause {
    fn fault(fault: &Fault) -> Cause {
        match fault {
            Fault::Limit(limit) => Cause::Limit(*limit),
            _ => Cause::Other(ErrorKind::of(fault), fault.to_string()),
        }
    }
}

pub struct Incident<'a> {
    cause: Cause,
    /// The calls in progress, innermost first. Those inside the library are left out: the mistake is the caller's.
    trace: Vec<TraceEntry>,
    truncated: bool,
    sources: &'a Sources,
    types: &'a Types,
    labels: &'a Labels,
}

impl<'a> Incident<'a> {
    pub fn on_vm(error: &gradvm_vm::Error, tables: &'a Tables) -> Incident<'a> {
        let Tables { sources, types, labels, .. } = tables;
        let cause = match (carried_by(error), &error.cause) {
            (Some(error), _) => Cause::Host(error.clone()),
            (None, gradvm_vm::Cause::Blame(failure)) => Cause::Blame(*failure),
            (None, gradvm_vm::Cause::Fault(fault)) => Cause::fault(fault),
        };
        let trace = error.trace.iter().filter(|entry| !sources.is_library(entry.span.file)).cloned().collect();
        Incident { cause, trace, truncated: error.truncated, sources, types, labels }
    }

    #[cfg(feature = "reference")]
    pub fn on_reference(stopped: &Stopped, sources: &'a Sources, types: &'a Types, labels: &'a Labels) -> Incident<'a> {
        let cause = match &stopped.cause {
            reference::Cause::Blame { failure, .. } => Cause::Blame(*failure),
            reference::Cause::CastError { expected, found } => {
                let [expected, found] = types.describe_all([*expected, *found]);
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
        let traced = |report: Report| report.with_trace(&trace, truncated, sources);
        let place = trace.first();
        let at = |kind, message: String| {
            let report = traced(Report::at(&message, place, sources));
            Error::reported(kind, message, report)
        };
        let mut error = match cause {
            Cause::Blame(failure) => {
                let report = traced(Report::blame(&failure, &trace, sources, types, labels));
                let mut error = Error::reported(ErrorKind::Blame, mismatch(&failure, types), report);
                let label = labels.get(failure.label);
                error.0.label = Some(sources.label_text(label));
                error.0.span = Some(Span::new(label.span, sources));
                error
            }
            Cause::Other(kind, message) => at(kind, message),
            Cause::Limit(limit) => {
                let mut error = at(ErrorKind::Limit, limit.to_string());
                error.0.limit = Some(limit);
                error
            }
            Cause::Host(mut error) if error.span().is_none() => {
                error.0.reports = at(error.kind(), error.message().into()).0.reports;
                error
            }
            // It arose in another script, and has its own excerpt.
            Cause::Host(mut error) => {
                if let Some(last) = error.0.reports.pop() {
                    error.0.reports.push(traced(last));
                }
                error
            }
        };
        error.0.span = error.0.span.take().or_else(|| place.map(|place| Span::new(place.span, sources)));
        let frames =
            trace.iter().map(|it| Frame { function: it.function.to_string(), span: Span::new(it.span, sources) });
        error.0.trace.extend(frames.take(MOST_FRAMES.saturating_sub(error.0.trace.len())));
        error
    }

    /// What a script that catches the error is told.
    pub fn caught(self) -> ErrorDescription {
        let position = self.trace.first().map_or_else(String::new, |place| self.sources.position(place.span));
        let is_relayed_blame = matches!(&self.cause, Cause::Host(error) if error.kind() == ErrorKind::Blame);
        let (label, message) = match self.cause {
            Cause::Blame(failure) => {
                (self.sources.label_text(self.labels.get(failure.label)), mismatch(&failure, self.types))
            }
            Cause::Limit(limit) => (String::new(), limit.to_string()),
            Cause::Host(error) => (error.label().unwrap_or("").into(), error.message().into()),
            Cause::Other(_, message) => (String::new(), message),
        };
        ErrorDescription { is_relayed_blame, label, message, position }
    }
}

/// What the reference machines ask when a script catches an error.
#[cfg(feature = "reference")]
pub fn describer(sources: &Sources, labels: &Labels) -> impl Fn(&Stopped, &Types) -> reference::ErrorDescription {
    |stopped, types| {
        let ErrorDescription { label, message, position, .. } =
            Incident::on_reference(stopped, sources, types, labels).caught();
        reference::ErrorDescription { label, message, position }
    }
}
