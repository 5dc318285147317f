//! Loaded scripts.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

use gradvm_compiler::{Definition, Environment, Exports};
use gradvm_driver::{Error, Result, carry};
use gradvm_runtime::bytecode;
use gradvm_runtime::label::{FileId, Label, ScopeId, Span};
use gradvm_runtime::lock;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::{DeclarationId, TypeId};
use gradvm_vm::{Identity, Instance, Store, Trap, Typed};

use crate::api::{Declared, Version};
use crate::boundary::Boundary;
use crate::compile::{Compiled, Running, compile, host_label, inconsistent, last_line};
use crate::context::{AsContext, SNIPPET};
use crate::convert::FromScript;
use crate::failure::{misuse, wrong_engine};
use crate::function::{Arguments, Function, ignoring_result};
use crate::program::reserve_method_owners;
use crate::reload::Lookup;
use crate::state::{State, drop_released, perform, tidy};
use crate::types::Type;
use crate::value::{Value, call_with_values};

/// A script that has run, with its definitions and its own copy of what it imports.
///
/// Clones refer to the same module. While one exists, every top-level definition stays. After that, the collector frees
/// each definition, and its code, once no [`Function`], [`Value`] or other module reaches it.
#[derive(Clone)]
pub struct Module(pub(crate) Arc<Scope>);

/// The names of a module. Its values and its code are in the store.
pub(crate) struct Scope {
    home: Identity,
    /// The collector locks this, so nothing else may while it runs.
    edition: Mutex<Edition>,
    pub lookups: Mutex<Vec<Lookup>>,
    is_running_snippet: AtomicBool,
    pub is_reloading: AtomicBool,
}

/// What a reload replaces.
pub(crate) struct Edition {
    pub id: ScopeId,
    pub instance: Arc<Instance>,
    pub file: FileId,
    pub environment: Environment,
    /// The types that it has taken over from the edition before.
    pub inherited: Box<[DeclarationId]>,
    /// The API as it was when this was loaded, and its declarations once they have been needed.
    api: Version,
    declared: Option<Arc<Declared>>,
}

/// What new code is compiled against, and runs in.
pub(crate) struct Surroundings {
    pub id: ScopeId,
    pub environment: Environment,
    declared: Arc<Declared>,
    instance: Arc<Instance>,
}

impl Surroundings {
    /// Those of a new module: only the host's API.
    pub fn new(store: &mut Store) -> Result<Surroundings> {
        let declared = Declared::current(store)?;
        let environment = declared.environment.clone();
        Ok(Surroundings { id: ScopeId::fresh(), environment, declared, instance: Arc::default() })
    }

    /// Runs code that was just compiled against these, with the host functions that it uses.
    pub fn run(self, store: &mut Store, code: bytecode::Program) -> Result<Typed, Trap> {
        // So that the module can add to its names without copying them.
        drop(self.environment);
        self.declared.provide(store, code.globals.iter().filter_map(|global| global.shared))?;
        store.run(code, Some(&self.instance))
    }
}

impl Trace for Scope {
    fn trace(&self, marks: &mut Marks) {
        let edition = lock(&self.edition);
        marks.span(Span { file: edition.file, start: 0, end: 0 });
        edition.environment.trace(marks);
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        self.home.note_release();
    }
}

impl Module {
    /// Looks up a function, and casts it to one that takes the tuple `A` and returns `R`. See [`Module::get`].
    pub fn function<A: Arguments, R: FromScript>(
        &self,
        engine: &mut impl AsContext,
        name: &str,
    ) -> Result<Function<A, R>> {
        self.get(engine, name)
    }

