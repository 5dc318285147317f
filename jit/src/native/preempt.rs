//! Stopping native code from a signal handler, so that its loops need no test.
//!
//! The handler looks at where the thread was. If that is in compiled code, the thread holds no lock and is inside no
//! Rust function, so the handler may do what a failing helper does: add the frames to an error, and send the thread to
//! the activation's exit. An object may be left half made, so the store is then fit only to be dropped.

use std::ffi::c_void;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);

/// The region for code.
static START: AtomicUsize = AtomicUsize::new(0);
static END: AtomicUsize = AtomicUsize::new(0);

pub fn allow() {
    IS_ALLOWED.store(true, Relaxed);
}

pub fn is_allowed() -> bool {
    IS_ALLOWED.load(Relaxed)
}

pub fn register(code: Range<usize>) {
    if is_allowed() && START.compare_exchange(0, code.start, Relaxed, Relaxed).is_ok() {
        END.store(code.end, Relaxed);
    }
}

pub fn unregister(start: usize) {
    if START.load(Relaxed) == start {
        END.store(0, Relaxed);
        START.store(0, Relaxed);
    }
}

/// # Safety
/// As for [`crate::preempt`].
#[cfg(target_os = "linux")]
pub unsafe fn preempt(context: *mut c_void) {
    use gradvm_runtime::fault::{Fault, Limit};
    use gradvm_vm::Store;

    use super::activation::Activation;
    use super::trampolines;

    // SAFETY: as promised.
    let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
    let [address, frame, store] =
        [libc::REG_RIP, libc::REG_RBP, libc::REG_R15].map(|it| registers[it as usize] as usize);
    if !(START.load(Relaxed)..END.load(Relaxed)).contains(&address) {
        return;
    }
    // SAFETY: compiled code keeps its store in `r15`, and runs only within the innermost activation.
    let activation = unsafe { &mut *((*(store as *const Store)).shared.activation as *mut Activation) };
    if activation.fail_at(address, frame, Fault::Limit(Limit::Interrupted)) {
        registers[libc::REG_RIP as usize] = trampolines::leave as *const () as i64;
    }
}

/// # Safety
/// It does nothing.
#[cfg(not(target_os = "linux"))]
pub unsafe fn preempt(_: *mut c_void) {}
