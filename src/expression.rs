//! Expressions over the host's variables, which are compiled as functions of them.

use gradvm_compiler::expression::{MAX_VARIABLES, is_variable_name};
use gradvm_driver::Result;
use gradvm_vm::Store;
use hashbrown::HashSet;

use crate::compile::{Compiled, Running, Variable, compile_expression};
use crate::context::{AsContext, Context};
use crate::convert::FromScript;
use crate::engine::Engine;
use crate::failure::misuse;
use crate::function::{Arguments, Function};
use crate::module::{Module, Surroundings, take_result};
use crate::state::{perform, tidy};
use crate::types::Type;
use crate::value::Value;

/// What reports call an expression.
const NAME: &str = "<expression>";

impl Engine {
    /// Compiles one expression as a function of its `variables`, whose types are those of the tuple `A`. It sees the
    /// library and the host's API. Lines and columns in errors are those of `text`.
    ///
    /// ```
    /// let mut engine = gradvm::Engine::new();
    /// let rule = engine.expression::<(f64, &str), bool>(&["amount", "country"], r#"amount > 100.0 && country = "DE""#)?;
    /// assert!(rule.call(&mut engine, (250.0, "DE"))?);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Usage`](crate::ErrorKind::Usage) unless there is one name for each type, and they are distinct names that a script
    /// can write. [`Rejected`](crate::ErrorKind::Rejected) if the text is not one expression, or its type does not fit `R`.
    pub fn expression<A: Arguments, R: FromScript>(
        &mut self,
        variables: &[&str],
        text: impl Into<String>,
    ) -> Result<Function<A, R>> {
        self.context().expression(variables, text)
    }

    /// As [`Engine::expression`], for variables that are known only at run time. Each has a name and a type as a script
    /// writes it. [`Value::call`] evaluates the result.
    ///
    /// ```
    /// use gradvm::{Engine, Value};
    ///
    /// let mut engine = Engine::new();
    /// let formula = engine.dynamic_expression(&[("prices", "Array[Float]")], "sum(prices) * 2.0")?;
    /// let prices = Value::new(&mut engine, vec![1.5, 2.0])?;
    /// assert_eq!(formula.call::<f64>(&mut engine, &[prices])?, 7.0);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn dynamic_expression(&mut self, variables: &[(&str, &str)], text: impl Into<String>) -> Result<Value> {
        self.context().dynamic_expression(variables, text)
    }
}

impl Context<'_> {
    /// See [`Engine::expression`].
    pub fn expression<A: Arguments, R: FromScript>(
        &mut self,
        variables: &[&str],
        text: impl Into<String>,
    ) -> Result<Function<A, R>> {
        typed(crate::context::Access::script_store(self).0, None, variables, text.into())
    }

    /// See [`Engine::dynamic_expression`].
    pub fn dynamic_expression(&mut self, variables: &[(&str, &str)], text: impl Into<String>) -> Result<Value> {
        dynamic(crate::context::Access::script_store(self).0, None, variables, text.into())
    }
}

impl Module {
    /// As [`Engine::expression`], but it also sees the module's definitions. Like a closure, it keeps the functions that it
    /// was compiled against when the module is [reloaded](Module::reload).
    pub fn expression<A: Arguments, R: FromScript>(
        &self,
        engine: &mut impl AsContext,
        variables: &[&str],
        text: impl Into<String>,
    ) -> Result<Function<A, R>> {
        typed(self.home(engine.script_store().0)?, Some(self), variables, text.into())
    }

    /// As [`Engine::dynamic_expression`], but it also sees the module's definitions and types.
    pub fn dynamic_expression(
        &self,
        engine: &mut impl AsContext,
        variables: &[(&str, &str)],
        text: impl Into<String>,
    ) -> Result<Value> {
        dynamic(self.home(engine.script_store().0)?, Some(self), variables, text.into())
    }
}

fn typed<A: Arguments, R: FromScript>(
    store: &mut Store,
    module: Option<&Module>,
    names: &[&str],
    text: String,
) -> Result<Function<A, R>> {
    let params = A::params();
    if names.len() != params.len() {
        let (names, types) = (names.len(), params.len());
        return Err(misuse(&format!(
            "the variables of an expression need one name for each type, not {names} for {types}"
        )));
    }
    module.map(|module| module.describe::<Function<A, R>>(store)).transpose()?;
    let variables = Vec::from_iter(names.iter().zip(params).map(|(&name, ty)| (name, Variable::Rust(ty))));
    build(store, module, &variables, &R::describe(), text)
}

fn dynamic(store: &mut Store, module: Option<&Module>, variables: &[(&str, &str)], text: String) -> Result<Value> {
    let variables = Vec::from_iter(variables.iter().map(|&(name, ty)| (name, Variable::Written(ty))));
    build(store, module, &variables, &Type::DYN, text)
}

fn build<T: FromScript>(
    store: &mut Store,
    module: Option<&Module>,
    variables: &[(&str, Variable)],
    result: &Type,
    text: String,
) -> Result<T> {
    check_names(variables)?;
    tidy(store);
    let around = match module {
        Some(module) => module.surroundings(store)?,
        None => Surroundings::new(store)?,
    };
    let Compiled { code, file, additions, .. } =
        compile_expression(store, (NAME, text), &around.environment, around.id, variables, result)?;
    let _running = Running::pinned(store, file, additions);
    perform(store, |store| {
        let function = around.run(store, code)?;
        take_result(store, function, file)
    })
}

fn check_names(variables: &[(&str, Variable)]) -> Result<()> {
    if variables.len() > MAX_VARIABLES {
        return Err(misuse(&format!("an expression can have at most {MAX_VARIABLES} variables")));
    }
    let mut seen = HashSet::new();
    for &(name, _) in variables {
        if !is_variable_name(name) {
            return Err(misuse(&format!("{name:?} cannot be the name of a variable")));
        }
        if !seen.insert(name) {
            return Err(misuse(&format!("two variables have the name `{name}`")));
        }
    }
    Ok(())
}
