//! One `gradvm run` in a process of its own, and what it reported.

use std::env;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, PipeReader, Read};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::str::FromStr;
use std::time::Duration;

use gradvm_driver::{Error, ErrorKind};
use gradvm_reference::ReferenceSemantics;

use crate::replay::Replay;
use crate::timing::{self, Timed};

#[derive(Clone, Copy, PartialEq)]
pub struct Configuration {
    pub semantics: ReferenceSemantics,
    pub coercions: &'static str,
    pub jit: &'static str,
}

pub struct Runner {
    pub optimize: bool,
    pub args: Vec<String>,
    pub input: Replay,
    pub limit: Duration,
}

/// The output is kept as a hash, since memory that this process holds counts towards the peak of its children.
pub type Run = Timed<u64>;

impl Runner {
    pub fn run(&self, file: &Path, configuration: Configuration, stats: bool) -> Result<Run, Error> {
        let failed = |error| Error::new(ErrorKind::Runtime, &format!("cannot run a process to measure: {error}"));
        let Configuration { semantics, coercions, jit } = configuration;
        let mut command = Command::new(env::current_exe().map_err(failed)?);
        command.arg("run").arg(file).args(["--semantics", semantics.name(), "--jit", jit]);
        command.args((coercions != "memo").then(|| format!("--coercions={coercions}")));
        command.args((!self.optimize).then_some("--optimize=off")).args(stats.then_some("--stats"));
        command.arg("--").args(&self.args);
        timing::end_with_parent(&mut command);
        let run = timing::time_reading(command, &[], &self.input, self.limit, hash).map_err(failed)?;
        self.input.verify().map(|()| run)
    }
}

fn hash(mut output: PipeReader) -> io::Result<u64> {
    let (mut hasher, mut block) = (DefaultHasher::new(), Vec::new());
    // The blocks are of one size, so the hash does not depend on how the pipe cut the output up.
    while output.by_ref().take(1 << 16).read_to_end(&mut block)? > 0 {
        hasher.write(&block);
        block.clear();
    }
    Ok(hasher.finish())
}

/// What must be the same for two times to be of the same work.
#[derive(PartialEq)]
pub struct Outcome {
    pub status: ExitStatus,
    /// The first line of the report, which has the label if it is blame.
    pub error: Option<String>,
    pub output: u64,
}

impl Outcome {
    /// `None` if the run was stopped.
    pub fn of(run: &Run) -> Option<Outcome> {
        let status = run.status?;
        let error = run.stderr.lines().rev().find_map(|line| line.strip_prefix("error: "));
        Some(Outcome { status, error: error.filter(|_| !status.success()).map(String::from), output: run.stdout })
    }

    pub fn label(&self) -> Option<&str> {
        self.error.as_ref()?.strip_prefix("blame `")?.strip_suffix('`')
    }
}

/// The lines of `--stats`.
#[derive(Default)]
pub struct Counts {
    pub generated: Option<u64>,
    pub compositions: Option<u64>,
    /// From 0 to 1.
    pub hit_rate: Option<f64>,
    pub wrappers: Option<u64>,
    pub table_size: Option<u64>,
    pub table_bytes: Option<u64>,
    pub ahead_entries: Option<u64>,
    pub ahead_seconds: Option<f64>,
}

impl Counts {
    /// `None` if the program did not start, or did not end by itself.
    pub fn parse(stderr: &str) -> Option<Counts> {
        let compositions: u64 = number(stderr, "compositions: ")?;
        let percent = number::<f64>(stderr, "composition hit rate: ").filter(|_| compositions > 0);
        Some(Counts {
            generated: Some(number(stderr, "coercions generated at run time: ")?),
            compositions: Some(compositions),
            hit_rate: percent.map(|percent| (percent * 10.0).round() / 1e3),
            wrappers: number(stderr, "wrappers allocated: "),
            table_size: number(stderr, "table size: "),
            table_bytes: number(stderr, "table bytes: "),
            ahead_entries: number(stderr, "ahead table size: "),
            ahead_seconds: number::<f64>(stderr, "time spent building ahead: ").map(|ms| (ms * 1e3).round() / 1e6),
        })
    }
}

/// From the last line that has the name, since the program's own errors come first.
fn number<T: FromStr>(stderr: &str, name: &str) -> Option<T> {
    stderr.lines().rev().find_map(|line| line.strip_prefix(name))?.split([' ', '%']).next()?.parse().ok()
}
