//! How a program reaches the variables of its environment, and adds its own.

use std::sync::Arc;

use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;

use super::Checker;
use super::module::{Origin, is_exported};
use super::scope::{Meaning, Namespace, is_internal, method_in_key};
use crate::calculus::{VarId, Variable};
use crate::environment::{Definition, Environment, Table};

/// What one program adds to its environment.
#[derive(Default)]
pub struct Additions {
    top_level: Table,
    /// In the order of their numbers.
    modules: Vec<(Origin, Arc<Table>)>,
}

impl Trace for Additions {
    fn trace(&self, marks: &mut Marks) {
        self.modules.iter().map(|(_, table)| &**table).chain([&self.top_level]).for_each(|table| table.trace(marks));
    }
}

impl Additions {
    /// The types that the program declares, in no particular order.
    pub fn types(&self) -> impl Iterator<Item = (&str, TypeId)> {
        self.top_level.types.iter().map(|(name, &ty)| (&**name, ty))
    }

    /// Its variables, and its methods as `Type.name`, in no particular order.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, Definition)> {
        self.top_level.values.iter().filter_map(|(name, meaning)| match *meaning {
            Meaning::Shared(it) if !is_internal(name) || method_in_key(name).is_some() => Some((name.trim_start(), it)),
            _ => None,
        })
    }

    /// The names that it gives to modules, in no particular order.
    pub fn imports(&self) -> impl Iterator<Item = &str> {
        self.top_level.values.iter().filter(|(_, it)| matches!(it, Meaning::Module(_))).map(|(name, _)| &**name)
    }

    pub fn join(self, environment: &mut Environment) {
        let is_empty = |table: &Table| table.values.is_empty() && table.types.is_empty();
        if is_empty(&environment.top_level) {
            environment.top_level = Arc::new(self.top_level);
        } else if !is_empty(&self.top_level) {
            let top_level = Arc::make_mut(&mut environment.top_level);
            top_level.values.extend(self.top_level.values);
            top_level.types.extend(self.top_level.types);
        }
        let earlier = environment.modules.tables.len();
        let may_hide = !environment.modules.shared.is_empty() && !self.modules.is_empty();
        for (origin, table) in self.modules {
            let modules = Arc::make_mut(&mut environment.modules);
            match origin {
                Origin::File(identity) => _ = modules.by_identity.insert(identity, modules.tables.len()),
                Origin::Host(path) => modules.shared.push((path, modules.tables.len())),
            }
            modules.tables.push(table);
        }
        if may_hide {
            environment.forget_hidden_modules(earlier);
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
        let names = self.names.rules.clone();
        let names = std::mem::replace(&mut self.names, Namespace::new(names));
        let top_level = self.table(&names, |_, _| true);
        self.names = names;
        let modules = self.modules.take_new().into_iter().map(|(origin, names)| {
            let supplied = names.scope.earlier.clone();
            (origin, supplied.unwrap_or_else(|| Arc::new(self.table(&names, is_exported))))
        });
        Additions { modules: modules.collect(), top_level }
    }

    /// Asks for the copy for Dyn of each generic function that `share` will list.
    pub(super) fn copy_for_sharing(&mut self) {
        let exported = self.modules.new_names().flat_map(|names| names.scope.own());
        let exported = exported.filter(|&(name, it)| is_exported(name, it));
        for (_, meaning) in Vec::from_iter(exported.chain(self.names.scope.own())) {
            if let Meaning::Generic(id) = meaning {
                let types = vec![TypeId::DYN; self.type_params_of(meaning)];
                if !self.generics.copies.contains_key(&(id, types.clone())) {
                    self.generic_instance(id, types, self.generics.all[id.0].name.span);
                }
            }
        }
    }

    fn table(&mut self, names: &Namespace<'_>, is_reachable: fn(&str, Meaning) -> bool) -> Table {
        let mut values = hashbrown::HashMap::new();
        for (name, meaning) in names.scope.own().filter(|&(name, it)| !name.starts_with('#') && is_reachable(name, it))
        {
            values.entry_ref(name).or_insert_with(|| {
                let (variable, assignable) = match meaning {
                    Meaning::Variable { variable, assignable, .. } => (variable, assignable),
                    Meaning::Generic(id) => {
                        (self.generics.copies[&(id, vec![TypeId::DYN; self.type_params_of(meaning)])], false)
                    }
                    other => return other,
                };
                let scheme = self.scheme_of(meaning).map(|(scheme, _)| scheme);
                let decodes = matches!(meaning, Meaning::Generic(id) if self.decodes(id));
                let Variable { ty, mutable, span, ref mut shared, .. } = self.variables[variable.0 as usize];
                let shared = *shared.insert(SharedId::fresh());
                Meaning::Shared(Definition {
                    shared,
                    ty,
                    scheme: scheme.unwrap_or(ty),
                    span,
                    assignable,
                    mutable,
                    decodes,
                })
            });
        }
        Table { values, types: names.types.iter().map(|(&name, &ty)| (name.into(), ty)).collect() }
    }
}
