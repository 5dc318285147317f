//! Files and their imports. The top levels of all files join into one.

use std::rc::Rc;
use std::sync::Arc;

use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use super::scope::{Meaning, Namespace, is_private};
use super::{Checker, Expect};
use crate::calculus::{Expr, Statement};
use crate::diagnostic::Diagnostic;
use crate::environment::{Imported, Table};
use crate::index::Kind;
use crate::limits::{MAX_IMPORT_DEPTH, MAX_SOURCE_BYTES, MAX_SOURCE_MIB};
use crate::quota;
use crate::syntax::{self, Import, Name, Rules};
use crate::{Environment, Exports, Module, with_stack};

/// Where a module comes from.
pub enum Origin {
    /// A file with this identity, which is checked along with the program.
    File(String),
    /// The host, which has it under this path.
    Host(String),
}

pub struct Modules<'a> {
    /// Those that earlier programs imported. They have the first numbers.
    earlier: Arc<Imported>,
    rules: Rc<Rules>,
    /// The names that each finished module of this program has at its end.
    finished: Vec<(Origin, Rc<Namespace<'a>>)>,
    states: HashMap<String, State>,
    /// The files being checked, from the main one to the latest import.
    chain: Vec<FileId>,
}

impl<'a> Modules<'a> {
    pub fn new(environment: &Environment, rules: &Rc<Rules>) -> Self {
        let (earlier, rules) = (environment.modules.clone(), rules.clone());
        Modules { earlier, rules, finished: Vec::new(), states: HashMap::new(), chain: Vec::new() }
    }

    /// Whether a file of a program is being checked, rather than a host's declarations.
    pub fn is_in_program(&self) -> bool {
        !self.chain.is_empty()
    }

    /// The names of the modules that earlier programs or the host have run.
    pub fn earlier_tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.earlier.tables.iter().chain(self.finished.iter().filter_map(|(_, names)| names.scope.earlier.as_ref()))
    }

    pub fn count(&self) -> usize {
        self.earlier.tables.len() + self.finished.len()
    }

    /// The names that a finished module has at its end.
    pub fn names(&self, module: usize) -> Rc<Namespace<'a>> {
        match self.earlier.tables.get(module) {
            Some(table) => self.names_in(table.clone()),
            None => self.finished[module - self.earlier.tables.len()].1.clone(),
        }
    }

    fn names_in(&self, table: Arc<Table>) -> Rc<Namespace<'a>> {
        let mut names = Namespace::new(self.rules.clone());
        names.scope.earlier = Some(table);
        Rc::new(names)
    }

    /// The number of a module that the host supplies.
    fn supplied(&mut self, path: String, Exports(table): Exports) -> usize {
        let earlier = self.earlier.tables.iter().map(Some);
        let mut tables = earlier.chain(self.finished.iter().map(|(_, names)| names.scope.earlier.as_ref()));
        tables.position(|known| known.is_some_and(|known| Arc::ptr_eq(known, &table))).unwrap_or_else(|| {
            self.finished.push((Origin::Host(path), self.names_in(table)));
            self.count() - 1
        })
    }

    /// The names of this program's modules.
    pub fn new_names(&self) -> impl Iterator<Item = &Namespace<'a>> {
        self.finished.iter().map(|(_, names)| &**names)
    }

    /// This program's modules, in order.
    pub fn take_new(&mut self) -> Vec<(Origin, Rc<Namespace<'a>>)> {
        std::mem::take(&mut self.finished)
    }

    pub fn exports(&self, module: usize, name: &str) -> bool {
        self.names(module).scope.get(name).is_some_and(|meaning| is_exported(name, meaning))
    }
}

#[derive(Clone, Copy)]
enum State {
    /// Its place in the chain.
    Open(usize),
    Finished(usize),
}

