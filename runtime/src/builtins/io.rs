//! All that a program can reach outside itself.

use std::io::{self, BufRead, ErrorKind, Write};
use std::time::Instant;

use crate::fault::Fault;

pub struct Io {
    pub output: Box<dyn Write + Send>,
    pub input: Box<dyn BufRead + Send>,
    /// When the `.grift` timer was last started and stopped.
    pub(super) timer: (Option<Instant>, Option<Instant>),
}

impl Io {
    pub fn new(output: Box<dyn Write + Send>, input: Box<dyn BufRead + Send>) -> Io {
        Io { output, input, timer: (None, None) }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.output.write_all(bytes).map_err(output_fault)
    }

    pub fn flush(&mut self) -> Result<(), Fault> {
        self.output.flush().map_err(output_fault)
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
