//! The casts that wait on a frame, merged so that tail calls take constant space and no outcome changes.
//!
//! Composing them all would be wrong: eager composition is not associative, and a composed tuple coercion checks its
//! fields in another order. So they are kept as a list of stages, each applied as an ordinary cast. Whether a run of
//! casts fails on a value depends on its shape (its composition, without labels), so only the first point at which a
//! shape arises has to end a stage. A program has finitely many shapes, which bounds the list.

use hashbrown::{HashMap, HashSet};

use super::sketch::Rewrite;
use super::table::{Blame, Sequence};
use super::{CoercionId, Failure, Outline, Pending, Position, Tables, pair};
use crate::label::Label;
use crate::types::TypeId;

/// No sweep is wanted before this many merges have been worked out.
const SMALLEST_SWEEP: usize = 14_000;

/// What stands for every label, and every failure, in a shape.
const NO_BLAME: Blame = Blame { label: Label::ANY, position: Position::Whole };
const NO_FAILURE: Failure =
    Failure { label: NO_BLAME.label, position: NO_BLAME.position, expected: TypeId::DYN, found: TypeId::DYN };

#[derive(Default)]
struct List {
    /// Two or more; none if the list has been freed.
    stages: Box<[CoercionId]>,
    /// Whether an instruction names the list.
    constant: bool,
}

#[derive(Default)]
pub(super) struct PendingLists {
    lists: Vec<List>,
    free: Vec<usize>,
    ids: HashMap<Box<[CoercionId]>, usize>,
    pub(super) merged: HashMap<u64, Pending>,
    /// The merges that the last sweep kept, and those worked out since. Each may have made a list, so they pace sweeps.
    merges: usize,
    /// How many more merges than `SMALLEST_SWEEP` the next sweep waits for.
    allowance: usize,
    /// How many stages the lists have together.
    stage_count: usize,
}

fn list_index(pending: Pending) -> Option<usize> {
    (pending != Pending::NONE && pending.as_single().is_none()).then_some((pending.0 & !Pending::LIST_BIT) as usize)
}

impl PendingLists {
    fn intern(&mut self, stages: &[CoercionId]) -> Pending {
        let index = match *stages {
            [] => return Pending::NONE,
            [only] => return Pending::single(only),
            _ => *self.ids.entry(stages.into()).or_insert_with(|| {
                let index = self.free.pop().unwrap_or_else(|| {
                    self.lists.push(List::default());
                    self.lists.len() - 1
                });
                self.lists[index].stages = stages.into();
                self.stage_count += stages.len();
                index
            }),
        };
        Pending(index as u32 | Pending::LIST_BIT)
    }

    pub(super) fn intern_constant(&mut self, stages: &[CoercionId]) -> Pending {
        let pending = self.intern(stages);
        self.make_constant(pending);
        pending
    }

    fn make_constant(&mut self, pending: Pending) {
        if let Some(index) = list_index(pending) {
            self.lists[index].constant = true;
        }
    }

    /// Frees every list but these, and forgets all merges.
    pub(super) fn sweep_all(&mut self, waiting: &[Pending], constant: &[Pending]) {
        self.lists.iter_mut().for_each(|list| list.constant = false);
        constant.iter().for_each(|&pending| self.make_constant(pending));
        self.merged = HashMap::new();
        self.sweep(waiting);
    }

    fn sweep(&mut self, live: &[Pending]) {
        let mut kept: Vec<bool> = self.lists.iter().map(|list| list.constant).collect();
        for index in live.iter().copied().filter_map(list_index) {
            kept[index] = true;
        }
        self.ids.retain(|_, &mut index| {
            if !kept[index] {
                self.stage_count -= std::mem::take(&mut self.lists[index]).stages.len();
                self.free.push(index);
            }
            kept[index]
        });
        let survives = |pending: Pending| list_index(pending).is_none_or(|index| kept[index]);
        // Draining leaves no tombstones, which would make the memo grow though it holds no more.
        let survivors: Vec<(u64, Pending)> = (self.merged.drain())
            .filter(|&(key, merged)| {
                [Pending((key >> 32) as u32), Pending(key as u32), merged].into_iter().all(survives)
            })
            .collect();
        self.merged.extend(survivors);
        self.merges = self.merged.len();
        // In proportion to the work of this sweep, so that sweeping takes constant time for each merge.
        self.allowance = 2 * self.merged.len() + (live.len() + self.ids.len()) / 4;
    }

    pub(super) fn memory(&self) -> usize {
        let stages = self.stage_count * size_of::<CoercionId>();
        let lists = self.lists.capacity() * size_of::<List>() + self.free.capacity() * size_of::<usize>();
        // `lists` and `ids` each have a copy of the stages.
        2 * stages + lists + self.ids.allocation_size() + self.merged.allocation_size()
    }
}

