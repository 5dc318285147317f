//! The reader of `.grad`: recursive descent over a list of tokens, which recovers from an error at the next statement.
//!
//! From an error to the end of its statement the parser is *stuck*: it sees no token, and closes whatever is open. So
//! the part before the error stays in the tree, where an editor can ask about it.

mod api;
mod blocks;
mod cursor;
mod data;
mod declaration;
mod expr;
mod function;
mod habit;
pub(crate) mod lexer;
mod literal;
pub(crate) mod pattern;
mod postfix;
mod statement;
mod types;

use std::sync::LazyLock;

use gradvm_runtime::builtins::{BuiltinId, Dialect};
use gradvm_runtime::decode::Format;
use gradvm_runtime::label::Span;
use hashbrown::HashSet;

use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_CHAIN, MAX_ERRORS, MAX_NESTING, too_deep, too_long};
use crate::quota::{self, Gauge, cost};
use crate::syntax::{
    Cast, Declaration, Expr, ExprKind, Input, Intrinsic, Join, Name, Place, Program, Rules, Statement,
};
use crate::{ShortList, with_stack};
pub use cursor::{KEYWORDS, is_unfinished, place};
pub(crate) use habit::{CAST_ARGUMENT, GENERATORS, lua_comment};
use lexer::{Kind, Token};

pub fn read<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> Program<'a> {
    read_with(input, errors, |parser| {
        let statements = parser.statements(&[]);
        parser.sequence(statements, input.span(0, input.text.len()))
    })
}

/// The body of a file, and the tokens that it was read from.
pub fn read_with_tokens<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> (Expr<'a>, Vec<Token>) {
    let mut parser = Parser::new(input, input.start(), errors);
    let statements = parser.statements(&[]);
    (parser.sequence(statements, input.span(0, input.text.len())), parser.tokens)
}

/// Reads the definition of the library that runs from the offset `start` to the end of the text.
pub fn read_definition<'a>(input: Input<'a>, start: usize, errors: &mut Vec<Diagnostic>) -> Option<Statement<'a>> {
    Parser::new(input, start, errors).statements(&[]).pop()
}

pub fn read_declarations<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> Vec<Declaration<'a>> {
    Parser::new(input, input.start(), errors).api()
}

/// Reads a text that is one type, as a program of that type.
pub fn read_type<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> Program<'a> {
    read_with(input, errors, |parser| {
        let value = Expr::new(ExprKind::Invalid, input.span(0, input.text.len()));
        let Ok(target) = parser.ty() else { return value };
        let cast = parser.alloc(Cast { value, source: None, target, label: None });
        let ended = parser.expect(Kind::EndOfFile, "the end of the type");
        ended.map_or(value, |()| Expr::new(ExprKind::Cast(cast), value.span))
    })
}

/// Reads a text that is one expression, in which these `variables` are in scope. It may run over several lines.
pub fn read_expression<'a>(input: Input<'a>, variables: &[&str], errors: &mut Vec<Diagnostic>) -> Program<'a> {
    read_with(input, errors, |parser| {
        (parser.hides_raise, parser.hides_reraise) = (variables.contains(&"raise"), variables.contains(&"reraise"));
        let value = parser.enclosed_expr().ok();
        parser.link(Kind::EndOfFile, "the end of the expression");
        value.filter(|_| !parser.stuck).unwrap_or(Expr::new(ExprKind::Invalid, input.span(0, input.text.len())))
    })
}

fn read_with<'a>(
    input: Input<'a>,
    errors: &mut Vec<Diagnostic>,
    read_body: impl FnOnce(&mut Parser<'a, '_>) -> Expr<'a>,
) -> Program<'a> {
    let mut parser = Parser::new(input, input.start(), errors);
    Program { body: read_body(&mut parser), rules: rules(), broken: parser.broken }
}

pub fn rules() -> Rules {
    static PRELUDE: LazyLock<Vec<(&str, Intrinsic)>> = LazyLock::new(prelude);
    Rules { prelude: &PRELUDE, expectations_flow: true, join: Join::Shared }
}

