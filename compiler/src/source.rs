//! The source files of one engine, and positions in them.

use std::sync::OnceLock;

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{FileId, LabelInfo, Span};

pub struct SourceFile {
    /// What labels and reports call the file.
    pub name: String,
    pub text: String,
    pub dialect: Dialect,
    line_starts: OnceLock<Vec<u32>>,
}

impl SourceFile {
    /// The line and the column, in characters, of a byte offset; both count from 1.
    pub fn line_and_column(&self, offset: u32) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            std::iter::once(0).chain(self.text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect()
        });
        let line = starts.partition_point(|&start| start <= offset);
        let before = self.text.get(starts[line - 1] as usize..offset as usize).unwrap_or("");
        (line, before.chars().count() + 1)
    }
}

#[derive(Default)]
pub struct Sources {
    files: Vec<SourceFile>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>, dialect: Dialect) -> FileId {
        self.files.push(SourceFile { name: name.into(), text: text.into(), dialect, line_starts: OnceLock::new() });
        FileId(self.files.len() as u32 - 1)
    }

    pub fn get(&self, file: FileId) -> &SourceFile {
        &self.files[file.0 as usize]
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
