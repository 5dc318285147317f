//! The limits that no one place passes alone. Once one is passed, the rest of the program is skipped.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use super::Checker;
use crate::calculus::{Expr, ExprKind};
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_CHAIN, MAX_ERRORS, MAX_NESTING, MAX_NODES, MAX_PAIRS, too_long};
use crate::quota::{self, Gauge, cost};

#[derive(Default)]
pub struct Budget {
    /// The expressions that have been made, and the pairs of parts of types that have been compared.
    nodes: std::cell::Cell<usize>,
    pub source_bytes: usize,
    depth: usize,
    stack: Gauge,
    types: Gauge,
    /// Of the latest expression outside the library.
    place: Span,
    meetings: HashMap<(TypeId, TypeId), Meeting>,
    /// The casts that are known to take no `T?` as a T.
    pub cleared: hashbrown::HashSet<(TypeId, TypeId)>,
    /// The limit that was passed, and how many errors came before it.
    passed: Option<(Diagnostic, usize)>,
}

/// What is known of two types of one shape, so that a large pair costs its size only once.
#[derive(Clone, Copy)]
struct Meeting {
    pairs: usize,
    consistent: bool,
    shared: Option<TypeId>,
    merged: Option<TypeId>,
}

impl Budget {
    pub fn new(types: &Types) -> Budget {
        Budget { types: Gauge::starting_at(types.memory()), ..Budget::default() }
    }

    pub fn spend(&self, nodes: usize) {
        self.nodes.set(self.nodes.get() + nodes);
        quota::spend(nodes * cost::CHECKED_NODE);
    }
}

impl<'a> Checker<'a, '_> {
    /// Checks the expression at `span`, unless a limit has been passed.
    pub(super) fn within_budget(&mut self, span: Span, check: impl FnOnce(&mut Self) -> Expr<'a>) -> Expr<'a> {
        self.arrive_at(span);
        if self.budget.passed.is_some() {
            return super::invalid(span);
        }
        self.budget.depth += 1;
        let checked = check(self);
        self.budget.depth -= 1;
        self.arrive_at(span);
        checked
    }

    #[inline]
    fn arrive_at(&mut self, span: Span) {
        if !self.names.in_library {
            self.budget.place = span;
        }
        if self.budget.nodes.get() > MAX_NODES {
            self.give_up(|place| {
                Diagnostic::new(place, format!("here the program passes the limit of {MAX_NODES} nodes"))
            });
        } else if self.budget.depth > MAX_CHAIN + MAX_NESTING {
            self.give_up(too_long);
        } else if self.errors.len() >= MAX_ERRORS {
            self.give_up(|place| Diagnostic::new(place, format!("checking stops at the limit of {MAX_ERRORS} errors")));
        } else if quota::is_limited() && !self.pay() {
            self.give_up(quota::exceeded);
        }
    }

    fn pay(&self) -> bool {
        let Budget { stack, types, depth, .. } = &self.budget;
        quota::spend(cost::STEP) && stack.rise_to(*depth * cost::LEVEL) && types.rise_to(self.types.memory())
    }

    #[cold]
    fn give_up(&mut self, error: impl FnOnce(Span) -> Diagnostic) {
        self.budget.passed.get_or_insert_with(|| (error(self.budget.place), self.errors.len()));
    }

    /// Branches, cases and the choices of a pattern are lists in the source, and become deep only in `body`.
    pub(super) fn limit_branches(&mut self, body: &Expr<'a>) {
        let mut waiting = if self.budget.nodes.get() > MAX_CHAIN { vec![(body, 0)] } else { Vec::new() };
        while let Some((expr, depth)) = waiting.pop() {
            let depth = depth + usize::from(matches!(expr.kind, ExprKind::If { .. }));
            if depth > MAX_CHAIN {
                return self.give_up(|_| too_long(expr.span));
            }
            expr.each_child(|child| waiting.push((child, depth)));
        }
    }

    /// Puts the errors in order. A limit comes first, and drops those that skipping may have caused.
    pub(super) fn finish_errors(&mut self) {
        let passed = self.budget.passed.take();
        self.errors.truncate(passed.as_ref().map_or(usize::MAX, |&(_, earlier)| earlier));
        self.errors.sort_by_key(|error| (error.span.file, error.span.start));
        // A place that is both read and written is checked twice.
        self.errors.dedup_by(|a, b| (a.span, &a.message) == (b.span, &b.message));
        self.errors.splice(..0, passed.map(|(limit, _)| limit));
    }

    pub(super) fn consistent(&mut self, a: TypeId, b: TypeId) -> bool {
        if self.is_settled(a, b) { self.types.consistent(a, b) } else { self.meet(a, b).is_none_or(|it| it.consistent) }
    }

    /// What two types share, with Dyn where they differ.
    pub(super) fn shared(&mut self, a: TypeId, b: TypeId) -> TypeId {
        if self.is_settled(a, b) {
            return self.types.shared(a, b);
        }
        let Some(meeting) = self.meet(a, b) else { return TypeId::DYN };
        let shared = meeting.shared.unwrap_or_else(|| self.types.shared(a, b));
        self.budget.meetings.insert((a, b), Meeting { shared: Some(shared), ..meeting });
        shared
    }

    /// The more precise combination of two types, if they are consistent.
    pub(super) fn merge(&mut self, a: TypeId, b: TypeId) -> Option<TypeId> {
        if self.is_settled(a, b) {
            return self.types.merge(a, b);
        }
        let Some(meeting) = self.meet(a, b) else { return Some(TypeId::DYN) };
        let merged = meeting.merged.or_else(|| meeting.consistent.then(|| self.types.merge(a, b))?);
        self.budget.meetings.insert((a, b), Meeting { merged, ..meeting });
        merged
    }

    /// Pays for one more walk over two types, and says whether it may be taken.
    pub(super) fn afford_walk(&mut self, a: TypeId, b: TypeId) -> bool {
        self.is_settled(a, b) || self.meet(a, b).map(|meeting| self.budget.spend(meeting.pairs)).is_some()
    }

    /// Whether comparing them needs no look at their parts.
    fn is_settled(&self, a: TypeId, b: TypeId) -> bool {
        let (a, b) = self.types.align(a, b);
        a == b || !self.types.same_shape(a, b)
    }

    /// `None` once a limit is passed.
    fn meet(&mut self, a: TypeId, b: TypeId) -> Option<Meeting> {
        self.arrive_at(self.budget.place);
        if self.budget.passed.is_some() {
            return None;
        }
        if let Some(&known) = self.budget.meetings.get(&(a, b)) {
            return Some(known);
        }
        let Some(pairs) = self.types.count_pairs(a, b, MAX_PAIRS) else {
            let message = format!("the types that meet here pair up more than the limit of {MAX_PAIRS} parts");
            self.give_up(|place| Diagnostic::new(place, message));
            return None;
        };
        self.budget.spend(pairs);
        let meeting = Meeting { pairs, consistent: self.types.consistent(a, b), shared: None, merged: None };
        self.budget.meetings.insert((a, b), meeting);
        Some(meeting)
    }
}
