//! Branches, loops and jumps.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Exits, Expect, constant};
use crate::ShortList;
use crate::calculus::{Collection, Constant, Expr, ExprKind, Primitive, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::index::Kind;
use crate::limits::MAX_LOOP_DEPTH;
use crate::syntax::{self, Arm, Join, Name, PatternKind, Sequence};

/// How many places the earlier arms of an `if`, or the earlier cases of a `match`, narrow for a later one.
pub const MOST_NARROWED: usize = 256;

impl<'a> Checker<'a, '_> {
    pub(super) fn conditional(
        &mut self,
        arms: &[Arm<'a>],
        otherwise: Option<&syntax::Expr<'a>>,
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        // What each test that fails teaches holds for all that follows it.
        let (mark, mut failed, mut known) = (self.narrowed.mark(), Vec::new(), ShortList::new());
        let tests = arms.iter().map(|arm| {
            let test = self.check(&arm.test, TypeId::BOOL);
            known.push((failed.len(), self.learned(&test, true)));
            let places = if failed.len() < MOST_NARROWED { self.learned(&test, false) } else { Vec::new() };
            self.narrowed.add(&places);
            failed.extend(places);
            test
        });
        let tests: ShortList<Expr<'a>> = tests.collect();
        self.narrowed.leave(mark);
        known.push((failed.len(), Vec::new()));
        let otherwise = otherwise.copied().unwrap_or_else(|| self.missing_else(expect, span));
        let bodies: ShortList<&syntax::Expr<'a>> = arms.iter().map(|arm| &arm.body).chain([&otherwise]).collect();
        let jumps: ShortList<bool> = bodies.iter().map(|body| body.jumps).collect();
        let (bodies, _) = self.choices(&jumps, expect, |checker, index, expect| {
            let places = [&failed[..known[index].0], &known[index].1].concat();
            checker.knowing(&places, |checker| checker.expr(bodies[index], expect))
        });
        let last = bodies[arms.len()];
        tests.into_iter().zip(bodies).rfold(last, |rest, (test, body)| self.branch(test, body, rest, span))
    }

    fn missing_else(&mut self, expect: Expect, span: Span) -> syntax::Expr<'a> {
        match expect {
            Expect::Type(ty) if !self.consistent(ty, TypeId::UNIT) => {
                self.error(
                    span,
                    format!("this `if` needs an `else`, since it must give `{}`", self.types.describe(ty)),
                );
                syntax::Expr::new(syntax::ExprKind::Invalid, span)
            }
            _ => syntax::Expr::constant(Constant::Unit, span),
        }
    }

    /// Expressions that must end up with one type, and that type.
    pub(super) fn alternatives(&mut self, exprs: &[&syntax::Expr<'a>], expect: Expect) -> (Vec<Expr<'a>>, TypeId) {
        let jumps: ShortList<bool> = exprs.iter().map(|expr| expr.jumps).collect();
        self.choices(&jumps, expect, |checker, index, expect| checker.expr(exprs[index], expect))
    }

    /// As `alternatives`, for expressions that need a setting of their own. `check` is called once for each.
    pub(super) fn choices(
        &mut self,
        jumps: &[bool],
        expect: Expect,
        mut check: impl FnMut(&mut Self, usize, Expect) -> Expr<'a>,
    ) -> (Vec<Expr<'a>>, TypeId) {
        let all = 0..jumps.len();
        match expect {
            Expect::Type(ty) => return (all.map(|index| check(self, index, expect)).collect(), ty),
            Expect::Effect => {
                let checked: Vec<Expr<'a>> = all.map(|index| check(self, index, expect)).collect();
                return (checked.into_iter().map(|expr| self.discard(expr)).collect(), TypeId::UNIT);
            }
            Expect::Anything | Expect::Untyped => {}
        }
        // One that jumps has no say in the type, so it waits until the others have settled it.
        let inferred: Vec<_> = all.map(|index| (!jumps[index]).then(|| check(self, index, expect))).collect();
        // Nor has a case such as `Leaf` a say in the type arguments that another value of its variant has.
        let values = || inferred.iter().flatten();
        let full = values()
            .find(|value| !self.is_bare_case(value))
            .map(|value| self.types.head(self.types.required(value.ty)));
        let has_say = |value: &&Expr<'a>| !self.is_bare_case(value) || Some(self.types.head(value.ty)) != full;
        let ty = self.join(Vec::from_iter(values().filter(has_say)).into_iter());
        let checked = inferred.into_iter().enumerate().map(|(index, inferred)| match inferred {
            Some(value) => self.coerce(value, ty),
            None => check(self, index, Expect::Type(ty)),
        });
        (checked.collect(), ty)
    }

    fn join<'v>(&mut self, mut values: impl Iterator<Item = &'v Expr<'v>>) -> TypeId {
        let Some(first) = values.next() else { return TypeId::DYN };
        let mut joined = first.ty;
        for value in values {
            let combined = match self.names.rules.join {
                Join::Shared => Some(self.shared(joined, value.ty)),
                Join::Merged => self.merge(joined, value.ty),
            };
            let Some(combined) = combined else {
                let [this, earlier] = self.types.describe_all([value.ty, joined]);
                let message = format!("this branch has the type `{this}`, but an earlier one has `{earlier}`");
                self.inconsistent(Diagnostic::new(value.span, message), value.ty, joined);
                return TypeId::DYN;
            };
            joined = combined;
        }
        joined
    }

    /// Drops the value instead of casting it, so that a statement in typed code stays free of casts.
    fn discard(&self, expr: Expr<'a>) -> Expr<'a> {
        if expr.ty == TypeId::UNIT {
            return expr;
        }
        self.sequence(&[Statement::Do(self.alloc(expr))], constant(Constant::Unit, expr.span), expr.span)
    }

    pub(super) fn while_loop(&mut self, test: &syntax::Expr<'a>, body: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let test = self.with_loop(false, span, |checker| checker.check(test, TypeId::BOOL));
        let body = self.knowing(&self.learned(&test, true), |checker| checker.loop_body(body));
        Expr { kind: ExprKind::While { test: self.alloc(test), body: self.alloc(body) }, ty: TypeId::UNIT, span }
    }

    pub(super) fn for_loop(&mut self, each: &syntax::For<'a>, span: Span) -> Expr<'a> {
        let mark = self.names.scope.mark();
        let checked = match &each.over {
            Sequence::Range(from, to) => {
                let (from, to) = (self.check(from, TypeId::INT), self.check(to, TypeId::INT));
                if let PatternKind::Variable(name) = each.pattern.kind {
                    let (counter, body) = (self.declare(name, TypeId::INT, Kind::Constant), self.loop_body(&each.body));
                    self.count(counter, from, to, body, span)
                } else {
                    self.each(each, from, to, |_, counter| counter, span)
                }
            }
            Sequence::Elements(collection) => self.each_element(each, collection, span),
        };
        self.note_loop(mark, each.body.span);
        self.leave(mark, span);
        checked
    }

    fn each_element(&mut self, each: &syntax::For<'a>, collection: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let (collection, at) = (self.infer_present(collection), collection.span);
        if self.types.head(collection.ty) == Head::Generator {
            return self.each_given(each, collection, span);
        }
        let collection = self.as_collection(collection);
        let (keep, collection) = self.temporary("#array", collection);
        let head = self.types.head(collection.ty);
        let (snapshot, [length, get], ty) = match Collection::of(head) {
            Some(typed) => {
                let snapshot =
                    typed.snapshot.map(|snapshot| self.primitive(snapshot, &[collection], collection.ty, at));
                let element = match head {
                    Head::String => TypeId::CHAR,
                    _ if head.is_keyed() => self.entry_type(collection.ty, at),
                    _ => self.types.parts(collection.ty)[0],
                };
                (snapshot, [typed.length, typed.element], element)
            }
            None => {
                self.loops.over_dyn = true;
                let label = self.labels.intern(None, at);
                let elements = self.on_dyn(Primitive::DynElements, &[collection], TypeId::DYN, at);
                (Some(elements), [Primitive::DynTurns(label), Primitive::DynElement(label)], TypeId::DYN)
            }
        };
        let (keep_snapshot, snapshot) = snapshot.map(|snapshot| self.temporary("#elements", snapshot)).unzip();
        let (from, to) = (constant(Constant::Int(0), span), self.primitive(length, &[collection], TypeId::INT, at));
        let sequence = snapshot.unwrap_or(collection);
        let turns =
            self.each(each, from, to, |checker, index| checker.primitive(get, &[sequence, index], ty, at), span);
        self.sequence(&Vec::from_iter([keep].into_iter().chain(keep_snapshot)), turns, span)
    }

    /// A loop that takes apart the `element` of each index.
    fn each(
        &mut self,
        each: &syntax::For<'a>,
        from: Expr<'a>,
        to: Expr<'a>,
        element: impl FnOnce(&Self, Expr<'a>) -> Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let index = self.fresh(Name { text: "#index", span: each.pattern.span }, TypeId::INT, false);
        let element = element(self, self.read(index, each.pattern.span));
        let body = self.turn(each, element);
        self.count(index, from, to, body, span)
    }

    /// Takes `element` apart, and runs the body.
    pub(super) fn turn(&mut self, each: &syntax::For<'a>, element: Expr<'a>) -> Expr<'a> {
        let take_element = self.destructure(&each.pattern, element, false);
        let body = self.loop_body(&each.body);
        self.sequence(&take_element, body, body.span)
    }

    fn count(&self, counter: VarId, from: Expr<'a>, to: Expr<'a>, body: Expr<'a>, span: Span) -> Expr<'a> {
        let kind = ExprKind::For { counter, from: self.alloc(from), to: self.alloc(to), body: self.alloc(body) };
        Expr { kind, ty: TypeId::UNIT, span }
    }

    fn loop_body(&mut self, body: &syntax::Expr<'a>) -> Expr<'a> {
        self.with_loop(true, body.span, |checker| checker.expr(body, Expect::Effect))
    }

    fn with_loop(&mut self, in_loop: bool, span: Span, check: impl FnOnce(&mut Self) -> Expr<'a>) -> Expr<'a> {
        let outer = self.exits;
        if in_loop && outer.loop_depth == MAX_LOOP_DEPTH {
            self.error(span, format!("loops are nested more than {MAX_LOOP_DEPTH} levels deep"));
        }
        let loop_depth = outer.loop_depth + 1;
        self.exits = Exits { in_loop, loop_depth, ..outer };
        let checked = check(self);
        self.exits = outer;
        checked
    }

    pub(super) fn loop_exit(&mut self, kind: ExprKind<'a>, word: &str, expect: Expect, span: Span) -> Expr<'a> {
        if !self.exits.in_loop {
            return self.error(span, format!("`{word}` can only be used in the body of a loop"));
        }
        Expr { kind, ty: jump_type(expect), span }
    }

    pub(super) fn function_exit(&mut self, value: &syntax::Expr<'a>, expect: Expect, span: Span) -> Expr<'a> {
        let Some(result) = self.exits.result else {
            self.infer(value);
            return self.error(span, "`return` can only be used in a function");
        };
        let value = self.check(value, result);
        Expr { kind: ExprKind::Return(self.alloc(value)), ty: jump_type(expect), span }
    }
}

fn jump_type(expect: Expect) -> TypeId {
    if let Expect::Type(ty) = expect { ty } else { TypeId::UNIT }
}
