//! All that a program can reach outside itself.

use std::io::{self, BufRead, ErrorKind, Write};
use std::time::Instant;

use super::input::Progress;
use super::lines::OpenFiles;
use super::{Generator, Journal, Scalar};
use crate::fault::{Fault, Limit};
use crate::heap::{DEFAULT_MEMORY_LIMIT, room_within};

pub struct Io {
    pub output: Box<dyn Write + Send>,
    pub input: Box<dyn BufRead + Send>,
    /// The script's own arguments on the command line.
    pub arguments: Vec<String>,
    /// Where `eprint` writes. Without it, `eprint` is an error.
    pub error_output: Option<Box<dyn Write + Send>>,
    /// Whether the program may read files and ask whether they exist.
    pub may_read_files: bool,
    /// Whether the program may make, change and remove files.
    pub may_write_files: bool,
    /// Whether the program may read environment variables.
    pub may_read_environment: bool,
    /// Whether the program may read the clocks, and sleep.
    pub may_read_clock: bool,
    /// The most bytes that one operation may hold outside the heap, such as a text that it is making.
    pub room: usize,
    /// The bytes of input and of files that were ever read, which cost fuel even if they are refused. It wraps around.
    pub bytes_read: usize,
    /// Set by each write to either output.
    pub has_unflushed_output: bool,
    /// Whether the calls that reach outside are recorded, or answered from a recording.
    pub journal: Option<Journal>,
    /// When the `.grift` timer was last started and stopped.
    pub(super) timer: (Option<Instant>, Option<Instant>),
    /// When `clock` was first read.
    pub(super) epoch: Option<Instant>,
    /// Made when it is first needed.
    pub generator: Option<Generator>,
    pub(super) progress: Progress,
    pub(super) open_files: OpenFiles,
    /// Made when it is first needed.
    #[cfg(feature = "regex")]
    pub(super) patterns: Option<Box<crate::regex::Cache>>,
}

impl Io {
    /// Grants the two streams and nothing else.
    pub fn new(output: Box<dyn Write + Send>, input: Box<dyn BufRead + Send>) -> Io {
        Io {
            output,
            input,
            arguments: Vec::new(),
            error_output: None,
            may_read_files: false,
            may_write_files: false,
            may_read_environment: false,
            may_read_clock: false,
            room: room_within(DEFAULT_MEMORY_LIMIT),
            bytes_read: 0,
            has_unflushed_output: false,
            journal: None,
            timer: (None, None),
            epoch: None,
            generator: None,
            progress: Progress::default(),
            open_files: OpenFiles::default(),
            #[cfg(feature = "regex")]
            patterns: None,
        }
    }

    /// Grants the process's files, environment, clocks and standard error.
    pub fn grant_all(&mut self) {
        self.error_output = Some(Box::new(io::stderr()));
        self.may_read_files = true;
        self.may_write_files = true;
        self.may_read_environment = true;
        self.may_read_clock = true;
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.has_unflushed_output = true;
        self.output.write_all(bytes).map_err(output_fault)
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)
    }

    pub(super) fn require_clock(&self) -> Result<(), Fault> {
        require(self.may_read_clock, "read the clock")
    }

    /// Fails unless a result of this many bytes may be made.
    pub(super) fn make_room(&self, bytes: usize) -> Result<(), Fault> {
        // The system may have less memory than the limit allows, and Rust aborts when it is refused.
        let is_to_be_had =
            || bytes < 1 << 20 || std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(2 * bytes).is_ok();
        if bytes <= self.room && is_to_be_had() { Ok(()) } else { Err(Fault::Limit(Limit::Memory)) }
    }

    pub(super) fn text(&self, text: impl Into<String>) -> Result<Scalar<'static>, Fault> {
        let text = text.into();
        if text.len() <= self.room { Ok(Scalar::Text(text.into())) } else { Err(Fault::Limit(Limit::Memory)) }
    }
}

pub(super) fn require(granted: bool, action: &str) -> Result<(), Fault> {
    if granted { Ok(()) } else { Err(refusal(action)) }
}

pub(super) fn refusal(action: &str) -> Fault {
    Fault::Message(format!("this script may not {action}: its host has not granted that"))
}

#[cfg(not(all(feature = "regex", feature = "dates")))]
pub(super) fn lacks_feature(name: &str) -> Fault {
    Fault::Message(format!("this needs gradvm's feature `{name}`, which this build does not have"))
}

/// No input, and output that goes nowhere.
impl Default for Io {
    fn default() -> Io {
        Io::new(Box::new(io::sink()), Box::new(io::empty()))
    }
}

pub(super) fn output_fault(error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::BrokenPipe => Fault::OutputClosed,
        _ => Fault::Message(format!("cannot write the output: {error}")),
    }
}
