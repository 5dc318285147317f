//! A host function's error on its way through a script, as the payload of a trap.

use std::sync::Arc;

use gradvm_runtime::fault::Fault;
use gradvm_vm::Trap;

use crate::contain::Contained;
use crate::error::{Error, ErrorKind};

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
