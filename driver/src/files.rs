//! Source files: the reading of one, and the finding of those that a program imports.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::format::format;
use gradvm_compiler::limits::{MAX_SOURCE_BYTES, MAX_SOURCE_MIB};
use gradvm_compiler::{Loader, Module, NoImports};
use gradvm_runtime::builtins::{Dialect, Encoding, decode, unify_line_ends};

use crate::error::{Error, ErrorKind};

/// Where the paths that a program imports start from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Imports {
    Refused,
    FromWorkingDirectory,
    /// From the folder of this file, which holds the program.
    Beside(PathBuf),
}

impl Imports {
    /// `name` is what the sources call the program.
    pub fn loader(&self, name: &str) -> Box<dyn Loader> {
        match self {
            Imports::Refused => Box::new(NoImports),
            Imports::FromWorkingDirectory => Box::new(Files::default()),
            Imports::Beside(path) => Box::new(Files::beside(name, path)),
        }
    }
}

#[derive(Default)]
pub struct Files<'u> {
    /// Texts that take the place of what is on disk, by the paths that [`identity`] gives.
    pub unsaved: Option<&'u HashMap<PathBuf, Arc<str>>>,
    /// Every file that was asked for, found or not.
    pub tried: Vec<PathBuf>,
    /// A file keeps the first name under which it was reached, so the name can serve as its identity.
    pub names: HashMap<PathBuf, String>,
    /// By the name of a file, where its imports start from.
    folders: HashMap<String, PathBuf>,
}

impl Files<'_> {
    /// For the imports of the file at `path`, which the sources call `name`.
    pub fn beside(name: &str, path: &Path) -> Self {
        let mut files = Files::default();
        files.remember(name, path, identity(path));
        files
    }

    /// The identity and the text of a file that messages call `shown`.
    pub fn read(&mut self, path: &Path, shown: &str) -> Result<(PathBuf, String), String> {
        let canonical = identity(path);
        self.tried.push(canonical.clone());
        if let Some(text) = self.unsaved.and_then(|unsaved| unsaved.get(&canonical).or_else(|| unsaved.get(path))) {
            return Ok((canonical, text.to_string()));
        }
        let metadata = path.metadata().map_err(|error| {
            let whole = path.with_added_extension("grad");
            let hint = if whole.is_file() { "; the path needs its `.grad`" } else { "" };
            format!("cannot read `{shown}`: {error}{hint}")
        })?;
        if !metadata.is_file() {
            // Opening a pipe or a device could wait for ever.
            return Err(format!("cannot read `{shown}`: it is not a regular file"));
        }
        let (text, _) = read_source(shown, File::open(&canonical)).map_err(|error| error.0.message)?;
        Ok((canonical, text))
    }

    fn remember(&mut self, name: &str, path: &Path, canonical: PathBuf) {
        // What a file imports must not depend on the link through which it was reached.
        let file = if path.is_symlink() && path.is_file() { &canonical } else { path };
        self.folders.insert(name.into(), file.parent().unwrap_or(Path::new("")).into());
        self.names.insert(canonical, name.into());
    }
}

impl Loader for Files<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        let path = tidy(&self.folders.get(importer).map_or_else(|| path.into(), |folder| folder.join(path)));
        let shown = path.display().to_string();
        let (canonical, text) = self.read(&path, &shown)?;
        let name = self.names.get(&canonical).cloned().unwrap_or_else(|| {
            // Names such as `<eval>` and `<library>/…` are not those of files.
            let name = if shown.starts_with('<') { format!("./{shown}") } else { shown };
            self.remember(&name, &path, canonical);
            name
        });
        Ok(Module { identity: name.clone(), name, text, dialect: dialect_of(&path) })
    }
}

/// The canonical path of a file. One that has none, as a pipe or a file that is not saved yet, goes by the nearest folder
/// that has one.
pub fn identity(path: &Path) -> PathBuf {
    let Some((known, canonical)) = path.ancestors().find_map(|it| Some((it, fs::canonicalize(it).ok()?))) else {
        return path.into();
    };
    canonical.components().chain(path.components().skip(known.components().count())).collect()
}

/// The path without `.`, and without `folder/..` where that folder is no link.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for component in path.components().filter(|component| *component != Component::CurDir) {
        let is_folder = || tidied.file_name().is_some() && tidied.symlink_metadata().is_ok_and(|it| it.is_dir());
        if component == Component::ParentDir && is_folder() {
            tidied.pop();
        } else {
            tidied.push(component);
        }
    }
    if tidied.as_os_str().is_empty() { ".".into() } else { tidied }
}

/// The dialect that a file's extension names.
pub fn dialect_of(path: &Path) -> Dialect {
    let is_grift = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("grift"));
    if is_grift { Dialect::Grift } else { Dialect::Grad }
}

/// The text and the encoding of a source that messages call `name`.
pub fn read_source(name: &str, stream: io::Result<impl Read>) -> Result<(String, Encoding), Error> {
    let unreadable = |cause: String| Error::new(ErrorKind::Unreadable, &format!("cannot read `{name}`: {cause}"));
    let (mut bytes, limit) = (Vec::new(), MAX_SOURCE_BYTES as u64);
    stream
        .and_then(|stream| stream.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(error.to_string()))?;
    if bytes.len() as u64 > limit {
        let message = format!("`{name}` is larger than the limit of {MAX_SOURCE_MIB} MiB for a source file");
        return Err(Error::new(ErrorKind::Rejected, &message));
    }
    decode(bytes).map_err(|error| unreadable(error.to_string()))
}

/// The text of a script that was saved as UTF-8, or as UTF-16 with a byte order mark. For any other bytes, the error
/// names the line and the likely encoding.
pub fn decode_source(bytes: Vec<u8>) -> io::Result<String> {
    decode(bytes).map(|(text, _)| text).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// The text in the standard layout, with each line ending as its first does. The spans of errors are in the text as
/// [`unify_line_ends`] gives it.
pub fn format_source(text: &str, dialect: Dialect) -> Result<String, Vec<Diagnostic>> {
    let rest = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
    let line_end = ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n");
    Ok(format(&unify_line_ends(text), dialect)?.replace('\n', line_end))
}
