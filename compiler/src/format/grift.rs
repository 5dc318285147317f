//! Places the tokens of a `.grift` text, in the usual manner of Scheme.

use super::page::{Piece, STEP, column_after};
use crate::grift::atom;
use crate::syntax::Input;

/// The forms whose later lines are a body, rather than arguments to line up.
const WITH_BODY: [&str; 7] = ["define", "lambda", "let", "letrec", "repeat", "switch", "module"];

/// A list that is open.
struct List {
    column: usize,
    /// Where its later lines start.
    indent: usize,
    /// Whether the next item, if it is on the same line, is the first argument of a call.
    awaits_argument: bool,
    is_empty: bool,
}

/// The text has no syntax errors. A block comment is a piece, and what `#;` drops is placed like any other datum.
pub fn pieces(input: Input<'_>) -> Vec<Piece> {
    let (text, mut pieces, mut lists) = (input.text, Vec::new(), Vec::<List>::new());
    let (mut at, mut column, mut previous) = (input.start(), 0, "");
    loop {
        let start = token_start(text, at);
        if start == text.len() {
            return pieces;
        }
        let token = &text[start..start + token_length(&text[start..])];
        let (opens, closes) = (matches!(token, "(" | "[" | "{"), matches!(token, ")" | "]" | "}"));
        let starts_line = previous.is_empty() || text[at..start].contains('\n');
        let spaced = !closes && !matches!(previous, "(" | "[" | "{" | "#;");
        let indent = lists.last().map_or(0, |list| if closes { list.column } else { list.indent });
        column = if starts_line { indent } else { column + usize::from(spaced) };
        if closes {
            lists.pop();
        } else if let Some(list) = lists.last_mut() {
            if std::mem::take(&mut list.awaits_argument) && !starts_line {
                list.indent = column;
            }
            if std::mem::take(&mut list.is_empty) && previous == "(" && !opens {
                (list.indent, list.awaits_argument) = (list.column + STEP, !WITH_BODY.contains(&token));
            }
        }
        if opens {
            lists.push(List { column, indent: column + 1, awaits_argument: false, is_empty: true });
        }
        (at, column, previous) = (start + token.len(), column_after(column, token), token);
        pieces.push(Piece { range: start..at, spaced, indent, opens, closes });
    }
}

/// Skips white space and line comments.
fn token_start(text: &str, from: usize) -> usize {
    let mut rest = text[from..].trim_start();
    while rest.starts_with(';') {
        rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
    }
    text.len() - rest.len()
}

fn token_length(rest: &str) -> usize {
    let bytes = rest.as_bytes();
    match bytes {
        [b'(' | b'[' | b'{' | b')' | b']' | b'}', ..] => 1,
        [b'#', b';', ..] => 2,
        [b'#', b'|', ..] => {
            let (mut depth, mut length) = (1, 2);
            while depth > 0 && length < bytes.len() {
                (depth, length) = match bytes[length..] {
                    [b'#', b'|', ..] => (depth + 1, length + 2),
                    [b'|', b'#', ..] => (depth - 1, length + 2),
                    _ => (depth, length + 1),
                };
            }
            length
        }
        [b'"', ..] => {
            let mut length = 1;
            while let Some(&byte) = bytes.get(length).filter(|&&byte| byte != b'"') {
                length += if byte == b'\\' { 2 } else { 1 };
            }
            bytes.len().min(length + 1)
        }
        _ => atom::length(rest),
    }
}
