//! The future of an async host function, without its Rust type.

use std::pin::Pin;
use std::task::{self, Poll};

use gradvm_driver::contain;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::Give;
use crate::host::{Reply, panicked};
use crate::state::raise;

/// Turns what a future gave into a script value of some type.
pub type Answer = Box<dyn FnOnce(&mut Boundary, TypeId) -> Result<Typed, Trap>>;

pub struct Awaited(Pin<Box<dyn Future<Output = Answer> + Send>>);

impl Awaited {
    #[inline]
    pub fn new<R: Reply + 'static>(future: impl Future<Output = R> + Send + 'static) -> Awaited {
        Awaited(Box::pin(async move {
            let output = future.await;
            Box::new(move |boundary: &mut Boundary, ty| match output.reply() {
                Ok(value) => value.give(boundary, ty),
                Err(error) => Err(raise(boundary.store, error)),
            }) as Answer
        }))
    }

    /// A future that panics answers as a host function that does.
    #[inline]
    pub fn poll(&mut self, context: &mut task::Context<'_>) -> Poll<Answer> {
        let panic = |message| Poll::Ready(Box::new(|_: &mut Boundary, _| panicked(message)) as Answer);
        contain(|| self.0.as_mut().poll(context)).unwrap_or_else(panic)
    }
}
