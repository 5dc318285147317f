//! A buffer for standard output that a signal handler can flush. Printing takes no lock.

use std::cell::UnsafeCell;
use std::ffi::c_int;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use gradvm_runtime::stop;

use crate::streams::OUTPUT_BUFFER;

/// The bytes from `start` to `end` have yet to be sent.
struct Buffer {
    bytes: UnsafeCell<[u8; OUTPUT_BUFFER]>,
    start: AtomicUsize,
    end: AtomicUsize,
    /// While this is set, `start` may lag behind what the system has taken.
    is_being_sent: AtomicBool,
}

// SAFETY: only the one `Output` writes bytes, beyond `end`. Anything else reads them only once it has set
// `is_being_sent`, which keeps `end` from going back.
unsafe impl Sync for Buffer {}

static BUFFER: Buffer = Buffer {
    bytes: UnsafeCell::new([0; OUTPUT_BUFFER]),
    start: AtomicUsize::new(0),
    end: AtomicUsize::new(0),
    is_being_sent: AtomicBool::new(false),
};

impl Buffer {
    fn unsent(&self) -> &[u8] {
        let (start, end) = (self.start.load(Relaxed), self.end.load(Acquire));
        // SAFETY: the range is within the array, and nothing writes there.
        unsafe { std::slice::from_raw_parts(self.bytes.get().cast::<u8>().add(start), end - start) }
    }
}

pub fn is_being_sent() -> bool {
    BUFFER.is_being_sent.load(SeqCst)
}

/// Sends what is left, unless a tick finds the reader idle. Nothing is sent after it.
pub fn send_last() {
    if !BUFFER.is_being_sent.swap(true, SeqCst) {
        let _ = send_all(libc::STDOUT_FILENO, BUFFER.unsent());
    }
}

/// Unlike `write_all`, it gives up when a signal comes before any progress.
pub fn send_all(stream: c_int, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        bytes = &bytes[send(stream, bytes)?..];
    }
    Ok(())
}

fn send(stream: c_int, bytes: &[u8]) -> io::Result<usize> {
    // SAFETY: the pointer is to at least that many bytes. Some systems refuse a length beyond `c_int`.
    match unsafe { libc::write(stream, bytes.as_ptr().cast(), bytes.len().min(1 << 30)) } {
        0 => Err(ErrorKind::WriteZero.into()),
        // As in the standard library, a stream that is not open takes everything.
        ..0 if io::Error::last_os_error().raw_os_error() == Some(libc::EBADF) => Ok(bytes.len()),
        ..0 => Err(io::Error::last_os_error()),
        count => Ok(count as usize),
    }
}

/// Waits for the reader only until the script is asked to stop.
fn send_some(bytes: &[u8]) -> io::Result<usize> {
    loop {
        match send(libc::STDOUT_FILENO, bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => stop::check().map_err(io::Error::other)?,
            result => return result,
        }
    }
}

/// It is written by the line to a terminal, and by the block to anything else.
pub struct Output {
    is_terminal: bool,
}

impl Output {
    /// There is only one.
    pub fn take() -> Option<Output> {
        static IS_TAKEN: AtomicBool = AtomicBool::new(false);
        (!IS_TAKEN.swap(true, Relaxed)).then(|| Output { is_terminal: io::stdout().is_terminal() })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The last byte is kept for a line end, so that a signal cannot part a line from it.
        let room = if bytes == b"\n" { OUTPUT_BUFFER } else { OUTPUT_BUFFER - 1 };
        if BUFFER.end.load(Relaxed) + bytes.len() > room {
            self.flush()?;
            if bytes.len() > room {
                return send_some(bytes);
            }
        }
        let end = BUFFER.end.load(Relaxed);
        // SAFETY: they fit, and nothing reads beyond `end`.
        unsafe { BUFFER.bytes.get().cast::<u8>().add(end).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        BUFFER.end.store(end + bytes.len(), Release);
        if self.is_terminal && bytes.contains(&b'\n') {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if BUFFER.is_being_sent.swap(true, SeqCst) {
            return Err(io::Error::other("the process is ending"));
        }
        let result = (|| {
            while !BUFFER.unsent().is_empty() {
                BUFFER.start.fetch_add(send_some(BUFFER.unsent())?, Relaxed);
            }
            BUFFER.start.store(0, Relaxed);
            BUFFER.end.store(0, Relaxed);
            Ok(())
        })();
        BUFFER.is_being_sent.store(false, SeqCst);
        result
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
