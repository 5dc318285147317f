//! The open documents, and which of them must be checked again.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gradvm_driver::dialect_of;
use gradvm_runtime::builtins::Dialect;
use lsp_types::{DidChangeTextDocumentParams, FileChangeType, FileEvent, TextDocumentItem, Uri};
use serde_json::Value;

use super::paths;
use super::positions::{Encoding, Lines};
use super::settings::Settings;
use super::spelling::replace_uris;
use super::view::View;
use crate::{Document, Request};

pub struct Buffer {
    pub uri: Uri,
    /// The URI as the client wrote it.
    spelling: String,
    /// As the client has it. An edit can join a lone CR with an LF, which `lines` would not show.
    pub text: String,
    pub lines: Lines,
    pub dialect: Dialect,
    pub path: Option<PathBuf>,
    identity: Option<PathBuf>,
    version: i32,
    /// None once anything that it was made from has changed.
    analysis: Option<Document>,
    /// The identities of the files that the last analysis read or looked for.
    dependencies: Vec<PathBuf>,
    /// Whether the client has the diagnostics of the present state.
    is_reported: bool,
}

impl Buffer {
    fn invalidate(&mut self) {
        (self.analysis, self.is_reported) = (None, false);
    }
}

pub struct Workspace {
    pub root: PathBuf,
    /// Whether tokens and hints may have changed in a document that the client has not edited.
    pub decorations_are_stale: bool,
    settings: Settings,
    encoding: Encoding,
    /// The one that was edited last comes last.
    buffers: Vec<Buffer>,
}

impl Workspace {
    pub fn new(root: PathBuf, settings: Settings, encoding: Encoding) -> Workspace {
        Workspace { root, decorations_are_stale: false, settings, encoding, buffers: Vec::new() }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn api(&self) -> Option<PathBuf> {
        self.settings.api.as_ref().map(|api| self.root.join(api))
    }

    pub fn configure(&mut self, settings: Settings) {
        if settings != self.settings {
            self.settings = settings;
            self.invalidate_where(|_| true);
        }
    }

    pub fn open(&mut self, TextDocumentItem { uri, language_id, version, text }: TextDocumentItem, spelling: String) {
        self.close(&uri);
        let (path, lines) = (paths::path_of(&uri), Lines::new(&text, self.encoding));
        let identity = path.as_deref().map(paths::identity);
        let name = path.as_deref().unwrap_or(Path::new(uri.path().as_str()));
        let dialect =
            if language_id == "grift" && name.extension().is_none() { Dialect::Grift } else { dialect_of(name) };
        self.invalidate_dependents(identity.as_deref());
        let (analysis, dependencies, is_reported) = (None, Vec::new(), false);
        self.buffers.push(Buffer {
            uri,
            spelling,
            text,
            lines,
            dialect,
            path,
            identity,
            version,
            analysis,
            dependencies,
            is_reported,
        });
    }

    pub fn edit(&mut self, params: DidChangeTextDocumentParams) -> Result<(), String> {
        let uri = &params.text_document.uri;
        let mut buffer = self.take(uri).ok_or_else(|| format!("{} is not open", uri.as_str()))?;
        // Edits that come from the bottom up, as those of several cursors do, can share one index of the lines.
        let mut indexed_lines = u32::MAX;
        for change in params.content_changes {
            let Some(range) = change.range else {
                (buffer.text, indexed_lines) = (change.text, 0);
                continue;
            };
            if range.start.line.max(range.end.line) >= indexed_lines {
                buffer.lines = Lines::new(&buffer.text, self.encoding);
            }
            let offsets = buffer.lines.offsets(range);
            buffer.text.replace_range(offsets.start as usize..offsets.end as usize, &change.text);
            indexed_lines = buffer.lines.position(offsets.start).line;
        }
        (buffer.lines, buffer.version) = (Lines::new(&buffer.text, self.encoding), params.text_document.version);
        buffer.invalidate();
        self.invalidate_dependents(buffer.identity.as_deref());
        self.buffers.push(buffer);
        Ok(())
    }

    /// The document is checked again too: for a client that watches no files, saving is how to see changes on disk.
    pub fn saved(&mut self, uri: &Uri) {
        let Some(mut buffer) = self.take(uri) else { return };
        buffer.identity = buffer.path.as_deref().map(paths::identity);
        self.invalidate_dependents(buffer.identity.as_deref());
        if !buffer.dependencies.is_empty() {
            buffer.invalidate();
            self.decorations_are_stale = true;
        }
        self.buffers.push(buffer);
    }

    pub fn close(&mut self, uri: &Uri) {
        if let Some(buffer) = self.take(uri) {
            self.invalidate_dependents(buffer.identity.as_deref());
        }
    }

    pub fn changed_on_disk(&mut self, events: &[FileEvent]) {
        if events.iter().all(|event| event.typ == FileChangeType::CHANGED) {
            for path in events.iter().filter_map(|event| paths::path_of(&event.uri)) {
                self.invalidate_dependents(Some(&paths::identity(&path)));
            }
            return;
        }
        // What came or went may be a folder or a link, so any path may now lead elsewhere.
        for buffer in &mut self.buffers {
            buffer.identity = buffer.path.as_deref().map(paths::identity);
        }
        self.invalidate_where(|buffer| !buffer.dependencies.is_empty());
    }

    pub fn has_unreported(&self) -> bool {
        self.buffers.iter().any(|buffer| !buffer.is_reported)
    }

    /// A document, with its version, whose diagnostics the caller is to send.
    pub fn next_unreported(&mut self) -> Option<(Uri, i32)> {
        let buffer = self.buffers.iter_mut().rfind(|buffer| !buffer.is_reported)?;
        buffer.is_reported = true;
        Some((buffer.uri.clone(), buffer.version))
    }

    pub fn buffer(&self, uri: &Uri) -> Option<&Buffer> {
        Some(&self.buffers[self.index_of(uri)?])
    }

    /// Gives each URI of an open document the client's spelling.
    pub fn respell(&self, message: &mut Value) {
        let respelt: HashMap<&str, &String> = self.buffers.iter().map(|it| (it.uri.as_str(), &it.spelling)).collect();
        replace_uris(message, &|uri| respelt.get(uri).map(|&spelling| spelling.clone()));
    }

    pub fn buffer_of_file(&self, identity: &Path) -> Option<&Buffer> {
        self.buffers.iter().rfind(|buffer| buffer.identity.as_deref() == Some(identity))
    }

    /// An open document with an analysis that is up to date.
    pub fn view(&mut self, uri: &Uri) -> Option<View<'_>> {
        let index = self.index_of(uri)?;
        if self.buffers[index].analysis.is_none() {
            let analysis = self.analyse(&self.buffers[index]);
            let buffer = &mut self.buffers[index];
            buffer.dependencies = analysis.dependencies().iter().map(|path| paths::identity(path)).collect();
            buffer.analysis = Some(analysis);
        }
        let buffer = &self.buffers[index];
        Some(View::new(self, buffer, buffer.analysis.as_ref()?))
    }

