//! Expressions. The reader of each form gives `None` if it has the wrong shape.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::Head;
use hashbrown::HashSet;

use super::types::NO_MONOTONIC;
use super::{Datum, Reader, Shape, integer, variable};
use crate::calculus::Constant;
use crate::limits::{MAX_CHAIN, too_long};
use crate::quota::{self, cost};
use crate::syntax::{Arm, Binding, Cast, Expr, ExprKind, Name, Operator, Statement, Type};
use crate::with_stack;

const MONOTONIC: [&str; 7] =
    ["mbox", "munbox", "mbox-set!", "mvector", "mvector-ref", "mvector-set!", "mvector-length"];

pub const FORMS: [&str; 16] = [
    "define",
    "lambda",
    "let",
    "letrec",
    "ann",
    "if",
    "cond",
    "switch",
    "and",
    "or",
    "not",
    "begin",
    "repeat",
    "time",
    "tuple",
    "tuple-proj",
];

/// How a form is written, if `word` starts one.
pub fn usage(word: &str) -> Option<&'static str> {
    Some(match word {
        "define" => "`(define x [: T] e)` or `(define (f param…) [: T] e…)`, where a param is `x` or `[x : T]`",
        "lambda" => "`(lambda (param…) [: T] e…)`, where a param is `x` or `[x : T]`",
        "let" => "`(let (binding…) e…)`, where a binding is `[x e]` or `[x : T e]`",
        "letrec" => "`(letrec (binding…) e…)`, where a binding is `[x e]` or `[x : T e]`",
        "ann" => "`(ann e T)` or `(ann e T \"label\")`",
        ":" => "`(: e T)` or `(: e T \"label\")`",
        "if" => "`(if test then else)`",
        "cond" => "`(cond [test e]… [else e])`",
        "switch" => "`(switch e [(integer…) e]… [else e])`",
        "and" => "`(and e…)`",
        "or" => "`(or e…)`",
        "not" => "`(not e)`",
        "begin" => "`(begin e…)`, with at least one expression",
        "repeat" => "`(repeat (i from to) (accumulator [: T] start) e)`",
        "time" => "`(time e)`",
        "tuple" => "`(tuple e…)`",
        "tuple-proj" => "`(tuple-proj e k)`, where k is an integer from 0 up",
        _ => return None,
    })
}

