//! Marking what is live, and sliding it to the start of the old space.
//!
//! The marks lie in a table beside the heap, with a [`Card`] for every 64 words. The objects that start in one card
//! move together, so the card alone tells where each will be, and one pass can both update and move them.

use std::ops::Range;

use hashbrown::HashSet;

use super::space::{Reserve, Space};
use super::{LARGE, MARKED, Object, Slots, place, set_flags, without_room_in_front};
use crate::CHECKED;
use crate::layout::{Class, Form};
use crate::word::{self, Word};

const CARD_WORDS: usize = 64;
/// Addresses that differ only in so many low bits share a hint.
const HINT_BITS: u32 = 16;
/// Set in a card's `place` if the stack had no room for one of its objects.
const UNSCANNED: usize = 1 << (usize::BITS - 1);

/// More than the words that a collection of so many needs for its tables.
pub(super) const fn table_words(heap_words: usize) -> usize {
    heap_words / 16
}

#[derive(Clone, Copy, Default)]
struct Card {
    /// A bit for each word here that belongs to a live object which starts here.
    live: u64,
    /// While marking, the words of those objects. Then the address that the first will have.
    place: usize,
}

/// The objects of a chunk or of the nursery.
#[derive(Clone, Copy, Default)]
struct Region {
    start: usize,
    bytes: usize,
    first_card: usize,
}

impl Region {
    #[inline(always)]
    fn contains(self, address: usize) -> bool {
        address.wrapping_sub(self.start) < self.bytes
    }

    /// The index of each card, with its first word.
    fn cards(self) -> impl Iterator<Item = (usize, *mut Word)> {
        let (count, start) = (self.bytes.div_ceil(CARD_WORDS * 8), self.start as *mut Word);
        (0..count).map(move |card| (self.first_card + card, start.wrapping_add(card * CARD_WORDS)))
    }
}

/// One full collection. It takes its memory at the start, since it cannot stop half way.
pub(super) struct Compaction {
    /// In the order in which they slide.
    regions: Vec<Region>,
    by_address: Vec<Region>,
    /// The region that was last found for an address. Their number is a power of two.
    hints: Vec<Region>,
    cards: Vec<Card>,
    /// Marked objects that are yet to be scanned. Neither list grows beyond its capacity.
    stack: Vec<Slots>,
    large: Vec<Object>,
    has_unscanned_cards: bool,
    /// If code is traced too: the functions of the closures that have been met, and those that have not been asked for.
    functions: Option<(HashSet<Word>, Vec<Word>)>,
    /// If they are asked for: the classes of the tuples, variants and structs that have been met.
    classes: Option<HashSet<Class>>,
    /// If they are asked for: slot 0 of the generators that have been met.
    generators: Option<Vec<Word>>,
    takes_notes: bool,
}

fn with_capacity<T>(capacity: usize) -> Option<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(capacity).is_ok().then_some(list)
}

fn defaults<T: Clone + Default>(length: usize) -> Option<Vec<T>> {
    let mut list = with_capacity(length)?;
    list.resize(length, T::default());
    Some(list)
}

/// The bits of a card for an object that starts at its word `first`.
#[inline(always)]
fn bits_of(first: usize, size: usize) -> u64 {
    u64::MAX >> (CARD_WORDS - size.min(CARD_WORDS)) << first
}

/// Presents the live objects of a card. `visit` returns the size of each.
#[inline(always)]
fn each_live(mut live: u64, start: *mut Word, mut visit: impl FnMut(Object) -> usize) {
    while live != 0 {
        let first = live.trailing_zeros() as usize;
        live &= !bits_of(first, visit(Object(start.wrapping_add(first))));
    }
}

