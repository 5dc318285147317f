//! Places the tokens of a `.grad` text, in one pass with a stack of the constructs that are open.

use hashbrown::HashSet;

use super::page::{Piece, STEP};
use super::tree::Outline;
use crate::grad::lexer::{Kind, Token};
use crate::grad::pattern::is_capitalised;
use crate::syntax::Input;

/// Whether this is a declarations file. No statement of a script starts with `declare` and a name.
pub fn declares(input: Input<'_>, tokens: &[Token]) -> bool {
    let statement = |at: usize| at == 0 || tokens[at].indent.is_some() || tokens[at - 1].kind == Kind::Semicolon;
    tokens.windows(2).enumerate().any(|(at, pair)| {
        input.slice(pair[0].span) == "declare"
            && pair[1].kind == Kind::Name
            && pair[1].indent.is_none()
            && statement(at)
    })
}

/// The tokens have no syntax errors. A string is one piece, with all that is inserted in it.
pub fn pieces(input: Input<'_>, tokens: &[Token], outline: &Outline) -> Vec<Piece> {
    let tokens = with_whole_strings(tokens);
    let file = Frame { part: Part::File, base: 0, item: 0, flush: true, in_statements: true };
    let mut layout = Layout {
        input,
        outline,
        top: file,
        outer: Vec::new(),
        anchor: 0,
        previous: Previous {
            kind: Kind::Semicolon,
            text: "",
            start: 0,
            leaves: Leaves::Item,
            glued: false,
            starts_line: true,
        },
        modules: HashSet::new(),
    };
    tokens.windows(2).map(|pair| layout.place(pair[0], pair[1])).collect()
}

fn with_whole_strings(tokens: &[Token]) -> Vec<Token> {
    let (mut whole, mut depth) = (Vec::<Token>::with_capacity(tokens.len()), 0);
    for (at, &token) in tokens.iter().enumerate() {
        match whole.last_mut() {
            Some(string) if depth > 0 => string.span = string.span.to(token.span),
            _ => whole.push(token),
        }
        if token.kind == Kind::Quote {
            depth += if at > 0 && tokens[at - 1].kind == Kind::Text { -1 } else { 1 };
        }
    }
    whole
}

/// The part of a construct that is being read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    File,
    /// The statements after `do` or `try`.
    Block,
    /// The statements after the `=>` of a case or a handler.
    Case,
    Pattern,
    Subject,
    Parentheses,
    Brackets,
    Braces,
    Cast,
    Test,
    LoopPattern,
    LoopHead,
    /// A definition or a `fun`, up to its `=` or `=>`.
    Signature,
    LambdaParameter,
    LambdaType,
    // No token of their own closes the rest.
    Definition,
    TypeDefinition,
    /// What follows the `in` of a definition.
    Scope,
    Then,
    Else,
    /// The body of a function, or what is assigned.
    Value,
}

impl Part {
    fn is_open_ended(self) -> bool {
        use Part::*;
        matches!(self, Definition | TypeDefinition | Scope | Then | Else | Value)
    }

    fn holds_statements(self) -> bool {
        matches!(self, Part::File | Part::Block | Part::Case)
    }
}

#[derive(Clone, Copy)]
struct Frame {
    part: Part,
    /// The indentation of the line where the construct starts.
    base: usize,
    /// That of the line where its current statement, element or body starts.
    item: usize,
    /// Whether its `then`, `else` or scope lines up with `base`. If it starts within a line, they are indented.
    flush: bool,
    /// Whether the end of a line can end a statement here.
    in_statements: bool,
}

/// What a token leaves to come after it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Leaves {
    /// A statement, or an element of a list.
    Item,
    /// The whole of an open-ended part.
    Body,
    Operand,
    /// An operator, or the end of the expression.
    Operator,
    FieldName,
    Label,
}

#[derive(Clone, Copy)]
struct Previous<'a> {
    kind: Kind,
    text: &'a str,
    start: u32,
    leaves: Leaves,
    /// Whether no space follows it.
    glued: bool,
    starts_line: bool,
}

struct Layout<'a> {
    input: Input<'a>,
    outline: &'a Outline,
    top: Frame,
    outer: Vec<Frame>,
    /// The `base` of a construct that starts here: the line's indentation, less that of what has ended on the line.
    anchor: usize,
    previous: Previous<'a>,
    modules: HashSet<&'a str>,
}

