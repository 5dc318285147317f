//! A module runs once in a session, and again when it is imported after it or one of its imports has changed.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::path::PathBuf;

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
    importers: HashSet<PathBuf>,
}

impl Modules {
    pub fn loader(&mut self, source: &Source) -> impl Loader {
        Versioned {
            files: source.imports.loader(&source.name),
            main: source.name.clone(),
            modules: self,
            is_fresh: false,
        }
    }

    fn forget_changed(&mut self) {
        let has_changed = |path, known: &Known| {
            !PathBuf::as_path(path).is_file()
                || !read_source("", File::open(path)).is_ok_and(|(text, _)| text == known.text)
        };
        let changed = self.known.iter().filter(|(path, known)| has_changed(path, known));
        let mut stale: Vec<PathBuf> = changed.map(|(path, _)| path.clone()).collect();
        while let Some(path) = stale.pop() {
            stale.extend(self.known.remove(&path).into_iter().flat_map(|known| known.importers));
        }
    }
}

struct Versioned<'m> {
    files: Box<dyn Loader>,
    main: String,
    modules: &'m mut Modules,
    is_fresh: bool,
}

impl Loader for Versioned<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        if !std::mem::replace(&mut self.is_fresh, true) {
            self.modules.forget_changed();
        }
        let module = self.files.load(importer, path)?;
        // The checker knows a cycle through the main file by its name.
        if module.name == self.main {
            return Ok(module);
        }
        let canonical = |name: &str| fs::canonicalize(name).unwrap_or_else(|_| name.into());
        let Modules { known, versions } = self.modules;
        let known = known.entry(canonical(&module.name)).or_insert_with(|| {
            *versions += 1;
            Known { version: *versions, text: module.text.clone(), importers: HashSet::new() }
        });
        known.importers.insert(canonical(importer));
        Ok(Module { identity: format!("<module {}>", known.version), ..module })
    }
}
