//! Loaded scripts.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use gradvm_compiler::{Environment, Exports};
use gradvm_driver::{Result, carry};
use gradvm_runtime::bytecode::{self, Verified};
use gradvm_runtime::label::{FileId, ScopeId, Span};
use gradvm_runtime::lock;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Identity, Instance, Store, Trap, Typed};

use crate::api::{Declared, Version};
use crate::boundary::Boundary;
use crate::compile::{Compiled, Running, compile, host_label, inconsistent, last_line};
use crate::context::{AsContext, SNIPPET};
use crate::convert::FromScript;
use crate::failure::{misuse, wrong_engine};
use crate::function::{Arguments, Function};
use crate::state::{State, drop_released, perform, tidy};
use crate::types::Type;

/// A script that has run, with its definitions and its own copy of what it imports.
///
/// Clones refer to the same module. While one exists, every top-level definition stays. After that, the collector frees
/// each definition, and its code, once no [`Function`], [`Value`](crate::Value) or other module reaches it. So to
/// reload a script, load it again and drop the old handles.
#[derive(Clone)]
pub struct Module(Arc<Scope>);

/// The names of a module. Its values and its code are in the store.
struct Scope {
    id: ScopeId,
    home: Identity,
    instance: Arc<Instance>,
    file: FileId,
    environment: Mutex<Environment>,
    /// The API as it was when the module was loaded, and its declarations once the module has needed them.
    api: Version,
    declared: OnceLock<Arc<Declared>>,
    is_running_snippet: AtomicBool,
}

impl Trace for Scope {
    fn trace(&self, marks: &mut Marks) {
        marks.span(Span { file: self.file, start: 0, end: 0 });
        self.environment.trace(marks);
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
    /// for its type parameters, and a [`Function`] may leave out the parameters that have defaults.
    ///
    /// # Errors
    /// [`Usage`](crate::ErrorKind::Usage) if there is no such definition, and [`Rejected`](crate::ErrorKind::Rejected)
    /// if its type is not consistent with `T`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext, name: &str) -> Result<T> {
        let store = self.home(engine.store().0)?;
        drop_released(store);
        let missing = || misuse(&format!("the module has no definition `{name}`"));
        let definition = self.lookup(store, name)?.ok_or_else(missing)?;
        let wanted = self.describe::<T>(store)?;
        let definition = match &wanted {
            Type::Function(params, _) if store.tables.types.parts(definition.ty).len() > params.len() + 1 => {
                lock(&self.0.environment).with_defaults(name, params.len()).unwrap_or(definition)
            }
            _ => definition,
        };
        perform(store, |store| {
            store.collect_if_wanted()?;
            let wanted = wanted.intern(store).map_err(carry)?;
            if !store.tables.types.consistent(definition.ty, wanted) {
                store.tables.types.scope = self.0.id;
                return Ok(Err(inconsistent(
                    &format!("`{name}`"),
                    definition.ty,
                    wanted,
                    definition.span,
                    &store.tables,
                )));
            }
            self.0.declared.get().map(|declared| declared.provide(store, [definition.shared])).transpose()?;
            let Some(value) = store.shared_global(definition.shared) else { return Ok(Err(missing())) };
            let label = host_label(&mut store.tables, name, definition.span);
            Boundary::new(store, label).take(value).map(Ok)
        })?
    }

    /// Whether the module has a top-level definition of this name.
    pub fn has(&self, engine: &mut impl AsContext, name: &str) -> Result<bool> {
        Ok(self.lookup(self.home(engine.store().0)?, name)?.is_some())
    }

    /// As [`Engine::eval`](crate::Engine::eval), but the snippet sees the module's definitions, and adds its own unless
    /// it fails. It is compiled each time, so call a [`Function`] for what is done often.
    pub fn eval<T: FromScript>(&self, engine: &mut impl AsContext, text: impl Into<String>) -> Result<T> {
        let store = self.home(engine.store().0)?;
        // Two snippets in progress would number their imports alike.
        if self.0.is_running_snippet.swap(true, Relaxed) {
            return Err(misuse("a snippet cannot run in a module that is in the middle of another"));
        }
        let _finish = Finish(&self.0.is_running_snippet);
        tidy(store);
        let (declared, wanted) = (self.declared(store)?, self.describe::<T>(store)?);
        // A copy, since a snippet may import its own module.
        let environment = lock(&self.0.environment).clone();
        let Compiled { code, file, additions } =
            compile(store, (SNIPPET, text.into()), &environment, self.0.id, &wanted)?;
        drop(environment);
        let running = Running::pinned(store, file, additions);
        perform(store, |store| {
            let value = self.run_compiled(store, declared, code)?;
            let running = Arc::into_inner(running).expect("the store holds a pin only while it collects");
            running.additions.join(&mut lock(&self.0.environment));
            take_result(store, value, file)
        })
    }

