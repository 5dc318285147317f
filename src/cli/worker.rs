//! The hidden subcommand that runs a text in place of a file, in a process of its own, and the way to start it.
//!
//! Its standard input is the length of the text, the text, and then the program's input, so it needs no temporary file.

use std::env;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use gradvm_driver::{Error, ErrorKind, Evaluator, Imports, Jit, Script, Settings, Source};
use gradvm_reference::Semantics;
use gradvm_runtime::builtins::Dialect;

use crate::program::{JitName, Optimize, semantics_parser};
use crate::replay::Replay;
use crate::streams;
use crate::timing::{self, Timed};
use crate::watchdog::Watchdog;

/// The flags that pass through to each run.
#[derive(Args)]
pub struct Forwarded {
    /// When to compile functions to native code: once they are hot, never, or before their first call
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    jit: JitName,

    #[command(flatten)]
    optimize: Optimize,

    /// Arguments for the program
    #[arg(last = true)]
    args: Vec<String>,
}

fn flag(name: &str, value: impl ValueEnum) -> Option<String> {
    value.to_possible_value().map(|value| format!("--{name}={}", value.get_name()))
}

/// Times `text` as if it were that of `source`.
pub fn time(source: &Source, text: &str, flags: &Forwarded, input: &Replay, limit: Duration) -> Result<Timed, Error> {
    let failed = |error| Error::new(ErrorKind::Runtime, &format!("cannot run a process to measure: {error}"));
    let mut command = Command::new(env::current_exe().map_err(failed)?);
    command.args(["worker", &format!("--name={}", source.name), &format!("--lifetime={}", limit.as_secs())]);
    command.args((source.dialect == Dialect::Grift).then_some("--grift"));
    command.args(source.semantics_chosen.then(|| format!("--semantics={}", source.semantics.name())));
    if let Imports::Beside(path) = &source.imports {
        command.arg("--beside").arg(path);
    }
    command.args((!flags.optimize.settings().optimize).then_some("--optimize=off"));
    command.args(flag("jit", flags.jit)).arg("--").args(&flags.args);
    let preamble = [&(text.len() as u64).to_le_bytes(), text.as_bytes()].concat();
    let timed = timing::time(command, &preamble, input, limit).map_err(failed)?;
    input.verify().map(|()| timed)
}

#[derive(Args)]
pub struct Worker {
    #[arg(long)]
    name: String,
    #[arg(long, allow_hyphen_values = true)]
    beside: Option<PathBuf>,
    #[arg(long)]
    grift: bool,
    #[arg(long, value_parser = semantics_parser())]
    semantics: Option<Semantics>,
    /// Soon after this many seconds it ends by itself, in case its parent is no longer there to end it
    #[arg(long)]
    lifetime: u64,
    #[command(flatten)]
    flags: Forwarded,
}

impl Worker {
    pub fn execute(self) -> Result<(), Error> {
        let deadline = Instant::now().checked_add(Duration::from_secs(self.lifetime.saturating_add(5)));
        let mut nothing: Box<dyn Write + Send> = Box::new(io::sink());
        let _watchdog = deadline.map(|deadline| Watchdog::start(deadline, &mut nothing, String::new())).transpose()?;
        let text =
            receive().map_err(|error| Error::new(ErrorKind::Unreadable, &format!("cannot read the text: {error}")))?;
        let dialect = if self.grift { Dialect::Grift } else { Dialect::Grad };
        let imports = self.beside.map_or(Imports::FromWorkingDirectory, Imports::Beside);
        let source = Source { imports, ..Source::new(&self.name, text, dialect, self.semantics) };
        let jit = Jit::from(self.flags.jit);
        let (mut io, settings) = (streams::standard_io(), Settings { jit, ..self.flags.optimize.settings() });
        io.grant_all();
        io.arguments = self.flags.args;
        match Evaluator::fastest_for(source.semantics) {
            Evaluator::Vm => Script::with_settings(source, settings)?.run(io, settings).result,
            Evaluator::Reference => source.run_reference(io, settings, &Default::default())?.0,
        }
    }
}

fn receive() -> io::Result<String> {
    let mut length = [0; 8];
    io::stdin().read_exact(&mut length)?;
    io::read_to_string(io::stdin().take(u64::from_le_bytes(length)))
}
