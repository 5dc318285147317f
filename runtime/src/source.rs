//! The source files of one engine, and positions in them.

use std::sync::{Arc, OnceLock};

use hashbrown::{HashMap, HashSet};

use crate::builtins::{Dialect, replace_lone_returns, without_mark};
use crate::label::{FileId, LabelInfo, ScopeId, Span};
use crate::slab::{ALLOCATION_OVERHEAD, IdSet, Slab};

/// Characters are counted ahead in blocks of this many bytes, so that a column is quick to find on a long line.
const BLOCK: usize = 1024;

pub struct SourceFile {
    /// What labels and reports call the file.
    pub name: String,
    /// Every line end in it is LF or CRLF.
    pub text: String,
    pub dialect: Dialect,
    pub scope: ScopeId,
    line_starts: OnceLock<Vec<u32>>,
    characters_before_block: OnceLock<Vec<usize>>,
}

impl SourceFile {
    pub fn new(name: String, mut text: String, dialect: Dialect, scope: ScopeId) -> Arc<SourceFile> {
        let (line_starts, characters_before_block) = Default::default();
        text.shrink_to_fit();
        let text = replace_lone_returns(text);
        Arc::new(SourceFile { name, text, dialect, scope, line_starts, characters_before_block })
    }

    fn is_library(&self) -> bool {
        self.name.starts_with("<library>/")
    }

    /// The whole process has one copy of the library.
    fn memory(&self) -> usize {
        let bytes = size_of::<SourceFile>() + self.name.len() + self.text.len() + 4 * ALLOCATION_OVERHEAD;
        if self.is_library() { 0 } else { bytes }
    }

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
    files: Slab<Option<Arc<SourceFile>>>,
    /// The files that were made elsewhere, by their addresses.
    adopted: HashMap<usize, FileId>,
    file_bytes: usize,
    /// The scope of the files that are added.
    pub scope: ScopeId,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>, dialect: Dialect) -> FileId {
        self.insert(SourceFile::new(name.into(), text.into(), dialect, self.scope))
    }

    /// Adds a file that other tables may have too, unless it is here.
    pub fn adopt(&mut self, file: &Arc<SourceFile>) -> FileId {
        let address = Arc::as_ptr(file) as usize;
        self.adopted.get(&address).copied().unwrap_or_else(|| {
            let id = self.insert(file.clone());
            self.adopted.insert(address, id);
            id
        })
    }

    fn insert(&mut self, file: Arc<SourceFile>) -> FileId {
        self.file_bytes += file.memory();
        FileId(self.files.insert(Some(file)))
    }

    /// Forgets `first` and every file with a higher number.
    pub fn remove_from(&mut self, first: FileId) {
        self.retain(|file| file < first);
    }

    pub(crate) fn sweep(&mut self, live: &IdSet) {
        self.retain(|file| live.contains(file.0));
    }

    fn retain(&mut self, keep: impl Fn(FileId) -> bool) {
        self.files.sweep(|id, file| {
            self.file_bytes -= file.as_ref().filter(|_| !keep(FileId(id))).map_or(0, |file| file.memory());
            keep(FileId(id))
        });
        self.adopted.retain(|_, &mut file| keep(file));
        self.adopted.shrink_to_fit();
    }

    pub(crate) fn scopes(&self) -> HashSet<ScopeId> {
        self.files.as_slice().iter().flatten().map(|file| file.scope).collect()
    }

    pub fn memory(&self) -> usize {
        self.files.memory() + self.adopted.allocation_size() + self.file_bytes
    }

    pub fn text(&self, span: Span) -> &str {
        self.get(span.file).text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    pub fn get(&self, file: FileId) -> &SourceFile {
        self.shared(file)
    }

    pub(crate) fn shared(&self, file: FileId) -> &Arc<SourceFile> {
        self.files[file.0].as_ref().expect("whoever holds a span marks it")
    }

    /// Whether a file is a part of the standard library.
    pub fn is_library(&self, file: FileId) -> bool {
        self.get(file).is_library()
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
