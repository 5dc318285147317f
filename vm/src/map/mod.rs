//! Maps in insertion order, on the traced heap.
//!
//! A map has its entries in three buffers (hashes, keys, values), where a removed one leaves a gap, and an
//! open-addressed index into them. No hash depends on an address, since objects move. All but the values are in a
//! *table*, which maps with the same keys can share: see [`shape`].

mod index;
mod key;
mod shape;
mod watch;

pub(crate) use index::LastProbe;
pub(crate) use shape::{EntryCache, Shapes};
pub use shape::{MapShape, Transition};
pub(crate) use watch::{Past, trace_object};

use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::{LONGEST_PACKED, Object};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::limits::{BYTES_PER_FUEL, Metering};
use crate::quick::object_in;
use crate::value::Typed;

/// The slots that native code reads too.
pub mod slots {
    /// Of a map. One that has never had an entry has 0 for its table and its values.
    pub const COUNT: usize = 0;
    pub const SHAPE: usize = 1;
    pub const TABLE: usize = 2;
    pub const VALUES: usize = 3;
    /// Of a table: 0, unless loops need to know what changes.
    pub const WATCH: usize = 5;
}

use index::{EMPTY, PRESENT, Probe, REMOVED, free_place, halves};
use slots::{COUNT, SHAPE, TABLE, VALUES, WATCH};

pub const fn map_header(ty: TypeId) -> Header {
    Header::new(Class::plain(Form::Map, ty), 4, 2)
}

const TABLE_HEADER: Header = Header::new(Class::plain(Form::Fields, TypeId::DYN), 6, 4);
/// The number of entries and gaps.
const USED: usize = 0;
/// This spares a walk by position from starting again at each step: it has a position above the number of an entry that
/// has so many others before it.
const CURSOR: usize = 1;
const INDEX: usize = 2;
const HASHES: usize = 3;
const KEYS: usize = 4;

#[inline(always)]
fn table_of(map: Object) -> Option<Object> {
    (map.slot(TABLE) != Word::ZERO).then(|| map.child(TABLE))
}

#[inline(always)]
fn watch_of(map: Object) -> Option<Object> {
    table_of(map).filter(|table| table.slot(WATCH) != Word::ZERO).map(|table| table.child(WATCH))
}

/// The hashes, keys and values of a map that has a table.
#[inline(always)]
fn columns(map: Object) -> [Object; 3] {
    [map.child(TABLE).child(HASHES), map.child(TABLE).child(KEYS), map.child(VALUES)]
}

/// The first entry from `start` on that is no gap, or else the end. The gaps on the way are made to lead straight there.
#[inline]
fn next_entry(hashes: Object, start: usize) -> usize {
    let beyond = |at: usize| {
        let word = if at < hashes.length() { hashes.item(at).bits() } else { 0 };
        (word != 0 && word as u32 == 0).then_some((word >> 32) as usize)
    };
    let (mut gap, mut found) = (start, start);
    while let Some(next) = beyond(found) {
        found = next;
    }
    while let Some(next) = beyond(gap) {
        hashes.init_item(gap, halves(found as u32, 0));
        gap = next;
    }
    found
}

pub(crate) fn has_entry(map: Object, entry: usize) -> bool {
    table_of(map).is_some_and(|it| entry < it.slot(USED).index() && it.child(HASHES).item(entry).bits() as u32 != 0)
}

/// The key (part 0) or the value (part 1) of an entry.
#[inline(always)]
pub(crate) fn entry_part(map: Object, entry: usize, part: usize) -> Word {
    if part == 0 { map.child(TABLE).child(KEYS).item(entry) } else { map.child(VALUES).item(entry) }
}

/// The buffers of keys and of values, if the map has them and they have no gaps.
#[inline(always)]
pub(crate) fn dense_entries(map: Object) -> Option<[Object; 2]> {
    let table = table_of(map).filter(|table| table.slot(USED) == map.slot(COUNT))?;
    Some([table.child(KEYS), map.child(VALUES)])
}

/// The keys and values of the entries from number `start` on.
#[inline]
pub(crate) fn entries_from(map: Object, mut start: usize) -> impl Iterator<Item = [Word; 2]> {
    std::iter::from_fn(move || {
        let table = table_of(map)?;
        let entry = if table.slot(USED) == map.slot(COUNT) { start } else { next_entry(table.child(HASHES), start) };
        start = entry + 1;
        (entry < table.slot(USED).index()).then(|| [table.child(KEYS).item(entry), map.child(VALUES).item(entry)])
    })
}

