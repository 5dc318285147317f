//! One call that can wait.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::task::{self, Poll};
use std::time::Duration;

use gradvm_driver::{Result, contain};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Allowance, Store, Trap, Typed};

use super::awaited::{Answer, Awaited};
use crate::boundary::Boundary;
use crate::context::{AsContext, Context};
use crate::convert::FromScript;
use crate::engine::Engine;
use crate::failure::{misuse, wrong_engine};
use crate::host::panicked;
use crate::state::{State, enter};
use crate::value::Kept;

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
    result: PhantomData<fn() -> R>,
}

struct Call {
    coroutine: gradvm_vm::Task,
    /// Keeps the type of the result and the label alive, until the call ends.
    function: Option<Kept>,
    result: TypeId,
    label: Label,
    awaited: Option<Awaited>,
    fuel: Option<u64>,
    pause_after: Option<u64>,
    /// The task's own, if it has replaced the engine's.
    timeout: Option<Option<Duration>>,
    /// The time that it has run under a timeout.
    spent: Duration,
}

impl<R: FromScript> Task<R> {
    pub(super) fn new(boundary: &mut Boundary, function: Typed, arguments: &[Typed]) -> Result<Task<R>, Trap> {
        let (_, result) = boundary.store.tables.types.signature(function.ty()).expect("it is a function");
        let call = Call {
            coroutine: boundary.store.new_task(function, arguments)?,
            function: Some(Kept::new(boundary, function)),
            result,
            label: boundary.label,
            awaited: None,
            fuel: None,
            pause_after: State::of(boundary.store).settings.pause_after,
            timeout: None,
            spent: Duration::ZERO,
        };
        Ok(Task { call, result: PhantomData })
    }

    /// Runs the script until it ends, waits or pauses. As for a future, `Pending` means that the context's waker will be
    /// woken when there is more to do. A game that polls at every frame can use [`Waker::noop`](std::task::Waker::noop).
    ///
    /// # Errors
    /// Those of [`Function::call`](crate::Function::call), which end the task. [`Usage`](crate::ErrorKind::Usage) if it has
    /// ended already, or belongs to another engine.
    #[inline]
    pub fn poll(&mut self, engine: &mut impl AsContext, context: &mut task::Context<'_>) -> Poll<Result<R>> {
        let (store, call) = (engine.store().0, &mut self.call);
        if call.coroutine.has_ended() || !store.has_task(&call.coroutine) {
            return Poll::Ready(Err(call.refusal()));
        }
        let answer = match call.poll_awaited(context) {
            Poll::Ready(answer) => answer,
            Poll::Pending if store.check_interrupt().is_ok() => return Poll::Pending,
            // `enter` reports it.
            Poll::Pending => {
                Some(Box::new(|_: &mut Boundary, _| Err(Fault::Limit(Limit::Interrupted).into())) as Answer)
            }
        };
        let outcome = enter(store, call.label, |boundary| match call.run(boundary.store, answer, context)? {
            Some(result) => R::take(boundary, result).map(Some),
            None => Ok(None),
        });
        outcome.transpose().map_or(Poll::Pending, |outcome| {
            call.end();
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
        Context::new(engine.store().0).lend(state, |engine| self.poll(engine, context))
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
        self.call.pause_after = fuel;
    }

    /// Limits the fuel that the task may use from now on. It draws on the engine's too.
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        self.call.fuel = fuel;
    }

    /// What is left of the task's own fuel, if it has a limit.
    pub fn fuel(&self) -> Option<u64> {
        self.call.fuel
    }

    /// Limits how long the task may run from now on, in place of the engine's timeout. Under either, the times of its polls add
    /// up, and the time between them does not count.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        (self.call.timeout, self.call.spent) = (Some(timeout), Duration::ZERO);
    }
}

impl Call {
    #[cold]
    fn refusal(&self) -> gradvm_driver::Error {
        if self.coroutine.has_ended() { misuse("this task has ended already") } else { wrong_engine() }
    }

    /// It is ready without an answer if the script waits for no future.
    #[inline(always)]
    fn poll_awaited(&mut self, context: &mut task::Context<'_>) -> Poll<Option<Answer>> {
        let Some(awaited) = &mut self.awaited else { return Poll::Ready(None) };
        let answer = task::ready!(awaited.poll(context));
        self.drop_awaited();
        Poll::Ready(Some(answer))
    }

    #[inline(always)]
    fn drop_awaited(&mut self) {
        let awaited = self.awaited.take();
        let _ = contain(|| drop(awaited));
    }

    /// Gives the result, unless the script has stopped before that.
    fn run(
        &mut self,
        store: &mut Store,
        answer: Option<Answer>,
        context: &mut task::Context<'_>,
    ) -> Result<Option<Typed>, Trap> {
        let time = self.timeout.unwrap_or(store.timeout()).map(|timeout| timeout.saturating_sub(self.spent));
        if time == Some(Duration::ZERO) {
            return Err(Fault::Limit(Limit::Deadline).into());
        }
        let mut allowance = Allowance { fuel: self.fuel, time, pause_after: self.pause_after };
        let outcome = store.within(&mut allowance, |store| self.resume(store, answer, context));
        self.fuel = allowance.fuel;
        if let Some((before, after)) = time.zip(allowance.time) {
            self.spent += before - after;
        }
        outcome
    }

    fn resume(
        &mut self,
        store: &mut Store,
        mut answer: Option<Answer>,
        context: &mut task::Context<'_>,
    ) -> Result<Option<Typed>, Trap> {
        loop {
            let outcome = store.resume_task(&mut self.coroutine, self.result, |store, ty, label| {
                let answer = answer.take().expect("a script that waits has had its answer");
                contain(|| answer(&mut Boundary::new(store, label), ty)).unwrap_or_else(panicked)
            });
            self.awaited = State::of_mut(store).awaited.take();
            if !matches!(outcome, Ok(None)) {
                return outcome;
            }
            match self.poll_awaited(context) {
                Poll::Ready(Some(next)) => answer = Some(next),
                Poll::Ready(None) => break context.waker().wake_by_ref(),
                Poll::Pending => break,
            }
        }
        Ok(None)
    }

    fn end(&mut self) {
        self.coroutine.cancel();
        self.function = None;
        self.drop_awaited();
    }
}

impl<R> fmt::Debug for Task<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task").field("is_finished", &self.is_finished()).finish_non_exhaustive()
    }
}