    /// Casts the present value of a top-level definition to `T`, with the label `host:NAME`. A generic function has Dyn
    /// for its type parameters. A [`Function`] may leave out the parameters that have defaults, and ignores any result if
    /// its own is `()`. It follows the module through a [reload](Module::reload), unless it is inside another value, such
    /// as an `Option`: for a function that may be missing, ask [`Module::has`] first.
    ///
    /// # Errors
    /// [`Usage`](crate::ErrorKind::Usage) if there is no such definition, and [`Rejected`](crate::ErrorKind::Rejected)
    /// if its type is not consistent with `T`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext, name: &str) -> Result<T> {
        let store = self.home(engine.script_store().0)?;
        drop_released(store);
        self.lookup(store, name)?.ok_or_else(|| missing(name))?;
        let wanted = self.describe::<T>(store)?;
        perform(store, |store| {
            store.collect_if_wanted()?;
            let (value, label) = match self.cast(store, name, &wanted)? {
                Ok(found) => found,
                Err(error) => return Ok(Err(error)),
            };
            let taken = T::take(&mut Boundary::new(store, label), value)?;
            if let (Type::Function(..), Some(root)) = (&wanted, store.latest_root_of(value)) {
                self.follow(Lookup { root, name: name.into(), wanted });
            }
            Ok(Ok(taken))
        })?
    }

    /// Looks up a function and calls it, as [`Value::call`] does. The list may leave out the parameters that have defaults.
    pub fn call<R: FromScript>(&self, engine: &mut impl AsContext, name: &str, arguments: &[Value]) -> Result<R> {
        let store = self.home(engine.script_store().0)?;
        drop_released(store);
        let definition = self.definition(store, name, Some(arguments.len()))?;
        perform(store, |store| {
            store.collect_if_wanted()?;
            let function = self.value_of(store, definition)?.ok_or_else(|| carry(missing(name)))?;
            let label = host_label(&mut store.tables, name, definition.span);
            call_with_values(&mut Boundary::new(store, label), function, Some(name), arguments)
        })
    }

    /// Whether the module has a top-level definition of this name.
    pub fn has(&self, engine: &mut impl AsContext, name: &str) -> Result<bool> {
        Ok(self.lookup(self.home(engine.script_store().0)?, name)?.is_some())
    }

    /// As [`Engine::eval`](crate::Engine::eval), but the snippet sees the module's definitions, and adds its own unless
    /// it fails. It is compiled each time, so use a [`Function`] or an [expression](Module::expression) for what is done
    /// often.
    pub fn eval<T: FromScript>(&self, engine: &mut impl AsContext, text: impl Into<String>) -> Result<T> {
        let store = self.home(engine.script_store().0)?;
        // Two snippets in progress would number their imports alike.
        let refusal = "a snippet cannot run in a module that is in the middle of another";
        let _busy = Busy::start(&self.0.is_running_snippet, refusal)?;
        tidy(store);
        let (around, wanted) = (self.surroundings(store)?, self.describe::<T>(store)?);
        let Compiled { code, file, additions, .. } =
            compile(store, (SNIPPET, text.into()), &around.environment, around.id, &wanted)?;
        reserve_method_owners(&code, &mut store.tables.types)?;
        let (running, instance) = (Running::pinned(store, file, additions), around.instance.clone());
        perform(store, |store| {
            let value = around.run(store, code)?;
            let running = Arc::into_inner(running).expect("the store holds a pin only while it collects");
            // A reload that the snippet has caused ends its definitions with the others.
            if Arc::ptr_eq(&instance, &self.edition().instance) {
                running.additions.join(&mut self.edition().environment);
            }
            take_result(store, value, file)
        })
    }

    /// Compiles a script as a new module, runs it, and casts its value to `T`.
    pub(crate) fn load<T: FromScript>(store: &mut Store, name: &str, text: String) -> Result<(Module, T)> {
        tidy(store);
        let around = Surroundings::new(store)?;
        let mut environment = around.environment.clone();
        let Compiled { code, file, additions, .. } =
            compile(store, (name, text), &environment, around.id, &T::describe())?;
        additions.join(&mut environment);
        let module = Module::new(store, (around.id, file), environment, around.instance.clone());
        module.edition().declared = Some(around.declared.clone());
        let value = perform(store, |store| {
            let value = around.run(store, code)?;
            take_result(store, value, file)
        })?;
        Ok((module, value))
    }

    /// A module whose top level, in `file`, is yet to run.
    pub(crate) fn new(
        store: &mut Store,
        (id, file): (ScopeId, FileId),
        environment: Environment,
        instance: Arc<Instance>,
    ) -> Module {
        let (home, api) = (store.identity().clone(), State::of(store).api.version());
        let (inherited, lookups, is_running_snippet, is_reloading) = Default::default();
        let edition = Edition { id, instance, file, environment, inherited, api, declared: None }.into();
        let scope = Arc::new(Scope { home, edition, lookups, is_running_snippet, is_reloading });
        store.pin(&scope);
        Module(scope)
    }

    pub(crate) fn edition(&self) -> MutexGuard<'_, Edition> {
        lock(&self.0.edition)
    }

    /// With a copy of the names, since a snippet may import its own module.
    pub(crate) fn surroundings(&self, store: &mut Store) -> Result<Surroundings> {
        let declared = self.declared(store)?;
        let Edition { id, environment, instance, .. } = &*self.edition();
        Ok(Surroundings { id: *id, environment: environment.clone(), declared, instance: instance.clone() })
    }

    /// The store, if it is this module's.
    pub(crate) fn home<'a>(&self, store: &'a mut Store) -> Result<&'a mut Store> {
        if *store.identity() == self.0.home { Ok(store) } else { Err(wrong_engine()) }
    }

    /// What an import of it gets.
    pub(crate) fn names(&self) -> Exports {
        self.edition().environment.exports()
    }

    pub(crate) fn describe<T: FromScript>(&self, store: &Store) -> Result<Type> {
        let ty = T::describe();
        State::of(store).api.require_types(&ty, self.edition().api).map(|()| ty)
    }

    /// The value of a definition at the host's type, and the label of that cast.
    pub(crate) fn cast(&self, store: &mut Store, name: &str, wanted: &Type) -> Result<Result<(Typed, Label)>, Trap> {
        let count = if let Type::Function(params, _) = wanted { Some(params.len()) } else { None };
        let definition = match self.definition(store, name, count) {
            Ok(definition) => definition,
            Err(error) => return Ok(Err(error)),
        };
        let Some(value) = self.value_of(store, definition)? else { return Ok(Err(missing(name))) };
        let wanted = wanted.intern(store).map_err(carry)?;
        let target = ignoring_result(store, value, wanted);
        if !store.tables.types.consistent(definition.ty, target) {
            store.tables.types.scope = self.edition().id;
            return Ok(Err(inconsistent(&format!("`{name}`"), definition.ty, wanted, definition.span, &store.tables)));
        }
        let label = host_label(&mut store.tables, name, definition.span);
        Ok(Ok((store.cast_to(value, target, label)?, label)))
    }

    /// What `name` means in a call with `count` arguments, if it is in one.
    fn definition(&self, store: &mut Store, name: &str, count: Option<usize>) -> Result<Definition> {
        let whole = self.lookup(store, name)?.ok_or_else(|| missing(name))?;
        let count = count.filter(|count| store.tables.types.parts(whole.ty).len() > count + 1);
        Ok(count.and_then(|count| self.edition().environment.with_defaults(name, count)).unwrap_or(whole))
    }

    fn value_of(&self, store: &mut Store, definition: Definition) -> Result<Option<Typed>, Trap> {
        let declared = self.edition().declared.clone();
        declared.map(|declared| declared.provide(store, [definition.shared])).transpose()?;
        Ok(store.shared_global(definition.shared))
    }

    /// A definition of the module's own, or else a host function that it sees.
    fn lookup(&self, store: &mut Store, name: &str) -> Result<Option<Definition>> {
        let lookup = || self.edition().environment.lookup(name);
        match lookup() {
            None if State::of(store).api.entry(name).is_some() => self.declared(store).map(|_| lookup()),
            found => Ok(found),
        }
    }

    fn declared(&self, store: &mut Store) -> Result<Arc<Declared>> {
        let edition = &mut *self.edition();
        if let Some(known) = &edition.declared {
            return Ok(known.clone());
        }
        let declared = Declared::at(store, edition.api)?;
        edition.environment.take_host_of(&declared.environment);
        Ok(edition.declared.insert(declared).clone())
    }
}

fn missing(name: &str) -> Error {
    misuse(&format!("the module has no definition `{name}`"))
}

/// Casts the value of the top level of `file` to `T`; `()` discards it.
pub(crate) fn take_result<T: FromScript>(store: &mut Store, value: Typed, file: FileId) -> Result<T, Trap> {
    let (name, span) = (store.tables.sources.get(file).name.clone(), last_line(&store.tables, file));
    let label = host_label(&mut store.tables, &name, span);
    let value = if T::FIXED == Some(TypeId::UNIT) { Typed::UNIT } else { value };
    Boundary::new(store, label).take(value)
}

/// Holds a flag until the end of a scope, by return or by panic.
pub(crate) struct Busy<'a>(&'a AtomicBool);

impl<'a> Busy<'a> {
    pub fn start(flag: &'a AtomicBool, refusal: &str) -> Result<Busy<'a>> {
        if flag.swap(true, Relaxed) { Err(misuse(refusal)) } else { Ok(Busy(flag)) }
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").finish_non_exhaustive()
    }
}
