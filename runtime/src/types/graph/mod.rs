//! Hash-consing for graphs with cycles: two nodes get one number exactly when they unfold to the same tree.
//!
//! A graph is taken one strongly connected component at a time, parts first. A node on no cycle is an ordinary lookup.
//! The nodes of a cycle are all known or all new. If they are known, they either point into the cycle that they copy,
//! or else reduce to the whole of it, which is then found by its canonical form.

mod components;
mod partition;

use std::collections::BTreeMap;
use std::hash::Hash;

use hashbrown::{HashMap, HashSet};

use crate::slab::IdSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Edge {
    /// To a node of the table.
    Known(u32),
    /// To a vertex of the same graph.
    Local(usize),
}

impl Edge {
    pub fn local(self) -> Option<usize> {
        if let Edge::Local(index) = self { Some(index) } else { None }
    }

    pub fn known(self) -> Option<u32> {
        if let Edge::Known(id) = self { Some(id) } else { None }
    }

    /// The node at the far end, given the node of each vertex.
    pub fn resolve(self, id_of: impl FnOnce(usize) -> u32) -> u32 {
        match self {
            Edge::Known(id) => id,
            Edge::Local(index) => id_of(index),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Vertex<L> {
    pub label: L,
    pub edges: Vec<Edge>,
}

impl<L: Copy> Vertex<L> {
    fn map(&self, change: impl Fn(Edge) -> Edge) -> Vertex<L> {
        Vertex { label: self.label, edges: self.edges.iter().copied().map(change).collect() }
    }

    fn renumber(&self, index_of: impl Fn(usize) -> usize) -> Vertex<L> {
        self.map(|edge| edge.local().map_or(edge, |index| Edge::Local(index_of(index))))
    }
}

/// A table that numbers its nodes.
pub(crate) trait Table {
    type Label: Copy + Eq + Hash;

    fn cycles(&mut self) -> &mut Cycles<Self::Label>;

    /// Finds or adds one node. It must find those that `add_cycle` added too.
    fn add_node(&mut self, label: Self::Label, parts: &[u32]) -> u32;

    /// Adds new nodes with consecutive numbers, and gives the first.
    fn add_cycle(&mut self, cycle: &[Vertex<Self::Label>]) -> u32;
}

/// The node of each vertex.
pub(crate) fn intern<T: Table>(table: &mut T, graph: &[Vertex<T::Label>]) -> Vec<u32> {
    let mut places = vec![Edge::Local(0); graph.len()];
    let mut parts = Vec::new();
    components::for_each(graph, |members| {
        for (place, &member) in members.iter().enumerate() {
            places[member] = Edge::Local(place);
        }
        let (placed, first) = (|edge: Edge| edge.local().map_or(edge, |index| places[index]), &graph[members[0]]);
        parts.clear();
        parts.extend(first.edges.iter().map_while(|&edge| placed(edge).known()));
        if parts.len() == first.edges.len() {
            places[members[0]] = Edge::Known(table.add_node(first.label, &parts));
            return;
        }
        let component: Vec<_> = members.iter().map(|&member| graph[member].map(placed)).collect();
        for (&member, id) in members.iter().zip(intern_cycle(table, &component)) {
            places[member] = Edge::Known(id);
        }
    });
    places.into_iter().filter_map(Edge::known).collect()
}

/// For each vertex, those that point to it.
pub(crate) fn predecessors<L>(graph: &[Vertex<L>]) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new(); graph.len()];
    for (source, vertex) in graph.iter().enumerate() {
        for target in vertex.edges.iter().filter_map(|edge| edge.local()) {
            // A wide vertex may point to one target many times.
            if all[target].last() != Some(&source) {
                all[target].push(source);
            }
        }
    }
    all
}

fn intern_cycle<T: Table>(table: &mut T, component: &[Vertex<T::Label>]) -> Vec<u32> {
    let cycles = table.cycles();
    if let Some(ids) = cycles.find_within_neighbor(component) {
        return ids;
    }
    let (mut classes, mut canonical) = cycles.reduce(component);
    // The numbering is canonical only when it comes from a graph that was already minimal.
    if canonical.len() < component.len() {
        let places;
        (places, canonical) = cycles.reduce(&canonical);
        classes.iter_mut().for_each(|class| *class = places[*class]);
    }
    let first = cycles.firsts.get(&canonical).copied().unwrap_or_else(|| {
        let first = table.add_cycle(&canonical);
        table.cycles().remember(first, canonical);
        first
    });
    classes.into_iter().map(|class| first + class as u32).collect()
}

/// The strongly connected components of a table that have cycles. The nodes of each have consecutive numbers.
pub(crate) struct Cycles<L> {
    /// By first node.
    all: BTreeMap<u32, Cycle<L>>,
    /// Counts the cycles and the colors that there have been.
    arrivals: usize,
    firsts: HashMap<Vec<Vertex<L>>, u32>,
    /// A number for each vertex that has been met, with its local edges made alike.
    colors: HashMap<Vertex<L>, usize>,
    /// For a node and an edge's index, the vertices of the node's own cycle whose edge of that index leads to it.
    sources: HashMap<(u32, usize), Vec<usize>>,
    /// The bytes in the vertices and edges of `all`.
    bytes: usize,
}

struct Cycle<L> {
    vertices: Vec<Vertex<L>>,
    arrival: usize,
}

fn vertex_bytes<L>(vertex: &Vertex<L>) -> usize {
    size_of_val(vertex) + size_of_val(&*vertex.edges)
}

impl<L> Default for Cycles<L> {
    fn default() -> Cycles<L> {
        let (all, arrivals, firsts, colors, sources, bytes) = Default::default();
        Cycles { all, arrivals, firsts, colors, sources, bytes }
    }
}

impl<L: Copy + Eq + Hash> Cycles<L> {
    /// Whether the node can be reached from itself.
    pub fn contains(&self, id: u32) -> bool {
        self.cycle_of(id).is_some()
    }

