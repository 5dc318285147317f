//! The reasons for which a script is rejected, one by one.

use std::fmt;

use gradvm_compiler::source::Sources;

use crate::error::Span;

/// One mistake in a script that was rejected. It displays as `file:line:column: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    message: String,
    span: Span,
    help: Option<String>,
    related: Vec<(Span, String)>,
}

impl Diagnostic {
    pub(crate) fn new(problem: &gradvm_compiler::diagnostic::Diagnostic, sources: &Sources) -> Diagnostic {
        Diagnostic {
            message: problem.message.clone(),
            span: Span::new(problem.span, sources),
            help: problem.help.clone(),
            related: problem.related.iter().map(|(span, note)| (Span::new(*span, sources), note.clone())).collect(),
        }
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is.
    pub fn span(&self) -> &Span {
        &self.span
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// Other places that explain it, each with a note.
    pub fn related(&self) -> &[(Span, String)] {
        &self.related
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.span, self.message)
    }
}
