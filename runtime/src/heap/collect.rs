//! When to collect, and the steps of a minor and of a full collection.

use super::array::after_fillers;
use super::compact::{Compaction, table_words};
use super::space::{Block, POISON, Reserve, Space, Spares};
use super::young::Evacuation;
use super::{FIRST_MAJOR_BYTES, Heap, MARKED, OUT_OF_MEMORY, Object, Slots, set_flags};
use crate::CHECKED;
use crate::fault::Fault;
use crate::word::{self, Word};

const SECOND_NURSERY_WORDS: usize = 4096;
/// A nursery of this size stays in the second-level cache.
const CACHED_NURSERY_WORDS: usize = 64 * 1024;
/// A nursery grows to this size while much of it survives.
const SURVIVING_NURSERY_WORDS: usize = 512 * 1024;
/// What reporting that memory has run out may take, before the heap is collected.
const REPORT_WORDS: usize = 256 * 1024;
/// A small heap may triple between full collections, as long as it gains no more than this.
const SMALL_GROWTH_BYTES: usize = 24 << 20;
/// From this size on, a heap keeps what it frees as [`Spares`]. A smaller one leaves that to the allocator.
const SPARING_BYTES: usize = 64 << 20;
const STRESS_MAJOR_PERIOD: u64 = 5;

/// One pass over the roots of a collection.
pub struct Tracer<'a> {
    pass: Pass<'a>,
    /// The addresses that the pass is about, as a start and a length.
    from: (u64, u64),
    /// What it cost to find the roots, which every collection pays again.
    pub root_work: usize,
}

