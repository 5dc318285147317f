//! The memory that objects live in.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use memmap2::{MmapMut, MmapRaw};

use crate::CHECKED;
use crate::word::{self, Word};

/// What a checked build leaves in memory that no longer holds objects. It is no header.
pub(super) const POISON: u8 = 0xDE;

const CHUNK_WORDS: usize = 32 * 1024;
/// In a large space, so that little is lost where an object does not fit the end of a chunk.
const LONG_CHUNK_WORDS: usize = 128 * 1024;

/// Words whose addresses can be told from the other values in a Dyn. They are freed on drop.
pub(super) struct Block {
    start: NonNull<Word>,
    layout: Layout,
    /// Set unless the words are the allocator's.
    mapping: Option<MmapRaw>,
}

impl Block {
    pub fn new(words: usize, zeroed: bool) -> Option<Block> {
        let layout = Layout::array::<Word>(words.max(1)).ok()?;
        // SAFETY: the layout is not empty.
        let start = unsafe { if zeroed { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) } };
        Some(Block { start: NonNull::new(start.cast())?, layout, mapping: None }).filter(Block::is_addressable)
    }

    /// Words that take no memory until they are used, and that leave the allocator's free lists alone.
    pub fn untouched(words: usize) -> Option<Block> {
        let layout = Layout::array::<Word>(words).ok()?;
        let Ok(mapping) = MmapMut::map_anon(layout.size()).map(MmapRaw::from) else { return Block::new(words, false) };
        let start = NonNull::new(mapping.as_mut_ptr().cast())?;
        Some(Block { start, layout, mapping: Some(mapping) }).filter(Block::is_addressable)
    }

    fn is_addressable(&self) -> bool {
        word::is_pointer(Word::from(self.start().wrapping_add(self.words())))
    }

    pub fn start(&self) -> *mut Word {
        self.start.as_ptr()
    }

    pub fn words(&self) -> usize {
        self.layout.size() / size_of::<Word>()
    }

    /// Frees the block, and has the system take its pages, which the allocator might keep for ever.
    fn give_back(self) {
        #[cfg(unix)]
        {
            // SAFETY: this only asks for a number.
            let Ok(page @ 1..) = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }) else { return };
            let start = self.start() as usize;
            let (first, end) = (start.next_multiple_of(page), (start + self.layout.size()) / page * page);
            if first < end {
                // SAFETY: these pages lie wholly within the block, whose content is never read again.
                unsafe { libc::madvise(first as *mut libc::c_void, end - first, libc::MADV_DONTNEED) };
            }
        }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if self.mapping.is_some() {
            return;
        }
        // SAFETY: this is the allocation that `new` made, with its layout.
        unsafe {
            if CHECKED {
                self.start().write_bytes(POISON, self.words().min(CHUNK_WORDS));
            }
            alloc::dealloc(self.start().cast(), self.layout);
        }
    }
}

/// Blocks that a large heap has emptied. Using one again saves its page faults. For any other block that the heap takes,
/// as much is given back to the system, so these never raise the peak.
#[derive(Default)]
pub(super) struct Spares {
    /// In order of size, once they are limited.
    blocks: Vec<Block>,
    /// The words that were given back beyond those that were taken.
    credit: usize,
}

impl Spares {
    pub fn add(&mut self, block: Block) {
        if self.blocks.try_reserve(1).is_ok() { self.blocks.push(block) } else { block.give_back() }
    }

    /// Gives back all but so many bytes.
    pub fn limit(&mut self, bytes: usize) {
        self.blocks.sort_unstable_by_key(Block::words);
        self.credit = 0;
        self.give_back(self.blocks.iter().map(Block::words).sum::<usize>().saturating_sub(bytes / 8));
        if self.blocks.is_empty() {
            self.blocks = Vec::new();
        }
    }

    fn give_back(&mut self, words: usize) {
        while self.credit < words
            && let Some(block) = self.blocks.pop()
        {
            self.credit += block.words();
            block.give_back();
        }
        self.credit = self.credit.saturating_sub(words);
    }

    /// A spare block of this size, or else a new one.
    pub fn take(&mut self, words: usize, zeroed: bool) -> Option<Block> {
        let end = self.blocks.partition_point(|block| block.words() <= words);
        if self.blocks[..end].last().is_none_or(|block| block.words() != words) {
            self.give_back(words);
            return Block::new(words, zeroed);
        }
        let block = self.blocks.remove(end - 1);
        if zeroed {
            // SAFETY: the block has so many words, and holds no object.
            unsafe { block.start().write_bytes(0, words) }
        }
        Some(block)
    }
}

/// Objects that lie one after another in chunks, and a cursor that visits each once.
#[derive(Default)]
pub(super) struct Space {
    /// Each with the number of words in use, which for the last is `top`.
    chunks: Vec<(Block, usize)>,
    top: usize,
    end: usize,
    /// The bytes of all chunks.
    pub bytes: usize,
    cursor: (usize, usize),
    /// For large objects too.
    pub spares: Spares,
}

/// Room for all that a collection might add to the old space. A collection cannot stop half way, so it goes on here if the system
/// refuses it a chunk.
#[derive(Default)]
pub(super) struct Reserve(Option<Block>);

