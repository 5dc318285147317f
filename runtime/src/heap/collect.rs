//! Cheney's algorithm, which needs no stack however deep the data is.

use hashbrown::HashSet;

use super::array::after_fillers;
use super::space::{POISON, Reserve, Space};
use super::{FIRST_MAJOR_BYTES, Heap, LARGE, MARKED, OUT_OF_MEMORY, Object};
use crate::CHECKED;
use crate::fault::Fault;
use crate::layout::{Form, Header};
use crate::word::{self, Word};

const SECOND_NURSERY_WORDS: usize = 4096;
/// A nursery of this size stays in the second-level cache.
const CACHED_NURSERY_WORDS: usize = 64 * 1024;
/// A nursery grows to this size while much of it survives.
const SURVIVING_NURSERY_WORDS: usize = 512 * 1024;
/// What reporting that memory has run out may take, before the heap is collected.
const REPORT_WORDS: usize = 256 * 1024;
const STRESS_MAJOR_PERIOD: u64 = 5;

/// Updates the roots of a collection.
pub struct Tracer<'a> {
    to: &'a mut Space,
    reserve: &'a mut Reserve,
    /// The addresses that are being vacated, as a start and a length.
    from: (u64, u64),
    /// Large objects that are yet to be scanned.
    marked: Vec<Object>,
    /// If code is traced too: the functions of the closures that have been met, and those that have not been asked for.
    functions: Option<(HashSet<Word>, Vec<Word>)>,
    /// What it cost to find the roots, which every collection pays again.
    pub root_work: usize,
}

impl Tracer<'_> {
    /// Keeps alive what a traced word points to, and updates the word if that moves. Each root is visited once.
    #[inline(always)]
    pub fn visit(&mut self, root: &mut Word) {
        if root.0.wrapping_sub(self.from.0) < self.from.1 {
            *root = self.evacuate(Object(root.pointer()));
        }
    }

    /// Where a small object is once the trace has finished, unless it is garbage.
    pub(super) fn survivor(&self, word: Word) -> Option<Word> {
        let header = (word.0.wrapping_sub(self.from.0) < self.from.1).then(|| Object(word.pointer()).header().0);
        header.map_or(Some(word), |header| header.is_multiple_of(2).then_some(Word::from_bits(header)))
    }

    #[inline(always)]
    fn evacuate(&mut self, object: Object) -> Word {
        let header = object.header();
        if header.0.is_multiple_of(2) {
            assert!(!CHECKED || word::is_pointer(Word::from_bits(header.0)), "a root or slot points to freed memory");
            return Word::from_bits(header.0);
        }
        if object.is_sized_by_content() && object.flags() != 0 {
            if object.flags() & (LARGE | MARKED) == LARGE {
                set_flags(object, object.flags() | MARKED);
                self.marked.push(object);
            }
            if object.flags() & LARGE != 0 {
                return object.word();
            }
            // The room in front is not copied.
            set_flags(object, object.flags() & !super::ROOM_IN_FRONT);
        }
        if header.class().is(Form::Closure) {
            if self.functions.is_some() {
                self.note_function(object.slot(0));
            }
            // A closure without captures is a part of its function.
            if header.slots() == 1 {
                return object.word();
            }
        }
        let size = object.size();
        let copy = self.to.allocate(size, self.reserve).expect("the reserve has room for all that is live");
        // SAFETY: both are `size` words long and lie in different spaces. The old header becomes the forwarding pointer.
        unsafe {
            match size {
                2 => copy.copy_from_nonoverlapping(object.0, 2),
                3 => copy.copy_from_nonoverlapping(object.0, 3),
                4 => copy.copy_from_nonoverlapping(object.0, 4),
                _ => copy.copy_from_nonoverlapping(object.0, size),
            }
            object.0.write(Word::from(copy));
        }
        Word::from(copy)
    }

    /// Visits the slots of an object, and returns the address after it.
    #[inline(always)]
    fn scan(&mut self, object: Object) -> *mut Word {
        let (end, traced) = (object.0.wrapping_add(object.size()), object.traced_words());
        for back in (1..=traced).rev() {
            // SAFETY: the traced words are the last of the object.
            self.visit(unsafe { &mut *end.sub(back) });
        }
        end
    }

    #[inline(never)]
    fn note_function(&mut self, function: Word) {
        if let Some((met, new)) = &mut self.functions {
            new.extend(met.insert(function).then_some(function));
        }
    }

    /// Traces all that the roots so far reach, and gives slot 0 of the closures in it, unless it has given that before.
    pub fn take_functions(&mut self) -> Vec<Word> {
        self.finish();
        self.functions.as_mut().map(|(_, new)| std::mem::take(new)).unwrap_or_default()
    }

    fn finish(&mut self) {
        loop {
            if let Some(mut run) = self.to.take_unvisited() {
                while run.start < run.end {
                    run.start = self.scan(Object(run.start));
                }
            } else if let Some(object) = self.marked.pop() {
                self.scan(object);
            } else {
                return;
            }
        }
    }
}

