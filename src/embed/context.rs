//! The engine, as a host function has it.

use std::any::{Any, type_name};
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;

use gradvm_driver::{Error, ErrorKind, Result};
use gradvm_runtime::fault::{Fault, Limit};

use super::convert::FromScript;
use super::core::Core;
use super::failure::misuse;
use super::loan::{self, Restore};
use super::machine::Machine;
use super::module::Module;
use super::resolver;

/// What reports call a snippet.
pub const SNIPPET: &str = "<eval>";

/// Each takes a machine of its own, so no machine's limit on calls would stop them.
const DEEPEST_LOADS: usize = 64;

/// An [`Engine`](crate::Engine) or a [`Context`]: what a handle needs to reach its module. This trait is sealed.
pub trait AsContext: Access {}
impl AsContext for super::Engine {}
impl AsContext for Context<'_> {}

pub trait Access {
    fn core(&mut self) -> Reach<'_>;
}

/// The right to use an engine. Code outside the crate can get one through a bound, but can do nothing with it.
pub struct Reach<'a>(pub(super) &'a Rc<Core>);

/// The engine, while it is in a host function or has [lent](crate::Engine::lend) state.
///
/// A host function gets one by taking `&mut Context` as its first parameter. What it does through the context counts
/// towards the limits of the call in progress.
///
/// ```
/// use gradvm::{Context, Engine, Function, Result};
///
/// let mut engine = Engine::new();
/// engine.register("record", |cx: &mut Context, make: Function<(i64,), String>| -> Result<()> {
///     let line = make.call(cx, (7,))?;
///     cx.state::<Vec<String>>()?.push(line);
///     Ok(())
/// })?;
/// let mut lines: Vec<String> = Vec::new();
/// engine.lend(&mut lines, |cx| cx.eval::<()>(r#"record(fun (n) => "n is {n}")"#))?;
/// assert_eq!(lines, ["n is 7"]);
/// # Ok::<(), gradvm::Error>(())
/// ```
pub struct Context<'a> {
    pub(super) core: &'a Rc<Core>,
    /// Invariant, so that two contexts cannot be swapped.
    brand: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl Access for Context<'_> {
    #[inline(always)]
    fn core(&mut self) -> Reach<'_> {
        Reach(self.core)
    }
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(super) fn new(core: &'a Rc<Core>) -> Context<'a> {
        Context { core, brand: PhantomData }
    }

    /// The state of type `S` that the host lent most recently, or an error if it has lent none.
    #[inline]
    pub fn state<S: Any>(&mut self) -> Result<&mut S> {
        loan::lent(self).ok_or_else(|| misuse(&format!("no state of type `{}` is lent to this call", type_name::<S>())))
    }

    /// See [`Engine::lend`](crate::Engine::lend).
    #[inline]
    pub fn lend<S: Any, R>(&mut self, state: &mut S, action: impl FnOnce(&mut Context) -> R) -> R {
        self.core.loans.lend(state, || action(&mut Context::new(self.core)))
    }

    /// The fuel that is left, if it is limited.
    pub fn fuel(&self) -> Option<u64> {
        self.core.meter.fuel.get()
    }

    /// Charges for the host function's own work. It fails if the fuel or the time is used up, or after an interrupt.
    pub fn spend(&mut self, fuel: u64) -> Result<()> {
        Ok(self.core.meter.spend(fuel)?)
    }

    /// See [`Engine::load`](crate::Engine::load).
    pub fn load(&mut self, name: &str, text: impl Into<String>) -> Result<Module> {
        self.run::<()>(name, text.into()).map(|(module, ())| module)
    }

    /// See [`Engine::import`](crate::Engine::import).
    pub fn import(&mut self, path: &str) -> Result<Module> {
        let unreadable = |why: &str| Error::new(ErrorKind::Unreadable, &format!("cannot import `{path}`: {why}"));
        let name = resolver::join("", path).map_err(unreadable)?;
        let text = resolver::read(self.core.settings.resolver.as_ref(), &name).map_err(|cause| {
            let mut error = unreadable(&cause.to_string());
            error.0.source = Some(std::sync::Arc::new(cause));
            error
        })?;
        self.load(&name, text)
    }

    /// See [`Engine::eval`](crate::Engine::eval).
    pub fn eval<T: FromScript>(&mut self, text: impl Into<String>) -> Result<T> {
        let result = self.run(SNIPPET, text.into()).map(|(_, value)| value);
        self.core.sweep();
        result
    }

    fn run<T: FromScript>(&mut self, name: &str, text: String) -> Result<(Module, T)> {
        let loading = &self.core.loading;
        if loading.get() >= DEEPEST_LOADS {
            return Err(Fault::Limit(Limit::Stack).into());
        }
        let _restore = Restore(loading, loading.replace(loading.get() + 1));
        gradvm_compiler::with_stack(|| {
            let module = Module::new(Machine::create(self.core)?.0);
            module.run(self.core, name, text).map(|value| (module, value))
        })
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