impl Compaction {
    /// `None` if the system refuses the memory.
    pub fn new(old: &Space, young: Range<*mut Word>, large_count: usize, traces_code: bool) -> Option<Compaction> {
        let (mut regions, mut cards) = (with_capacity(old.runs().len() + 1)?, 0);
        for run in old.runs().chain([young]).filter(|run| !run.is_empty()) {
            let (start, bytes) = (run.start as usize, run.end as usize - run.start as usize);
            regions.push(Region { start, bytes, first_card: cards });
            cards += bytes.div_ceil(CARD_WORDS * 8);
        }
        let mut by_address = with_capacity(regions.len())?;
        by_address.extend_from_slice(&regions);
        by_address.sort_unstable_by_key(|region: &Region| region.start);
        Some(Compaction {
            regions,
            by_address,
            hints: defaults(((2 * cards * CARD_WORDS * 8) >> HINT_BITS).next_power_of_two())?,
            cards: defaults(cards)?,
            // It fills at most 64 times, since an object that has a slot to scan takes two words or more.
            stack: with_capacity(cards / 2 + 16)?,
            large: with_capacity(large_count)?,
            has_unscanned_cards: false,
            functions: traces_code.then(Default::default),
            classes: None,
            generators: None,
            takes_notes: traces_code,
        })
    }

    /// The card of an object and its word there, unless it is one that never moves.
    #[inline(always)]
    fn locate(&mut self, object: Object) -> Option<(usize, usize)> {
        let address = object.0 as usize;
        let hint = (address >> HINT_BITS) & (self.hints.len() - 1);
        let mut region = self.hints[hint];
        if !region.contains(address) {
            region = *self.search(address, hint)?;
        }
        let offset = (address - region.start) / 8;
        Some((region.first_card + offset / CARD_WORDS, offset % CARD_WORDS))
    }

    #[cold]
    fn search(&mut self, address: usize, hint: usize) -> Option<&Region> {
        let before = self.by_address.partition_point(|region| region.start <= address);
        let region = self.by_address[..before].last().filter(|region| region.contains(address))?;
        self.hints[hint] = *region;
        Some(region)
    }

    /// Marks the small objects that a root reaches, as far as the stack allows. [`finish`](Self::finish) does the rest.
    #[inline(never)]
    pub fn mark_root(&mut self, root: Word) {
        self.mark(root);
        while let Some(slots) = self.stack.pop() {
            slots.for_each(|slot| self.mark(*slot));
        }
    }

    #[inline(always)]
    fn mark(&mut self, word: Word) {
        let Some(object) = object_of(word) else { return };
        let Some((card, first)) = self.locate(object) else { return self.mark_fixed(object) };
        let card = &mut self.cards[card];
        if card.live >> first & 1 != 0 {
            return;
        }
        assert!(!CHECKED || object.header().0 % 2 == 1, "a root or slot points to freed memory");
        let (size, slots) = (object.size(), Slots::of(object));
        card.live |= bits_of(first, size);
        card.place += size;
        if slots.start != slots.end {
            if self.stack.len() < self.stack.capacity() {
                self.stack.push(slots);
            } else {
                (card.place, self.has_unscanned_cards) = (card.place | UNSCANNED, true);
            }
        }
        if self.takes_notes {
            self.note(object);
        }
    }

    /// Marks a large object, or a closure without captures, which is a part of its function.
    #[inline(never)]
    fn mark_fixed(&mut self, object: Object) {
        if object.class().is(Form::Closure) {
            assert!(!CHECKED || object.header().slots() == 1, "a root or slot points to freed memory");
            return self.note_function(object);
        }
        let is_large = object.is_sized_by_content() && object.flags() & LARGE != 0;
        assert!(!CHECKED || is_large, "a root or slot points to freed memory");
        if object.flags() & MARKED == 0 {
            set_flags(object, object.flags() | MARKED);
            self.large.push(object);
        }
    }

    #[inline(never)]
    fn note(&mut self, object: Object) {
        match (object.class(), &mut self.classes) {
            (class, _) if class.is(Form::Closure) => self.note_function(object),
            (class, _) if class.is(Form::Generator) => {
                self.generators.iter_mut().for_each(|it| it.push(object.slot(0)))
            }
            (class, Some(met)) if class.is(Form::Fields) || class.is(Form::Struct) => _ = met.insert(class),
            _ => {}
        }
    }

    #[inline(never)]
    fn note_function(&mut self, closure: Object) {
        if let Some((met, new)) = &mut self.functions {
            new.extend(met.insert(closure.slot(0)).then_some(closure.slot(0)));
        }
    }

