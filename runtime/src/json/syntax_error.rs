//! The message for a text that is not JSON.

use crate::builtins::Pasted;
use crate::decode::line_at;
use crate::fault::Fault;

/// Names the place of the character at offset `at`, and what its writer may have had in mind.
#[cold]
pub(super) fn explain(text: &str, at: usize, cause: &str) -> Fault {
    let (rest, line_start, (line, column)) = (&text[at..], line_start(text, at), place(text, at));
    let cause = match rest.chars().next() {
        None => "the text ends too soon".into(),
        Some(quote @ ('“' | '”' | '‘' | '’' | '\'')) => format!("{cause}; JSON's quote is \", not {quote}"),
        Some('/' | '#') => format!("{cause}; JSON has no comments"),
        Some('\0') if text.len() > 1 && text.as_bytes()[..2].contains(&0) => {
            format!("{cause}; this is a control character (U+0000), as in UTF-16 that was read as UTF-8")
        }
        Some('`') if text[line_start..].trim_start().starts_with("```") => {
            format!("{cause}; this is a code fence of Markdown")
        }
        _ if rest.starts_with("NaN") || rest.starts_with("Infinity") => format!("{cause}; JSON has no NaN or Infinity"),
        Some(found) => Pasted::of(found).map_or(cause.into(), |pasted| format!("{cause}; this is {pasted}")),
    };
    Fault::Message(format!("invalid JSON at line {line}, column {column}: {cause}"))
}

fn line_start(text: &str, at: usize) -> usize {
    text[..at].rfind(['\n', '\r']).map_or(0, |end| end + 1)
}

/// The line and the column of the character at offset `at`, or of the last if there is none.
pub(super) fn place(text: &str, at: usize) -> (usize, usize) {
    let preceding = text[line_start(text, at)..at].chars().count();
    (line_at(text, at), if at == text.len() { preceding.max(1) } else { preceding + 1 })
}
