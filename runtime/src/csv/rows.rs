//! Splitting a text into rows and cells.

use std::borrow::Cow;

use crate::builtins::without_mark;
use crate::decode::{line_at, shortened};
use crate::fault::{Fault, Limit};

/// The separator of a file with one column.
pub(super) const NO_SEPARATOR: u8 = b'\n';

#[derive(Clone, Copy)]
pub(super) struct Cell<'t> {
    /// Without the quotes around it, but with those inside still doubled.
    raw: &'t str,
    pub at: usize,
    is_quoted: bool,
}

impl<'t> Cell<'t> {
    pub fn text(self) -> Cow<'t, str> {
        if self.is_quoted && self.raw.contains('"') { self.raw.replace("\"\"", "\"").into() } else { self.raw.into() }
    }

    /// White space at its ends counts only inside quotes.
    pub fn content(self) -> Cow<'t, str> {
        if self.is_quoted { self.text() } else { self.raw.trim().into() }
    }

    pub fn is_blank(self) -> bool {
        self.raw.trim_start().is_empty()
    }
}

/// Whether a row holds nothing. `to_csv` marks a row of empty values by quoting only the first, as no spreadsheet does.
pub(super) fn is_empty_row(row: &[Cell<'_>]) -> bool {
    let is_marked = row.iter().enumerate().all(|(at, cell)| cell.is_quoted == (at == 0));
    !is_marked && row.iter().all(|cell| cell.content().is_empty())
}

/// The number of cells up to the last that has something in it.
pub(super) fn filled_width(row: &[Cell<'_>]) -> usize {
    row.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1)
}

/// Why a row cannot be split. It is not yet a message, since the search for a separator meets many and reports none.
#[derive(Clone, Copy)]
pub(super) enum Broken {
    /// The offset of the cell, and its number.
    Unclosed(usize, usize),
    /// The same, and the offset of what follows the closing quote.
    AfterQuote(usize, usize, usize),
    TooWide,
}

impl Broken {
    pub fn fault(self, text: &str) -> Fault {
        match self {
            Broken::Unclosed(at, column) => {
                error(text, at, column, "", "the quote that opens this cell is never closed")
            }
            Broken::AfterQuote(at, column, after) => {
                let line = line_at(text, after);
                let cause = format!(
                    "this cell's quotes close on line {line}, but more text follows; \
                     a closing quote is missing, or one inside the cell is not doubled"
                );
                error(text, at, column, "", &cause)
            }
            Broken::TooWide => Fault::Limit(Limit::Memory),
        }
    }
}

/// A fault in the cell at the offset `at`, whose column has this number from 0 and this name, if any.
#[cold]
pub(super) fn error(text: &str, at: usize, column: usize, name: &str, cause: &str) -> Fault {
    let name = if name.is_empty() { String::new() } else { format!(" ({})", shortened(name).escape_debug()) };
    Fault::Message(format!("cannot read the CSV at line {}, column {}{name}: {cause}", line_at(text, at), column + 1))
}

#[derive(Clone)]
pub(super) struct Rows<'t> {
    pub text: &'t str,
    /// The offset of the next row.
    at: usize,
    pub separator: u8,
    /// Whether a first line such as `sep=;` has named the separator.
    pub is_declared: bool,
    most_cells: usize,
}