impl Tables {
    /// The pending casts that do what `first` and then `then` do.
    #[inline]
    pub fn merge(&mut self, first: Pending, then: Pending) -> Pending {
        if then == Pending::NONE {
            return first;
        }
        if first == Pending::NONE {
            return then;
        }
        match self.pending.merged.get(&pair(first.0, then.0)) {
            Some(&known) => {
                self.counts.record_hits(1);
                known
            }
            None => self.merge_anew(first, then),
        }
    }

    #[cold]
    fn merge_anew(&mut self, first: Pending, then: Pending) -> Pending {
        self.begin_operation();
        let casts: Vec<CoercionId> = self.stages(first).chain(self.stages(then)).collect();
        let merged = self.pending_of(&casts);
        self.pending.merges += 1;
        if self.remembers() {
            self.pending.merged.insert(pair(first.0, then.0), merged);
        }
        merged
    }

    /// These casts, innermost first, for an instruction to hold. It lasts as long as an instruction does.
    pub fn constant_pending(&mut self, casts: &[CoercionId]) -> Pending {
        let pending = self.pending_of(casts);
        self.pending.make_constant(pending);
        pending
    }

    /// The cast to apply after `index` others, if there is one.
    #[inline]
    pub fn stage(&self, pending: Pending, index: usize) -> Option<CoercionId> {
        match list_index(pending) {
            Some(list) => self.pending.lists[list].stages.get(index).copied(),
            None => pending.as_single().filter(|_| index == 0),
        }
    }

    /// Whether an instruction may name these casts: they exist, and no sweep frees them.
    pub(crate) fn is_constant_pending(&self, pending: Pending) -> bool {
        match list_index(pending) {
            Some(list) => self.pending.lists.get(list).is_some_and(|list| list.constant),
            None => pending.as_single().is_none_or(|only| self.contains(only)),
        }
    }

    pub(super) fn stages(&self, pending: Pending) -> impl Iterator<Item = CoercionId> {
        (0..).map_while(move |index| self.stage(pending, index))
    }

    /// Whether enough has been merged since the last sweep for another to pay.
    #[inline]
    pub fn pending_wants_sweep(&self) -> bool {
        self.pending.merges >= SMALLEST_SWEEP + self.pending.allowance
    }

    /// Frees the lists that are neither constant nor in `live`. Their numbers will be used again, so the caller must
    /// forget any that it has cached.
    pub fn sweep_pending(&mut self, live: &[Pending]) {
        self.pending.sweep(live);
    }

    fn pending_of(&mut self, casts: &[CoercionId]) -> Pending {
        let Some(&innermost) = casts.first() else { return Pending::NONE };
        let mut prefix = self.identity(self.source(innermost));
        let mut stage = prefix;
        let mut seen: HashSet<CoercionId> = HashSet::from([prefix]);
        let mut stages = Vec::new();
        for &cast in casts {
            stage = self.compose(stage, cast);
            let shape = self.shape(cast);
            let longer = self.compose(prefix, shape);
            prefix = self.shape(longer);
            if seen.insert(prefix) {
                self.push_stage(&mut stages, stage);
                stage = self.identity(self.target(cast));
            }
        }
        self.push_stage(&mut stages, stage);
        self.pending.intern(&stages)
    }

    fn push_stage(&mut self, stages: &mut Vec<CoercionId>, mut stage: CoercionId) {
        while !self.is_identity(stage) {
            match stages.pop_if(|last| self.act_as_one(*last, stage)) {
                Some(last) => stage = self.compose(last, stage),
                None => return stages.push(stage),
            }
        }
    }

    /// Whether `c ; d` as one cast is sure to do to every value what the two do in turn.
    fn act_as_one(&self, c: CoercionId, d: CoercionId) -> bool {
        [c, d].into_iter().any(|cast| {
            let handled = self.source(self.sequence(cast).body);
            // Only the E rules and the order of fields can tell, and neither touches a base value or an injection.
            self.types.is_base(handled)
                || self.outline(cast) == Outline::Inject
                || !(self.semantics().is_eager() || self.types.is_rebuilt(handled))
        })
    }

    /// `c` with nothing to tell one blame from another.
    pub(super) fn shape(&mut self, c: CoercionId) -> CoercionId {
        self.rewrite::<Erasure>(c)
    }
}

struct Erasure;

impl Rewrite for Erasure {
    fn memo(table: &mut Tables) -> &mut HashMap<CoercionId, CoercionId> {
        &mut table.shapes
    }

    fn apply(table: &mut Tables, c: CoercionId) -> CoercionId {
        table.shape(c)
    }

    fn sequence(_: &mut Tables, Sequence { ends, body }: Sequence) -> Sequence {
        Sequence { ends: ends.map(&mut (), |_, _| NO_BLAME, |_, _| NO_FAILURE), body }
    }
}
