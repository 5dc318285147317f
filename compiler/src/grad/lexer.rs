//! Text to tokens. A string becomes a run of tokens, so that the parser sees the expressions in it like any others.

use gradvm_runtime::label::Span;
use logos::{Lexer, Logos};

use super::literal;
use crate::diagnostic::Diagnostic;
use crate::syntax::Input;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\x0c]+")]
#[logos(skip r"#[^\n]*")]
// The letters of names: ASCII, and the blocks of Unicode that hold alphabets and ideographs, without `λ`.
#[logos(subpattern letter = r"[A-Za-z_\u{c0}-\u{d6}\u{d8}-\u{f6}\u{f8}-\u{3ba}\u{3bc}-\u{1fff}\u{3040}-\u{d7ff}]")]
#[rustfmt::skip]
pub enum Kind {
    #[regex(r"(?&letter)((?&letter)|[0-9λ])*")] Name,
    #[regex("[0-9]", number)] Number,
    #[regex(r"\.[0-9]+")] Field,
    #[token("'", character)] Char,
    #[token("\"")] Quote,
    #[token("\"\"\"", raw_string)] RawString,
    #[token("\n")] LineEnd,

    #[token("and")] And,
    #[token("break")] Break,
    #[token("catch")] Catch,
    #[token("continue")] Continue,
    #[token("do")] Do,
    #[token("else")] Else,
    #[token("end")] End,
    #[token("False")] False,
    #[token("for")] For,
    #[token("fun")] Fun,
    #[token("if")] If,
    #[token("in")] In,
    #[token("λ")] Lambda,
    #[token("let")] Let,
    #[token("match")] Match,
    #[token("not")] Not,
    #[token("rec")] Rec,
    #[token("return")] Return,
    #[token("then")] Then,
    #[token("True")] True,
    #[token("try")] Try,
    #[token("var")] Var,
    #[token("while")] While,
    #[token("with")] With,

    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token(":=")] Assign,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token("^")] Caret,
    #[token("->")] #[token("→")] Arrow,
    #[token("=>")] FatArrow,
    #[token("=")] Equal,
    #[token("==")] EqualEqual,
    #[token("!=")] NotEqual,
    #[token("<")] #[token("⟨")] Less,
    #[token("<=")] #[token("⇐")] #[token("←")] LessEqual,
    #[token(">")] #[token("⟩")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("&&")] AndAnd,
    #[token("||")] OrOr,
    #[token("|")] Bar,
    /// An operator of another language, which is read only to be explained.
    #[regex(r"[-+*/%]=|\+\+|\*\*|//|===|!==|~=|!")] Foreign,

    /// The characters of a string between its quotes and braces, with their escapes still in them.
    Text,
    /// Something whose error is already reported.
    Invalid,
    EndOfFile,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
    /// The width of the blank space before it, if it is the first token of its line.
    pub indent: Option<u32>,
}

fn number(lexer: &mut Lexer<'_, Kind>) {
    let length = literal::number_length(&lexer.source()[lexer.span().start..]);
    lexer.bump(length - 1);
}

fn character(lexer: &mut Lexer<'_, Kind>) {
    let rest = lexer.remainder();
    let length = literal::text_length(rest, b"'");
    lexer.bump(length + usize::from(rest[length..].starts_with('\'')));
}

/// Quotes just before the closing three are a part of the text.
fn raw_string(lexer: &mut Lexer<'_, Kind>) {
    let rest = lexer.remainder();
    let after = rest.find(literal::RAW_QUOTES).map_or("", |at| rest[at..].trim_start_matches('"'));
    lexer.bump(rest.len() - after.len());
}

/// The tokens from the offset `start` on, ending in [`Kind::EndOfFile`].
pub fn tokens(input: Input<'_>, start: usize, errors: &mut Vec<Diagnostic>) -> Vec<Token> {
    let mut scanner = scan(input, start, errors);
    scanner.abandon_strings();
    scanner.finish()
}

/// As [`tokens`], but a string that is open at the end of the text keeps its tokens.
pub fn unfinished_tokens(input: Input<'_>, start: usize, errors: &mut Vec<Diagnostic>) -> Vec<Token> {
    scan(input, start, errors).finish()
}

fn scan<'a, 'e>(input: Input<'a>, start: usize, errors: &'e mut Vec<Diagnostic>) -> Scanner<'a, 'e> {
    let mut lexer = Kind::lexer(input.text);
    lexer.bump(start);
    let line_start = Some(start);
    Scanner { input, lexer, tokens: Vec::new(), line_start, strings: Vec::new(), errors }.run()
}

