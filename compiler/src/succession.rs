//! What a new version of a module takes over from the old one.

use std::sync::Arc;

use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::types::{DeclarationId, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use crate::check::Meaning;
use crate::environment::{Environment, Table};

impl Environment {
    /// Each struct and variant that the file `main` or one of its own imports declares at its top level, or that is
    /// `inherited` from a version with another name. The key is the import's identity, if any, and the type's name.
    pub fn declared_types(
        &self,
        main: &str,
        inherited: &[DeclarationId],
        types: &Types,
    ) -> HashMap<(Option<&str>, &str), TypeId> {
        let imports = self.modules.by_identity.iter();
        let imports = imports.map(|(identity, &index)| (Some(identity.as_str()), &*self.modules.tables[index]));
        let (mut found, inherited) = (HashMap::new(), inherited.iter().collect::<HashSet<_>>());
        for (import, Table { types: named, .. }) in imports.chain([(None, &*self.top_level)]) {
            for (name, &scheme) in named {
                let ty = types.open_scheme(scheme).1;
                let Some(id) = types.head(ty).declaration() else { continue };
                // An alias may give the same name to a type from elsewhere. An origin is `file:line:column`.
                let file = types.origin(ty).and_then(|origin| origin.rsplitn(3, ':').nth(2));
                if (file == Some(import.unwrap_or(main)) || inherited.contains(&id)) && types.kind_name(ty) == &**name {
                    found.insert((import, &**name), scheme);
                }
            }
        }
        found
    }

    /// Gives each `var` that `old` has too, with the same name and type, the old one's id. It gives each such variable's
    /// own id with that one.
    pub fn take_variables_of(&mut self, old: &Environment) -> Vec<(SharedId, SharedId)> {
        let values = Arc::make_mut(&mut self.top_level).values.iter_mut();
        let carried = values.filter_map(|(name, meaning)| match (meaning, old.top_level.values.get(name)?) {
            (Meaning::Shared(new), Meaning::Shared(old)) if new.assignable && old.assignable && new.ty == old.ty => {
                Some((std::mem::replace(&mut new.shared, old.shared), old.shared))
            }
            _ => None,
        });
        carried.collect()
    }
}