    /// An estimate of the bytes in use.
    pub fn memory(&self) -> usize {
        // `all`, `firsts` and `colors` each have a copy of the vertices.
        3 * self.bytes + self.firsts.allocation_size() + self.colors.allocation_size() + self.sources.allocation_size()
    }

    /// The cycle that a node lies on, and its first node.
    fn cycle_of(&self, id: u32) -> Option<(u32, &Cycle<L>)> {
        let (&first, cycle) = self.all.range(..=id).next_back()?;
        (((id - first) as usize) < cycle.vertices.len()).then_some((first, cycle))
    }

    /// Forgets the cycles whose nodes are not `live`. The others keep their colors, and so their canonical forms.
    pub fn sweep(&mut self, live: &IdSet) {
        self.all.retain(|&first, _| live.contains(first));
        self.firsts.retain(|_, &mut first| live.contains(first));
        self.sources.retain(|&(id, _), _| live.contains(id));
        let vertices = || self.all.values().flat_map(|cycle| &cycle.vertices);
        let colored: HashSet<Vertex<L>> = vertices().map(|vertex| vertex.renumber(|_| 0)).collect();
        self.colors.retain(|vertex, _| colored.contains(vertex));
        self.bytes = vertices().map(vertex_bytes).sum();
        self.firsts.shrink_to_fit();
        self.sources.shrink_to_fit();
        self.colors.shrink_to_fit();
    }

    fn remember(&mut self, first: u32, cycle: Vec<Vertex<L>>) {
        for (source, vertex) in cycle.iter().enumerate() {
            self.bytes += vertex_bytes(vertex);
            for (slot, edge) in vertex.edges.iter().enumerate() {
                if let Edge::Local(target) = *edge {
                    self.sources.entry((first + target as u32, slot)).or_default().push(source);
                }
            }
        }
        self.firsts.insert(cycle.clone(), first);
        self.arrivals += 1;
        self.all.insert(first, Cycle { vertices: cycle, arrival: self.arrivals });
    }

