//! What the table remembers from one operation to the next.
//!
//! An operation is one cast of one value, or one merge. It needs its memos while it lasts, since types share parts and
//! have cycles, so they are cleared only between operations.

use std::hash::Hash;

use hashbrown::HashMap;

use super::{Counts, Tables};

/// A memo with this many entries is cleared before the next operation that could add to it.
pub const MEMO_BOUND: usize = 1 << 16;

/// A memo keeps room for this many entries when it is cleared.
const KEPT_CAPACITY: usize = 256;

/// When coercions are worked out. This changes no outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// At every cast.
    Fresh,
    /// When they are first needed.
    #[default]
    Memo,
    /// As `Memo`, except that those of INOUTFF are built as a program is loaded.
    Ahead,
}

/// Clearing takes time in proportion to capacity, so one large operation must not leave its room to all later ones.
pub(super) fn clear<K: Eq + Hash, V>(memo: &mut HashMap<K, V>) {
    let wanted = (2 * memo.len()).max(KEPT_CAPACITY);
    memo.clear();
    if memo.capacity() > 2 * wanted {
        memo.shrink_to(wanted);
    }
}

fn clear_if_full<K: Eq + Hash, V>(memo: &mut HashMap<K, V>, bound: usize) {
    if memo.len() >= bound {
        clear(memo);
    }
}

impl Tables {
    /// Starts run time: what the compiler has had composed so far is neither remembered nor counted.
    pub fn start(&mut self, mode: Mode) {
        self.mode = mode;
        self.counts = Counts::default();
        self.clear_memos(1);
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Whether the result of one cast may be kept for the next, here or in an inline cache.
    #[inline]
    pub fn remembers(&self) -> bool {
        self.mode != Mode::Fresh
    }

    /// The number of entries in the largest memo.
    pub fn largest_memo(&self) -> usize {
        let rewrites = self.detected.len().max(self.shapes.len());
        let operations = self.resolved.len().max(self.pending.merged.len());
        self.compiled.len().max(self.unlabelled.len()).max(self.composed.len()).max(rewrites).max(operations)
    }

    pub(super) fn begin_operation(&mut self) {
        self.clear_memos(if self.remembers() { MEMO_BOUND } else { 1 });
    }

    pub(super) fn clear_memos(&mut self, bound: usize) {
        clear_if_full(&mut self.compiled, bound);
        clear_if_full(&mut self.unlabelled, bound);
        clear_if_full(&mut self.composed, bound);
        clear_if_full(&mut self.detected, bound);
        clear_if_full(&mut self.resolved, bound);
        clear_if_full(&mut self.shapes, bound);
        clear_if_full(&mut self.pending.merged, bound);
    }
}
