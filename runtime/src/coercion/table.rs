//! Normal forms, and the table that gives each of them one number.
//!
//! A well-typed coercion to which no rule of L, UD or D applies is an optional projection, then ι or a structural
//! coercion, then an optional injection or failure. Nothing else can be built here.

use hashbrown::HashMap;

use super::ahead::Ahead;
use super::effort::Effort;
use super::facts::Facts;
use super::pending::PendingLists;
use super::resolve::Resolved;
use super::sketch::Shell;
use super::{CoercionId, Counts, Failure, Mode, Outline, Position, Semantics};
use crate::label::{Label, Labels};
use crate::slab::{Interned, Interner};
use crate::source::Sources;
use crate::types::graph::Cycles;
use crate::types::{TypeId, Types};

/// Whom a check blames, and for which part of the cast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Blame {
    pub label: Label,
    pub position: Position,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum End {
    Open,
    /// `T!`, where T is the target of the body.
    Inject,
    Fail(Failure),
}

/// `projection ; body ; end`
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Sequence {
    /// `T?l`, where T is the source of the body.
    pub projection: Option<Blame>,
    /// ι or a structural coercion.
    pub body: CoercionId,
    pub end: End,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Term {
    #[default]
    Identity,
    /// `c → d` and its like for other constructors: one part for each [`Flow`], not all of them ι.
    Structure(Box<[CoercionId]>),
    /// Has a projection, an end that is not open, or both.
    Sequence(Sequence),
}

#[derive(Default)]
pub(super) struct Node {
    pub source: TypeId,
    pub target: TypeId,
    pub term: Term,
    pub facts: Facts,
}

impl Interned for Node {
    type Key<'a> = (TypeId, TypeId, &'a Term);

    fn key(&self) -> Self::Key<'_> {
        (self.source, self.target, &self.term)
    }

    fn owned_bytes(&self) -> usize {
        if let Term::Structure(parts) = &self.term { size_of_val(&**parts) } else { 0 }
    }
}

/// One way in which values pass through a part of a type. A structural coercion has a part for each.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flow {
    /// The index among the parts of the type.
    pub part: usize,
    /// Whether values go from the cast's target to its source, as arguments do.
    pub inward: bool,
    pub position: Position,
}

impl Flow {
    /// A source-side and a target-side thing, in the order in which this flow meets them.
    pub fn order<T>(self, source_side: T, target_side: T) -> (T, T) {
        if self.inward { (target_side, source_side) } else { (source_side, target_side) }
    }
}

/// The source files, types, labels and coercions of one engine, or of one compiled program.
pub struct Tables {
    pub sources: Sources,
    pub types: Types,
    pub labels: Labels,
    pub counts: Counts,
    semantics: Semantics,
    pub(super) mode: Mode,
    pub(super) ahead: Ahead,
    pub(super) nodes: Interner<Node>,
    pub(super) cycles: Cycles<Shell>,
    pub(super) effort: Effort,
    pub(super) compiled: HashMap<(TypeId, TypeId, Label), CoercionId>,
    /// The compiled coercions in which no label occurs, and which therefore serve every cast between their types.
    pub(super) unlabelled: HashMap<u64, CoercionId>,
    pub(super) composed: HashMap<u64, CoercionId>,
    pub(super) detected: HashMap<CoercionId, CoercionId>,
    pub(super) resolved: HashMap<u64, Resolved>,
    pub(super) shapes: HashMap<CoercionId, CoercionId>,
    pub(super) pending: PendingLists,
}

impl Tables {
    pub fn new(semantics: Semantics) -> Tables {
        Tables {
            sources: Sources::default(),
            types: Types::default(),
            labels: Labels::default(),
            counts: Counts::default(),
            semantics,
            mode: Mode::default(),
            ahead: Ahead::default(),
            nodes: Interner::default(),
            cycles: Cycles::default(),
            effort: Effort::default(),
            compiled: HashMap::new(),
            unlabelled: HashMap::new(),
            composed: HashMap::new(),
            detected: HashMap::new(),
            resolved: HashMap::new(),
            shapes: HashMap::new(),
            pending: PendingLists::default(),
        }
    }

    pub fn semantics(&self) -> Semantics {
        self.semantics
    }

    /// ι at `ty`.
    pub fn identity(&mut self, ty: TypeId) -> CoercionId {
        self.intern(ty, ty, Term::Identity)
    }

    #[inline]
    pub fn is_identity(&self, c: CoercionId) -> bool {
        matches!(self.term(c), Term::Identity)
    }

    #[inline]
    pub fn source(&self, c: CoercionId) -> TypeId {
        self.nodes[c.0].source
    }

    #[inline]
    pub fn target(&self, c: CoercionId) -> TypeId {
        self.nodes[c.0].target
    }

    #[inline]
    pub fn outline(&self, c: CoercionId) -> Outline {
        let Sequence { projection, body, end } = self.sequence(c);
        match (projection, self.is_identity(body), end) {
            (None, true, End::Open) => Outline::Identity,
            (None, true, End::Inject) => Outline::Inject,
            (Some(_), true, End::Open) => Outline::Project,
            _ => Outline::Other,
        }
    }

