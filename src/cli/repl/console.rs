//! The standard streams, which the REPL shares with the entries that it runs.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use gradvm_runtime::fault::{Fault, Limit};

use super::signals;

/// Larger than the buffer of `Stdin`, which therefore holds nothing back.
const BLOCK: usize = 64 * 1024;
const LONGEST_LINE_MIB: usize = 256;

/// Standard input, by the line, so that neither the REPL nor an entry takes what is meant for the other.
#[derive(Clone, Default)]
pub struct Input {
    unread: Arc<Mutex<VecDeque<u8>>>,
    /// The rest of the line that an entry is reading.
    line: VecDeque<u8>,
}

impl Input {
    /// With its line end; empty at the end of the input.
    pub fn next_line(&self) -> io::Result<Vec<u8>> {
        let (mut unread, mut line) = (self.unread.lock().unwrap_or_else(PoisonError::into_inner), Vec::new());
        loop {
            unread.read_until(b'\n', &mut line)?;
            if line.ends_with(b"\n") {
                return Ok(line);
            }
            if line.len() > LONGEST_LINE_MIB << 20 {
                return Err(io::Error::other(format!("a line is longer than {LONGEST_LINE_MIB} MiB")));
            }
            while !signals::input_is_ready() {
                if signals::interrupt_flag().load(Ordering::Relaxed) {
                    return Err(io::Error::other(Fault::Limit(Limit::Interrupted)));
                }
            }
            let mut block = vec![0; BLOCK];
            match io::stdin().read(&mut block) {
                Ok(0) => return Ok(line),
                Ok(length) => unread.extend(&block[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    pub fn put_back(&self, line: &[u8]) {
        let mut unread = self.unread.lock().unwrap_or_else(PoisonError::into_inner);
        line.iter().rev().for_each(|&byte| unread.push_front(byte));
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.line.read(buffer)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.line.is_empty() {
            self.line = self.next_line()?.into();
        }
        self.line.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.line.consume(count);
    }
}

/// Output that knows whether it has stopped in the middle of a line, which a prompt would overwrite.
pub struct Output {
    pub stream: Box<dyn Write + Send>,
    pub is_mid_line: Arc<AtomicBool>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.stream.write(bytes)?;
        if let Some(&last) = bytes[..written].last() {
            self.is_mid_line.store(last != b'\n', Ordering::Relaxed);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}
