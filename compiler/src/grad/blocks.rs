//! The blocks that await an `end`, and which of them has lost it.
//!
//! A block without its `end` takes that of the block around it, so the error comes late and at the outermost one.
//! Indentation shows where the mistake is.

use gradvm_runtime::label::Span;

use super::{Kind, Parser};
use crate::diagnostic::Diagnostic;

pub struct OpenBlock {
    opening: Span,
    /// Of the line on which its statement starts.
    indent: u32,
    /// The first block inside it whose `end` is indented less than its statement, and that `end`.
    suspect: Option<(Span, Span)>,
}

impl Parser<'_, '_> {
    /// Reads a `do`, a `match` or a `try`, from its first word through its `end`.
    pub(super) fn in_block<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let statement = self.statement_indent;
        let indent = self.next_indent().min(statement);
        self.blocks.push(OpenBlock { opening: self.token().span, indent, suspect: None });
        let result = read(self);
        self.statement_indent = statement;
        let (block, last) = (self.blocks.pop(), self.tokens[self.at.saturating_sub(1)]);
        if last.kind == Kind::End && last.indent.is_some_and(|width| width > indent && self.is_under_if(width)) {
            self.early_end = block.as_ref().map(|block| (block.opening, last.span));
        }
        if let (Some(block), Some(outer)) = (block, self.blocks.last_mut()) {
            let is_outdented = last.kind == Kind::End && last.indent.is_some_and(|width| width < indent);
            outer.suspect = outer.suspect.or(block.suspect).or(is_outdented.then_some((block.opening, last.span)));
        }
        result
    }

    /// Whether the token that was just read, at this indentation, lines up with an `if` or an `else`.
    fn is_under_if(&self, width: u32) -> bool {
        // A bounded look, since every block may ask.
        let mut before = self.tokens[..self.at - 1].iter().rev().take(1000);
        let above = before.find(|token| token.indent.is_some_and(|its| its <= width));
        above.is_some_and(|token| token.indent == Some(width) && matches!(token.kind, Kind::If | Kind::Else))
    }

    /// Points an error at an `end` too many to the one that was written for an `if`, if the indentation shows one.
    pub(super) fn with_early_end(&mut self, error: Diagnostic) -> Diagnostic {
        let Some((opening, end)) = self.early_end.take() else { return error };
        error.with_related(
            end,
            format!("this `end` lines up with an `if`, but closes a `{}`", self.input.slice(opening)),
        )
    }

    /// The indentation of the line that the next token is on.
    pub(super) fn next_indent(&self) -> u32 {
        self.token().indent.unwrap_or(self.line_indent)
    }

    /// Points an error at the next token to the block that lacks its `end`, if the indentation shows one.
    pub(super) fn with_missing_end(&self, error: Diagnostic) -> Diagnostic {
        use Kind::*;
        let token = self.token();
        let ends_something = matches!(token.kind, EndOfFile | CloseParen | CloseBracket | CloseBrace | Comma)
            || matches!(token.kind, Bar | Catch | Else | And);
        let Some(block) = self.blocks.last().filter(|_| ends_something && error.span == token.span) else {
            return error;
        };
        let count = |kinds: &[Kind]| self.tokens.iter().filter(|it| kinds.contains(&it.kind)).count();
        if count(&[End]) >= count(&[Do, Match, Try]) {
            return error;
        }
        let lacks_end = |opening| (opening, format!("this `{}` has no `end`", self.input.slice(opening)));
        let related = match block.suspect {
            Some((opening, end)) => {
                vec![lacks_end(opening), (end, "by its indentation, this `end` belongs to an outer block".into())]
            }
            None if self.input.slice(block.opening) == "do"
                && error.related.is_empty()
                && token.kind != EndOfFile
                && token.indent.is_some_and(|width| width <= block.indent) =>
            {
                vec![lacks_end(block.opening)]
            }
            None => return error,
        };
        // An open bracket inside the block is the nearer cause.
        if error.related.iter().any(|&(span, _)| span.start > block.opening.start) {
            return error;
        }
        Diagnostic { related, help: None, ..error }
    }
}
