//! Errors and panics on their way between the host and a machine.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use gradvm_runtime::fault::Fault;
use gradvm_vm::Trap;

use crate::error::{Error, ErrorKind};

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

/// A trap that carries `error` through a script, which can catch it unless it is a limit, a panic or an exit.
#[cold]
pub fn carry(mut error: Error) -> Trap {
    let mut trap = Trap::from(match (error.kind(), error.0.limit) {
        (_, Some(limit)) => Fault::Limit(limit),
        (ErrorKind::OutputClosed, _) => Fault::OutputClosed,
        (ErrorKind::Exit(code), _) => Fault::Exit(code),
        // To the machine a panic is an exit, as it is to a process.
        (ErrorKind::Panic, _) => Fault::Exit(101),
        _ => Fault::Message(error.message().into()),
    });
    error.0.origin = None;
    trap.payload = Some(Arc::new(Contained::new(error)));
    trap
}

pub fn carried_by(trap: &gradvm_vm::Error) -> Option<&Error> {
    trap.payload.as_ref()?.downcast_ref::<Contained<Error>>().map(Contained::get)
}

#[cold]
pub fn unfit(message: &str) -> Trap {
    carry(Error::new(ErrorKind::Conversion, message))
}

#[cold]
pub fn misuse(message: &str) -> Error {
    Error::new(ErrorKind::Usage, message)
}

#[cold]
pub fn wrong_engine() -> Error {
    misuse("this handle belongs to another engine")
}

#[cold]
pub fn busy() -> Error {
    misuse("this module is in the middle of another operation")
}
