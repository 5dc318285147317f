//! The standard streams, and reading the input as text.

use std::collections::VecDeque;
use std::io::{self, BufRead, ErrorKind, Write};

use super::declare::{A_STRING, Outcome, native};
use super::decode::{Encoding, decode_data, decode_data_lossy, unify_in_place, utf8};
use super::io::{output_fault, refusal};
use super::{Builtin, Io, Scalar, read, write};
use crate::fault::{Fault, Limit};
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("#print-line", A_STRING, TypeId::UNIT, write::line, "Writes the text and a newline."),
    native("#write-text", A_STRING, TypeId::UNIT, write::text, "Writes the text."),
    native("_error_line", A_STRING, TypeId::UNIT, error_line, "Writes the text and a newline to standard error."),
    native("flush", &[], TypeId::UNIT, |io, _| io.flush().map(|()| Scalar::Unit), "Sends on the output so far."),
    native("at_end_of_input", &[], TypeId::BOOL, at_end, "Whether all the input has been read. It waits to know."),
    native("read_line", &[], TypeId::STRING, |io, _| read_line(io, Bad::Refused),
        "The next line of the input, without its line end; an error at the end of the input. \
         Cost: size of the result."),
    native("read_all", &[], TypeId::STRING, |io, _| read_all(io, Bad::Refused),
        "The rest of the input. Cost: size of the result."),
    native("read_line_lossy", &[], TypeId::STRING, |io, _| read_line(io, Bad::Replaced),
        "Like `read_line`, but bytes that are not valid become U+FFFD. Cost: size of the result."),
    native("read_all_lossy", &[], TypeId::STRING, |io, _| read_all(io, Bad::Replaced),
        "Like `read_all`, but bytes that are not valid become U+FFFD. Cost: size of the result."),
    native("read_int", &[], TypeId::INT, read::int, "Skips white space in the input and reads an Int. Cost: linear."),
    native("read_float", &[], TypeId::FLOAT, read::float,
        "Skips white space in the input and reads a Float. Cost: linear."),
];

/// What becomes of bytes that are not valid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bad {
    Refused,
    Replaced,
}

/// How far the input has been read.
#[derive(Default)]
pub(super) struct Progress {
    /// How many bytes the input is known to hold, and so can give without blocking.
    buffered: usize,
    /// Whether the place for a byte order mark is behind.
    begun: bool,
    /// Bytes that were put back, and come before those of the input.
    returned: VecDeque<u8>,
    finished_lines: usize,
    /// How many characters of this line have been read.
    column: usize,
    after_return: bool,
}

impl Progress {
    fn pass(&mut self, byte: u8) {
        match byte {
            b'\n' if self.after_return => {}
            b'\n' | b'\r' => (self.finished_lines, self.column) = (self.finished_lines + 1, 0),
            _ => self.column += usize::from(!is_continuation(byte)),
        }
        self.after_return = byte == b'\r';
    }

    pub fn line(&self) -> usize {
        self.finished_lines + 1
    }
}

fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

impl Io {
    /// The bytes that come next, which are none only at the end of the input.
    fn upcoming(&mut self) -> Result<&[u8], Fault> {
        if !self.progress.returned.is_empty() {
            return Ok(self.progress.returned.as_slices().0);
        }
        if self.progress.buffered == 0 {
            // A prompt must be seen before the program waits for its answer.
            self.flush()?;
            self.progress.buffered = loop {
                match self.input.fill_buf() {
                    // Asking a terminal again would wait for a second end.
                    Ok([]) => return Ok(&[]),
                    Ok(bytes) => break bytes.len(),
                    Err(error) if error.kind() == ErrorKind::Interrupted => {}
                    // A reader stops the program by failing with a fault of its own.
                    Err(error) => return Err(error.downcast().unwrap_or_else(input_fault)),
                }
            };
        }
        self.input.fill_buf().map_err(input_fault)
    }

    fn consume(&mut self, count: usize) {
        if self.progress.returned.is_empty() {
            self.input.consume(count);
            self.progress.buffered = self.progress.buffered.saturating_sub(count);
        } else {
            self.progress.returned.consume(count);
        }
        self.progress.begun = true;
        self.bytes_read = self.bytes_read.wrapping_add(count);
    }

    /// Takes the next byte of the input, if there is one and it is `wanted`.
    pub(super) fn next_byte_if(&mut self, wanted: impl FnOnce(u8) -> bool) -> Result<Option<u8>, Fault> {
        let next = self.upcoming()?.first().copied().filter(|&byte| wanted(byte));
        if let Some(byte) = next {
            self.consume(1);
            self.progress.pass(byte);
        }
        Ok(next)
    }

