//! Making sure of room on the Rust stack.
//!
//! `stacker` knows only a thread's stack and its own segments. On a stack of native code it would map a segment at
//! every check, or never, depending on where that stack happens to lie. So such a stack is declared here.

use std::cell::Cell;
use std::ops::Range;

thread_local! {
    static DECLARED: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Runs `work`, which switches to the stack at these addresses, and does not unwind.
#[inline(always)]
pub fn declare<R>(stack: Range<usize>, work: impl FnOnce() -> R) -> R {
    let outer = DECLARED.replace((stack.start, stack.end));
    let result = work();
    DECLARED.set(outer);
    result
}

/// Runs `work` with at least `red_zone` bytes of stack, on a new segment of `bytes` if need be.
#[inline]
pub fn with_room<R>(red_zone: usize, bytes: usize, work: impl FnOnce() -> R) -> R {
    if left().is_some_and(|left| left >= red_zone) { work() } else { grow(bytes, work) }
}

/// Runs one level of a walk over a type or a coercion, whose frames are small.
#[inline]
pub(crate) fn descend<R>(level: impl FnOnce() -> R) -> R {
    with_room(32 << 10, 1 << 20, level)
}

#[cold]
#[inline(never)]
fn grow<R>(bytes: usize, work: impl FnOnce() -> R) -> R {
    stacker::grow(bytes, work)
}

/// The bytes that are left on the stack that this runs on, if that is known.
#[inline]
pub fn left() -> Option<usize> {
    let ((start, end), marker) = (DECLARED.get(), 0u8);
    let here = &raw const marker as usize;
    if (start..end).contains(&here) { Some(here - start) } else { stacker::remaining_stack() }
}

#[cfg(test)]
mod tests {
    use super::{declare, left, with_room};

    #[test]
    fn a_declared_stack_is_used_until_it_is_nearly_full() {
        let marker = 0u8;
        let here = &raw const marker as usize;
        let stack = here - (64 << 10)..here + 4096;
        declare(stack, || {
            assert!(with_room(16 << 10, 1 << 20, left).unwrap() < 68 << 10);
            assert!(with_room(128 << 10, 1 << 20, left).unwrap() > 512 << 10);
        });
        assert!(left().unwrap() > 128 << 10);
    }
}
