//! Copying the nursery's survivors to the old space by Cheney's algorithm, which needs no stack.

use super::space::{Reserve, Space};
use super::{Object, Slots, without_room_in_front};
use crate::CHECKED;
use crate::word::{self, Word};

pub(super) struct Evacuation<'a> {
    pub to: &'a mut Space,
    pub reserve: &'a mut Reserve,
    /// The nursery's start and length.
    pub from: (u64, u64),
}

impl Evacuation<'_> {
    #[inline(always)]
    fn is_young(&self, word: Word) -> bool {
        word.0.wrapping_sub(self.from.0) < self.from.1
    }

    #[inline(always)]
    pub fn visit(&mut self, slot: &mut Word) {
        if self.is_young(*slot) {
            *slot = self.evacuate(Object(slot.pointer()));
        }
    }

    /// Where an object is once the trace has finished, unless it is garbage.
    pub fn survivor(&self, word: Word) -> Option<Word> {
        let header = self.is_young(word).then(|| Object(word.pointer()).header().0);
        header.map_or(Some(word), |header| header.is_multiple_of(2).then_some(Word::from_bits(header)))
    }

    #[inline(always)]
    fn evacuate(&mut self, object: Object) -> Word {
        let header = object.header();
        if header.0.is_multiple_of(2) {
            assert!(!CHECKED || word::is_pointer(Word::from_bits(header.0)), "a root or slot points to freed memory");
            return Word::from_bits(header.0);
        }
        let (size, header) = (object.size(), without_room_in_front(object));
        let copy = self.to.allocate(size, self.reserve).expect("the reserve has room for the whole nursery");
        // SAFETY: both are `size` words long and lie in different spaces. The old header becomes the forwarding pointer.
        unsafe {
            // Two copies of a fixed length, which may overlap, are faster than a call.
            let copy_ends = |words: usize| {
                copy.copy_from_nonoverlapping(object.0, words);
                copy.add(size - words).copy_from_nonoverlapping(object.0.add(size - words), words);
            };
            match size {
                2..=4 => copy_ends(2),
                5..=8 => copy_ends(4),
                _ => copy.copy_from_nonoverlapping(object.0, size),
            }
            copy.write(Word::from_bits(header.0));
            object.0.write(Word::from(copy));
        }
        Word::from(copy)
    }

    /// Visits the slots of an object, and returns the address after it.
    #[inline(always)]
    pub fn scan(&mut self, object: Object) -> *mut Word {
        let slots = Slots::of(object);
        slots.for_each(|slot| self.visit(slot));
        slots.end
    }

    /// Scans the objects that the old space has gained, until it gains no more.
    pub fn finish(&mut self) {
        while let Some(mut run) = self.to.take_unvisited() {
            while run.start < run.end {
                run.start = self.scan(Object(run.start));
            }
        }
    }
}
