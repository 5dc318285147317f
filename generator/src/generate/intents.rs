//! Random types.

use super::{Generator, Profile};
use crate::declared::PLAIN_VARIANTS;
use crate::types::{Cycle, FIELDS, Head, Type};

const SCALARS: &[(usize, Head)] =
    &[(8, Head::Int), (3, Head::Bool), (4, Head::Float), (1, Head::Char), (2, Head::String), (1, Head::Unit)];
const CONSTRUCTORS: &[(usize, Head)] = &[
    (10, Head::Function),
    (3, Head::Tuple),
    (3, Head::Record),
    (2, Head::Ref),
    (3, Head::Array),
    (3, Head::Map),
    (6, Head::Optional),
    (3, Head::Generator),
];
/// The first two need only the paper's constructor.
const CYCLES: &[(usize, Cycle)] =
    &[(1, Cycle::Knot), (1, Cycle::Sink), (4, Cycle::Stream), (2, Cycle::Ring), (2, Cycle::Graph), (3, Cycle::Trail)];

impl Generator<'_> {
    pub(super) fn scalar_intent(&mut self) -> Type {
        self.choices.weighted(if self.profile == Profile::Paper { &SCALARS[..2] } else { SCALARS }).into()
    }

    /// A type with at most `height` levels of constructors.
    pub(super) fn intent(&mut self, height: usize) -> Type {
        self.group(|g| match g.choices.weighted(&[(15, 0), (1, 1), (8, 2), (1, 3), (3, 4), (2, 5), (8, 6)]) {
            1 => Head::Dyn.into(),
            2 if height > 0 => g.compound_intent(height),
            3 if g.has_data() => Head::Variant(g.choices.pick(&PLAIN_VARIANTS)).into(),
            4 if let Some(declared) = g.declared_intent(height) => declared,
            5 if g.has_data() => g.scalar_intent().optional(),
            6 if !g.witnesses.is_empty() => g.choices.pick(&g.witnesses).0,
            6 if height > 0 && g.choices.chance(35) => g.compound_intent(height),
            _ => g.scalar_intent(),
        })
    }

    pub(super) fn compound_intent(&mut self, height: usize) -> Type {
        let part = self.intent(height - 1);
        if self.has_cycles && self.choices.chance(45) {
            let cycle = self.choices.weighted(if self.has_data() { CYCLES } else { &CYCLES[..2] });
            return Type::new(Head::Cyclic(cycle), [part]);
        }
        self.intent_around(&part, height).0
    }

    /// A type that has `part` as one of its outputs, and the index of that.
    pub(super) fn intent_around(&mut self, part: &Type, height: usize) -> (Type, usize) {
        let generic: Vec<_> = self.declared.iter().copied().filter(|head| head.arity() > 0).collect();
        let head = match self.profile {
            Profile::Paper => Head::Function,
            _ if !generic.is_empty() && self.choices.chance(30) => self.choices.pick(&generic),
            _ => self.choices.weighted(CONSTRUCTORS),
        };
        // An optional of such a part would be the part itself.
        let head = if head == Head::Optional && part.optional() == *part { Head::Function } else { head };
        let mut parts = match head {
            Head::Function | Head::Tuple | Head::Record => self.parameter_intents(height - 1),
            _ if head.is_keyed() => vec![self.key_intent()],
            _ => (1..head.arity()).map(|_| self.intent(height - 1)).collect(),
        };
        let is_anywhere = matches!(head, Head::Tuple | Head::Record) || head.is_declared();
        let index = if is_anywhere { self.choices.within(0..=parts.len()) } else { parts.len() };
        parts.insert(index, part.clone());
        (Type::new(head, parts), index)
    }

    /// Long lists overflow the registers that native code passes Ints in, or those for Floats.
    pub(super) fn parameter_intents(&mut self, height: usize) -> Vec<Type> {
        if self.profile == Profile::Paper {
            return vec![self.intent(height)];
        }
        let counts = self.choices.weighted(&[(14, 1..=1), (3, 0..=0), (6, 2..=3), (1, 4..=10)]);
        let count = self.choices.within(counts);
        let (height, floats) = if count > 3 { (0, self.choices.pick(&[0, 30, 95])) } else { (height, 0) };
        (0..count).map(|_| if self.choices.chance(floats) { Head::Float.into() } else { self.intent(height) }).collect()
    }

    /// `intent` with one part changed, most often a leaf, where a cast may take long to notice.
    pub(super) fn mistaken(&mut self, intent: &Type) -> Type {
        let parts = intent.parts();
        let has_list = self.has_data() && matches!(intent.head, Head::Function | Head::Tuple | Head::Record);
        if has_list && parts.len() < FIELDS.len() && self.choices.chance(4) {
            return Type::new(intent.head, [self.scalar_intent()].into_iter().chain(parts.iter().cloned()));
        }
        if self.has_data() && self.choices.chance(10) {
            return self.toggled(intent);
        }
        if parts.is_empty() || self.choices.chance(6) {
            return self.intent(1);
        }
        // The first turn of a cycle may be right, and only the later ones wrong.
        if matches!(intent.head, Head::Cyclic(_)) && self.choices.chance(25) {
            return intent.unfolded(&intent.map_parts(|_, part| self.mistaken(part)));
        }
        if intent.head.is_keyed() && self.choices.chance(35) {
            return Type::new(intent.head, [self.key_intent(), parts[1].clone()]);
        }
        let changed = if intent.head.is_keyed() { 1 } else { self.choices.below(parts.len()) };
        intent.map_parts(|index, part| if index == changed { self.mistaken(part) } else { part.clone() })
    }
}
