//! The names that declarations give to types, and where they were declared.
//!
//! Each name belongs to a scope, so that the messages of one module never use the names of another.

use hashbrown::{HashMap, HashSet};

use super::{Head, TypeId, Types};
use crate::label::ScopeId;
use crate::marks::Marks;
use crate::slab::ALLOCATION_OVERHEAD;

#[derive(Clone)]
pub(super) struct Alias {
    /// The first name that the type was given.
    name: Box<str>,
    origin: Box<str>,
    /// Whether it has had no other. Equal types are one type, so with two names nothing says which is meant.
    is_sole: bool,
}

impl Alias {
    fn owned_bytes(&self) -> usize {
        self.name.len() + self.origin.len() + 2 * ALLOCATION_OVERHEAD
    }
}

#[derive(Default)]
pub(super) struct Aliases {
    all: HashMap<(ScopeId, TypeId), Alias>,
    owned_bytes: usize,
}

impl Aliases {
    pub fn get(&self, scope: ScopeId, ty: TypeId) -> Option<&Alias> {
        self.all.get(&(scope, ty))
    }

    /// The alias that this scope's messages use. The host's are in the default scope, and every other sees them.
    fn seen_from(&self, scope: ScopeId, ty: TypeId) -> Option<&Alias> {
        self.get(scope, ty).or_else(|| self.get(ScopeId::default(), ty))
    }

    /// The alias that the type has in this scope, which is `first` if it had none.
    pub fn add(&mut self, scope: ScopeId, ty: TypeId, first: impl FnOnce() -> Alias) -> &mut Alias {
        self.all.entry((scope, ty)).or_insert_with(|| {
            let alias = first();
            self.owned_bytes += alias.owned_bytes();
            alias
        })
    }

    pub fn sweep(&mut self, marks: &Marks, scopes: &HashSet<ScopeId>) {
        self.all
            .retain(|&(scope, ty), _| (scopes.contains(&scope) || scope == ScopeId::default()) && marks.has_type(ty));
        self.all.shrink_to_fit();
        self.owned_bytes = self.all.values().map(Alias::owned_bytes).sum();
    }

    pub fn memory(&self) -> usize {
        self.all.allocation_size() + self.owned_bytes
    }
}

impl Types {
    /// Notes that the alias `name`, declared at `origin`, stands for `ty`. A type without parts keeps its own name.
    pub fn name_type(&mut self, ty: TypeId, name: &str, origin: &str) {
        if !self.parts(ty).is_empty() {
            let first = || Alias { name: name.into(), origin: origin.into(), is_sole: true };
            let alias = self.aliases.add(self.scope, ty, first);
            alias.is_sole &= *alias.name == *name;
        }
    }

    /// The alias that stands for `ty` in a message, or else the one that a type which contains itself always goes by.
    pub(super) fn alias(&self, ty: TypeId, in_message: bool) -> Option<&str> {
        let alias = self.aliases.seen_from(self.scope, ty)?;
        // Other modules, whose messages would have it too, cannot know it.
        let is_private = alias.name.starts_with('_');
        ((in_message && alias.is_sole && !is_private) || self.cycles.contains(ty.0)).then_some(&alias.name)
    }

    /// Where the name of `ty` comes from, unless it is predefined.
    pub fn origin(&self, ty: TypeId) -> Option<&str> {
        match self.head(ty) {
            Head::Variant(id) | Head::Struct(id) => Some(&self.declaration(id).origin),
            Head::Host(_) => Some(HOST),
            _ => self.aliases.seen_from(self.scope, ty).map(|alias| &*alias.origin),
        }
    }
}

/// The origin of the types that a host declares.
pub const HOST: &str = "the host";
