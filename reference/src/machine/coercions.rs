//! The rules of Fig. 7 for `⟨c⟩ v`. APPCAST is with the other rules for calls, in `reduce`.

use super::state::{Cast, Focus};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::coercion::{Calculus, Coercion, Form};

impl<'a> Machine<'a, '_> {
    /// The rules that STEPCAST may use on a coercion around this simple value. Each field of a tuple gets a cast of
    /// its own, and the E rules must wait until that has met the field's wrapper.
    pub(super) fn calculus_around(&self, simple: Value) -> Calculus {
        let calculus = self.semantics.calculus().expect("only Fig. 7's machine has coercions");
        Calculus { eager: calculus.eager && !self.store.has_fields(simple), ..calculus }
    }

    /// Whether `⟨coercion⟩ value` has the form `⟨ĉ⟩ s`, and none of the rules below applies.
    pub(super) fn is_coerced_value(&self, coercion: &Coercion, value: Value) -> bool {
        let is_regular = |piece: &Coercion| match piece.form() {
            Form::Parts(..) => !self.store.has_fields(value),
            form => matches!(form, Form::Inject(_) | Form::Lift(..)),
        };
        !matches!(self.store.get(value), Some(Object::Coerced(..)))
            && self.calculus_around(value).redex(coercion).is_none()
            && coercion.pieces().iter().all(is_regular)
    }

    pub(super) fn contract_coercion(&mut self, coercion: &Coercion, value: Value) -> Result<Focus<'a>, Cause> {
        // ⟨d⟩ ⟨ĉ⟩ s ⟶ ⟨d ∘ ĉ⟩ s
        if let Some(&Object::Coerced(ref inner, simple)) = self.store.get(value) {
            self.rule = Rule::CmpCast;
            let is_meeting =
                !self.store.type_of(simple).is_some_and(|ty| self.types.is_base(ty)) && !coercion.is_identity();
            self.counts.higher_order_meetings += u64::from(is_meeting);
            self.push_cast(Cast::Coercion(inner.then(coercion)));
            return Ok(Focus::Value(simple));
        }
        // ⟨c⟩ s ⟶ ⟨c'⟩ s  if c ⟼ c'
        if let Some((rewrite, next)) = self.calculus_around(value).step(self.types, coercion)? {
            self.rule = Rule::StepCast(rewrite);
            self.push_cast(Cast::Coercion(next));
            return Ok(Focus::Value(value));
        }
        let pieces = coercion.pieces();
        match (pieces[0].form(), pieces.get(1).map(Coercion::form)) {
            // ⟨ι⟩ s ⟶ s
            (Form::Identity, None) => {
                self.rule = Rule::IdCast;
                Ok(Focus::Value(value))
            }
            // ⟨Fail l⟩ s ⟶ blame l
            (&Form::Fail(failure), None) => {
                self.rule = Rule::FailCast;
                Err(self.blame(failure, false))
            }
            // ⟨e ∘ (c, d)⟩ (v, w) ⟶ ⟨e⟩ (⟨c⟩ v, ⟨d⟩ w)
            (&Form::Parts(ty, ref parts), _) if self.store.has_fields(value) => {
                self.rule = Rule::FieldCast;
                if let Some(end) = pieces.get(1) {
                    self.push_cast(Cast::Coercion(end.clone()));
                }
                Ok(self.cast_fields(value, ty, parts.iter().cloned().map(Cast::Coercion).collect()))
            }
            // ⟨Fail l ∘ (c → d)⟩ s ⟶ blame l
            (Form::Parts(..), Some(&Form::Fail(failure))) => {
                self.rule = Rule::FailFc;
                Err(self.blame(failure, false))
            }
            _ => unreachable!("a normal coercion on a simple value is regular or has one of the forms above"),
        }
    }
}
