//! Consistency (Fig. 2) and the two ways to combine types.
//!
//! Types are graphs with sharing, so each walk remembers the pairs that it has met.

use hashbrown::{HashMap, HashSet};

use super::{TypeId, Types};

type Combined = HashMap<(TypeId, TypeId), TypeId>;

impl Types {
    pub fn consistent(&self, a: TypeId, b: TypeId) -> bool {
        self.first_conflict(a, b).is_none()
    }

    /// The leftmost pair of corresponding parts that keeps `a` and `b` from being consistent.
    pub fn first_conflict(&self, a: TypeId, b: TypeId) -> Option<(TypeId, TypeId)> {
        let settled = |a: TypeId, b: TypeId| a == b || a == TypeId::DYN || b == TypeId::DYN;
        if settled(a, b) {
            return None;
        }
        let mut seen = HashSet::new();
        let mut pairs = vec![(a, b)];
        while let Some((a, b)) = pairs.pop() {
            if settled(a, b) || !seen.insert((a, b)) {
                continue;
            }
            if !self.same_shape(a, b) {
                return Some((a, b));
            }
            pairs.extend(self.parts(a).iter().copied().zip(self.parts(b).iter().copied()).rev());
        }
        None
    }

    /// The more precise combination of two types, if they are consistent: Dyn with T gives T.
    pub fn merge(&mut self, a: TypeId, b: TypeId) -> Option<TypeId> {
        let precise = |a: TypeId, b: TypeId| if a == TypeId::DYN { b } else { a };
        self.consistent(a, b).then(|| self.combine(a, b, &precise, &mut Combined::new()))
    }

    /// What two types share, with Dyn where they differ.
    pub fn shared(&mut self, a: TypeId, b: TypeId) -> TypeId {
        self.combine(a, b, &|_, _| TypeId::DYN, &mut Combined::new())
    }

    fn combine(
        &mut self,
        a: TypeId,
        b: TypeId,
        differing: &dyn Fn(TypeId, TypeId) -> TypeId,
        done: &mut Combined,
    ) -> TypeId {
        if a == b {
            return a;
        }
        if !self.same_shape(a, b) {
            return differing(a, b);
        }
        if let Some(&known) = done.get(&(a, b)) {
            return known;
        }
        let parts: Vec<TypeId> = (0..self.parts(a).len())
            .map(|index| self.combine(self.parts(a)[index], self.parts(b)[index], differing, done))
            .collect();
        let combined = self.intern(self.head(a), &parts);
        done.insert((a, b), combined);
        combined
    }
}
