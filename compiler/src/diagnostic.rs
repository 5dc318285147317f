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
        quota::spend(cost::ERROR);
        Diagnostic { message: paid(message), cause: Cause::Other, span, related: Vec::new(), help: None }
    }

    pub(crate) fn mismatch(span: Span, wanted: &str, found: &str) -> Diagnostic {
        Diagnostic { cause: Cause::Mismatch, ..Diagnostic::new(span, format!("expected `{wanted}`, found `{found}`")) }
    }

    pub fn with_related(mut self, span: Span, note: impl Into<String>) -> Diagnostic {
        self.add_related(span, note);
        self
    }

    pub(crate) fn add_related(&mut self, span: Span, note: impl Into<String>) {
        quota::spend(cost::ERROR);
        self.related.push((span, paid(note)));
    }

    pub fn with_any_help(self, help: Option<String>) -> Diagnostic {
        Diagnostic { help: help.map(paid).or(self.help), ..self }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(paid(help)), ..self }
    }
}

/// Text for a diagnostic. It may repeat a long name from anywhere in the source, so it counts towards the quota.
pub(crate) fn paid(text: impl Into<String>) -> String {
    let text = text.into();
    quota::spend(text.capacity() + text.len());
    text
}
