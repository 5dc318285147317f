//! What the table works out about each coercion as it arrives.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::table::{Sequence, Term};
use super::{CoercionId, Failure, Tables};

#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    fallible: bool,
    recursive: bool,
    labelled: bool,
    collapse: Option<Collapse>,
}

/// How the E rules turn a whole coercion into a `Fail` that lies inside it.
#[derive(Clone, Copy)]
struct Collapse {
    fail: CoercionId,
    /// The number of levels down to the nearest `Fail` that could stand for the whole.
    distance: u32,
    /// On a cycle, every `Fail` may have another to its left. Then `fail` is found by going towards the nearest.
    is_leftmost: bool,
}

impl Tables {
    /// Whether applying `c` may blame at once. If not, a wrapper that it makes may still blame when it is used.
    pub fn can_fail(&self, c: CoercionId) -> bool {
        self.nodes[c.0].facts.fallible
    }

    /// Whether a recursive type occurs anywhere in `c`. If none does, a recursion over its parts comes to an end.
    #[inline]
    pub fn is_recursive(&self, c: CoercionId) -> bool {
        self.nodes[c.0].facts.recursive
    }

    /// Whether a label occurs anywhere in `c`.
    pub(super) fn is_labelled(&self, c: CoercionId) -> bool {
        self.nodes[c.0].facts.labelled
    }

    /// The failure, if the E rules turn `c` into `Fail` with nothing before it.
    pub(super) fn eager_failure(&self, c: CoercionId) -> Option<Failure> {
        self.collapse(c).map(|collapse| self.failure(collapse.fail))
    }

    /// Works out the facts of a new coercion that lies on no cycle.
    pub(super) fn learn(&mut self, c: CoercionId) {
        let recursive = self.types.is_recursive(self.source(c))
            || self.types.is_recursive(self.target(c))
            || self.is_recursive(self.sequence(c).body)
            || self.parts(c).iter().any(|&part| self.is_recursive(part));
        let (fallible, labelled) = (self.is_fallible(c), self.mentions_label(c));
        *self.facts_mut(c) = Facts { fallible, recursive, labelled, collapse: self.find_collapse(c) };
    }

    /// Works out the facts of a new cycle, numbered from `first`. Every failure is finitely far away, so each fact
    /// starts out false and spreads from a member to its `users`.
    pub(super) fn learn_cycle(&mut self, first: u32, users: &[Vec<usize>]) {
        let member = |index: usize| CoercionId(first + index as u32);
        let spread = |table: &mut Tables, update: &dyn Fn(&mut Tables, CoercionId) -> bool| {
            let mut unsure: Vec<usize> = (0..users.len()).collect();
            while let Some(index) = unsure.pop() {
                if update(table, member(index)) {
                    unsure.extend(&users[index]);
                }
            }
        };
        (0..users.len()).for_each(|index| self.facts_mut(member(index)).recursive = true);
        spread(self, &|table, c| {
            let is_news = !table.can_fail(c) && table.is_fallible(c);
            table.facts_mut(c).fallible |= is_news;
            is_news
        });
        spread(self, &|table, c| {
            let is_news = !table.is_labelled(c) && table.mentions_label(c);
            table.facts_mut(c).labelled |= is_news;
            is_news
        });

        // Which members collapse, nearest first. Which `Fail` each becomes can be told only once all are known.
        let entry = |table: &Tables, index| Some(Reverse((table.find_collapse(member(index))?.distance, index)));
        let mut queue: BinaryHeap<_> = (0..users.len()).filter_map(|index| entry(self, index)).collect();
        let mut collapsing = Vec::new();
        while let Some(Reverse((distance, index))) = queue.pop() {
            let c = member(index);
            if self.collapse(c).is_none() {
                self.facts_mut(c).collapse = Some(Collapse { fail: c, distance, is_leftmost: false });
                collapsing.push(c);
                queue.extend(users[index].iter().filter_map(|&user| entry(self, user)));
            }
        }
        spread(self, &|table, c| {
            let is_open = table.collapse(c).is_some_and(|collapse| !collapse.is_leftmost);
            let found = table.find_collapse(c).filter(|collapse| is_open && collapse.is_leftmost);
            found.inspect(|_| table.facts_mut(c).collapse = found).is_some()
        });
        for c in collapsing {
            self.facts_mut(c).collapse = self.find_collapse(c);
        }
    }

    fn facts_mut(&mut self, c: CoercionId) -> &mut Facts {
        &mut self.nodes.get_mut(c.0).facts
    }

    fn collapse(&self, c: CoercionId) -> Option<Collapse> {
        self.nodes[c.0].facts.collapse
    }

    fn find_collapse(&self, c: CoercionId) -> Option<Collapse> {
        let inside = match self.term(c) {
            _ if self.as_fail(c).is_some() => return Some(Collapse { fail: c, distance: 0, is_leftmost: true }),
            Term::Structure(parts) => parts,
            Term::Sequence(Sequence { ends, body }) if !ends.tests() => std::slice::from_ref(body),
            _ => return None,
        };
        let mut collapses = inside.iter().filter_map(|&part| self.collapse(part));
        let nearest = collapses.clone().min_by_key(|collapse| collapse.distance)?;
        let left = collapses.next()?;
        let fail = if left.is_leftmost { left.fail } else { nearest.fail };
        Some(Collapse { fail, distance: nearest.distance + 1, is_leftmost: left.is_leftmost })
    }

    fn mentions_label(&self, c: CoercionId) -> bool {
        match *self.term(c) {
            Term::Sequence(Sequence { ends, body }) => ends.can_blame() || self.is_labelled(body),
            _ => self.parts(c).iter().any(|&part| self.is_labelled(part)),
        }
    }

    fn is_fallible(&self, c: CoercionId) -> bool {
        match self.term(c) {
            Term::Identity => false,
            Term::Sequence(Sequence { ends, body }) => ends.can_blame() || self.can_fail(*body),
            Term::Structure(_) if !self.semantics().is_eager() && !self.types.is_rebuilt(self.source(c)) => false,
            // An inward part goes before that of the value's wrapper, so even an injection can meet a projection that
            // refuses it. A part that starts with a test never becomes `Fail`.
            Term::Structure(parts) => {
                self.flows(self.source(c)).iter().zip(parts).any(|(flow, &part)| match flow.inward {
                    true => !self.is_identity(part) && !self.sequence(part).ends.tests(),
                    false => self.can_fail(part),
                })
            }
        }
    }
}
