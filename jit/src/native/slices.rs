//! Translating a unit in slices, between which the script goes on. The translation reads the store, so no other thread can
//! do it. It runs as a coroutine instead, which is lent the store anew for each slice.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, Yielder};
use gradvm_runtime::CHECKED;
use gradvm_runtime::stack::declare;
use gradvm_vm::Store;

use super::translate::{Job, Translation, translate};

/// A checked build is many times slower, so there nearly every unit takes several slices.
const SLICE: Duration = Duration::from_micros(if CHECKED { 2000 } else { 500 });

const STACK_BYTES: usize = 2 << 20;

/// A translation that has begun. It holds numbers from the store's tables, so it must not outlast a census.
pub struct Sliced {
    coroutine: Coroutine<NonNull<Store>, (), Option<Translation>>,
    addresses: Range<usize>,
}

impl Sliced {
    /// `None` if there is no stack to be had, or if dropping the coroutine could not unwind it.
    pub fn new(job: Job) -> Option<Sliced> {
        let stack = cfg!(panic = "unwind").then(|| DefaultStack::new(STACK_BYTES).ok())??;
        let addresses = stack.limit().get()..stack.base().get();
        let coroutine = Coroutine::with_stack(stack, move |yielder: &Yielder<NonNull<Store>, ()>, mut lent| {
            let mut started = Instant::now();
            let mut pause = |store: &mut &mut Store| {
                if started.elapsed() > SLICE {
                    // SAFETY: `resume` lends it until the next pause. Nothing borrows from the reference that it replaces.
                    *store = unsafe { yielder.suspend(()).as_mut() };
                    started = Instant::now();
                }
            };
            // SAFETY: `resume` lends it until the first pause, which replaces this reference.
            translate(&mut unsafe { lent.as_mut() }, job, &mut pause)
        });
        Some(Sliced { coroutine, addresses })
    }

    /// Runs one slice, and gives the outcome if that was the last.
    pub fn resume(&mut self, store: &mut Store) -> Option<Option<Translation>> {
        let resume = AssertUnwindSafe(|| self.coroutine.resume(store.into()).as_return());
        declare(self.addresses.clone(), || catch_unwind(resume)).unwrap_or_else(|panic| resume_unwind(panic))
    }
}
