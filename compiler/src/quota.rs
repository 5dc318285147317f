//! A host's limits on the time and the memory of compiling.
//!
//! Each stage spends about as many bytes as it allocates for each token or expression, and winds down once that is
//! refused. What it has made by then is thrown away. The clock is read once for each slice of bytes.

use std::cell::Cell;
use std::time::{Duration, Instant};

use gradvm_runtime::label::Span;

use crate::diagnostic::Diagnostic;

/// What the stages spend, with room for the lists that they double.
pub(crate) mod cost {
    pub const SOURCE_BYTE: usize = 16;
    pub const TOKEN: usize = 128;
    pub const SYNTAX_NODE: usize = 320;
    pub const CHECKED_NODE: usize = 256;
    pub const CLASS: usize = 128;
    pub const REWRITTEN_NODE: usize = 96;
    pub const ANALYSED_NODE: usize = 64;
    pub const EMITTED_NODE: usize = 160;
    pub const FUNCTION: usize = 768;
    pub const CAPTURE: usize = 96;
    pub const ERROR: usize = 2048;
    /// The stack that one level of nesting takes, in the stage that takes most.
    pub const LEVEL: usize = 2048;
    /// For a step that takes time, but next to no memory.
    pub const STEP: usize = 16;
}

/// What a stage reports as it winds down. Nobody sees it.
pub(crate) fn exceeded(span: Span) -> Diagnostic {
    Diagnostic::new(span, "compiling has passed a limit of the host's")
}

const SLICE_BYTES: usize = 32 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quota {
    pub time: Option<Duration>,
    pub bytes: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exceeded {
    Time(Duration),
    Bytes(usize),
}

#[derive(Clone, Copy)]
struct Account {
    quota: Quota,
    start: Instant,
    /// Up to the end of the current slice.
    spent: usize,
    exceeded: Option<Exceeded>,
}

thread_local! {
    // Every stage would otherwise have to pass these to all its parts.
    static LEFT_IN_SLICE: Cell<usize> = const { Cell::new(usize::MAX) };
    static ACCOUNT: Cell<Option<Account>> = const { Cell::new(None) };
}

/// Puts back the account of an outer compilation, whose loader has begun another.
struct Outer(usize, Option<Account>);

impl Drop for Outer {
    fn drop(&mut self) {
        LEFT_IN_SLICE.set(self.0);
        ACCOUNT.set(self.1);
    }
}

impl Quota {
    /// Runs `compile`, and drops its result if it goes over this quota.
    pub fn enforce<R>(self, compile: impl FnOnce() -> R) -> Result<R, Exceeded> {
        let is_limited = self != Quota::default();
        let account = is_limited.then(|| Account { quota: self, start: Instant::now(), spent: 0, exceeded: None });
        let _outer = Outer(LEFT_IN_SLICE.replace(0), ACCOUNT.replace(account));
        let result = compile();
        ACCOUNT.get().and_then(|account| account.exceeded).map_or(Ok(result), Err)
    }
}

/// Whether the work may go on. After one refusal it never may.
#[inline]
pub(crate) fn spend(bytes: usize) -> bool {
    let left = LEFT_IN_SLICE.get();
    if bytes >= left {
        return next_slice(bytes - left);
    }
    LEFT_IN_SLICE.set(left - bytes);
    true
}

/// Pays for the text of a file, and gives an empty one if that is refused.
pub fn admit(text: String) -> String {
    if spend(text.len() * cost::SOURCE_BYTE) { text } else { String::new() }
}

/// Whether it is worth working out what to spend.
#[inline]
pub(crate) fn is_limited() -> bool {
    LEFT_IN_SLICE.get() <= SLICE_BYTES
}

#[inline]
pub fn is_exceeded() -> bool {
    !spend(0)
}

/// Reads the clock now, after a wait that has cost no memory.
pub(crate) fn check_clock() -> bool {
    let unused = LEFT_IN_SLICE.replace(0);
    ACCOUNT.set(ACCOUNT.get().map(|account| Account { spent: account.spent - unused, ..account }));
    next_slice(0)
}

#[cold]
fn next_slice(overdrawn: usize) -> bool {
    let Some(mut account) = ACCOUNT.get() else {
        LEFT_IN_SLICE.set(usize::MAX);
        return true;
    };
    let (Quota { time, bytes }, spent) = (account.quota, account.spent.saturating_add(overdrawn));
    account.exceeded = account
        .exceeded
        .or(bytes.filter(|&most| spent >= most).map(Exceeded::Bytes))
        .or_else(|| time.filter(|&most| account.start.elapsed() >= most).map(Exceeded::Time));
    let slice = if account.exceeded.is_some() { 0 } else { SLICE_BYTES.min(bytes.unwrap_or(usize::MAX) - spent) };
    LEFT_IN_SLICE.set(slice);
    ACCOUNT.set(Some(Account { spent: spent + slice, ..account }));
    account.exceeded.is_none()
}

/// Spends what a count has grown by since it was last seen.
#[derive(Default)]
pub(crate) struct Gauge(Cell<usize>);

impl Gauge {
    pub fn starting_at(bytes: usize) -> Gauge {
        Gauge(bytes.into())
    }

    #[inline]
    pub fn rise_to(&self, bytes: usize) -> bool {
        spend(bytes.saturating_sub(self.0.replace(bytes.max(self.0.get()))))
    }
}
