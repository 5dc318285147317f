//! Text to tokens. A string becomes a run of tokens, so that the parser sees the expressions in it like any others.

use gradvm_runtime::builtins::Pasted;
use gradvm_runtime::format::Spec;
use gradvm_runtime::label::Span;
use logos::{Lexer, Logos};

use super::literal;
use crate::diagnostic::Diagnostic;
use crate::limits::MAX_ERRORS;
use crate::quota::{self, cost};
use crate::syntax::Input;

const TAB_STOP: u32 = 8;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\x0c]+")]
#[logos(skip r"#[^\n]*")]
// The letters of names: ASCII, and the blocks of Unicode that hold alphabets and ideographs, without `λ` and blanks.
#[logos(subpattern letter = r"[A-Za-z_\u{c0}-\u{1fff}\u{3040}-\u{d7ff}--×÷λ\u{34f}\u{61c}\u{115f}\u{1160}\u{1680}\u{180e}\u{3164}]")]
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
    #[token("|>")] Pipe,
    #[token("?")] Question,
    #[token("??")] OrElse,
    #[regex("[-+*/%]=")] Update,
    /// An operator of another language, which is read only to be explained.
    #[regex(r"\+\+|\*\*|//|===|!==|~=|!")] Foreign,

    /// The characters of a string between its quotes and braces, with their escapes still in them.
    Text,
    /// The format specification in `{e:…}`, with its colon.
    Format,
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

/// The spaces of Unicode, such as the no-break space, but not its line separators.
fn is_space(c: char) -> bool {
    c.is_whitespace() && Pasted::of(c).is_none()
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
    let tokens = Vec::with_capacity(((input.text.len() - start) / 3).min(1024));
    Scanner { input, lexer, tokens, line_start, strings: Vec::new(), errors }.run()
}

/// A string whose closing quote is still to come.
struct OpenString {
    first_token: usize,
    first_error: usize,
    /// How many braces are open in the expression that is being read inside it, and how many other brackets.
    braces: usize,
    brackets: usize,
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
        while let Some(kind) = self.lexer.next().filter(|_| quota::spend(cost::TOKEN)) {
            let range = self.lexer.span();
            match kind {
                Ok(Kind::LineEnd) => {
                    self.abandon_strings();
                    self.line_start = Some(range.end);
                }
                // Logos takes a keyword for a name if the character after it has the first byte of some letter.
                Ok(Kind::Name) if self.lexer.remainder().starts_with(|next: char| !next.is_ascii()) => {
                    let alone = Kind::lexer(self.lexer.slice()).next().and_then(Result::ok);
                    self.push(alone.unwrap_or(Kind::Name), range.start, range.end);
                }
                Ok(Kind::Char) if !self.lexer.slice().ends_with('\'') && self.lexer.slice().contains('’') => {
                    let curly = range.start + self.lexer.slice().find('’').unwrap_or(0);
                    self.stray(curly, curly + '’'.len_utf8());
                }
                Ok(Kind::Colon) if let Some(length) = self.format_length() => {
                    self.lexer.bump(length);
                    self.push(Kind::Format, range.start, range.end + length);
                }
                Ok(kind) => {
                    self.push(kind, range.start, range.end);
                    self.follow_strings(kind);
                }
                Err(()) if self.lexer.slice().chars().all(is_space) => {}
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
        let widen = |width: u32, c| if c == '\t' { (width / TAB_STOP + 1) * TAB_STOP } else { width + 1 };
        let indent = self.line_start.take().map(|line| self.input.text[line..start].chars().fold(0, widen));
        self.tokens.push(Token { kind, span: self.input.span(start, end), indent });
    }

    fn report(&mut self, error: Diagnostic) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push(error);
        }
    }

    fn stray(&mut self, start: usize, end: usize) {
        let stray = self.input.text[start..].chars().next().unwrap_or_default();
        let pasted = Pasted::of(stray);
        if pasted.is_none() && !self.strings.is_empty() {
            // The parser reports it, since the real fault may turn out to be a missing quote.
            return self.push(Kind::Text, start, end);
        }
        let follows_stray = |last: &Token| last.kind == Kind::Invalid && last.span.end as usize == start;
        if !self.tokens.last().is_some_and(follows_stray) {
            let span = self.input.span(start, end);
            self.report(match pasted {
                Some(pasted) => Diagnostic::new(span, format!("this is {pasted}")).with_help(pasted.remedy()),
                None if stray == '\\' => Diagnostic::new(span, "unexpected character `\\`"),
                None => Diagnostic::new(span, format!("unexpected character `{}`", stray.escape_debug())),
            });
        }
        if let Some(quote) = pasted.filter(|it| !it.is_symbol() && self.strings.is_empty()).and_then(Pasted::quote) {
            self.skip_quotation(quote);
        }
        self.push(Kind::Invalid, start, self.lexer.span().end);
    }

    /// What stands between curly quotes was meant as text, and would give further errors as code.
    fn skip_quotation(&mut self, quote: char) {
        let rest = self.lexer.remainder();
        let stops = |c| c == '\n' || c == '\r' || c == quote || Pasted::of(c).and_then(Pasted::quote) == Some(quote);
        self.lexer.bump(match rest.match_indices(stops).next() {
            Some((at, "\n" | "\r")) => at,
            Some((at, closing)) => at + closing.len(),
            None => rest.len(),
        });
    }

    /// The length of the format specification after a colon. No expression can end in one, so it changes the meaning of none.
    fn format_length(&self) -> Option<usize> {
        self.strings.last().filter(|string| (string.braces, string.brackets) == (0, 0))?;
        literal::format_text(self.lexer.remainder()).filter(|&text| Spec::parse(text).is_ok()).map(str::len)
    }

    fn follow_strings(&mut self, kind: Kind) {
        match (kind, self.strings.last_mut()) {
            (Kind::Quote, _) => {
                let (first_token, first_error) = (self.tokens.len() - 1, self.errors.len());
                self.strings.push(OpenString { first_token, first_error, braces: 0, brackets: 0 });
                self.text();
            }
            (Kind::OpenBrace, Some(string)) => string.braces += 1,
            (Kind::CloseBrace, Some(OpenString { braces: 0, .. })) => self.text(),
            (Kind::CloseBrace, Some(string)) => string.braces -= 1,
            (Kind::OpenParen | Kind::OpenBracket, Some(string)) => string.brackets += 1,
            (Kind::CloseParen | Kind::CloseBracket, Some(string)) => {
                string.brackets = string.brackets.saturating_sub(1)
            }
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
        let Some(&OpenString { first_token, first_error, .. }) = self.strings.first() else { return };
        self.errors.truncate(first_error);
        self.strings.clear();
        let dropped = self.tokens.split_off(first_token);
        let span = dropped[0].span.to(dropped[dropped.len() - 1].span);
        let mut error = Diagnostic::new(span, "this string is not closed before the end of the line");
        let mut pasted = self.input.slice(span).chars().rev().filter_map(Pasted::of);
        if let Some(curly) = pasted.find(|pasted| pasted.quote() == Some('"')) {
            error = error.with_help(format!("{curly} does not close it; {}", curly.remedy()));
        } else if dropped.iter().any(|token| token.kind == Kind::OpenBrace) {
            error = error.with_help(literal::BRACE_HELP);
        } else {
            error = error.with_help("a string of several lines is written between `\"\"\"` and `\"\"\"`");
        }
        self.report(error);
        self.tokens.push(Token { kind: Kind::Invalid, span, indent: dropped[0].indent });
    }
}
