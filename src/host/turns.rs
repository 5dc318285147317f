//! A `FnMut` that the forks of an engine call one at a time.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gradvm_driver::carry;
use gradvm_vm::{HostCall, Store, Trap, Typed};

use super::run::RunMut;
use super::{Callable, Signature};
use crate::boundary::Boundary;
use crate::failure::misuse;

/// How often a waiting call looks for a timeout or an interrupt.
const PATIENCE: Duration = Duration::from_millis(2);

/// The thread whose turn it is, or 0.
type Holder = Arc<AtomicUsize>;

/// Each thread that waits, and for whom.
static WAITING: Mutex<Vec<(usize, Holder)>> = Mutex::new(Vec::new());

pub struct Turns<F> {
    name: Box<str>,
    slot: Mutex<Slot<F>>,
    returned: Condvar,
    holder: Holder,
}

struct Slot<F> {
    /// It is taken out for a call, so that no lock is held while the host's code runs.
    function: Option<Box<F>>,
    waiters: usize,
}

/// Puts the function back, after a return or a panic.
struct Turn<'a, F>(&'a Turns<F>, Option<Box<F>>);

impl<F> Drop for Turn<'_, F> {
    fn drop(&mut self) {
        let mut slot = lock(&self.0.slot);
        slot.function = self.1.take();
        self.0.holder.store(0, Release);
        if slot.waiters > 0 {
            self.0.returned.notify_one();
        }
    }
}

impl<F> Turns<F> {
    pub fn new(name: &str, function: F) -> Turns<F> {
        let slot = Mutex::new(Slot { function: Some(Box::new(function)), waiters: 0 });
        Turns { name: name.into(), slot, returned: Condvar::new(), holder: Holder::default() }
    }

    fn take(&self, store: &mut Store) -> Result<Turn<'_, F>, Trap> {
        let mut slot = lock(&self.slot);
        if slot.function.is_none() {
            slot = self.wait(slot, store)?;
        }
        self.holder.store(this_thread(), Release);
        Ok(Turn(self, slot.function.take()))
    }

    #[cold]
    fn wait<'a>(&self, mut slot: MutexGuard<'a, Slot<F>>, store: &mut Store) -> Result<MutexGuard<'a, Slot<F>>, Trap> {
        let Some(_waiter) = Waiter::on(&self.holder) else {
            let is_own = self.holder.load(Acquire) == this_thread();
            let place = if is_own { "" } else { " on a thread that waits for this one" };
            let message =
                format!("`{}` is a `FnMut` that is running already{place}, and cannot be re-entered", self.name);
            return Err(carry(misuse(&message)));
        };
        while slot.function.is_none() {
            store.poll()?;
            slot.waiters += 1;
            slot = self.returned.wait_timeout(slot, PATIENCE).unwrap_or_else(PoisonError::into_inner).0;
            slot.waiters -= 1;
        }
        Ok(slot)
    }
}

/// This thread's entry in [`WAITING`].
struct Waiter;

impl Waiter {
    /// `None` if the wait would never end: the holder is this thread, or waits for it through any number of others.
    fn on(holder: &Holder) -> Option<Waiter> {
        let (mut waiting, me) = (lock(&WAITING), this_thread());
        let awaited_by = |thread: &usize| waiting.iter().find(|it| it.0 == *thread).map(|it| it.1.load(Acquire));
        let mut chain = std::iter::successors(Some(holder.load(Acquire)), awaited_by).take(waiting.len() + 1);
        if chain.any(|thread| thread == me) {
            return None;
        }
        waiting.push((me, holder.clone()));
        Some(Waiter)
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        lock(&WAITING).retain(|(thread, _)| *thread != this_thread());
    }
}

/// A number other than 0 that no other live thread has.
fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps [`Turns`] apart from other [`Callable`]s.
pub struct InTurn;

impl<F: RunMut<Form>, Form> Callable<(InTurn, Form)> for Turns<F> {
    fn signature() -> Signature {
        F::signature()
    }

    fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
        // Before any argument is borrowed, which would get in the way of the call that is running.
        let mut turn = self.take(boundary.store)?;
        F::run_for_script(turn.1.as_mut().expect("a turn has the function"), boundary, call)
    }
}
