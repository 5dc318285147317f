//! The host's streams, which an engine shares with its forks.

use std::io::{self, BufRead, Read, Write};
use std::sync::{Arc, Mutex};

use gradvm_driver::contain;
use gradvm_runtime::builtins::Io;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::lock;

use crate::builder::Grant;

/// The most input that an engine looks ahead at.
const PEEK_BYTES: usize = 512;

type Shared<T> = Arc<Mutex<Box<T>>>;

pub fn shared<T: ?Sized>(stream: Box<T>) -> Shared<T> {
    Arc::new(Mutex::new(stream))
}

fn using<T: ?Sized, R>(stream: &Shared<T>, action: impl FnOnce(&mut T) -> io::Result<R>) -> io::Result<R> {
    contain(|| action(&mut lock(stream)))
        .unwrap_or_else(|message| Err(io::Error::other(format!("the host's stream panicked: {message}"))))
}

#[derive(Default)]
pub struct Streams {
    pub output: Option<Shared<dyn Write + Send>>,
    pub error_output: Option<Shared<dyn Write + Send>>,
    pub input: Option<Shared<dyn BufRead + Send>>,
    pub arguments: Vec<String>,
    pub grants: Vec<Grant>,
}

impl Streams {
    pub fn io(&self) -> Io {
        let writer = |stream: &Shared<dyn Write + Send>| -> Box<dyn Write + Send> {
            Box::new(Output { stream: stream.clone() })
        };
        let mut io = Io::default();
        if let Some(stream) = &self.output {
            io.output = writer(stream);
        }
        if let Some(stream) = &self.input {
            io.input = Box::new(Input { stream: stream.clone(), peeked: Vec::new() });
        }
        io.error_output = self.error_output.as_ref().map(writer);
        io.arguments = self.arguments.clone();
        io.may_read_files = self.grants.contains(&Grant::ReadFiles);
        io.may_write_files = self.grants.contains(&Grant::WriteFiles);
        io.may_read_environment = self.grants.contains(&Grant::Environment);
        io.may_read_clock = self.grants.contains(&Grant::Clock);
        io
    }

    pub fn flush(&self) -> Result<(), Fault> {
        let mut streams = self.output.iter().chain(&self.error_output);
        streams.try_for_each(|stream| using(stream, |stream| stream.flush())).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Fault::OutputClosed,
            _ => Fault::Message(format!("cannot write the output: {error}")),
        })
    }
}

struct Output {
    stream: Shared<dyn Write + Send>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        using(&self.stream, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        using(&self.stream, |stream| stream.flush())
    }
}

/// Takes from the shared input only what is consumed, so the rest is there for other forks.
struct Input {
    stream: Shared<dyn BufRead + Send>,
    peeked: Vec<u8>,
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        using(&self.stream, |stream| stream.read(bytes))
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peeked.clear();
        using(&self.stream, |stream| {
            stream.fill_buf().map(|bytes| self.peeked.extend(&bytes[..bytes.len().min(PEEK_BYTES)]))
        })?;
        Ok(&self.peeked)
    }

    fn consume(&mut self, count: usize) {
        // There is no way to report a panic from here.
        let _ = contain(|| lock(&self.stream).consume(count));
    }
}
