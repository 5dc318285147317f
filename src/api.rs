//! What the host offers scripts, and its text as a declarations file.

use std::any;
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
use crate::derived::{Derived, comment, namesakes, write_types};
use crate::failure::misuse;
use crate::host::{Behaviour, Binding, Signature};
use crate::state::State;
use crate::types::{HostName, NamedTypes, Type, list};

/// What reports call the declarations.
pub const FILE_NAME: &str = "<host>";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Function,
    Method,
    Getter,
    Setter,
    Operator,
}

pub struct Entry {
    /// `log`, `Player.hit`, `Player.x=` or `Vec2.*(Float)`.
    pub name: String,
    /// Its line in a declarations file.
    pub declaration: String,
    /// The global that holds it for the instances of a [`Program`](crate::Program).
    pub shared: SharedId,
    index: usize,
    pub ty: Type,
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
    derived: usize,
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
    /// Whether any function is async.
    pub has_async: bool,
    types: Vec<HostName>,
    /// In an order in which they can be declared.
    derived: Vec<&'static Derived>,
    entries: Vec<Arc<Entry>>,
    /// Has every name that is declared.
    names: HashMap<String, Name>,
    /// By [`HostName::rust`].
    behaviours: HashMap<any::TypeId, Behaviour>,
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
    Derived(&'static Derived),
    Entry(usize),
}

impl Api {
    pub fn version(&self) -> Version {
        Version { types: self.types.len(), derived: self.derived.len(), entries: self.entries.len() }
    }

    pub fn entry(&self, name: &str) -> Option<&Arc<Entry>> {
        if let Meaning::Entry(index) = self.names.get(name)?.meaning { Some(&self.entries[index]) } else { None }
    }

    pub fn has_type(&self, host: HostName) -> bool {
        self.names.get(host.name).is_some_and(|name| name.meaning == Meaning::Type(host))
    }

    /// A generic type has no arguments here.
    pub fn named_type(&self, name: &str) -> Option<Type> {
        match self.names.get(name)?.meaning {
            Meaning::Type(host) => Some(Type::Host(host)),
            Meaning::Derived(derived) => Some(Type::Derived(derived, Vec::new())),
            Meaning::Entry(_) => None,
        }
    }

    pub fn derived(&self) -> &[&'static Derived] {
        &self.derived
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
        self.add_types_of(Type::Host(host))
    }

    pub fn add_types_of(&mut self, ty: Type) -> Result<()> {
        let new = self.new_types(&[ty])?;
        self.accept(new);
        Ok(())
    }

    pub fn behaviour(&self, rust: any::TypeId) -> Option<&Behaviour> {
        self.behaviours.get(&rust)
    }

    /// Declares the type too.
    pub fn behaviour_mut(&mut self, host: HostName) -> Result<&mut Behaviour> {
        self.add_type(host)?;
        Ok(self.behaviours.entry(host.rust).or_default())
    }

    pub fn add(&mut self, role: Role, name: &str, signature: Signature, binding: Arc<dyn Binding>) -> Result<()> {
        if role == Role::Operator {
            check_symbol(name)?
        } else {
            check_word(name)?
        }
        let Signature { params, result } = signature;
        let (name, shown) = match &params[..] {
            [subject, rest @ ..] if role != Role::Function => (format!("{subject}.{name}"), list(rest)),
            all => (name.into(), list(all)),
        };
        let declaration = match role {
            Role::Getter => format!("declare {name} : {result}"),
            Role::Setter => format!("declare {name} := {shown}"),
            _ => format!("declare {name}({shown}) : {result}"),
        };
        let name = match role {
            Role::Setter => name + "=",
            Role::Operator => format!("{name}({shown})"),
            _ => name,
        };
        let types = [&params[..], std::slice::from_ref(&result)].concat();
        let new = self.new_types(&types)?;
        let is_own = |derived: &&Derived| derived.constructors().chain([derived.name]).any(|own| own == name);
        let is_capitalised = name.trim_start_matches('_').starts_with(char::is_uppercase);
        if self.names.contains_key(&name) || (is_capitalised && self.derived.iter().chain(&new.derived).any(is_own)) {
            return Err(misuse(&format!("`{name}` is registered already")));
        }
        let (mentioned, mut text) = (NamedTypes::behind(&types), String::new());
        write_types(&mut text, &mentioned.hosts, &mentioned.derived, &|_| "");
        check_declaration(&name, text + &declaration)?;
        self.accept(new);
        let (index, ty) = (self.entries.len(), Type::Function(params, Box::new(result)));
        self.declare(&name, Meaning::Entry(index));
        self.entries.push(Arc::new(Entry { name, declaration, shared: SharedId::fresh(), index, ty, binding }));
        Ok(())
    }

