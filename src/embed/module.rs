//! Loaded scripts.

use std::fmt;
use std::sync::Arc;

use gradvm_driver::{Result, carry, lock};
use gradvm_runtime::types::TypeId;
use gradvm_vm::Typed;

use super::context::{AsContext, SNIPPET};
use super::convert::FromScript;
use super::core::{Anchor, Core};
use super::failure::{busy, misuse};
use super::function::{Arguments, Function};
use super::loan::Restore;
use super::machine::{Compiled, host_label, inconsistent};

/// A script that has run, with its definitions and its own copy of what it imports.
///
/// Clones refer to the same module. It is freed, native code and all, at the engine's next operation after the last
/// `Module`, [`Function`] and [`Value`](crate::Value) of it is dropped. So to reload a script, load it again and drop
/// the old handles. Modules that hold each other's functions live until the engine is dropped.
#[derive(Clone)]
pub struct Module(Arc<Anchor>);

impl Module {
    pub(super) fn new(anchor: Arc<Anchor>) -> Module {
        Module(anchor)
    }

    /// Looks up a function, and casts it to one that takes the tuple `A` and returns `R`. See [`Module::get`].
    pub fn function<A: Arguments, R: FromScript>(
        &self,
        engine: &mut impl AsContext,
        name: &str,
    ) -> Result<Function<A, R>> {
        self.get(engine, name)
    }

    /// Casts the present value of a top-level definition to `T`, with the label `host:NAME`.
    ///
    /// # Errors
    /// [`Usage`](crate::ErrorKind::Usage) if there is no such definition, and [`Rejected`](crate::ErrorKind::Rejected)
    /// if its type is not consistent with `T`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext, name: &str) -> Result<T> {
        let core = engine.core().0;
        let machine = core.machine(&self.0)?;
        let missing = || misuse(&format!("the module has no definition `{name}`"));
        let definition = machine.environment.borrow().lookup(name).map(|it| (it.shared, it.ty, it.span));
        let (shared, ty, span) = definition.ok_or_else(missing)?;
        let label = machine.vm.with(|vm| {
            let types = &mut vm.coercions.types;
            let wanted = machine.intern(&T::describe(), types)?;
            if !types.consistent(ty, wanted) {
                return Err(inconsistent(&format!("`{name}`"), ty, wanted, span, types, &lock(&machine.sources)));
            }
            Ok(host_label(&mut vm.coercions, name, span))
        });
        core.enter(&machine, label.ok_or_else(busy)??, |site| {
            let value = site.vm.shared_global(shared).ok_or_else(|| carry(missing()))?;
            site.take(value)
        })
    }

    /// Whether the module has a top-level definition of this name.
    pub fn has(&self, engine: &mut impl AsContext, name: &str) -> Result<bool> {
        Ok(engine.core().0.machine(&self.0)?.environment.borrow().lookup(name).is_some())
    }

    /// As [`Engine::eval`](crate::Engine::eval), but the snippet sees the module's definitions, and adds its own unless
    /// it fails. Its code stays until the module is freed, so call a [`Function`] for what is done often.
    pub fn eval<T: FromScript>(&self, engine: &mut impl AsContext, text: impl Into<String>) -> Result<T> {
        self.run(engine.core().0, SNIPPET, text.into())
    }

    pub(super) fn run<T: FromScript>(&self, core: &Core, name: &str, text: String) -> Result<T> {
        let machine = core.machine(&self.0)?;
        // Two snippets in progress would number their definitions alike.
        let restore = Restore(&machine.is_loading, machine.is_loading.replace(true));
        if restore.1 {
            return Err(misuse("a snippet cannot run in a module that is in the middle of another"));
        }
        let Compiled { program, label, additions } = machine.compile(name, text, &T::describe())?;
        core.enter(&machine, label, |site| {
            let main = site.vm.load(program)?;
            let word = site.vm.call(main, &[])?;
            additions.join(&mut machine.environment.borrow_mut());
            match T::FIXED {
                Some(TypeId::UNIT) => site.take(Typed { word: 0, ty: TypeId::UNIT }),
                _ => site.take(site.vm.content(Typed::dynamic(word))),
            }
        })
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").finish_non_exhaustive()
    }
}
