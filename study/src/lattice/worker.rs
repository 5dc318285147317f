//! Times a text in a process of its own, through the hidden subcommand `gradvm worker`.
//!
//! Its standard input is the length of the text, the text, and then the program's input, so it needs no temporary file.

use std::env;
use std::io::{self, Read};
use std::process::Command;
use std::time::Duration;

use gradvm_driver::{Error, ErrorKind, Imports, Source};
use gradvm_runtime::builtins::Dialect;

use crate::replay::Replay;
use crate::timing::{self, Timed};

/// Times `text` as if it were that of `source`. `flags` end the command line.
pub fn time(source: &Source, text: &str, flags: &[String], input: &Replay, limit: Duration) -> Result<Timed, Error> {
    let failed = |error| Error::new(ErrorKind::Runtime, &format!("cannot run a process to measure: {error}"));
    let mut command = Command::new(env::current_exe().map_err(failed)?);
    command.args(["worker", &format!("--name={}", source.name), &format!("--lifetime={}", limit.as_secs())]);
    command.args((source.dialect == Dialect::Grift).then_some("--grift"));
    command.args(source.semantics_chosen.then(|| format!("--semantics={}", source.semantics.name())));
    if let Imports::Beside(path) = &source.imports {
        command.arg("--beside").arg(path);
    }
    command.args(flags);
    let preamble = [&(text.len() as u64).to_le_bytes(), text.as_bytes()].concat();
    let timed = timing::time(command, &preamble, input, limit).map_err(failed)?;
    input.verify().map(|()| timed)
}

/// In the worker, reads the text that its parent sent.
pub fn receive_text() -> io::Result<String> {
    let mut length = [0; 8];
    io::stdin().read_exact(&mut length)?;
    io::read_to_string(io::stdin().take(u64::from_le_bytes(length)))
}
