//! An analysed document, and where its spans are for the client.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use gradvm_runtime::builtins::without_mark;
use gradvm_runtime::label::Span;
use lsp_types::{Location, Range, Uri};

use super::paths;
use super::positions::Lines;
use super::workspace::{Buffer, Workspace};
use crate::Document;

pub struct View<'w> {
    pub workspace: &'w Workspace,
    pub buffer: &'w Buffer,
    pub analysis: &'w Document,
    /// By the number of the file; None for one that the client cannot open.
    other_files: RefCell<HashMap<u32, Option<OtherFile>>>,
}

struct OtherFile {
    uri: Uri,
    lines: Lines,
    /// The bytes before `lines`. An editor drops the byte order mark of a file as it opens it.
    skipped: u32,
}

impl<'w> View<'w> {
    pub fn new(workspace: &'w Workspace, buffer: &'w Buffer, analysis: &'w Document) -> View<'w> {
        View { workspace, buffer, analysis, other_files: RefCell::default() }
    }

    /// For a span in the document itself.
    pub fn range(&self, span: Span) -> Range {
        self.buffer.lines.range(span.start, span.end)
    }

    /// None for a span in the library, which is no file.
    pub fn location(&self, span: Span) -> Option<Location> {
        if span.file == self.analysis.file() {
            return Some(Location::new(self.buffer.uri.clone(), self.range(span)));
        }
        let mut files = self.other_files.borrow_mut();
        let OtherFile { uri, lines, skipped } =
            files.entry(span.file.0).or_insert_with(|| self.file_of(span)).as_ref()?;
        let range = lines.range(span.start.saturating_sub(*skipped), span.end.saturating_sub(*skipped));
        Some(Location::new(uri.clone(), range))
    }

    /// `file:line:column`, for a message.
    pub fn describe(&self, span: Span) -> String {
        let file = self.analysis.sources().get(span.file);
        let route = self.analysis.path_of(span.file).map(|path| self.route_to(paths::identity(path)));
        let name = route.map_or_else(|| file.name.clone(), |path| self.workspace.name_of(&path));
        let (line, column) = file.line_and_column(span.start);
        format!("{name}:{line}:{column}")
    }

    fn file_of(&self, span: Span) -> Option<OtherFile> {
        let identity = paths::identity(self.analysis.path_of(span.file)?);
        let whole = self.analysis.sources().get(span.file).text.as_str();
        let (uri, text) = match self.workspace.buffer_of_file(&identity) {
            Some(open) => (open.uri.clone(), whole),
            None => (paths::uri_of(&self.route_to(identity))?, without_mark(whole)),
        };
        let skipped = (whole.len() - text.len()) as u32;
        Some(OtherFile { uri, lines: Lines::new(text, self.buffer.lines.encoding), skipped })
    }

    /// The path of a file through the links that the user came by, so that the editor does not open it twice.
    fn route_to(&self, identity: PathBuf) -> PathBuf {
        let folders = self.buffer.path.iter().flat_map(|path| path.ancestors().skip(1));
        let through = |folder: &Path| Some(folder.join(identity.strip_prefix(paths::identity(folder)).ok()?));
        folders.chain([self.workspace.root.as_path()]).find_map(through).unwrap_or(identity)
    }
}