    /// The class of each vertex, and the graph of the classes.
    fn reduce(&mut self, graph: &[Vertex<L>]) -> (Vec<usize>, Vec<Vertex<L>>) {
        let color = |vertex: &Vertex<L>| {
            self.arrivals += 1;
            *self.colors.entry(vertex.renumber(|_| 0)).or_insert(self.arrivals)
        };
        let colors: Vec<usize> = graph.iter().map(color).collect();
        let (classes, examples) = partition::refine(graph, &colors);
        let reduced = examples.into_iter().map(|example| graph[example].renumber(|index| classes[index])).collect();
        (classes, reduced)
    }

    /// The nodes that `component` copies, if they lie on a cycle that it points into. That cycle reaches all else that
    /// the component points to, so it can only be the newest such cycle.
    fn find_within_neighbor(&mut self, component: &[Vertex<L>]) -> Option<Vec<u32>> {
        let known = component.iter().flat_map(|vertex| &vertex.edges).filter_map(|edge| edge.known());
        let (first, newest) = known.filter_map(|id| self.cycle_of(id)).max_by_key(|(_, cycle)| cycle.arrival)?;
        let (cycle, members) = (&newest.vertices, first..first + newest.vertices.len() as u32);
        let mut entries = Vec::new();
        for (start, vertex) in component.iter().enumerate() {
            for (slot, edge) in vertex.edges.iter().enumerate() {
                if let Some(id) = edge.known().filter(|id| members.contains(id)) {
                    entries.push((start, self.sources.get(&(id, slot))?));
                }
            }
        }
        let (start, candidates) = entries.into_iter().min_by_key(|(_, candidates)| candidates.len())?;
        // Trying each candidate spares a small component the cost of a large cycle, but could take quadratic time.
        if candidates.len() * component.len() <= 4 * (component.len() + cycle.len()) {
            return candidates.iter().find_map(|&candidate| overlay(component, start, first, cycle, candidate));
        }
        let size = cycle.len();
        let joined = component.iter().map(|vertex| {
            vertex.map(|edge| match edge {
                Edge::Local(index) => Edge::Local(size + index),
                Edge::Known(id) if members.contains(&id) => Edge::Local((id - first) as usize),
                Edge::Known(_) => edge,
            })
        });
        let both: Vec<Vertex<L>> = cycle.iter().cloned().chain(joined).collect();
        let (classes, _) = self.reduce(&both);
        let ids: HashMap<usize, u32> = classes[..size].iter().copied().zip(first..).collect();
        classes[size..].iter().map(|class| ids.get(class).copied()).collect()
    }
}

/// The node of each vertex of `component`, if its vertex `start` equals the vertex `candidate` of a known cycle.
fn overlay<L: Copy + Eq>(
    component: &[Vertex<L>],
    start: usize,
    first: u32,
    cycle: &[Vertex<L>],
    candidate: usize,
) -> Option<Vec<u32>> {
    let mut images = vec![None; component.len()];
    let mut goals = vec![(start, candidate)];
    while let Some((index, image)) = goals.pop() {
        match images[index].replace(image) {
            Some(earlier) if earlier == image => continue,
            Some(_) => return None,
            None => {}
        }
        let (ours, theirs) = (&component[index], &cycle[image]);
        if ours.label != theirs.label || ours.edges.len() != theirs.edges.len() {
            return None;
        }
        for (&our, &their) in ours.edges.iter().zip(&theirs.edges) {
            match our {
                Edge::Local(next) => goals.push((next, their.local()?)),
                Edge::Known(id) if id == their.resolve(|index| first + index as u32) => {}
                Edge::Known(_) => return None,
            }
        }
    }
    images.into_iter().map(|image| Some(first + image? as u32)).collect()
}