impl<'a> Layout<'a> {
    fn place(&mut self, token: Token, next: Token) -> Piece {
        use Kind::*;
        let (text, starts_line) = (self.input.slice(token.span), token.indent.is_some());
        let kind = match token.kind {
            _ if self.is_name(text, next) => Name,
            OrElse if self.outline.optional_ends.contains(&token.span.end) => Question,
            kind => kind,
        };
        if starts_line && self.top.in_statements && self.after_operand() && kind.starts_statement() {
            self.end_parts_above(&[]);
            self.previous.leaves = Leaves::Item;
        }
        self.end_parts_before(kind);
        let closes = matches!(kind, End | Catch | CloseParen | CloseBracket | CloseBrace);
        let indent = self.indent(kind, closes);
        if starts_line {
            self.anchor = indent;
        }
        match self.previous.leaves {
            Leaves::Item => self.top.item = self.anchor,
            Leaves::Body if starts_line => {
                (self.top.item, self.top.flush) = (indent, true);
                if self.top.part == Part::Scope {
                    self.top.base = indent;
                }
            }
            _ => {}
        }
        if self.previous.text == "as" && kind == Name {
            self.modules.insert(text);
        }
        let spaced = self.is_spaced(kind);
        let (leaves, glued) = self.follow(kind, text, starts_line, next);
        self.previous = Previous { kind, text, start: token.span.start, leaves, glued, starts_line };
        let opens = leaves == Leaves::Item && !matches!(kind, Comma | Semicolon);
        Piece { range: token.span.start as usize..token.span.end as usize, spaced, indent, opens, closes }
    }

    /// Whether a word names a field or a host's parameter, which a reserved word may do, or an operator names a method.
    fn is_name(&self, text: &str, next: Token) -> bool {
        let starts_element = self.previous.leaves == Leaves::Item && !self.top.in_statements;
        let ends_name = matches!(next.kind, Kind::Equal | Kind::Colon)
            || (self.top.part == Part::Braces && matches!(next.kind, Kind::Comma | Kind::CloseBrace));
        self.previous.leaves == Leaves::FieldName
            || (text.starts_with(char::is_alphabetic) && starts_element && ends_name)
    }

    fn after_operand(&self) -> bool {
        self.previous.leaves == Leaves::Operator
    }

    fn end_parts_before(&mut self, kind: Kind) {
        use Kind::*;
        match kind {
            Else => self.end_parts_above(&[Part::Then]),
            In | And => self.end_parts_above(&[Part::Definition, Part::TypeDefinition]),
            Bar => self.end_parts_above(&[Part::TypeDefinition]),
            Do if self.after_operand() => self.end_parts_above(&[]),
            End | Catch | CloseParen | CloseBracket | CloseBrace | Comma | Semicolon | Colon | Then | With
            | FatArrow | DotDot => self.end_parts_above(&[]),
            _ => {}
        }
    }

    fn end_parts_above(&mut self, wanted: &[Part]) {
        while self.top.part.is_open_ended() && !wanted.contains(&self.top.part) {
            self.close();
        }
    }

    /// The indentation of a line that starts with this token.
    fn indent(&self, kind: Kind, closes: bool) -> usize {
        let Frame { part, base, item, flush, .. } = self.top;
        let branch = if flush { base } else { base + STEP };
        match (kind, part) {
            _ if closes => base,
            (Kind::Bar, Part::Case | Part::Pattern) | (Kind::With, Part::Subject) | (Kind::And, _) => base,
            (Kind::Do, Part::LoopHead) if self.after_operand() => base,
            (Kind::Then | Kind::Else, _) | (Kind::In, Part::Definition) => branch,
            (Kind::If, Part::Else) if self.previous.kind == Kind::Else && !self.previous.starts_line => branch,
            (_, Part::Scope) if self.previous.leaves == Leaves::Body => branch,
            (_, Part::File) if self.previous.leaves == Leaves::Item => 0,
            _ if self.previous.leaves == Leaves::Item => base + STEP,
            (Kind::Dot | Kind::Field | Kind::Question | Kind::Pipe, _) => item + STEP,
            _ if part.is_open_ended() => base + STEP,
            _ => item + STEP,
        }
    }

    fn is_spaced(&self, kind: Kind) -> bool {
        use Kind::*;
        match (self.previous.kind, kind) {
            // The first would become one number, and the second would look like one operator.
            (Number, Field) | (Minus, Minus) => true,
            (Comma | OpenBrace, DotDot) | (DotDot, CloseBrace) => true,
            (OpenBrace, CloseBrace) => false,
            _ if self.previous.glued => false,
            (_, Comma | Semicolon | CloseParen | CloseBracket | Dot | Field | DotDot | Caret | Question) => false,
            (_, OpenParen | OpenBracket) => !self.after_operand(),
            (_, Colon) => self.top.part != Part::Brackets || self.outline.typed_patterns.contains(&self.previous.start),
            (_, Greater) => self.top.part != Part::Cast,
            _ => true,
        }
    }

