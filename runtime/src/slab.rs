//! Tables whose entries are known by number, and whose numbers are used again once a sweep has freed them.

use std::hash::{BuildHasher, Hash};
use std::ops::{Index, IndexMut, Range};

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::CHECKED;

/// A set of small numbers.
#[derive(Default)]
pub struct IdSet(Vec<u64>);

impl IdSet {
    /// Says whether the number is new.
    #[inline]
    pub fn insert(&mut self, id: u32) -> bool {
        let (word, bit) = (id as usize / 64, 1 << (id % 64));
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        let is_new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        is_new
    }

    #[inline]
    pub fn contains(&self, id: u32) -> bool {
        self.0.get(id as usize / 64).is_some_and(|word| word >> (id % 64) & 1 == 1)
    }
}

/// A free entry holds the default value, so that indexing needs no test.
pub struct Slab<T> {
    items: Vec<T>,
    /// The runs of free numbers, highest first. The lowest is used first, which lets the table shrink.
    free: Vec<Range<u32>>,
    live: usize,
}

impl<T> Default for Slab<T> {
    fn default() -> Slab<T> {
        Slab { items: Vec::new(), free: Vec::new(), live: 0 }
    }
}

/// How many free runs are tried for room for several entries.
const RUNS_TRIED: usize = 64;

impl<T: Default> Slab<T> {
    pub fn insert(&mut self, item: T) -> u32 {
        let id = self.reserve(1);
        self.items[id as usize] = item;
        id
    }

    /// The first of `count` new entries with consecutive numbers, which hold the default value.
    pub fn reserve(&mut self, count: usize) -> u32 {
        self.live += count;
        let mut runs = self.free.iter_mut().enumerate().rev().take(RUNS_TRIED);
        let Some((index, run)) = runs.find(|(_, run)| run.len() >= count) else {
            let first = self.items.len();
            // Doubling would waste too much, since the tables count towards the memory limit by their entries.
            if first + count > self.items.capacity() {
                self.items.reserve_exact(count.max(first / 4).max(4));
            }
            self.items.resize_with(first + count, T::default);
            return first as u32;
        };
        let first = run.start;
        run.start += count as u32;
        if run.start == run.end {
            self.free.remove(index);
        }
        first
    }

    /// Frees one entry. Unlike a sweep, it does not join runs of free numbers.
    pub fn remove(&mut self, id: u32) -> T {
        let item = std::mem::take(&mut self[id]);
        self.live -= 1;
        self.free.insert(self.free.partition_point(|run| run.start > id), id..id + 1);
        item
    }

    /// Frees the entries that `keep` refuses.
    pub fn sweep(&mut self, mut keep: impl FnMut(u32, &mut T) -> bool) {
        let mut was_free = std::mem::take(&mut self.free);
        for (id, item) in (0..).zip(&mut self.items) {
            was_free.pop_if(|run| run.end <= id);
            if was_free.last().is_none_or(|run| run.start > id) {
                if keep(id, item) {
                    continue;
                }
                *item = T::default();
                self.live -= 1;
            }
            match self.free.last_mut() {
                Some(run) if run.end == id => run.end += 1,
                _ => self.free.push(id..id + 1),
            }
        }
        if let Some(run) = self.free.pop_if(|run| run.end as usize == self.items.len()) {
            self.items.truncate(run.start as usize);
            self.items.shrink_to(2 * self.items.len());
        }
        self.free.reverse();
    }
}

impl<T> Slab<T> {
    /// How many entries are in use.
    pub fn count(&self) -> usize {
        self.live
    }

    /// No entry has this number, or a higher one.
    pub fn end(&self) -> usize {
        self.items.len()
    }

    pub fn contains(&self, id: u32) -> bool {
        let run = self.free.get(self.free.partition_point(|run| run.start > id));
        (id as usize) < self.items.len() && run.is_none_or(|run| id >= run.end)
    }

    /// The numbers in use, in order.
    pub fn ids(&self) -> impl Iterator<Item = u32> {
        let ends = self.free.iter().rev().map(|run| run.start).chain([self.items.len() as u32]);
        std::iter::once(0).chain(self.free.iter().rev().map(|run| run.end)).zip(ends).flat_map(|(from, to)| from..to)
    }

    /// By number, free entries included.
    #[inline(always)]
    pub fn as_slice(&self) -> &[T] {
        &self.items
    }

    /// The bytes of the entries in use, without what they own.
    pub fn memory(&self) -> usize {
        self.live * size_of::<T>()
    }
}

impl<T> Index<u32> for Slab<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: u32) -> &T {
        assert!(!CHECKED || self.free.is_empty() || self.contains(id), "entry {id} has been freed");
        &self.items[id as usize]
    }
}

impl<T> IndexMut<u32> for Slab<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: u32) -> &mut T {
        assert!(!CHECKED || self.free.is_empty() || self.contains(id), "entry {id} has been freed");
        &mut self.items[id as usize]
    }
}

