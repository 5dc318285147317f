//! Optionals: the tests that narrow them, `??` and `?.`.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use super::collection::is_empty_literal;
use super::scope::Meaning;
use super::{Checker, Expect, constant};
use crate::ShortList;
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::syntax::{self, PRESENT};

/// How much of one test is looked at, and how deep a place may be. A long chain of `&&` looks again at each link.
const MOST_STEPS: usize = 256;
const DEEPEST_PLACE: usize = 16;

/// A `let` or a parameter, or a field of one that cannot change: each step is a case and a field of it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place(VarId, ShortList<(u16, u16)>);

impl Place {
    pub fn rename(&mut self, old: VarId, new: VarId) {
        if self.0 == old {
            self.0 = new;
        }
    }
}

/// The places that are known not to be `()` here.
#[derive(Default)]
pub struct Narrowed {
    order: Vec<Place>,
    counts: HashMap<Place, usize>,
    /// Whether the program has tested any optional so far.
    has_tests: bool,
}

impl Narrowed {
    pub fn mark(&self) -> usize {
        self.order.len()
    }

    pub fn add(&mut self, places: &[Place]) {
        for place in places {
            *self.counts.entry(place.clone()).or_default() += 1;
            self.order.push(place.clone());
        }
    }

    /// Forgets what was added since `mark`.
    pub fn leave(&mut self, mark: usize) {
        for place in self.order.drain(mark..) {
            self.counts.entry(place).and_modify(|count| *count -= 1);
        }
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn place_of(&self, mut value: &Expr<'a>) -> Option<Place> {
        let mut steps = ShortList::new();
        for _ in 0..DEEPEST_PLACE {
            value = match value.kind {
                ExprKind::Var(variable) => {
                    return (!self.variables[variable.0 as usize].mutable).then_some(Place(variable, steps));
                }
                ExprKind::Primitive(Primitive::Field(index), [whole]) => {
                    steps.push((0, index));
                    whole
                }
                ExprKind::Primitive(Primitive::VariantField { case, index }, [whole]) => {
                    steps.push((case, index));
                    whole
                }
                _ => value.unnarrowed(self.types)?,
            };
        }
        None
    }

    pub(super) fn is_narrowed(&self, value: &Expr<'a>) -> bool {
        !self.narrowed.order.is_empty()
            && self.types.present(value.ty).is_some()
            && self
                .place_of(value)
                .is_some_and(|place| self.narrowed.counts.get(&place).is_some_and(|&count| count > 0))
    }

    /// `value` at the type that the tests around it have left it.
    #[inline]
    pub(super) fn narrow(&mut self, value: Expr<'a>) -> Expr<'a> {
        if self.is_narrowed(&value) { self.unwrap(value) } else { value }
    }

    /// What an optional or a Dyn holds that is known not to be `()`.
    pub(super) fn unwrap(&mut self, value: Expr<'a>) -> Expr<'a> {
        self.unlisted_cast(value, self.types.required(value.ty), value.span)
    }

    /// Whether `value` holds something with the outermost kind of `ty`.
    pub(super) fn has_type(&mut self, value: Expr<'a>, ty: TypeId, span: Span) -> Expr<'a> {
        let value =
            if self.types.is_tagged(value.ty) { value } else { self.unlisted_cast(value, TypeId::DYN, value.span) };
        self.narrowed.has_tests |= value.ty != TypeId::DYN;
        self.primitive(Primitive::HasType(ty), &[value], TypeId::BOOL, span)
    }

    /// The places that are not `()` if `test` has this `outcome`.
    pub(super) fn learned(&self, test: &Expr<'a>, outcome: bool) -> Vec<Place> {
        let (mut places, mut waiting) =
            (Vec::new(), Vec::from_iter(self.narrowed.has_tests.then_some((test, outcome))));
        let is =
            |expr: &Expr<'a>, value: bool| matches!(expr.kind, ExprKind::Constant(Constant::Bool(it)) if it == value);
        for _ in 0..MOST_STEPS {
            let Some((test, outcome)) = waiting.pop() else { break };
            match test.kind {
                ExprKind::Primitive(Primitive::HasType(TypeId::UNIT), [value]) if !outcome => {
                    places.extend(self.place_of(value))
                }
                ExprKind::Primitive(Primitive::Not, [inner]) => waiting.push((inner, !outcome)),
                // Both apply to `x = () || True`, which cannot fail. It must still narrow as any `||` does.
                ExprKind::If { test, then, otherwise } => {
                    if is(otherwise, !outcome) {
                        waiting.extend([(test, true), (then, outcome)]);
                    }
                    if is(then, !outcome) {
                        waiting.extend([(test, false), (otherwise, outcome)]);
                    }
                }
                _ => {}
            }
        }
        places
    }

    /// Keeps the branches that some other form comes to from being taken for an `&&` or an `||` that narrows.
    pub(super) fn opaque(&self, choice: Expr<'a>) -> Expr<'a> {
        if choice.ty == TypeId::BOOL && self.narrowed.has_tests { self.lent(choice) } else { choice }
    }

    /// Runs `check` where these places are known not to be `()`.
    pub(super) fn knowing<T>(&mut self, places: &[Place], check: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.narrowed.mark();
        self.narrowed.add(places);
        let result = check(self);
        self.narrowed.leave(mark);
        result
    }

    /// Narrows the rest of a block by a statement `if test then … return`, which was `checked` as that.
    pub(super) fn learn_from_guard(&mut self, written: &syntax::Expr<'a>, checked: &Expr<'a>) {
        let (syntax::ExprKind::If(arms, otherwise), true) = (written.kind, self.narrowed.has_tests) else { return };
        let mut rest = checked;
        for (index, arm) in arms.iter().enumerate() {
            let ExprKind::If { test, otherwise: next, .. } = rest.kind else { return };
            let leaves = self.never_ends(&arm.body);
            if leaves || (index + 1 == arms.len() && otherwise.is_some_and(|body| self.never_ends(body))) {
                let places = self.learned(test, !leaves);
                self.narrowed.add(&places);
            }
            if !leaves {
                return;
            }
            rest = next;
        }
    }

    fn never_ends(&self, mut expr: &syntax::Expr<'a>) -> bool {
        let mut locals: Vec<&syntax::Binding<'a>> = Vec::new();
        while let syntax::ExprKind::Block(statements, result) = expr.kind {
            locals.extend(statements.iter().flat_map(|statement| match *statement {
                syntax::Statement::Let(all) | syntax::Statement::LetRec(all) => all,
                syntax::Statement::Var(one) => std::slice::from_ref(one),
                _ => &[],
            }));
            expr = result;
        }
        // The scopes of those blocks have ended, so a local `exit` would be taken for the built-in.
        let calls_local = matches!(expr.kind, syntax::ExprKind::Call(&syntax::Expr { kind: syntax::ExprKind::Var(name), .. }, _)
            if locals.iter().any(|local| local.name.text == name));
        expr.jumps || (!calls_local && self.ends_program(expr))
    }

    /// An operand that must not be `()`. After the error, it counts as what the optional holds.
    pub(super) fn infer_present(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let value = self.infer(expr);
        self.require_present(value)
    }

    pub(super) fn require_present(&mut self, value: Expr<'a>) -> Expr<'a> {
        if self.types.present(value.ty).is_some() {
            let message = format!("this has the type `{}`, so it may be `()`", self.types.describe(value.ty));
            self.report(Diagnostic::new(value.span, message).with_help(self.optional_help(&value)));
        }
        self.unwrap(value)
    }

    pub(super) fn optional_help(&self, value: &Expr<'a>) -> &'static str {
        match self.place_of(value) {
            Some(_) => "test it first, as in `if x != () then …`, or write `x ?? fallback` or `x?.field`",
            None => {
                "write `x ?? fallback`, `x?.field` or a `match`; a test narrows only what cannot change, so put this in a `let` first, as in `let node = next ?? break`"
            }
        }
    }

    /// Reports a cast that is not written and would take a `T?` as a T, at any depth.
    pub(super) fn require_no_unwrapping(&mut self, value: &Expr<'a>, target: TypeId) {
        if self.types.parts(value.ty).is_empty()
            || target == TypeId::DYN
            || !self.budget.cleared.insert((value.ty, target))
        {
            return;
        }
        let Some(obstacle) = self.types.optional_obstacle(value.ty, target) else { return };
        self.budget.cleared.remove(&(value.ty, target));
        let [wanted, found, optional, plain] = self.types.describe_all([target, value.ty, obstacle.from, obstacle.to]);
        let help = match obstacle.path.last() {
            None => self.optional_help(value).into(),
            Some(_) => format!(
                "that would take `{optional}` as `{plain}`, though it may be `()`; to allow it, write the cast: `(… : {wanted})`"
            ),
        };
        self.report(Diagnostic::mismatch(value.span, &wanted, &found).with_help(help));
    }

    /// The value of `subject` at a type that may be `()`, and whether it is that.
    fn tested(&mut self, subject: &syntax::Expr<'a>, steps: &mut Vec<Statement<'a>>) -> (Expr<'a>, Expr<'a>) {
        let value = self.infer(subject);
        let value = value.unnarrowed(self.types).copied().unwrap_or(value);
        let optional = if value.ty == TypeId::UNIT { TypeId::DYN } else { self.types.optional(value.ty) };
        let value = self.unlisted_cast(value, optional, value.span);
        let value = self.evaluated(value, steps);
        (self.unwrap(value), self.has_type(value, TypeId::UNIT, value.span))
    }

    /// `subject ?? fallback`. If the result `is_only_shown`, the two may have any types.
    pub(super) fn or_else(
        &mut self,
        subject: &syntax::Expr<'a>,
        fallback: &syntax::Expr<'a>,
        expect: Expect,
        is_only_shown: bool,
        span: Span,
    ) -> Expr<'a> {
        let mut steps = Vec::new();
        let (present, is_absent) = self.tested(subject, &mut steps);
        let is_literal = matches!(
            fallback.kind,
            syntax::ExprKind::Record(_) | syntax::ExprKind::Tuple(_) | syntax::ExprKind::Array(_)
        );
        let (fallback, ty) = match expect {
            Expect::Type(ty) => (self.check(fallback, ty), ty),
            _ if is_empty_literal(fallback) || is_literal || self.never_ends(fallback) => {
                (self.check(fallback, present.ty), present.ty)
            }
            _ => match self.expr(fallback, if expect == Expect::Untyped { expect } else { Expect::Anything }) {
                value if value.ty == TypeId::UNIT => (value, self.types.optional(present.ty)),
                value if is_only_shown && !self.consistent(value.ty, present.ty) => (value, TypeId::DYN),
                value if self.is_bare_case(&value) || !self.consistent(value.ty, present.ty) => (value, present.ty),
                value => (value, self.shared(present.ty, value.ty)),
            },
        };
        let [present, fallback] = [present, fallback].map(|value| self.coerce(value, ty));
        self.sequence(&steps, self.opaque(self.branch(is_absent, fallback, present, span)), span)
    }

    /// `subject?.…`, where `rest` is the chain after the question mark.
    pub(super) fn if_present(&mut self, subject: &syntax::Expr<'a>, rest: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        let (mut steps, mark) = (Vec::new(), self.names.scope.mark());
        let (present, is_absent) = self.tested(subject, &mut steps);
        let variable = self.fresh(syntax::Name { text: PRESENT, span: subject.span }, present.ty, false);
        self.names.scope.bind(PRESENT, Meaning::fixed(variable));
        let value = self.infer(rest);
        self.leave(mark, span);
        let ty = self.types.optional(value.ty);
        let [absent, value] = [constant(Constant::Unit, span), value].map(|value| self.unlisted_cast(value, ty, span));
        let value = self.sequence(&[Statement::Let(variable, self.alloc(present))], value, span);
        self.sequence(&steps, self.branch(is_absent, absent, value, span), span)
    }
}