    /// Opens, continues or closes a construct. Gives what the token leaves, and whether the next one is glued to it.
    fn follow(&mut self, kind: Kind, text: &str, starts_line: bool, next: Token) -> (Leaves, bool) {
        use Kind::*;
        use Leaves::*;
        let is_prefix = !self.after_operand();
        let glued = matches!(kind, OpenParen | OpenBracket | DotDot | Caret | Lambda)
            || (matches!(kind, Minus | Less) && is_prefix);
        let declares_type = text == "type" && next.kind == Name && next.indent.is_none();
        let leaves = match (kind, self.top.part) {
            (Name | Number, _) if self.previous.leaves == Label => Operand,
            (Name, Part::File) if declares_type && self.previous.leaves == Item => {
                self.open(Part::TypeDefinition, starts_line, Operand)
            }
            (Name | Number | Field | Char | Quote | RawString | True | False | Break | Continue | Question, _) => {
                Operator
            }
            (Return, _) if !next.kind.starts_statement() || (next.indent.is_some() && self.top.in_statements) => {
                Operator
            }
            (Caret, _) => Label,
            (Comma | Semicolon, _) | (With, Part::Braces) => Item,

            (OpenParen, _) => self.open(Part::Parentheses, starts_line, Item),
            (OpenBracket, _) => self.open(Part::Brackets, starts_line, Item),
            (OpenBrace, _) => self.open(Part::Braces, starts_line, Item),
            (Less, _) if is_prefix => self.open(Part::Cast, starts_line, Operand),
            (Greater, Part::Cast) => {
                self.anchor = self.close();
                Operand
            }
            (End | CloseParen | CloseBracket | CloseBrace, _) => {
                self.anchor = self.close();
                self.top.flush |= starts_line;
                Operator
            }

            (While, _) => self.open(Part::LoopHead, starts_line, Operand),
            (For, _) => self.open(Part::LoopPattern, starts_line, Operand),
            (In, Part::LoopPattern) => self.go_on(Part::LoopHead, starts_line, Operand),
            (Do, Part::LoopHead) if !is_prefix => self.go_on(Part::Block, starts_line, Item),
            (Do | Try, _) => self.open(Part::Block, starts_line, Item),

            (Match, _) => self.open(Part::Subject, starts_line, Operand),
            (With | Catch, _) | (Bar, Part::Case) => self.go_on(Part::Pattern, starts_line, Operand),
            (FatArrow, Part::Pattern) => self.go_on(Part::Case, false, Item),

            (If, Part::Pattern) if !is_prefix => Operand,
            (If, Part::Else) if self.previous.kind == Else && !(starts_line && self.previous.starts_line) => {
                self.top.base = self.anchor;
                self.go_on(Part::Test, false, Operand)
            }
            (If, _) => self.open(Part::Test, starts_line, Operand),
            (Then | Else, _) => {
                if starts_line {
                    (self.top.base, self.top.flush) = (self.anchor, true);
                }
                self.go_on(if kind == Then { Part::Then } else { Part::Else }, starts_line, Body)
            }

            (Let | Var | Fun, _) => {
                let chained = self.previous.kind == In && self.top.part == Part::Scope && self.top.flush;
                self.open(Part::Signature, starts_line || chained, Operand)
            }
            (And, Part::Definition) => self.go_on(Part::Signature, starts_line, Operand),
            (Equal, Part::Signature) => self.go_on(Part::Definition, starts_line, Body),
            (In, Part::Definition) => self.go_on(Part::Scope, starts_line, Body),
            (FatArrow, Part::Signature) => self.go_on(Part::Value, starts_line, Body),
            (Assign | Update, _) => self.open(Part::Value, starts_line, Body),

            (Lambda, _) => self.open(Part::LambdaParameter, starts_line, Operand),
            (Colon, Part::LambdaParameter) => self.go_on(Part::LambdaType, starts_line, Operand),
            (Dot, Part::LambdaParameter) => self.go_on(Part::Value, starts_line, Body),
            (Dot, Part::LambdaType) if !self.after_module() => self.go_on(Part::Value, starts_line, Body),
            (Dot, _) => return (FieldName, true),
            _ => Operand,
        };
        (leaves, glued)
    }

    /// In a type, whether a dot here belongs to the name of a module.
    fn after_module(&self) -> bool {
        let Previous { kind, text, .. } = self.previous;
        kind == Kind::Name && (!is_capitalised(text) || self.modules.contains(text))
    }

    fn open(&mut self, part: Part, flush: bool, leaves: Leaves) -> Leaves {
        self.outer.push(self.top);
        self.top = Frame { part, base: self.anchor, item: self.anchor, flush, in_statements: false };
        self.go_on(part, true, leaves)
    }

    /// Moves to the next part of the innermost construct.
    fn go_on(&mut self, part: Part, starts_line: bool, leaves: Leaves) -> Leaves {
        let inherits = part.is_open_ended() && self.outer.last().is_some_and(|outer| outer.in_statements);
        self.top = Frame { part, item: self.top.base, in_statements: part.holds_statements() || inherits, ..self.top };
        if !starts_line {
            self.anchor = self.top.base;
        }
        leaves
    }

    /// Gives the `base` of the construct that ends.
    fn close(&mut self) -> usize {
        let base = self.top.base;
        self.top = self.outer.pop().unwrap_or(Frame { part: Part::File, ..self.top });
        base
    }
}