enum Pass<'a> {
    Evacuate(Evacuation<'a>),
    Mark(&'a mut Compaction),
    Update(&'a mut Compaction),
}

impl<'a> Tracer<'a> {
    /// Makes a pass, and returns its `root_work`.
    fn run(pass: Pass<'a>, roots: &mut impl FnMut(&mut Tracer<'_>)) -> usize {
        let from = if let Pass::Evacuate(evacuation) = &pass { evacuation.from } else { (1, word::POINTER_END - 1) };
        let mut tracer = Tracer { pass, from, root_work: 0 };
        roots(&mut tracer);
        tracer.root_work
    }

    /// Keeps alive what a traced word points to, and updates the word if that moves. A pass visits each root once, and
    /// must not follow a word that it has visited.
    #[inline(always)]
    pub fn visit(&mut self, root: &mut Word) {
        if root.0.wrapping_sub(self.from.0) < self.from.1 {
            self.visit_object(root);
        }
    }

    fn visit_object(&mut self, root: &mut Word) {
        match &mut self.pass {
            Pass::Evacuate(evacuation) => evacuation.visit(root),
            Pass::Mark(compaction) => compaction.mark_root(*root),
            Pass::Update(compaction) => compaction.update(root),
        }
    }

    /// Whether this is the first pass of a full collection. The second must visit the same roots. It may visit dead
    /// words too, and leaves nonsense in them.
    pub fn is_marking(&self) -> bool {
        matches!(self.pass, Pass::Mark(_))
    }

    pub fn is_minor(&self) -> bool {
        matches!(self.pass, Pass::Evacuate(_))
    }

    /// While marking: traces all that the roots so far reach, and gives slot 0 of the generators that have been marked
    /// since the last call.
    pub fn take_generators(&mut self) -> Vec<Word> {
        if let Pass::Mark(compaction) = &mut self.pass { compaction.take_generators() } else { Vec::new() }
    }

    /// While marking: traces all that the roots so far reach, and gives slot 0 of the closures in it, unless it has
    /// given that before.
    pub fn take_functions(&mut self) -> Vec<Word> {
        if let Pass::Mark(compaction) = &mut self.pass { compaction.take_functions() } else { Vec::new() }
    }

    /// While marking: the classes of the tuples, variants and structs that have been marked since the last call.
    pub fn take_classes(&mut self) -> impl Iterator<Item = crate::layout::Class> + use<> {
        let met = if let Pass::Mark(compaction) = &mut self.pass { Some(compaction.take_classes()) } else { None };
        met.into_iter().flatten()
    }
}

/// What a heap may gain before its next full collection. With the collector's tables and the nursery, a large one stays
/// below twice what is live.
fn growth_of(live_bytes: usize) -> usize {
    (live_bytes / 8 * 5).max((2 * live_bytes).min(SMALL_GROWTH_BYTES))
}

impl Heap {
    pub fn next_is_major(&self) -> bool {
        let count = self.minor_collections + self.major_collections;
        self.needs_major() || (self.stress && count.is_multiple_of(STRESS_MAJOR_PERIOD))
    }

    /// Frees what `roots` does not reach, and says whether this was a full collection, which [`settle`](Self::settle)
    /// must follow. A full one calls `roots` twice, and only it `traces_code`. If the system has no room for the work,
    /// it fails before anything has moved.
    pub fn collect(&mut self, traces_code: bool, roots: impl FnMut(&mut Tracer<'_>)) -> Result<bool, Fault> {
        let (old_before, major) = (self.old.bytes, self.next_is_major());
        let root_work = if major { self.collect_all(traces_code, roots) } else { self.collect_young(roots) };
        let root_work = root_work.ok_or_else(|| self.exhausted())?;
        self.remembered.clear();
        self.large_seen = self.large.len();
        (self.wants_collection, self.is_overdrawn) = (false, false);
        if (CHECKED || self.stress) && self.nursery_block.is_some() {
            // SAFETY: this is the used part of the nursery, which holds nothing live any more.
            unsafe { (self.nursery.start as *mut u8).write_bytes(POISON, self.nursery.top - self.nursery.start) }
        }
        self.reset_nursery(self.next_nursery_words(self.old.bytes.saturating_sub(old_before), root_work));
        if !major {
            self.next_major_bytes = self.next_major_bytes.max(self.least_major_bytes());
        }
        Ok(major)
    }

    /// Plans the next full collection, and fails if what the last one left is beyond the limit.
    pub fn settle(&mut self) -> Result<(), Fault> {
        let live = self.tenured_bytes();
        self.next_major_bytes = (live + growth_of(live)).max(self.least_major_bytes());
        if self.footprint() <= self.limit_bytes {
            return Ok(());
        }
        (self.is_overdrawn, self.nursery.limit) = (true, 0);
        Err(OUT_OF_MEMORY)
    }

    /// The nursery grows while much of it survives, and a full collection would then free little.
    fn least_major_bytes(&self) -> usize {
        FIRST_MAJOR_BYTES.max(2 * self.nursery.bytes.min(SURVIVING_NURSERY_WORDS * 8))
    }

    /// Presents the objects of the old space, which straight after a full collection are all but the large ones.
    pub fn each_old_object(&self, mut visit: impl FnMut(Object)) {
        for mut run in self.old.runs() {
            while run.start < run.end {
                visit(Object(run.start));
                run.start = run.start.wrapping_add(Object(run.start).size());
            }
        }
    }

    fn next_nursery_words(&self, survived_bytes: usize, root_work: usize) -> usize {
        let words = self.nursery.bytes / 8;
        let ceiling = if survived_bytes > 2 * words { SURVIVING_NURSERY_WORDS } else { CACHED_NURSERY_WORDS };
        // With a deep stack, collect so much less often that scanning it stays a constant share of the work.
        let ceiling = ceiling.max(root_work * 4).min(self.limit_bytes / 64);
        if self.stress || words * 2 > ceiling { words } else { (words * 2).max(SECOND_NURSERY_WORDS.min(ceiling)) }
    }

    fn collect_young(&mut self, mut roots: impl FnMut(&mut Tracer<'_>)) -> Option<usize> {
        if let Some(reserve) = self.full_reserve.as_mut().filter(|_| self.old.bytes > FIRST_MAJOR_BYTES) {
            reserve.hold(table_words(self.old.bytes / 8) + 3 * self.nursery.bytes / 8 + REPORT_WORDS)?;
        }
        self.reserve.cover(&mut self.old, self.nursery.bytes / 8)?;
        self.minor_collections += 1;
        let from = (self.nursery.start as u64, self.nursery.bytes as u64);
        let evacuation = Evacuation { to: &mut self.old, reserve: &mut self.reserve, from };
        let root_work = Tracer::run(Pass::Evacuate(evacuation), &mut roots);
        self.evacuate_the_rest(from);
        Some(root_work)
    }

    fn evacuate_the_rest(&mut self, from: (u64, u64)) {
        let mut evacuation = Evacuation { to: &mut self.old, reserve: &mut self.reserve, from };
        for &slot in &self.remembered {
            // SAFETY: old objects stay where they are until a major collection, which forgets these slots.
            evacuation.visit(unsafe { &mut *slot });
        }
        // Objects that were born outside the nursery are scanned too. The old space's cursor has not passed the small ones.
        for block in &self.large[self.large_seen..] {
            evacuation.scan(after_fillers(block.start()));
        }
        evacuation.finish();
        self.foreign_values.sweep(|owner| evacuation.survivor(owner), false);
    }

    fn collect_all(&mut self, traces_code: bool, mut roots: impl FnMut(&mut Tracer<'_>)) -> Option<usize> {
        self.full_reserve.iter_mut().for_each(Reserve::release);
        let young = self.nursery.start as *mut Word..self.nursery.top as *mut Word;
        let mut compaction = Compaction::new(&self.old, young, self.large.len(), traces_code)?;
        // An object that stays in place would hide a root that was missed.
        let mut fresh = (self.stress && self.major_collections % 2 == 1).then(Space::default);
        let incoming_bytes = self.nursery.bytes + if fresh.is_some() { self.old.used_bytes() } else { 0 };
        self.reserve.cover(fresh.as_mut().unwrap_or(&mut self.old), incoming_bytes / 8)?;
        let _vacated = fresh.map(|fresh| std::mem::replace(&mut self.old, fresh));
        self.major_collections += 1;

        let root_work = Tracer::run(Pass::Mark(&mut compaction), &mut roots);
        compaction.finish();
        compaction.plan(&mut self.old, &mut self.reserve);
        Tracer::run(Pass::Update(&mut compaction), &mut roots);
        self.move_and_free(compaction);
        Some(root_work)
    }

    fn move_and_free(&mut self, mut compaction: Compaction) {
        compaction.slide();
        let free = if self.old.bytes + self.large_bytes < SPARING_BYTES { |_: &mut Spares, _| () } else { Spares::add };
        let is_dead = |block: &mut Block| {
            let object = after_fillers(block.start());
            let is_live = object.flags() & MARKED != 0;
            if is_live {
                set_flags(object, object.flags() & !MARKED);
                Slots::of(object).for_each(|slot| compaction.update(slot));
            }
            !is_live
        };
        self.large.extract_if(.., is_dead).for_each(|block| free(&mut self.old.spares, block));
        self.large_bytes = self.large.iter().map(|block| block.words() * 8).sum();
        self.old.trim(free);
        let room = self.limit_bytes.saturating_sub(self.footprint());
        self.old.spares.limit(growth_of(self.tenured_bytes()).min(room));
        self.foreign_values.sweep(|owner| compaction.survivor(owner), true);
    }
}
