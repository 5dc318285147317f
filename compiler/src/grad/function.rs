//! Functions and methods: their headings, parameters and bodies.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::Head;

use super::pattern::is_capitalised;
use super::{Kind, Parsed, Parser, Token};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Binding, Destructure, Expr, ExprKind, Heading, Lambda, Name, Param, Pattern, Statement, Type};

impl<'a> Parser<'a, '_> {
    /// Whether a function's heading goes on after its first name.
    pub(super) fn at_heading(&self) -> bool {
        matches!(self.peek(), Kind::OpenParen | Kind::OpenBracket | Kind::Dot)
    }

    /// What follows the first name of `name[A](…) = …` or `Owner[A].name[B](…) = …`.
    pub(super) fn function_binding(&mut self, mut name: Name<'a>) -> Parsed<Binding<'a>> {
        let (start, mut heading) = (name.span, Heading { owner: None, type_params: self.type_params()? });
        if is_capitalised(name.text) && self.eat(Kind::Dot) {
            self.defined.pop();
            if self.depth > 0 {
                self.errors.push(Diagnostic::new(start, "a method can only be defined at the top level of a file"));
            }
            heading.owner = Some((name, heading.type_params.len()));
            name = self.method_name()?;
            heading.type_params =
                self.input.arena.alloc_slice_copy(&[heading.type_params, self.type_params()?].concat());
        }
        self.reject_repeats(heading.type_params.iter().copied(), "type parameter");
        let value = self.function(start, Kind::Equal, "`=`")?;
        let has_defaults =
            matches!(value.kind, ExprKind::Lambda(it) if it.params.iter().any(|it| it.default.is_some()));
        let is_plain = heading.owner.is_none() && heading.type_params.is_empty() && !has_defaults;
        Ok(Binding { name, ty: None, value, heading: (!is_plain).then(|| self.alloc(heading)) })
    }

    pub(super) fn method_name(&mut self) -> Parsed<Name<'a>> {
        use Kind::{
            Equal, EqualEqual, Greater, GreaterEqual, Less, LessEqual, Minus, NotEqual, Percent, Plus, Slash, Star,
        };
        match self.peek() {
            Plus | Minus | Star | Slash => Ok(Name { text: self.text(), span: self.advance() }),
            Less => Ok(Name { text: "<", span: self.advance() }),
            Percent | Equal | EqualEqual | NotEqual | LessEqual | Greater | GreaterEqual => {
                let error = Diagnostic::new(self.token().span, format!("`{}` cannot be defined", self.text()));
                Err(self.fail(
                    error.with_help("a type can define `+`, `-`, `*`, `/` and `<`, which brings `<=`, `>` and `>=`"),
                ))
            }
            _ => self.field_name(),
        }
    }

    /// Whether the method that starts at the token `first`, and has just been read, may call itself.
    pub(super) fn is_recursive_method(&self, method: &Binding<'a>, first: usize) -> bool {
        let is_call = |pair: &&[Token]| pair[0].kind == Kind::Dot && self.input.slice(pair[1].span) == method.name.text;
        method.heading.is_some_and(|heading| heading.owner.is_some())
            && (!method.name.text.starts_with(|c: char| c.is_alphabetic() || c == '_')
                || self.tokens[first..self.at].windows(2).filter(is_call).count() > 1)
    }

    /// `[A, …]`, if it is there.
    pub(super) fn type_params(&mut self) -> Parsed<&'a [Name<'a>]> {
        let opening = self.token().span;
        if !self.eat(Kind::OpenBracket) {
            return Ok(&[]);
        }
        self.list(opening, Kind::CloseBracket, |parser| {
            let name = parser.name()?;
            parser.require_capital(name, "type parameter");
            Ok(name)
        })
    }

    /// `(param, …) [: type]`, the separator, and the body.
    pub(super) fn function(&mut self, start: Span, separator: Kind, wanted: &str) -> Parsed<Expr<'a>> {
        let opening = self.token().span;
        self.expect(Kind::OpenParen, "`(` and the function's parameters")?;
        let written = self.list(opening, Kind::CloseParen, Self::param_or_pattern)?;
        let params = &*self.input.arena.alloc_slice_fill_iter(written.iter().map(|it| it.0));
        self.reject_repeats(params.iter().map(|param| param.name), "parameter");
        self.check_defaults(params, separator == Kind::Equal);
        let result = self.annotation()?;
        self.expect(separator, wanted)?;
        let take_apart = written.iter().filter_map(|&(Param { name, .. }, pattern)| {
            let value = Expr::new(ExprKind::Var(name.text), name.span);
            Some(Statement::Destructure(self.alloc(Destructure {
                pattern: pattern?,
                ty: None,
                value,
                assignable: false,
            })))
        });
        let take_apart: Vec<Statement<'a>> = take_apart.collect();
        self.function_body(start, params, result, &take_apart)
    }

    fn check_defaults(&mut self, params: &[Param<'a>], has_name: bool) {
        let Some(first) = params.iter().position(|param| param.default.is_some()) else { return };
        if !has_name {
            let error = Diagnostic::new(params[first].name.span, "only a function that has a name can have defaults");
            self.errors.push(error.with_help("write `let name(a, b = 2) = …`"));
        } else if let Some(later) = params[first..].iter().find(|param| param.default.is_none()) {
            let message = "this parameter needs a default, since one before it has one";
            self.errors.push(Diagnostic::new(later.name.span, message));
        }
    }

    /// The body comes after the statements `first`.
    pub(super) fn function_body(
        &mut self,
        start: Span,
        params: &'a [Param<'a>],
        result: Option<Type<'a>>,
        first: &[Statement<'a>],
    ) -> Parsed<Expr<'a>> {
        let outer = std::mem::take(&mut self.saw_return);
        let body = self.expr();
        // A `return` needs the result type before the body's type is known.
        let returns = std::mem::replace(&mut self.saw_return, outer);
        let result = result.or(returns.then(|| Type::plain(Head::Dyn, start)));
        let body = body
            .map(|body| if first.is_empty() { body } else { Expr::block(self.input.arena, first, body, body.span) })?;
        Ok(Expr::new(ExprKind::Lambda(self.alloc(Lambda { params, result, body })), self.since(start)))
    }

    /// A pattern stands for a parameter with a name that is made up.
    fn param_or_pattern(&mut self) -> Parsed<(Param<'a>, Option<Pattern<'a>>)> {
        let is_pattern = matches!(self.peek(), Kind::OpenParen | Kind::OpenBrace | Kind::OpenBracket);
        let (earlier, pattern) = (self.defined.len(), is_pattern.then(|| self.pattern()).transpose()?);
        self.defined.truncate(earlier);
        let name = match pattern {
            Some(Pattern { span, .. }) => {
                Name { text: self.input.arena.alloc_str(&format!("#parameter{}", self.at)), span }
            }
            None => self.name()?,
        };
        Ok((self.rest_of_param(name)?, pattern))
    }

    /// `[: type] [= default]`
    pub(super) fn rest_of_param(&mut self, name: Name<'a>) -> Parsed<Param<'a>> {
        let (ty, default) = (self.annotation()?, self.eat(Kind::Equal).then(|| self.expr()).transpose()?);
        Ok(Param { name, ty, default: default.map(|default| self.alloc(default)) })
    }
}
