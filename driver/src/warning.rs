//! What is allowed in a script, but is surely not what was meant.

use std::fmt;

use gradvm_compiler::calculus::Program;
use gradvm_compiler::source::Sources;
use gradvm_compiler::warn::{self, Wanted};
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::label::FileId;

use crate::error::Span;
use crate::report::{Colour, Report};

/// Something in a script that is allowed, but is surely not what was meant. It displays as the `gradvm` command reports
/// it, source lines included.
#[derive(Clone)]
pub struct Warning {
    name: &'static str,
    message: String,
    span: Span,
    report: Report,
}

impl Warning {
    #[doc(hidden)]
    pub fn new(warning: &warn::Warning, sources: &Sources) -> Warning {
        let (name, problem) = (warning.kind.name(), &warning.diagnostic);
        let (message, span) = (problem.message.clone(), Span::new(problem.span, sources));
        Warning { name, message, span, report: Report::warning(name, problem, sources) }
    }

    /// Those of a program that has been checked without errors.
    #[doc(hidden)]
    pub fn all_of(program: &Program<'_>, file: FileId, tables: &Tables, wanted: Wanted) -> Vec<Warning> {
        let found = warn::find(program, file, &tables.sources, &tables.types, wanted);
        found.iter().map(|warning| Warning::new(warning, &tables.sources)).collect()
    }

    /// The name of its kind, by which a comment can allow it, such as `unused`.
    pub fn name(&self) -> &str {
        self.name
    }

    /// What is wrong, without the source lines.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where it is.
    pub fn span(&self) -> &Span {
        &self.span
    }

    /// The whole report, without a final line end.
    pub fn render(&self, colour: Colour) -> String {
        self.report.render(colour)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Colour::Off))
    }
}

impl fmt::Debug for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
