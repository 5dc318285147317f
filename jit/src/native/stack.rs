//! The stack that native code runs on, so that a script's depth never becomes the host's.

use std::cell::RefCell;

use gradvm_vm::NATIVE_STACK_BYTES;

use super::memory::{Mapping, Protection};

const GUARD_BYTES: usize = 64 << 10;

/// The stacks that are not in use. A machine seldom has more than one in all.
pub struct Stacks(RefCell<Vec<Mapping>>);

impl Stacks {
    pub fn new() -> Option<Stacks> {
        Some(Stacks(RefCell::new(vec![new_stack()?])))
    }

    #[inline(always)]
    pub fn take(&self) -> Option<Mapping> {
        self.0.borrow_mut().pop().or_else(new_stack)
    }

    #[inline(always)]
    pub fn give_back(&self, stack: Mapping) {
        self.0.borrow_mut().push(stack);
    }
}

#[cold]
fn new_stack() -> Option<Mapping> {
    let stack = Mapping::new(NATIVE_STACK_BYTES, Protection::Write)?;
    stack.protect(0, GUARD_BYTES, Protection::Nothing).is_ok().then_some(stack)
}
