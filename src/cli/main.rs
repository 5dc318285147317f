//! The `gradvm` command. Each subcommand has a file of its own.

#![deny(unsafe_code)]

mod check;
mod coerce;
mod compare;
mod completions;
mod disasm;
mod fmt;
mod format;
mod lattice;
mod limits;
mod lsp;
mod perf;
mod program;
mod progress;
mod repl;
mod run;
#[allow(unsafe_code)]
#[cfg_attr(not(unix), path = "signals/other.rs")]
mod signals;
mod streams;
mod trace;
mod watchdog;
mod worker;

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};
use gradvm_driver::exit_code::{OVER_LIMIT, REJECTED, WRONG_USAGE};
use gradvm_driver::{Error, ErrorKind, printable};

const USAGE: &str = "gradvm [COMMAND]\n       gradvm FILE [ARGS]...";

const EXIT_CODES: &str = "\
Exit codes:
  0  success
  1  run-time error, blame included
  2  wrong usage, or a file that cannot be read
  3  the program was rejected before it ran
  4  the program met a limit: stack, memory, fuel, depth, time or steps";

#[derive(Parser)]
#[command(name = "gradvm", version, about, override_usage = USAGE, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program and print its final value
    #[command(
        after_help = "Examples:\n  gradvm run script.grad -- first second\n  gradvm run --semantics lazy-ud -e '<Int <= Dyn> <Dyn <= Int> 4'"
    )]
    Run(run::Run),
    /// Run entries as you type them; a bare `gradvm` on a terminal does the same
    Repl(repl::Repl),
    /// Print a program's reduction sequence, with the rule of each step
    #[command(after_help = "Example:\n  gradvm trace --semantics lazy-d -e '<Int <= Dyn> <Dyn <= Int> 4'")]
    Trace(trace::Trace),
    /// Type-check a program without running it, and class its casts
    #[command(after_help = "Example:\n  gradvm check --casts script.grad")]
    Check(check::Check),
    /// Lay out source files in the standard way
    Fmt(fmt::Fmt),
    /// Run a program under every semantics, and show where the outcomes differ; or, with --perf, time UD against D
    #[command(after_help = "Examples:\n  gradvm compare script.grad\n  gradvm compare --perf --runs 3 script.grad")]
    Compare(compare::Compare),
    /// Time partly typed versions of a typed program
    #[command(after_help = "Example:\n  gradvm lattice --samples 8 script.grad")]
    Lattice(lattice::Lattice),
    /// Print the coercions of a chain of casts and their composition, under each calculus
    #[command(after_help = "Example:\n  gradvm coerce 'Int -> Int' Dyn 'Bool -> Bool'")]
    Coerce(coerce::Coerce),
    /// Print a program's bytecode and coercions
    #[command(after_help = "Example:\n  gradvm disasm --optimize off script.grad")]
    Disasm(disasm::Disasm),
    /// Serve an editor over standard input and output, by the Language Server Protocol
    Lsp(lsp::Lsp),
    /// Print a script that completes gradvm's arguments in a shell
    #[command(after_help = "Example:\n  gradvm completions bash > gradvm.bash")]
    Completions(completions::Completions),
    #[command(hide = true)]
    Worker(worker::Worker),
}

fn main() -> ExitCode {
    let command = match arguments().command {
        Some(command) => command,
        None if io::stdin().is_terminal() => Command::Repl(repl::Repl::default()),
        None => {
            streams::tell(&Cli::command().render_help().to_string());
            return ExitCode::from(WRONG_USAGE);
        }
    };
    match command {
        Command::Repl(repl) => repl.execute(),
        Command::Lsp(lsp) => lsp.execute(),
        Command::Fmt(fmt) => fmt.execute(),
        Command::Completions(completions) => conclude(completions.execute(&Cli::command())),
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

fn arguments() -> Cli {
    let mut words: Vec<OsString> = env::args_os().collect();
    if words.get(1).is_some_and(|word| names_script(word)) {
        words.insert(2, "--".into());
        words.insert(1, "run".into());
    }
    Cli::try_parse_from(&words).unwrap_or_else(|error| {
        // The message quotes arguments as they are, so it is made again from printable ones.
        let shown = words.iter().map(|argument| printable(&argument.to_string_lossy()));
        let without_quotes = || clap::Error::new(error.kind()).with_cmd(&Cli::command());
        with_tip(Cli::try_parse_from(shown).err().unwrap_or_else(without_quotes)).exit()
    })
}

/// Whether the first argument is the file of `gradvm FILE ARGS…`. A bare word that names no file is taken for a
/// mistyped subcommand.
fn names_script(word: &OsStr) -> bool {
    let text = word.to_string_lossy();
    if text.starts_with('-') || text == "help" || Command::has_subcommand(&text) {
        return text == "-";
    }
    text.contains(|c| c == '.' || std::path::is_separator(c)) || Path::new(word).is_file()
}

/// Helps those who expect `run` to pass on all that follows the file.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let tip = match error.get(ContextKind::InvalidArg) {
        Some(ContextValue::String(word))
            if error.kind() == clap::error::ErrorKind::UnknownArgument
                && !word.starts_with('-')
                && env::args_os().nth(1).is_some_and(|subcommand| subcommand == "run") =>
        {
            format!("a program's own arguments follow '--', as in 'gradvm run FILE -- {word}'")
        }
        Some(ContextValue::String(flag))
            if error.kind() == clap::error::ErrorKind::UnknownArgument
                && env::args_os().nth(1).is_some_and(|first| first.to_string_lossy().starts_with('-')) =>
        {
            format!("flags follow a subcommand, as in 'gradvm run {flag} …'")
        }
        _ => return error,
    };
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}

/// Reports the error, if there is one, and gives the exit code.
fn conclude(result: Result<(), Error>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    let code = match error.kind() {
        // The reader has all that it wants, as in `gradvm run x.grad | head`.
        ErrorKind::OutputClosed => return ExitCode::SUCCESS,
        ErrorKind::Exit(code) => return ExitCode::from(code as u8),
        ErrorKind::Usage | ErrorKind::Unreadable => WRONG_USAGE,
        ErrorKind::Rejected => REJECTED,
        ErrorKind::Limit => OVER_LIMIT,
        _ => 1,
    };
    streams::tell(&(error.render(streams::error_colour()) + "\n"));
    ExitCode::from(code)
}
