//! Why a script was rejected or stopped.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use gradvm_compiler::source::Sources;
use gradvm_runtime::fault::{self, Fault};
use gradvm_runtime::label;

use crate::diagnostic::Diagnostic;
use crate::report::{Colour, Report};

/// Further errors are counted rather than shown.
const MOST_REPORTS: usize = 1000;

/// The result of anything that an engine does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    /// A resource ran out; [`Error::limit`] says which.
    Limit,
    /// Whoever read the output has stopped reading.
    OutputClosed,
    /// The program asked to end with this exit code.
    Exit(i32),
    /// A value has the right script type but does not fit the Rust type.
    Conversion,
    /// A host function returned an error, which is the [`source`](std::error::Error::source).
    Host,
    /// A host function panicked. Scripts cannot catch this.
    Panic,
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

/// The limit that stopped a script. Scripts cannot catch any of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The fuel is used up.
    Fuel,
    /// The script needs more memory than it may have.
    Memory,
    /// Calls are nested more deeply than the host allows.
    Depth,
    /// Calls are nested more deeply than the machine allows.
    Stack,
    /// The call took too long.
    Timeout,
    /// The host interrupted the call through an `InterruptHandle`.
    Interrupted,
}

/// A stretch of a script's text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// The name under which the text was loaded.
    pub file: String,
    /// The line of the start, from 1.
    pub line: usize,
    /// The column of the start, in characters, from 1.
    pub column: usize,
    /// The bytes of the text.
    pub range: Range<usize>,
}

impl Span {
    pub(crate) fn new(span: label::Span, sources: &Sources) -> Span {
        let file = sources.get(span.file);
        let (line, column) = file.line_and_column(span.start);
        Span { file: file.name.clone(), line, column, range: span.start as usize..span.end as usize }
    }
}

/// Writes `file:line:column`.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// A call that was in progress when a script stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The function's name.
    pub function: String,
    /// Where in the function the script was.
    pub span: Span,
}

/// Why a script was rejected or stopped. It displays as the `gradvm` command reports it, source lines included.
///
/// It keeps neither its engine nor its module alive. If it was raised, or a host function got it from a callback, it keeps
/// the raised value and the text of the scripts in its trace, which count towards the engine's memory limit.
#[derive(Clone)]
pub struct Error(#[doc(hidden)] pub Box<Details>);

#[derive(Clone)]
pub struct Details {
    pub kind: ErrorKind,
    pub message: String,
    pub label: Option<String>,
    pub span: Option<Span>,
    pub trace: Vec<Frame>,
    pub reports: Vec<Report>,
    pub diagnostics: Vec<Diagnostic>,
    pub limit: Option<fault::Limit>,
    pub source: Option<Arc<dyn std::error::Error + Send + Sync>>,
    /// The error as its store raised it, so that a host function can pass it on to that store unchanged.
    pub origin: Option<gradvm_vm::KeptError>,
}

/// An `Engine` or a `Context`, for a `T` that is `FromScript`. This crate knows neither.
pub trait Receive<T> {
    #[doc(hidden)]
    fn raised(&mut self, error: &gradvm_vm::KeptError) -> Result<T>;
}

impl Error {
    /// An error that has no place in the source.
    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: &str) -> Error {
        Error::reported(kind, message.into(), Report::message(message))
    }

    /// An error for a host function to return, from a message or any other error. A `gradvm` error stays as it is.
    pub fn host(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
        match error.into().downcast::<Error>() {
            Ok(error) => *error,
            Err(other) => {
                let mut error = Error::new(ErrorKind::Host, &other.to_string());
                error.0.source = Some(other.into());
                error
            }
        }
    }

    #[doc(hidden)]
    pub fn rejected(problems: &[gradvm_compiler::diagnostic::Diagnostic], sources: &Sources) -> Error {
        let shown = problems.iter().take(MOST_REPORTS);
        let mut reports: Vec<Report> = shown.map(|problem| Report::diagnostic(problem, sources)).collect();
        match problems.len() {
            0 | 1 => {}
            count @ ..=MOST_REPORTS => reports.push(Report::message(&format!("found {count} errors"))),
            count => {
                reports.push(Report::message(&format!("found {count} errors; the first {MOST_REPORTS} are shown")))
            }
        }
        let mut error = Error::new(ErrorKind::Rejected, problems.first().map_or("", |first| &first.message));
        error.0.span = problems.first().map(|first| Span::new(first.span, sources));
        error.0.reports = reports;
        error.0.diagnostics = problems.iter().map(|problem| Diagnostic::new(problem, sources)).collect();
        error
    }

    pub(crate) fn reported(kind: ErrorKind, message: String, report: Report) -> Error {
        let (label, span, trace, diagnostics, limit, source, origin) = Default::default();
        Error(Box::new(Details {
            kind,
            message,
            label,
            span,
            trace,
            reports: vec![report],
            diagnostics,
            limit,
            source,
            origin,
        }))
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Which limit was reached, if the kind is [`ErrorKind::Limit`].
    pub fn limit(&self) -> Option<Limit> {
        self.0.limit.map(|limit| match limit {
            fault::Limit::Fuel => Limit::Fuel,
            fault::Limit::Memory => Limit::Memory,
            fault::Limit::Depth => Limit::Depth,
            fault::Limit::Stack => Limit::Stack,
            fault::Limit::Deadline => Limit::Timeout,
            fault::Limit::Interrupted => Limit::Interrupted,
        })
    }

    /// What went wrong, without the source lines. For a script with several static errors, this is the first.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The label of the cast that is blamed. A cast between the host and a script is called `host:NAME`, after the
    /// definition or the host function.
    pub fn label(&self) -> Option<&str> {
        self.0.label.as_deref()
    }

    /// The blamed cast, the first static error, or else where the script was.
    pub fn span(&self) -> Option<&Span> {
        self.0.span.as_ref()
    }

    /// The innermost calls that were in progress, innermost first.
    pub fn trace(&self) -> &[Frame] {
        &self.0.trace
    }

    /// Every mistake of a script that was [rejected](ErrorKind::Rejected), file by file and in order.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0.diagnostics
    }

    /// The value that the script gave to `raise`, cast to `T`, which may be `Value`. Any other error has none.
    /// `engine` is the `Engine` or the `Context` in which it arose.
    pub fn raised<T>(&self, engine: &mut impl Receive<T>) -> Result<Option<T>> {
        self.0.origin.as_ref().filter(|origin| origin.has_raised()).map(|origin| engine.raised(origin)).transpose()
    }

    /// The whole report, without a final line end.
    pub fn render(&self, colour: Colour) -> String {
        self.0.reports.iter().map(|report| report.render(colour)).collect::<Vec<_>>().join("\n\n")
    }
}

#[doc(hidden)]
impl From<Fault> for Error {
    fn from(fault: Fault) -> Error {
        let mut error = Error::new(ErrorKind::of(&fault), &fault.to_string());
        if let Fault::Limit(limit) = fault {
            error.0.limit = Some(limit);
        }
        error
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Colour::Off))
    }
}

/// The report too, since this is what `unwrap` and a `main` that returns the error print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}\n{self}", self.kind())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}