impl<'a> Reader<'a, '_> {
    pub(super) fn expr(&mut self, datum: &Datum<'a>) -> Expr<'a> {
        let span = datum.span;
        match datum.shape {
            _ if !quota::spend(cost::STEP) => Expr::new(ExprKind::Invalid, span),
            Shape::Malformed(message) => self.error(span, message),
            Shape::Constant(Constant::String(_)) => self.error(span, "a string can only be the label of an ascription"),
            Shape::Constant(value) => Expr::constant(value, span),
            Shape::Symbol(word) if !self.is_bound(word) && self.is_built_in(word) => {
                self.error(span, format!("`{word}` is not a value; it can only be the first item of a list"))
            }
            Shape::Symbol(text) => variable(Name { text, span }),
            Shape::List([]) => Expr::constant(Constant::Unit, span),
            Shape::List([callee, args @ ..]) => with_stack(|| match self.keyword(datum) {
                Some((word, _)) if self.is_built_in(word) => self.built_in(word, args, span),
                _ => {
                    let callee = self.expr(callee);
                    Expr::new(ExprKind::Call(self.alloc(callee), self.exprs(args)), span)
                }
            }),
        }
    }

    fn exprs(&mut self, data: &[Datum<'a>]) -> &'a [Expr<'a>] {
        self.input.arena.alloc_slice_fill_iter(data.iter().map(|datum| self.expr(datum)))
    }

    fn boxed(&mut self, datum: &Datum<'a>) -> &'a Expr<'a> {
        self.input.arena.alloc(self.expr(datum))
    }

    /// One or more expressions in a row.
    pub(super) fn body(&mut self, data: &[Datum<'a>]) -> Option<Expr<'a>> {
        let (last, earlier) = self.exprs(data).split_last()?;
        let statements: Vec<Statement<'a>> = earlier.iter().map(Statement::Do).collect();
        Some(Expr::block(self.input.arena, &statements, *last, data[0].span.to(last.span)))
    }

    fn is_built_in(&self, word: &str) -> bool {
        usage(word).is_some() || self.primitives.contains_key(word) || MONOTONIC.contains(&word)
    }

    fn built_in(&mut self, word: &str, rest: &[Datum<'a>], span: Span) -> Expr<'a> {
        if MONOTONIC.contains(&word) {
            return self.error(span, format!("{NO_MONOTONIC}; use `{}`", &word[1..]));
        }
        let Some(&primitive) = self.primitives.get(word) else {
            return self.form(word, rest, span).unwrap_or_else(|| self.malformed(word, span));
        };
        let (args, wanted) = (self.exprs(rest), primitive.params().len());
        if args.len() == wanted {
            return Expr::new(ExprKind::Apply(primitive, args), span);
        }
        let plural = if wanted == 1 { "" } else { "s" };
        let invalid =
            self.error(span, format!("`{word}` takes {wanted} argument{plural}, but is given {}", args.len()));
        Expr::new(ExprKind::Call(self.alloc(invalid), args), span)
    }

    pub(super) fn malformed(&mut self, word: &str, span: Span) -> Expr<'a> {
        self.error(span, format!("expected {}", usage(word).unwrap_or("an expression")))
    }

    fn form(&mut self, word: &str, rest: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let kind = match (word, rest) {
            ("define", _) => return Some(self.error(span, "`define` can only be used at the top level")),
            ("lambda", [params, rest @ ..]) => return self.lambda(params.list()?, rest, span),
            ("let" | "letrec", _) => return self.let_form(word == "letrec", rest, span),
            ("repeat", _) => return self.repeat(rest, span),
            ("begin", _) => return self.body(rest),
            ("cond", _) => return self.cond(rest, span),
            ("switch", [subject, clauses @ ..]) => return self.switch(subject, clauses, span),
            ("time", [timed]) => return Some(self.time(timed, span)),
            ("and", _) => return Some(self.connective(Operator::And, rest, span)),
            ("or", _) => return Some(self.connective(Operator::Or, rest, span)),
            ("ann" | ":", [value, target, label @ ..]) => {
                let label = match label {
                    [] => None,
                    [Datum { shape: Shape::Constant(Constant::String(label)), .. }] => Some(*label),
                    [Datum { shape: Shape::Malformed(message), span }] => return Some(self.error(*span, *message)),
                    _ => return None,
                };
                let cast = Cast { value: self.expr(value), source: None, target: self.ty(target), label };
                ExprKind::Cast(self.alloc(cast))
            }
            ("if", [test, then, otherwise]) => {
                let arm = Arm { test: self.expr(test), body: self.expr(then) };
                ExprKind::If(self.alloc([arm]), Some(self.boxed(otherwise)))
            }
            ("not", [operand]) => ExprKind::Not(self.boxed(operand)),
            ("tuple", []) => ExprKind::Constant(Constant::Unit),
            ("tuple", _) => ExprKind::Tuple(self.exprs(rest)),
            ("tuple-proj", [tuple, index]) => ExprKind::Field(self.boxed(tuple), integer(index)?.try_into().ok()?),
            _ => return None,
        };
        Some(Expr::new(kind, span))
    }

    /// `and` or `or`. A lone operand is joined with the neutral one, so that it too must be a Bool.
    fn connective(&mut self, operator: Operator, operands: &[Datum<'a>], span: Span) -> Expr<'a> {
        if operands.len() > MAX_CHAIN + 1 {
            self.errors.push(too_long(span));
            return Expr::new(ExprKind::Invalid, span);
        }
        let neutral = Expr::constant(Constant::Bool(operator == Operator::And), span);
        let (earlier, last) = match self.exprs(operands) {
            [earlier @ .., last] if !earlier.is_empty() => (earlier, *last),
            few => (few, neutral),
        };
        earlier
            .iter()
            .rfold(last, |rest, operand| Expr::new(ExprKind::Binary(operator, operand, self.alloc(rest)), span))
    }

    /// Takes `[else e]` from the end of `clauses`.
    fn else_clause<'d>(&mut self, clauses: &'d [Datum<'a>]) -> Option<(&'d [Datum<'a>], Expr<'a>)> {
        let (last, earlier) = clauses.split_last()?;
        let [word, body] = last.list()? else { return None };
        word.is("else").then(|| (earlier, self.expr(body)))
    }

    fn cond(&mut self, clauses: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let (clauses, otherwise) = self.else_clause(clauses)?;
        clauses.iter().try_rfold(otherwise, |rest, clause| {
            let [test, body] = clause.list()? else { return None };
            let arm = Arm { test: self.expr(test), body: self.expr(body) };
            Some(Expr::new(ExprKind::If(self.alloc([arm]), Some(self.alloc(rest))), span))
        })
    }

    fn switch(&mut self, subject: &Datum<'a>, clauses: &[Datum<'a>], span: Span) -> Option<Expr<'a>> {
        let name = Name { text: "#subject", span: subject.span };
        let binding =
            Binding { name, ty: Some(Type::plain(Head::Int, subject.span)), value: self.expr(subject), heading: None };
        let (clauses, otherwise) = self.else_clause(clauses)?;
        let (mut arms, mut seen) = (Vec::new(), HashSet::new());
        for clause in clauses {
            let [keys, body] = clause.list()? else { return None };
            let mut test = None;
            for key in keys.list()?.iter().rev() {
                let value = integer(key)?;
                if !seen.insert(value) {
                    self.error(key.span, format!("this `switch` has the case {value} twice"));
                }
                let binary = |operator, left, right| {
                    Expr::new(ExprKind::Binary(operator, self.alloc(left), self.alloc(right)), key.span)
                };
                let value = Expr::constant(Constant::Int(value), key.span);
                let equal = binary(Operator::Compare(Comparison::Eq), variable(name), value);
                test = Some(test.map_or(equal, |rest| binary(Operator::Or, equal, rest)));
            }
            arms.push(Arm { test: test?, body: self.expr(body) });
        }
        let choice = Expr::new(ExprKind::If(self.slice(&arms), Some(self.alloc(otherwise))), span);
        Some(Expr::block(self.input.arena, &[Statement::Let(self.alloc([binding]))], choice, span))
    }

    fn time(&mut self, timed: &Datum<'a>, span: Span) -> Expr<'a> {
        let name = Name { text: "#timed", span };
        let binding = Binding { name, ty: None, value: self.expr(timed), heading: None };
        let call = |word| Statement::Do(self.alloc(Expr::new(ExprKind::Apply(self.primitives[word], &[]), span)));
        let steps =
            [call("timer-start"), Statement::Let(self.alloc([binding])), call("timer-stop"), call("timer-report")];
        Expr::block(self.input.arena, &steps, variable(name), span)
    }
}
