//! Maps in insertion order, on the traced heap.
//!
//! A map has its entries in three arrays (keys, values, hashes), where a removed one leaves a gap, and an open-addressed
//! index into them. No hash depends on an address, since objects move.

use std::hash::{BuildHasher, Hasher};

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::inspect::{self, Inspect, Shape};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::{self, Word};
use hashbrown::HashSet;

use crate::Vm;
use crate::error::Trap;
use crate::limits::Metering;
use crate::value::Typed;

/// Slot 0 is the number of entries.
const INDEX: usize = 1;
const HASHES: usize = 2;
const KEYS: usize = 3;
const VALUES: usize = 4;

/// A word of the index is a hash above the number of an entry plus 1, or one of these.
const EMPTY: Word = 0;
const REMOVED: Word = 1 << 32;

/// Set in the hash of every entry that is not a gap.
const PRESENT: u32 = 1 << 31;

/// A key may share its parts, and so be far larger as a tree than in memory. Only this many parts count for its hash.
const MOST_HASHED_PARTS: usize = 256;

/// Where a key is, or would go.
#[derive(Clone, Copy, Default)]
struct Probe {
    hash: u32,
    place: usize,
    entry: Option<usize>,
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
        self.map = 0;
    }
}

fn element(map: Object, array: usize, index: usize) -> Word {
    map.child(array).element(index).expect("a map's index names only entries that it has")
}

impl Vm {
    pub(crate) fn new_map(&mut self, ty: TypeId) -> Result<Object, Fault> {
        let parts = self.coercions.types.parts(ty);
        let mut slots = [0; 5];
        for (slot, kind) in
            [(INDEX, Kind::Int), (HASHES, Kind::Int), (KEYS, parts[0].kind()), (VALUES, parts[1].kind())]
        {
            slots[slot] = self.heap.array(TypeId::DYN, kind, usize::from(slot == INDEX), 0)?.word();
        }
        self.heap.object(Header::new(Class::checked(Form::Map, ty)?, 5, 4), &slots)
    }

    /// A word as a key of this map.
    #[inline(always)]
    pub(crate) fn as_key(&self, map: Object, word: Word) -> Typed {
        Typed { word, ty: self.coercions.types.parts(map.class().plain_type())[0] }
    }

    #[inline(always)]
    pub(crate) fn map_lookup(&mut self, map: Object, key: Word) -> Result<Option<Word>, Trap> {
        let entry = self.find(map, key)?.entry;
        Ok(entry.map(|entry| element(map, VALUES, entry)))
    }

    #[inline]
    pub(crate) fn map_insert(&mut self, map: Object, key: Word, value: Word) -> Result<(), Trap> {
        let Probe { hash, mut place, entry } = self.find(map, key)?;
        if let Some(entry) = entry {
            self.heap.set_any_element(map.child(VALUES), entry, value);
            return Ok(());
        }
        self.last_probe.forget();
        if (map.child(HASHES).length() + 1) * 3 > map.child(INDEX).length() * 2 {
            self.rebuild_map(map)?;
            place = free_place(map.child(INDEX), hash);
        }
        // Room first, so that running out of memory leaves the three arrays alike.
        [HASHES, KEYS, VALUES].into_iter().try_for_each(|array| self.heap.make_room(map.child(array)))?;
        for (array, word) in [(HASHES, Word::from(hash)), (KEYS, key), (VALUES, value)] {
            self.heap.push(map.child(array), word)?;
        }
        map.child(INDEX).set_raw_element(place, Word::from(hash) << 32 | map.child(HASHES).length() as Word);
        map.init_slot(0, map.slot(0) + 1);
        Ok(())
    }

