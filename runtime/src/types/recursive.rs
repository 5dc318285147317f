//! Recursive types, each of which is equal to its unfolding.

use super::graph::{self, Cycles, Edge, Table, Vertex};
use super::{Facts, Head, Node, TypeId, Types};

/// A type that is not yet interned, whose parts may be other drafts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Draft {
    pub head: Head,
    /// For a record, in the order of [`Types::names_in`].
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Known(TypeId),
    /// An index among the drafts that are interned together.
    Draft(usize),
}

impl Types {
    /// The type of each draft. Types that unfold to the same tree get the same id.
    pub fn intern_graph(&mut self, drafts: &[Draft]) -> Vec<TypeId> {
        let edge = |part: &Part| match *part {
            Part::Known(ty) => Edge::Known(ty.0),
            Part::Draft(index) => Edge::Local(index),
        };
        let vertex = |draft: &Draft| Vertex { label: draft.head, edges: draft.parts.iter().map(edge).collect() };
        let vertices: Vec<Vertex<Head>> = drafts.iter().map(vertex).collect();
        graph::intern(self, &vertices).into_iter().map(TypeId).collect()
    }

    /// Whether `ty` or any type inside it contains itself.
    #[inline]
    pub fn is_recursive(&self, ty: TypeId) -> bool {
        self.nodes[ty.0].facts.recursive
    }
}

impl Table for Types {
    type Label = Head;

    fn cycles(&mut self) -> &mut Cycles<Head> {
        &mut self.cycles
    }

    fn add_node(&mut self, head: Head, parts: &[u32]) -> u32 {
        self.intern(head, &parts.iter().copied().map(TypeId).collect::<Vec<_>>()).0
    }

    fn add_cycle(&mut self, cycle: &[Vertex<Head>]) -> u32 {
        let first = self.nodes.reserve(cycle.len());
        let outside = cycle.iter().flat_map(|vertex| &vertex.edges).filter_map(|edge| edge.known());
        let height = outside.map(|id| self.height(TypeId(id))).max().unwrap_or(0) + 1;
        for (vertex, id) in cycle.iter().zip(first..) {
            let parts = vertex.edges.iter().map(|edge| TypeId(edge.resolve(|index| first + index as u32)));
            let facts = Facts { height, recursive: true, least_fields: 0 };
            self.nodes.fill(id, Node { head: vertex.label, parts: parts.collect(), facts });
        }
        first
    }
}