/// About what an allocator adds to a small block.
pub const ALLOCATION_OVERHEAD: usize = 16;

/// What an [`Interner`] holds.
pub trait Interned: Default {
    /// The part of an entry that tells it from the others.
    type Key<'a>: Copy + Eq + Hash
    where
        Self: 'a;

    fn key(&self) -> Self::Key<'_>;

    /// The size of the one block that it may own.
    fn owned_bytes(&self) -> usize;
}

impl<T: ?Sized + Eq + Hash> Interned for Box<T>
where
    Box<T>: Default,
{
    type Key<'a>
        = &'a T
    where
        T: 'a;

    fn key(&self) -> &T {
        self
    }

    fn owned_bytes(&self) -> usize {
        size_of_val::<T>(self)
    }
}

/// A [`Slab`] in which no two entries have one key, and that finds an entry by its key.
#[derive(Default)]
pub struct Interner<T> {
    slab: Slab<T>,
    ids: HashTable<u32>,
    hasher: DefaultHashBuilder,
    owned_bytes: usize,
}

fn block_bytes(item: &impl Interned) -> usize {
    match item.owned_bytes() {
        0 => 0,
        bytes => bytes + ALLOCATION_OVERHEAD,
    }
}

impl<T: Interned> Interner<T> {
    #[inline]
    pub fn find<'a>(&'a self, key: T::Key<'a>) -> Option<u32> {
        self.ids.find(self.hasher.hash_one(key), |&id| self.slab[id].key() == key).copied()
    }

    /// Adds an entry whose key is new.
    pub fn insert(&mut self, item: T) -> u32 {
        let id = self.reserve(1);
        self.fill(id, item);
        id
    }

    /// As [`Slab::reserve`]. Each entry must be filled before the next sweep.
    pub fn reserve(&mut self, count: usize) -> u32 {
        self.slab.reserve(count)
    }

    pub fn fill(&mut self, id: u32, item: T) {
        self.owned_bytes += block_bytes(&item);
        self.slab[id] = item;
        let hash = |&id: &u32| self.hasher.hash_one(self.slab[id].key());
        self.ids.insert_unique(hash(&id), id, hash);
    }

    /// For changes that leave the key as it is.
    pub fn get_mut(&mut self, id: u32) -> &mut T {
        &mut self.slab[id]
    }

    /// Frees the entries that are not `live`.
    pub fn sweep(&mut self, live: &IdSet) {
        let before = self.slab.count();
        self.slab.sweep(|id, item| {
            self.owned_bytes -= if live.contains(id) { 0 } else { block_bytes(item) };
            live.contains(id)
        });
        if self.slab.count() != before {
            self.ids.retain(|&mut id| live.contains(id));
            self.ids.shrink_to_fit(|&id| self.hasher.hash_one(self.slab[id].key()));
        }
    }

    pub fn end(&self) -> usize {
        self.slab.end()
    }

    pub fn count(&self) -> usize {
        self.slab.count()
    }

    pub fn contains(&self, id: u32) -> bool {
        self.slab.contains(id)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.slab.ids().map(|id| &self.slab[id])
    }

    pub fn memory(&self) -> usize {
        self.slab.memory() + self.ids.allocation_size() + self.owned_bytes
    }
}

impl<T> Index<u32> for Interner<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: u32) -> &T {
        &self.slab[id]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_slab_is_a_map(steps in prop::collection::vec((0..4u32, 1..6u32), 0..80)) {
            let (mut slab, mut model) = (Slab::<u32>::default(), BTreeMap::new());
            for (value, (kind, n)) in (1..).zip(steps) {
                match kind {
                    0 => {
                        slab.sweep(|id, _| id % 5 < n);
                        model.retain(|id, _| id % 5 < n);
                    }
                    1 if model.contains_key(&n) => prop_assert_eq!(Some(slab.remove(n)), model.remove(&n)),
                    _ => {
                        let first = slab.reserve(n as usize);
                        for id in first..first + n {
                            prop_assert_eq!(std::mem::replace(&mut slab[id], value), 0);
                            prop_assert_eq!(model.insert(id, value), None);
                        }
                    }
                }
                prop_assert_eq!(&slab.ids().map(|id| (id, slab[id])).collect::<BTreeMap<_, _>>(), &model);
                prop_assert_eq!(slab.count(), model.len());
                prop_assert!((0..400).all(|id| slab.contains(id) == model.contains_key(&id)));
            }
        }
    }

    #[test]
    fn an_interner_forgets_what_is_swept() {
        let (mut names, mut live) = (Interner::<Box<str>>::default(), IdSet::default());
        let [a, b] = ["a", "b"].map(|name| names.insert(name.into()));
        live.insert(b);
        names.sweep(&live);
        assert_eq!((names.find("a"), names.find("b")), (None, Some(b)));
        assert_eq!(names.insert("c".into()), a);
    }
}
