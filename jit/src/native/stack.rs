//! The stacks that native code runs on, so that a script's depth never becomes the host's.
//!
//! A store has one only while its native code runs. In between they belong to the thread, so taking one needs no lock.

use std::cell::{Cell, RefCell};

use gradvm_vm::{NATIVE_STACK_BYTES, SHALLOW_STACK_BYTES};

use super::memory::{Mapping, Protection};

const GUARD_BYTES: usize = 64 << 10;

/// A thread needs more than one only where a host function calls into another store.
const MOST_SPARE: usize = 4;

/// The first is nearly always all that is needed, and is quicker to reach.
struct Spare {
    first: Cell<Option<Mapping>>,
    more: RefCell<Vec<Mapping>>,
}

thread_local! {
    static SPARE: Spare = const { Spare { first: Cell::new(None), more: RefCell::new(Vec::new()) } };
}

/// `None` if the system refuses the address space.
#[inline(always)]
pub fn take() -> Option<Mapping> {
    SPARE.try_with(|spare| spare.first.take()).ok().flatten().or_else(take_another)
}

#[cold]
fn take_another() -> Option<Mapping> {
    SPARE.try_with(|spare| spare.more.borrow_mut().pop()).ok().flatten().or_else(new_stack)
}

/// A thread that is ending unmaps the stack instead.
#[inline(always)]
pub fn give_back(stack: Mapping) {
    if let Ok(Some(other)) = SPARE.try_with(|spare| spare.first.replace(Some(stack))) {
        keep_another(other);
    }
}

#[cold]
fn keep_another(stack: Mapping) {
    SPARE.with(|spare| {
        let mut more = spare.more.borrow_mut();
        if 1 + more.len() < MOST_SPARE {
            more.push(stack);
        }
    });
}

/// Gives back the pages that a deep recursion has touched in this thread's spare stacks.
pub fn trim() {
    _ = SPARE.try_with(|spare| {
        let first = spare.first.take();
        for stack in first.iter().chain(&*spare.more.borrow()) {
            // SAFETY: nothing runs on a spare stack.
            unsafe { stack.discard(0..NATIVE_STACK_BYTES - SHALLOW_STACK_BYTES) };
        }
        spare.first.set(first);
    });
}

#[cold]
fn new_stack() -> Option<Mapping> {
    let stack = Mapping::new(NATIVE_STACK_BYTES, Protection::Write)?;
    stack.protect(0..GUARD_BYTES, Protection::Nothing).map(|()| stack)
}
