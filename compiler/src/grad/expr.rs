//! Expressions.

use std::borrow::Cow;

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Arithmetic, Comparison};

use super::habit::STRAY_END;
use super::{Kind, Parsed, Parser, Token, lexer, literal};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{
    Arm, Binding, Cast, Expr, ExprKind, For, Input, Intrinsic, Name, Operator, Param, Sequence, Statement, Try,
};
use gradvm_runtime::format::Spec;

impl Kind {
    /// A binary operator, and how tightly it binds.
    fn operator(self) -> Option<(Operator, u8)> {
        Some(match self {
            Kind::OrOr => (Operator::Or, 1),
            Kind::AndAnd => (Operator::And, 2),
            Kind::Equal => (Operator::Equals, 3),
            Kind::EqualEqual => (Operator::Compare(Comparison::Eq), 3),
            Kind::NotEqual => (Operator::Compare(Comparison::Ne), 3),
            Kind::Less => (Operator::Compare(Comparison::Lt), 3),
            Kind::LessEqual => (Operator::Compare(Comparison::Le), 3),
            Kind::Greater => (Operator::Compare(Comparison::Gt), 3),
            Kind::GreaterEqual => (Operator::Compare(Comparison::Ge), 3),
            Kind::OrElse => (Operator::OrElse, 4),
            Kind::Plus => (Operator::Arithmetic(Arithmetic::Add), 5),
            Kind::Minus => (Operator::Arithmetic(Arithmetic::Sub), 5),
            Kind::Star => (Operator::Arithmetic(Arithmetic::Mul), 6),
            Kind::Slash => (Operator::Arithmetic(Arithmetic::Div), 6),
            Kind::Percent => (Operator::Arithmetic(Arithmetic::Rem), 6),
            _ => return None,
        })
    }

    pub(crate) fn starts_statement(self) -> bool {
        use Kind::*;
        matches!(self, Name | Number | Char | Quote | True | False | OpenParen | OpenBracket | Less | Minus | Not)
            || matches!(self, Fun | Lambda | If | Let | Var | Do | While | For | Break | Continue | Return)
            || matches!(self, RawString | OpenBrace | Match | Try)
    }
}

