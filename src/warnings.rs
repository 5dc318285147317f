//! The warnings of a program, which are found only when they are asked for.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use gradvm_compiler::warn::Wanted;
use gradvm_compiler::{Bump, Environment, Exports, Loader, Module};
use gradvm_driver::loader::{self, Checked, Input};
use gradvm_driver::{Warning, dialect_of};
use gradvm_runtime::coercion::{Importer, Tables};
use gradvm_runtime::label::{FileId, ScopeId};
use gradvm_runtime::source::SourceFile;
use hashbrown::HashMap;

use crate::api::Api;
use crate::derived::Derived;
use crate::resolver::{Supplied, join};

/// What it takes to check a program again without its engine.
pub struct Warnings {
    /// The host's declarations.
    api: Arc<SourceFile>,
    derived: Box<[&'static Derived]>,
    texts: HashMap<String, String>,
    /// For each shared path, the place of its module among those of the program's environment.
    shared: HashMap<String, usize>,
    found: OnceLock<Vec<Warning>>,
}

impl Warnings {
    /// `environment` is the program's, in the engine that has compiled it.
    pub fn new(api: &Api, Supplied { texts, shared }: Supplied, environment: &Environment) -> Warnings {
        let place = |exports: Exports| environment.shared_modules().position(|(_, known)| known == exports);
        let shared = shared.into_iter().filter_map(|(path, exports)| Some((path, place(exports)?))).collect();
        Warnings { api: api.file().clone(), derived: api.derived().into(), texts, shared, found: OnceLock::new() }
    }

    /// Takes the program's own tables, main file and names.
    pub fn get(&self, tables: &Tables, file: FileId, environment: &Environment) -> &[Warning] {
        self.found.get_or_init(|| self.find(tables, file, environment).unwrap_or_default())
    }

    fn find(&self, own: &Tables, main: FileId, names: &Environment) -> Option<Vec<Warning>> {
        let (mut tables, mut environment) = (Tables::new(own.semantics()), Derived::environment(&self.derived));
        let api = tables.sources.adopt(&self.api);
        environment.declare(&tables.sources, api, &mut tables.types).ok()?;
        let names = names.import(&mut Importer::new(own, &mut tables), &mut |id| id, &[]);
        let imports = &mut Replay { of: self, modules: names.shared_modules().map(|(_, exports)| exports).collect() };

        let SourceFile { name, text, dialect, .. } = own.sources.get(main);
        let (text, dialect, scope, arena) = (text.clone(), *dialect, ScopeId::fresh(), Bump::new());
        let input = Input { name, text, dialect, imports, environment: Some(&environment), scope };
        let Checked { file, program, .. } = loader::check(&arena, &mut tables, input).ok()?;
        Some(Warning::all_of(&program, file, &tables, Wanted::All))
    }
}

/// Gives a program the imports that it had, so the resolver is not asked again.
struct Replay<'a> {
    of: &'a Warnings,
    modules: Vec<Exports>,
}

impl Loader for Replay<'_> {
    fn load(&mut self, importer: &str, path: &str) -> Result<Module, String> {
        let name = join(importer, path)?;
        let text = self.of.texts.get(&name).ok_or("the program did not import this")?.clone();
        Ok(Module { identity: name.clone(), dialect: dialect_of(Path::new(&name)), name, text })
    }

    fn shared(&mut self, importer: &str, path: &str) -> Option<(String, Exports)> {
        let name = join(importer, path).ok()?;
        let exports = self.modules[*self.of.shared.get(&name)?].clone();
        Some((name, exports))
    }
}
