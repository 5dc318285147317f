//! Maps in insertion order, on the traced heap.
//!
//! A map has its entries in three arrays (keys, values, hashes), where a removed one leaves a gap, and an open-addressed
//! index into them. No hash depends on an address, since objects move.

mod key;
mod watch;

pub(crate) use watch::{Past, trace_object};

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::limits::{BYTES_PER_FUEL, Metering};
use crate::value::Typed;

/// Slot 0 is the number of entries. This one spares a walk by position from starting again at each step: it has a
/// position above the number of an entry that has so many others before it.
const CURSOR: usize = 1;
const INDEX: usize = 2;
const HASHES: usize = 3;
const KEYS: usize = 4;
const VALUES: usize = 5;
/// 0, unless loops need to know what changes.
const WATCH: usize = 6;

/// A word of the index is a hash above the number of an entry plus 1, or one of these.
const EMPTY: Word = Word::ZERO;
const REMOVED: Word = halves(1, 0);

#[inline(always)]
const fn halves(high: u32, low: u32) -> Word {
    Word::from_bits((high as u64) << 32 | low as u64)
}

/// Set in the hash of every entry that is not a gap. The upper half of a gap's word is a later entry to look at.
const PRESENT: u32 = 1 << 31;

/// Where a key is, or would go.
#[derive(Clone, Copy, Default)]
struct Probe {
    hash: u32,
    place: usize,
    entry: Option<usize>,
    /// What hashing the key cost, in bytes.
    work: usize,
}

/// Programs test for a key, read it and write it in a row, so the last answer is kept. It is forgotten when any map
/// gains or loses an entry, and when objects move.
#[derive(Default)]
pub(crate) struct LastProbe {
    map: Word,
    key: Word,
    probe: Probe,
}

impl LastProbe {
    pub fn forget(&mut self) {
        self.map = Word::ZERO;
    }
}

fn element(map: Object, array: usize, index: usize) -> Word {
    map.child(array).element(index).expect("a map's index names only entries that it has")
}

/// The first entry from `start` on that is no gap, or else the end. The gaps on the way are made to lead straight there.
#[inline]
fn next_entry(hashes: Object, start: usize) -> usize {
    let beyond =
        |at: usize| hashes.element(at).filter(|&hash| hash.bits() as u32 == 0).map(|gap| (gap.bits() >> 32) as usize);
    let (mut gap, mut found) = (start, start);
    while let Some(next) = beyond(found) {
        found = next;
    }
    while let Some(next) = beyond(gap) {
        hashes.set_raw_element(gap, halves(found as u32, 0));
        gap = next;
    }
    found
}

pub(crate) fn has_entry(map: Object, entry: usize) -> bool {
    map.child(HASHES).element(entry).is_some_and(|hash| hash.bits() as u32 != 0)
}

/// The key (part 0) or the value (part 1) of an entry.
pub(crate) fn entry_part(map: Object, entry: usize, part: usize) -> Word {
    element(map, KEYS + part, entry)
}

/// The keys and values of the entries from number `start` on.
pub(crate) fn entries_from(map: Object, mut start: usize) -> impl Iterator<Item = [Word; 2]> {
    std::iter::from_fn(move || {
        let entry = next_entry(map.child(HASHES), start);
        start = entry + 1;
        Some([map.child(KEYS).element(entry)?, map.child(VALUES).element(entry)?])
    })
}

impl Store {
    pub(crate) fn new_map(&mut self, ty: TypeId) -> Result<Object, Fault> {
        let parts = self.tables.types.parts(ty);
        let mut slots = [Word::ZERO; 7];
        for (slot, kind) in
            [(INDEX, Kind::Int), (HASHES, Kind::Int), (KEYS, parts[0].kind()), (VALUES, parts[1].kind())]
        {
            slots[slot] = self.heap.array(TypeId::DYN, kind, usize::from(slot == INDEX), Word::ZERO)?.word();
        }
        self.heap.object(Header::new(Class::checked(Form::Map, ty)?, 7, 5), &slots)
    }

    /// A map that can take so many entries without growing.
    pub(crate) fn new_map_for(&mut self, ty: TypeId, entries: usize) -> Result<Object, Fault> {
        let map = self.new_map(ty)?;
        if entries > 0 {
            let index = self.new_index((entries * 3).div_ceil(2).next_power_of_two())?;
            self.heap.set_slot(map, INDEX, index.word());
            [HASHES, KEYS, VALUES]
                .into_iter()
                .try_for_each(|array| self.heap.make_room_for(map.child(array), entries))?;
        }
        Ok(map)
    }

