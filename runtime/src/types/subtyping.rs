//! The three subtyping relations of Fig. 3. They differ only in what is a subtype of Dyn.

use hashbrown::HashSet;

use super::{TypeId, Types, Variance};

/// In order of size: each relation contains those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Subtyping {
    /// Only Dyn is a subtype of Dyn.
    Wf1,
    /// A subtype of a ground type is a subtype of Dyn.
    Wf2,
    /// Every type is a subtype of Dyn.
    Traditional,
}

impl Subtyping {
    pub const ALL: [Subtyping; 3] = [Subtyping::Traditional, Subtyping::Wf1, Subtyping::Wf2];

    pub fn name(self) -> &'static str {
        match self {
            Subtyping::Wf1 => "wf1",
            Subtyping::Wf2 => "wf2",
            Subtyping::Traditional => "traditional",
        }
    }

    pub fn from_name(name: &str) -> Option<Subtyping> {
        Subtyping::ALL.into_iter().find(|relation| relation.name() == name)
    }

    /// The largest relation whose casts the semantics of this name never blames. One that tracks no blame has the
    /// relation of the semantics that it erases.
    pub fn sound_for(semantics_name: &str) -> Subtyping {
        match semantics_name {
            "lazy-d" | "eager-d" | "shallow-d" | "simple" | "st" => Subtyping::Traditional,
            "lazy-ud" | "eager-ud" | "wf2" | "htf-l" | "htf-e" => Subtyping::Wf2,
            // It holds only between equal types, so it is sound for any semantics.
            _ => Subtyping::Wf1,
        }
    }

    pub fn is_sound_for(self, semantics_name: &str) -> bool {
        self <= Subtyping::sound_for(semantics_name)
    }
}

/// One step from a type into a part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Descent {
    pub whole: TypeId,
    pub part: usize,
    /// Whether values flow against the cast here, as arguments and written elements do.
    pub inward: bool,
    /// Whether `whole` is on its way into Dyn, and so is compared with its ground type.
    pub grounded: bool,
}

/// A place inside a cast where values of type `from` are taken at type `to`, and no rule allows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// From the outside in; empty for the types as wholes.
    pub path: Vec<Descent>,
    pub from: TypeId,
    pub to: TypeId,
}

impl Types {
    #[cfg(test)]
    pub(crate) fn is_subtype(&self, relation: Subtyping, from: TypeId, to: TypeId) -> bool {
        self.subtyping_obstacle(relation, from, to).is_none()
    }

    /// The leftmost reason why `from` is no subtype of `to`.
    pub fn subtyping_obstacle(&self, relation: Subtyping, from: TypeId, to: TypeId) -> Option<Obstacle> {
        self.first_obstacle(from, to, |from, to| match relation {
            _ if self.present(from).is_some() && !self.is_tagged(to) => Rule::Fails,
            _ if from != TypeId::DYN && self.align(from, to) != (from, to) => Rule::Aligned,
            _ if to != TypeId::DYN => self.by_shape(from, to),
            Subtyping::Wf1 => Rule::Fails,
            Subtyping::Wf2 => Rule::ByParts,
            Subtyping::Traditional => Rule::Holds,
        })
    }

    /// The leftmost reason why `from` is not consistent with `to`.
    pub fn consistency_obstacle(&self, from: TypeId, to: TypeId) -> Option<Obstacle> {
        self.first_obstacle(from, to, |from, to| self.by_consistency(from, to))
    }

    /// The leftmost place where a cast between two consistent types would take a `T?` as something that must be one of
    /// T and Unit.
    pub fn optional_obstacle(&self, from: TypeId, to: TypeId) -> Option<Obstacle> {
        self.first_obstacle(from, to, |from, to| match self.by_consistency(from, to) {
            _ if self.present(from).is_some() && !self.is_tagged(to) => Rule::Fails,
            Rule::Fails => Rule::Holds,
            rule => rule,
        })
    }

    fn by_consistency(&self, from: TypeId, to: TypeId) -> Rule {
        if from == TypeId::DYN || to == TypeId::DYN {
            Rule::Holds
        } else if self.align(from, to) != (from, to) {
            Rule::Aligned
        } else {
            self.by_shape(from, to)
        }
    }

    fn by_shape(&self, from: TypeId, to: TypeId) -> Rule {
        if self.same_shape(from, to) { Rule::ByParts } else { Rule::Fails }
    }

