//! Runs the examples of the README and of `docs/`, and follows their links. The Rust examples are doctests.

#![cfg(feature = "cli")]

#[cfg(unix)]
mod commands;
#[path = "../common/mod.rs"]
mod common;
#[path = "../expectation/mod.rs"]
mod expectation;
mod links;
mod page;
mod programs;