    /// Marks the slots of an object one by one, so that a long array does not fill the stack.
    fn mark_slots(&mut self, object: Object) {
        Slots::of(object).for_each(|slot| {
            if object_of(*slot).is_some() {
                self.mark_root(*slot);
            }
        });
    }

    /// Marks all that the roots so far reach.
    pub fn finish(&mut self) {
        loop {
            if let Some(object) = self.large.pop() {
                self.mark_slots(object);
            } else if std::mem::take(&mut self.has_unscanned_cards) {
                self.scan_cards();
            } else {
                return;
            }
        }
    }

    #[cold]
    fn scan_cards(&mut self) {
        for region in 0..self.regions.len() {
            for (card, start) in self.regions[region].cards() {
                if self.cards[card].place & UNSCANNED != 0 {
                    self.cards[card].place &= !UNSCANNED;
                    each_live(self.cards[card].live, start, |object| {
                        self.mark_slots(object);
                        object.size()
                    });
                }
            }
        }
    }

    pub fn take_functions(&mut self) -> Vec<Word> {
        self.finish();
        self.functions.as_mut().map(|(_, new)| std::mem::take(new)).unwrap_or_default()
    }

    pub fn take_generators(&mut self) -> Vec<Word> {
        self.finish();
        self.takes_notes = true;
        self.generators.replace(Vec::new()).unwrap_or_default()
    }

    pub fn take_classes(&mut self) -> HashSet<Class> {
        self.classes.replace(HashSet::new()).unwrap_or_default()
    }

    /// Gives each marked object its place in `space`.
    pub fn plan(&mut self, space: &mut Space, reserve: &mut Reserve) {
        space.refill(self.cards.iter_mut().map(|card| &mut card.place).filter(|words| **words > 0), reserve);
    }

    /// Has a slot point to where its object is planned to be. It reads no object.
    #[inline(always)]
    pub fn update(&mut self, slot: &mut Word) {
        if let Some((card, first)) = object_of(*slot).and_then(|object| self.locate(object)) {
            let Card { live, place } = self.cards[card];
            *slot = Word::from(place + (live & !(u64::MAX << first)).count_ones() as usize * 8);
        }
    }

    /// Where a small object is planned to be, unless it is garbage.
    pub fn survivor(&mut self, mut word: Word) -> Option<Word> {
        let (card, first) = self.locate(Object(word.pointer()))?;
        self.update(&mut word);
        (self.cards[card].live >> first & 1 != 0).then_some(word)
    }

    /// Updates the slots of the marked small objects, and moves them.
    pub fn slide(&mut self) {
        for region in 0..self.regions.len() {
            let mut run = Run::default();
            for (card, start) in self.regions[region].cards() {
                let Card { live, place: mut to } = self.cards[card];
                each_live(live, start, |object| {
                    let (from, size, slots) = (object.0 as usize, object.size(), Slots::of(object));
                    if object.is_sized_by_content() {
                        place(object.0, without_room_in_front(object));
                    }
                    slots.for_each(|slot| self.update(slot));
                    if from != run.from + run.bytes || to != run.to + run.bytes {
                        std::mem::replace(&mut run, Run { from, to, bytes: 0 }).shift();
                    }
                    (run.bytes, to) = (run.bytes + size * 8, to + size * 8);
                    size
                });
            }
            run.shift();
        }
    }
}

#[inline(always)]
fn object_of(word: Word) -> Option<Object> {
    (1..word::POINTER_END).contains(&word.0).then(|| Object(word.pointer()))
}

/// Objects that are neighbours both before and after they move.
#[derive(Default)]
struct Run {
    from: usize,
    to: usize,
    bytes: usize,
}

impl Run {
    #[inline(always)]
    fn shift(self) {
        if self.from != self.to {
            // SAFETY: the plan gave the objects these words. It keeps the order of all objects and puts none later than
            // it was, so whatever lay there is garbage, has moved, or is part of this run.
            unsafe { (self.to as *mut u8).copy_from(self.from as *const u8, self.bytes) }
        }
    }
}
