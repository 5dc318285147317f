//! Literals of records, arrays and maps.

use gradvm_runtime::label::Span;

use super::{Kind, Parsed, Parser};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Expr, ExprKind, Field, Name};

impl<'a> Parser<'a, '_> {
    /// A name or a reserved word.
    pub(super) fn at_word(&self) -> bool {
        self.peek() == Kind::Name || (self.peek() != Kind::Text && self.text().starts_with(char::is_alphabetic))
    }

    /// The name after the dot of `subject.name`. If it is missing, an empty one stands in.
    pub(super) fn member_name(&mut self) -> Name<'a> {
        // A reserved word that starts a line, and is indented no further than the last, goes on with the program.
        let last_indent = || self.tokens[..self.at].iter().rev().find_map(|token| token.indent);
        if self.peek() != Kind::Name && self.token().indent.is_some_and(|indent| Some(indent) <= last_indent()) {
            self.unexpected("the name of a field");
        }
        self.field_name().unwrap_or_else(|_| Name { text: "", span: self.gap() })
    }

    pub(super) fn field_name(&mut self) -> Parsed<Name<'a>> {
        if !self.at_word() || self.peek() == Kind::Invalid {
            return Err(self.unexpected("the name of a field"));
        }
        Ok(Name { text: self.text(), span: self.advance() })
    }

    /// One or more fields, through the brace that closes `opening`.
    pub(super) fn fields<T: Copy>(
        &mut self,
        opening: Span,
        field: fn(&mut Self) -> Parsed<Field<'a, T>>,
    ) -> Parsed<&'a [Field<'a, T>]> {
        if self.peek() == Kind::CloseBrace {
            let error = Diagnostic::new(opening.to(self.token().span), "a record needs at least one field");
            return Err(self.fail(error.with_help("an empty map is `[:]`, and an empty array is `[]`")));
        }
        self.struct_fields(opening, field)
    }

    /// As `fields`, but there may be none.
    pub(super) fn struct_fields<T: Copy>(
        &mut self,
        opening: Span,
        field: fn(&mut Self) -> Parsed<Field<'a, T>>,
    ) -> Parsed<&'a [Field<'a, T>]> {
        let fields = self.list(opening, Kind::CloseBrace, field)?;
        if self.reject_repeats(fields.iter().map(|field| field.name), "field") {
            self.stuck = true;
            return Err(super::Reported);
        }
        if let Some(field) = fields.iter().find(|field| field.name.text == "_") {
            return Err(self.fail(Diagnostic::new(field.name.span, "`_` cannot be the name of a field")));
        }
        Ok(fields)
    }

    pub(super) fn record(&mut self) -> Parsed<ExprKind<'a>> {
        let start = self.advance();
        let ends_name = matches!(self.ahead(1).kind, Kind::Equal | Kind::Colon | Kind::Comma | Kind::CloseBrace);
        if self.peek() == Kind::CloseBrace || (self.at_word() && ends_name) {
            return Ok(ExprKind::Record(self.fields(start, Self::field_value)?));
        }
        let record = self.enclosed_expr()?;
        if !self.eat(Kind::With) {
            let help =
                r#"braces make a record, `{ a = 1 }`; a map is `["a": 1]`, an array `[1, 2]` and a block `do … end`"#;
            return Err(self.fail(self.mismatch("`with`").with_help(help)));
        }
        Ok(ExprKind::Update(self.alloc(record), self.fields(start, Self::field_value)?))
    }

    pub(super) fn field_value(&mut self) -> Parsed<Field<'a, Expr<'a>>> {
        let may_stand_alone = self.peek() == Kind::Name && self.ahead(1).kind != Kind::Colon;
        let name = self.field_name()?;
        if may_stand_alone && self.peek() != Kind::Equal {
            return Ok(Field { name, value: Expr::new(ExprKind::Var(name.text), name.span) });
        }
        self.expect(Kind::Equal, "`=` and the field's value")?;
        Ok(Field { name, value: self.expr()? })
    }

    pub(super) fn array_or_map(&mut self) -> Parsed<ExprKind<'a>> {
        let start = self.advance();
        if self.eat(Kind::CloseBracket) {
            return Ok(ExprKind::Array(&[]));
        }
        if self.eat(Kind::Colon) {
            self.close(Kind::CloseBracket, "`]`", start);
            return Ok(ExprKind::Map(&[]));
        }
        let first = self.enclosed_expr()?;
        if !self.eat(Kind::Colon) {
            return Ok(ExprKind::Array(self.list_after(Some(first), start, Kind::CloseBracket, Self::expr)?));
        }
        let first = (first, self.enclosed_expr()?);
        Ok(ExprKind::Map(self.list_after(Some(first), start, Kind::CloseBracket, Self::entry)?))
    }

    fn entry(&mut self) -> Parsed<(Expr<'a>, Expr<'a>)> {
        let key = self.expr()?;
        self.expect(Kind::Colon, "`:` and the key's value")?;
        Ok((key, self.expr()?))
    }
}