    /// Checks the named types that `types` lead to, and gives those that are not declared yet.
    fn new_types(&self, types: &[Type]) -> Result<NamedTypes> {
        let (mentioned, mut new) = (NamedTypes::behind(types), NamedTypes::default());
        for host in mentioned.hosts {
            let is_derived = matches!(self.named_type(host.name), Some(Type::Derived(..)));
            match self.types.iter().chain(&new.hosts).find(|known| known.name == host.name) {
                Some(known) if *known == host => {}
                None if !is_derived => {
                    check_word(host.name)?;
                    check_declaration(host.name, format!("declare type {}", host.name))?;
                    new.hosts.push(host);
                }
                _ => return Err(misuse(&namesakes(host.name))),
            }
        }
        for derived in mentioned.derived.into_iter().filter(|derived| !self.derived.contains(derived)) {
            if self.named_type(derived.name).is_some() || new.has(derived.name) {
                return Err(misuse(&namesakes(derived.name)));
            }
            derived.checked()?;
            if let Some(name) = derived.constructors().chain([derived.name]).find(|name| self.entry(name).is_some()) {
                return Err(misuse(&format!("cannot declare `{}`: `{name}` is registered already", derived.name)));
            }
            new.derived.push(derived);
        }
        Ok(new)
    }

    fn accept(&mut self, NamedTypes { hosts, derived }: NamedTypes) {
        hosts.iter().for_each(|&host| self.declare(host.name, Meaning::Type(host)));
        for &derived in &derived {
            let documentation = comment(derived.documentation);
            self.names.insert(derived.name.into(), Name { meaning: Meaning::Derived(derived), documentation });
            self.listing.take();
        }
        self.types.extend(hosts);
        self.derived.extend(derived);
    }

    fn declare(&mut self, name: &str, meaning: Meaning) {
        self.names.insert(name.into(), Name { meaning, documentation: String::new() });
        self.listing.take();
    }

    pub fn document(&mut self, name: &str, text: &str) -> Result<()> {
        let known = self.names.get_mut(name).ok_or_else(|| misuse(&format!("`{name}` is not registered")))?;
        self.listing.take();
        known.documentation = comment(text);
        Ok(())
    }

    /// The declarations file.
    pub fn text(&self) -> &str {
        &self.listing().file.text
    }

    pub fn file(&self) -> &Arc<SourceFile> {
        &self.listing().file
    }

    fn listing(&self) -> &Listing {
        self.listing.get_or_init(|| self.listing_at(self.version()))
    }

    fn listing_at(&self, version: Version) -> Listing {
        let mut text = String::new();
        let (hosts, derived) = (&self.types[..version.types], &self.derived[..version.derived]);
        write_types(&mut text, hosts, derived, &|name| &self.names[name].documentation);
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
        let (mut environment, mut indices) = (Derived::environment(&api.derived[..version.derived]), HashMap::new());
        if version != Api::default().version() {
            let listing = if version == api.version() { api.listing() } else { &api.listing_at(version) };
            let file = tables.sources.adopt(&listing.file);
            let scope = std::mem::take(&mut tables.types.scope);
            let functions = environment.declare(&tables.sources, file, &mut tables.types);
            tables.types.scope = scope;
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

fn check_symbol(symbol: &str) -> Result<()> {
    if ["+", "-", "*", "/", "<"].contains(&symbol) {
        return Ok(());
    }
    let known = "`+`, `-`, `*`, `/`, `=`, which brings `!=`, and `<`, which brings `<=`, `>` and `>=`";
    Err(misuse(&format!("cannot register the operator {symbol:?}: a host type can have {known}")))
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
