//! `--format`, and what the JSON of every subcommand has in common. Its fields may be added to but never changed.

use clap::ValueEnum;
use gradvm::unstable::{Diagnostic, Sources, Span, is_printable};
use serde_json::{Value, json};

const VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// The formats of measurements.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Figures {
    #[value(alias = "text")]
    Table,
    Csv,
    Json,
}

/// An object as one line, with the version of the format as its first field.
pub fn json(mut object: Value) -> String {
    if let Some(fields) = object.as_object_mut() {
        fields.shift_insert(0, "version".into(), VERSION.into());
    }
    text(&object) + "\n"
}

/// As [`json`], with a last field whose items are never all held as values, since those take far more room than text.
pub fn json_with_list(object: Value, name: &str, items: impl Iterator<Item = Value>) -> String {
    let mut line = json(object);
    line.truncate(line.len() - "}\n".len());
    line += &format!(",\"{name}\":[");
    for (index, item) in items.enumerate() {
        line.extend([if index > 0 { "," } else { "" }, &text(&item)]);
    }
    line + "]}\n"
}

/// JSON needs only the C0 controls escaped, but a terminal acts on more. All of those are below U+10000.
fn text(value: &Value) -> String {
    let mut text = String::new();
    for c in value.to_string().chars() {
        if is_printable(c) { text.push(c) } else { text += &format!("\\u{:04x}", u32::from(c)) }
    }
    text
}

pub fn span(span: Span, sources: &Sources) -> Value {
    let file = sources.get(span.file);
    let ((line, column), (end_line, end_column)) = (file.line_and_column(span.start), file.line_and_column(span.end));
    json!({
        "file": file.name,
        "line": line,
        "column": column,
        "end_line": end_line,
        "end_column": end_column,
        "start_byte": span.start,
        "end_byte": span.end,
    })
}

pub fn diagnostic(kind: &str, problem: &Diagnostic, sources: &Sources) -> Value {
    let related = |(place, note): &(Span, String)| json!({ "message": note, "span": span(*place, sources) });
    json!({
        "severity": "error",
        "kind": kind,
        "message": problem.message,
        "help": problem.help,
        "span": span(problem.span, sources),
        "related": problem.related.iter().map(related).collect::<Value>(),
    })
}