impl Store {
    #[inline]
    pub(crate) fn new_map(&mut self, ty: TypeId) -> Result<Object, Fault> {
        Class::checked(Form::Map, ty)?;
        // Fuel counts its index of one word, though that is made only with the first entry.
        self.heap.count_work(size_of::<Word>());
        self.heap.object(map_header(ty), &[Word::ZERO, MapShape::EMPTY.word(), Word::ZERO, Word::ZERO])
    }

    /// A map with just the room for these entries.
    pub(crate) fn map_with(
        &mut self,
        ty: TypeId,
        entries: impl ExactSizeIterator<Item = [Word; 2]> + Clone,
    ) -> Result<Object, Trap> {
        let map = self.new_map(ty)?;
        let digest = self.digest_of_keys(map, entries.clone());
        if entries.len() == 0 || self.fill_with_shape(map, digest, entries.clone())? {
            return Ok(map);
        }
        let (count, work_before) = (entries.len(), self.heap.work_bytes);
        self.give_table(map, (count * 3).div_ceil(2).next_power_of_two(), count)?;
        entries.into_iter().try_for_each(|[key, value]| self.map_insert(map, key, value))?;
        if let Some(digest) = digest.filter(|_| map.length() == count) {
            self.share_keys(map, (MapShape::NONE, digest), work_before);
        }
        Ok(map)
    }

    /// Gives a map that has no table one of its own.
    fn give_table(&mut self, map: Object, places: usize, capacity: usize) -> Result<(), Fault> {
        let ([key, value], index) = (self.entry_kinds(map), self.new_index(places)?);
        let hashes = self.heap.buffer(Kind::Int, capacity, Word::ZERO)?;
        let (keys, values) =
            (self.heap.buffer(key, capacity, Word::ZERO)?, self.heap.buffer(value, capacity, Word::ZERO)?);
        let zero = Word::ZERO;
        let table = self.heap.object(TABLE_HEADER, &[zero, zero, index.word(), hashes.word(), keys.word(), zero])?;
        self.heap.set_slot(map, TABLE, table.word());
        self.heap.set_slot(map, VALUES, values.word());
        map.init_slot(SHAPE, MapShape::NONE.word());
        Ok(())
    }