fn prelude() -> Vec<(&'static str, Intrinsic)> {
    let generic = [
        ("string", Intrinsic::Show),
        ("ref", Intrinsic::NewRef),
        ("get", Intrinsic::RefGet),
        ("set", Intrinsic::RefSet),
        ("array", Intrinsic::NewArray),
        ("length", Intrinsic::Length),
        ("min", Intrinsic::Min),
        ("max", Intrinsic::Max),
        ("abs", Intrinsic::Abs),
        ("number", Intrinsic::Number),
        ("push", Intrinsic::Push),
        ("pop", Intrinsic::Pop),
        ("has", Intrinsic::Has),
        ("remove", Intrinsic::Remove),
        ("entries", Intrinsic::Entries),
        ("type_of", Intrinsic::TypeOf),
        ("raise", Intrinsic::Raise),
        ("reraise", Intrinsic::Reraise),
        ("_insert", Intrinsic::Insert),
        ("_remove_at", Intrinsic::RemoveAt),
        ("_sorts_before", Intrinsic::SortsBefore),
        ("_text_slice", Intrinsic::TextSlice),
        ("_to_json", Intrinsic::ToJson),
        ("_to_csv", Intrinsic::ToCsv),
        ("_decode_json", Intrinsic::Decode(Format::Json)),
        ("_decode_csv", Intrinsic::Decode(Format::Csv)),
        ("_parse_csv", Intrinsic::Decode(Format::CsvCells)),
        ("_show_parts", Intrinsic::ShowParts),
        ("_new_generator", Intrinsic::NewGenerator),
        ("_advance", Intrinsic::Advance),
        ("_give", Intrinsic::Give),
        ("_taken", Intrinsic::Taken),
    ];
    let builtins = BuiltinId::all(Dialect::Grad).map(|id| match id.get().name {
        "#print-line" => ("print", Intrinsic::Output(id)),
        "#write-text" => ("write", Intrinsic::Output(id)),
        name => (name, Intrinsic::Builtin(id)),
    });
    let mut prelude = Vec::from_iter(generic.into_iter().chain(builtins));
    prelude.sort_by_key(|&(name, _)| name);
    prelude.dedup_by_key(|&mut (name, _)| name);
    prelude
}

/// A syntax error that has been recorded.
struct Reported;

type Parsed<T> = Result<T, Reported>;

struct Parser<'a, 'e> {
    input: Input<'a>,
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    stack: Gauge,
    /// Whether a closing token is awaited, so that the end of a line cannot end the expression.
    enclosed: bool,
    /// Whether the function being read has a `return`.
    saw_return: bool,
    /// Whether the file has given `raise` a meaning of its own.
    hides_raise: bool,
    hides_reraise: bool,
    modules: HashSet<&'a str>,
    pattern_depth: usize,
    /// Outermost first.
    blocks: Vec<blocks::OpenBlock>,
    /// The latest block whose `end` seems to have been written for an `if`, and that `end`.
    early_end: Option<(Span, Span)>,
    /// The indentation of the line of the last token, and of the line on which the current statement starts.
    line_indent: u32,
    statement_indent: u32,
    /// The names that the unfinished statements define. If one fails, its names still come into scope.
    defined: Vec<Name<'a>>,
    /// The token of the last error; a second error there would only repeat it.
    failed_at: Option<usize>,
    stuck: bool,
    broken: Vec<Span>,
    /// What was first wanted at the end of the text.
    wanted_last: Option<Place>,
    errors: &'e mut Vec<Diagnostic>,
}

impl<'a, 'e> Parser<'a, 'e> {
    fn new(input: Input<'a>, start: usize, errors: &'e mut Vec<Diagnostic>) -> Self {
        Parser::of_tokens(input, lexer::tokens(input, start, errors), errors)
    }

    fn of_tokens(input: Input<'a>, tokens: Vec<Token>, errors: &'e mut Vec<Diagnostic>) -> Self {
        Parser {
            input,
            tokens,
            at: 0,
            depth: 0,
            stack: Gauge::default(),
            enclosed: false,
            saw_return: false,
            hides_raise: false,
            hides_reraise: false,
            modules: HashSet::new(),
            pattern_depth: 0,
            blocks: Vec::new(),
            early_end: None,
            line_indent: 0,
            statement_indent: 0,
            defined: Vec::new(),
            failed_at: None,
            stuck: false,
            broken: Vec::new(),
            wanted_last: None,
            errors,
        }
    }

    fn ahead(&self, distance: usize) -> Token {
        self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    /// The text of the next token.
    fn text(&self) -> &'a str {
        self.input.slice(self.token().span)
    }

    /// Takes a bracket that continues the line.
    fn eat_attached(&mut self, kind: Kind) -> bool {
        !self.at_line_break() && self.eat(kind)
    }

    fn token(&self) -> Token {
        self.tokens[self.at]
    }

    fn peek(&self) -> Kind {
        if self.stuck { Kind::Invalid } else { self.token().kind }
    }

    fn advance(&mut self) -> Span {
        let span = self.token().span;
        self.line_indent = self.next_indent();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.peek() == kind;
        if found {
            self.advance();
        }
        found
    }

    /// The blank space before the next token, where something is missing.
    fn gap(&self) -> Span {
        let start = self.at.checked_sub(1).map_or(0, |last| self.tokens[last].span.end);
        let Token { kind, span, .. } = self.token();
        let end = if kind == Kind::EndOfFile { self.input.text.len() as u32 } else { span.start };
        Span { start, end, ..span }
    }

    /// From `start` through the last token taken, or through the place of what is missing after it.
    fn since(&self, start: Span) -> Span {
        if self.stuck {
            let Token { kind, span, .. } = self.token();
            return start.to(self.gap()).to(if kind == Kind::Invalid { span } else { start });
        }
        start.to(self.tokens[self.at.saturating_sub(1)].span)
    }

