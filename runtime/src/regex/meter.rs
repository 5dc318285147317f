//! Paying for a search while it runs.

use crate::builtins::Job;
use crate::fault::{Fault, Limit};

/// Work is counted in bytes, each of which takes about as long as one step of a DFA. It is paid in sums of this size.
pub(super) const INSTALMENT: usize = 4096;

pub struct Meter<'a> {
    pub job: &'a mut dyn Job,
    owed: usize,
}

impl<'a> Meter<'a> {
    pub fn new(job: &'a mut dyn Job) -> Meter<'a> {
        Meter { job, owed: 0 }
    }

    #[inline]
    pub fn charge(&mut self, bytes: usize) -> Result<(), Fault> {
        self.owed = self.owed.saturating_add(bytes);
        if self.owed >= INSTALMENT { self.settle() } else { Ok(()) }
    }

    pub fn settle(&mut self) -> Result<(), Fault> {
        self.job.spend(std::mem::take(&mut self.owed))
    }

    pub fn room(&mut self) -> usize {
        self.job.io().room
    }

    pub fn make_room(&mut self, bytes: usize) -> Result<(), Fault> {
        if bytes <= self.room() { Ok(()) } else { Err(Fault::Limit(Limit::Memory)) }
    }
}
