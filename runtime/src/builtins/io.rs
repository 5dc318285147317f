//! All that a program can reach outside itself.

use std::io::{self, BufRead, ErrorKind, Write};
use std::time::Instant;

use crate::fault::Fault;

pub struct Io {
    pub output: Box<dyn Write + Send>,
    pub input: Box<dyn BufRead + Send>,
    /// What follows `--` on the command line.
    pub arguments: Vec<String>,
    /// Where `eprint` writes. Without it, `eprint` is an error.
    pub error_output: Option<Box<dyn Write + Send>>,
    /// Whether the program may read files and ask whether they exist.
    pub may_read_files: bool,
    /// Whether the program may make, change and remove files.
    pub may_write_files: bool,
    /// Whether the program may read environment variables.
    pub may_read_environment: bool,
    /// Whether the program may read the clocks.
    pub may_read_clock: bool,
    /// The most bytes that the result of a built-in may take.
    pub longest_text: usize,
    /// When the `.grift` timer was last started and stopped.
    pub(super) timer: (Option<Instant>, Option<Instant>),
    /// How many bytes `input` is known to hold, and so can give without blocking.
    buffered: usize,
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
            longest_text: 256 << 20,
            timer: (None, None),
            buffered: 0,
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
        self.output.write_all(bytes).map_err(output_fault)
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)
    }

    /// Takes the next byte of the input, if there is one and it is `wanted`.
    pub(super) fn next_byte_if(&mut self, wanted: impl FnOnce(u8) -> bool) -> Result<Option<u8>, Fault> {
        if self.buffered == 0 {
            // A prompt must be seen before the program waits for its answer.
            self.flush()?;
        }
        let next = loop {
            match self.input.fill_buf() {
                Ok(bytes) => {
                    self.buffered = bytes.len();
                    break bytes.first().copied().filter(|&byte| wanted(byte));
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Fault::Message(format!("cannot read the input: {error}"))),
            }
        };
        if next.is_some() {
            self.input.consume(1);
            self.buffered -= 1;
        }
        Ok(next)
    }
}

/// No input, and output that goes nowhere.
impl Default for Io {
    fn default() -> Io {
        Io::new(Box::new(io::sink()), Box::new(io::empty()))
    }
}

fn output_fault(error: io::Error) -> Fault {
    match error.kind() {
        ErrorKind::BrokenPipe => Fault::OutputClosed,
        _ => Fault::Message(format!("cannot write the output: {error}")),
    }
}
