//! The one region that holds the native code of every store in the process.
//!
//! Each piece of code has whole pages to itself, so protecting them never disturbs code that another thread is running.

use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

use gradvm_runtime::{CHECKED, lock};
use range_alloc::RangeAllocator;

use super::memory::{Mapping, PAGE_BYTES, Protection};
use super::preempt;

pub const CODE_BYTES: usize = 512 << 20;

const _: () = assert!(CODE_BYTES <= i32::MAX as usize, "a direct call reaches only so far");

pub struct CodeRegion {
    mapping: Mapping,
    /// Of offsets in bytes.
    pages: Mutex<RangeAllocator<usize>>,
}

/// Why there is no code.
pub enum NoCode {
    /// Cranelift or the audit has rejected the function.
    Unfit,
    RegionIsFull,
    /// The system does not let the pages be written, or be run.
    Refused,
}

impl CodeRegion {
    /// The process's region, which is mapped while any store holds it.
    pub fn shared() -> Option<Arc<CodeRegion>> {
        static SHARED: Mutex<Weak<CodeRegion>> = Mutex::new(Weak::new());
        let mut shared = lock(&SHARED);
        shared.upgrade().or_else(|| CodeRegion::new(CODE_BYTES).inspect(|region| *shared = Arc::downgrade(region)))
    }

    pub fn new(bytes: usize) -> Option<Arc<CodeRegion>> {
        let mapping = Mapping::new(bytes, Protection::Nothing)?;
        preempt::register(mapping.addresses());
        Some(Arc::new(CodeRegion { mapping, pages: Mutex::new(RangeAllocator::new(0..bytes)) }))
    }

    /// Has `write` fill `bytes` of new pages, which it sees at the address where they will run, and then seals them.
    pub fn add(self: &Arc<Self>, bytes: usize, write: impl FnOnce(&mut [u8])) -> Result<Code, NoCode> {
        let pages = lock(&self.pages).allocate_range(bytes.next_multiple_of(PAGE_BYTES));
        let code = Code { pages: pages.map_err(|_| NoCode::RegionIsFull)?, region: self.clone() };
        let protect = |protection| self.mapping.protect(code.pages.clone(), protection).ok_or(NoCode::Refused);
        protect(Protection::Write)?;
        // SAFETY: the pages are writable, and are `code`'s alone.
        write(unsafe { std::slice::from_raw_parts_mut(code.address() as *mut u8, bytes) });
        // x86-64 keeps its caches coherent, so there are none to flush.
        protect(Protection::Run)?;
        Ok(code)
    }
}

impl Drop for CodeRegion {
    fn drop(&mut self) {
        preempt::unregister(self.mapping.addresses().start);
    }
}

/// Pages of machine code. Its owner must not drop it while it runs, or can still be called.
pub struct Code {
    region: Arc<CodeRegion>,
    pages: Range<usize>,
}

impl Code {
    pub fn address(&self) -> usize {
        self.region.mapping.addresses().start + self.pages.start
    }

    pub fn bytes(&self) -> usize {
        self.pages.len()
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the pages are this value's own, and nothing runs in them.
        unsafe { self.region.mapping.discard(self.pages.clone()) };
        // The fast build leaves the empty pages as they are: each hole would split the mapping, and a process may have
        // only so many.
        if CHECKED {
            self.region.mapping.protect(self.pages.clone(), Protection::Nothing);
        }
        lock(&self.region.pages).free_range(self.pages.clone());
    }
}
