//! The hidden subcommand with which `gradvm lattice` runs a text in place of a file, in a process of its own.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use gradvm_driver::{Error, ErrorKind, Evaluator, Imports, Jit, Script, Settings, Source};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;
use gradvm_study::lattice::receive_text;

use crate::program::{JitName, Optimize, semantics_parser};
use crate::streams;
use crate::watchdog::Watchdog;

/// The flags that pass through to each run.
#[derive(Args)]
pub struct Forwarded {
    /// When to compile to native code: once code is hot (auto), never, before each first call, or as auto but with no other thread
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    jit: JitName,

    #[command(flatten)]
    optimize: Optimize,

    /// Arguments for the program
    #[arg(last = true)]
    args: Vec<String>,
}

impl Forwarded {
    /// The same flags, for the command line of a worker.
    pub fn into_arguments(self) -> Vec<String> {
        let optimize = (!self.optimize.settings().optimize).then(|| "--optimize=off".into());
        let jit = self.jit.to_possible_value().map(|value| format!("--jit={}", value.get_name()));
        optimize.into_iter().chain(jit).chain(["--".into()]).chain(self.args).collect()
    }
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
    semantics: Option<ReferenceSemantics>,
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
        let text = receive_text()
            .map_err(|error| Error::new(ErrorKind::Unreadable, &format!("cannot read the text: {error}")))?;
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