    /// The parts of a purely structural coercion: a function's parameters and then its result, the fields of a
    /// tuple or record, or the read and then the write of each part of a ref, array or map. Any other coercion has none.
    #[inline]
    pub fn parts(&self, c: CoercionId) -> &[CoercionId] {
        match self.term(c) {
            Term::Structure(parts) => parts,
            _ => &[],
        }
    }

    /// The `Fail` that `c` ends in.
    ///
    /// # Panics
    /// If it ends in none. Those that a [`Step`](super::Step) names as failing all do.
    pub fn failure(&self, c: CoercionId) -> Failure {
        match self.sequence(c).end {
            End::Fail(failure) => failure,
            _ => panic!("{c:?} does not end in Fail"),
        }
    }

    /// How many coercions the table holds.
    pub fn count(&self) -> usize {
        self.nodes.count()
    }

    pub fn contains(&self, c: CoercionId) -> bool {
        self.nodes.contains(c.0)
    }

    /// The bytes of all the tables.
    pub fn total_memory(&self) -> usize {
        self.memory() + self.types.memory() + self.labels.memory() + self.sources.memory()
    }

    /// The bytes that coercions, pending lists, memos and templates take.
    pub fn memory(&self) -> usize {
        let memos = self.compiled.allocation_size()
            + self.unlabelled.allocation_size()
            + self.composed.allocation_size()
            + self.detected.allocation_size()
            + self.resolved.allocation_size()
            + self.shapes.allocation_size();
        self.nodes.memory() + memos + self.cycles.memory() + self.pending.memory() + self.ahead.memory()
    }

    #[inline]
    pub(super) fn term(&self, c: CoercionId) -> &Term {
        &self.nodes[c.0].term
    }

    /// Any coercion as a sequence. ι and a structural coercion are their own bodies.
    #[inline]
    pub(super) fn sequence(&self, c: CoercionId) -> Sequence {
        match *self.term(c) {
            Term::Sequence(sequence) => sequence,
            _ => Sequence { projection: None, body: c, end: End::Open },
        }
    }

    /// The failure, if `c` is `Fail` with nothing before it.
    pub(super) fn as_fail(&self, c: CoercionId) -> Option<Failure> {
        match self.sequence(c) {
            Sequence { projection: None, body, end: End::Fail(failure) } if self.is_identity(body) => Some(failure),
            _ => None,
        }
    }

    pub(super) fn make_sequence(&mut self, sequence: Sequence, target: TypeId) -> CoercionId {
        match sequence {
            Sequence { projection: None, body, end: End::Open } => body,
            Sequence { projection: None, body, .. } => self.intern(self.source(body), target, Term::Sequence(sequence)),
            _ => self.intern(TypeId::DYN, target, Term::Sequence(sequence)),
        }
    }

    pub(super) fn make_structure(&mut self, source: TypeId, target: TypeId, parts: Vec<CoercionId>) -> CoercionId {
        // ι → ι ⟶ ι
        if parts.iter().all(|&part| self.is_identity(part)) {
            return self.identity(source);
        }
        self.intern(source, target, Term::Structure(parts.into()))
    }

    /// As `make_structure`, except that the leftmost part that is `Fail` stands for the whole.
    pub(super) fn make_strict_structure(
        &mut self,
        source: TypeId,
        target: TypeId,
        parts: Vec<CoercionId>,
    ) -> CoercionId {
        match parts.iter().find_map(|&part| self.as_fail(part)) {
            Some(failure) => self.make_fail(source, target, failure),
            None => self.make_structure(source, target, parts),
        }
    }

    pub(super) fn make_fail(&mut self, source: TypeId, target: TypeId, failure: Failure) -> CoercionId {
        let body = self.identity(source);
        self.make_sequence(Sequence { projection: None, body, end: End::Fail(failure) }, target)
    }

    /// `body ; T!`
    pub(super) fn make_injection(&mut self, body: CoercionId) -> CoercionId {
        self.make_sequence(Sequence { projection: None, body, end: End::Inject }, TypeId::DYN)
    }

    /// The flows of `ty`, in the order of a structural coercion's parts.
    pub(super) fn flows(&self, ty: TypeId) -> Vec<Flow> {
        let mut flows = Vec::new();
        for part in 0..self.types.parts(ty).len() {
            for &inward in self.types.variance(ty, part).directions() {
                flows.push(Flow { part, inward, position: Position::of(&self.types, ty, part, inward) });
            }
        }
        flows
    }

    pub(super) fn intern(&mut self, source: TypeId, target: TypeId, term: Term) -> CoercionId {
        if let Some(known) = self.nodes.find((source, target, &term)) {
            return CoercionId(known);
        }
        let id = CoercionId(self.nodes.insert(Node { source, target, term, facts: Facts::default() }));
        self.learn(id);
        id
    }
}
