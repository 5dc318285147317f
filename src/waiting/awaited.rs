//! The future of an async host function, pinned in a box that its task uses again for the next one.

use std::any::Any;
use std::pin::Pin;
use std::task::{self, Poll};

use gradvm_driver::contain;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Awaited, Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::Give;
use crate::host::{Reply, panicked};
use crate::state::raise;

/// The future is pinned with this, and the outcome is not.
struct Slot<F: Future> {
    future: Option<F>,
    /// The output, or the message of a panic.
    outcome: Option<Result<F::Output, String>>,
}

type Parts<'a, F> = (Pin<&'a mut Option<F>>, &'a mut Option<Result<<F as Future>::Output, String>>);

impl<F: Future> Slot<F> {
    #[inline(always)]
    fn parts(self: Pin<&mut Self>) -> Parts<'_, F> {
        // SAFETY: the future is only reached through this pin, and `Slot` has no `Drop` that could move it.
        unsafe {
            let Slot { future, outcome } = self.get_unchecked_mut();
            (Pin::new_unchecked(future), outcome)
        }
    }
}

/// Has the running task wait for `future`.
#[inline(always)]
pub fn wait_for<F: Future<Output: Reply + Send> + Send + 'static>(store: &mut Store, future: F) {
    // SAFETY: nothing is moved through the reference, which is pinned again at once.
    let spare = store.awaited().as_mut().and_then(|it| unsafe {
        let any: &mut dyn Any = it.as_mut().get_unchecked_mut();
        any.downcast_mut::<Slot<F>>().map(|slot| Pin::new_unchecked(slot))
    });
    match spare {
        Some(slot) => slot.parts().0.set(Some(future)),
        None => *store.awaited() = Some(Box::pin(Slot { future: Some(future), outcome: None })),
    }
}

impl<F: Future<Output: Reply + Send> + Send + 'static> Awaited for Slot<F> {
    fn poll(self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<()> {
        let (mut future, outcome) = self.parts();
        let Some(waiting) = future.as_mut().as_pin_mut() else { return Poll::Ready(()) };
        *outcome = Some(match contain(|| waiting.poll(context)) {
            Ok(poll) => Ok(task::ready!(poll)),
            Err(message) => Err(message),
        });
        let _ = contain(|| future.set(None));
        Poll::Ready(())
    }

    fn answer(self: Pin<&mut Self>, store: &mut Store, ty: TypeId, label: Label) -> Result<Typed, Trap> {
        let mut give = |output: F::Output| match output.reply() {
            Ok(value) => value.give(&mut Boundary::new(store, label), ty),
            Err(error) => Err(raise(store, error)),
        };
        let outcome = self.parts().1.take().expect("a task goes on only once its future is ready");
        outcome.and_then(|output| contain(|| give(output))).unwrap_or_else(panicked)
    }
}
