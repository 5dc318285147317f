//! Finding the types that may be consistent with a given one, without trying them all.
//!
//! This is a discrimination tree: a trie of the constructors of each type in preorder, in which Dyn and optionals match any part.

use hashbrown::HashMap;

use crate::types::{Head, TypeId, Types};

/// A constructor and its number of parts.
type Shape = (Head, usize);

const DYN: Shape = (Head::Dyn, 0);

fn shape(types: &Types, ty: TypeId) -> Shape {
    if types.is_tagged(ty) { DYN } else { (types.head(ty), types.parts(ty).len()) }
}

#[derive(Default)]
struct Branch {
    children: Vec<(Shape, usize)>,
    /// Those whose key ends here.
    types: Vec<TypeId>,
}

#[derive(Default)]
pub(super) struct TypeIndex {
    /// The root is first.
    branches: Vec<Branch>,
    edges: HashMap<(usize, Shape), usize>,
}

impl TypeIndex {
    /// Files `ty` under its first `key_length` constructors. Gives the steps that this took.
    pub fn insert(&mut self, types: &Types, ty: TypeId, key_length: usize) -> usize {
        if self.branches.is_empty() {
            self.branches.push(Branch::default());
        }
        let (mut at, mut rest, mut steps) = (0, vec![ty], 0);
        while steps < key_length
            && let Some(part) = rest.pop()
        {
            rest.extend(types.parts(part).iter().take(shape(types, part).1).rev());
            let (shape, fresh) = (shape(types, part), self.branches.len());
            at = *self.edges.entry((at, shape)).or_insert_with(|| {
                self.branches[at].children.push((shape, fresh));
                self.branches.push(Branch::default());
                fresh
            });
            steps += 1;
        }
        self.branches[at].types.push(ty);
        steps
    }

    /// The types whose keys do not conflict with `ty`, and the steps that finding them took.
    pub fn candidates(&self, types: &Types, ty: TypeId) -> (Vec<TypeId>, usize) {
        // The parts that are still to be matched, as linked lists that share their tails.
        let mut cells: Vec<(TypeId, Option<usize>)> = vec![(ty, None)];
        let mut open = Vec::from_iter((!self.branches.is_empty()).then_some((0, Some(0))));
        let (mut found, mut steps) = (Vec::new(), 0);
        while let Some((at, parts)) = open.pop() {
            steps += 1;
            found.extend(&self.branches[at].types);
            let Some((part, rest)) = parts.map(|cell: usize| cells[cell]) else { continue };
            let mut prepend = |rest, part| {
                cells.push((part, rest));
                Some(cells.len() - 1)
            };
            if types.is_tagged(part) {
                for &((_, count), child) in &self.branches[at].children {
                    open.push((child, std::iter::repeat_n(TypeId::DYN, count).fold(rest, &mut prepend)));
                }
                continue;
            }
            open.extend(self.edges.get(&(at, DYN)).map(|&child| (child, rest)));
            if let Some(&child) = self.edges.get(&(at, shape(types, part))) {
                open.push((child, types.parts(part).iter().rev().copied().fold(rest, prepend)));
            }
        }
        (found, steps + cells.len())
    }

    pub fn memory(&self) -> usize {
        self.branches.capacity() * size_of::<Branch>()
            + self.edges.len() * size_of::<(Shape, usize)>()
            + self.edges.allocation_size()
    }
}
