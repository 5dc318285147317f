//! One line of source with marks under it, cut to a bounded length however long the line is.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Origin, Snippet};
use gradvm_compiler::source::{SourceFile, Sources};
use gradvm_runtime::label::Span;

use super::printable::{printable, printable_lines};

/// How many bytes of the line are shown on each side of the place that an excerpt is about.
const REACH: usize = 120;
const ELLIPSIS: &str = "...";

pub(super) struct Excerpt<'a> {
    file: &'a SourceFile,
    place: Span,
    /// The bytes of the file that are shown. They hold no line end.
    window: Range<usize>,
    marks: Vec<(Span, AnnotationKind, String)>,
}

impl<'a> Excerpt<'a> {
    /// The line on which `place` starts, with `place` marked.
    pub fn new(sources: &'a Sources, place: Span, kind: AnnotationKind, label: &str) -> Excerpt<'a> {
        let file = sources.get(place.file);
        let text = file.text.as_str();
        let mut at = text.floor_char_boundary(place.start as usize);
        if at == text.len() {
            // The end of the file is shown after the last thing in it, rather than on an empty line.
            at = text.trim_end().len();
        }
        let at = at.max(file.start()) - usize::from(text[..at].ends_with('\r'));
        let (from, to) = (text.floor_char_boundary(at.saturating_sub(REACH)), text.floor_char_boundary(at + REACH));
        let start = text[from..at].rfind('\n').map_or(from.max(file.start()), |offset| from + offset + 1);
        let end = at + text[at..to].find(['\r', '\n']).unwrap_or(to - at);
        let place = Span { start: at as u32, ..place };
        Excerpt { file, place, window: start..end, marks: vec![(place, kind, printable(label))] }
    }

    /// Marks another span if it starts in the part that is shown, and says whether it does.
    pub fn mark(&mut self, span: Span, kind: AnnotationKind, label: &str) -> bool {
        let shown = span.file == self.place.file && self.window.contains(&(span.start as usize));
        if shown {
            self.marks.push((span, kind, printable(label)));
        }
        shown
    }

    /// Puts the position and the line under the title of `group`.
    pub fn under(self, group: Group<'static>) -> Group<'static> {
        let text = self.file.text.as_str();
        let (before, after) = (&text[self.file.start()..self.window.start], &text[self.window.end..]);
        let opening = if before.is_empty() || before.ends_with('\n') { "" } else { ELLIPSIS };
        let closing =
            if after.is_empty() || after.starts_with(['\r', '\n']) || after.trim().is_empty() { "" } else { ELLIPSIS };
        // A stand-in has more bytes than the character that it replaces.
        let shown_offset = |offset: u32| {
            let offset = text.floor_char_boundary(offset as usize).clamp(self.window.start, self.window.end);
            opening.len() + printable_lines(&text[self.window.start..offset]).len()
        };
        let annotations = self.marks.into_iter().map(|(span, kind, label)| {
            let range = shown_offset(span.start)..shown_offset(span.end.max(span.start));
            kind.span(range).label((!label.is_empty()).then_some(label))
        });
        let (line, column) = self.file.line_and_column(self.place.start);
        let shown = format!("{opening}{}{closing}", printable_lines(&text[self.window.clone()]));
        let (name, snippet) =
            (printable(&self.file.name), Snippet::source(shown).line_start(line).annotations(annotations));
        if opening.is_empty() {
            group.element(snippet.path(name))
        } else {
            // A snippet would count the column from the cut.
            group.element(Origin::path(name).line(line).char_column(column)).element(snippet)
        }
    }
}
