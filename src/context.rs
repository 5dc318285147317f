//! The engine, as a host function has it.

use std::any::{Any, type_name};
use std::fmt;
use std::marker::PhantomData;

use gradvm_driver::{Error, ErrorKind, Result};
use gradvm_vm::Store;

use crate::convert::FromScript;
use crate::failure::misuse;
use crate::module::Module;
use crate::program::Program;
use crate::state::{State, drop_released};
use crate::{loan, resolver};

/// What reports call a snippet.
pub const SNIPPET: &str = "<eval>";

/// An [`Engine`](crate::Engine) or a [`Context`]: what a handle needs to reach its module. This trait is sealed.
#[diagnostic::on_unimplemented(
    note = "pass an `&mut Engine` or an `&mut Context`; for one in a `MutexGuard` or a `Box`, write `&mut *guard`"
)]
pub trait AsContext: Access {}
impl AsContext for crate::Engine {}
impl AsContext for Context<'_> {}

pub trait Access {
    fn script_store(&mut self) -> Reach<'_>;
}

/// The right to use an engine. Code outside the crate can get one through a bound, but can do nothing with it.
pub struct Reach<'a>(pub(crate) &'a mut Store);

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
    store: &'a mut Store,
    /// Invariant, so that two contexts cannot be swapped; and not `Send`, as lent state need not be.
    brand: PhantomData<*mut &'a ()>,
}

impl Access for Context<'_> {
    #[inline(always)]
    fn script_store(&mut self) -> Reach<'_> {
        Reach(self.store)
    }
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(crate) fn new(store: &'a mut Store) -> Context<'a> {
        Context { store, brand: PhantomData }
    }

    /// The state of type `S` that the host lent most recently, or an error if it has lent none.
    #[inline]
    pub fn state<S: Any>(&mut self) -> Result<&mut S> {
        loan::lent(self.store)
            .ok_or_else(|| misuse(&format!("no state of type `{}` is lent to this call", type_name::<S>())))
    }

    /// See [`Engine::lend`](crate::Engine::lend).
    #[inline]
    pub fn lend<S: Any, R>(&mut self, state: &mut S, action: impl FnOnce(&mut Context) -> R) -> R {
        loan::lend(self.store, state, action)
    }

    /// The fuel that is left, if it is limited.
    pub fn fuel(&self) -> Option<u64> {
        self.store.fuel_left()
    }

    /// Charges for the host function's own work. It fails if the fuel or the time is used up, or after an interrupt.
    pub fn spend(&mut self, fuel: u64) -> Result<()> {
        self.store.spend(fuel)?;
        Ok(self.store.poll()?)
    }

    /// See [`Engine::load`](crate::Engine::load).
    pub fn load(&mut self, name: &str, text: impl Into<String>) -> Result<Module> {
        Module::load(self.store, name, text.into()).map(|(module, ())| module)
    }

    /// See [`Engine::compile`](crate::Engine::compile).
    pub fn compile(&mut self, name: &str, text: impl Into<String>) -> Result<Program> {
        Program::compile(self.store, name, text.into())
    }

    /// See [`Engine::instantiate`](crate::Engine::instantiate).
    pub fn instantiate(&mut self, program: &Program) -> Result<Module> {
        program.instantiate(self.store)
    }

    /// See [`Engine::share`](crate::Engine::share).
    pub fn share(&mut self, path: &str, module: &Module) -> Result<()> {
        let name = resolver::shared_name(path).map_err(|why| misuse(&format!("cannot share `{path}`: {why}")))?;
        State::of_mut(module.home(self.store)?).shared.insert(name, module.clone());
        Ok(())
    }

    /// See [`Engine::import`](crate::Engine::import).
    pub fn import(&mut self, path: &str) -> Result<Module> {
        let unreadable = |why: &str| Error::new(ErrorKind::Unreadable, &format!("cannot import `{path}`: {why}"));
        let State { shared, settings, .. } = State::of(self.store);
        if let Some(module) = resolver::shared_name(path).ok().and_then(|name| shared.get(&name)) {
            return Ok(module.clone());
        }
        let name = resolver::join("", path).map_err(unreadable)?;
        let text = resolver::read(settings.resolver.as_ref(), &name).map_err(|cause| {
            let mut error = unreadable(&cause.to_string());
            error.0.source = Some(std::sync::Arc::new(cause));
            error
        })?;
        self.load(&name, text)
    }

    /// See [`Engine::eval`](crate::Engine::eval).
    pub fn eval<T: FromScript>(&mut self, text: impl Into<String>) -> Result<T> {
        let result = Module::load(self.store, SNIPPET, text.into()).map(|(_, value)| value);
        drop_released(self.store);
        result
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}
