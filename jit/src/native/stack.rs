//! The stack that native code runs on, so that a script's depth never becomes the host's.

use gradvm_vm::STACK_LIMIT_BYTES;

/// Below the limit for scripts: room for the Rust code that native code calls, the compiler included.
const HEADROOM_BYTES: usize = 8 << 20;
const GUARD_BYTES: usize = 64 << 10;
const BYTES: usize = STACK_LIMIT_BYTES + HEADROOM_BYTES;

/// Address space, of which only the pages that are touched take memory.
pub struct NativeStack {
    start: *mut libc::c_void,
}

impl NativeStack {
    pub fn new() -> Option<NativeStack> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping touches no memory that is in use.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), BYTES, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        let stack = (start != libc::MAP_FAILED).then(|| NativeStack { start })?;
        // SAFETY: these pages are a part of that mapping.
        (unsafe { libc::mprotect(start, GUARD_BYTES, libc::PROT_NONE) } == 0).then_some(stack)
    }

    pub fn top(&self) -> usize {
        self.start as usize + BYTES
    }

    pub fn contains(&self, address: usize) -> bool {
        (self.start as usize..self.top()).contains(&address)
    }

    /// Gives back the pages that a deep recursion has touched. No code is running on them.
    pub fn release(&self) {
        // SAFETY: this is the mapping that `new` made, and nothing in it is in use.
        unsafe { libc::madvise(self.start, BYTES, libc::MADV_DONTNEED) };
    }
}

impl Drop for NativeStack {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no code runs on it while its owner is dropped.
        unsafe { libc::munmap(self.start, BYTES) };
    }
}
