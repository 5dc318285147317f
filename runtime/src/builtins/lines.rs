//! Files that are read line by line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::declare::{Outcome, Params, native};
use super::decode::{BYTE_ORDER_MARK, Encoding};
use super::io::require;
use super::system::file_fault;
use super::{Builtin, Io, Scalar};
use crate::fault::{Fault, Limit};
use crate::stop::Stoppable;
use crate::types::TypeId;

/// No collector closes a file, so opening one more closes the one that has waited longest.
const MOST_OPEN: usize = 128;

/// What stands for the end of a file, since no line can be that.
const END: &str = "\n";

const A_HANDLE: Params = &[("handle", TypeId::INT)];

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("_open_lines", &[("path", TypeId::STRING), ("is_lossy", TypeId::BOOL)], TypeId::INT, open,
        "Opens a file, and gives its handle."),
    native("_next_line", A_HANDLE, TypeId::STRING, next, "The next line, or else a line end, which closes the file."),
    native("_close_lines", A_HANDLE, TypeId::UNIT, close, "Closes the file, if it is open."),
];

#[derive(Default)]
pub(super) struct OpenFiles {
    /// The one that was used last is last.
    files: Vec<OpenFile>,
    ever_opened: i64,
}

struct OpenFile {
    handle: i64,
    path: Scalar<'static>,
    reader: Box<dyn BufRead + Send>,
    encoding: Encoding,
    is_lossy: bool,
    finished_lines: usize,
    after_return: bool,
}

impl OpenFiles {
    fn take(&mut self, handle: i64) -> Option<OpenFile> {
        self.files.iter().rposition(|file| file.handle == handle).map(|at| self.files.remove(at))
    }
}

fn open(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    require(io.may_read_files, "read files")?;
    let (path, is_lossy) = (&args[0], args[1].int() != 0);
    if io.open_files.files.len() == MOST_OPEN {
        io.open_files.files.remove(0);
    }
    let opened = File::open(path.text()).map(Stoppable).and_then(|mut file| Ok((first_bytes(&mut file)?, file)));
    let (start, file) = opened.map_err(|error| file_fault("read", path, error))?;
    let encoding = match Encoding::of(&start) {
        Err(error) if !is_lossy => return Err(file_fault("read", path, error)),
        encoding => encoding.unwrap_or(Encoding::Utf8),
    };
    let mark =
        if encoding == Encoding::Utf8 { 3 * usize::from(start.starts_with(BYTE_ORDER_MARK.as_bytes())) } else { 2 };
    let reader = Box::new(BufReader::new(Cursor::new(start[mark..].to_vec()).chain(file)));
    io.open_files.ever_opened += 1;
    let (handle, path) = (io.open_files.ever_opened, path.clone().into_owned());
    let file = OpenFile { handle, path, reader, encoding, is_lossy, finished_lines: 0, after_return: false };
    io.open_files.files.push(file);
    Ok(Scalar::Int(handle))
}

/// Enough to tell the encoding. A pipe may give less than that, so a whole line will also do.
fn first_bytes(file: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut start, mut buffer) = (Vec::new(), [0; 256]);
    while start.len() < 4 && !start.contains(&b'\n') {
        match file.read(&mut buffer) {
            Ok(0) => break,
            Ok(count) => start.extend_from_slice(&buffer[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(start)
}

fn next(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let mut file = io.open_files.take(args[0].int()).ok_or_else(|| {
        Fault::Message(format!("cannot read the next line: the file was closed, as at most {MOST_OPEN} stay open"))
    })?;
    let mut bytes = Vec::new();
    let has_line = file.read_line(&mut bytes, io.room);
    io.bytes_read = io.bytes_read.wrapping_add(bytes.len());
    if !has_line.map_err(|error| error.downcast().unwrap_or_else(|error| file_fault("read", &file.path, error)))? {
        return io.text(END);
    }
    // A line that is not valid is passed too, so that a script can catch the error and go on.
    let line = match file.is_lossy {
        true => file.encoding.decode_lossy(bytes, io.room),
        false => file.encoding.decode(bytes).map_err(|mut error| {
            error.line += file.finished_lines;
            file_fault("read", &file.path, error)
        }),
    };
    file.finished_lines += 1;
    io.open_files.files.push(file);
    io.text(line?)
}

fn close(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    io.open_files.take(args[0].int());
    Ok(Scalar::Unit)
}

impl OpenFile {
    /// Says whether there was a line. Its end is dropped.
    fn read_line(&mut self, line: &mut Vec<u8>, room: usize) -> io::Result<bool> {
        let (feed, carriage_return): (&[u8], &[u8]) = match self.encoding {
            Encoding::Utf8 => (b"\n", b"\r"),
            Encoding::Utf16Le => (b"\n\0", b"\r\0"),
            Encoding::Utf16Be => (b"\0\n", b"\0\r"),
        };
        let width = feed.len();
        loop {
            let bytes = match self.reader.fill_buf() {
                Ok([]) => return Ok(!line.is_empty()),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                bytes => bytes?,
            };
            // In UTF-16 a line ends only after a whole unit.
            let count = match self.encoding {
                Encoding::Utf8 => memchr::memchr2(b'\n', b'\r', bytes).map_or(bytes.len(), |at| at + 1),
                _ => bytes.len().min(2 - line.len() % 2),
            };
            if line.len() > room || line.try_reserve(count).is_err() {
                return Err(io::Error::other(Fault::Limit(Limit::Memory)));
            }
            line.extend_from_slice(&bytes[..count]);
            self.reader.consume(count);
            let is_return = line.ends_with(carriage_return);
            if line.len().is_multiple_of(width) && (is_return || line.ends_with(feed)) {
                line.truncate(line.len() - width);
                let ends_pair = std::mem::replace(&mut self.after_return, is_return) && !is_return && line.is_empty();
                if !ends_pair {
                    return Ok(true);
                }
            }
        }
    }
}