impl<'a> Parser<'a, '_> {
    pub(super) fn expr(&mut self) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let target = self.pipeline()?;
        let operator = match (self.peek(), self.text()) {
            (Kind::Assign, _) => None,
            (Kind::Update, "+=") => Some(Arithmetic::Add),
            (Kind::Update, "-=") => Some(Arithmetic::Sub),
            (Kind::Update, "*=") => Some(Arithmetic::Mul),
            (Kind::Update, "/=") => Some(Arithmetic::Div),
            (Kind::Update, _) => Some(Arithmetic::Rem),
            _ => return Ok(target),
        };
        self.advance();
        let (value, span) = (self.nested(Self::expr)?, self.since(start));
        let Some(operator) = operator else { return Ok(self.assignment(target, value, span)) };
        let (steps, target) = self.evaluated_once(target);
        let value =
            Expr::new(ExprKind::Binary(Operator::Arithmetic(operator), self.alloc(target), self.alloc(value)), span);
        let update = self.assignment(target, value, span);
        Ok(if steps.is_empty() { update } else { Expr::block(self.input.arena, &steps, update, span) })
    }

    fn assignment(&mut self, target: Expr<'a>, value: Expr<'a>, span: Span) -> Expr<'a> {
        let kind = match target.kind {
            ExprKind::Var(text) => ExprKind::Assign(Name { text, span: target.span }, self.alloc(value)),
            ExprKind::Apply(Intrinsic::Index, &[array, index]) => {
                ExprKind::Apply(Intrinsic::SetIndex, self.alloc([array, index, value]))
            }
            ExprKind::Member(subject, name) => ExprKind::SetField(subject, name, self.alloc(value)),
            ExprKind::Field(..) => return self.invalid(target.span, "the fields of a tuple cannot be assigned"),
            _ => {
                let message =
                    "only a variable, an element of an array or a map, or a field of a struct can be assigned";
                let help = match target.kind {
                    ExprKind::Tuple(_) => Some("assign each in turn; `let (x, y) = …` takes a tuple apart first"),
                    ExprKind::IfPresent(..) => Some("test it first: `let x = …`, and then `if x != () then x.a := …`"),
                    _ => None,
                };
                self.errors.push(Diagnostic::new(target.span, message).with_any_help(help.map(String::from)));
                return Expr::new(ExprKind::Invalid, target.span);
            }
        };
        Expr::new(kind, span)
    }

    /// Definitions of the parts of a place, and the place in their terms, which can then be both read and written.
    fn evaluated_once(&self, place: Expr<'a>) -> (Vec<Statement<'a>>, Expr<'a>) {
        let is_simple = |part: &Expr<'a>| matches!(part.kind, ExprKind::Var(_) | ExprKind::Constant(_));
        let mut steps = Vec::new();
        let mut keep = |text, value: Expr<'a>| {
            let name = Name { text, span: value.span };
            steps.push(Statement::Let(self.alloc([Binding { name, ty: None, value, heading: None }])));
            Expr::new(ExprKind::Var(text), value.span)
        };
        let kind = match place.kind {
            ExprKind::Apply(Intrinsic::Index, &[array, index]) if !(is_simple(&array) && is_simple(&index)) => {
                ExprKind::Apply(Intrinsic::Index, self.alloc([keep("#container", array), keep("#key", index)]))
            }
            ExprKind::Member(subject, name) if !is_simple(subject) => {
                ExprKind::Member(self.alloc(keep("#object", *subject)), name)
            }
            kind => kind,
        };
        (steps, Expr { kind, ..place })
    }

    /// `x |> f(a)` is `f(x, a)`. Anything else after `|>`, a call in parentheses too, is called with `x` alone.
    fn pipeline(&mut self) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let (mut value, mut links) = (self.binary(0)?, 0);
        while self.eat(Kind::Pipe) {
            self.lengthen(&mut links)?;
            let (first, stage) = (self.token().span, self.binary(0)?);
            let (callee, rest) = match stage.kind {
                ExprKind::Call(callee, rest) if stage.span == self.since(first) => (callee, rest),
                _ => (self.alloc(stage), &[][..]),
            };
            let args = self.input.arena.alloc_slice_copy(&[&[value], rest].concat());
            value = self.link_of_chain(ExprKind::Call(callee, args), start);
        }
        Ok(value)
    }

    /// Reports an error that leaves the parser in step with the source.
    fn invalid(&mut self, span: Span, message: impl Into<String>) -> Expr<'a> {
        self.errors.push(Diagnostic::new(span, message));
        Expr::new(ExprKind::Invalid, span)
    }

    pub(super) fn enclosed_expr(&mut self) -> Parsed<Expr<'a>> {
        self.with_enclosed(true, Self::expr)
    }

    pub(super) fn at_next_statement(&self) -> bool {
        self.at_line_break() && self.peek().starts_statement()
    }

    /// An expression whose operators all bind more tightly than `floor`.
    fn binary(&mut self, floor: u8) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let (mut left, mut links) = (self.prefixed()?, 0);
        while let Some((operator, strength)) = self.peek().operator()
            && strength > floor
            && !self.at_next_statement()
        {
            self.lengthen(&mut links)?;
            self.advance();
            let right = self.binary(strength)?;
            left = Expr::new(ExprKind::Binary(operator, self.alloc(left), self.alloc(right)), self.since(start));
        }
        Ok(left)
    }

    fn prefixed(&mut self) -> Parsed<Expr<'a>> {
        let operand = self.nested(|parser| {
            let start = parser.token().span;
            let kind = if parser.eat(Kind::Minus) {
                if parser.peek() == Kind::Number {
                    return Ok(parser.number(start, true));
                }
                let operand = parser.prefixed()?;
                ExprKind::Negate(parser.alloc(operand))
            } else if parser.eat(Kind::Not) {
                let operand = parser.prefixed()?;
                ExprKind::Not(parser.alloc(operand))
            } else if parser.eat(Kind::Less) {
                parser.cast(start)?
            } else {
                return parser.postfixed();
            };
            Ok(Expr::new(kind, parser.since(start)))
        });
        Ok(operand.unwrap_or_else(|_| Expr::new(ExprKind::Invalid, self.gap())))
    }

    fn cast(&mut self, opening: Span) -> Parsed<ExprKind<'a>> {
        let target = self.ty()?;
        self.expect(Kind::LessEqual, "`<=` and the type to cast from")?;
        let source = Some(self.ty()?);
        self.close(Kind::Greater, "`>`", opening);
        let label = self.eat(Kind::Caret).then(|| self.label()).transpose()?;
        let value = self.prefixed()?;
        Ok(ExprKind::Cast(self.alloc(Cast { value, source, target, label })))
    }

    fn label(&mut self) -> Parsed<&'a str> {
        if !matches!(self.peek(), Kind::Name | Kind::Number) {
            return Err(self.unexpected("a name or a number as the label"));
        }
        let span = self.advance();
        Ok(self.input.slice(span))
    }

    pub(super) fn primary(&mut self) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let kind = match self.peek() {
            Kind::Number => return Ok(self.number(start, false)),
            Kind::Char => return self.character(),
            Kind::Quote | Kind::RawString => return self.string(),
            Kind::Invalid if !self.stuck && self.text().starts_with('"') => return self.unclosed_string(),
            Kind::OpenBrace => self.record()?,
            Kind::OpenBracket => self.array_or_map()?,
            Kind::Match => self.in_block(Self::match_cases)?,
            Kind::Try => self.in_block(Self::try_catch)?,
            Kind::OpenParen => return self.parenthesized(),
            Kind::Do => return self.block(),
            Kind::Let | Kind::Var => return self.definition().and_then(|first| self.let_body(first, start)),
            _ if self.eat(Kind::Fun) => return self.function(start, Kind::FatArrow, "`=>`"),
            _ if self.eat(Kind::Lambda) => {
                let param = Param { name: self.name()?, ty: self.annotation()?, default: None };
                self.expect(Kind::Dot, "`.`")?;
                return self.function_body(start, self.alloc([param]), None, &[]);
            }
            _ if self.eat(Kind::Name) => ExprKind::Var(self.input.slice(start)),
            _ if self.eat(Kind::True) => ExprKind::Constant(Constant::Bool(true)),
            _ if self.eat(Kind::False) => ExprKind::Constant(Constant::Bool(false)),
            _ if self.eat(Kind::If) => self.conditional()?,
            _ if self.eat(Kind::While) => {
                let (test, body) = (self.enclosed_expr()?, self.block()?);
                ExprKind::While(self.alloc(test), self.alloc(body))
            }
            _ if self.eat(Kind::For) => self.for_loop()?,
            _ if self.eat(Kind::Break) => ExprKind::Break,
            _ if self.eat(Kind::Continue) => ExprKind::Continue,
            _ if self.eat(Kind::Return) => {
                self.saw_return = true;
                let has_value = self.peek().starts_statement() && !self.at_line_break();
                let value = if has_value { self.expr()? } else { Expr::constant(Constant::Unit, start) };
                ExprKind::Return(self.alloc(value))
            }
            Kind::End if self.depth == 1 => {
                let error = self.mismatch("an expression").with_help(STRAY_END);
                let error = self.with_early_end(error);
                return Err(self.fail(error));
            }
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(Expr::new(kind, self.since(start)))
    }

    fn parenthesized(&mut self) -> Parsed<Expr<'a>> {
        let start = self.advance();
        if self.eat(Kind::CloseParen) {
            return Ok(Expr::constant(Constant::Unit, self.since(start)));
        }
        let value = self.enclosed_expr()?;
        if self.peek() == Kind::Comma {
            let fields = self.list_after(Some(value), start, Kind::CloseParen, Self::expr)?;
            return Ok(Expr::new(ExprKind::Tuple(fields), self.since(start)));
        }
        let target = self.annotation()?;
        self.close(Kind::CloseParen, "`)`", start);
        let Some(target) = target else { return Ok(value) };
        Ok(Expr::new(ExprKind::Cast(self.alloc(Cast { value, source: None, target, label: None })), self.since(start)))
    }

    /// What follows `if`. A chain of `else if` is one node, so its length is no depth.
    fn conditional(&mut self) -> Parsed<ExprKind<'a>> {
        let (mut arms, mut links) = (Vec::new(), 0);
        let otherwise = loop {
            self.lengthen(&mut links)?;
            let test = self.enclosed_expr()?;
            self.link(Kind::Then, "`then`");
            arms.push(Arm { test, body: self.expr()? });
            if !self.eat(Kind::Else) {
                break None;
            }
            if !self.eat(Kind::If) {
                break Some(self.expr()?);
            }
        };
        Ok(ExprKind::If(self.input.arena.alloc_slice_copy(&arms), otherwise.map(|expr| self.alloc(expr))))
    }

    fn for_loop(&mut self) -> Parsed<ExprKind<'a>> {
        let pattern = self.pattern()?;
        self.expect(Kind::In, "`in`")?;
        let first = self.enclosed_expr()?;
        let is_range = self.eat(Kind::DotDot);
        let over = if is_range { Sequence::Range(first, self.enclosed_expr()?) } else { Sequence::Elements(first) };
        let body = self.block()?;
        Ok(ExprKind::For(self.alloc(For { pattern, over, body })))
    }

    fn try_catch(&mut self) -> Parsed<ExprKind<'a>> {
        let start = self.advance();
        let body = self.body(&[Kind::Catch, Kind::End]);
        self.close(Kind::Catch, "`catch`", start);
        let error = self.pattern()?;
        self.expect(Kind::FatArrow, "`=>`")?;
        let handler = self.body(&[Kind::End]);
        self.close(Kind::End, "`end`", start);
        Ok(ExprKind::Try(self.alloc(Try { body, error, handler })))
    }

    pub(super) fn number(&mut self, start: Span, negative: bool) -> Expr<'a> {
        let digits = self.advance();
        match literal::number(self.input.slice(digits), negative) {
            Ok(constant) => Expr::constant(constant, start.to(digits)),
            Err(message) => self.invalid(start.to(digits), message),
        }
    }

    pub(super) fn character(&mut self) -> Parsed<Expr<'a>> {
        let span = self.token().span;
        let inside = &self.input.slice(span)[1..];
        if literal::text_length(inside, b"'") == inside.len() {
            return Err(self.fail(Diagnostic::new(span, "this character has no closing `'`")));
        }
        self.advance();
        let text = self.unescaped(Span { start: span.start + 1, end: span.end - 1, ..span });
        let mut chars = text.chars();
        Ok(match (chars.next(), chars.next()) {
            (Some(only), None) => Expr::constant(Constant::Char(only as i64), span),
            _ => self.invalid(span, "a Char is exactly one character; a String is written in double quotes"),
        })
    }

    pub(super) fn string(&mut self) -> Parsed<Expr<'a>> {
        if self.peek() == Kind::RawString {
            let span = self.advance();
            return Ok(match literal::raw_text(self.input.slice(span)) {
                Some(text) => Expr::constant(Constant::String(self.input.arena.alloc_str(&text)), span),
                None => self.invalid(Span { end: span.start + 3, ..span }, r#"this string has no closing `"""`"#),
            });
        }
        let start = self.advance();
        let mut pieces = Vec::new();
        loop {
            let span = self.advance();
            let text = Constant::String(self.input.arena.alloc_str(&self.unescaped(span)));
            if pieces.is_empty() && self.eat(Kind::Quote) {
                return Ok(Expr::constant(text, self.since(start)));
            }
            if span.start < span.end {
                pieces.push(Expr::constant(text, span));
            }
            if self.eat(Kind::Quote) {
                let pieces = self.input.arena.alloc_slice_copy(&pieces);
                return Ok(Expr::new(ExprKind::Interpolation(pieces), self.since(start)));
            }
            self.advance();
            if self.peek() == Kind::CloseBrace {
                return Err(self.fail(self.mismatch("an expression").with_help(literal::BRACE_HELP)));
            }
            pieces.push(self.insertion()?);
            if !self.eat(Kind::CloseBrace) {
                self.fail(self.unclosed_insertion());
                let pieces = self.input.arena.alloc_slice_copy(&pieces);
                return Ok(Expr::new(ExprKind::Interpolation(pieces), self.since(start)));
            }
        }
    }

    /// An expression in a string, with its format specification.
    fn insertion(&mut self) -> Parsed<Expr<'a>> {
        let value = self.enclosed_expr()?;
        if self.peek() != Kind::Format {
            return Ok(value);
        }
        let spec = Name { text: &self.text()[1..], span: self.advance() };
        Ok(Expr::new(ExprKind::Format(self.alloc(value), spec), value.span.to(spec.span)))
    }

    fn unclosed_insertion(&self) -> Diagnostic {
        let Token { kind, span, .. } = self.token();
        let rest = &self.input.text[span.end as usize..];
        let help = match literal::format_text(rest).filter(|_| kind == Kind::Colon).map(Spec::parse) {
            Some(Err(reason)) => format!("as a format specification, {reason}; {}", literal::BRACE_HELP),
            _ if kind == Kind::Colon && rest.trim_start_matches(|c: char| "<>^.,+0 ".contains(c)).starts_with('{') => {
                r#"a format specification that varies is an argument: `format(x, ">{width}")`"#.into()
            }
            _ => literal::BRACE_HELP.into(),
        };
        self.mismatch("`}`").with_help(help)
    }

    /// The expressions in a string that the lexer has reported and made one token of.
    fn unclosed_string(&mut self) -> Parsed<Expr<'a>> {
        let (span, mut errors) = (self.token().span, Vec::new());
        let input = Input { text: &self.input.text[..span.end as usize], ..self.input };
        let tokens = lexer::unfinished_tokens(input, span.start as usize, &mut errors);
        self.unexpected("an expression");
        Parser { depth: self.depth, ..Parser::of_tokens(input, tokens, &mut errors) }.string()
    }

    fn unescaped(&mut self, span: Span) -> Cow<'a, str> {
        literal::unescape(self.input.slice(span), |place, message| {
            let span = self.input.span(span.start as usize + place.start, span.start as usize + place.end);
            let help =
                r#"the escapes are \n \r \t \0 \\ \" \' \{ \} and \u{HEX}; a raw string, in """…""", needs none"#;
            self.errors.push(Diagnostic::new(span, message).with_help(help));
        })
    }
}