    pub(crate) fn map_delete(&mut self, map: Object, key: Word) -> Result<bool, Trap> {
        let Probe { place, entry: Some(entry), .. } = self.find(map, key)? else { return Ok(false) };
        self.last_probe.forget();
        map.child(INDEX).set_raw_element(place, REMOVED);
        for array in [HASHES, KEYS, VALUES] {
            self.heap.set_any_element(map.child(array), entry, 0);
        }
        map.init_slot(0, map.slot(0) - 1);
        Ok(true)
    }

    /// The key and the value of the entry that has `position` others before it.
    pub(crate) fn map_entry(&mut self, map: Object, position: usize) -> Result<[Word; 2], Fault> {
        self.close_gaps(map)?;
        Ok([KEYS, VALUES].map(|array| element(map, array, position)))
    }

    /// How many entries come before that of a key, which may be of any type.
    pub(crate) fn map_position(&mut self, map: Object, key: Typed) -> Result<Option<usize>, Trap> {
        self.close_gaps(map)?;
        Ok(self.probe(map, key)?.entry)
    }

    fn close_gaps(&mut self, map: Object) -> Result<(), Fault> {
        if map.child(HASHES).length() == map.length() { Ok(()) } else { self.rebuild_map(map) }
    }

    /// Closes the gaps, and makes an index with room for as many entries again.
    #[cold]
    fn rebuild_map(&mut self, map: Object) -> Result<(), Fault> {
        self.last_probe.forget();
        let size = (map.length() * 2 + 1).next_power_of_two().max(8);
        if size > PRESENT as usize {
            return Err(Fault::Limit(Limit::Memory));
        }
        let index = self.heap.array(TypeId::DYN, Kind::Int, size, EMPTY)?;
        let mut kept = 0;
        for entry in 0..map.child(HASHES).length() {
            let hash = element(map, HASHES, entry);
            if hash == 0 {
                continue;
            }
            if kept != entry {
                for array in [HASHES, KEYS, VALUES] {
                    self.heap.set_any_element(map.child(array), kept, element(map, array, entry));
                }
            }
            kept += 1;
            index.set_raw_element(free_place(index, hash as u32), hash << 32 | kept as Word);
        }
        for array in [HASHES, KEYS, VALUES].map(|array| map.child(array)) {
            while array.length() > kept {
                self.heap.pop(array);
            }
        }
        self.heap.set_slot(map, INDEX, index.word());
        Ok(())
    }

    /// The number of a key's entry, if it has one; `None` for a view or a bad key. Nothing is allocated.
    #[inline(always)]
    fn try_entry(&mut self, map: Object, key: Word) -> Option<Option<usize>> {
        map.class().is(Form::Map).then(|| self.find(map, key).ok())?.map(|probe| probe.entry)
    }

    #[inline(never)]
    pub fn try_map_has(&mut self, map: Object, key: Word) -> Option<bool> {
        self.try_entry(map, key).map(|entry| entry.is_some())
    }

    #[inline(never)]
    pub fn try_map_get(&mut self, map: Object, key: Word) -> Option<Word> {
        let entry = self.try_entry(map, key)??;
        map.child(VALUES).element(entry)
    }

    /// Replaces the value of a key that is there already.
    #[inline(never)]
    pub fn try_map_set(&mut self, map: Object, key: Word, value: Word) -> Option<()> {
        let entry = self.try_entry(map, key)??;
        self.heap.set_any_element(map.child(VALUES), entry, value)
    }

    #[inline(always)]
    fn find(&mut self, map: Object, key: Word) -> Result<Probe, Trap> {
        if self.last_probe.map != map.word() || self.last_probe.key != key {
            self.last_probe = LastProbe { map: map.word(), key, probe: self.probe(map, self.as_key(map, key))? };
        }
        Ok(self.last_probe.probe)
    }