    /// Walks corresponding parts depth first. A pair that was met before is taken to hold, which keeps shared types
    /// from being walked as trees and gives cyclic ones their coinductive reading.
    fn first_obstacle(&self, from: TypeId, to: TypeId, rule: impl Fn(TypeId, TypeId) -> Rule) -> Option<Obstacle> {
        let (mut seen, mut path) = (HashSet::new(), Vec::new());
        let mut goals = vec![(from, to, 0, None)];
        while let Some((from, to, depth, descent)) = goals.pop() {
            if from == to || !seen.insert((from, to)) {
                continue;
            }
            path.truncate(depth);
            path.extend(descent);
            match rule(from, to) {
                Rule::Holds => continue,
                Rule::Fails => return Some(Obstacle { path, from, to }),
                Rule::Aligned => {
                    let (from, to) = self.align(from, to);
                    goals.push((from, to, path.len(), None));
                    continue;
                }
                Rule::ByParts => {}
            }
            // An instance has its ground type's members, which are not all Dyn.
            let ground = (to == TypeId::DYN && self.head(from).declaration().is_some()).then(|| self.find_ground(from));
            let grounded = to == TypeId::DYN;
            let to = ground.flatten().unwrap_or(to);
            for (part, &source) in self.members(from).iter().enumerate().rev() {
                let target = if to == TypeId::DYN { TypeId::DYN } else { self.members(to)[part] };
                let descent = |inward| Some(Descent { whole: from, part, inward, grounded });
                let variance = self.variance(from, part);
                if variance != Variance::Covariant {
                    goals.push((target, source, path.len(), descent(true)));
                }
                if variance != Variance::Contravariant {
                    goals.push((source, target, path.len(), descent(false)));
                }
            }
        }
        None
    }
}

/// What a relation says of two different types.
enum Rule {
    Holds,
    Fails,
    /// It holds if it does of what the optionals among them hold.
    Aligned,
    /// It holds if it does part by part. A target of Dyn stands for the ground type of the source.
    ByParts,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coercion::{Semantics, Tables};
    use crate::label::Span;

    const BASES: [TypeId; 3] = [TypeId::DYN, TypeId::INT, TypeId::BOOL];

    /// Every constructor over the base types, and a sample of every constructor over those.
    fn samples(types: &mut Types) -> Vec<TypeId> {
        let mut all = BASES.to_vec();
        for stride in [1, 4] {
            let parts: Vec<TypeId> = all.iter().copied().step_by(stride).collect();
            for &a in &parts {
                all.extend([types.reference(a), types.array(a)]);
                for &b in &parts {
                    all.extend([types.function(&[a], b), types.tuple(&[a, b])]);
                }
            }
        }
        all
    }

    #[test]
    fn a_cast_respects_subtyping_exactly_when_its_coercion_cannot_fail() {
        for semantics in Semantics::ALL {
            let mut table = Tables::new(semantics);
            let (all, label) = (samples(&mut table.types), table.labels.intern(None, Span::default()));
            let relation = Subtyping::sound_for(semantics.name());
            for (&from, &to) in all.iter().flat_map(|from| all.iter().map(move |to| (from, to))) {
                let coercion = table.compile(from, to, label);
                let text = table.show(coercion, &|_| "LABEL".into());
                assert_eq!(table.types.is_subtype(relation, from, to), !text.contains("LABEL"), "{semantics:?} {text}");
            }
        }
    }

    #[test]
    fn the_relations_nest_between_equality_and_consistency() {
        let mut types = Types::default();
        let all = samples(&mut types);
        for (&from, &to) in all.iter().flat_map(|from| all.iter().map(move |to| (from, to))) {
            let [traditional, wf1, wf2] = Subtyping::ALL.map(|relation| types.is_subtype(relation, from, to));
            let consistent = types.consistent(from, to);
            assert!([wf1, wf2, traditional, consistent].is_sorted());
            assert_eq!(wf1, from == to);
            assert_eq!(consistent, types.consistency_obstacle(from, to).is_none());
        }
    }

    #[test]
    fn a_shared_type_is_not_walked_as_a_tree() {
        let mut types = Types::default();
        let (mut ints, mut dyns) = (TypeId::INT, TypeId::DYN);
        for _ in 0..200 {
            (ints, dyns) = (types.tuple(&[ints, ints]), types.tuple(&[dyns, dyns]));
        }
        assert!(types.is_subtype(Subtyping::Wf2, ints, dyns) && types.is_subtype(Subtyping::Wf2, ints, TypeId::DYN));
        assert_eq!(types.subtyping_obstacle(Subtyping::Wf2, dyns, ints).map(|found| found.path.len()), Some(200));
    }
}