    /// Compiles a script as a new module, runs it, and casts its value to `T`.
    pub(crate) fn load<T: FromScript>(store: &mut Store, name: &str, text: String) -> Result<(Module, T)> {
        tidy(store);
        let (declared, id) = (Declared::current(store)?, ScopeId::fresh());
        let mut environment = declared.environment.clone();
        let Compiled { code, file, additions } = compile(store, (name, text), &environment, id, &T::describe())?;
        additions.join(&mut environment);
        let module = Module::new(store, id, file, environment);
        let declared = module.0.declared.get_or_init(|| declared);
        let value = perform(store, |store| {
            let value = module.run_compiled(store, declared, code)?;
            take_result(store, value, file)
        })?;
        Ok((module, value))
    }

    /// A module whose top level, in `file`, is yet to run.
    pub(crate) fn new(store: &mut Store, id: ScopeId, file: FileId, environment: Environment) -> Module {
        let (home, api, environment) = (store.identity().clone(), State::of(store).api.version(), environment.into());
        let (instance, declared, is_running_snippet) = Default::default();
        let scope = Arc::new(Scope { id, home, instance, file, environment, api, declared, is_running_snippet });
        store.pin(&scope);
        Module(scope)
    }

    /// Runs code that was just compiled against `declared`, with the host functions that it uses.
    fn run_compiled(&self, store: &mut Store, declared: &Declared, code: bytecode::Program) -> Result<Typed, Trap> {
        declared.provide(store, code.globals.iter().filter_map(|global| global.shared))?;
        store.run(code, Some(&self.0.instance))
    }

    pub(crate) fn run(&self, store: &mut Store, code: Verified) -> Result<Typed, Trap> {
        store.run_verified(code, Some(&self.0.instance))
    }

    /// The store, if it is this module's.
    pub(crate) fn home<'a>(&self, store: &'a mut Store) -> Result<&'a mut Store> {
        if *store.identity() == self.0.home { Ok(store) } else { Err(wrong_engine()) }
    }

    pub(crate) fn exports(&self) -> Exports {
        lock(&self.0.environment).exports()
    }

    fn describe<T: FromScript>(&self, store: &Store) -> Result<Type> {
        let ty = T::describe();
        State::of(store).api.require_types(&ty, self.0.api).map(|()| ty)
    }

    /// A definition of the module's own, or else a host function that it sees.
    fn lookup(&self, store: &mut Store, name: &str) -> Result<Option<gradvm_compiler::Definition>> {
        let lookup = || lock(&self.0.environment).lookup(name);
        match lookup() {
            None if State::of(store).api.entry(name).is_some() => self.declared(store).map(|_| lookup()),
            found => Ok(found),
        }
    }

    fn declared(&self, store: &mut Store) -> Result<&Arc<Declared>> {
        if let Some(known) = self.0.declared.get() {
            return Ok(known);
        }
        let declared = Declared::at(store, self.0.api)?;
        lock(&self.0.environment).take_host_of(&declared.environment);
        Ok(self.0.declared.get_or_init(|| declared))
    }
}

/// Casts the value of the top level of `file` to `T`; `()` discards it.
fn take_result<T: FromScript>(store: &mut Store, value: Typed, file: FileId) -> Result<T, Trap> {
    let (name, span) = (store.tables.sources.get(file).name.clone(), last_line(&store.tables, file));
    let label = host_label(&mut store.tables, &name, span);
    let value = if T::FIXED == Some(TypeId::UNIT) { Typed::UNIT } else { value };
    Boundary::new(store, label).take(value)
}

/// Clears a flag on the way out of a scope, by return or by panic.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(false, Relaxed);
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").finish_non_exhaustive()
    }
}