    fn new_index(&mut self, size: usize) -> Result<Object, Fault> {
        if size > PRESENT as usize {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.heap.array(TypeId::DYN, Kind::Int, size, EMPTY)
    }

    /// A word as a key of this map.
    #[inline(always)]
    pub(crate) fn as_key(&self, map: Object, word: Word) -> Typed {
        Typed { word, ty: self.tables.types.parts(map.class().plain_type())[0] }
    }

    #[inline(always)]
    pub(crate) fn map_lookup(&mut self, map: Object, key: Word) -> Result<Option<Word>, Trap> {
        let entry = self.find(map, key)?.entry;
        Ok(entry.map(|entry| element(map, VALUES, entry)))
    }

    #[inline]
    pub(crate) fn map_insert(&mut self, map: Object, key: Word, value: Word) -> Result<(), Trap> {
        self.review_watch(map)?;
        let Probe { hash, mut place, entry, .. } = self.find(map, key)?;
        if let Some(entry) = entry {
            self.before_change(map, entry)?;
            self.heap.set_any_element(map.child(VALUES), entry, value);
            return Ok(());
        }
        self.caches.last_probe.forget();
        if (map.child(HASHES).length() + 1) * 3 > map.child(INDEX).length() * 2 {
            self.rebuild_map(map)?;
            place = free_place(map.child(INDEX), hash);
        } else if map.child(HASHES).length() != map.length() {
            // Otherwise a key that comes and goes would leave an ever longer run of removed places to search.
            place = free_place(map.child(INDEX), hash);
        }
        // Room first, so that running out of memory leaves the three arrays alike.
        [HASHES, KEYS, VALUES].into_iter().try_for_each(|array| self.heap.make_room(map.child(array)))?;
        for (array, word) in [(HASHES, Word::from(hash)), (KEYS, key), (VALUES, value)] {
            self.heap.push(map.child(array), word)?;
        }
        map.child(INDEX).set_raw_element(place, halves(hash, map.child(HASHES).length() as u32));
        map.add_to_slot(0, 1);
        Ok(())
    }

    pub(crate) fn map_delete(&mut self, map: Object, key: Word) -> Result<bool, Trap> {
        self.review_watch(map)?;
        let Probe { place, entry: Some(entry), .. } = self.find(map, key)? else { return Ok(false) };
        self.before_change(map, entry)?;
        self.caches.last_probe.forget();
        map.child(INDEX).set_raw_element(place, REMOVED);
        for (array, word) in [(HASHES, halves(entry as u32 + 1, 0)), (KEYS, Word::ZERO), (VALUES, Word::ZERO)] {
            self.heap.set_any_element(map.child(array), entry, word);
        }
        map.add_to_slot(0, -1);
        map.init_slot(CURSOR, Word::ZERO);
        Ok(true)
    }

    /// The number of the entry that has `position` others before it.
    pub(crate) fn entry_at(&mut self, map: Object, position: usize) -> usize {
        let hashes = map.child(HASHES);
        if hashes.length() == map.length() {
            return position;
        }
        let cursor = Some(map.slot(CURSOR).index()).filter(|cursor| cursor >> 32 <= position).unwrap_or(0);
        let start = next_entry(hashes, cursor as u32 as usize);
        let entry = (cursor >> 32..position).fold(start, |entry, _| next_entry(hashes, entry + 1));
        map.init_slot(CURSOR, Word::from(position << 32 | entry));
        entry
    }

    /// The number of the entry of a key, which may be of any type.
    pub(crate) fn entry_of(&mut self, map: Object, key: Typed) -> Result<Option<usize>, Trap> {
        let probe = self.probe(map, key)?;
        self.spend((probe.work / BYTES_PER_FUEL) as u64)?;
        Ok(probe.entry)
    }

    /// Closes the gaps, and makes an index with room for as many entries again.
    #[cold]
    fn rebuild_map(&mut self, map: Object) -> Result<(), Fault> {
        self.caches.last_probe.forget();
        let index = self.new_index((map.length() * 2 + 1).next_power_of_two().max(8))?;
        let old = [HASHES, KEYS, VALUES].map(|array| map.child(array));
        let mut new = old;
        // The loops that watch the map keep the old arrays.
        if map.slot(WATCH) != Word::ZERO {
            let [key, value] = self.entry_kinds(map);
            for (array, kind) in new.iter_mut().zip([Kind::Int, key, value]) {
                *array = self.heap.array(TypeId::DYN, kind, map.length(), Word::ZERO)?;
            }
        }
        let mut entry = 0;
        for kept in 0..map.length() {
            entry = next_entry(old[0], entry);
            let hash = element(map, HASHES, entry);
            if kept != entry || map.slot(WATCH) != Word::ZERO {
                for (from, to) in old.into_iter().zip(new) {
                    self.heap.set_any_element(to, kept, from.element(entry).unwrap_or(Word::ZERO));
                }
            }
            entry += 1;
            index.set_raw_element(free_place(index, hash.bits() as u32), halves(hash.bits() as u32, kept as u32 + 1));
        }
        for (slot, array) in [HASHES, KEYS, VALUES].into_iter().zip(new) {
            while array.length() > map.length() {
                self.heap.pop(array);
            }
            self.heap.set_slot(map, slot, array.word());
        }
        self.heap.set_slot(map, INDEX, index.word());
        self.heap.set_slot(map, WATCH, Word::ZERO);
        map.init_slot(CURSOR, Word::ZERO);
        Ok(())
    }

    fn entry_kinds(&self, map: Object) -> [Kind; 2] {
        let parts = self.tables.types.parts(map.class().plain_type());
        [parts[0].kind(), parts[1].kind()]
    }

    /// The number of a key's entry, if it has one; `None` for a view, a bad key, or one that costs fuel. Nothing is
    /// allocated.
    #[inline(always)]
    fn try_entry(&mut self, map: Object, key: Word) -> Option<Option<usize>> {
        let probe = map.class().is(Form::Map).then(|| self.recall(map, key).ok())??;
        (probe.work < BYTES_PER_FUEL || self.metering() == Metering::Nothing).then_some(probe.entry)
    }

    #[inline(never)]
    pub(crate) fn try_map_has(&mut self, map: Object, key: Word) -> Option<bool> {
        self.try_entry(map, key).map(|entry| entry.is_some())
    }

    #[inline(never)]
    pub(crate) fn try_map_get(&mut self, map: Object, key: Word) -> Option<Word> {
        let entry = self.try_entry(map, key)??;
        map.child(VALUES).element(entry)
    }

    /// Replaces the value of a key that is there already.
    #[inline(never)]
    pub(crate) fn try_map_set(&mut self, map: Object, key: Word, value: Word) -> Option<()> {
        let entry = self.try_entry(map, key)?.filter(|_| map.slot(WATCH) == Word::ZERO)?;
        self.heap.set_any_element(map.child(VALUES), entry, value)
    }

    /// A key costs the same whether or not it was recalled, since that depends on when the collector ran.
    #[inline(always)]
    fn find(&mut self, map: Object, key: Word) -> Result<Probe, Trap> {
        let probe = self.recall(map, key)?;
        self.heap.count_work(probe.work);
        Ok(probe)
    }

    #[inline(always)]
    fn recall(&mut self, map: Object, key: Word) -> Result<Probe, Trap> {
        if self.caches.last_probe.map != map.word() || self.caches.last_probe.key != key {
            self.caches.last_probe = LastProbe { map: map.word(), key, probe: self.probe(map, self.as_key(map, key))? };
        }
        Ok(self.caches.last_probe.probe)
    }
}

/// The index always has an empty place, so this ends.
#[inline(always)]
fn search(
    map: Object,
    (hash, work): (u64, usize),
    mut is_key: impl FnMut(Word) -> Result<bool, Trap>,
) -> Result<Probe, Trap> {
    let (index, hash) = (map.child(INDEX), (hash ^ hash >> 32) as u32 | PRESENT);
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    loop {
        let word = index.element(place).unwrap_or(EMPTY);
        if word == EMPTY {
            return Ok(Probe { hash, place, entry: None, work });
        }
        let entry = (word.bits() as u32 as usize).wrapping_sub(1);
        if (word.bits() >> 32) as u32 == hash && is_key(element(map, KEYS, entry))? {
            return Ok(Probe { hash, place, entry: Some(entry), work });
        }
        place = (place + 1) & mask;
    }
}

fn free_place(index: Object, hash: u32) -> usize {
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    while !matches!(index.element(place), Some(EMPTY | REMOVED)) {
        place = (place + 1) & mask;
    }
    place
}
