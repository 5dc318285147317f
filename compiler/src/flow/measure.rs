//! What the analysis asks of a declared type.

use gradvm_runtime::types::{TypeId, Types};
use hashbrown::{HashMap, HashSet};

use crate::with_stack;

#[derive(Clone, Copy)]
pub struct Measure {
    /// As a tree, up to the largest `u32`.
    pub size: u32,
    pub has_dyn: bool,
    /// Whether a value may hold a function or a container, which a cast wraps.
    pub wraps: bool,
}

#[derive(Default)]
pub struct Measures {
    known: HashMap<TypeId, Measure>,
    /// How many parts of recursive types have been looked at.
    pub work: usize,
}

impl Measures {
    #[inline]
    pub fn of(&mut self, ty: TypeId, types: &Types) -> Measure {
        if types.parts(ty).is_empty() {
            return Measure { size: 1, has_dyn: ty == TypeId::DYN, wraps: false };
        }
        self.of_compound(ty, types)
    }

    fn of_compound(&mut self, ty: TypeId, types: &Types) -> Measure {
        if let Some(&known) = self.known.get(&ty) {
            return known;
        }
        let measure = if types.is_recursive(ty) {
            Measure { size: u32::MAX, has_dyn: self.reaches_dyn(ty, types), wraps: true }
        } else {
            // A generic variant may have functions among its fields.
            let wraps = !types.is_rebuilt(ty) || types.head(ty).declaration().is_some();
            types.parts(ty).iter().fold(Measure { size: 1, has_dyn: false, wraps }, |sum, &part| {
                let part = with_stack(|| self.of(part, types));
                Measure {
                    size: sum.size.saturating_add(part.size),
                    has_dyn: sum.has_dyn || part.has_dyn,
                    wraps: sum.wraps || part.wraps,
                }
            })
        };
        self.known.insert(ty, measure);
        measure
    }

    fn reaches_dyn(&mut self, ty: TypeId, types: &Types) -> bool {
        let (mut waiting, mut seen) = (vec![ty], HashSet::new());
        while let Some(ty) = waiting.pop() {
            self.work += 1;
            if types.is_recursive(ty) && !self.known.contains_key(&ty) {
                waiting.extend(types.parts(ty).iter().filter(|&&part| seen.insert(part)));
            } else if self.of(ty, types).has_dyn {
                return true;
            }
        }
        let recursive = seen.into_iter().filter(|&ty| types.is_recursive(ty));
        self.known.extend(recursive.map(|ty| (ty, Measure { size: u32::MAX, has_dyn: false, wraps: true })));
        false
    }
}
