//! Keeps a panic in the host's code from going further.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs the host's code, and gives the message of its panic, if any.
#[inline(always)]
pub fn contain<R>(action: impl FnOnce() -> R) -> Result<R, String> {
    catch_unwind(AssertUnwindSafe(action)).map_err(panic_message)
}

#[cold]
fn panic_message(payload: Box<dyn Any + Send>) -> String {
    let text = payload.downcast_ref::<&str>().copied().or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    let message = text.unwrap_or("no message").to_owned();
    // The payload is the host's too, and may panic when it is dropped.
    if let Err(again) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(again);
    }
    message
}

/// Something of the host's that a machine may drop. A panic in its `Drop` reaches the panic hook and goes no further.
pub struct Contained<T>(Option<T>);

impl<T> Contained<T> {
    pub fn new(value: T) -> Contained<T> {
        Contained(Some(value))
    }

    #[inline]
    pub fn get(&self) -> &T {
        self.0.as_ref().expect("only `drop` takes the value")
    }
}

impl<T> Drop for Contained<T> {
    fn drop(&mut self) {
        let _ = contain(|| self.0 = None);
    }
}
