//! Lazy composition: the L rules of Fig. 6, with INOUTDD of Fig. 8 or INOUTFF of Fig. 9.
//!
//! Both operands are normal, so a rule can apply only where they meet.

use super::sketch::Sketch;
use super::table::{Absent, Blame, End, Ends, Sequence, Term};
use super::{CoercionId, Failure, Mode, Tables, pair};
use crate::types::TypeId;
use crate::types::graph::Edge;

impl Tables {
    /// The normal form of `c ; d` without the E rules. The target of `c` is the source of `d`.
    pub fn compose(&mut self, c: CoercionId, d: CoercionId) -> CoercionId {
        debug_assert_eq!(self.target(c), self.source(d), "composed coercions must meet at one type");
        // ι ; d ⟶ d
        if self.is_identity(c) {
            return d;
        }
        // c ; ι ⟶ c
        if self.is_identity(d) {
            return c;
        }
        if let Some(&known) = self.composed.get(&pair(c.0, d.0)) {
            self.counts.record_hits(1);
            return known;
        }
        self.counts.compositions += 1;
        let composed = match (self.term(c), self.term(d)) {
            (Term::Structure(_), Term::Structure(_)) if self.is_recursive(c) || self.is_recursive(d) => {
                self.descend(|table| table.compose_recursive(c, d))
            }
            (Term::Structure(_), Term::Structure(_)) => self.descend(|table| table.compose_parts(c, d)),
            _ => {
                let sequence = self.compose_sequences(self.sequence(c), self.sequence(d));
                self.make_sequence(sequence, self.target(d))
            }
        };
        self.composed.insert(pair(c.0, d.0), composed);
        composed
    }

    /// (c₁ → c₂) ; (d₁ → d₂) ⟶ (d₁ ; c₁) → (c₂ ; d₂)
    fn compose_parts(&mut self, c: CoercionId, d: CoercionId) -> CoercionId {
        if !self.afford(self.source(c)) {
            return self.oversized(self.source(c), self.target(d));
        }
        let parts = self.flows(self.source(c)).into_iter().enumerate().map(|(index, flow)| {
            let (first, then) = flow.order(self.parts(c)[index], self.parts(d)[index]);
            self.compose(first, then)
        });
        let parts = parts.collect();
        self.make_structure(self.source(c), self.target(d), parts)
    }

    fn compose_sequences(&mut self, c: Sequence, d: Sequence) -> Sequence {
        let (ends, bodies) = self.join(c.ends, c.body, d);
        Sequence { ends, body: bodies.into_iter().flatten().fold(c.body, |so_far, next| self.compose(so_far, next)) }
    }

    /// The ends of `c ; d`, where `c` has these `ends` and its body ends in `last`; and the bodies that follow that.
    fn join(&mut self, ends: Ends, last: CoercionId, d: Sequence) -> (Ends, Option<[CoercionId; 2]>) {
        let absent = ends.absent.map(|absent| if absent == Absent::Passes { self.on_unit(d) } else { absent });
        let ending_in = |end| Ends { absent, end, ..ends };
        // Fail ; d ⟶ Fail. There is no FAILL: what comes before a Fail stays, since it may fail first.
        if let End::Fail(_) = ends.end {
            return (ending_in(ends.end), None);
        }
        match d.ends.absent.filter(|_| self.target(last) == TypeId::UNIT) {
            Some(Absent::Fails(failure)) => return (ending_in(End::Fail(failure)), None),
            Some(Absent::Passes) => return (ending_in(End::Inject), None),
            None => {}
        }
        // Where `d` projects, `c` injects. So FAILIN is never needed: a Fail from Dyn has a projection before it.
        let bridge = match d.ends.projection {
            Some(blame) => self.in_out(self.target(last), self.source(d.body), blame),
            None => self.identity(self.target(last)),
        };
        match self.as_fail(bridge) {
            Some(failure) => (ending_in(End::Fail(failure)), None),
            None => (ending_in(d.ends.end), Some([bridge, d.body])),
        }
    }

