//! The exit codes of the `gradvm` command, which the measurements read from the processes that they start.

pub const WRONG_USAGE: u8 = 2;
pub const REJECTED: u8 = 3;
pub const OVER_LIMIT: u8 = 4;
