//! Runs the `gradvm` command as a user would.

#![allow(dead_code, reason = "each test crate uses a part of it")]

use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;

pub const SEMANTICS: [&str; 5] = ["lazy-ud", "eager-ud", "lazy-d", "eager-d", "shallow-d"];

#[derive(Debug, PartialEq, Eq)]
pub struct Finished {
    /// `None` if a signal ended the process.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The command, run from the root of the repository with a pipe for each standard stream.
pub fn command(args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
    command.args(args).current_dir(env!("CARGO_MANIFEST_DIR"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Leaves the warnings about the program out of standard error, since many tests run programs that fail on purpose.
pub fn finish(command: Command, input: impl AsRef<[u8]>) -> Finished {
    let got = finish_with_warnings(command, input);
    let reports = got.stderr.split_inclusive(")` says so\n\n");
    let rest = reports.map(|text| match text.ends_with(")` says so\n\n") {
        true => &text[..text.rfind("\nwarning: ").map_or(0, |at| at + 1)],
        false => text,
    });
    Finished { stderr: rest.collect(), ..got }
}

pub fn finish_with_warnings(mut command: Command, input: impl AsRef<[u8]>) -> Finished {
    let mut child = command.spawn().expect("gradvm starts");
    let (mut stdin, input) = (child.stdin.take().expect("standard input is a pipe"), input.as_ref());
    let output = thread::scope(|scope| {
        // A program need not read its input, so the write may fail.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().expect("gradvm ends")
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}
