//! The native tier of gradvm: bytecode to x86-64, through Cranelift. It knows no syntax tree.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#[cfg(all(target_arch = "x86_64", unix))]
mod native;

use std::ffi::c_void;

use gradvm_vm::Store;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Compile what runs often, on another thread.
    Background,
    /// The same, on the script's own thread.
    Foreground,
    /// Compile every function before its first call.
    Always,
}

/// Lets a store compile the programs that it loads from now on. On a host that is not supported, it interprets them.
pub fn install(store: &mut Store, mode: Mode) {
    #[cfg(all(target_arch = "x86_64", unix))]
    store.set_native_tier(Box::new(native::CraneliftTier::new(mode)), mode == Mode::Always);
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    let _ = (store, mode);
}

/// Lets [`preempt`] stop native code. Call this before anything is compiled. The code is the same as without.
pub fn allow_preemption() {
    #[cfg(all(target_arch = "x86_64", unix))]
    native::preempt::allow();
}

/// If a signal found its thread in a store's native code, makes the code fail as interrupted once the handler
/// returns. Otherwise it does nothing, and a later signal may have more luck. It works only on Linux.
///
/// # Safety
/// `context` is the third argument of a handler that is running, and not on an alternate stack. Once the store has
/// failed, nothing runs on it or reads its heap.
pub unsafe fn preempt(context: *mut c_void) {
    #[cfg(all(target_arch = "x86_64", unix))]
    // SAFETY: the promise is passed on.
    unsafe {
        native::preempt::preempt(context);
    }
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    let _ = context;
}
