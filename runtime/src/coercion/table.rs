//! Normal forms, and the table that gives each of them one number.
//!
//! A well-typed coercion to which no rule of L, UD or D applies is an optional projection, then ι or a structural
//! coercion, then an optional injection or failure. Nothing else can be built here. Optionals add one thing: such a
//! sequence may first set `()` aside, which then passes or fails by itself.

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
    /// `T!`, where T is the target of the body. It goes into Dyn or into an optional.
    Inject,
    Fail(Failure),
}

/// What becomes of a `()` that a sequence sets aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Absent {
    Passes,
    Fails(Failure),
}

/// All of a sequence but its body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Ends {
    /// Set if the source is an optional, or is Dyn and the first type that it is cast to is one.
    pub absent: Option<Absent>,
    /// `T?l`, where T is the source of the body.
    pub projection: Option<Blame>,
    pub end: End,
}

impl Ends {
    pub const OPEN: Ends = Ends { absent: None, projection: None, end: End::Open };
    pub const INJECT: Ends = Ends { end: End::Inject, ..Ends::OPEN };
    /// Those of a cast between optionals, which is ι if its body is.
    pub const BETWEEN_OPTIONALS: Ends = Ends { absent: Some(Absent::Passes), ..Ends::INJECT };

    /// A `()` that has come out of an optional needs no injection if the `target` is Unit.
    pub fn towards(self, target: TypeId) -> Ends {
        if self.end == End::Inject && target == TypeId::UNIT { Ends { end: End::Open, ..self } } else { self }
    }

    /// Whether what happens depends on what kind of value arrives.
    pub fn tests(self) -> bool {
        self.projection.is_some() || self.absent.is_some()
    }

    pub fn failures(self) -> impl Iterator<Item = Failure> {
        let absent = if let Some(Absent::Fails(failure)) = self.absent { Some(failure) } else { None };
        absent.into_iter().chain(if let End::Fail(failure) = self.end { Some(failure) } else { None })
    }

    /// Whether they have a label.
    pub fn can_blame(self) -> bool {
        self.projection.is_some() || self.failures().next().is_some()
    }

    /// With another label and position in each check, and with each failure changed.
    pub fn map<C>(
        self,
        context: &mut C,
        blame: impl Fn(&mut C, Blame) -> Blame,
        failure: impl Fn(&mut C, Failure) -> Failure,
    ) -> Ends {
        let absent = match self.absent {
            Some(Absent::Fails(it)) => Some(Absent::Fails(failure(context, it))),
            other => other,
        };
        let end = if let End::Fail(it) = self.end { End::Fail(failure(context, it)) } else { self.end };
        Ends { absent, projection: self.projection.map(|it| blame(context, it)), end }
    }
}

/// `projection ; body ; end`
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Sequence {
    pub ends: Ends,
    /// ι or a structural coercion.
    pub body: CoercionId,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Term {
    #[default]
    Identity,
    /// `c → d` and its like for other constructors: one part for each [`Flow`], not all of them ι.
    Structure(Box<[CoercionId]>),
    /// Its ends are not [open](Ends::OPEN).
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
    /// The index among the members of the type.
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
        let Sequence { ends, body } = self.sequence(c);
        match ends {
            _ if !self.is_identity(body) => Outline::Other,
            Ends::OPEN => Outline::Identity,
            Ends::INJECT => Outline::Inject,
            Ends { end: End::Open, .. } => Outline::Project,
            _ => Outline::Other,
        }
    }

    /// Whether `c` leaves every word as it is, as a cast from an optional to Dyn may.
    #[inline]
    pub fn keeps_word(&self, c: CoercionId) -> bool {
        let Sequence { ends, body } = self.sequence(c);
        self.is_identity(body) && (ends == Ends::OPEN || ends == Ends::BETWEEN_OPTIONALS)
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
        match self.sequence(c).ends.end {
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
            _ => Sequence { ends: Ends::OPEN, body: c },
        }
    }

    /// The failure, if `c` is `Fail` with nothing before it.
    pub(super) fn as_fail(&self, c: CoercionId) -> Option<Failure> {
        let Sequence { ends, body } = self.sequence(c);
        ends.failures().next().filter(|_| !ends.tests() && self.is_identity(body))
    }

    pub(super) fn make_sequence(&mut self, sequence: Sequence, target: TypeId) -> CoercionId {
        let (ends, body) = (sequence.ends.towards(target), sequence.body);
        let source = match ends {
            Ends::OPEN => return body,
            Ends { projection: Some(_), .. } => TypeId::DYN,
            Ends { absent: Some(_), .. } => self.types.optional(self.source(body)),
            _ => self.source(body),
        };
        if ends == Ends::BETWEEN_OPTIONALS && source == target && self.is_identity(body) {
            return self.identity(source);
        }
        self.intern(source, target, Term::Sequence(Sequence { ends, body }))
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
        self.make_sequence(Sequence { ends: Ends { end: End::Fail(failure), ..Ends::OPEN }, body }, target)
    }

    /// `body ; T!`, into Dyn or an optional.
    pub(super) fn make_injection(&mut self, body: CoercionId, target: TypeId) -> CoercionId {
        self.make_sequence(Sequence { ends: Ends::INJECT, body }, target)
    }

    /// The flows of `ty`, in the order of a structural coercion's parts.
    pub(super) fn flows(&self, ty: TypeId) -> Vec<Flow> {
        let mut flows = Vec::new();
        for part in 0..self.types.members(ty).len() {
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
