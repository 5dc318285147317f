//! What an error report says, and its layout.

mod excerpt;
mod printable;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer};
use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::{Head, Types};
use gradvm_vm::TraceEntry;

use excerpt::Excerpt;
pub use printable::{is_printable, printable, printable_lines};

/// The lines of a call trace after which the outer calls are left out.
const LONGEST_TRACE: usize = 20;

/// Whether a report is styled for a terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colour {
    /// Plain text.
    Off,
    /// With ANSI escape codes.
    On,
}

/// One error and its notes. All text in it has been made printable.
#[derive(Clone, Debug)]
pub struct Report {
    groups: Vec<Group<'static>>,
}

fn error(title: &str) -> Group<'static> {
    Group::with_title(Level::ERROR.primary_title(printable(title)))
}

fn note(title: &str) -> Group<'static> {
    Group::with_title(Level::NOTE.secondary_title(printable(title)))
}

fn help(text: &str) -> Group<'static> {
    Group::with_title(Level::HELP.secondary_title(printable(text)))
}

impl Report {
    pub fn message(message: &str) -> Report {
        Report { groups: vec![error(message)] }
    }

    pub fn note(text: &str) -> Report {
        Report { groups: vec![note(text)] }
    }

    pub fn diagnostic(problem: &Diagnostic, sources: &Sources) -> Report {
        Report::titled(error(&problem.message), problem, sources)
    }

    pub fn warning(name: &str, problem: &Diagnostic, sources: &Sources) -> Report {
        let title = Group::with_title(Level::WARNING.primary_title(printable(&problem.message)));
        let mut report = Report::titled(title, problem, sources);
        report.groups.push(note(&format!("if it is meant, the comment `# allow({name})` says so")));
        report
    }

    fn titled(title: Group<'static>, problem: &Diagnostic, sources: &Sources) -> Report {
        let mut excerpt = Excerpt::new(sources, problem.span, AnnotationKind::Primary, "");
        let mut notes = Vec::new();
        for (span, text) in &problem.related {
            if !excerpt.mark(*span, AnnotationKind::Context, text) {
                notes.push(Excerpt::new(sources, *span, AnnotationKind::Primary, "").under(note(text)));
            }
        }
        let mut groups = vec![excerpt.under(title)];
        groups.extend(notes);
        groups.extend(problem.help.as_deref().map(help));
        Report { groups }
    }

    /// `trace` starts where the program was, which for a higher-order cast may be far from the cast.
    pub fn blame(failure: &Failure, trace: &[TraceEntry], sources: &Sources, types: &Types, labels: &Labels) -> Report {
        let label = labels.get(failure.label);
        let cast = Excerpt::new(sources, label.span, AnnotationKind::Primary, &mismatch(failure, types));
        let mut groups = vec![cast.under(error(&format!("blame `{}`", sources.label_text(label))))];
        if let Some(place) = trace.first().filter(|place| place.span != label.span) {
            let excerpt = Excerpt::new(sources, place.span, AnnotationKind::Primary, "");
            groups.push(excerpt.under(note("the program was here when the check failed")));
        }
        groups.extend(types.explain_aliases([failure.expected, failure.found]).as_deref().map(help));
        if let Some(advice) = labels.advise(failure, &Vec::from_iter(trace.iter().map(|call| call.span)), types) {
            let excerpt = Excerpt::new(sources, advice.definition.span, AnnotationKind::Primary, "");
            groups.extend([excerpt.under(note(&advice.note(types))), help(&advice.help(types))]);
        }
        Report { groups }
    }

    pub fn at(message: &str, place: Option<&TraceEntry>, sources: &Sources) -> Report {
        let Some(place) = place else { return Report::message(message) };
        let excerpt = Excerpt::new(sources, place.span, AnnotationKind::Primary, "");
        Report { groups: vec![excerpt.under(error(message))] }
    }

    /// Adds the calls in progress. `truncated` says that there were more than `trace` holds.
    pub fn with_trace(mut self, trace: &[TraceEntry], truncated: bool, sources: &Sources) -> Report {
        if trace.is_empty() {
            return self;
        }
        let mut text = String::from("call trace, innermost first");
        let runs: Vec<_> = trace.chunk_by(|inner, outer| inner.span == outer.span).collect();
        for (index, run) in runs.iter().enumerate().take(LONGEST_TRACE) {
            let repeats = match run.len() {
                1 => String::new(),
                count if truncated && index + 1 == runs.len() => format!(" (at least {count} times)"),
                count => format!(" ({count} times)"),
            };
            text += "\n";
            text += &printable(&format!("{} at {}{repeats}", run[0].function, sources.position(run[0].span)));
        }
        if truncated || runs.len() > LONGEST_TRACE {
            text += "\n... and more calls";
        }
        self.groups.push(Group::with_title(Level::NOTE.secondary_title(text)));
        self
    }

    pub fn render(&self, colour: Colour) -> String {
        let renderer = if colour == Colour::On { Renderer::styled() } else { Renderer::plain() };
        // Excerpts are short already, and the renderer's own trimming would cut them a second time.
        renderer.term_width(usize::from(u16::MAX)).render(&self.groups)
    }
}

/// Why a cast failed, in words.
pub(crate) fn mismatch(failure: &Failure, types: &Types) -> String {
    let [expected, found] = types.describe_all([failure.expected, failure.found]);
    if let Position::AssignedField(name) = failure.position {
        let name = types.symbol_text(name);
        return match types.head(failure.found) {
            Head::Host(_) => format!("{found} has no setter for .{name}"),
            _ => format!("expected a struct with the field .{name} to assign, but found {found}"),
        };
    }
    format!("expected {expected}{}, but found {found}", describe(failure.position, types))
}

fn describe(position: Position, types: &Types) -> String {
    match position {
        Position::Whole | Position::AssignedField(_) => String::new(),
        Position::Argument(index) => format!(" in argument {}", u32::from(index) + 1),
        Position::Result => " in the result".into(),
        Position::Given => " in a value that is given".into(),
        Position::Field(index) => format!(" in field .{index}"),
        Position::NamedField(name) => format!(" in field .{}", types.symbol_text(name)),
        Position::KeyRead => " in a key that is read".into(),
        Position::KeyWritten => " in a key that is stored or looked up".into(),
        Position::ElementRead => " in an element that is read".into(),
        Position::ElementWritten => " in an element that is written".into(),
    }
}
