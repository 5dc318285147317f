//! The `gradvm` command. Each subcommand has a file of its own.

#![deny(unsafe_code)]

mod check;
mod coerce;
mod compare;
mod disasm;
mod format;
mod lattice;
mod limits;
mod perf;
mod plot;
mod program;
mod progress;
mod replay;
mod run;
mod streams;
mod table;
mod timing;
mod trace;
mod watchdog;
mod worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use gradvm::unstable::{Error, ErrorKind};

const EXIT_CODES: &str = "\
Exit codes:
  0  success
  1  run-time error, blame included
  2  wrong usage, or a file that cannot be read
  3  the program was rejected before it ran
  4  the program met a limit: stack, memory, fuel, depth, time or steps";

const REJECTED: u8 = 3;
const OVER_LIMIT: u8 = 4;

#[derive(Parser)]
#[command(name = "gradvm", version, about, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program and print its final value
    Run(run::Run),
    /// Print a program's reduction sequence, with the rule of each step
    Trace(trace::Trace),
    /// Type-check a program without running it, and class its casts
    Check(check::Check),
    /// Run a program under every semantics, and show where the outcomes differ; or, with --perf, time UD against D
    Compare(compare::Compare),
    /// Time partly typed versions of a typed program
    Lattice(lattice::Lattice),
    /// Print the coercions of a chain of casts and their composition, under each calculus
    Coerce(coerce::Coerce),
    /// Print a program's bytecode and coercions
    Disasm(disasm::Disasm),
    #[command(hide = true)]
    Worker(worker::Worker),
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Run(run) => run.execute(),
        Command::Trace(trace) => conclude(trace.execute()),
        Command::Check(check) => check.execute(),
        Command::Compare(compare) => compare.execute(),
        Command::Lattice(lattice) => conclude(lattice.execute()),
        Command::Worker(worker) => conclude(worker.execute()),
        Command::Coerce(coerce) => conclude(coerce.execute()),
        Command::Disasm(disasm) => conclude(disasm.execute()),
    }
}

/// Reports the error, if there is one, and gives the exit code.
fn conclude(result: Result<(), Error>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    let code = match error.kind() {
        // The reader has all that it wants, as in `gradvm run x.grad | head`.
        ErrorKind::OutputClosed => return ExitCode::SUCCESS,
        ErrorKind::Exit(code) => return ExitCode::from(code as u8),
        ErrorKind::Usage | ErrorKind::Unreadable => 2,
        ErrorKind::Rejected => REJECTED,
        ErrorKind::Limit => OVER_LIMIT,
        _ => 1,
    };
    streams::tell(&(error.render(streams::error_colour()) + "\n"));
    ExitCode::from(code)
}
