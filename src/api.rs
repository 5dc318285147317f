//! What the host offers scripts, and its text as a declarations file.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use gradvm_compiler::Environment;
use gradvm_driver::{Error, Result, carry};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::{ScopeId, Span};
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::source::{SourceFile, Sources};
use gradvm_runtime::types::Types;
use gradvm_vm::{Store, Trap};
use hashbrown::HashMap;

use crate::compile::host_label;
use crate::failure::misuse;
use crate::host::{Binding, Signature};
use crate::state::State;
use crate::types::{HostName, Type, list};

/// What reports call the declarations.
pub const FILE_NAME: &str = "<host>";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Function,
    Method,
    Getter,
}

pub struct Entry {
    /// `log` or `Player.hit`.
    pub name: String,
    /// Its line in a declarations file.
    pub declaration: String,
    /// The global that holds it for the instances of a [`Program`](crate::Program).
    pub shared: SharedId,
    index: usize,
    ty: Type,
    binding: Arc<dyn Binding>,
}

impl Entry {
    /// Puts the function into a shared global, unless it is there. So a store has only the functions that its code uses.
    pub fn provide(&self, store: &mut Store, shared: SharedId) -> Result<(), Trap> {
        if store.shared_global(shared).is_none() {
            let ty = self.ty.intern(store).map_err(carry)?;
            let (state, tables) = State::with_tables(store);
            let Listing { file, places } = state.api.listing();
            let Range { start, end } = places[self.index];
            let span = Span { file: tables.sources.adopt(file), start, end };
            let label = host_label(tables, &self.name, span);
            let make = if self.binding.is_async() { Store::new_async_function } else { Store::new_host_function };
            let function = make(store, ty, label, self.binding.clone().bind(label))?;
            store.add_constant(function, Some(shared));
        }
        Ok(())
    }
}

/// An API only grows, so its counts of types and entries say how it was at some time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Version {
    types: usize,
    entries: usize,
}

/// A declarations file, and where each entry is in it.
#[derive(Clone)]
struct Listing {
    file: Arc<SourceFile>,
    places: Vec<Range<u32>>,
}

#[derive(Clone, Default)]
pub struct Api {
    types: Vec<HostName>,
    entries: Vec<Arc<Entry>>,
    /// Has every name that is declared.
    names: HashMap<String, Name>,
    listing: OnceLock<Listing>,
}

#[derive(Clone)]
struct Name {
    meaning: Meaning,
    documentation: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Type(HostName),
    Entry(usize),
}

impl Api {
    pub fn version(&self) -> Version {
        Version { types: self.types.len(), entries: self.entries.len() }
    }

    pub fn entry(&self, name: &str) -> Option<&Arc<Entry>> {
        if let Meaning::Entry(index) = self.names.get(name)?.meaning { Some(&self.entries[index]) } else { None }
    }

    pub fn has_type(&self, host: HostName) -> bool {
        self.names.get(host.name).is_some_and(|name| name.meaning == Meaning::Type(host))
    }

    /// Fails if `ty` mentions a host type that this version lacks.
    pub fn require_types(&self, ty: &Type, version: Version) -> Result<()> {
        let mut missing = None;
        ty.each_host(&mut |host| {
            missing = missing.or((!self.types[..version.types].contains(&host)).then_some(host.name))
        });
        missing.map_or(Ok(()), |name| {
            Err(misuse(&format!("the host type `{name}` was not registered when this module was loaded")))
        })
    }

    pub fn add_type(&mut self, host: HostName) -> Result<()> {
        let new = self.new_types(&[Type::Host(host)])?;
        self.accept(new);
        Ok(())
    }

    pub fn add(&mut self, role: Role, name: &str, signature: Signature, binding: Arc<dyn Binding>) -> Result<()> {
        check_word(name)?;
        let Signature { params, result } = signature;
        let (name, shown) = match (role, &params[..]) {
            (Role::Method | Role::Getter, [receiver, rest @ ..]) => (format!("{receiver}.{name}"), rest),
            _ => (name.into(), &params[..]),
        };
        let declaration = match role {
            Role::Getter => format!("declare {name} : {result}"),
            _ => format!("declare {name}({}) : {result}", list(shown)),
        };
        let new = self.new_types(&[&params[..], std::slice::from_ref(&result)].concat())?;
        if self.names.contains_key(&name) {
            return Err(misuse(&format!("`{name}` is registered already")));
        }
        let types: String = self.types.iter().chain(&new).map(|host| format!("declare type {}\n", host.name)).collect();
        check_declaration(&name, types + &declaration)?;
        self.accept(new);
        let (index, ty) = (self.entries.len(), Type::Function(params, Box::new(result)));
        self.declare(&name, Meaning::Entry(index));
        self.entries.push(Arc::new(Entry { name, declaration, shared: SharedId::fresh(), index, ty, binding }));
        Ok(())
    }

