//! The embedding API, as a host uses it.

mod calls;
mod compile_limits;
mod conversions;
#[cfg(feature = "derive")]
mod derived;
#[cfg(feature = "derive")]
mod derived_identity;
mod errors;
mod expressions;
mod host_functions;
mod limits;
mod memory;
mod methods;
mod modules;
#[cfg(all(feature = "jit", target_arch = "x86_64", unix))]
mod native_code;
mod objects;
mod one_heap;
mod operators;
mod programs;
mod reflection;
mod reloading;
mod sandbox;
#[cfg(feature = "serde")]
mod serial;
#[cfg(feature = "serde")]
mod serial_round_trips;
mod setters;
mod task_limits;
mod waiting;

use gradvm::{Builder, Engine, Error, ErrorKind, Jit, Result};

/// A builder for each tier that this build has.
fn tiers() -> impl Iterator<Item = Builder> {
    let tiers: &[Jit] = if cfg!(feature = "jit") { &[Jit::Off, Jit::Always] } else { &[Jit::Off] };
    tiers.iter().map(|&jit| Engine::builder().jit(jit))
}

/// An engine for each tier, with and without a collection at every allocation.
fn engines() -> impl Iterator<Item = Engine> {
    [false, true].into_iter().flat_map(|stress| tiers().map(move |builder| builder.gc_stress(stress).build()))
}

#[track_caller]
fn fails<T>(result: Result<T>, kind: ErrorKind, words: &str) -> Error {
    let Err(error) = result else { panic!("expected an error with `{words}`") };
    assert!(error.kind() == kind && error.message().contains(words), "expected {kind:?} with `{words}`: {error:?}");
    error
}
