//! The rules of Section 3 for `⟨T ⇐ S⟩l v`. APPCST is with the other rules for calls, in `reduce`.

use gradvm_compiler::calculus::Primitive;
use gradvm_runtime::coercion::{Failure, Position};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{TypeId, Types};

use super::state::{Cast, Focus, Frame, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::channel::channels;
use crate::{ReferenceSemantics, Rule};

#[derive(Clone, Copy)]
pub(super) struct TypeCast {
    pub from: TypeId,
    pub to: TypeId,
    pub label: Label,
    /// The label for arguments. Only under `wf1` can it differ from `label`.
    pub argument_label: Label,
    /// The overline of WF-2.
    pub negative: bool,
    pub position: Position,
}

impl TypeCast {
    pub fn new(from: TypeId, to: TypeId, label: Label) -> TypeCast {
        TypeCast { from, to, label, argument_label: label, negative: false, position: Position::Whole }
    }

    /// The casts into which one between two types of the same shape splits, one for each channel.
    pub fn split(self, types: &Types) -> Vec<Cast> {
        let share = channels(types, self.from).into_iter().map(|channel| {
            let (from, to) = channel.ends(types, self.from, self.to);
            let cast = TypeCast { from, to, position: channel.position, ..self };
            Cast::Types(if channel.contravariant { cast.negated() } else { cast })
        });
        share.collect()
    }

    fn negated(self) -> TypeCast {
        TypeCast { label: self.argument_label, argument_label: self.label, negative: !self.negative, ..self }
    }
}

impl<'a> Machine<'a, '_> {
    /// Whether `⟨cast⟩ value` is a value: a function or storage in a wrapper.
    pub(super) fn is_wrapped_value(&self, cast: TypeCast, value: Value) -> bool {
        cast.from != cast.to
            && !self.types.is_tagged(cast.from)
            && !self.types.is_tagged(cast.to)
            && !self.store.has_fields(value)
    }

    pub(super) fn contract_cast(&mut self, cast: TypeCast, value: Value) -> Result<Focus<'a>, Cause> {
        // ⟨T ⇐ T⟩ v ⟶ v
        if cast.from == cast.to {
            self.rule = Rule::IdCast;
            return Ok(Focus::Value(value));
        }
        if let Some(&Object::Tagged(injection, inner)) = self.store.get(value) {
            return self.project(cast, injection, inner);
        }
        if self.types.is_tagged(cast.to) {
            return Ok(self.inject(cast, value));
        }
        // ⟨(T1, T2) ⇐ (S1, S2)⟩ (v, w) ⟶ (⟨T1 ⇐ S1⟩ v, ⟨T2 ⇐ S2⟩ w)
        self.rule = Rule::FieldCast;
        Ok(self.cast_fields(value, cast.to, cast.split(self.types)))
    }

    /// Makes a tuple, a record or a variant of type `ty` from the fields of `value`, given a cast for each member of `ty`.
    pub(super) fn cast_fields(&mut self, value: Value, ty: TypeId, mut casts: Vec<Cast>) -> Focus<'a> {
        let (base, case) = (self.values.len(), self.store.case(value));
        let make = if self.types.head(ty).is_product() { Primitive::Tuple } else { Primitive::NewVariant(case as u16) };
        self.values.extend(self.store.contents(value));
        let casts = casts.drain(self.types.members_of_case(ty, case)).enumerate();
        self.cast_operands(Operation::Primitive(make, ty), base, casts)
    }

    fn inject(&mut self, cast: TypeCast, value: Value) -> Focus<'a> {
        let tag = match self.types.present(cast.to) {
            Some(present) if cast.from != TypeId::UNIT => present,
            None if self.semantics.injects_at_ground() => self.types.ground(cast.from),
            _ => cast.from,
        };
        self.frames.push(Frame::Tag(TypeCast { from: tag, ..cast }));
        if tag == cast.from {
            // ⟨Dyn ⇐ S⟩ v ⟶ Dyn_S(v)
            self.rule = Rule::Inject;
        } else {
            // ⟨Dyn ⇐ S⟩ v ⟶ Dyn_G(⟨G ⇐ S⟩ v)
            self.rule = Rule::Ground;
            self.push_cast(Cast::Types(TypeCast { to: tag, ..cast }));
        }
        Focus::Value(value)
    }

    /// Whether two types are inconsistent in a part that does not come out of an optional. One that does waits for its value.
    fn conflicts(&self, from: TypeId, to: TypeId) -> bool {
        let (mut casts, mut seen) = (vec![(from, to)], hashbrown::HashSet::new());
        while let Some((from, to)) = casts.pop() {
            let (source, target) = self.types.align(from, to);
            if self.types.is_tagged(from) || to == TypeId::DYN || source == target || !seen.insert((from, to)) {
                continue;
            }
            if !self.types.same_shape(source, target) {
                return true;
            }
            casts.extend(channels(self.types, source).into_iter().map(|it| it.ends(self.types, source, target)));
        }
        false
    }

    fn project(&mut self, cast: TypeCast, injection: TypeCast, inner: Value) -> Result<Focus<'a>, Cause> {
        let from = injection.from;
        self.counts.higher_order_meetings += u64::from(!self.types.is_base(from));
        // ⟨T ⇐ Dyn⟩l Dyn_S(v) ⟶ blame l  if S ≁ T
        if self.conflicts(from, cast.to) {
            self.rule = Rule::Conflict;
            let failure = Failure { label: cast.label, position: cast.position, expected: cast.to, found: from };
            return Err(self.blame(failure, cast.negative));
        }
        // ⟨T ⇐ Dyn⟩l Dyn_S(v) ⟶ ⟨T ⇐ S⟩l v  if S ∼ T
        self.rule = Rule::Project;
        // A cast into an optional forgets no type, so even `wf1` never comes back to blame it.
        let blames_injection = self.semantics == ReferenceSemantics::Wf1 && injection.to == TypeId::DYN;
        let argument_label = if blames_injection { injection } else { cast }.argument_label;
        self.push_cast(Cast::Types(TypeCast { from, argument_label, ..cast }));
        Ok(Focus::Value(inner))
    }
}