    /// What `d` does to `()`.
    fn on_unit(&self, Sequence { ends, body }: Sequence) -> Absent {
        match ends {
            Ends { absent: Some(absent), .. } => absent,
            Ends { projection: Some(Blame { label, position }), .. } if self.source(body) != TypeId::UNIT => {
                Absent::Fails(Failure { label, position, expected: self.source(body), found: TypeId::UNIT })
            }
            Ends { end: End::Fail(failure), .. } => Absent::Fails(failure),
            _ => Absent::Passes,
        }
    }

    /// A goal is a run of structural coercions, not just a pair: INOUTFF puts a third between two bodies, and the
    /// composition of the first two may be the very one that is being built. Each member of a run stands for some of
    /// the casts that `c` and `d` were made from, and no two for the same, so there are finitely many runs.
    fn compose_recursive(&mut self, c: CoercionId, d: CoercionId) -> CoercionId {
        let solved = self.solve((vec![c, d], self.source(c), self.target(d)), |table, sketch, run| {
            let parts = table.flows(table.source(run[0])).into_iter().enumerate().map(|(index, flow)| {
                let mut parts: Vec<CoercionId> = run.iter().map(|&whole| table.parts(whole)[index]).collect();
                if flow.inward {
                    parts.reverse();
                }
                table.sketch_run(sketch, &parts)
            });
            parts.collect()
        });
        let Some(solved) = solved else { return self.oversized(self.source(c), self.target(d)) };
        for (run, composed) in &solved {
            if let [c, d] = run[..] {
                self.composed.insert(pair(c.0, d.0), *composed);
            }
        }
        solved[0].1
    }

    /// As `compose_sequences`, for one or more coercions, leaving the composition of the bodies as a goal.
    fn sketch_run(&mut self, sketch: &mut Sketch<Vec<CoercionId>>, run: &[CoercionId]) -> Edge {
        let (source, target) = (self.source(run[0]), self.target(run[run.len() - 1]));
        let mut acting = run.iter().copied().filter(|&c| !self.is_identity(c)).map(|c| self.sequence(c));
        let Some(Sequence { mut ends, body }) = acting.next() else { return run[0].into() };
        let mut bodies = vec![body];
        for next in acting.collect::<Vec<_>>() {
            let (joined, more) = self.join(ends, bodies[bodies.len() - 1], next);
            ends = joined;
            bodies.extend(more.into_iter().flatten());
        }
        bodies.retain(|&body| !self.is_identity(body));
        let body = match bodies[..] {
            [] => body.into(),
            [c, .., d] if bodies.iter().any(|&body| self.is_recursive(body)) => {
                match self.composed.get(&pair(c.0, d.0)).filter(|_| bodies.len() == 2) {
                    Some(&known) => known.into(),
                    None => sketch.structure(bodies, self.source(c), self.target(d)),
                }
            }
            [c, ref rest @ ..] => rest.iter().fold(c, |so_far, &d| self.compose(so_far, d)).into(),
        };
        sketch.sequence(source, ends, body, target)
    }

    /// `S! ; T?l`. Every rule for this pair gives ⟨⟨T ⇐ S⟩⟩:
    ///
    /// - `B! ; B?l ⟶ ι`, and INOUTDD, where the types are equal;
    /// - Fig. 6's three rules that end in Fail, where their constructors differ;
    /// - INOUTFF otherwise, which only D can reach and which alone has a coercion to generate.
    fn in_out(&mut self, injected: TypeId, projected: TypeId, blame: Blame) -> CoercionId {
        if injected != projected && self.types.same_shape(injected, projected) {
            if self.mode() == Mode::Ahead
                && let Some(built) = self.built_ahead(injected, projected, blame.label)
            {
                return built;
            }
            self.counts.generated += 1;
        }
        self.compile_at(injected, projected, blame)
    }
}