    #[inline(always)]
    fn probe(&mut self, map: Object, key: Typed) -> Result<Probe, Trap> {
        let stored_type = self.as_key(map, 0).ty;
        // The two usual sorts of key skip the general walk. Their hashes are those that it gives.
        let simple = self.content(key);
        if simple.ty == TypeId::INT
            && stored_type == key.ty
            && (key.ty == TypeId::INT || word::to_int(key.word).is_some())
        {
            let hash = self.hasher.hash_one(simple.word);
            return search(map, hash, |stored| Ok(stored == key.word));
        }
        if simple.ty == TypeId::STRING && stored_type.kind() == Kind::Traced {
            let text = simple.object().text();
            let mut hasher = self.hasher.build_hasher();
            hasher.write(text.as_bytes());
            return search(map, hasher.finish(), |stored| {
                let has_text = |stored: Typed| stored.ty == TypeId::STRING && stored.object().text() == text;
                Ok(stored == simple.word || has_text(self.content(Typed::dynamic(stored))))
            });
        }
        self.probe_slowly(map, key, stored_type)
    }

    #[inline(never)]
    fn probe_slowly(&mut self, map: Object, key: Typed, stored_type: TypeId) -> Result<Probe, Trap> {
        // How often a key is hashed and compared varies from run to run, and fuel must not.
        let metering = std::mem::replace(&mut self.meter.metering, Metering::Nothing);
        let probe = self.hash(key).and_then(|hash| {
            search(map, hash, |word| {
                inspect::compare(self, Comparison::Eq, (&key, &Typed { word, ty: stored_type }), |_, _| String::new())
            })
        });
        self.meter.metering = metering;
        probe
    }

    /// Keys that are equal have one hash, whatever types they are held at.
    fn hash(&mut self, key: Typed) -> Result<u64, Trap> {
        let mut hasher = self.hasher.build_hasher();
        let (mut open, mut parts, mut seen) = (Vec::new(), 0, HashSet::new());
        let mut next = Some(key);
        while let Some(value) = next {
            parts += 1;
            let counts = parts <= MOST_HASHED_PARTS;
            match self.shape(&value) {
                Shape::Scalar(Scalar::Float(x)) if x.is_nan() => return Err(Fault::BadKey("NaN".into()).into()),
                Shape::Scalar(_) if !counts => {}
                Shape::Scalar(Scalar::Text(text)) => hasher.write(text.as_bytes()),
                // Adding 0 makes the two zeros one.
                Shape::Scalar(Scalar::Float(x)) => hasher.write_u64((x + 0.0).to_bits()),
                Shape::Scalar(scalar) => hasher.write_u64(scalar.bits()),
                Shape::Compound { ty, case, length, identity }
                    if matches!(self.coercions.types.head(ty), Head::Tuple | Head::Record(_) | Head::Variant(_)) =>
                {
                    if counts {
                        hasher.write_usize(case);
                    }
                    if counts || seen.insert(identity) {
                        for index in (0..length).rev() {
                            open.push(self.child(&value, index)?);
                        }
                    }
                }
                _ => return Err(Fault::BadKey(self.describe(value)).into()),
            }
            next = open.pop();
        }
        Ok(hasher.finish())
    }
}

/// The index always has an empty place, so this ends.
#[inline(always)]
fn search(map: Object, hash: u64, mut is_key: impl FnMut(Word) -> Result<bool, Trap>) -> Result<Probe, Trap> {
    let (index, hash) = (map.child(INDEX), (hash ^ hash >> 32) as u32 | PRESENT);
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    loop {
        let word = index.element(place).unwrap_or(EMPTY);
        if word == EMPTY {
            return Ok(Probe { hash, place, entry: None });
        }
        let entry = (word as u32 as usize).wrapping_sub(1);
        if (word >> 32) as u32 == hash && is_key(element(map, KEYS, entry))? {
            return Ok(Probe { hash, place, entry: Some(entry) });
        }
        place = (place + 1) & mask;
    }
}

fn free_place(index: Object, hash: u32) -> usize {
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    while index.element(place) != Some(EMPTY) {
        place = (place + 1) & mask;
    }
    place
}
