//! A module runs once in a session, and again when it is imported after it or one of its imports has changed.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use gradvm_compiler::{Loader, Module};

use crate::files::read_source;
use crate::source::Source;

/// By canonical path.
#[derive(Default)]
pub struct Modules {
    known: HashMap<PathBuf, Known>,
    versions: usize,
}

struct Known {
    version: usize,
    text: String,
    imports: HashSet<PathBuf>,
    importers: HashSet<PathBuf>,
}

impl Modules {
    pub fn loader(&mut self, source: &Source) -> impl Loader {
        Versioned {
            files: source.imports.loader(&source.name),
            main: source.name.clone(),
            modules: self,
            compared: HashSet::new(),
        }
    }

    /// Compares a module and its imports with their files, except those that are `compared` already. Forgets each that
    /// has changed, and all that import it.
    fn forget_changed(&mut self, module: &Path, compared: &mut HashSet<PathBuf>) {
        let (mut open, mut stale) = (vec![module.to_path_buf()], Vec::new());
        while let Some(path) = open.pop() {
            let (true, Some(known)) = (compared.insert(path.clone()), self.known.get(&path)) else { continue };
            open.extend(known.imports.iter().cloned());
            if !(path.is_file() && read_source("", File::open(&path)).is_ok_and(|(text, _)| text == known.text)) {
                stale.push(path);
            }
        }
        while let Some(path) = stale.pop() {
            stale.extend(self.known.remove(&path).into_iter().flat_map(|known| known.importers));
        }
    }
}

struct Versioned<'m> {
    files: Box<dyn Loader>,
    main: String,
    modules: &'m mut Modules,
    compared: HashSet<PathBuf>,
}

impl Loader for Versioned<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        let module = self.files.load(importer, path)?;
        // The checker knows a cycle through the main file by its name.
        if module.name == self.main {
            return Ok(module);
        }
        let canonical = |name: &str| fs::canonicalize(name).unwrap_or_else(|_| name.into());
        let (path, importer) = (canonical(&module.name), canonical(importer));
        self.modules.forget_changed(&path, &mut self.compared);
        let Modules { known, versions } = self.modules;
        if let Some(importer) = known.get_mut(&importer) {
            importer.imports.insert(path.clone());
        }
        let known = known.entry(path).or_insert_with(|| {
            *versions += 1;
            Known { version: *versions, text: module.text.clone(), imports: HashSet::new(), importers: HashSet::new() }
        });
        known.importers.insert(importer);
        Ok(Module { identity: format!("<module {}>", known.version), ..module })
    }
}