impl Reserve {
    /// Makes sure that `space` can take `words` more.
    pub fn cover(&mut self, space: &mut Space, words: usize) -> Option<()> {
        let wanted = (words + 1).next_multiple_of(CHUNK_WORDS);
        if !self.0.as_ref().is_some_and(|block| (wanted..=4 * wanted).contains(&block.words())) {
            self.release();
            self.0 = Some(Block::untouched(wanted)?);
        }
        space.chunks.try_reserve(1).ok()
    }

    /// Holds on to at least this much address space, and takes more only seldom.
    pub fn hold(&mut self, words: usize) -> Option<()> {
        if self.0.as_ref().is_none_or(|block| block.words() < words) {
            self.release();
            self.0 = Some(Block::untouched(words + words / 2)?);
        }
        Some(())
    }

    pub fn release(&mut self) {
        self.0 = None;
    }
}

impl Space {
    /// It cannot fail for as many words as `reserve` covers.
    #[inline(always)]
    pub fn allocate(&mut self, words: usize, reserve: &mut Reserve) -> Option<*mut Word> {
        if self.end - self.top < words * 8 {
            self.add_chunk(words, reserve)?;
        }
        self.top += words * 8;
        Some((self.top - words * 8) as *mut Word)
    }

    /// At least the bytes that objects take.
    pub fn used_bytes(&self) -> usize {
        self.bytes - (self.end - self.top)
    }

    /// A chunk of at least `words`, for which the list has room.
    fn new_chunk(&mut self, words: usize, reserve: &mut Reserve) -> Option<Block> {
        // Small at first, so that a small script stays small.
        let so_far = self.bytes / 8;
        let size = so_far.clamp(512, CHUNK_WORDS).max((so_far / 32).min(LONG_CHUNK_WORDS)).max(words);
        // The list keeps a place free for the reserve.
        let chunk = self.chunks.try_reserve(2).ok().and_then(|()| self.spares.take(size, false));
        let block = chunk.or_else(|| reserve.0.take_if(|block| block.words() >= words))?;
        self.bytes += block.words() * 8;
        Some(block)
    }

    #[cold]
    fn add_chunk(&mut self, words: usize, reserve: &mut Reserve) -> Option<()> {
        let block = self.new_chunk(words, reserve)?;
        if let Some((last, used)) = self.chunks.last_mut() {
            *used = (self.top - last.start() as usize) / 8;
        }
        self.top = block.start() as usize;
        self.end = self.top + block.words() * 8;
        self.chunks.push((block, 0));
        Some(())
    }

    /// Hands the space out again from its start, and replaces each number of words with an address. Nothing is written.
    /// Groups of the space's own objects must come first and in order, and `reserve` must cover the others.
    /// [`trim`](Self::trim) must follow.
    pub fn refill<'a>(&mut self, groups: impl Iterator<Item = &'a mut usize>, reserve: &mut Reserve) {
        self.chunks.iter_mut().for_each(|(_, used)| *used = 0);
        let mut index = 0;
        for group in groups {
            let words = *group;
            while self.chunks.get(index).is_some_and(|(block, used)| block.words() - used < words) {
                index += 1;
            }
            if index == self.chunks.len() {
                let block = self.new_chunk(words, reserve).expect("the reserve has room for all that comes in");
                self.chunks.push((block, 0));
            }
            let (block, used) = &mut self.chunks[index];
            *group = block.start().wrapping_add(*used) as usize;
            *used += words;
        }
    }

    /// Gives up the chunks that are empty after a refill, and puts the cursor after the last object.
    pub fn trim(&mut self, mut free: impl FnMut(&mut Spares, Block)) {
        self.chunks.extract_if(.., |(_, used)| *used == 0).for_each(|(block, _)| free(&mut self.spares, block));
        (self.top, self.end, self.bytes, self.cursor) = (0, 0, 0, (0, 0));
        for (index, (block, used)) in self.chunks.iter().enumerate() {
            let start = block.start() as usize;
            (self.top, self.end, self.cursor) = (start + used * 8, start + block.words() * 8, (index, *used));
            self.bytes += block.words() * 8;
            if CHECKED {
                // SAFETY: this is the part of the chunk that holds no object.
                unsafe { (self.top as *mut u8).write_bytes(POISON, self.end - self.top) }
            }
        }
    }

    /// The objects of each chunk.
    pub fn runs(&self) -> impl ExactSizeIterator<Item = std::ops::Range<*mut Word>> {
        let last = self.chunks.len().wrapping_sub(1);
        self.chunks.iter().enumerate().map(move |(index, (block, used))| {
            block.start()..if index == last { self.top as *mut Word } else { block.start().wrapping_add(*used) }
        })
    }

    /// The next run of objects that the cursor has not passed yet.
    pub fn take_unvisited(&mut self) -> Option<std::ops::Range<*mut Word>> {
        loop {
            let (index, from) = self.cursor;
            let (block, used) = self.chunks.get(index)?;
            let is_last = index + 1 == self.chunks.len();
            let used = if is_last { (self.top - block.start() as usize) / 8 } else { *used };
            if from < used {
                self.cursor.1 = used;
                return Some(block.start().wrapping_add(from)..block.start().wrapping_add(used));
            }
            if is_last {
                return None;
            }
            self.cursor = (index + 1, 0);
        }
    }
}
