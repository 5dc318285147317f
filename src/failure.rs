//! The errors that the API itself raises.

use gradvm_driver::{Error, ErrorKind, carry};
use gradvm_vm::Trap;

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
