//! A file as its tokens and its syntax tree, and the way from one to the other.

use bumpalo::Bump;
use gradvm_runtime::label::{FileId, Span};

use crate::grad::lexer::{Kind, Token};
use crate::source::Sources;
use crate::syntax::{Expr, ExprKind, Input, Statement};
use crate::{grad, quota};

pub struct File<'a> {
    pub input: Input<'a>,
    /// The last is the end of the file.
    pub tokens: Vec<Token>,
    pub body: &'a Expr<'a>,
    /// For each token, the first of its line.
    line_starts: Vec<u32>,
}

impl<'a> File<'a> {
    /// `None` if the quota runs out.
    pub fn read(arena: &'a Bump, sources: &'a Sources, file: FileId) -> Option<File<'a>> {
        let (input, mut errors) = (Input { arena, file, text: &sources.get(file).text }, Vec::new());
        let (body, tokens) = grad::read_with_tokens(input, &mut errors);
        let mut first = 0;
        let line_starts = (0..).zip(&tokens).map(|(at, token)| {
            first = if token.indent.is_some() { at } else { first };
            first
        });
        let line_starts = line_starts.collect();
        (errors.is_empty() && !quota::is_exceeded()).then(|| File {
            input,
            tokens,
            body: arena.alloc(body),
            line_starts,
        })
    }

    pub fn top_level(&self) -> &'a [Statement<'a>] {
        if let ExprKind::Block(statements, _) = self.body.kind { statements } else { &[] }
    }

    pub fn text(&self, span: Span) -> &'a str {
        self.input.slice(span)
    }

    /// The first token that starts at `offset` or after it.
    pub fn token_at(&self, offset: u32) -> usize {
        self.tokens.partition_point(|token| token.span.start < offset).min(self.tokens.len() - 1)
    }

    /// The first token of what starts at `offset`, with the tokens of these `kinds` just before it.
    pub fn token_after(&self, offset: u32, kinds: &[Kind]) -> usize {
        let at = self.token_at(offset);
        at - self.tokens[..at].iter().rev().take_while(|token| kinds.contains(&token.kind)).count()
    }

    /// The first token of a statement or a body, whose parentheses are not in its span.
    pub fn first_token(&self, expr: &Expr<'_>) -> usize {
        self.token_after(expr.span.start, &[Kind::OpenParen])
    }

    pub fn kind_before(&self, token: usize) -> Option<Kind> {
        Some(self.tokens[token.checked_sub(1)?].kind)
    }

    pub fn starts_line(&self, token: usize) -> bool {
        self.tokens[token].indent.is_some()
    }

    pub fn line_start(&self, token: usize) -> usize {
        self.line_starts[token] as usize
    }

    /// The blank space at the start of a token's line.
    pub fn indent(&self, token: usize) -> &'a str {
        let first = self.tokens[self.line_start(token)];
        let before = &self.input.text[..first.span.start as usize];
        // Far more than any layout needs, and it keeps the cost of a look small.
        let blanks = before.bytes().rev().take(400).take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        &before[before.len() - blanks..]
    }

    /// Whether one token's line is indented further than another's, however wide a tab is.
    pub fn is_deeper(&self, token: usize, other: usize) -> bool {
        self.indent(token).strip_prefix(self.indent(other)).is_some_and(|more| !more.is_empty())
    }
}
