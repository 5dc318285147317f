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
        let types = self.add_graph(drafts);
        self.settle();
        types
    }

    /// As `intern_graph`, but a new generic variant or struct is left without its cases.
    pub(super) fn add_graph(&mut self, drafts: &[Draft]) -> Vec<TypeId> {
        let flattened = self.flatten_optionals(drafts);
        let edge = |part: &Part| match if let Part::Draft(index) = *part { flattened[index] } else { *part } {
            Part::Known(ty) => Edge::Known(ty.0),
            Part::Draft(index) => Edge::Local(index),
        };
        let vertex = |draft: &Draft| Vertex { label: draft.head, edges: draft.parts.iter().map(edge).collect() };
        let vertices: Vec<Vertex<Head>> = drafts.iter().map(vertex).collect();
        graph::intern(self, &vertices).into_iter().map(TypeId).collect()
    }

    /// Whether `ty` or any type inside it is among its own [members](Self::members), at any depth.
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
        Types::add_node(self, head, &parts.iter().copied().map(TypeId).collect::<Vec<_>>()).0
    }

    fn add_cycle(&mut self, cycle: &[Vertex<Head>]) -> u32 {
        let first = self.nodes.reserve(cycle.len());
        let outside = cycle.iter().flat_map(|vertex| &vertex.edges).filter_map(|edge| edge.known());
        let is_instance = |vertex: &&Vertex<Head>| vertex.label.declaration().is_some();
        let head = cycle.iter().find(is_instance).unwrap_or(&cycle[0]).label;
        let facts = Facts { recursive: true, ..self.facts_of(head, 1, outside.map(TypeId)) };
        for (vertex, id) in cycle.iter().zip(first..) {
            let parts = vertex.edges.iter().map(|edge| TypeId(edge.resolve(|index| first + index as u32)));
            self.declarations.unsettled.extend(facts.unsettled.then_some(TypeId(id)));
            self.nodes.fill(id, Node { head: vertex.label, parts: parts.collect(), facts });
        }
        first
    }
}
