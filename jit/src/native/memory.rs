//! Address space from the system, and the part of it that holds native code.

use std::io;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};
use libc::{PROT_EXEC, PROT_NONE, PROT_READ, PROT_WRITE};

use super::preempt;

/// For all the code of one machine.
pub const CODE_BYTES: usize = 256 << 20;

const _: () = assert!(CODE_BYTES <= i32::MAX as usize, "a direct call reaches only so far");

/// That of every x86-64 system.
const PAGE_BYTES: usize = 4096;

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
    pub fn new(bytes: usize, protection: Protection) -> Option<Mapping> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping touches no memory that is in use.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), bytes, protection as i32, flags, -1, 0) };
        (start != libc::MAP_FAILED).then(|| Mapping { start: start as usize, bytes })
    }

    pub fn end(&self) -> usize {
        self.start + self.bytes
    }

    pub fn protect(&self, offset: usize, bytes: usize, protection: Protection) -> io::Result<()> {
        if offset + bytes > self.bytes {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        // SAFETY: these pages are the mapping's own, and it lends out no reference to them.
        let status = unsafe { libc::mprotect((self.start + offset) as *mut _, bytes, protection as i32) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Gives back the memory of the pages that have been touched.
    ///
    /// # Safety
    /// Nothing in the mapping is in use.
    pub unsafe fn discard(&self) {
        // SAFETY: as promised.
        unsafe { libc::madvise(self.start as *mut _, self.bytes, libc::MADV_DONTNEED) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `new` made this mapping. The machine that ran code in it, or on it, is being dropped.
        unsafe { libc::munmap(self.start as *mut _, self.bytes) };
    }
}

/// Each function gets pages of its own, which are written, then sealed, and never written again.
///
/// Cranelift's own arena panics where the system refuses to seal a page, and leaks its code when it is dropped.
pub struct CodeMemory {
    mapping: Mapping,
    /// In bytes, from the start: the pages that can be run, and those together with the ones being written.
    sealed: usize,
    used: usize,
}

impl CodeMemory {
    pub fn new(bytes: usize) -> Option<CodeMemory> {
        let mapping = Mapping::new(bytes, Protection::Nothing)?;
        preempt::register(mapping.start..mapping.end());
        Some(CodeMemory { mapping, sealed: 0, used: 0 })
    }
}

impl Drop for CodeMemory {
    fn drop(&mut self) {
        preempt::unregister(self.mapping.start);
    }
}

impl JITMemoryProvider for CodeMemory {
    fn allocate(&mut self, size: usize, align: u64, kind: JITMemoryKind) -> io::Result<*mut u8> {
        if !matches!(kind, JITMemoryKind::Executable) || align > PAGE_BYTES as u64 {
            return Err(io::ErrorKind::Unsupported.into());
        }
        let (offset, bytes) = (self.used, size.next_multiple_of(PAGE_BYTES));
        self.mapping.protect(offset, bytes, Protection::Write)?;
        self.used += bytes;
        Ok((self.mapping.start + offset) as *mut u8)
    }

    /// Dropping does this.
    unsafe fn free_memory(&mut self) {}

    /// x86-64 keeps its caches coherent, so there are none to flush.
    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let sealing = self.mapping.protect(self.sealed, self.used - self.sealed, Protection::Run);
        sealing.map(|()| self.sealed = self.used).map_err(|err| ModuleError::Allocation { err })
    }
}
