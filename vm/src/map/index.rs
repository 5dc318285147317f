//! The open-addressed index into a map's entries.

use std::num::NonZeroU64;

use gradvm_runtime::heap::Object;
use gradvm_runtime::word::Word;

use super::{INDEX, KEYS, table_of};

/// A word of the index is a hash above the number of an entry plus 1, or one of these.
pub const EMPTY: Word = Word::ZERO;
pub const REMOVED: Word = halves(1, 0);

#[inline(always)]
pub const fn halves(high: u32, low: u32) -> Word {
    Word::from_bits((high as u64) << 32 | low as u64)
}

/// Set in the hash of every entry that is not a gap. The upper half of a gap's word is a later entry to look at. The
/// words after the last entry are 0.
pub const PRESENT: u32 = 1 << 31;

/// Where a key is, or would go. It is two words so that it stays in registers: copying a larger one stalls the processor
/// for as long as the search takes.
#[derive(Clone, Copy)]
pub struct Probe {
    /// As in the index, but with 0 below the hash if the key is absent.
    found: NonZeroU64,
    /// The work above the place.
    rest: u64,
}

impl Probe {
    #[inline(always)]
    fn new(hash: u32, number: u32, place: usize, work: usize) -> Probe {
        let found = const { NonZeroU64::new(halves(PRESENT, 0).bits()).unwrap() } | halves(hash, number).bits();
        Probe { found, rest: halves(u32::try_from(work).unwrap_or(u32::MAX), place as u32).bits() }
    }

    #[inline(always)]
    pub fn hash(self) -> u32 {
        (self.found.get() >> 32) as u32
    }

    #[inline(always)]
    pub fn entry(self) -> Option<usize> {
        (self.found.get() as u32 as usize).checked_sub(1)
    }

    #[inline(always)]
    pub fn place(self) -> usize {
        self.rest as u32 as usize
    }

    /// What hashing the key cost, in bytes.
    #[inline(always)]
    pub fn work(self) -> usize {
        (self.rest >> 32) as usize
    }
}

/// Programs test for a key, read it and write it in a row, so the last answer that took some work is kept. It is forgotten
/// when any map gains or loses an entry, and when objects move.
#[derive(Default)]
pub(crate) struct LastProbe {
    map: Word,
    key: Word,
    probe: Option<Probe>,
    /// Set when a key is hashed whose contents the host may change. The answer for that is not kept.
    pub(super) may_change: bool,
}

impl LastProbe {
    pub fn forget(&mut self) {
        self.map = Word::ZERO;
    }

    #[inline(always)]
    pub(super) fn get(&self, map: Object, key: Word) -> Option<Probe> {
        self.probe.filter(|_| self.key == key && self.map == map.word())
    }

    #[inline(always)]
    pub(super) fn keep(&mut self, map: Object, key: Word, probe: Probe) -> Probe {
        (self.map, self.key, self.probe) = (map.word(), key, Some(probe));
        probe
    }
}

/// The index always has an empty place, so this ends.
#[inline(always)]
pub fn search<E>(
    map: Object,
    (hash, work): (u64, usize),
    mut is_key: impl FnMut(Word) -> Result<bool, E>,
) -> Result<Probe, E> {
    let hash = (hash ^ hash >> 32) as u32 | PRESENT;
    let Some(table) = table_of(map) else { return Ok(Probe::new(hash, 0, 0, work)) };
    let index = table.child(INDEX);
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    loop {
        let hash_at = |step: usize| (index.item(place + step).bits() >> 32) as u32;
        // The processor cannot predict how long a run of other keys is, so up to three are skipped without a branch.
        if hash_at(0) != hash && place + 3 <= mask {
            let stops = |step: usize| u32::from((hash_at(step) == hash) | (hash_at(step) == 0)) << step;
            place += (stops(0) | stops(1) | stops(2) | 8).trailing_zeros() as usize;
        }
        let word = index.item(place);
        let (found, number) = ((word.bits() >> 32) as u32, word.bits() as u32);
        if word == EMPTY || found == hash && is_key(table.child(KEYS).item((number as usize).wrapping_sub(1)))? {
            return Ok(Probe::new(hash, number, place, work));
        }
        place = (place + 1) & mask;
    }
}

pub fn free_place(index: Object, hash: u32) -> usize {
    let mask = index.length() - 1;
    let mut place = hash as usize & mask;
    while !matches!(index.item(place), EMPTY | REMOVED) {
        place = (place + 1) & mask;
    }
    place
}
