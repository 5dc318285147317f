//! One call that can wait.

use std::any::Any;
use std::fmt;
use std::task::{self, Poll};
use std::time::Duration;

use gradvm_driver::Result;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_vm::{Allowance, Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::context::{AsContext, Context};
use crate::convert::FromScript;
use crate::engine::Engine;
use crate::failure::{misuse, placed, wrong_engine};
use crate::state::{State, enter};

/// A call of a script function that can wait for async host functions, or pause. [`Function::start`](crate::Function::start)
/// makes one.
///
/// It does not borrow its engine, so many can wait in one, and the engine can make other calls meanwhile. Dropping a task
/// ends it where it is, and no `catch` of the script runs.
///
/// ```
/// use std::task::{Context, Poll, Waker};
///
/// let mut engine = gradvm::Engine::new();
/// let module = engine.load("count.grad", "let count(n : Int) : Int = sum(range(0, n))")?;
/// let mut task = module.function::<(i64,), i64>(&mut engine, "count")?.start(&mut engine, (10_000,))?;
/// task.set_pause_after(Some(1000));
///
/// let (mut context, mut pauses) = (Context::from_waker(Waker::noop()), 0);
/// let total = loop {
///     match task.poll(&mut engine, &mut context) {
///         Poll::Ready(total) => break total?,
///         Poll::Pending => pauses += 1,
///     }
/// };
/// assert!(total == 49_995_000 && pauses >= 10);
/// # Ok::<(), gradvm::Error>(())
/// ```
#[must_use = "a task runs only while it is polled"]
pub struct Task<R> {
    call: Call,
    take: Taker<R>,
}

/// Converts the function's result.
type Taker<R> = fn(&mut Boundary, Typed) -> Result<R, Trap>;

struct Call {
    coroutine: gradvm_vm::Task,
    allowance: Allowance,
}

impl<R: FromScript> Task<R> {
    pub(crate) fn new(
        boundary: &mut Boundary,
        function: Typed,
        arguments: &[Typed],
        take: Taker<R>,
    ) -> Result<Task<R>, Trap> {
        let coroutine = boundary.store.new_task(function, arguments, boundary.label)?;
        let allowance =
            Allowance { pause_after: State::of(boundary.store).settings.pause_after, ..Allowance::default() };
        Ok(Task { call: Call { coroutine, allowance }, take })
    }

    /// Runs the script until it ends, waits or pauses. As for a future, `Pending` means that the context's waker will be
    /// woken when there is more to do. A game that polls at every frame can use [`Waker::noop`](std::task::Waker::noop).
    ///
    /// # Errors
    /// Those of [`Function::call`](crate::Function::call), which end the task. [`Usage`](crate::ErrorKind::Usage) if it has
    /// ended already, or belongs to another engine.
    #[inline]
    pub fn poll(&mut self, engine: &mut impl AsContext, context: &mut task::Context<'_>) -> Poll<Result<R>> {
        let (store, call) = (engine.script_store().0, &mut self.call);
        if call.coroutine.has_ended() || !store.has_task(&call.coroutine) {
            return Poll::Ready(Err(call.refusal()));
        }
        if call.coroutine.poll_awaited(context).is_pending() && store.check_interrupt().is_ok() {
            return Poll::Pending;
        }
        let outcome = enter(store, call.coroutine.label(), |boundary| match call.run(boundary.store, context) {
            Ok(Some(result)) => (self.take)(boundary, result).map(Some),
            Ok(None) => Ok(None),
            Err(trap) => Err(placed(boundary.store, call.coroutine.label(), trap)),
        });
        outcome.transpose().map_or(Poll::Pending, |outcome| {
            call.coroutine.cancel();
            Poll::Ready(outcome)
        })
    }

    /// As [`poll`](Task::poll), and lends `state` to the host functions that run meanwhile: see [`Context::state`].
    #[inline]
    pub fn poll_with<S: Any>(
        &mut self,
        engine: &mut impl AsContext,
        state: &mut S,
        context: &mut task::Context<'_>,
    ) -> Poll<Result<R>> {
        Context::new(engine.script_store().0).lend(state, |engine| self.poll(engine, context))
    }

    /// Polls the task to its end, as a future.
    pub async fn finish(mut self, engine: &mut Engine) -> Result<R> {
        std::future::poll_fn(|context| self.poll(engine, context)).await
    }
}

impl<R> Task<R> {
    /// Whether it has given its result or its error.
    pub fn is_finished(&self) -> bool {
        self.call.coroutine.has_ended()
    }

    /// Has each poll pause after this much [fuel](Engine::set_fuel). It is then `Pending`, and has woken its waker.
    ///
    /// A script that a host function has called back pauses only after that returns. The default is
    /// [`Builder::pause_after`](crate::Builder::pause_after).
    pub fn set_pause_after(&mut self, fuel: Option<u64>) {
        self.call.allowance.pause_after = fuel;
    }

    /// Limits the fuel that the task may use from now on. It draws on the engine's too.
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        self.call.allowance.fuel = fuel;
    }

    /// What is left of the task's own fuel, if it has a limit.
    pub fn fuel(&self) -> Option<u64> {
        self.call.allowance.fuel
    }

    /// Limits how long the task may run from now on, in place of the engine's timeout. Under either, the times of its polls add
    /// up, and the time between them does not count.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        (self.call.allowance.timeout, self.call.allowance.spent) = (Some(timeout), Duration::ZERO);
    }
}

impl Call {
    #[cold]
    fn refusal(&self) -> gradvm_driver::Error {
        if self.coroutine.has_ended() { misuse("this task has ended already") } else { wrong_engine() }
    }

    /// Gives the result, unless the script has stopped before that.
    #[inline]
    fn run(&mut self, store: &mut Store, context: &mut task::Context<'_>) -> Result<Option<Typed>, Trap> {
        let Call { coroutine, allowance } = self;
        // Its future is still pending only if an interrupt has come and gone.
        if coroutine.is_waiting() {
            return Err(Fault::Limit(Limit::Interrupted).into());
        }
        if coroutine.is_new() && State::of(store).api.has_async {
            store.prepare_to_park();
        }
        store.within(allowance, |store| {
            loop {
                if let Some(result) = store.resume_task(coroutine)? {
                    return Ok(Some(result));
                }
                if !coroutine.is_waiting() {
                    context.waker().wake_by_ref();
                    return Ok(None);
                }
                if coroutine.poll_awaited(context).is_pending() {
                    return Ok(None);
                }
            }
        })
    }
}

impl<R> fmt::Debug for Task<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task").field("is_finished", &self.is_finished()).finish_non_exhaustive()
    }
}
