//! The limits of one task, and its pauses.

use std::time::{Duration, Instant};

use gradvm_runtime::fault::{Fault, Limit};

use super::{FUEL_MARGIN, Metering};
use crate::Store;
use crate::error::Trap;

/// What one task may still use, within the store's own limits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    pub fuel: Option<u64>,
    /// Its own, if that has replaced the store's.
    pub timeout: Option<Option<Duration>>,
    /// The time that it has run under a timeout.
    pub spent: Duration,
    /// The fuel after which it pauses.
    pub pause_after: Option<u64>,
}

/// The stricter of two limits.
#[inline(always)]
fn least(a: Option<u64>, b: Option<u64>) -> Option<u64> {
    a.zip(b).map(|(a, b)| a.min(b)).or(a).or(b)
}

impl Store {
    /// Does a task's `work` within its allowance, and takes what that uses off its fuel and its time.
    #[inline(always)]
    pub fn within<R>(
        &mut self,
        allowance: &mut Allowance,
        work: impl FnOnce(&mut Store) -> Result<R, Trap>,
    ) -> Result<R, Trap> {
        let counts = allowance.fuel.is_some() | allowance.pause_after.is_some() | self.meter.pause_at.is_some();
        let outer_fuel = counts.then(|| self.lend_fuel(allowance));
        let is_timed = self.meter.limits.timeout.is_some() | allowance.timeout.is_some();
        let outer_time = is_timed.then(|| self.lend_time(allowance));
        let result = match outer_time {
            Some((_, Some(_))) if self.has_no_time(allowance) => Err(Fault::Limit(Limit::Deadline).into()),
            _ => work(self),
        };
        if let Some((deadline, start)) = outer_time {
            self.meter.limits.deadline = deadline;
            allowance.spent += start.map_or(Duration::ZERO, |start| start.elapsed());
        }
        if let Some(outer) = outer_fuel {
            self.reclaim_fuel(allowance, outer);
        }
        result
    }

    fn time_left(&self, allowance: &Allowance) -> Option<Duration> {
        allowance.timeout.unwrap_or(self.meter.limits.timeout).map(|timeout| timeout.saturating_sub(allowance.spent))
    }

    fn has_no_time(&self, allowance: &Allowance) -> bool {
        self.time_left(allowance) == Some(Duration::ZERO)
    }

    /// Gives the deadline that there was, and the time if the task has a timeout.
    #[inline(never)]
    fn lend_time(&mut self, allowance: &Allowance) -> (Option<Instant>, Option<Instant>) {
        // A call that polls a task goes on under its own time.
        if self.is_running() {
            self.start_clock();
        }
        let (outer, time) = (self.meter.limits.deadline, self.time_left(allowance));
        let start = time.inspect(|_| self.count_at_least(Metering::Fuel)).map(|_| Instant::now());
        let deadline = start.zip(time).and_then(|(start, time)| start.checked_add(time));
        (self.meter.limits.deadline, self.meter.is_clock_due) = (deadline.into_iter().chain(outer).min(), false);
        (outer, start)
    }

    /// Gives the fuel that there was, and where the next pause was.
    #[inline(never)]
    fn lend_fuel(&mut self, allowance: &Allowance) -> [Option<u64>; 2] {
        self.count_at_least(Metering::Fuel);
        self.withdraw_slice();
        // Only an outer task's pause needs the count so far, which a host function may have made huge.
        self.meter.issued = if self.is_running() { self.meter.issued } else { 0 };
        let outer = [self.fuel_left(), self.meter.pause_at];
        let pause_at = allowance.pause_after.map(|fuel| self.meter.issued.saturating_add(fuel.max(1)));
        self.start_counting(least(allowance.fuel, outer[0]), pause_at);
        outer
    }

    #[inline(never)]
    fn reclaim_fuel(&mut self, allowance: &mut Allowance, [outer, pause_at]: [Option<u64>; 2]) {
        self.withdraw_slice();
        let used = least(allowance.fuel, outer).map_or(0, |granted| granted - self.meter.reserve);
        allowance.fuel = allowance.fuel.map(|fuel| fuel - used);
        self.start_counting(outer.map(|fuel| fuel - used), pause_at);
    }

    #[inline]
    fn start_counting(&mut self, fuel: Option<u64>, pause_at: Option<u64>) {
        (self.meter.limits.fuel, self.meter.reserve, self.meter.pause_at) = (fuel, fuel.unwrap_or(0), pause_at);
        self.add_slice(pause_at.map(|at| at.saturating_sub(self.meter.issued)));
    }

    /// Follows a callback, which cannot pause and so may have begun a slice that goes beyond the next pause.
    #[inline(always)]
    pub(crate) fn recut_slice(&mut self) {
        if let Some(at) = self.meter.pause_at {
            // It never grows, since the clock is read only when it ends.
            let left = self.shared.fuel.max(0) as u64;
            self.withdraw_slice();
            self.add_slice(Some(left.min(at.saturating_sub(self.meter.issued))));
        }
    }

    /// Puts what is left of the current slice back.
    #[inline]
    fn withdraw_slice(&mut self) {
        let left = std::mem::take(&mut self.shared.fuel);
        self.meter.reserve = self.meter.reserve.saturating_add_signed(left);
        self.meter.issued = self.meter.issued.saturating_add_signed(-left);
    }

    /// The fuel that is not in the current slice, until a pause that can be made.
    #[inline(always)]
    pub(super) fn until_pause(&self) -> Option<u64> {
        self.meter.pause_at.filter(|_| self.can_wait()).map(|at| at.saturating_sub(self.meter.issued))
    }

    /// Ask this when the slice is overdrawn.
    pub(crate) fn is_pause_due(&self) -> bool {
        self.until_pause() == Some(0)
    }

    #[inline(always)]
    pub(crate) fn is_pause_near(&self) -> bool {
        self.until_pause().is_some_and(|left| left.saturating_add_signed(self.shared.fuel) < FUEL_MARGIN as u64)
    }
}
