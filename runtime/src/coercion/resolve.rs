//! What a cast does to a value: the cast rules of Fig. 7, with the E rules of Fig. 10.

use hashbrown::HashMap;

use super::sketch::Rewrite;
use super::table::{End, Ends, Sequence, Term};
use super::{CoercionId, Held, Step, Tables, pair};

/// Tells a wrapper's coercion from a type in a memo key.
pub(super) const WRAPPED_BIT: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub(super) struct Resolved {
    pub step: Step,
    /// Whether finding the step took a composition, so that finding it again counts as a hit.
    composes: bool,
}

#[inline]
fn memo_key(held: Held, c: CoercionId) -> u64 {
    match held {
        Held::Plain(ty) => pair(ty.0, c.0),
        Held::Wrapped(wrapper) => pair(wrapper.0 | WRAPPED_BIT, c.0),
    }
}

impl Tables {
    /// What [`Tables::resolve`] has answered before.
    pub fn resolved(&self, held: Held, c: CoercionId) -> Option<Step> {
        self.resolved.get(&memo_key(held, c)).map(|resolved| resolved.step)
    }

    /// What `c` does to a value. If the source of `c` is Dyn or an optional, `held` describes the value inside.
    #[inline]
    pub fn resolve(&mut self, held: Held, c: CoercionId) -> Step {
        let key = memo_key(held, c);
        match self.resolved.get(&key) {
            Some(&Resolved { step, composes }) => {
                self.counts.record_hits(u64::from(composes));
                step
            }
            None => self.resolve_anew(held, c, key),
        }
    }

    #[cold]
    fn resolve_anew(&mut self, held: Held, c: CoercionId, key: u64) -> Step {
        self.begin_operation();
        let mut carried = match held {
            Held::Plain(ty) => self.identity(ty),
            Held::Wrapped(wrapper) => wrapper,
        };
        if self.types.is_tagged(self.source(c)) {
            carried = self.make_injection(carried, self.source(c));
        }
        // CMPCAST
        let whole = self.compose(carried, c);
        let step = self.step(whole);
        if self.remembers() {
            self.resolved.insert(key, Resolved { step, composes: !self.is_identity(carried) && !self.is_identity(c) });
        }
        step
    }

    /// What `c` does to a value that has no wrapper and is not in Dyn.
    fn step(&mut self, c: CoercionId) -> Step {
        // Each field is a cast of its own, and meets the E rules then.
        let by_fields = self.types.is_rebuilt(self.source(c));
        // STEPCAST
        let c = if self.semantics().is_eager() && !by_fields { self.detect(c) } else { c };
        let Sequence { body, ends } = self.sequence(c);
        match ends.end {
            End::Fail(_) if by_fields && !self.is_identity(body) => Step::FieldsThenFail(body, c),
            // FAILCAST and FAILFC
            End::Fail(_) => Step::Fail(c),
            // IDCAST
            _ if self.is_identity(body) => Step::Bare,
            _ if by_fields => Step::Fields(body),
            _ => Step::Wrap(body),
        }
    }

    /// The normal form of `c` under the E rules, which apply from the leaves up.
    pub(super) fn detect(&mut self, c: CoercionId) -> CoercionId {
        if let Some(&known) = self.detected.get(&c) {
            return known;
        }
        let detected = match self.term(c).clone() {
            Term::Identity => return c,
            Term::Sequence(_) if Detection::stops_at(self, c) => return c,
            Term::Structure(_) if self.is_recursive(c) => match self.eager_failure(c) {
                Some(failure) => self.make_fail(self.source(c), self.target(c), failure),
                None => self.rewrite_recursive::<Detection>(c),
            },
            Term::Structure(parts) => {
                let parts = self.descend(|table| parts.iter().map(|&part| table.detect(part)).collect());
                // FAILFL, then FAILFR
                self.make_strict_structure(self.source(c), self.target(c), parts)
            }
            Term::Sequence(sequence) => {
                let detected = self.detect(sequence.body);
                let Sequence { body, ends: Ends { end, .. } } = self.sequence(detected);
                // Fail ; d ⟶ Fail
                let end = if end == End::Open { sequence.ends.end } else { end };
                self.make_sequence(Sequence { body, ends: Ends { end, ..sequence.ends } }, self.target(c))
            }
        };
        self.detected.insert(c, detected);
        detected
    }
}

/// The E rules, inside a coercion that does not fail as a whole. Only a projection can shield a body that does.
struct Detection;

impl Rewrite for Detection {
    fn memo(table: &mut Tables) -> &mut HashMap<CoercionId, CoercionId> {
        &mut table.detected
    }

    fn apply(table: &mut Tables, c: CoercionId) -> CoercionId {
        table.detect(c)
    }

    /// A choice meets the E rules once it is made. Before, they would give a label that depends on how many casts
    /// were composed at a time, and pending casts could not be merged.
    fn stops_at(table: &Tables, c: CoercionId) -> bool {
        table.sequence(c).ends.absent.is_some()
    }

    fn sequence(table: &mut Tables, sequence: Sequence) -> Sequence {
        let Some(failure) = table.eager_failure(sequence.body) else { return sequence };
        Sequence {
            body: table.identity(table.source(sequence.body)),
            ends: Ends { end: End::Fail(failure), ..sequence.ends },
        }
    }
}
