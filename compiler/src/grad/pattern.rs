//! Patterns and `match`.

use gradvm_runtime::label::Span;

use super::{Kind, Parsed, Parser, Reported};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::limits::MAX_PATTERN_DEPTH;
use crate::syntax::{Expr, ExprKind, Field, MatchCase, Name, Pattern, PatternKind, Type, TypeKind};

/// Whether a name is that of a type or a constructor, which may be private.
pub fn is_capitalised(name: &str) -> bool {
    name.trim_start_matches('_').starts_with(char::is_uppercase)
}

impl<'a> Parser<'a, '_> {
    pub(super) fn match_cases(&mut self) -> Parsed<ExprKind<'a>> {
        let start = self.advance();
        let subject = self.enclosed_expr()?;
        self.link(Kind::With, "`with`");
        self.eat(Kind::Bar);
        let mut cases = Vec::new();
        while cases.is_empty() || self.eat(Kind::Bar) {
            let pattern = match self.pattern() {
                Ok(pattern) => pattern,
                Err(Reported) => Pattern { kind: PatternKind::Wildcard, span: self.gap() },
            };
            let guard = self.eat(Kind::If).then(|| self.enclosed_expr()).transpose()?;
            self.link(Kind::FatArrow, "`=>`");
            if matches!(self.peek(), Kind::Bar | Kind::End) {
                self.unexpected("an expression");
            }
            cases.push(MatchCase { pattern, guard, body: self.body(&[Kind::Bar, Kind::End]) });
        }
        self.close(Kind::End, "`|` or `end`", start);
        Ok(ExprKind::Match(self.alloc(subject), self.input.arena.alloc_slice_copy(&cases)))
    }

    pub(super) fn pattern(&mut self) -> Parsed<Pattern<'a>> {
        if self.pattern_depth > MAX_PATTERN_DEPTH {
            let message = format!("this pattern is nested more than {MAX_PATTERN_DEPTH} levels deep");
            return Err(self.fail(Diagnostic::new(self.token().span, message)));
        }
        self.pattern_depth += 1;
        let pattern = self.nested(Self::or_pattern);
        self.pattern_depth -= 1;
        pattern
    }

    fn or_pattern(&mut self) -> Parsed<Pattern<'a>> {
        let start = self.token().span;
        let mut choices = vec![self.single_pattern()?];
        while self.eat(Kind::Bar) {
            choices.push(self.single_pattern()?);
        }
        Ok(match choices[..] {
            [only] => only,
            _ => {
                Pattern { kind: PatternKind::Or(self.input.arena.alloc_slice_copy(&choices)), span: self.since(start) }
            }
        })
    }

    fn single_pattern(&mut self) -> Parsed<Pattern<'a>> {
        let start = self.token().span;
        let kind = match self.peek() {
            Kind::Name => self.named_pattern()?,
            Kind::Number => self.literal_pattern(|parser| Ok(parser.number(start, false)))?,
            Kind::Minus if self.ahead(1).kind == Kind::Number => {
                self.advance();
                self.literal_pattern(|parser| Ok(parser.number(start, true)))?
            }
            Kind::Char => self.literal_pattern(Self::character)?,
            Kind::Quote | Kind::RawString => self.literal_pattern(Self::string)?,
            _ if self.eat(Kind::True) => PatternKind::Constant(Constant::Bool(true)),
            _ if self.eat(Kind::False) => PatternKind::Constant(Constant::Bool(false)),
            _ if self.eat(Kind::OpenBrace) => self.record_pattern(start, false)?,
            _ if self.eat(Kind::OpenBracket) => self.array_pattern(start)?,
            _ if self.eat(Kind::OpenParen) => match self.list(start, Kind::CloseParen, Self::pattern)? {
                [] => PatternKind::Constant(Constant::Unit),
                [only] if self.tokens[self.at - 2].kind != Kind::Comma => return Ok(*only),
                fields => PatternKind::Tuple(fields),
            },
            _ => return Err(self.unexpected("a pattern")),
        };
        let pattern = Pattern { kind, span: self.since(start) };
        if !matches!(kind, PatternKind::Wildcard | PatternKind::Variable(_)) {
            return Ok(pattern);
        }
        let Some(ty) = self.annotation()? else { return Ok(pattern) };
        Ok(Pattern { kind: PatternKind::Typed(self.alloc(pattern), self.alloc(ty)), span: self.since(start) })
    }

    /// What follows the brace at `opening`. A last `..` is read as a field without a name.
    fn record_pattern(&mut self, opening: Span, of_struct: bool) -> Parsed<PatternKind<'a>> {
        let field = |parser: &mut Self| match (parser.peek(), parser.ahead(1).kind) {
            (Kind::DotDot, Kind::CloseBrace) => {
                let span = parser.advance();
                Ok(Field { name: Name { text: "", span }, value: Pattern { kind: PatternKind::Wildcard, span } })
            }
            _ => parser.field_pattern(),
        };
        Ok(match if of_struct { self.struct_fields(opening, field)? } else { self.fields(opening, field)? } {
            [only] if only.name.text.is_empty() && !of_struct => {
                return Err(self.fail(Diagnostic::new(self.since(opening), "this pattern needs at least one field")));
            }
            [fields @ .., last] if last.name.text.is_empty() => PatternKind::OpenRecord(fields),
            fields => PatternKind::Record(fields),
        })
    }

    /// What follows the bracket at `opening`.
    fn array_pattern(&mut self, opening: Span) -> Parsed<PatternKind<'a>> {
        let items = self.list(opening, Kind::CloseBracket, |parser| {
            let span = parser.token().span;
            match (parser.eat(Kind::DotDot), parser.peek()) {
                (true, Kind::Comma | Kind::CloseBracket) => Ok((true, Pattern { kind: PatternKind::Wildcard, span })),
                (true, _) => parser.defined_name().map(|name| match name.text {
                    "_" => (true, Pattern { kind: PatternKind::Wildcard, span }),
                    _ => (true, Pattern::variable(name)),
                }),
                (false, _) => Ok((false, parser.pattern()?)),
            }
        })?;
        if let Some((_, second)) = items.iter().filter(|item| item.0).nth(1) {
            return Err(self.fail(Diagnostic::new(second.span, "a pattern for an array can have only one `..`")));
        }
        let elements = self.input.arena.alloc_slice_fill_iter(items.iter().map(|item| item.1));
        Ok(PatternKind::Array(elements, items.iter().position(|item| item.0)))
    }

    fn literal_pattern(&mut self, read: impl FnOnce(&mut Self) -> Parsed<Expr<'a>>) -> Parsed<PatternKind<'a>> {
        let literal = read(self)?;
        match literal.kind {
            ExprKind::Constant(constant) => Ok(PatternKind::Constant(constant)),
            ExprKind::Invalid => Err(Reported),
            _ => Err(self.fail(Diagnostic::new(literal.span, "a string in a pattern cannot have `{…}` in it"))),
        }
    }

    fn named_pattern(&mut self) -> Parsed<PatternKind<'a>> {
        let first = self.name()?;
        let (module, name) = if self.eat(Kind::Dot) { (Some(first), self.name()?) } else { (None, first) };
        let opening = self.token().span;
        if self.eat(Kind::OpenParen) {
            let fields = self.list(opening, Kind::CloseParen, Self::pattern)?;
            return Ok(PatternKind::Constructor { module, name, fields });
        }
        if is_capitalised(name.text) && self.eat_attached(Kind::OpenBrace) {
            let kind = module.map_or(TypeKind::Named(name.text, &[]), |module| TypeKind::Imported(module, name, &[]));
            let fields = Pattern { kind: self.record_pattern(opening, true)?, span: self.since(opening) };
            return Ok(PatternKind::Typed(
                self.alloc(fields),
                self.alloc(Type { kind, span: first.span.to(name.span) }),
            ));
        }
        // The whole of a loop's pattern may be a capitalised variable, as in `for N in 0..3`.
        let is_counter = self.pattern_depth == 1 && self.peek() == Kind::In;
        Ok(match name.text {
            text if module.is_some() || (is_capitalised(text) && !is_counter) => {
                PatternKind::Constructor { module, name, fields: &[] }
            }
            "_" => PatternKind::Wildcard,
            "true" | "false" => {
                let error =
                    Diagnostic::new(name.span, format!("`{}` would be a variable that fits anything", name.text));
                return Err(self.fail(error.with_help("the Bools are `True` and `False`")));
            }
            _ => {
                self.defined.push(name);
                PatternKind::Variable(name)
            }
        })
    }

    fn field_pattern(&mut self) -> Parsed<Field<'a, Pattern<'a>>> {
        if self.peek() == Kind::Name && !matches!(self.ahead(1).kind, Kind::Equal | Kind::Colon) {
            let name = self.defined_name()?;
            return Ok(Field { name, value: Pattern::variable(name) });
        }
        let name = self.field_name()?;
        self.expect(Kind::Equal, "`=` and the field's pattern")?;
        Ok(Field { name, value: self.pattern()? })
    }
}
