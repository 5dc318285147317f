//! The source files of one engine, and positions in them.

use std::sync::OnceLock;

use crate::builtins::{Dialect, replace_lone_returns, without_mark};
use crate::label::{FileId, LabelInfo, Span};

/// Characters are counted ahead in blocks of this many bytes, so that a column is quick to find on a long line.
const BLOCK: usize = 1024;

pub struct SourceFile {
    /// What labels and reports call the file.
    pub name: String,
    /// Every line end in it is LF or CRLF.
    pub text: String,
    pub dialect: Dialect,
    line_starts: OnceLock<Vec<u32>>,
    characters_before_block: OnceLock<Vec<usize>>,
}

impl SourceFile {
    /// Where the first line starts, which is after any byte order mark.
    pub fn start(&self) -> usize {
        self.text.len() - without_mark(&self.text).len()
    }

    /// The line and the column, in characters, of a byte offset; both count from 1.
    pub fn line_and_column(&self, offset: u32) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            std::iter::once(self.start() as u32)
                .chain(self.text.match_indices('\n').map(|(at, _)| at as u32 + 1))
                .collect()
        });
        let splits_line_end = self.text.get(..offset as usize).is_some_and(|before| before.ends_with('\r'));
        let offset = (offset - u32::from(splits_line_end)).max(starts[0]);
        let line = starts.partition_point(|&start| start <= offset);
        (line, self.characters_before(offset) - self.characters_before(starts[line - 1]) + 1)
    }

    fn characters_before(&self, offset: u32) -> usize {
        let count = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        let (bytes, offset) = (self.text.as_bytes(), self.text.len().min(offset as usize));
        let totals = self.characters_before_block.get_or_init(|| {
            let mut totals = vec![0];
            bytes.chunks(BLOCK).for_each(|block| totals.push(totals[totals.len() - 1] + count(block)));
            totals
        });
        totals[offset / BLOCK] + count(&bytes[offset - offset % BLOCK..offset])
    }
}

#[derive(Default)]
pub struct Sources {
    files: Vec<SourceFile>,
    /// The files of the library that some program has needed.
    library: Vec<FileId>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>, dialect: Dialect) -> FileId {
        let (line_starts, characters_before_block) = Default::default();
        self.files.push(SourceFile {
            name: name.into(),
            text: replace_lone_returns(text.into()),
            dialect,
            line_starts,
            characters_before_block,
        });
        FileId(self.files.len() as u32 - 1)
    }

    /// Adds a file of the library, unless it is there.
    pub fn add_library(&mut self, name: &str, text: &str) -> FileId {
        if let Some(&known) = self.library.iter().find(|&&file| self.get(file).name == name) {
            return known;
        }
        let file = self.add(name, text, Dialect::Grad);
        self.library.push(file);
        file
    }

    /// Forgets `first` and every file that was added after it.
    pub fn remove_from(&mut self, first: FileId) {
        self.files.truncate(first.0 as usize);
        self.library.retain(|&file| file < first);
    }

    pub fn text(&self, span: Span) -> &str {
        self.get(span.file).text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    pub fn get(&self, file: FileId) -> &SourceFile {
        &self.files[file.0 as usize]
    }

    /// Whether a file is a part of the standard library.
    pub fn is_library(&self, file: FileId) -> bool {
        self.get(file).name.starts_with("<library>/")
    }

    /// `file:line:column` of the start of a span.
    pub fn position(&self, span: Span) -> String {
        let file = self.get(span.file);
        let (line, column) = file.line_and_column(span.start);
        format!("{}:{line}:{column}", file.name)
    }

    /// What a blame report calls a label.
    pub fn label_text(&self, label: &LabelInfo) -> String {
        label.name.as_deref().map_or_else(|| self.position(label.span), String::from)
    }
}
