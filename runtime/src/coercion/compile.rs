//! From casts to coercions: ⟨⟨T ⇐ S⟩⟩ of Fig. 8 (UD) and Fig. 9 (D).

use super::table::{Blame, End, Sequence};
use super::{CoercionId, Coercions, Failure, Position};
use crate::label::Label;
use crate::types::TypeId;

impl Coercions {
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
        if let Some(&known) = self.compiled.get(&(from, to, label)) {
            return known;
        }
        let parts = self.descend(|table| {
            let parts = table.flows(from).into_iter().map(|flow| {
                let (from, to) = flow.order(table.types.parts(from)[flow.part], table.types.parts(to)[flow.part]);
                table.compile_at(from, to, Blame { label, position: flow.position })
            });
            parts.collect()
        });
        let compiled = match self.semantics().has_fail_clause() {
            true => self.make_strict_structure(from, to, parts),
            false => self.make_structure(from, to, parts),
        };
        self.compiled.insert((from, to, label), compiled);
        compiled
    }
}
