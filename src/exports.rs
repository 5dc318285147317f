//! What a module offers, for a host that does not know the script.

use gradvm_driver::Result;

use crate::context::AsContext;
use crate::module::Module;

/// A top-level definition of a [`Module`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Export {
    /// The name by which it is looked up.
    pub name: String,
    /// Its type as a script writes it, such as `(Int, Dyn) -> String`.
    pub ty: String,
    /// The number of its parameters, if its type is that of a function.
    pub parameters: Option<usize>,
    /// Whether it is a `var`.
    pub is_var: bool,
}

impl Export {
    /// Whether its type is that of a function.
    pub fn is_function(&self) -> bool {
        self.parameters.is_some()
    }
}

impl Module {
    /// The module's own functions and variables in the order of their names, but for those that start with `_`.
    ///
    /// ```
    /// let mut engine = gradvm::Engine::new();
    /// let module = engine.load("shop.grad", "var sold = 0; let price(item : String) : Float = 2.5")?;
    /// let exports = module.exports(&mut engine)?;
    /// assert_eq!((&*exports[0].name, &*exports[0].ty), ("price", "String -> Float"));
    /// assert!(exports[0].is_function() && exports[1].is_var);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn exports(&self, engine: &mut impl AsContext) -> Result<Vec<Export>> {
        let (types, edition) = (&mut self.home(engine.script_store().0)?.tables.types, self.edition());
        types.scope = edition.id;
        let exports = edition.environment.exports();
        let exports = exports.definitions().map(|(name, definition)| Export {
            name: name.into(),
            ty: types.describe(definition.scheme),
            parameters: types.signature(definition.ty).map(|(params, _)| params.len()),
            is_var: definition.assignable,
        });
        Ok(exports.collect())
    }
}
