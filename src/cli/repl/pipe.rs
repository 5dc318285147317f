//! Lines from a pipe or a file.

use gradvm_driver::{Error, ErrorKind};

use super::console::Input;
use super::entries::{Line, Lines};

pub struct Pipe {
    input: Input,
    last: Vec<u8>,
}

impl Pipe {
    pub fn new(input: Input) -> Pipe {
        Pipe { input, last: Vec::new() }
    }
}

pub fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unreadable, &format!("cannot read the input: {error}"))
}

impl Lines for Pipe {
    fn next(&mut self, _: &str) -> Result<Line, Error> {
        self.last = self.input.next_line().map_err(unreadable)?;
        let mut line = self.last.as_slice();
        for end in [b"\n", b"\r"] {
            line = line.strip_suffix(end).unwrap_or(line);
        }
        Ok(match str::from_utf8(line) {
            _ if self.last.is_empty() => Line::End,
            Ok(text) => Line::Text(text.into()),
            Err(_) => Line::Garbled(String::from_utf8_lossy(line).into()),
        })
    }

    fn put_back(&mut self, _: Line) {
        self.input.put_back(&self.last);
    }

    fn has_more(&self) -> bool {
        self.input.has_more()
    }

    fn may_wait(&self, _: usize) -> bool {
        true
    }
}
