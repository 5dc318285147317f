//! The engine's own methods.

use std::any::Any;
use std::fmt;
use std::rc::Rc;
use std::time::Duration;

use gradvm_driver::Result;

use super::api::Role;
use super::builder::{Builder, Settings};
use super::context::{Access, Context, Reach};
use super::convert::FromScript;
use super::core::Core;
use super::host::{Callable, HostFunction, HostMethod, HostResult, binding};
use super::limits::{Allowance, InterruptHandle};
use super::machine::Machine;
use super::module::Module;
use super::object::{HostType, host_name};
use super::types::Type;

/// Runs scripts: it holds the settings, the limits, the host's API and the loaded modules.
///
/// An engine is `Send`, shares nothing with other engines, and stays usable after any error. Register the API first:
/// a module sees it as it was when the module was loaded.
pub struct Engine {
    core: Rc<Core>,
}

impl Access for Engine {
    #[inline(always)]
    fn core(&mut self) -> Reach<'_> {
        Reach(&self.core)
    }
}

impl Engine {
    /// An engine with no limits, whose scripts reach nothing outside it.
    pub fn new() -> Engine {
        Engine::builder().build()
    }

    /// Starts on an engine with other settings.
    pub fn builder() -> Builder {
        Builder::default()
    }

    pub(super) fn with(settings: Settings, allowance: Allowance, fuel: Option<u64>) -> Engine {
        let mut engine = Engine { core: Rc::new(Core::new(settings)) };
        engine.core.meter.allowance.set(allowance);
        engine.set_fuel(fuel);
        engine
    }

    fn context(&mut self) -> Context<'_> {
        Context::new(&self.core)
    }

    /// Checks a script and runs its top level. Reports call it `name`, and its imports are relative to that.
    pub fn load(&mut self, name: &str, text: impl Into<String>) -> Result<Module> {
        self.context().load(name, text)
    }

    /// Loads the script that the [resolver](Builder::resolver) has for `path`, afresh each time.
    pub fn import(&mut self, path: &str) -> Result<Module> {
        self.context().import(path)
    }

    /// Checks a script as [`Engine::load`] does, and runs nothing.
    pub fn check(&mut self, name: &str, text: impl Into<String>) -> Result<()> {
        let (_anchor, machine) = Machine::create(&self.core)?;
        machine.compile(name, text.into(), &Type::DYN).map(drop)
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

    /// Gives scripts a function, whose script type comes from its Rust signature. It hides any library function of
    /// that name. It is an error if scripts could not write the name, or if it is registered already.
    pub fn register<Form: 'static>(&mut self, name: &str, function: impl HostFunction<Form>) -> Result<()> {
        self.add::<(super::host::Free, Form)>(Role::Function, name, function)
    }

    /// Declares a host type. One that a registered function, method or getter mentions is declared already.
    pub fn register_type<T: HostType>(&mut self) -> Result<()> {
        self.core.api.borrow_mut().add_type(host_name::<T>())
    }

    /// Gives a host type a method, which scripts call as `value.name(…)`. A call that conflicts with a borrow of the
    /// value, such as one from a callback of a `&mut` method, is an error.
    ///
    /// ```
    /// struct Counter(i64);
    /// impl gradvm::HostType for Counter {
    ///     const NAME: &'static str = "Counter";
    /// }
    ///
    /// let mut engine = gradvm::Engine::new();
    /// engine.register("counter", || Counter(0))?;
    /// engine.method("add", |counter: &mut Counter, n: i64| counter.0 += n)?;
    /// engine.getter("count", |counter: &Counter| counter.0)?;
    /// assert_eq!(engine.eval::<i64>("let c = counter(); c.add(2); c.count")?, 2);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn method<Form: 'static>(&mut self, name: &str, method: impl HostMethod<Form>) -> Result<()> {
        self.add::<(super::host::Member, Form)>(Role::Method, name, method)
    }

    /// Gives a host type a getter, which scripts read as `value.name`.
    pub fn getter<T: HostType, R: HostResult + 'static>(
        &mut self,
        name: &str,
        getter: impl Fn(&T) -> R + Send + Sync + 'static,
    ) -> Result<()> {
        use super::host::{Member, Plain, Shared};
        self.add::<(Member, (Plain, Shared, T, R, ()))>(Role::Getter, name, getter)
    }

    fn add<Form: 'static>(&mut self, role: Role, name: &str, function: impl Callable<Form>) -> Result<()> {
        let (signature, binding) = binding(function);
        self.core.api.borrow_mut().add(role, name, signature, binding)
    }

    /// Sets what the declarations say of something registered, such as `log`, `Player` or `Player.hit`.
    pub fn document(&mut self, name: &str, text: &str) -> Result<()> {
        self.core.api.borrow_mut().document(name, text)
    }

    /// The host's API as a declarations file, with which `gradvm check --api FILE` checks scripts without the host.
    pub fn declarations(&self) -> String {
        self.core.api.borrow().text().0
    }

    /// Sets the fuel that all calls from now on draw from; `None` is no limit.
    ///
    /// A unit is a call, a turn of a loop, an element that is printed, compared, cast or copied, or 256 bytes that a
    /// built-in reads or makes. The count is the same with and without the JIT.
    pub fn set_fuel(&mut self, fuel: Option<u64>) {
        self.core.meter.fuel.set(fuel);
        self.core.limits_changed();
    }

    /// The fuel that is left, if it is limited.
    pub fn fuel(&self) -> Option<u64> {
        self.core.meter.fuel.get()
    }

    /// Limits the bytes of heap, stack and coercions that all the engine's modules have together.
    pub fn set_max_memory(&mut self, bytes: Option<usize>) {
        self.allow(|allowance| allowance.memory = bytes);
        self.core.measure();
    }

    /// The bytes that count towards the memory limit now, garbage included.
    pub fn memory(&self) -> usize {
        self.core.measure()
    }

    /// Limits how deeply calls nest, counting those through host functions. A tail call adds no depth.
    pub fn set_max_depth(&mut self, calls: Option<u64>) {
        self.allow(|allowance| allowance.depth = calls);
    }

    /// Limits how long each call from the host may run. Checking a script does not count, and a host function is not
    /// cut short.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.allow(|allowance| allowance.timeout = timeout);
    }

    fn allow(&mut self, change: impl FnOnce(&mut Allowance)) {
        let mut allowance = self.core.meter.allowance.get();
        change(&mut allowance);
        self.core.meter.allowance.set(allowance);
        self.core.limits_changed();
    }

    /// A handle with which another thread can stop this engine's scripts. From now on they check for that.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        let handle = self.core.meter.interrupt_handle();
        self.core.limits_changed();
        handle
    }

    /// Collects the garbage of every module now, and drops the host values in it.
    pub fn collect(&mut self) {
        self.core.sweep();
        for machine in self.core.machines() {
            machine.vm.with(|vm| self.core.collect(vm, &machine));
        }
        self.core.sweep();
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
