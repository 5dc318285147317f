//! Address space from the system.

use std::ops::Range;

use libc::{PROT_EXEC, PROT_NONE, PROT_READ, PROT_WRITE};

/// That of every x86-64 system.
pub const PAGE_BYTES: usize = 4096;

/// What may be done with a page. None is both written and run.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Protection {
    Nothing = PROT_NONE,
    Write = PROT_READ | PROT_WRITE,
    Run = PROT_READ | PROT_EXEC,
}

/// Address space, of which only the pages that are touched take memory. It is given back on drop.
pub struct Mapping {
    start: usize,
    bytes: usize,
}

impl Mapping {
    /// Where address space is limited, as much again must be left, or the heap would run out for the tier's sake.
    pub fn new(bytes: usize, protection: Protection) -> Option<Mapping> {
        let _left_over = Mapping::map(bytes, Protection::Nothing)?;
        Mapping::map(bytes, protection)
    }

    fn map(bytes: usize, protection: Protection) -> Option<Mapping> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping touches no memory that is in use.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, protection as i32, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Mapping { start: start as usize, bytes })
    }

    #[inline(always)]
    pub fn addresses(&self) -> Range<usize> {
        self.start..self.start + self.bytes
    }

    /// `None` if the system refuses.
    pub fn protect(&self, offsets: Range<usize>, protection: Protection) -> Option<()> {
        assert!(offsets.end <= self.bytes);
        // SAFETY: these pages are the mapping's own, and it lends out no reference to them.
        let status =
            unsafe { libc::mprotect((self.start + offsets.start) as *mut _, offsets.len(), protection as i32) };
        (status == 0).then_some(())
    }

    /// Gives back the memory of these pages.
    ///
    /// # Safety
    /// Nothing in them is in use.
    pub unsafe fn discard(&self, offsets: Range<usize>) {
        assert!(offsets.end <= self.bytes);
        // SAFETY: as promised.
        unsafe { libc::madvise((self.start + offsets.start) as *mut _, offsets.len(), libc::MADV_DONTNEED) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `map` made this mapping. Code keeps its region alive, and an activation holds its stack.
        unsafe { libc::munmap(self.start as *mut _, self.bytes) };
    }
}
