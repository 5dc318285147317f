//! Why a program is rejected.

use gradvm_runtime::label::Span;

use crate::quota::{self, cost};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub message: String,
    pub(crate) cause: Cause,
    pub span: Span,
    /// Other places that explain it.
    pub related: Vec<(Span, String)>,
    pub help: Option<String>,
}

/// What went wrong, for code that adds to a diagnostic. The text of a message is only for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The type of a value is not consistent with the one that its place expects.
    Mismatch,
    Other,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        quota::spend(cost::ERROR + 2 * message.len());
        Diagnostic { message, cause: Cause::Other, span, related: Vec::new(), help: None }
    }

    pub fn with_related(mut self, span: Span, note: impl Into<String>) -> Diagnostic {
        self.related.push((span, note.into()));
        self
    }

    pub fn with_any_help(self, help: Option<String>) -> Diagnostic {
        Diagnostic { help: help.or(self.help), ..self }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }
}
