//! How the checker gets the files that a program imports.

use gradvm_runtime::builtins::Dialect;

use crate::Exports;

pub struct Module {
    /// The same for every way to name one file, as a canonical path is. That of the main file is its name in the sources.
    pub identity: String,
    /// What labels and reports call the file.
    pub name: String,
    pub text: String,
    pub dialect: Dialect,
}

pub trait Loader {
    /// The module that `path` means in the file whose name in the sources is `importer`, or why there is none.
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String>;

    /// The whole path and the exports of a module that has run already, if `path` means one. This is asked first.
    fn shared(&mut self, _importer: &str, _path: &str) -> Option<(String, Exports)> {
        None
    }
}

/// Refuses every import.
pub struct NoImports;

impl Loader for NoImports {
    fn load(&mut self, _importer: &str, path: &str) -> Result<Module, String> {
        Err(format!("cannot import `{path}`: imports are turned off"))
    }
}
