//! Consistency (Fig. 2) and the two ways to combine types.
//!
//! Types are graphs with sharing, so each walk remembers the pairs that it has met.

use hashbrown::{HashMap, HashSet};

use super::{Draft, Part, TypeId, Types};

impl Types {
    pub fn consistent(&self, a: TypeId, b: TypeId) -> bool {
        self.first_conflict(a, b).is_none()
    }

    /// The leftmost pair of corresponding parts that keeps `a` and `b` from being consistent.
    pub fn first_conflict(&self, a: TypeId, b: TypeId) -> Option<(TypeId, TypeId)> {
        let settled = |(a, b): (TypeId, TypeId)| a == b || a == TypeId::DYN || b == TypeId::DYN;
        if settled((a, b)) {
            return None;
        }
        let mut seen = HashSet::new();
        let mut pairs = vec![(a, b)];
        while let Some((a, b)) = pairs.pop().map(|(a, b)| self.align(a, b)) {
            if settled((a, b)) {
                continue;
            }
            if !self.same_shape(a, b) {
                return Some((a, b));
            }
            if !seen.insert((a, b)) {
                continue;
            }
            pairs.extend(self.parts(a).iter().copied().zip(self.parts(b).iter().copied()).rev());
        }
        None
    }

    /// What decides whether two types are consistent, given that `T?` is consistent with T and with Unit.
    #[inline]
    pub fn align(&self, a: TypeId, b: TypeId) -> (TypeId, TypeId) {
        let has_unit = (a == TypeId::UNIT || b == TypeId::UNIT) && self.holds_unit(a) && self.holds_unit(b);
        if has_unit { (TypeId::UNIT, TypeId::UNIT) } else { (self.required(a), self.required(b)) }
    }

    /// How many pairs of corresponding parts a walk over both types looks at, unless that is more than `most`.
    pub fn count_pairs(&self, a: TypeId, b: TypeId, most: usize) -> Option<usize> {
        let (mut seen, mut pairs, mut count) = (HashSet::new(), vec![(a, b)], 0);
        while let Some((a, b)) = pairs.pop().filter(|_| count <= most).map(|(a, b)| self.align(a, b)) {
            if a != b && self.same_shape(a, b) && seen.insert((a, b)) {
                count += self.parts(a).len();
                pairs.extend(self.parts(a).iter().copied().zip(self.parts(b).iter().copied()));
            }
        }
        (count <= most).then_some(count)
    }

    /// The more precise combination of two types, if they are consistent: Dyn with T gives T.
    pub fn merge(&mut self, a: TypeId, b: TypeId) -> Option<TypeId> {
        let precise = |a: TypeId, b: TypeId| if a == TypeId::DYN { b } else { a };
        self.consistent(a, b).then(|| self.combine(a, b, precise))
    }

    /// What two types share, with Dyn where they differ. An optional shares itself with what it can hold.
    pub fn shared(&mut self, a: TypeId, b: TypeId) -> TypeId {
        if self.present(a).is_some() != self.present(b).is_some() {
            let (a, b) = if self.present(a).is_some() { (a, b) } else { (b, a) };
            let b = if b == TypeId::UNIT { a } else { self.optional(b) };
            return self.combine(a, b, |_, _| TypeId::DYN);
        }
        self.combine(a, b, |_, _| TypeId::DYN)
    }

    /// Drafts one type for each pair of corresponding parts that have the same shape and are not equal.
    fn combine(&mut self, a: TypeId, b: TypeId, differing: fn(TypeId, TypeId) -> TypeId) -> TypeId {
        let settled = |a: TypeId, b: TypeId| match a == b {
            true => Some(a),
            false => (!self.same_shape(a, b)).then(|| differing(a, b)),
        };
        if let Some(combined) = settled(a, b) {
            return combined;
        }
        let (mut pairs, mut drafts) = (vec![(a, b)], Vec::new());
        let mut indices: HashMap<_, _> = HashMap::from([((a, b), 0)]);
        while let Some(&(a, b)) = pairs.get(drafts.len()) {
            let parts = self.parts(a).iter().zip(self.parts(b)).map(|(&a, &b)| match settled(a, b) {
                Some(combined) => Part::Known(combined),
                None => Part::Draft(*indices.entry((a, b)).or_insert_with(|| {
                    pairs.push((a, b));
                    pairs.len() - 1
                })),
            });
            drafts.push(Draft { head: self.head(a), parts: parts.collect() });
        }
        self.intern_graph(&drafts)[0]
    }
}
