//! How a program reaches the variables of its environment, and adds its own.

use std::sync::Arc;

use gradvm_runtime::types::TypeId;

use super::Checker;
use super::module::is_exported;
use super::scope::{Meaning, Namespace};
use crate::calculus::{VarId, Variable};
use crate::environment::{Definition, Environment, Table};

/// What one program adds to its environment.
pub struct Additions {
    top_level: Table,
    /// With their identities, in the order of their numbers.
    modules: Vec<(String, Table)>,
}

impl Additions {
    /// The types that the program declares, in no particular order.
    pub fn types(&self) -> impl Iterator<Item = (&str, TypeId)> {
        self.top_level.types.iter().map(|(name, &ty)| (&**name, ty))
    }

    /// The names that it gives to modules, in no particular order.
    pub fn imports(&self) -> impl Iterator<Item = &str> {
        self.top_level.values.iter().filter(|(_, it)| matches!(it, Meaning::Module(_))).map(|(name, _)| &**name)
    }

    pub fn join(self, environment: &mut Environment) {
        if !(self.top_level.values.is_empty() && self.top_level.types.is_empty()) {
            let top_level = Arc::make_mut(&mut environment.top_level);
            top_level.values.extend(self.top_level.values);
            top_level.types.extend(self.top_level.types);
        }
        for (identity, table) in self.modules {
            let modules = Arc::make_mut(&mut environment.modules);
            modules.by_identity.insert(identity, modules.tables.len());
            modules.tables.push(Arc::new(table));
        }
    }
}

impl<'a> Checker<'a, '_> {
    /// The variable that stands for a definition in this program. It is made when it is first used.
    pub(super) fn borrow(&mut self, name: &'a str, definition: Definition) -> VarId {
        let Definition { shared, ty, span, mutable, .. } = definition;
        *self.borrowed.entry(shared).or_insert_with(|| {
            self.variables.push(Variable { name, ty, mutable, span, shared: Some(shared) });
            VarId(self.variables.len() as u32 - 1)
        })
    }

    /// Shares every variable that a later program could name.
    pub(super) fn share(&mut self) -> Additions {
        let (environment, variables) = (self.environment, &mut self.variables);
        let top_level = table(&self.names, |_, _| true, environment, variables);
        let modules = self.modules.take_new().into_iter();
        let modules = modules.map(|(identity, names)| (identity, table(&names, is_exported, environment, variables)));
        Additions { top_level, modules: modules.collect() }
    }
}

fn table(
    names: &Namespace<'_>,
    is_reachable: fn(&str, Meaning) -> bool,
    environment: &Environment,
    variables: &mut [Variable<'_>],
) -> Table {
    let mut values = hashbrown::HashMap::new();
    for (name, meaning) in names.scope.own().filter(|&(name, it)| !name.starts_with('#') && is_reachable(name, it)) {
        values.entry_ref(name).or_insert_with(|| match meaning {
            Meaning::Variable { variable, assignable, .. } => {
                let Variable { ty, mutable, span, ref mut shared, .. } = variables[variable.0 as usize];
                let shared = *shared.insert(environment.next_shared());
                Meaning::Shared(Definition { shared, ty, span, assignable, mutable })
            }
            other => other,
        });
    }
    Table { values, types: names.types.iter().map(|(&name, &ty)| (name.into(), ty)).collect() }
}
