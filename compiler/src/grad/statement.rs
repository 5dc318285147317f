//! Sequences of statements, definitions and functions.

use gradvm_runtime::label::Span;

use hashbrown::{HashMap, HashSet};

use super::{Kind, Parsed, Parser};
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Binding, Destructure, Expr, ExprKind, Lambda, Name, Statement};

impl<'a> Parser<'a, '_> {
    /// Statements up to one of `closers` or the end of the file.
    pub(super) fn statements(&mut self, closers: &[Kind]) -> Vec<Statement<'a>> {
        let mut statements = Vec::new();
        let mut indent = None;
        loop {
            while self.eat(Kind::Semicolon) {}
            if self.stuck || closers.contains(&self.peek()) || self.peek() == Kind::EndOfFile {
                return statements;
            }
            let (first, outer_names) = (self.at, self.defined.len());
            indent = self.token().indent.or(indent);
            self.statement_indent = self.next_indent();
            let statement = self.statement().ok();
            if !self.stuck && statement.is_some() && self.statement_end(closers).is_ok() {
                statements.extend(statement);
            } else {
                self.stuck = false;
                self.skip_statement(first, indent.unwrap_or(u32::MAX), closers);
                self.salvage(statement, first, outer_names, &mut statements);
            }
            self.defined.truncate(outer_names);
        }
    }

    /// Keeps what was read of the statement that starts at the token `first`. Its names come into scope, but only
    /// those whose types are written out mean anything to the statements after it.
    fn salvage(&mut self, part: Option<Statement<'a>>, first: usize, outer_names: usize, out: &mut Vec<Statement<'a>>) {
        let start = self.tokens[first].span;
        let last = self.gap().end + u32::from(self.peek() == Kind::EndOfFile);
        self.broken.truncate(self.broken.partition_point(|inner| inner.start < start.start));
        self.broken.push(Span { end: last, ..start });
        out.extend(part.filter(|part| !matches!(part, Statement::Types(_) | Statement::Import(_))));
        let bindings = match part {
            Some(Statement::Let(bindings) | Statement::LetRec(bindings)) => bindings,
            Some(Statement::Var(binding)) => std::slice::from_ref(binding),
            _ => &[],
        };
        let is_typed = |it: &&Binding<'a>| {
            it.ty.is_some() || matches!(it.value.kind, ExprKind::Lambda(Lambda { result: Some(_), .. }))
        };
        let typed: HashSet<Span> = bindings.iter().filter(is_typed).map(|it| it.name.span).collect();
        let end = if self.peek() == Kind::EndOfFile { self.gap().end } else { self.gap().start };
        let value = Expr::new(ExprKind::Invalid, Span { end, ..self.gap() });
        let stand_in = |&name| Statement::Var(self.alloc(Binding { name, ty: None, value, heading: None }));
        out.extend(self.defined[outer_names..].iter().filter(|name| !typed.contains(&name.span)).map(stand_in));
        out.push(Statement::Do(self.alloc(Expr { span: start, ..value })));
    }

    pub(super) fn statement_end(&mut self, closers: &[Kind]) -> Parsed<()> {
        if self.token().indent.is_some() || self.peek() == Kind::Semicolon || closers.contains(&self.peek()) {
            return Ok(());
        }
        Err(self.unexpected("`;` or the end of the line"))
    }

    /// Moves to where the next statement probably starts: after a `;`, or on a line that is indented no further.
    fn skip_statement(&mut self, first: usize, indent: u32, closers: &[Kind]) {
        let mut blocks = 0_usize;
        loop {
            let token = self.token();
            let outdented = blocks == 0 && self.at > first && token.indent.is_some_and(|width| width <= indent);
            match token.kind {
                Kind::EndOfFile => return,
                Kind::Semicolon if blocks == 0 => return,
                // An `end` that lines up with an indented statement belongs to it, though its `do` is missing.
                Kind::End if blocks == 0 && !closers.is_empty() && (indent == 0 || token.indent != Some(indent)) => {
                    return;
                }
                kind if outdented && kind.starts_statement() => return,
                Kind::End => blocks = blocks.saturating_sub(1),
                Kind::Do | Kind::Match | Kind::Try => blocks += 1,
                Kind::Bar | Kind::Catch if blocks == 0 && closers.contains(&token.kind) => return,
                Kind::And if self.tokens[self.at + 1].kind == Kind::Name => {
                    let span = self.tokens[self.at + 1].span;
                    self.defined.push(Name { text: self.input.slice(span), span });
                }
                _ => {}
            }
            self.advance();
        }
    }

    /// The block whose value is that of its last statement, if that is an expression.
    pub(super) fn sequence(&self, mut statements: Vec<Statement<'a>>, span: Span) -> Expr<'a> {
        let result = match statements.pop_if(|last| matches!(last, Statement::Do(_))) {
            Some(Statement::Do(last)) => *last,
            _ => Expr::constant(Constant::Unit, span),
        };
        Expr::block(self.input.arena, &statements, result, span)
    }

    /// `do … end`.
    pub(super) fn block(&mut self) -> Parsed<Expr<'a>> {
        let start = self.token().span;
        let statements = self.in_block(|parser| {
            parser.link(Kind::Do, "`do`");
            let statements = parser.with_enclosed(false, |parser| parser.statements(&[Kind::End]));
            parser.close(Kind::End, "`end`", start);
            statements
        });
        Ok(self.sequence(statements, self.since(start)))
    }

    /// The statements of a case of a `match`, or of one half of a `try`.
    pub(super) fn body(&mut self, closers: &[Kind]) -> Expr<'a> {
        let start = self.token().span;
        match self.with_enclosed(false, |parser| parser.statements(closers))[..] {
            [] if self.stuck => Expr::new(ExprKind::Invalid, self.gap()),
            [Statement::Do(only)] => *only,
            ref statements if self.broken.last().is_some_and(|last| last.start >= start.start) => {
                self.sequence(statements.to_vec(), start.to(self.gap()))
            }
            ref statements => self.sequence(statements.to_vec(), self.since(start)),
        }
    }

    fn statement(&mut self) -> Parsed<Statement<'a>> {
        let start = self.token().span;
        let expr = match self.peek() {
            Kind::Let | Kind::Var => {
                let definition = self.definition()?;
                if self.peek() != Kind::In {
                    return Ok(definition);
                }
                self.let_body(definition, start)?
            }
            Kind::Name if self.at_declaration() => return self.declaration(),
            _ => self.expr()?,
        };
        Ok(Statement::Do(self.alloc(expr)))
    }

    /// `in expr`. A chain of definitions becomes one block, so its length is no depth.
    pub(super) fn let_body(&mut self, first: Statement<'a>, start: Span) -> Parsed<Expr<'a>> {
        let mut statements = vec![first];
        let mut latest = start;
        loop {
            if !self.eat(Kind::In) {
                let note = "this definition is part of an expression, so it needs `in`";
                self.fail(self.mismatch("`in`").with_related(latest, note));
            }
            latest = self.token().span;
            if !matches!(self.peek(), Kind::Let | Kind::Var) {
                let body = self.expr()?;
                return Ok(Expr::block(self.input.arena, &statements, body, self.since(start)));
            }
            statements.push(self.definition()?);
        }
    }

    /// A `let` or a `var`, up to its `in` if it has one.
    pub(super) fn definition(&mut self) -> Parsed<Statement<'a>> {
        let assignable = self.peek() == Kind::Var;
        self.advance();
        if matches!(self.peek(), Kind::OpenParen | Kind::OpenBrace | Kind::OpenBracket) {
            let (pattern, ty) = (self.pattern()?, self.annotation()?);
            self.expect(Kind::Equal, "`=`")?;
            let value = self.expr()?;
            return Ok(Statement::Destructure(self.alloc(Destructure { pattern, ty, value, assignable })));
        }
        if assignable {
            let name = self.defined_name()?;
            let binding = self.value_binding(name)?;
            return Ok(Statement::Var(self.alloc(binding)));
        }
        if !self.eat(Kind::Rec) {
            let (first, name) = (self.at, self.defined_name()?);
            let binding = if self.at_heading() { self.function_binding(name)? } else { self.value_binding(name)? };
            let form = if self.is_recursive_method(&binding, first) { Statement::LetRec } else { Statement::Let };
            return Ok(form(self.alloc([binding])));
        }
        let mut bindings = Vec::new();
        while bindings.is_empty() || self.eat(Kind::And) {
            let name = self.defined_name()?;
            bindings.push(self.function_binding(name)?);
        }
        let functions = bindings.iter().filter(|it| it.heading.is_none_or(|heading| heading.owner.is_none()));
        self.reject_repeats(functions.map(|binding| binding.name), "function of this `let rec`");
        Ok(Statement::LetRec(self.input.arena.alloc_slice_copy(&bindings)))
    }

    pub(super) fn defined_name(&mut self) -> Parsed<Name<'a>> {
        let name = self.name()?;
        self.defined.push(name);
        Ok(name)
    }

    pub(super) fn value_binding(&mut self, name: Name<'a>) -> Parsed<Binding<'a>> {
        let ty = self.annotation()?;
        self.expect(Kind::Equal, "`=`")?;
        Ok(Binding { name, ty, value: self.expr()?, heading: None })
    }

    /// Says whether there were any.
    pub(super) fn reject_repeats(&mut self, names: impl Iterator<Item = Name<'a>>, role: &str) -> bool {
        let (mut seen, earlier_errors) = (HashMap::new(), self.errors.len());
        for name in names.filter(|name| name.text != "_") {
            if let Some(earlier) = seen.insert(name.text, name.span) {
                let error = Diagnostic::new(name.span, format!("`{}` is already a {role}", name.text));
                self.errors.push(error.with_related(earlier, "it is named here too"));
            }
        }
        self.errors.len() > earlier_errors
    }
}