    /// Whether the next token is on a new line, where it could start a statement.
    fn at_line_break(&self) -> bool {
        !self.enclosed && self.token().indent.is_some()
    }

    fn fail(&mut self, error: Diagnostic) -> Reported {
        if self.failed_at.replace(self.at) != Some(self.at)
            && self.peek() != Kind::Invalid
            && self.errors.len() < MAX_ERRORS
        {
            self.errors.push(self.with_missing_end(error));
        }
        self.stuck = true;
        Reported
    }

    fn mismatch(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Kind::EndOfFile => "the end of the file".to_string(),
            Kind::Quote | Kind::RawString => "a string".to_string(),
            _ => format!("`{}`", self.input.slice(self.token().span)),
        };
        let error = Diagnostic::new(self.token().span, format!("expected {wanted}, found {found}"));
        Diagnostic { help: self.habit(wanted), ..error }
    }

    fn unexpected(&mut self, wanted: &str) -> Reported {
        self.fail(self.mismatch(wanted))
    }

    fn expect(&mut self, kind: Kind, wanted: &str) -> Parsed<()> {
        if self.stuck || self.eat(kind) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// Takes a name, which stands in a `place`.
    fn word(&mut self, place: Place, wanted: &str) -> Parsed<()> {
        if self.peek() == Kind::EndOfFile {
            self.wanted_last.get_or_insert(place);
        }
        if self.eat(Kind::Name) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// Takes a word in the middle of an expression. Without it, the parser is stuck.
    fn link(&mut self, kind: Kind, wanted: &str) {
        if !self.eat(kind) {
            self.unexpected(wanted);
        }
    }

    /// Takes the token that closes what began at `opening`. Without it, the parser is stuck.
    fn close(&mut self, kind: Kind, wanted: &str, opening: Span) {
        if self.stuck || self.eat(kind) {
            return;
        }
        let note = format!("this `{}` is still open", self.input.slice(opening));
        self.fail(self.mismatch(wanted).with_related(opening, note));
    }

    fn name(&mut self) -> Parsed<Name<'a>> {
        let span = self.token().span;
        self.word(Place::Binder, "a name")?;
        self.hides_raise |= self.input.slice(span) == "raise";
        self.hides_reraise |= self.input.slice(span) == "reraise";
        Ok(Name { text: self.input.slice(span), span })
    }

    /// Reports a limit. Every level that is open would fail in turn, so the rest of the file is skipped.
    fn give_up(&mut self, limit: fn(Span) -> Diagnostic) -> Reported {
        if !self.stuck {
            self.errors.push(limit(self.token().span));
            self.at = self.tokens.len() - 1;
            (self.failed_at, self.stuck) = (Some(self.at), true);
        }
        Reported
    }

    /// Counts one more link of a chain.
    fn lengthen(&mut self, links: &mut usize) -> Parsed<()> {
        *links += 1;
        if *links > MAX_CHAIN { Err(self.give_up(too_long)) } else { self.pay_for_node() }
    }

    fn pay_for_node(&mut self) -> Parsed<()> {
        let is_paid = quota::spend(cost::SYNTAX_NODE) && self.stack.rise_to(self.depth * cost::LEVEL);
        if is_paid { Ok(()) } else { Err(self.give_up(quota::exceeded)) }
    }

    /// Reads one level further down.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth > MAX_NESTING {
            return Err(self.give_up(too_deep));
        }
        self.pay_for_node()?;
        self.depth += 1;
        let result = with_stack(|| read(self));
        self.depth -= 1;
        result
    }

    fn with_enclosed<T>(&mut self, enclosed: bool, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.enclosed, enclosed);
        let result = read(self);
        self.enclosed = outer;
        result
    }

    /// Items with commas between them and perhaps after them, through the bracket that closes `opening`.
    fn list<T: Copy>(&mut self, opening: Span, closer: Kind, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        self.list_after(None, opening, closer, item)
    }

    fn list_after<T: Copy>(
        &mut self,
        first: Option<T>,
        opening: Span,
        closer: Kind,
        item: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'a [T]> {
        let mut items = ShortList::new();
        first.into_iter().for_each(|first| items.push(first));
        while (items.is_empty() || self.eat(Kind::Comma)) && self.peek() != closer {
            items.push(self.with_enclosed(true, item)?);
        }
        let wanted = match closer {
            Kind::CloseParen => "`,` or `)`",
            Kind::CloseBrace => "`,` or `}`",
            _ => "`,` or `]`",
        };
        self.close(closer, wanted, opening);
        Ok(self.input.arena.alloc_slice_copy(&items))
    }

    fn alloc<T>(&self, value: T) -> &'a T {
        self.input.arena.alloc(value)
    }
}
