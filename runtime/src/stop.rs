//! A request that every script in the process should stop, which the command makes when it gets a signal.
//!
//! Unlike a host's interrupt, it needs no counting code: the machines look at it only where they are slow anyway.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};

use crate::fault::{Fault, Limit};

/// Nothing ever clears it.
pub static REQUESTED: AtomicBool = AtomicBool::new(false);

#[inline(always)]
pub fn check() -> Result<(), Fault> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Fault::Limit(Limit::Interrupted)) } else { Ok(()) }
}

/// A reader that fails once the request is made. Without it, a read that a signal cuts short is just tried again.
pub struct Stoppable<R>(pub R);

impl<R: Read> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}
