//! What an editor asks about a file. Every place is a byte offset into the text as it was given.

mod hover;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use bumpalo::Bump;
use gradvm_compiler::casts::Cast;
use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::index::{Completion, Index, Symbol};
use gradvm_compiler::source::Sources;
use gradvm_compiler::warn::Warning;
use gradvm_compiler::{CheckContext, Environment};
use gradvm_driver::{Files, identity};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::coercion::{self, Tables};
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::lock;
use gradvm_runtime::types::{Subtyping, Types};

use crate::analysis::{CastInfo, Findings};

pub use hover::{CastNote, Hover};

pub struct Request<'r> {
    /// Imports start from its folder, or without it from the working directory.
    pub path: Option<&'r Path>,
    /// What labels and reports call the file.
    pub name: &'r str,
    pub text: &'r str,
    pub dialect: Dialect,
    /// Without one, the dialect's own.
    pub semantics: Option<ReferenceSemantics>,
    /// The host's declarations file, which may be this very file.
    pub api: Option<&'r Path>,
    /// Texts that take the place of what is on disk, by canonical path where the file exists.
    pub unsaved: &'r HashMap<PathBuf, Arc<str>>,
}

/// One version of a file, checked.
pub struct Document {
    sources: Sources,
    file: FileId,
    semantics: ReferenceSemantics,
    index: Index,
    /// Working out a coercion may add types.
    types: Mutex<Types>,
    /// By the names in the sources.
    paths: HashMap<String, PathBuf>,
    dependencies: Vec<PathBuf>,
    diagnostics: Vec<Diagnostic>,
    warnings: Vec<Warning>,
    casts: Vec<CastInfo>,
    /// The same casts, as the checker has them.
    found: Vec<Cast>,
}

impl Document {
    pub fn analyse(request: &Request) -> Document {
        let semantics = request.semantics.unwrap_or(ReferenceSemantics::default_for(request.dialect));
        let mut files = request.path.map_or_else(Files::default, |path| Files::beside(request.name, path));
        files.unsaved = Some(request.unsaved);
        let (mut sources, mut paths) = (Sources::default(), HashMap::new());
        let file = sources.add(request.name, request.text, request.dialect);
        let (mut index, mut table) = (Index::new(file), Tables::new(coercion::Semantics::EagerD));
        let is_api = request.path.zip(request.api).is_some_and(|(path, api)| identity(path) == identity(api));
        let host = request.api.map_or(Ok(Environment::default()), |api| {
            if is_api {
                return index.declare(&sources, file, &mut table.types);
            }
            let name = api.display().to_string();
            let unreadable = |message| vec![Diagnostic::new(Span { file, start: 0, end: 0 }, message)];
            let (path, text) = files.read(api, &name).map_err(unreadable)?;
            let declarations = sources.add(&name, text, Dialect::Grad);
            paths.insert(name, path);
            index.declare(&sources, declarations, &mut table.types)
        });

        let (arena, Tables { types, labels, .. }) = (Bump::new(), &mut table);
        let (loader, environment) = (&mut files, &host.clone().unwrap_or_default());
        let context =
            CheckContext { sources: &mut sources, loader, types, labels, environment, index: Some(&mut index) };
        let checked = (!is_api).then(|| gradvm_compiler::check_leniently(&arena, file, context));
        let Findings { diagnostics, warnings, mut casts, found } = match (host, checked) {
            (Ok(_), Some(checked)) => {
                Findings::of(&arena, checked, (&sources, file), &mut table, Subtyping::sound_for(semantics.name()))
            }
            // After an error in the declarations, every use of the host would add another.
            (host, _) => Findings { diagnostics: host.err().unwrap_or_default(), ..Findings::default() },
        };
        casts.truncate(casts.partition_point(|cast| cast.span.file == file));

        paths.extend(files.names.into_iter().map(|(path, name)| (name, path)));
        let (mut dependencies, types) = (files.tried, Mutex::new(table.types));
        dependencies.sort();
        dependencies.dedup();
        Document { sources, file, semantics, index, types, paths, dependencies, diagnostics, warnings, casts, found }
    }

    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    pub fn file(&self) -> FileId {
        self.file
    }

    /// The canonical path of a file. The library has none.
    pub fn path_of(&self, file: FileId) -> Option<&Path> {
        self.paths.get(&self.sources.get(file).name).map(PathBuf::as_path)
    }

    /// Every file that was read or looked for: imports at any depth, and the declarations file.
    pub fn dependencies(&self) -> &[PathBuf] {
        &self.dependencies
    }

    /// Those of `gradvm check`. They may lie in other files.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Those that lie in this file.
    pub fn warnings(&self) -> impl Iterator<Item = &Warning> {
        self.warnings.iter().filter(|warning| warning.diagnostic.span.file == self.file)
    }

    /// The path of the import in this file through which `file` is reached.
    pub fn import_of(&self, file: FileId) -> Option<Span> {
        self.index.import_of(file)
    }

    /// The casts of this file in order, each before those inside it.
    pub fn casts(&self) -> &[CastInfo] {
        &self.casts
    }

    /// The name of the definition that the name at `offset` refers to, or the start of an imported file.
    pub fn definition(&self, offset: u32) -> Option<Span> {
        self.index.definition(offset, &self.sources)
    }

    pub fn symbols(&self) -> Vec<Symbol> {
        self.index.symbols(&self.sources, &self.types())
    }

    /// Whatever could take the place of the word that ends at `offset`, however that word starts.
    pub fn completions(&self, offset: u32) -> Vec<Completion> {
        self.index.completions(offset, &self.sources, &self.types())
    }

    fn types(&self) -> MutexGuard<'_, Types> {
        lock(&self.types)
    }
}
