//! The engine's own methods.

use std::any::Any;
use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use gradvm_driver::Result;
use gradvm_runtime::label::ScopeId;
use gradvm_vm::{Limits, Store};

use crate::api::{Api, Declared};
use crate::builder::{Builder, Settings};
use crate::compile::compile;
use crate::context::{Access, Context, Reach};
use crate::convert::FromScript;
use crate::interrupt::InterruptHandle;
use crate::module::Module;
use crate::program::Program;
use crate::state::{State, collect, tidy};
use crate::types::Type;

/// Runs scripts: it holds the settings, the limits, the host's API, and one heap for all its modules.
///
/// An engine is `Send`, shares no script values with other engines, and stays usable after any error. Register the API first:
/// a module sees it as it was when the module was loaded.
pub struct Engine {
    /// No method that takes `&self` runs a script, so none can be entered twice.
    store: RefCell<Box<Store>>,
}

impl Access for Engine {
    #[inline(always)]
    fn script_store(&mut self) -> Reach<'_> {
        Reach(self.store.get_mut())
    }
}

impl Engine {
    /// An engine with no limit but 4 GiB of memory, whose scripts reach nothing outside it.
    pub fn new() -> Engine {
        Engine::builder().build()
    }

    /// Starts on an engine with other settings.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(crate) fn with(settings: Arc<Settings>, api: Arc<Api>, limits: Limits) -> Engine {
        Engine { store: State::new_store(settings, api, limits).into() }
    }

    /// A new engine with this one's settings, API and limits, and with a heap of its own that has no modules. This
    /// takes the same short time however large the API is.
    ///
    /// The two count their fuel, memory and time apart, and the fork starts with the fuel that was last set. They share
    /// the host's closures, streams and resolver. What is registered later, [shared](Engine::share) modules and
    /// interrupts belong to one engine.
    pub fn fork(&self) -> Engine {
        let store = self.store.borrow();
        let State { settings, api, fuel, .. } = State::of(&store);
        Engine::with(settings.clone(), api.clone(), Limits { fuel: *fuel, interrupt: None, ..store.limits() })
    }

    pub(crate) fn context(&mut self) -> Context<'_> {
        Context::new(self.store.get_mut())
    }

    pub(crate) fn api(&mut self) -> &mut Api {
        Arc::make_mut(&mut State::of_mut(self.store.get_mut()).api)
    }

    /// Checks a script and runs its top level. Reports call it `name`, and its imports are relative to that.
    pub fn load(&mut self, name: &str, text: impl Into<String>) -> Result<Module> {
        self.context().load(name, text)
    }

    /// Checks and compiles a script and its imports, and runs nothing. Reports call it `name`.
    ///
    /// ```
    /// let engine = gradvm::Engine::new();
    /// let program = engine.compile("count.grad", "var n = 0; let next() = do n := n + 1; n end")?;
    /// for _ in 0..2 {
    ///     let mut tenant = engine.fork();
    ///     let module = tenant.instantiate(&program)?;
    ///     assert_eq!(module.eval::<i64>(&mut tenant, "next()")?, 1);
    /// }
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn compile(&self, name: &str, text: impl Into<String>) -> Result<Program> {
        let text = text.into();
        Program::compile(&mut self.store.borrow_mut(), name, text)
    }

    /// Runs the top level of a program, which gives a new module with variables of its own. Nothing is parsed or checked.
    ///
    /// # Errors
    /// Besides those of the top level, [`Usage`](crate::ErrorKind::Usage) unless this engine has what the program was
    /// compiled for: the same semantics, the host functions that it uses, and the [shared](Engine::share) modules that it
    /// imports.
    pub fn instantiate(&mut self, program: &Program) -> Result<Module> {
        self.context().instantiate(program)
    }

    /// Makes every later import of `path` get this module, with its variables and its types, in place of a copy of
    /// its own. `path` is what the [resolver](Builder::resolver) would be asked for, though none is needed.
    ///
    /// A [`Program`] that imports a shared module can be instantiated wherever that path has a module with the same types, and
    /// with the definitions that the program uses. Sharing a path again changes nothing for those who have imported it.
    pub fn share(&mut self, path: &str, module: &Module) -> Result<()> {
        self.context().share(path, module)
    }

    /// Loads the script that the [resolver](Builder::resolver) has for `path`, afresh each time. If the path is
    /// [shared](Engine::share), it gives that module.
    pub fn import(&mut self, path: &str) -> Result<Module> {
        self.context().import(path)
    }

    /// Checks a script as [`Engine::load`] does, and runs nothing.
    pub fn check(&mut self, name: &str, text: impl Into<String>) -> Result<()> {
        let store = self.store.get_mut();
        tidy(store);
        let declared = Declared::current(store)?;
        compile(store, (name, text.into()), &declared.environment, ScopeId::fresh(), &Type::DYN)?;
        tidy(store);
        Ok(())
    }

    /// As [`Engine::check`], and gives the warnings of the script and its imports. Nothing else looks for them.
    ///
    /// ```
    /// let warnings = gradvm::Engine::new().warnings("save.grad", "let save() = print(1)\nsave\nprint(2)")?;
    /// assert_eq!((warnings[0].name(), warnings[0].span().line), ("dropped-value", 2));
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn warnings(&mut self, name: &str, text: impl Into<String>) -> Result<Vec<crate::Warning>> {
        let store = self.store.get_mut();
        tidy(store);
        let declared = Declared::current(store)?;
        crate::compile::warnings(store, name, text.into(), &declared.environment)
    }

    /// Runs a snippet as a module of its own, and casts its value to `T`; `()` discards any value. A snippet whose type
    /// is not consistent with `T` is rejected before it runs.
    pub fn eval<T: FromScript>(&mut self, text: impl Into<String>) -> Result<T> {
        self.context().eval(text)
    }

    /// Lends `state` to the host functions that run during `action`, which get it from [`Context::state`]. Loans nest,
    /// so several values of different types can be lent at once.
    pub fn lend<S: Any, R>(&mut self, state: &mut S, action: impl FnOnce(&mut Context) -> R) -> R {
        self.context().lend(state, action)
    }

    /// Sets what the declarations say of something registered, such as `log`, `Player` or `Player.hit`. The name of a
    /// setter is `Player.x=`, and that of an operator is `Vec2.*(Float)`.
    pub fn document(&mut self, name: &str, text: &str) -> Result<()> {
        self.api().document(name, text)
    }

    /// The host's API as a declarations file, with which `gradvm check --api FILE` checks scripts without the host.
    pub fn declarations(&self) -> String {
        State::of(&self.store.borrow()).api.text().into()
    }

    /// Sets the fuel that all calls from now on draw from; `None` is no limit.
    ///
    /// A unit is a call, a turn of a loop, an element that is printed, compared, cast or copied, or 256 bytes that a
    /// built-in reads or makes. The count is the same with and without the JIT.
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        State::of_mut(self.store.get_mut()).fuel = fuel;
        self.limit(|limits| limits.fuel = fuel);
    }

    /// The fuel that is left, if it is limited.
    pub fn fuel(&self) -> Option<u64> {
        self.store.borrow().fuel_left()
    }

    /// Limits the bytes of heap, stack, code and types that all the engine's modules have together.
    pub fn set_max_memory(&mut self, bytes: Option<usize>) {
        self.limit(|limits| limits.memory = bytes);
    }

    /// The bytes that count towards the memory limit now, garbage included. If a module has been dropped, this collects
    /// first.
    pub fn memory(&self) -> usize {
        let mut store = self.store.borrow_mut();
        store.free_dropped_tasks();
        if store.has_released() {
            collect(&mut store);
        }
        store.memory()
    }

    /// Limits how deeply calls nest, counting those through host functions. A tail call adds no depth.
    pub fn set_max_depth(&mut self, calls: Option<u64>) {
        self.limit(|limits| limits.depth = calls);
    }

    /// Limits how long each call from the host may run. Checking a script does not count, and a host function is not
    /// cut short, but the call ends when it returns.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.limit(|limits| limits.timeout = timeout);
    }

    fn limit(&self, change: impl FnOnce(&mut Limits)) {
        let mut store = self.store.borrow_mut();
        let mut limits = store.limits();
        change(&mut limits);
        store.set_limits(limits);
    }

    /// A handle with which another thread can stop this engine's scripts. From now on they check for that.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        let flag = self.store.borrow().limits().interrupt.unwrap_or_default();
        self.limit(|limits| limits.interrupt = Some(flag.clone()));
        InterruptHandle(flag)
    }

    /// Frees all the values, code and types that nothing reaches, and drops the host values among them.
    pub fn collect(&mut self) {
        collect(self.store.get_mut());
    }
}

impl Default for Engine {
    fn default() -> Engine {
        Engine::new()
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").field("fuel", &self.fuel()).finish_non_exhaustive()
    }
}
