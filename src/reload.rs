//! Replacing the code of a module while it is in use.

use gradvm_driver::{Error, Result, carry, loader};
use gradvm_runtime::label::Span;
use gradvm_runtime::lock;
use gradvm_vm::{Root, Store, Trap, WeakRoot};

use crate::compile::host_label;
use crate::context::AsContext;
use crate::failure::misuse;
use crate::fitting::arguments_to_fit;
use crate::module::{Busy, Module};
use crate::program::{Instantiated, Program};
use crate::state::perform;
use crate::types::Type;

/// A [`Function`](crate::Function) that was looked up by name, and so follows its module.
#[derive(Clone)]
pub struct Lookup {
    pub root: WeakRoot,
    pub name: Box<str>,
    pub wanted: Type,
}

impl Module {
    /// Replaces the module's script with a new version, for this handle and all its clones.
    ///
    /// The new top level runs from the start, with its imports. If that succeeds:
    ///
    /// - Each top-level `var` whose name and type are unchanged gets its old value back, and is one variable for old and
    ///   new code. A struct or a variant is unchanged if its declaration is, and those that it mentions. Its values then
    ///   have the new methods. But one that instances of a [`Program`] share changes when it gets its first method.
    /// - Each [`Function`](crate::Function) that was looked up in the module calls the new definition. If that is missing
    ///   or does not fit, its calls are [`Usage`](crate::ErrorKind::Usage) errors until a reload brings one that does.
    /// - Calls in progress, closures, and modules that have imported this one go on with the old functions.
    ///
    /// After any error the module is as it was.
    ///
    /// ```
    /// let mut engine = gradvm::Engine::new();
    /// let game = engine.load("game.grad", "var score = 0; let hit() = do score += 1; score end")?;
    /// let hit = game.function::<(), i64>(&mut engine, "hit")?;
    /// assert_eq!(hit.call(&mut engine, ())?, 1);
    ///
    /// game.reload(&mut engine, "var score = 0; let hit() = do score += 10; score end")?;
    /// assert_eq!(hit.call(&mut engine, ())?, 11);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn reload(&self, engine: &mut impl AsContext, text: impl Into<String>) -> Result<()> {
        let store = self.home(engine.script_store().0)?;
        let name = store.tables.sources.get(self.edition().file).name.clone();
        let program = Program::compile(store, &name, text.into())?;
        self.replace(store, &program)
    }

    /// As [`Module::reload`], with a version that is compiled already. It fails where
    /// [`Engine::instantiate`](crate::Engine::instantiate) would.
    pub fn reload_program(&self, engine: &mut impl AsContext, program: &Program) -> Result<()> {
        self.replace(self.home(engine.script_store().0)?, program)
    }

    fn replace(&self, store: &mut Store, program: &Program) -> Result<()> {
        let _busy = Busy::start(&self.0.is_reloading, "a module cannot be reloaded while its new top level runs")?;
        let Instantiated { module: new, code, entries } = program.prepare(store, Some(self))?;
        let trial = {
            let (mut new, old) = (new.edition(), self.edition());
            let variables = new.environment.take_variables_of(&old.environment);
            store.begin_trial(new.instance.clone(), variables, &new.inherited)
        };
        let outcome = perform(store, |store| {
            entries.iter().try_for_each(|entry| entry.provide(store, entry.shared))?;
            store.run_trial(&trial, code)?;
            // What can fail comes before anything is replaced.
            let lookups = Vec::from_iter(lock(&self.0.lookups).iter().filter(|it| it.root.is_held()).cloned());
            lookups.into_iter().map(|it| Ok((new.look_up_again(store, &it)?, it.root))).collect::<Result<Vec<_>, _>>()
        });
        match outcome {
            Ok(functions) => {
                store.accept(trial);
                functions.iter().for_each(|(function, handle)| store.replace_rooted(handle, function));
                std::mem::swap(&mut *self.edition(), &mut *new.edition());
                Ok(())
            }
            Err(error) => {
                store.abandon(trial);
                Err(error)
            }
        }
    }

    /// Has a function that was just looked up follow the module.
    pub(crate) fn follow(&self, lookup: Lookup) {
        let mut lookups = lock(&self.0.lookups);
        if lookups.len() == lookups.capacity() {
            lookups.retain(|it| it.root.is_held());
            let held = lookups.len();
            lookups.reserve_exact(held.max(1));
        }
        lookups.push(lookup);
    }

    /// The function that a handle is to call from now on.
    fn look_up_again(&self, store: &mut Store, Lookup { name, wanted, .. }: &Lookup) -> Result<Root, Trap> {
        store.collect_if_wanted()?;
        let error = match self.cast(store, name, wanted) {
            Ok(Ok((function, label))) => {
                let root = store.keep(function, label);
                root.set_note(arguments_to_fit(store, function, &[true; u8::BITS as usize]));
                return Ok(root);
            }
            Ok(Err(error)) => error,
            Err(trap) if trap.can_be_caught() => loader::report(store, &trap),
            Err(trap) => return Err(trap),
        };
        self.refusal(store, name, wanted, &error)
    }

    /// A function of the handle's type that only fails. So a call need not ask whether its handle is still good.
    fn refusal(&self, store: &mut Store, name: &str, wanted: &Type, why: &Error) -> Result<Root, Trap> {
        let file = self.edition().file;
        let script = &store.tables.sources.get(file).name;
        let message = format!("`{name}` cannot be called since `{script}` was reloaded: {}", why.message());
        let (ty, label) = (
            wanted.intern(store).map_err(carry)?,
            host_label(&mut store.tables, name, Span { file, start: 0, end: 0 }),
        );
        let function = store.new_host_function(ty, label, Box::new(move |_, _| Err(carry(misuse(&message)))))?;
        Ok(store.keep(function, label))
    }
}
