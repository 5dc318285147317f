//! The memory that objects live in.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use memmap2::{MmapMut, MmapRaw};

use crate::CHECKED;
use crate::word::{self, Word};

/// What a checked build leaves in memory that no longer holds objects. It is no header.
pub(super) const POISON: u8 = 0xDE;

const CHUNK_WORDS: usize = 32 * 1024;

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
}

/// Room for all that a collection might copy. A collection cannot stop half way, so it goes on here if the system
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

    /// At least the words that objects take.
    pub fn used_words(&self) -> usize {
        (self.bytes - (self.end - self.top)) / 8
    }

    #[cold]
    fn add_chunk(&mut self, words: usize, reserve: &mut Reserve) -> Option<()> {
        // Small at first, so that a small script stays small.
        let size = (self.bytes / 8).clamp(512, CHUNK_WORDS).max(words);
        // The list keeps a place free for the reserve.
        let chunk = self.chunks.try_reserve(2).ok().and_then(|()| Block::new(size, false));
        let block = chunk.or_else(|| reserve.0.take_if(|block| block.words() >= words))?;
        if let Some((last, used)) = self.chunks.last_mut() {
            *used = (self.top - last.start() as usize) / 8;
        }
        self.top = block.start() as usize;
        self.end = self.top + block.words() * 8;
        self.bytes += block.words() * 8;
        self.chunks.push((block, 0));
        Some(())
    }

    /// The objects of each chunk.
    pub fn runs(&self) -> impl Iterator<Item = std::ops::Range<*mut Word>> {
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
