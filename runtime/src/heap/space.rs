//! The memory that objects live in.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use crate::CHECKED;
use crate::word::Word;

/// What a checked build leaves in memory that no longer holds objects. It is no header.
pub(super) const POISON: u8 = 0xDE;

const CHUNK_WORDS: usize = 32 * 1024;

/// Words from the system allocator, freed on drop.
pub(super) struct Block {
    start: NonNull<Word>,
    words: usize,
}

impl Block {
    pub fn new(words: usize, zeroed: bool) -> Option<Block> {
        let layout = Layout::array::<Word>(words.max(1)).ok()?;
        // SAFETY: the layout is not empty.
        let start = unsafe { if zeroed { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) } };
        Some(Block { start: NonNull::new(start.cast())?, words: words.max(1) })
    }

    pub fn start(&self) -> *mut Word {
        self.start.as_ptr()
    }

    pub fn words(&self) -> usize {
        self.words
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: this is the allocation that `new` made, with its layout.
        unsafe {
            if CHECKED {
                self.start().write_bytes(POISON, self.words.min(CHUNK_WORDS));
            }
            alloc::dealloc(self.start().cast(), Layout::from_size_align_unchecked(self.words * 8, 8));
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

impl Space {
    #[inline(always)]
    pub fn allocate(&mut self, words: usize) -> Option<*mut Word> {
        if self.end - self.top < words * 8 {
            self.add_chunk(words)?;
        }
        self.top += words * 8;
        Some((self.top - words * 8) as *mut Word)
    }

    #[cold]
    fn add_chunk(&mut self, words: usize) -> Option<()> {
        // Small at first, so that a small script stays small.
        let block = Block::new((self.bytes / 8).clamp(512, CHUNK_WORDS).max(words), false)?;
        if let Some((last, used)) = self.chunks.last_mut() {
            *used = (self.top - last.start() as usize) / 8;
        }
        self.top = block.start() as usize;
        self.end = self.top + block.words() * 8;
        self.bytes += block.words() * 8;
        self.chunks.push((block, 0));
        Some(())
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
