//! Where there are no Unix signals, Ctrl-C ends the process at once.

use gradvm_driver::Error;

pub use crate::streams::standard_io;

pub fn catch() {}

pub fn catch_and_preempt() {}

pub fn release(_: Option<&Error>) {}

pub fn end_if_signalled(_: Option<&Error>) {}