    fn new_index(&mut self, size: usize) -> Result<Object, Fault> {
        if size > PRESENT as usize {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.heap.buffer(Kind::Int, size, EMPTY)
    }

    /// A word as a key of this map.
    #[inline(always)]
    pub(crate) fn as_key(&self, map: Object, word: Word) -> Typed {
        Typed { word, ty: self.tables.types.parts(map.class().plain_type())[0] }
    }

    #[inline(always)]
    pub(crate) fn map_lookup(&mut self, map: Object, key: Word) -> Result<Option<Word>, Trap> {
        let entry = self.find(map, key)?.entry();
        Ok(entry.map(|entry| map.child(VALUES).item(entry)))
    }

    #[inline]
    pub(crate) fn map_insert(&mut self, map: Object, key: Word, value: Word) -> Result<(), Trap> {
        if self.follow_transition(map, key, value)? {
            return Ok(());
        }
        self.review_watch(map)?;
        let work_before = self.heap.work_bytes;
        let probe = self.find(map, key)?;
        if let Some(entry) = probe.entry() {
            self.before_change(map, entry)?;
            self.heap.set_item(map.child(VALUES), entry, value);
            return Ok(());
        }
        let transition = self.transition_for(map, key);
        self.append(map, probe, key, value)?;
        if let Some(transition) = transition {
            self.share_keys(map, transition, work_before);
        }
        Ok(())
    }

    #[inline]
    fn append(&mut self, map: Object, probe: Probe, key: Word, value: Word) -> Result<(), Fault> {
        let (hash, mut place) = (probe.hash(), probe.place());
        self.caches.last_probe.forget();
        if table_of(map).is_none() {
            self.give_table(map, 8, 4)?;
            place = hash as usize % 8;
        }
        self.unshare_keys(map)?;
        let table = map.child(TABLE);
        if (table.slot(USED).index() + 1) * 3 > table.child(INDEX).length() * 2 {
            self.rebuild_map(map)?;
            place = free_place(table.child(INDEX), hash);
        }
        if table.slot(USED).index() == table.child(HASHES).length() {
            self.grow_columns(map)?;
        }
        self.add_at(map, (hash, place), key, value);
        Ok(())
    }

    /// Adds an entry to a map whose own table has room for it.
    #[inline(always)]
    fn add_at(&mut self, map: Object, (hash, place): (u32, usize), key: Word, value: Word) {
        self.caches.last_probe.forget();
        let (table, [hashes, keys, values]) = (map.child(TABLE), columns(map));
        let entry = table.slot(USED).index();
        // Otherwise a key that comes and goes would leave an ever longer run of removed places to search.
        let place = if entry == map.length() { place } else { free_place(table.child(INDEX), hash) };
        hashes.init_item(entry, Word::from(hash));
        self.heap.set_item(keys, entry, key);
        self.heap.set_item(values, entry, value);
        table.child(INDEX).init_item(place, halves(hash, entry as u32 + 1));
        table.add_to_slot(USED, 1);
        map.add_to_slot(COUNT, 1);
    }

    #[cold]
    fn grow_columns(&mut self, map: Object) -> Result<(), Fault> {
        // All three first, so that running out of memory leaves them alike.
        let mut grown = columns(map);
        for column in &mut grown {
            *column = self.heap.copy_buffer(*column, column.length(), (column.length() * 2).max(4))?;
        }
        self.set_columns(map, grown);
        self.update_watch(map);
        Ok(())
    }

    fn set_columns(&mut self, map: Object, [hashes, keys, values]: [Object; 3]) {
        self.heap.set_slot(map.child(TABLE), HASHES, hashes.word());
        self.heap.set_slot(map.child(TABLE), KEYS, keys.word());
        self.heap.set_slot(map, VALUES, values.word());
    }

    pub(crate) fn map_delete(&mut self, map: Object, key: Word) -> Result<bool, Trap> {
        self.review_watch(map)?;
        let probe = self.find(map, key)?;
        let Some(entry) = probe.entry() else { return Ok(false) };
        self.before_change(map, entry)?;
        self.unshare_keys(map)?;
        self.caches.last_probe.forget();
        map.child(TABLE).child(INDEX).init_item(probe.place(), REMOVED);
        for (column, word) in columns(map).into_iter().zip([halves(entry as u32 + 1, 0), Word::ZERO, Word::ZERO]) {
            self.heap.set_item(column, entry, word);
        }
        map.add_to_slot(COUNT, -1);
        map.child(TABLE).init_slot(CURSOR, Word::ZERO);
        Ok(true)
    }

    /// The number of the entry that has `position` others before it.
    pub(crate) fn entry_at(&mut self, map: Object, position: usize) -> usize {
        let Some(table) = table_of(map).filter(|table| table.slot(USED) != map.slot(COUNT)) else { return position };
        let hashes = table.child(HASHES);
        let cursor = Some(table.slot(CURSOR).index()).filter(|cursor| cursor >> 32 <= position).unwrap_or(0);
        let start = next_entry(hashes, cursor as u32 as usize);
        let entry = (cursor >> 32..position).fold(start, |entry, _| next_entry(hashes, entry + 1));
        table.init_slot(CURSOR, Word::from(position << 32 | entry));
        entry
    }

    /// The number of the entry of a key, which may be of any type.
    pub(crate) fn entry_of(&mut self, map: Object, key: Typed) -> Result<Option<usize>, Trap> {
        let probe = self.probe_quickly(map, key).map_or_else(|| self.probe_slowly(map, key), Ok)?;
        self.spend((probe.work() / BYTES_PER_FUEL) as u64)?;
        Ok(probe.entry())
    }

    /// Closes the gaps in a map's own table, and makes an index with room for as many entries again.
    #[cold]
    fn rebuild_map(&mut self, map: Object) -> Result<(), Fault> {
        self.caches.last_probe.forget();
        let (table, count, is_watched) = (map.child(TABLE), map.length(), watch_of(map).is_some());
        let index = self.new_index((count * 2 + 1).next_power_of_two().max(8))?;
        let (old, mut new) = (columns(map), columns(map));
        // The loops that watch the map keep the old buffers.
        if is_watched {
            for column in &mut new {
                *column = self.heap.copy_buffer(*column, 0, count)?;
            }
        }
        let mut entry = 0;
        for kept in 0..count {
            entry = next_entry(old[0], entry);
            let hash = old[0].item(entry).bits() as u32;
            if kept != entry || is_watched {
                old.into_iter().zip(new).for_each(|(from, to)| self.heap.set_item(to, kept, from.item(entry)));
            }
            entry += 1;
            index.init_item(free_place(index, hash), halves(hash, kept as u32 + 1));
        }
        for column in new {
            (count..table.slot(USED).index().min(column.length())).for_each(|at| column.init_item(at, Word::ZERO));
        }
        self.set_columns(map, new);
        self.heap.set_slot(table, INDEX, index.word());
        self.heap.set_slot(table, WATCH, Word::ZERO);
        table.init_slot(USED, Word::from(count));
        table.init_slot(CURSOR, Word::ZERO);
        Ok(())
    }

    #[inline]
    fn entry_kinds(&self, map: Object) -> [Kind; 2] {
        let parts = self.tables.types.parts(map.class().plain_type());
        [parts[0].kind(), parts[1].kind()]
    }

    /// The number of a key's entry in a map that is no view, if it has one; `None` for a bad key, or one that costs
    /// fuel. Nothing is allocated.
    #[inline(always)]
    pub(crate) fn try_entry(&mut self, map: Object, key: Word) -> Option<Option<usize>> {
        self.caches.entries.get(MapShape::of(map), key).or_else(|| self.probe_freely(map, key))
    }

    #[inline(never)]
    fn probe_freely(&mut self, map: Object, key: Word) -> Option<Option<usize>> {
        match self.as_key(map, key).ty.kind() {
            Kind::Int => Some(self.untagged_entry(map, key)),
            Kind::Traced => self.traced_entry(map, key),
            Kind::Float => self.recall(map, key).map(|probe| probe.entry()),
        }
    }

    /// As `try_entry`, for a map whose keys are of kind Int.
    #[inline(always)]
    pub(crate) fn untagged_entry(&self, map: Object, key: Word) -> Option<usize> {
        self.probe_untagged(map, key, 0).entry()
    }

    /// As `try_entry`, for a map whose keys are traced.
    #[inline(always)]
    pub(crate) fn traced_entry(&mut self, map: Object, key: Word) -> Option<Option<usize>> {
        let is_short = object_in(key).is_none_or(|it| it.class().is(Form::Text) && it.length() <= LONGEST_PACKED);
        let probe = is_short.then(|| self.probe_traced(map, key)).flatten().or_else(|| self.recall_apart(map, key))?;
        let entry = probe.entry();
        if probe.work() >= BYTES_PER_FUEL {
            return (self.metering() == Metering::Nothing).then_some(entry);
        }
        if MapShape::of(map) != MapShape::NONE {
            self.caches.entries.insert(MapShape::of(map), key, entry);
        }
        Some(entry)
    }

    /// Sets the value of a key in a map that is no view, if that takes no new table and costs no fuel.
    #[inline]
    pub(crate) fn try_map_insert(&mut self, map: Object, key: Word, value: Word) -> Option<()> {
        let table = table_of(map).filter(|it| MapShape::of(map) == MapShape::NONE && it.slot(WATCH) == Word::ZERO)?;
        let used = table.slot(USED).index();
        (used < table.child(HASHES).length() && (used + 1) * 3 <= table.child(INDEX).length() * 2).then_some(())?;
        let probe = self.recall(map, key).filter(|probe| probe.work() < BYTES_PER_FUEL)?;
        match probe.entry() {
            Some(entry) => self.heap.set_item(map.child(VALUES), entry, value),
            None => self.add_at(map, (probe.hash(), probe.place()), key, value),
        }
        Some(())
    }

    #[inline(always)]
    pub(crate) fn try_map_get(&mut self, map: Object, key: Word) -> Option<Word> {
        let entry = self.try_entry(map, key)??;
        Some(map.child(VALUES).item(entry))
    }

    /// Replaces the value of a key that is there already.
    #[inline(always)]
    pub(crate) fn try_map_set(&mut self, map: Object, key: Word, value: Word) -> Option<()> {
        let entry = self.try_entry(map, key)?.filter(|_| map.child(TABLE).slot(WATCH) == Word::ZERO)?;
        self.heap.set_item(map.child(VALUES), entry, value);
        Some(())
    }

    /// A key costs the same whether or not it was recalled, since that depends on when the collector ran.
    #[inline(always)]
    fn find(&mut self, map: Object, key: Word) -> Result<Probe, Trap> {
        let probe = self.recall_quickly(map, key).map_or_else(|| self.probe_and_keep(map, key), Ok)?;
        self.heap.count_work(probe.work());
        Ok(probe)
    }

    /// `None` for a bad key.
    #[inline(always)]
    fn recall(&mut self, map: Object, key: Word) -> Option<Probe> {
        self.recall_quickly(map, key).or_else(|| self.probe_and_keep(map, key).ok())
    }

    /// As `recall`, but out of line, so that the search for a short key stays small.
    #[inline(never)]
    fn recall_apart(&mut self, map: Object, key: Word) -> Option<Probe> {
        self.recall(map, key)
    }

    /// `None` if the key needs the general walk.
    #[inline(always)]
    fn recall_quickly(&mut self, map: Object, key: Word) -> Option<Probe> {
        if let Some(probe) = self.caches.last_probe.get(map, key) {
            return Some(probe);
        }
        let probe = self.probe_quickly(map, self.as_key(map, key))?;
        Some(self.caches.last_probe.keep(map, key, probe))
    }

    #[inline(never)]
    fn probe_and_keep(&mut self, map: Object, key: Word) -> Result<Probe, Trap> {
        let probe = self.probe_slowly(map, self.as_key(map, key))?;
        Ok(if self.caches.last_probe.may_change { probe } else { self.caches.last_probe.keep(map, key, probe) })
    }
}
