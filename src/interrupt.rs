//! Stopping a script from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Stops an engine's script from any thread.
#[derive(Clone, Debug)]
pub struct InterruptHandle(pub(crate) Arc<AtomicBool>);

impl InterruptHandle {
    /// Ends the call in progress with [`Limit::Interrupted`](crate::Limit::Interrupted). If there is none, or it ends
    /// first, the next call is ended instead. A host function is not cut short, but the call ends when it returns.
    pub fn interrupt(&self) {
        self.0.store(true, Relaxed);
    }

    /// Withdraws an interrupt that has not ended a call yet.
    pub fn cancel(&self) {
        self.0.store(false, Relaxed);
    }
}