    /// The next character, if it is valid and not ASCII. It is taken only if it is `wanted`.
    pub(super) fn wide_character(&mut self, wanted: fn(char) -> bool) -> Result<Option<char>, Fault> {
        let length = self.upcoming()?.first().map_or(0, |first| first.leading_ones() as usize);
        let mut bytes = Vec::new();
        while bytes.len() < length {
            let next = self.upcoming()?.first().copied();
            let Some(byte) = next.filter(|&byte| bytes.is_empty() || is_continuation(byte)) else { break };
            bytes.push(byte);
            self.consume(1);
        }
        let character = str::from_utf8(&bytes).ok().and_then(|text| text.chars().next());
        if character.is_some_and(wanted) {
            bytes.into_iter().for_each(|byte| self.progress.pass(byte));
        } else {
            self.put_back(&bytes);
        }
        Ok(character)
    }

    /// Takes the bytes before the first that `stops`, or all that are left.
    fn take_until(&mut self, stops: impl Fn(u8) -> bool) -> Result<Vec<u8>, Fault> {
        let mut taken = Vec::new();
        loop {
            let bytes = self.upcoming()?;
            let stop = bytes.iter().position(|&byte| stops(byte));
            let count = stop.unwrap_or(bytes.len());
            taken.try_reserve(count).map_err(|_| Fault::Limit(Limit::Memory))?;
            taken.extend_from_slice(&bytes[..count]);
            self.consume(count);
            if taken.len() > self.room {
                return Err(Fault::Limit(Limit::Memory));
            }
            if stop.is_some() || count == 0 {
                return Ok(taken);
            }
        }
    }

    fn put_back(&mut self, bytes: &[u8]) {
        bytes.iter().rev().for_each(|&byte| self.progress.returned.push_front(byte));
    }

    /// Acts on a byte order mark at the start of the input, so that what follows is UTF-8.
    pub(super) fn begin_text(&mut self, bad: Bad) -> Result<(), Fault> {
        if std::mem::replace(&mut self.progress.begun, true) {
            return Ok(());
        }
        let start = self.upcoming()?;
        if bad == Bad::Refused {
            Encoding::of(start).map_err(input_fault)?;
        }
        match start {
            [0xfe | 0xff] | [0xfe, 0xff, ..] | [0xff, 0xfe, ..] => {
                let bytes = self.take_until(|_| false)?;
                let text = match bad {
                    Bad::Refused => decode_data(bytes).map_err(input_fault)?,
                    Bad::Replaced => decode_data_lossy(bytes, self.room)?,
                };
                self.progress.returned = text.into_bytes().into();
            }
            [0xef, ..] => drop(self.wide_character(|first| first == '\u{feff}')?),
            [_, ..] => {}
            [] => self.input = Box::new(io::empty()),
        }
        self.progress.column = 0;
        Ok(())
    }

    /// The outer error is a failure to read. After the inner one, the bytes were read but are not text.
    fn text_until(&mut self, bad: Bad, stops: impl Fn(u8) -> bool) -> Result<Result<String, Fault>, Fault> {
        self.begin_text(bad)?;
        let bytes = self.take_until(stops)?;
        self.progress.after_return &= bytes.is_empty();
        if bad == Bad::Replaced {
            return Encoding::Utf8.decode_lossy(bytes, self.room).map(Ok);
        }
        Ok(utf8(bytes).map_err(|mut error| {
            error.column += if error.line == 1 { self.progress.column } else { 0 };
            error.line += self.progress.finished_lines;
            input_fault(error)
        }))
    }
}

fn input_fault(error: impl std::fmt::Display) -> Fault {
    Fault::Message(format!("cannot read the input: {error}"))
}

fn is_at_end(io: &mut Io, bad: Bad) -> Result<bool, Fault> {
    io.begin_text(bad)?;
    Ok(io.upcoming()?.is_empty())
}

fn at_end(io: &mut Io, _: &[Scalar<'_>]) -> Outcome {
    is_at_end(io, Bad::Refused).map(Scalar::Bool)
}

fn read_line(io: &mut Io, bad: Bad) -> Outcome {
    if is_at_end(io, bad)? {
        return Err(Fault::Message("there is no line left to read; `at_end_of_input()` tells when that is so".into()));
    }
    // A line that is not valid is passed too, so that a script can catch the error and go on.
    let line = io.text_until(bad, |byte| matches!(byte, b'\n' | b'\r'))?;
    if io.next_byte_if(|_| true)? == Some(b'\r') {
        io.next_byte_if(|byte| byte == b'\n')?;
    }
    io.text(line?)
}

fn read_all(io: &mut Io, bad: Bad) -> Outcome {
    let text = io.text_until(bad, |_| false)??;
    io.text(unify_in_place(text))
}

fn error_line(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    // Where both streams go to one place, they keep their order.
    io.flush()?;
    io.has_unflushed_output = true;
    let stream = io.error_output.as_mut().ok_or_else(|| refusal("write to standard error"))?;
    writeln!(stream, "{}", args[0].text()).and_then(|()| stream.flush()).map_err(output_fault)?;
    Ok(Scalar::Unit)
}