    /// What messages call a file.
    pub fn name_of(&self, path: &Path) -> String {
        path.strip_prefix(&self.root).unwrap_or(path).display().to_string()
    }

    fn analyse(&self, buffer: &Buffer) -> Document {
        let text_by_identity = |open: &Buffer| Some((open.identity.clone()?, open.lines.text.clone()));
        let unsaved: HashMap<PathBuf, Arc<str>> = self.buffers.iter().filter_map(text_by_identity).collect();
        Document::analyse(&Request {
            path: buffer.path.as_deref(),
            name: &buffer.path.as_deref().map_or_else(|| buffer.uri.as_str().into(), |path| self.name_of(path)),
            text: &buffer.lines.text,
            dialect: buffer.dialect,
            semantics: self.settings.semantics,
            api: self.api().as_deref(),
            unsaved: &unsaved,
        })
    }

    /// Clients differ in which characters they escape, even from one message to the next.
    fn index_of(&self, uri: &Uri) -> Option<usize> {
        let path = paths::path_of(uri);
        self.buffers.iter().position(|buffer| buffer.uri == *uri || (path.is_some() && buffer.path == path))
    }

    fn take(&mut self, uri: &Uri) -> Option<Buffer> {
        Some(self.buffers.remove(self.index_of(uri)?))
    }

    fn invalidate_dependents(&mut self, identity: Option<&Path>) {
        if let Some(identity) = identity {
            self.invalidate_where(|buffer| buffer.dependencies.iter().any(|path| path == identity));
        }
    }

    fn invalidate_where(&mut self, is_affected: impl Fn(&Buffer) -> bool) {
        for buffer in self.buffers.iter_mut().filter(|buffer| is_affected(buffer)) {
            buffer.invalidate();
            self.decorations_are_stale = true;
        }
    }
}
