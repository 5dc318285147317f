//! Native frames that have been copied off their stack, because their coroutine has stopped.
//!
//! Such frames can go on at any address. The only addresses on the stack that they hold are two chains: that of the frame
//! pointers, and that of the records of [waiting casts](Waiting).

use std::iter::successors;
use std::mem::offset_of;

use gradvm_runtime::coercion::Pending;

/// Deep frames come back about this many words at a time, so that stopping again takes constant time.
const PART_WORDS: usize = 128;

const WORD: usize = size_of::<usize>();

/// The machine registers that a call of native code preserves.
pub type KeptRegisters = [usize; 4];

/// The casts that a native frame applies to the result of the call it is in. A tail call with a cast whose own caller is that
/// frame merges its cast in here, and so needs no frame itself.
#[repr(C)]
pub struct Waiting {
    pub frame: usize,
    pub casts: Pending,
    pub previous: *const Waiting,
}

/// The frames of one entry into native code. A frame pointer leads to a *link*: the caller's frame pointer and return address.
pub struct ParkedFrames {
    /// From the link of the innermost frame's callee to that of the outermost frame.
    words: Vec<usize>,
    /// The address that the words had, and that of the first link that is still in use.
    base: usize,
    top: usize,
    /// The address that the innermost record had. A record that is not among the words ends the chain.
    waiting: usize,
    /// What waits for the result of the outermost frame.
    pub casts: Pending,
    pub registers: KeptRegisters,
    /// The store's depth of calls in the outermost frame.
    pub(crate) depth: u64,
    /// Whether they were split from the frames that are parked below them, which need their registers when they return.
    pub(crate) is_upper: bool,
}

impl ParkedFrames {
    /// Copies the frames in `words`. The store fills in their registers.
    pub fn new(words: &[usize], waiting: usize, casts: Pending) -> ParkedFrames {
        let (base, registers) = (words.as_ptr() as usize, KeptRegisters::default());
        ParkedFrames { words: words.to_vec(), base, top: base, waiting, casts, registers, depth: 0, is_upper: false }
    }

    fn index(&self, address: usize) -> usize {
        (address - self.base) / WORD
    }

    fn at(&self, address: usize) -> usize {
        self.words[self.index(address)]
    }

    /// The address that the outermost frame had.
    fn bottom(&self) -> usize {
        self.base + (self.words.len() - 2) * WORD
    }

    /// The addresses of all the links but the last.
    fn links(&self) -> impl Iterator<Item = usize> {
        successors(Some(self.top), |&link| Some(self.at(link)).filter(|&next| next != self.bottom()))
    }

    fn records(&self) -> impl Iterator<Item = usize> {
        let inside = |address| Some(address).filter(|it| (self.top..self.bottom()).contains(it));
        successors(inside(self.waiting), move |&record| inside(self.at(record + offset_of!(Waiting, previous))))
    }

    /// Where each frame goes on, innermost first.
    pub fn return_addresses(&self) -> impl Iterator<Item = usize> {
        self.links().map(|link| self.at(link + WORD))
    }

    /// Presents each frame's return address, with all the words and the index at which its frame pointer points.
    pub fn each_frame(&mut self, mut visit: impl FnMut(usize, &mut [usize], usize)) {
        let mut link = self.top;
        while link != self.bottom() {
            let (frame, return_address) = (self.at(link), self.at(link + WORD));
            let index = self.index(frame);
            visit(return_address, &mut self.words, index);
            link = frame;
        }
    }

    pub(crate) fn pending(&self) -> impl Iterator<Item = Pending> {
        // The casts are the first half of their word.
        let casts = |record| self.at(record + offset_of!(Waiting, casts)).to_ne_bytes();
        let casts = self.records().filter_map(move |record| casts(record).first_chunk().copied());
        casts.map(|bytes| Pending(u32::from_ne_bytes(bytes))).chain([self.casts])
    }

    /// The words that they take on a stack.
    pub fn length(&self) -> usize {
        self.words.len() - self.index(self.top)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<ParkedFrames>() + size_of_val(&*self.words)
    }

    pub(crate) fn is_long(&self) -> bool {
        self.length() > 2 * PART_WORDS
    }

    /// Takes off the innermost frames, unless that would be all of them.
    pub(crate) fn split(&mut self) -> Option<ParkedFrames> {
        let (mut records, far) = (self.records().peekable(), self.top + PART_WORDS * WORD);
        // A frame that waits with casts stays with its callee, whose tail calls merge theirs into those.
        let cut = self.links().find(|&link| {
            while records.next_if(|&record| record < link).is_some() {}
            link >= far && records.peek().is_none_or(|&record| record > self.at(link))
        })?;
        let rest = records.next().unwrap_or(0);
        drop(records);
        let words = self.words[self.index(self.top)..self.index(cut) + 2].to_vec();
        let upper = ParkedFrames { words, base: self.top, casts: Pending::NONE, is_upper: true, ..*self };
        (self.top, self.waiting) = (cut, rest);
        Some(upper)
    }

    /// Writes the frames to a stack, with a new link for the outermost. The chain of records goes on at `outer`, and the
    /// result is where it starts.
    pub fn restore(&self, stack: &mut [usize], last_link: [usize; 2], outer: usize) -> usize {
        let (start, length) = (stack.as_ptr() as usize, stack.len());
        let (moved, index) = (|address| address - self.top + start, |address| (address - self.top) / WORD);
        stack.copy_from_slice(&self.words[self.index(self.top)..]);
        self.links().for_each(|link| stack[index(link)] = moved(self.at(link)));
        stack[length - 2..].copy_from_slice(&last_link);
        let mut records = self.records().peekable();
        let first = records.peek().copied().map_or(outer, moved);
        while let Some(record) = records.next() {
            let frame = record + offset_of!(Waiting, frame);
            stack[index(frame)] = moved(self.at(frame));
            stack[index(record + offset_of!(Waiting, previous))] = records.peek().copied().map_or(outer, moved);
        }
        first
    }
}
