//! Whether an engine declares the types that a program was compiled against.

use gradvm_runtime::types::{HOST, Head, TypeId, Types};

use super::Derived;
use crate::api::Api;
use crate::types::Type;

/// The host's types that a program depends on.
#[derive(Default)]
pub struct Assumed {
    derived: Vec<&'static Derived>,
    opaque: Vec<&'static str>,
}

impl Assumed {
    /// `types` has just those of the program, and `signatures` are those of the host functions that it uses.
    pub fn by<'a>(api: &Api, types: &Types, signatures: impl Iterator<Item = &'a Type>) -> Assumed {
        let mut assumed = Assumed::default();
        assumed.derived.extend(api.derived().iter().filter(|derived| derived.occurs_in(types)));
        for signature in signatures {
            signature.each_named(&mut |ty| match *ty {
                Type::Derived(derived, _) if !assumed.derived.contains(&derived) => assumed.derived.push(derived),
                Type::Host(host) if !assumed.opaque.contains(&host.name) => assumed.opaque.push(host.name),
                _ => {}
            });
        }
        assumed
    }

    /// The error says how the API differs. It need not have a struct, since a record type needs no name.
    pub fn check(&self, api: &Api) -> Result<(), String> {
        for theirs in &self.derived {
            let differs = |ours: Option<Type>, theirs: &'static Derived| match ours {
                Some(Type::Derived(ours, _)) => ours.serial() != theirs.serial(),
                ours => ours.is_some() || theirs.is_enum,
            };
            if differs(api.named_type(theirs.name), theirs) {
                // The innermost is the one that has changed.
                let changed = theirs.family().iter().copied().find(|&it| differs(api.named_type(it.name), it));
                let changed = changed.unwrap_or(theirs);
                return Err(difference(&format!("type {}", changed.outline()), api.named_type(changed.name)));
            }
        }
        for name in self.opaque.iter().filter(|_| !api.derived().is_empty()) {
            if let ours @ Some(Type::Derived(..)) = api.named_type(name) {
                return Err(difference(&format!("declare type {name}"), ours));
            }
        }
        Ok(())
    }
}

fn difference(theirs: &str, ours: Option<Type>) -> String {
    match ours {
        Some(Type::Derived(ours, _)) => format!("it needs `{theirs}`, but this engine has `type {}`", ours.outline()),
        Some(ours) => format!("it needs `{theirs}`, but this engine has `declare type {ours}`"),
        None => format!("it needs `{theirs}`, which this engine has not declared"),
    }
}

impl Derived {
    /// A variant is known by its name, and a record by the names of its fields.
    fn occurs_in(&self, types: &Types) -> bool {
        let mut all = (0..types.end() as u32).map(TypeId).filter(|&ty| types.contains(ty));
        if self.is_enum {
            let is_hosts = |ty| matches!(types.head(ty), Head::Variant(_)) && types.origin(ty) == Some(HOST);
            return all.any(|ty| is_hosts(ty) && types.kind_name(ty) == self.name);
        }
        let case = &(self.cases)()[0];
        let has = |ty, name| types.find_symbol(name).is_some_and(|name| types.field_index(ty, name).is_some());
        let is_alike =
            |ty| types.field_names(ty).len() == case.fields.len() && case.fields.iter().all(|it| has(ty, it.name));
        case.has_names && all.any(is_alike)
    }
}
