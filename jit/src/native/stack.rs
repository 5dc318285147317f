//! The stack that native code runs on, so that a script's depth never becomes the host's.

use std::cell::RefCell;

use gradvm_vm::NATIVE_STACK_BYTES as BYTES;

const GUARD_BYTES: usize = 64 << 10;

/// The stacks that are not in use. A machine seldom has more than one in all.
pub struct Stacks(RefCell<Vec<NativeStack>>);

impl Stacks {
    pub fn new() -> Option<Stacks> {
        Some(Stacks(RefCell::new(vec![NativeStack::new()?])))
    }

    #[inline(always)]
    pub fn take(&self) -> Option<NativeStack> {
        self.0.borrow_mut().pop().or_else(NativeStack::new)
    }

    #[inline(always)]
    pub fn give_back(&self, stack: NativeStack) {
        self.0.borrow_mut().push(stack);
    }
}

/// Address space, of which only the pages that are touched take memory.
pub struct NativeStack {
    start: *mut libc::c_void,
}

impl NativeStack {
    #[cold]
    fn new() -> Option<NativeStack> {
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
