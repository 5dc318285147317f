//! The fuzzer's bytes as a source file, and what must hold of anything said about one.

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::format::debug_tree;
use gradvm_compiler::source::Sources;
use gradvm_driver::read_source;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Span;

/// The text that the command would take from a file of these bytes.
pub fn decode(bytes: &[u8]) -> Option<String> {
    read_source("fuzzed", Ok(bytes)).ok().map(|(text, _)| text)
}

/// A text that starts with a Grift comment is Grift. So every input is a program just as it stands.
pub fn dialect_of(text: &str) -> Dialect {
    if text.starts_with(';') { Dialect::Grift } else { Dialect::Grad }
}

/// The syntax tree without its spans, each of which must be a part of the text.
pub fn tree(text: &str, dialect: Dialect) -> Result<String, Vec<Diagnostic>> {
    const SPAN: &str = "Span { file: FileId(0), start: ";
    let shown = debug_tree(text, dialect)?;
    let without_span = |part| {
        let (start, rest) = str::split_once(part, ", end: ")?;
        let (end, rest) = rest.split_once(" }")?;
        let range = start.parse().ok()?..end.parse().ok()?;
        // A string of the program could look like a span.
        assert!(text.get(range.clone()).is_some() || text.contains("FileId"), "{range:?} is no part of the text");
        Some(rest)
    };
    Ok(shown.split(SPAN).map(|part| without_span(part).unwrap_or(part)).collect())
}

pub fn assert_is_within(span: Span, sources: &Sources) {
    let part = sources.get(span.file).text.get(span.start as usize..span.end as usize);
    assert!(part.is_some(), "{span:?} is no part of its file");
}

pub fn assert_well_formed(error: &Diagnostic, sources: &Sources) {
    assert!(!error.message.is_empty(), "{error:?} says nothing");
    assert_is_within(error.span, sources);
    error.related.iter().for_each(|&(span, _)| assert_is_within(span, sources));
}
