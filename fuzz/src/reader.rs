//! What must hold of either reader.

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::is_unfinished;
use gradvm_compiler::source::Sources;
use gradvm_runtime::builtins::Dialect;

use crate::source::{assert_well_formed, decode, tree};

/// The tree of a text, or the line and the message of each of its errors.
type Reading = Result<String, Vec<(usize, String)>>;

/// Spans lie in the text, a program is not taken for unfinished, and how a file is saved changes nothing.
pub fn check(bytes: &[u8], dialect: Dialect) {
    let Some(text) = decode(bytes) else { return };
    let reading = read(&text, dialect);
    if !text.contains('\r') && !text.starts_with('\u{feff}') {
        assert!(!(reading.is_ok() && is_unfinished(&text, dialect)), "a whole program is taken for unfinished");
        let (manner, saved) = save(&text);
        let text = decode(&saved).unwrap_or_else(|| panic!("it cannot be decoded {manner}"));
        assert_eq!(read(&text, dialect), reading, "it is read differently {manner}");
    }
}

fn read(text: &str, dialect: Dialect) -> Reading {
    let mut sources = Sources::default();
    let file = sources.add("fuzzed", text, dialect);
    let text = &sources.get(file).text;
    let place = |error: Diagnostic| {
        assert_well_formed(&error, &sources);
        (sources.get(file).line_and_column(error.span.start).0, error.message)
    };
    tree(text, dialect).map_err(|errors| errors.into_iter().map(place).collect())
}

/// The length picks the manner, so that an input always gets the same one.
fn save(text: &str) -> (&'static str, Vec<u8>) {
    let marked = format!("\u{feff}{text}");
    match text.len() % 5 {
        0 => ("with a byte order mark", marked.into()),
        1 => ("as UTF-16", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        2 => ("with CR", text.replace('\n', "\r").into()),
        _ => ("with CRLF", text.replace('\n', "\r\n").into()),
    }
}