impl<'a> Checker<'a, '_> {
    /// Adds the statements of the main file to the top level, and gives its result.
    pub(super) fn main_file(&mut self, body: &syntax::Expr<'a>, file: FileId) -> Expr<'a> {
        self.modules.states.insert(self.sources.get(file).name.clone(), State::Open(0));
        self.modules.chain.push(file);
        self.budget.source_bytes = self.sources.get(file).text.len();
        self.names.scope.earlier = Some(self.environment.top_level.clone());
        self.file(body)
    }

    fn file(&mut self, body: &syntax::Expr<'a>) -> Expr<'a> {
        let (statements, result) = match body.kind {
            syntax::ExprKind::Block(statements, result) => (statements, result),
            _ => (&[][..], body),
        };
        let statements = self.statements(statements);
        let result = self.expr(result, if self.modules.chain.len() == 1 { Expect::Anything } else { Expect::Effect });
        self.top_level.extend(statements);
        result
    }

    pub(super) fn import(&mut self, import: &Import<'a>) {
        let meaning = self.load(import).map(Meaning::Module).unwrap_or_else(|message| {
            self.error(import.path_span, message);
            Meaning::Invalid
        });
        self.bind(import.name, meaning, Some(Kind::Module), import.name.span.end);
        self.note_path(import, meaning);
    }

    fn load(&mut self, import: &Import<'a>) -> Result<usize, String> {
        let importer = &self.sources.get(import.path_span.file).name;
        if let Some((path, exports)) = self.loader.shared(importer, import.path) {
            return Ok(self.modules.supplied(path, exports));
        }
        if !quota::check_clock() {
            return Err(quota::exceeded(import.path_span).message);
        }
        let module = self.loader.load(importer, import.path);
        quota::check_clock();
        let module = module?;
        let earlier = self.environment.modules.by_identity.get(&module.identity).map(|&index| State::Finished(index));
        match earlier.or_else(|| self.modules.states.get(&module.identity).copied()) {
            Some(State::Finished(index)) => Ok(index),
            Some(State::Open(first)) => {
                let cycle = self.modules.chain[first..].iter().chain([&self.modules.chain[first]]);
                let names: Vec<&str> = cycle.map(|&file| self.sources.get(file).name.as_str()).collect();
                Err(format!("the imports form a cycle: {}", names.join(" -> ")))
            }
            None if self.modules.chain.len() > MAX_IMPORT_DEPTH => {
                Err(format!("imports are nested more than {MAX_IMPORT_DEPTH} levels deep"))
            }
            None if self.budget.source_bytes + module.text.len() > MAX_SOURCE_BYTES => {
                Err(format!("with this import, the program is larger than the limit of {MAX_SOURCE_MIB} MiB of source"))
            }
            None => {
                self.budget.source_bytes += module.text.len();
                Ok(with_stack(|| self.module(module, import.path_span)))
            }
        }
    }

    fn module(&mut self, Module { identity, name, text, dialect }: Module, path: Span) -> usize {
        let file = self.sources.add(name, quota::admit(text), dialect);
        let tree = crate::read(self.arena, self.sources, file, self.errors);
        self.modules.states.insert(identity.clone(), State::Open(self.modules.chain.len()));
        self.modules.chain.push(file);
        let importer = std::mem::replace(&mut self.names, Namespace::of_file(Rc::new(tree.rules), self.environment));
        let exits = std::mem::take(&mut self.exits);
        let (errors, casts) = (self.errors.len(), self.labelled.len());
        let result = self.file(&tree.body);
        self.excuse(&tree.broken, errors, casts);
        self.top_level.push(Statement::Do(self.alloc(result)));
        self.exits = exits;
        self.modules.chain.pop();
        // What a module only sees, it does not export.
        self.names.scope.host = None;
        let index = self.modules.count();
        self.note_module(index, file, path);
        let names = Rc::new(std::mem::replace(&mut self.names, importer));
        self.modules.finished.push((Origin::File(identity.clone()), names));
        self.modules.states.insert(identity, State::Finished(index));
        index
    }

    /// What `name` or `module.name` means, if it means anything.
    pub(super) fn meaning_of(&self, expr: &syntax::Expr<'a>) -> Option<Meaning> {
        match expr.kind {
            syntax::ExprKind::Var(name) => self.names.scope.get(name),
            syntax::ExprKind::Member(&syntax::Expr { kind: syntax::ExprKind::Var(module), .. }, name) => {
                let Meaning::Module(index) = self.names.scope.get(module)? else { return None };
                self.modules.names(index).scope.get(name.text).filter(|&meaning| is_exported(name.text, meaning))
            }
            _ => None,
        }
    }

    fn module_named(&mut self, module: Name<'a>) -> Option<usize> {
        match self.names.scope.get(module.text) {
            Some(Meaning::Module(index)) => return Some(index),
            Some(Meaning::Invalid) => return None,
            Some(_) => self.error(module.span, format!("`{}` is not a module", module.text)),
            None => self.unknown(module.text, module.span),
        };
        None
    }

    pub(super) fn imported(&mut self, module: Name<'a>, name: Name<'a>) -> Meaning {
        self.note_import(module, name, false);
        let Some(index) = self.module_named(module) else { return Meaning::Invalid };
        let scope = &self.modules.names(index).scope;
        let found = scope.get(name.text);
        if let Some(meaning) = found.filter(|&meaning| is_exported(name.text, meaning)) {
            return meaning;
        }
        let exported = scope.iter().filter(|&(name, meaning)| is_exported(name, meaning)).map(|(name, _)| name);
        let help = self.speller.suggest(name.text, exported);
        self.not_exported(module, name, "member", found.is_some(), help);
        Meaning::Invalid
    }

    pub(super) fn imported_type(&mut self, module: Name<'a>, name: Name<'a>) -> TypeId {
        self.note_import(module, name, true);
        let Some(index) = self.module_named(module) else { return TypeId::DYN };
        let names = self.modules.names(index);
        match names.named_type(name.text) {
            Some(ty) if !is_private(name.text) => return ty,
            None if matches!(names.scope.get(name.text), Some(Meaning::Invalid)) => {}
            found => {
                let help = self.speller.suggest(name.text, names.type_names().filter(|name| !is_private(name)));
                self.not_exported(module, name, "type", found.is_some(), help);
            }
        }
        TypeId::DYN
    }

    fn not_exported(&mut self, module: Name<'a>, name: Name<'a>, role: &str, exists: bool, help: Option<String>) {
        let (module, Name { text, span }) = (module.text, name);
        self.report(match exists {
            true => Diagnostic::new(span, format!("`{text}` is private to the module `{module}`"))
                .with_help("a module exports neither its imports nor the names that start with `_`"),
            false => Diagnostic::new(span, format!("the module `{module}` has no {role} `{text}`")).with_any_help(help),
        });
    }
}

pub fn is_exported(name: &str, meaning: Meaning) -> bool {
    !is_private(name) && !matches!(meaning, Meaning::Module(_))
}
