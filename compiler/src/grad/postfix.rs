//! What follows an operand: arguments, an index, a slice, type arguments, a field, `?.`, and the fields of a struct.

use gradvm_runtime::label::Span;

use super::pattern::is_capitalised;
use super::{Kind, Parsed, Parser};
use crate::calculus::Constant;
use crate::syntax::{Expr, ExprKind, Intrinsic, PRESENT, Type, TypeKind};

/// How far ahead type arguments are looked for. Each level of nested brackets looks again.
const LONGEST_TYPE_ARGUMENTS: usize = 1000;

impl<'a> Parser<'a, '_> {
    pub(super) fn postfixed(&mut self) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let subject = self.primary()?;
        self.chain(subject, start)
    }

    fn chain(&mut self, mut subject: Expr<'a>, start: Span) -> Parsed<Expr<'a>> {
        let mut links = 0;
        while !self.at_next_statement() {
            let next = self.token().span;
            let kind = if self.eat(Kind::OpenParen) {
                ExprKind::Call(self.alloc(subject), self.list(next, Kind::CloseParen, Self::expr)?)
            } else if self.eat(Kind::OpenBracket) {
                self.bracketed(subject, next)?
            } else if self.eat(Kind::Field) {
                ExprKind::Field(self.alloc(subject), self.input.slice(next)[1..].parse().unwrap_or(u64::MAX))
            } else if self.eat(Kind::Dot) {
                ExprKind::Member(self.alloc(subject), self.member_name())
            } else if self.at_optional_chain() {
                self.advance();
                let present = Expr::new(ExprKind::Var(PRESENT), subject.span);
                let rest = self.nested(|parser| parser.chain(present, start))?;
                ExprKind::IfPresent(self.alloc(subject), self.alloc(rest))
            } else if let Some(ty) = self.struct_name(&subject) {
                self.advance();
                ExprKind::Struct(self.alloc(ty), self.struct_fields(next, Self::field_value)?)
            } else {
                break;
            };
            self.lengthen(&mut links)?;
            subject = self.link_of_chain(kind, start);
        }
        Ok(subject)
    }

    pub(super) fn link_of_chain(&self, kind: ExprKind<'a>, start: Span) -> Expr<'a> {
        let jumps = match kind {
            ExprKind::Call(Expr { kind: ExprKind::Var("raise"), .. }, _) => !self.hides_raise,
            ExprKind::Call(Expr { kind: ExprKind::Var("reraise"), .. }, _) => !self.hides_reraise,
            _ => false,
        };
        Expr { jumps, ..Expr::new(kind, self.since(start)) }
    }

    fn at_optional_chain(&self) -> bool {
        let next = self.ahead(1);
        self.peek() == Kind::Question
            && matches!(next.kind, Kind::Dot | Kind::Field | Kind::OpenBracket)
            && next.span.start == self.token().span.end
    }

    /// The type that `subject` names, if the braces of a struct follow it on its line.
    fn struct_name(&self, subject: &Expr<'a>) -> Option<Type<'a>> {
        (self.peek() == Kind::OpenBrace && self.token().indent.is_none()).then_some(())?;
        subject.as_type(self.input.arena).filter(|ty| match ty.kind {
            TypeKind::Named(name, _) => is_capitalised(name),
            TypeKind::Imported(_, name, _) => is_capitalised(name.text),
            _ => false,
        })
    }

    /// What follows the `[` at `opening`.
    fn bracketed(&mut self, subject: Expr<'a>, opening: Span) -> Parsed<ExprKind<'a>> {
        if matches!(subject.kind, ExprKind::Var(_) | ExprKind::Member(..)) && self.at_type_arguments() {
            return Ok(ExprKind::Instance(self.alloc(subject), self.list(opening, Kind::CloseBracket, Self::ty)?));
        }
        let bound = |parser: &mut Self, ending: Kind, missing: i64| match parser.peek() == ending {
            true => Ok(Expr::constant(Constant::Int(missing), parser.token().span)),
            false => parser.enclosed_expr(),
        };
        let first = bound(self, Kind::DotDot, 0)?;
        let kind = match self.eat(Kind::DotDot) {
            true => {
                let last = bound(self, Kind::CloseBracket, i64::MAX)?;
                ExprKind::Slice(self.alloc([subject, first, last]))
            }
            false => ExprKind::Apply(Intrinsic::Index, self.alloc([subject, first])),
        };
        self.close(Kind::CloseBracket, "`]`", opening);
        Ok(kind)
    }

    /// Whether the tokens up to the closing bracket can be types, and cannot be an index.
    fn at_type_arguments(&self) -> bool {
        use Kind::*;
        let (mut open, mut is_no_index) = (vec![OpenBracket], false);
        for at in (self.at..self.tokens.len() - 1).take(LONGEST_TYPE_ARGUMENTS) {
            let [before, token, after] = [at - 1, at, at + 1].map(|at| self.tokens[at].kind);
            let innermost = open[open.len() - 1];
            match token {
                _ if innermost == OpenBrace && after == Colon => {}
                Name if after == Dot || is_capitalised(self.input.slice(self.tokens[at].span)) => {}
                Dot => {}
                OpenBracket if before == Name => open.push(token),
                OpenParen | OpenBrace if before != Name => open.push(token),
                CloseParen | CloseBrace | CloseBracket if open.len() > 1 => _ = open.pop(),
                CloseBracket => return is_no_index,
                Comma => is_no_index |= innermost == OpenBracket,
                Colon if innermost == OpenBrace => is_no_index = true,
                Arrow => is_no_index = true,
                Question | OrElse if matches!(after, Comma | Arrow | CloseParen | CloseBrace | CloseBracket) => {
                    is_no_index = true
                }
                _ => return false,
            }
        }
        false
    }
}