fn set_flags(object: Object, flags: u16) {
    super::place(object.0, Header::new(object.class(), 1, flags));
}

impl Heap {
    pub fn next_is_major(&self) -> bool {
        let count = self.minor_collections + self.major_collections;
        self.needs_major() || (self.stress && count.is_multiple_of(STRESS_MAJOR_PERIOD))
    }

    /// Frees what `roots` does not reach, and says whether this was a full collection, which [`settle`](Self::settle)
    /// must follow. Only a full one `traces_code`. If the system has no room for the copy, it fails before anything has
    /// moved.
    pub fn collect(&mut self, traces_code: bool, roots: impl FnOnce(&mut Tracer<'_>)) -> Result<bool, Fault> {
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
        Ok(major)
    }

    /// Plans the next full collection, and fails if what the last one left is beyond the limit.
    pub fn settle(&mut self) -> Result<(), Fault> {
        self.next_major_bytes = (self.tenured_bytes() * 2).max(FIRST_MAJOR_BYTES);
        if self.footprint() <= self.limit_bytes {
            return Ok(());
        }
        (self.is_overdrawn, self.nursery.limit) = (true, 0);
        Err(OUT_OF_MEMORY)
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

    /// An empty list with room for the large objects from `first` on.
    fn list_for_large(&self, first: usize) -> Option<Vec<Object>> {
        let mut list = Vec::new();
        list.try_reserve_exact(self.large.len() - first).is_ok().then_some(list)
    }

    fn collect_young(&mut self, roots: impl FnOnce(&mut Tracer<'_>)) -> Option<usize> {
        let mut marked = self.list_for_large(self.large_seen)?;
        if let Some(reserve) = self.full_reserve.as_mut().filter(|_| self.old.bytes > FIRST_MAJOR_BYTES) {
            reserve.hold(self.old.used_words() + 3 * self.nursery.bytes / 8 + REPORT_WORDS)?;
        }
        self.reserve.cover(&mut self.old, self.nursery.bytes / 8)?;
        self.minor_collections += 1;
        // Objects that were born outside the nursery are scanned too: the old space's cursor has not passed them.
        marked.extend(self.large[self.large_seen..].iter().map(|block| after_fillers(block.start())));
        let from = (self.nursery.start as u64, self.nursery.bytes as u64);
        let (to, reserve) = (&mut self.old, &mut self.reserve);
        let mut tracer = Tracer { to, reserve, from, marked, functions: None, root_work: 0 };
        roots(&mut tracer);
        for &slot in &self.remembered {
            // SAFETY: old objects stay where they are until a major collection, which forgets these slots.
            tracer.visit(unsafe { &mut *slot });
        }
        tracer.finish();
        self.foreign_values.sweep(&tracer, false);
        Some(tracer.root_work)
    }

    fn collect_all(&mut self, traces_code: bool, roots: impl FnOnce(&mut Tracer<'_>)) -> Option<usize> {
        let (marked, mut fresh) = (self.list_for_large(0)?, Space::default());
        self.full_reserve.iter_mut().for_each(Reserve::release);
        self.reserve.cover(&mut fresh, self.old.used_words() + self.nursery.bytes / 8)?;
        self.major_collections += 1;
        let (vacated, from) = (std::mem::replace(&mut self.old, fresh), (1, word::POINTER_END - 1));
        let (to, reserve, functions) = (&mut self.old, &mut self.reserve, traces_code.then(Default::default));
        let mut tracer = Tracer { to, reserve, from, marked, functions, root_work: 0 };
        roots(&mut tracer);
        tracer.finish();
        self.foreign_values.sweep(&tracer, true);
        let root_work = tracer.root_work;
        drop(vacated);
        self.large.retain(|block| {
            let object = after_fillers(block.start());
            let live = object.flags() & MARKED != 0;
            set_flags(object, object.flags() & !MARKED);
            live
        });
        self.large_bytes = self.large.iter().map(|block| block.words() * 8).sum();
        Some(root_work)
    }
}
