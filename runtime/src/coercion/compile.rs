//! From casts to coercions: ⟨⟨T ⇐ S⟩⟩ of Fig. 8 (UD) and Fig. 9 (D).

use hashbrown::HashSet;

use super::effort::MOST_PARTS;
use super::sketch::Sketch;
use super::table::{Blame, End, Sequence};
use super::{CoercionId, Failure, Position, Tables, pair};
use crate::label::Label;
use crate::types::TypeId;
use crate::types::graph::Edge;

impl Tables {
    /// ⟨⟨to ⇐ from⟩⟩ with this label.
    pub fn compile(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        self.compile_at(from, to, Blame { label, position: Position::Whole })
    }

    pub(super) fn compile_at(&mut self, from: TypeId, to: TypeId, blame: Blame) -> CoercionId {
        let Blame { label, position } = blame;
        if from == to {
            // ⟨⟨B ⇐ B⟩⟩ = ⟨⟨Dyn ⇐ Dyn⟩⟩ = ι, and so for any type by the function case.
            self.identity(from)
        } else if to == TypeId::DYN {
            // ⟨⟨Dyn ⇐ S⟩⟩ = ⟨⟨G ⇐ S⟩⟩ ; G!
            let gate = self.gate(from);
            let body = self.compile_at(from, gate, blame);
            self.make_injection(body)
        } else if from == TypeId::DYN {
            // ⟨⟨T ⇐ Dyn⟩⟩ = G?l ; ⟨⟨T ⇐ G⟩⟩
            let gate = self.gate(to);
            let body = self.compile_at(gate, to, blame);
            self.make_sequence(Sequence { projection: Some(blame), body, end: End::Open }, to)
        } else if self.types.same_shape(from, to) {
            self.compile_parts(from, to, label)
        } else {
            // ⟨⟨B′ ⇐ B⟩⟩ = ⟨⟨B ⇐ S₁ → S₂⟩⟩ = ⟨⟨T₁ → T₂ ⇐ B⟩⟩ = Fail
            self.make_fail(from, to, Failure { label, position, expected: to, found: from })
        }
    }

    /// The type G at which values of `ty` enter and leave Dyn. This is all that Fig. 9 changes in Fig. 8.
    fn gate(&mut self, ty: TypeId) -> TypeId {
        if self.semantics().injects_at_ground() { self.types.ground(ty) } else { ty }
    }

    /// The function case, for any constructor. The memo keeps a shared type from being walked as a tree.
    fn compile_parts(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        let memoized = self.compiled.get(&(from, to, label)).or_else(|| self.unlabelled.get(&pair(from.0, to.0)));
        if let Some(&known) = memoized {
            return known;
        }
        let compiled = match self.types.is_recursive(from) || self.types.is_recursive(to) {
            true => self.descend(|table| table.compile_recursive(from, to, label)),
            false => self.descend(|table| table.compile_each_part(from, to, label)),
        };
        match self.is_labelled(compiled) {
            true => self.compiled.insert((from, to, label), compiled),
            false => self.unlabelled.insert(pair(from.0, to.0), compiled),
        };
        compiled
    }

    fn compile_each_part(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        if !self.afford(from) {
            return self.oversized(from, to);
        }
        let parts = self.flows(from).into_iter().map(|flow| {
            let (from, to) = flow.order(self.types.parts(from)[flow.part], self.types.parts(to)[flow.part]);
            self.compile_at(from, to, Blame { label, position: flow.position })
        });
        let parts = parts.collect();
        match self.semantics().has_fail_clause() {
            true => self.make_strict_structure(from, to, parts),
            false => self.make_structure(from, to, parts),
        }
    }

    fn compile_recursive(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        // A conflict at any depth fails the whole, so past this point the Fail clause applies nowhere.
        if let Some(failure) = self.semantics().has_fail_clause().then(|| self.conflict(from, to, label)).flatten() {
            return self.make_fail(from, to, failure);
        }
        let solved = self.solve(((from, to), from, to), |table, sketch, (from, to)| {
            let parts = table.part_casts(from, to).into_iter();
            parts.map(|(from, to, position)| table.sketch_cast(sketch, from, to, Blame { label, position })).collect()
        });
        let Some(solved) = solved else { return self.oversized(from, to) };
        self.compiled.extend(solved.iter().map(|&((from, to), compiled)| ((from, to, label), compiled)));
        solved[0].1
    }

    /// As `compile_at`, with a goal for each pair of types that has a recursive one.
    fn sketch_cast(&mut self, sketch: &mut Sketch<(TypeId, TypeId)>, from: TypeId, to: TypeId, blame: Blame) -> Edge {
        if from == to || !(self.types.is_recursive(from) || self.types.is_recursive(to)) {
            self.compile_at(from, to, blame).into()
        } else if to == TypeId::DYN {
            let gate = self.gate(from);
            let body = self.sketch_cast(sketch, from, gate, blame);
            sketch.sequence(from, None, body, End::Inject, to)
        } else if from == TypeId::DYN {
            let gate = self.gate(to);
            let body = self.sketch_cast(sketch, gate, to, blame);
            sketch.sequence(from, Some(blame), body, End::Open, to)
        } else if self.types.same_shape(from, to) && !self.compiled.contains_key(&(from, to, blame.label)) {
            sketch.structure((from, to), from, to)
        } else {
            self.compile_at(from, to, blame).into()
        }
    }

    /// The first conflict on a walk from left to right that enters no pair of types twice. The walk gives up
    /// where building the coercion would.
    pub(super) fn conflict(&self, from: TypeId, to: TypeId, label: Label) -> Option<Failure> {
        let mut seen = HashSet::new();
        let mut casts = vec![(from, to, Position::Whole)];
        while let Some((from, to, position)) = casts.pop() {
            if from == to || from == TypeId::DYN || to == TypeId::DYN || !seen.insert((from, to)) {
                continue;
            }
            if !self.types.same_shape(from, to) {
                return Some(Failure { label, position, expected: to, found: from });
            }
            if seen.len() > MOST_PARTS {
                break;
            }
            if self.compiled.get(&(from, to, label)).is_none_or(|&known| self.as_fail(known).is_some()) {
                casts.extend(self.part_casts(from, to).into_iter().rev());
            }
        }
        None
    }

    /// The source, target and position of each part of a cast between types of one shape.
    pub(super) fn part_casts(&self, from: TypeId, to: TypeId) -> Vec<(TypeId, TypeId, Position)> {
        let casts = self.flows(from).into_iter().map(|flow| {
            let (from, to) = flow.order(self.types.parts(from)[flow.part], self.types.parts(to)[flow.part]);
            (from, to, flow.position)
        });
        casts.collect()
    }
}
