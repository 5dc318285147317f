//! Calls that can wait: tasks, and the async host functions that they wait for.
//!
//! An async host function only makes its future. The script then stops, and its [`Task`] polls the future. The task owns
//! that, so dropping the task drops the future at once.

#[allow(unsafe_code)]
mod awaited;
mod function;
mod task;

use std::any::Any;

use gradvm_driver::Result;

pub use function::AsyncHostFunction;
pub use task::Task;

use crate::context::AsContext;
use crate::convert::FromScript;
use crate::engine::Engine;
use crate::function::{Arguments, Function};

impl<A: Arguments, R: FromScript> Function<A, R> {
    /// Makes a call that can wait, and that runs only while it is [polled](Task::poll). An engine can have many.
    pub fn start(&self, engine: &mut impl AsContext, arguments: A) -> Result<Task<R>> {
        self.with_arguments(engine, arguments, |boundary, function, arguments| {
            Task::new(boundary, function, arguments, R::take)
        })
    }

    /// Calls the function, and waits for the [async host functions](Engine::register_async) that it calls. The future needs
    /// no particular executor, and is `Send` if the arguments are. Dropping it ends the call.
    pub async fn call_async(&self, engine: &mut Engine, arguments: A) -> Result<R> {
        self.start(engine, arguments)?.finish(engine).await
    }

    /// As [`call_async`](Function::call_async), and lends `state` as [`call_with`](Function::call_with) does.
    pub async fn call_async_with<S: Any>(&self, engine: &mut Engine, state: &mut S, arguments: A) -> Result<R> {
        let mut task = self.start(engine, arguments)?;
        std::future::poll_fn(|context| task.poll_with(engine, state, context)).await
    }
}
