//! Building coercions that may contain themselves.
//!
//! A recursion over parts would never end on them. Instead each structural coercion that is wanted is a *goal*, which
//! gets a vertex before its parts are known. When no goal is left, the whole graph is interned in minimal form.

use std::hash::Hash;

use hashbrown::HashMap;

use super::table::{Ends, Node, Sequence, Term};
use super::{CoercionId, Tables};
use crate::types::TypeId;
use crate::types::graph::{self, Cycles, Edge, Table, Vertex};

/// A coercion other than ι, without the coercions inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shell {
    pub(super) source: TypeId,
    pub(super) target: TypeId,
    /// What comes before and after the body of a sequence. A structural coercion has `None`.
    pub(super) around: Option<Ends>,
}

impl Shell {
    fn fill(self, parts: impl Iterator<Item = u32>) -> Node {
        let parts: Box<[CoercionId]> = parts.map(CoercionId).collect();
        let term = match self.around {
            Some(ends) => Term::Sequence(Sequence { ends, body: parts[0] }),
            None => Term::Structure(parts),
        };
        Node { source: self.source, target: self.target, term, facts: Default::default() }
    }
}

impl From<CoercionId> for Edge {
    fn from(c: CoercionId) -> Edge {
        Edge::Known(c.0)
    }
}

pub(super) struct Sketch<G> {
    vertices: Vec<Vertex<Shell>>,
    /// Each with its vertex.
    goals: Vec<(G, usize)>,
    indices: HashMap<G, usize>,
    expanded: usize,
}

impl<G: Clone + Eq + Hash> Sketch<G> {
    fn new((root, source, target): (G, TypeId, TypeId)) -> Self {
        let mut sketch = Sketch { vertices: Vec::new(), goals: Vec::new(), indices: HashMap::new(), expanded: 0 };
        sketch.structure(root, source, target);
        sketch
    }

    /// A goal whose vertex has no edges yet.
    fn next_goal(&mut self) -> Option<(G, usize)> {
        self.goals.get(self.expanded).cloned().inspect(|_| self.expanded += 1)
    }

    /// The structural coercion that `goal` stands for, which may turn out to be ι.
    pub fn structure(&mut self, goal: G, source: TypeId, target: TypeId) -> Edge {
        Edge::Local(*self.indices.entry(goal).or_insert_with_key(|goal| {
            self.goals.push((goal.clone(), self.vertices.len()));
            self.vertices.push(Vertex { label: Shell { source, target, around: None }, edges: Vec::new() });
            self.vertices.len() - 1
        }))
    }

    /// `projection ; body ; end`, from `source` to `target`.
    pub fn sequence(&mut self, source: TypeId, ends: Ends, body: Edge, target: TypeId) -> Edge {
        let ends = ends.towards(target);
        if ends == Ends::OPEN {
            return body;
        }
        let label = Shell { source, target, around: Some(ends) };
        self.vertices.push(Vertex { label, edges: vec![body] });
        Edge::Local(self.vertices.len() - 1)
    }
}

impl Tables {
    /// The coercion of every goal that `root` leads to, with that of `root` first. `expand` gives a goal's parts.
    /// `None` if there are too many.
    pub(super) fn solve<G: Clone + Eq + Hash>(
        &mut self,
        root: (G, TypeId, TypeId),
        expand: impl Fn(&mut Tables, &mut Sketch<G>, G) -> Vec<Edge>,
    ) -> Option<Vec<(G, CoercionId)>> {
        let mut sketch = Sketch::new(root);
        while let Some((goal, vertex)) = sketch.next_goal() {
            if !self.afford(sketch.vertices[vertex].label.source) {
                return None;
            }
            sketch.vertices[vertex].edges = expand(self, &mut sketch, goal);
        }
        Some(self.intern_sketch(sketch))
    }

    fn intern_sketch<G>(&mut self, sketch: Sketch<G>) -> Vec<(G, CoercionId)> {
        let (places, vertices) = self.without_identities(sketch.vertices);
        let ids = graph::intern(self, &vertices);
        let id = |vertex: usize| CoercionId(places[vertex].resolve(|index| ids[index]));
        sketch.goals.into_iter().map(|(goal, vertex)| (goal, id(vertex))).collect()
    }

