//! What the reader expects where a text stops.

use super::lexer::{self, Kind, Token};
use super::{Parser, literal};
use crate::syntax::{Input, Place};

pub const KEYWORDS: [&str; 26] = [
    "and", "as", "break", "catch", "continue", "do", "else", "end", "False", "for", "fun", "if", "import", "in", "let",
    "match", "not", "rec", "return", "then", "True", "try", "type", "var", "while", "with",
];

pub fn place(input: Input<'_>) -> Place {
    let mut errors = Vec::new();
    let tokens = lexer::unfinished_tokens(input, input.start(), &mut errors);
    let last = tokens.iter().rev().nth(1);
    let after = &input.text[last.map_or(0, |token| token.span.end as usize)..];
    let line = after.rsplit('\n').next().unwrap_or_default();
    if line.contains('#') || last.is_some_and(|last| after.is_empty() && is_open(input, last)) {
        return Place::Text;
    }
    let mut parser = Parser::of_tokens(input, tokens, &mut errors);
    parser.statements(&[]);
    parser.wanted_last.unwrap_or(Place::Value)
}

/// Whether a token is a literal, or a piece of one, that lacks its closing quote.
fn is_open(input: Input<'_>, token: &Token) -> bool {
    let text = input.slice(token.span);
    match token.kind {
        Kind::Text => true,
        Kind::RawString => literal::raw_text(text).is_none(),
        Kind::Char => literal::text_length(&text[1..], b"'") == text.len() - 1,
        _ => false,
    }
}

pub fn is_unfinished(input: Input<'_>) -> bool {
    let mut errors = Vec::new();
    let mut parser = Parser::new(input, input.start(), &mut errors);
    parser.statements(&[]);
    let stop = match parser.tokens[..] {
        [.., last, _] if last.kind == Kind::RawString && is_open(input, &last) => last.span.start,
        _ => parser.token().span.start,
    };
    !errors.is_empty() && errors.iter().all(|error| error.span.start >= stop)
}
