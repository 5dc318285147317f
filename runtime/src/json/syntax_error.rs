//! The message for a text that is not JSON.

use crate::builtins::Pasted;
use crate::fault::Fault;

/// Names the place of the character at offset `at`, and what its writer may have had in mind.
#[cold]
pub(super) fn explain(text: &str, at: usize, cause: &str) -> Fault {
    let (before, rest) = text.split_at(at);
    let line_start = before.rfind(['\n', '\r']).map_or(0, |end| end + 1);
    let line = 1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
    let preceding = before[line_start..].chars().count();
    let column = if rest.is_empty() { preceding.max(1) } else { preceding + 1 };
    let cause = match rest.chars().next() {
        None => "the text ends too soon".into(),
        Some(quote @ ('“' | '”' | '‘' | '’' | '\'')) => format!("{cause}; JSON's quote is \", not {quote}"),
        Some('/' | '#') => format!("{cause}; JSON has no comments"),
        Some('`') if text[line_start..].trim_start().starts_with("```") => {
            format!("{cause}; this is a code fence of Markdown")
        }
        _ if rest.starts_with("NaN") || rest.starts_with("Infinity") => format!("{cause}; JSON has no NaN or Infinity"),
        Some(found) => Pasted::of(found).map_or(cause.into(), |pasted| format!("{cause}; this is {pasted}")),
    };
    Fault::Message(format!("invalid JSON at line {line}, column {column}: {cause}"))
}
