//! The names that declarations give to types, and where they were declared.

use super::{Head, TypeId, Types};

pub(super) struct Alias {
    /// The first name that the type was given.
    name: Box<str>,
    origin: Box<str>,
    /// Whether it has had no other. Equal types are one type, so with two names nothing says which is meant.
    is_sole: bool,
}

impl Types {
    /// Notes that the alias `name`, declared at `origin`, stands for `ty`. A type without parts keeps its own name.
    pub fn name_type(&mut self, ty: TypeId, name: &str, origin: &str) {
        if !self.parts(ty).is_empty() {
            let first = || Alias { name: name.into(), origin: origin.into(), is_sole: true };
            let alias = self.aliases.entry(ty).or_insert_with(first);
            alias.is_sole &= *alias.name == *name;
        }
    }

    /// The alias that stands for `ty` in a message, or else the one that a type which contains itself always goes by.
    pub(super) fn alias(&self, ty: TypeId, in_message: bool) -> Option<&str> {
        let alias = self.aliases.get(&ty)?;
        // Other modules, whose messages would have it too, cannot know it.
        let is_private = alias.name.starts_with('_');
        ((in_message && alias.is_sole && !is_private) || self.cycles.contains(ty.0)).then_some(&alias.name)
    }

    /// Where the name of `ty` comes from, unless it is predefined.
    pub(super) fn origin(&self, ty: TypeId) -> Option<&str> {
        match self.head(ty) {
            Head::Variant(id) => Some(self.variant_origin(id)),
            Head::Host(_) => Some(HOST),
            _ => self.aliases.get(&ty).map(|alias| &*alias.origin),
        }
    }
}

/// The origin of the types that a host declares.
pub const HOST: &str = "the host";