impl<'t> Rows<'t> {
    /// The cells of one row may take `room` bytes.
    pub fn new(text: &'t str, room: usize) -> Result<Rows<'t>, Fault> {
        // Some programs for DOS end a file with Ctrl-Z.
        let text = without_mark(text).trim_end_matches('\u{1a}');
        let refuse =
            |at, cause| Err(Fault::Message(format!("cannot read the CSV at line {}: {cause}", line_at(text, at))));
        if let Some(at) = memchr::memchr(0, text.as_bytes()) {
            return refuse(
                at,
                "it has a NUL character, so it is UTF-16 read as UTF-8, or no text; save it as CSV in UTF-8",
            );
        }
        if text.starts_with("ï»¿") {
            return refuse(0, "it starts with `ï»¿`, so it is UTF-8 that was read as Latin-1");
        }
        let most_cells = room / size_of::<Cell<'_>>() / 2;
        let mut rows = Rows { text, at: 0, separator: b',', is_declared: false, most_cells };
        let first_line = &text.as_bytes()[..rows.line_end(0)];
        if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ref padding @ ..] = *first_line
            && (separator == b'\t' || separator == b' ' || (separator.is_ascii_punctuation() && separator != b'"'))
            && padding.iter().all(|&byte| byte == separator || byte == b' ')
        {
            (rows.separator, rows.is_declared) = (separator, true);
            rows.end_row(first_line.len());
        }
        Ok(rows)
    }

    pub fn with(&self, separator: u8) -> Rows<'t> {
        Rows { separator, ..self.clone() }
    }

    /// Puts the next row in `cells`, and says whether there was one. After an error it goes on with a later line.
    pub fn next(&mut self, cells: &mut Vec<Cell<'t>>) -> Result<bool, Broken> {
        cells.clear();
        let (bytes, mut at) = (self.text.as_bytes(), self.at);
        if at == bytes.len() {
            return Ok(false);
        }
        loop {
            if cells.len() >= self.most_cells || cells.try_reserve(1).is_err() {
                self.at = bytes.len();
                return Err(Broken::TooWide);
            }
            let start = self.after_spaces(at);
            let end = if bytes.get(start) == Some(&b'"') {
                let Some(close) = self.closing_quote(start + 1) else {
                    self.at = bytes.len();
                    return Err(Broken::Unclosed(at, cells.len()));
                };
                let end = self.after_spaces(close + 1);
                if bytes.get(end).is_some_and(|byte| ![self.separator, b'\n', b'\r'].contains(byte)) {
                    self.end_row(self.line_end(end));
                    return Err(Broken::AfterQuote(at, cells.len(), end));
                }
                cells.push(Cell { raw: &self.text[start + 1..close], at, is_quoted: true });
                end
            } else {
                let end = memchr::memchr3(self.separator, b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |n| at + n);
                cells.push(Cell { raw: &self.text[at..end], at, is_quoted: false });
                end
            };
            if matches!(bytes.get(end), None | Some(b'\n' | b'\r')) {
                self.end_row(end);
                return Ok(true);
            }
            at = end + 1;
        }
    }

    /// As `next`, for the next row that is not empty.
    pub fn next_filled(&mut self, cells: &mut Vec<Cell<'t>>) -> Result<bool, Broken> {
        while self.next(cells)? {
            if !is_empty_row(cells) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the next row is an empty one, such as sets a title off.
    pub fn is_at_empty_row(&self) -> bool {
        let mut cells = Vec::new();
        matches!(self.clone().next(&mut cells), Ok(true)) && is_empty_row(&cells)
    }

    fn after_spaces(&self, at: usize) -> usize {
        let is_space = |&&byte: &&u8| matches!(byte, b' ' | b'\t') && byte != self.separator;
        at + self.text.as_bytes()[at..].iter().take_while(is_space).count()
    }

    fn closing_quote(&self, mut at: usize) -> Option<usize> {
        let bytes = self.text.as_bytes();
        loop {
            at += memchr::memchr(b'"', &bytes[at..])?;
            if bytes.get(at + 1) != Some(&b'"') {
                return Some(at);
            }
            at += 2;
        }
    }

    fn line_end(&self, at: usize) -> usize {
        memchr::memchr2(b'\n', b'\r', &self.text.as_bytes()[at..]).map_or(self.text.len(), |length| at + length)
    }

    fn end_row(&mut self, end: usize) {
        self.at = self.text.len().min(end + if self.text[end..].starts_with("\r\n") { 2 } else { 1 });
    }
}
