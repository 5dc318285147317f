//! From casts to coercions: ⟨⟨T ⇐ S⟩⟩ of Fig. 8 (UD) and Fig. 9 (D).

use hashbrown::HashSet;

use super::effort::MOST_PARTS;
use super::sketch::Sketch;
use super::table::{Absent, Blame, End, Ends, Sequence};
use super::{CoercionId, Failure, Position, Tables, pair};
use crate::label::Label;
use crate::types::graph::Edge;
use crate::types::{Symbol, TypeId};

impl Tables {
    /// ⟨⟨to ⇐ from⟩⟩ with this label.
    pub fn compile(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        self.compile_at(from, to, Blame { label, position: Position::Whole })
    }

    /// The cast of a Dyn that is assigned to the field `name`, of type `to`.
    pub fn compile_field(&mut self, to: TypeId, name: Symbol, label: Label) -> CoercionId {
        self.compile_at(TypeId::DYN, to, Blame { label, position: Position::NamedField(name) })
    }

    /// Whether the cast from `ty` to Dyn is no more than an injection.
    pub fn enters_dyn_as_it_is(&self, ty: TypeId) -> bool {
        let parts = self.types.parts(self.types.required(ty));
        !self.semantics().injects_at_ground() || parts.iter().all(|&part| part == TypeId::DYN)
    }

    pub(super) fn compile_at(&mut self, from: TypeId, to: TypeId, blame: Blame) -> CoercionId {
        if from == to {
            // ⟨⟨B ⇐ B⟩⟩ = ⟨⟨Dyn ⇐ Dyn⟩⟩ = ι, and so for any type by the function case.
            return self.identity(from);
        }
        let (mut ends, source, target) = self.plan(from, to, blame);
        let body = match source == target {
            true => self.identity(source),
            false => self.compile_parts(source, target, blame.label),
        };
        // Fail ; T! ⟶ Fail
        let Sequence { ends: inner, body } = self.sequence(body);
        if inner != Ends::OPEN {
            ends.end = inner.end;
        }
        self.make_sequence(Sequence { ends, body }, to)
    }

    /// The ends of the cast between two different types, and the source and target of its body, which have one shape.
    fn plan(&mut self, from: TypeId, to: TypeId, blame: Blame) -> (Ends, TypeId, TypeId) {
        let Blame { label, position } = blame;
        // What fails on its way into an optional is not `()`, so it is held against the type inside, as in a projection.
        let expected = self.types.required(to);
        let failure = |found| Failure { label, position, expected, found };
        let sets_aside = self.types.present(if from == TypeId::DYN { to } else { from }).is_some();
        let absent = if self.types.holds_unit(to) { Absent::Passes } else { Absent::Fails(failure(TypeId::UNIT)) };
        let end = if self.types.is_tagged(to) { End::Inject } else { End::Open };
        let ends =
            Ends { absent: sets_aside.then_some(absent), projection: (from == TypeId::DYN).then_some(blame), end };
        match (self.types.required(from), self.types.required(to)) {
            // ⟨⟨Dyn ⇐ S⟩⟩ = ⟨⟨G ⇐ S⟩⟩ ; G!
            (source, TypeId::DYN) => (ends, source, self.gate(source)),
            // ⟨⟨T ⇐ Dyn⟩⟩ = G?l ; ⟨⟨T ⇐ G⟩⟩
            (TypeId::DYN, target) => (ends, self.gate(target), target),
            (TypeId::UNIT, _) if end == End::Inject => (ends, TypeId::UNIT, TypeId::UNIT),
            (source, target) if self.types.same_shape(source, target) => (ends, source, target),
            // ⟨⟨B′ ⇐ B⟩⟩ = ⟨⟨B ⇐ S₁ → S₂⟩⟩ = ⟨⟨T₁ → T₂ ⇐ B⟩⟩ = Fail
            (source, _) => (Ends { end: End::Fail(failure(source)), ..ends }, source, source),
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
            let (from, to) = flow.order(self.types.members(from)[flow.part], self.types.members(to)[flow.part]);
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
            return self.compile_at(from, to, blame).into();
        }
        let (ends, source, target) = self.plan(from, to, blame);
        // An optional shields a conflict from the Fail clause of what is around it.
        let is_shielded = ends.absent.is_some() && self.semantics().has_fail_clause();
        if source == target
            || self.compiled.contains_key(&(source, target, blame.label))
            || (is_shielded && self.conflict(source, target, blame.label).is_some())
        {
            return self.compile_at(from, to, blame).into();
        }
        let body = sketch.structure((source, target), source, target);
        sketch.sequence(from, ends, body, to)
    }

    /// The first conflict on a walk from left to right that enters no pair of types twice. The walk gives up
    /// where building the coercion would.
    pub(super) fn conflict(&self, from: TypeId, to: TypeId, label: Label) -> Option<Failure> {
        let mut seen = HashSet::new();
        let mut casts = vec![(from, to, Position::Whole)];
        while let Some((from, to, position)) = casts.pop() {
            // What comes out of Dyn or an optional is not known to fail until a value arrives.
            if self.types.is_tagged(from) || to == TypeId::DYN || !seen.insert((from, to)) {
                continue;
            }
            let (expected, (from, to)) = (self.types.required(to), self.types.align(from, to));
            if from == to {
                continue;
            }
            if !self.types.same_shape(from, to) {
                return Some(Failure { label, position, expected, found: from });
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
            let (from, to) = flow.order(self.types.members(from)[flow.part], self.types.members(to)[flow.part]);
            (from, to, flow.position)
        });
        casts.collect()
    }
}