/// A string whose closing quote is still to come.
struct OpenString {
    first_token: usize,
    /// How many braces are open in the expression that is being read inside it.
    braces: usize,
}

struct Scanner<'a, 'e> {
    input: Input<'a>,
    lexer: Lexer<'a, Kind>,
    tokens: Vec<Token>,
    /// Where this line starts, until it has a token.
    line_start: Option<usize>,
    strings: Vec<OpenString>,
    errors: &'e mut Vec<Diagnostic>,
}

impl Scanner<'_, '_> {
    fn run(mut self) -> Self {
        while let Some(kind) = self.lexer.next() {
            let range = self.lexer.span();
            match kind {
                Ok(Kind::LineEnd) => {
                    self.abandon_strings();
                    self.line_start = Some(range.end);
                }
                Ok(kind) => {
                    self.push(kind, range.start, range.end);
                    self.follow_strings(kind);
                }
                Err(()) => self.stray(range.start, range.end),
            }
        }
        self
    }

    fn finish(mut self) -> Vec<Token> {
        let end = self.tokens.last().map_or(0, |token| token.span.end as usize);
        self.tokens.push(Token { kind: Kind::EndOfFile, span: self.input.span(end, end), indent: Some(0) });
        self.tokens
    }

    fn push(&mut self, kind: Kind, start: usize, end: usize) {
        let indent = self.line_start.take().map(|line| (start - line) as u32);
        self.tokens.push(Token { kind, span: self.input.span(start, end), indent });
    }

    fn stray(&mut self, start: usize, end: usize) {
        let follows_stray = |last: &Token| last.kind == Kind::Invalid && last.span.end as usize == start;
        if !self.tokens.last().is_some_and(follows_stray) && self.strings.is_empty() {
            self.errors.push(stray_character(self.input, self.input.span(start, end)));
        }
        // Inside a string the parser reports it, since the real fault may turn out to be a missing quote.
        self.push(if self.strings.is_empty() { Kind::Invalid } else { Kind::Text }, start, end);
    }

    fn follow_strings(&mut self, kind: Kind) {
        match (kind, self.strings.last_mut()) {
            (Kind::Quote, _) => {
                self.strings.push(OpenString { first_token: self.tokens.len() - 1, braces: 0 });
                self.text();
            }
            (Kind::OpenBrace, Some(string)) => string.braces += 1,
            (Kind::CloseBrace, Some(OpenString { braces: 0, .. })) => self.text(),
            (Kind::CloseBrace, Some(string)) => string.braces -= 1,
            _ => {}
        }
    }

    /// Reads on in a string, through its closing quote or its next `{`.
    fn text(&mut self) {
        let (start, rest) = (self.lexer.span().end, self.lexer.remainder());
        let length = literal::text_length(rest, b"\"{");
        self.push(Kind::Text, start, start + length);
        self.lexer.bump(length);
        let kind = match rest.as_bytes().get(length) {
            Some(b'{') => Kind::OpenBrace,
            Some(b'"') => Kind::Quote,
            _ => return,
        };
        if kind == Kind::Quote {
            self.strings.pop();
        }
        self.lexer.bump(1);
        self.push(kind, start + length, start + length + 1);
    }

    /// At the end of a line, replaces a string that is still open by one invalid token.
    fn abandon_strings(&mut self) {
        let Some(&OpenString { first_token, .. }) = self.strings.first() else { return };
        self.strings.clear();
        let dropped = self.tokens.split_off(first_token);
        let span = dropped[0].span.to(dropped[dropped.len() - 1].span);
        let mut error = Diagnostic::new(span, "this string is not closed before the end of the line");
        if dropped.iter().any(|token| token.kind == Kind::OpenBrace) {
            error = error.with_help(literal::BRACE_HELP);
        } else {
            error = error.with_help("a string of several lines is written between `\"\"\"` and `\"\"\"`");
        }
        self.errors.push(error);
        self.tokens.push(Token { kind: Kind::Invalid, span, indent: dropped[0].indent });
    }
}

fn stray_character(input: Input<'_>, span: Span) -> Diagnostic {
    let stray = input.text[span.start as usize..].chars().next().unwrap_or_default();
    let shown = if stray == '\\' { stray.to_string() } else { stray.escape_debug().to_string() };
    Diagnostic::new(span, format!("unexpected character `{shown}`"))
}
