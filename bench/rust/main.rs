//! The numeric benchmarks in plain, safe Rust, with the algorithms and the order of float operations of `programs/`.

#![forbid(unsafe_code)]

mod blackscholes;
mod fft;
mod fib;
mod matmul;
mod nbody;
mod quicksort;
mod raytrace;
mod tak;

use std::process::ExitCode;
use std::{env, io};

type Program = fn(usize);

const PROGRAMS: &[(&str, Program)] = &[
    ("tak", tak::run),
    ("fib", fib::run),
    ("nbody", nbody::run),
    ("fft", fft::run),
    ("matmul", matmul::run),
    ("quicksort", quicksort::run),
    ("blackscholes", blackscholes::run),
    ("raytrace", raytrace::run),
];

/// The pseudo-random numbers of all the programs.
fn next_seed(seed: i64) -> i64 {
    seed * 16807 % 2147483647
}

fn main() -> ExitCode {
    let wanted = env::args_os().nth(1).unwrap_or_default();
    let Some((_, run)) = PROGRAMS.iter().find(|(name, _)| wanted == *name) else {
        let names: Vec<_> = PROGRAMS.iter().map(|(name, _)| *name).collect();
        eprintln!("usage: echo SIZE | gradvm-bench-rust {}", names.join("|"));
        return ExitCode::from(2);
    };
    let Some(size) = io::stdin().lines().next().and_then(|line| line.ok()?.trim().parse::<u32>().ok()) else {
        eprintln!("error: standard input must hold the size, a whole number from 0 to {}", u32::MAX);
        return ExitCode::from(2);
    };
    run(size as usize);
    ExitCode::SUCCESS
}
