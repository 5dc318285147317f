//! Between byte offsets and the client's lines and columns.

use std::sync::Arc;

use gradvm_runtime::builtins::replace_lone_returns;
use line_index::{LineCol, LineIndex, WideEncoding};
use lsp_types::{Position, Range};

/// The unit in which columns are counted.
#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf16,
    Utf32,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
            Encoding::Utf32 => "utf-32",
        }
    }

    pub fn from_name(name: &str) -> Option<Encoding> {
        [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32].into_iter().find(|encoding| encoding.name() == name)
    }

    fn wide(self) -> Option<WideEncoding> {
        match self {
            Encoding::Utf8 => None,
            Encoding::Utf16 => Some(WideEncoding::Utf16),
            Encoding::Utf32 => Some(WideEncoding::Utf32),
        }
    }

    pub fn measure(self, text: &str) -> u32 {
        self.wide().map_or(text.len(), |wide| wide.measure(text)) as u32
    }
}

/// A text and its lines.
pub struct Lines {
    /// Each lone CR is an LF here, since the index does not end a line at a CR.
    pub text: Arc<str>,
    pub encoding: Encoding,
    index: LineIndex,
}

impl Lines {
    pub fn new(text: &str, encoding: Encoding) -> Lines {
        let text: Arc<str> = replace_lone_returns(text.into()).into();
        Lines { index: LineIndex::new(&text), text, encoding }
    }

    /// A position beyond its line or the text means the end of that, and one inside a character means its start.
    pub fn offset(&self, position: Position) -> u32 {
        let Some(line) = self.index.line(position.line) else { return self.text.len() as u32 };
        let (content, mut column) = (self.text[line].trim_end_matches(['\r', '\n']), 0);
        let beyond = content.char_indices().find(|(_, character)| {
            column += self.encoding.measure(character.encode_utf8(&mut [0; 4]));
            column > position.character
        });
        u32::from(line.start()) + beyond.map_or(content.len(), |(at, _)| at) as u32
    }

    pub fn offsets(&self, range: Range) -> std::ops::Range<u32> {
        let (start, end) = (self.offset(range.start), self.offset(range.end));
        start.min(end)..start.max(end)
    }

    pub fn position(&self, offset: u32) -> Position {
        let offset = self.text.floor_char_boundary(offset as usize);
        let splits_line_end = self.text[..offset].ends_with('\r');
        let place @ LineCol { line, col } = self.index.line_col((offset as u32 - u32::from(splits_line_end)).into());
        let wide = self.encoding.wide().and_then(|wide| self.index.to_wide(wide, place));
        Position::new(line, wide.map_or(col, |wide| wide.col))
    }

    pub fn range(&self, start: u32, end: u32) -> Range {
        Range::new(self.position(start), self.position(end))
    }
}
