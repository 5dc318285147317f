//! The standard streams, which the REPL shares with the entries that it runs.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gradvm_compiler::limits::{MAX_SOURCE_BYTES, MAX_SOURCE_MIB};
use gradvm_runtime::builtins::{Encoding, decode, without_mark};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::lock;
use gradvm_runtime::stop;

use super::interrupt;

/// Larger than the buffer of `Stdin`, which therefore holds nothing back.
const BLOCK: usize = 64 * 1024;

/// Standard input, by the line, so that neither the REPL nor an entry takes what is meant for the other.
#[derive(Clone, Default)]
pub struct Input {
    unread: Arc<Mutex<VecDeque<u8>>>,
    has_begun: Arc<AtomicBool>,
    /// Whether the last read filled its block, and so left more behind.
    was_full: Arc<AtomicBool>,
    /// The rest of the line that an entry is reading.
    line: VecDeque<u8>,
}

impl Input {
    /// In UTF-8, with its line end, which is LF or CRLF; empty at the end of the input.
    pub fn next_line(&self) -> io::Result<Vec<u8>> {
        let mut bytes = self.through_line_feed()?;
        if !self.has_begun.swap(true, Ordering::Relaxed) {
            bytes = self.decode_start(bytes)?;
        }
        for at in 0..bytes.len() {
            if bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n') {
                bytes[at] = b'\n';
            }
        }
        let length = bytes.iter().position(|&byte| byte == b'\n').map_or(bytes.len(), |at| at + 1);
        self.put_back(&bytes.split_off(length));
        Ok(bytes)
    }

    /// Drops a byte order mark. If it is that of UTF-16, all the input is read and decoded.
    fn decode_start(&self, mut bytes: Vec<u8>) -> io::Result<Vec<u8>> {
        if Encoding::of(&bytes).map_err(io::Error::other)? == Encoding::Utf8 {
            return Ok(str::from_utf8(&bytes).map_or(&bytes[..], |text| without_mark(text).as_bytes()).to_vec());
        }
        while bytes.len() <= MAX_SOURCE_BYTES {
            match self.through_line_feed()? {
                more if more.is_empty() => return Ok(decode(bytes).map_err(io::Error::other)?.0.into_bytes()),
                more => bytes.extend(more),
            }
        }
        Err(io::Error::other(format!("it is UTF-16 and longer than {MAX_SOURCE_MIB} MiB")))
    }

    fn through_line_feed(&self) -> io::Result<Vec<u8>> {
        let (mut unread, mut line) = (lock(&self.unread), Vec::new());
        loop {
            unread.read_until(b'\n', &mut line)?;
            if line.ends_with(b"\n") {
                return Ok(line);
            }
            if line.len() > MAX_SOURCE_BYTES {
                return Err(io::Error::other(format!("a line is longer than {MAX_SOURCE_MIB} MiB")));
            }
            while !interrupt::input_is_ready() {
                stop::check().map_err(io::Error::other)?;
                if interrupt::interrupt_flag().load(Ordering::Relaxed) {
                    return Err(io::Error::other(Fault::Limit(Limit::Interrupted)));
                }
            }
            let mut block = vec![0; BLOCK];
            match io::stdin().read(&mut block) {
                Ok(0) => return Ok(line),
                Ok(length) => {
                    self.was_full.store(length == BLOCK, Ordering::Relaxed);
                    unread.extend(&block[..length]);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }

    pub fn has_more(&self) -> bool {
        !lock(&self.unread).is_empty() || self.was_full.load(Ordering::Relaxed)
    }

    pub fn put_back(&self, line: &[u8]) {
        let mut unread = lock(&self.unread);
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