    /// ι → ι ⟶ ι, on cycles too: a vertex is ι unless it leads to something that is not. Gives what each vertex has
    /// become, and those that are left.
    fn without_identities(&mut self, vertices: Vec<Vertex<Shell>>) -> (Vec<Edge>, Vec<Vertex<Shell>>) {
        let users = graph::predecessors(&vertices);
        let acts = |vertex: &Vertex<Shell>| {
            let mut known = vertex.edges.iter().filter_map(|edge| edge.known());
            let Shell { source, target, around } = vertex.label;
            around.is_some_and(|ends| ends != Ends::BETWEEN_OPTIONALS || source != target)
                || known.any(|part| !self.is_identity(CoercionId(part)))
        };
        let mut found: Vec<usize> = (0..vertices.len()).filter(|&index| acts(&vertices[index])).collect();
        let mut is_kept = vec![false; vertices.len()];
        while let Some(index) = found.pop() {
            if !std::mem::replace(&mut is_kept[index], true) {
                found.extend(&users[index]);
            }
        }
        let (mut places, mut kept) = (Vec::new(), Vec::new());
        for (vertex, is_kept) in vertices.into_iter().zip(is_kept) {
            places.push(if is_kept { Edge::Local(kept.len()) } else { self.identity(vertex.label.source).into() });
            kept.extend(is_kept.then_some(vertex));
        }
        for edge in kept.iter_mut().flat_map(|vertex| &mut vertex.edges) {
            *edge = edge.local().map_or(*edge, |index| places[index]);
        }
        (places, kept)
    }

    /// Applies `R` to every sequence in `c`.
    pub(super) fn rewrite<R: Rewrite>(&mut self, c: CoercionId) -> CoercionId {
        if let Some(&known) = R::memo(self).get(&c) {
            return known;
        }
        let rewritten = match self.term(c).clone() {
            Term::Identity => return c,
            Term::Structure(_) if self.is_recursive(c) => self.rewrite_recursive::<R>(c),
            Term::Structure(parts) => {
                let parts = self.descend(|table| parts.iter().map(|&part| table.rewrite::<R>(part)).collect());
                self.make_structure(self.source(c), self.target(c), parts)
            }
            Term::Sequence(sequence) => {
                let changed = Sequence { body: self.rewrite::<R>(sequence.body), ..R::sequence(self, sequence) };
                self.make_sequence(changed, self.target(c))
            }
        };
        R::memo(self).insert(c, rewritten);
        rewritten
    }

    /// Applies `R` throughout the structural coercion `c`, and notes all the results in its memo.
    pub(super) fn rewrite_recursive<R: Rewrite>(&mut self, c: CoercionId) -> CoercionId {
        // There are no more goals than `c` has parts, so they need no bound.
        let mut sketch = Sketch::new((c, self.source(c), self.target(c)));
        while let Some((whole, vertex)) = sketch.next_goal() {
            let parts = self.parts(whole).to_vec().into_iter();
            sketch.vertices[vertex].edges = parts.map(|part| self.sketch_rewritten::<R>(&mut sketch, part)).collect();
        }
        let solved = self.intern_sketch(sketch);
        R::memo(self).extend(solved.iter().copied());
        solved[0].1
    }

    fn sketch_rewritten<R: Rewrite>(&mut self, sketch: &mut Sketch<CoercionId>, c: CoercionId) -> Edge {
        if self.is_identity(c) || !self.is_recursive(c) || R::stops_at(self, c) || R::memo(self).contains_key(&c) {
            return R::apply(self, c).into();
        }
        let Term::Sequence(sequence) = *self.term(c) else {
            return sketch.structure(c, self.source(c), self.target(c));
        };
        let Sequence { ends, body } = R::sequence(self, sequence);
        let body = self.sketch_rewritten::<R>(sketch, body);
        sketch.sequence(self.source(c), ends, body, self.target(c))
    }
}

/// A memoized change to every sequence in a coercion.
pub(super) trait Rewrite {
    fn memo(table: &mut Tables) -> &mut HashMap<CoercionId, CoercionId>;

    /// The whole change.
    fn apply(table: &mut Tables, c: CoercionId) -> CoercionId;

    /// Whether `apply` leaves all of `c` as it is.
    fn stops_at(_: &Tables, _: CoercionId) -> bool {
        false
    }

    /// The change to one sequence, leaving out that inside its body.
    fn sequence(table: &mut Tables, sequence: Sequence) -> Sequence;
}

impl Table for Tables {
    type Label = Shell;

    fn cycles(&mut self) -> &mut Cycles<Shell> {
        &mut self.cycles
    }

    fn add_node(&mut self, shell: Shell, parts: &[u32]) -> u32 {
        let Node { source, target, term, .. } = shell.fill(parts.iter().copied());
        self.intern(source, target, term).0
    }

    fn add_cycle(&mut self, cycle: &[Vertex<Shell>]) -> u32 {
        let first = self.nodes.reserve(cycle.len());
        for (vertex, id) in cycle.iter().zip(first..) {
            let parts = vertex.edges.iter().map(|edge| edge.resolve(|index| first + index as u32));
            self.nodes.fill(id, vertex.label.fill(parts));
        }
        self.learn_cycle(first, &graph::predecessors(cycle));
        first
    }
}