    /// The host types in `types` that are not declared yet.
    fn new_types(&self, types: &[Type]) -> Result<Vec<HostName>> {
        let (mut mentioned, mut new) = (Vec::new(), Vec::new());
        types.iter().for_each(|ty| ty.each_host(&mut |host| mentioned.push(host)));
        for host in mentioned {
            match self.types.iter().chain(&new).find(|known| known.name == host.name) {
                Some(known) if *known == host => {}
                Some(_) => return Err(misuse(&format!("two Rust types have the script name `{}`", host.name))),
                None => {
                    check_word(host.name)?;
                    check_declaration(host.name, format!("declare type {}", host.name))?;
                    new.push(host);
                }
            }
        }
        Ok(new)
    }

    fn accept(&mut self, types: Vec<HostName>) {
        types.iter().for_each(|&host| self.declare(host.name, Meaning::Type(host)));
        self.types.extend(types);
    }

    fn declare(&mut self, name: &str, meaning: Meaning) {
        self.names.insert(name.into(), Name { meaning, documentation: String::new() });
        self.listing.take();
    }

    pub fn document(&mut self, name: &str, text: &str) -> Result<()> {
        let known = self.names.get_mut(name).ok_or_else(|| misuse(&format!("`{name}` is not registered")))?;
        let lines = text.lines().flat_map(|line| line.split('\r'));
        self.listing.take();
        known.documentation = lines.map(|line| format!("## {line}").trim_end().to_owned() + "\n").collect();
        Ok(())
    }

    /// The declarations file.
    pub fn text(&self) -> &str {
        &self.listing().file.text
    }

    fn listing(&self) -> &Listing {
        self.listing.get_or_init(|| self.listing_at(self.version()))
    }

    fn listing_at(&self, version: Version) -> Listing {
        let mut text = String::new();
        for HostName { name, .. } in &self.types[..version.types] {
            text.extend([&self.names[*name].documentation, "declare type ", name, "\n"]);
        }
        let places = self.entries[..version.entries].iter().map(|entry| {
            text += &self.names[&entry.name].documentation;
            let start = text.len() as u32;
            text.extend([&entry.declaration, "\n"]);
            start..text.len() as u32 - 1
        });
        let places = places.collect();
        Listing { file: SourceFile::new(FILE_NAME.into(), text, Dialect::Grad, ScopeId::default()), places }
    }
}

/// One version of an API, as the checker sees it in the tables of one store.
pub struct Declared {
    version: Version,
    pub environment: Environment,
    /// The index of the entry that each global is for.
    indices: HashMap<SharedId, usize>,
}

impl Trace for Declared {
    fn trace(&self, marks: &mut Marks) {
        self.environment.trace_host(marks);
    }
}

impl Declared {
    pub fn current(store: &mut Store) -> Result<Arc<Declared>> {
        Declared::at(store, State::of(store).api.version())
    }

    pub fn at(store: &mut Store, version: Version) -> Result<Arc<Declared>> {
        let (State { api, declared, .. }, tables) = State::with_tables(store);
        if let Some(known) = declared.as_ref().filter(|known| known.version == version) {
            return Ok(known.clone());
        }
        let (mut environment, mut indices) = (Environment::default(), HashMap::new());
        if version != Api::default().version() {
            let listing = if version == api.version() { api.listing() } else { &api.listing_at(version) };
            let file = tables.sources.adopt(&listing.file);
            let functions = environment.declare(&tables.sources, file, &mut tables.types);
            let functions = functions.map_err(|problems| Error::rejected(&problems, &tables.sources))?;
            indices.extend(functions.iter().map(|function| function.shared).zip(0..));
        }
        let declared = Arc::new(Declared { version, environment, indices });
        store.pin(&declared);
        State::of_mut(store).declared = Some(declared.clone());
        Ok(declared)
    }

    pub fn entry<'a>(&self, api: &'a Api, shared: SharedId) -> Option<&'a Arc<Entry>> {
        Some(&api.entries[*self.indices.get(&shared)?])
    }

    /// Provides the host functions among these globals.
    pub fn provide(&self, store: &mut Store, globals: impl IntoIterator<Item = SharedId>) -> Result<(), Trap> {
        for shared in globals {
            if let Some(entry) = self.entry(&State::of(store).api, shared).cloned() {
                entry.provide(store, shared)?;
            }
        }
        Ok(())
    }
}

fn check_word(name: &str) -> Result<()> {
    let is_word = !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
    if is_word {
        Ok(())
    } else {
        Err(misuse(&format!("cannot register {name:?}: a name has only letters, digits and `_`")))
    }
}

/// Asks the checker now, so that a bad name is reported where it is registered and not by every later load.
fn check_declaration(name: &str, text: String) -> Result<()> {
    let mut sources = Sources::default();
    let file = sources.add(FILE_NAME, text, Dialect::Grad);
    match Environment::default().declare(&sources, file, &mut Types::default()) {
        Ok(_) => Ok(()),
        Err(problems) => Err(misuse(&format!("cannot register `{name}`: {}", problems[0].message))),
    }
}
