//! Ctrl-C while an entry runs.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

static INTERRUPT: OnceLock<Arc<AtomicBool>> = OnceLock::new();

pub fn interrupt_flag() -> &'static Arc<AtomicBool> {
    INTERRUPT.get_or_init(Arc::default)
}

/// From now on Ctrl-C sets the flag, rather than ending the process.
#[cfg(unix)]
pub fn catch_interrupts() {
    extern "C" fn handle(_: libc::c_int) {
        if let Some(flag) = INTERRUPT.get() {
            flag.store(true, std::sync::atomic::Ordering::Relaxed);
        }
    }
    // SAFETY: the handler only uses atomics, which a signal may do.
    unsafe { libc::signal(libc::SIGINT, handle as extern "C" fn(libc::c_int) as libc::sighandler_t) };
}

/// Waits a moment for standard input, and says whether a read of it would return at once.
#[cfg(unix)]
pub fn input_is_ready() -> bool {
    let mut input = libc::pollfd { fd: libc::STDIN_FILENO, events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one live `pollfd`.
    match unsafe { libc::poll(&mut input, 1, 100) } {
        -1 => std::io::Error::last_os_error().kind() != std::io::ErrorKind::Interrupted,
        ready => ready > 0,
    }
}

#[cfg(not(unix))]
pub fn catch_interrupts() {}

#[cfg(not(unix))]
pub fn input_is_ready() -> bool {
    true
}
