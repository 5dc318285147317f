//! The forms that bind names. Each gives `None` if it has the wrong shape.

use gradvm_runtime::label::Span;
use hashbrown::HashMap;

use super::{Datum, Reader, name, variable};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Binding, Expr, ExprKind, For, Intrinsic, Lambda, Name, Param, Pattern, Sequence, Statement};

/// A top-level `define`, taken apart.
struct Definition<'a> {
    name: Name<'a>,
    /// Present in the style for functions.
    params: Option<&'a [Datum<'a>]>,
    rest: &'a [Datum<'a>],
    span: Span,
}

impl<'a> Reader<'a, '_> {
    pub(super) fn top_level(&mut self, mut data: &[Datum<'a>]) -> Vec<Statement<'a>> {
        let (mut statements, mut defined) = (Vec::new(), HashMap::new());
        while let Some(first) = data.first() {
            let functions = data.iter().map_while(|datum| self.definition(datum).filter(|it| it.params.is_some()));
            let group: Vec<Definition<'a>> = functions.collect();
            data = &data[group.len().max(1)..];
            if !group.is_empty() {
                group.iter().for_each(|function| self.define(function.name, &mut defined));
                let bindings: Vec<Binding<'a>> = group.iter().map(|function| self.defined_value(function)).collect();
                statements.push(Statement::LetRec(self.slice(&bindings)));
            } else if let Some(definition) = self.definition(first) {
                let binding = self.defined_value(&definition);
                self.define(definition.name, &mut defined);
                statements.push(Statement::Let(self.alloc([binding])));
            } else if let Some(("define", _)) = self.keyword(first) {
                self.malformed("define", first.span);
            } else {
                let line = Expr::apply(self.input.arena, Intrinsic::ResultLine, &[self.expr(first)], first.span);
                statements.push(Statement::Do(self.alloc(line)));
            }
        }
        statements
    }

    fn definition(&self, datum: &Datum<'a>) -> Option<Definition<'a>> {
        let ("define", [target, rest @ ..]) = self.keyword(datum)? else { return None };
        let (target, params) = match target.list() {
            Some([function, params @ ..]) => (function, Some(params)),
            _ => (target, None),
        };
        Some(Definition { name: name(target)?, params, rest, span: datum.span })
    }

    fn define(&mut self, name: Name<'a>, defined: &mut HashMap<&'a str, Span>) {
        self.bind(name);
        if let Some(earlier) = defined.insert(name.text, name.span) {
            let error = Diagnostic::new(name.span, format!("`{}` is defined twice", name.text));
            self.errors.push(error.with_related(earlier, "it is defined here too"));
        }
    }

    fn defined_value(&mut self, &Definition { name, params, rest, span }: &Definition<'a>) -> Binding<'a> {
        let binding = match params {
            Some(params) => {
                self.lambda(params, rest, span).map(|value| Binding { name, ty: None, value, heading: None })
            }
            None => self.binding(name, rest),
        };
        binding.unwrap_or_else(|| Binding { name, ty: None, value: self.malformed("define", span), heading: None })
    }

    /// `rest` is `e` or `: T e`.
    fn binding(&mut self, name: Name<'a>, rest: &[Datum<'a>]) -> Option<Binding<'a>> {
        let (ty, [value]) = self.annotation(rest) else { return None };
        Some(Binding { name, ty, value: self.expr(value), heading: None })
    }

    /// `rest` is the body, perhaps after `: T`.
    pub(super) fn lambda(&mut self, params: &[Datum<'a>], rest: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let params: Vec<Param<'a>> = params.iter().map(|param| self.param(param)).collect::<Option<_>>()?;
        let (result, body) = self.annotation(rest);
        let names: Vec<Name<'a>> = params.iter().map(|param| param.name).collect();
        let body = self.with_names(&names, |reader| reader.body(body))?;
        Some(Expr::new(ExprKind::Lambda(self.alloc(Lambda { params: self.slice(&params), result, body })), span))
    }

    fn param(&mut self, datum: &Datum<'a>) -> Option<Param<'a>> {
        match datum.list() {
            Some([param, colon, ty]) if colon.is(":") => {
                Some(Param { name: name(param)?, ty: Some(self.ty(ty)), default: None })
            }
            _ => Some(Param { name: name(datum)?, ty: None, default: None }),
        }
    }

    pub(super) fn let_form(&mut self, recursive: bool, rest: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let (clauses, body) = rest.split_first()?;
        let clauses = clauses.list()?;
        let names: Vec<Name<'a>> = clauses.iter().map(|clause| name(clause.list()?.first()?)).collect::<Option<_>>()?;
        let bindings: Vec<Binding<'a>> = self.with_names(if recursive { &names } else { &[] }, |reader| {
            let bindings = names.iter().zip(clauses).map(|(&name, clause)| reader.binding(name, &clause.list()?[1..]));
            bindings.collect::<Option<_>>()
        })?;
        let body = self.with_names(&names, |reader| reader.body(body))?;
        let statement = if recursive { Statement::LetRec } else { Statement::Let }(self.slice(&bindings));
        Some(Expr::block(self.input.arena, &[statement], body, span))
    }

    /// A `for` loop that assigns a hidden variable. The body sees a copy, since a closure may keep it.
    pub(super) fn repeat(&mut self, rest: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let [range, accumulator, body] = rest else { return None };
        let ([counter, from, to], [visible, start @ ..]) = (range.list()?, accumulator.list()?) else { return None };
        let (counter, visible) = (name(counter)?, name(visible)?);
        let hidden = Name { text: "#accumulator", ..visible };
        let start = self.binding(hidden, start)?;
        let over = Sequence::Range(self.expr(from), self.expr(to));
        let next = self.with_names(&[counter, visible], |reader| reader.expr(body));
        let copy =
            Statement::Let(self.alloc([Binding { name: visible, ty: None, value: variable(hidden), heading: None }]));
        let step = Expr::new(ExprKind::Assign(hidden, self.alloc(next)), next.span);
        let body = Expr::block(self.input.arena, &[copy], step, next.span);
        let each = Expr::new(ExprKind::For(self.alloc(For { pattern: Pattern::variable(counter), over, body })), span);
        let statements = [Statement::Var(self.alloc(start)), Statement::Do(self.alloc(each))];
        Some(Expr::block(self.input.arena, &statements, variable(Name { span, ..hidden }), span))
    }
}
