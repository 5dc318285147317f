//! What the JSON of every subcommand has in common. Its fields may be added to but never changed.

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_compiler::warn::Warning;
use gradvm_runtime::label::Span;

use super::{Json, Object, ToJson, object};
use crate::report::is_printable;

const VERSION: u32 = 1;

/// An object as one line, with the version of the format as its first field.
pub fn document(mut object: Object) -> String {
    object.0.insert(0, ("version", VERSION.to_json()));
    let mut line = String::new();
    // JSON needs only the C0 controls escaped, but a terminal acts on more. All of those are below U+10000.
    for c in object.to_json().text().chars() {
        if is_printable(c) { line.push(c) } else { line += &format!("\\u{:04x}", u32::from(c)) }
    }
    line + "\n"
}

pub fn span(span: Span, sources: &Sources) -> Object {
    let file = sources.get(span.file);
    let ((line, column), (end_line, end_column)) = (file.line_and_column(span.start), file.line_and_column(span.end));
    object! {
        "file": file.name,
        "line": line,
        "column": column,
        "end_line": end_line,
        "end_column": end_column,
        "start_byte": span.start,
        "end_byte": span.end,
    }
}

pub fn diagnostic(kind: &str, problem: &Diagnostic, sources: &Sources) -> Object {
    report("error", kind, problem, sources)
}

pub fn warning(warning: &Warning, sources: &Sources) -> Object {
    let mut object = report("warning", "warning", &warning.diagnostic, sources);
    object.0.insert(2, ("name", warning.kind.name().to_json()));
    object
}

fn report(severity: &str, kind: &str, problem: &Diagnostic, sources: &Sources) -> Object {
    let related = |(place, note): &(Span, String)| object! { "message": note, "span": span(*place, sources) };
    object! {
        "severity": severity,
        "kind": kind,
        "message": problem.message,
        "help": problem.help,
        "span": span(problem.span, sources),
        "related": problem.related.iter().map(related).collect::<Json>(),
    }
}
