//! The methods that have been defined so far, for the operations that find out what to call as they run.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::ops::Comparison;
use crate::types::{DeclarationId, Head, Symbol, TypeId, Types};

/// The method that decides how a value prints.
pub const TO_STRING: &str = "to_string";

/// The name that printing finds it by. No program can spell this, so a call `x.to_string()` finds only x's own.
pub const SHOW: &str = "#show";

/// The comparisons that a method `<` brings, each with the name that it is found by.
pub const ORDERS: [(Comparison, &str); 5] = {
    use Comparison::*;
    [(Lt, "<"), (Le, "<="), (Gt, ">"), (Ge, ">="), (Before, "<<")]
};

/// A declaration; or none, for what prints or orders any value that may have one with such a method inside it.
pub type Owner = Option<DeclarationId>;

/// A method has an entry `V` for each number of arguments that it can be called with, counting its subject.
pub struct Methods<V>(HashMap<(Owner, Symbol), ByArity<V>>);

pub type ByArity<V> = SmallVec<[(u8, V); 1]>;

impl<V> Default for Methods<V> {
    fn default() -> Self {
        Methods(HashMap::new())
    }
}

impl<V: Copy> Methods<V> {
    /// A method's entries come from the most arguments down, so one that does not starts a new definition. It gives
    /// those of the definition that this replaces.
    pub fn define(&mut self, owner: Owner, name: Symbol, arity: u8, entry: V) -> ByArity<V> {
        let entries = self.0.entry((owner, name)).or_default();
        let is_new = entries.last().is_some_and(|&(least, _)| arity >= least);
        let replaced = if is_new { std::mem::take(entries) } else { ByArity::new() };
        entries.push((arity, entry));
        replaced
    }

    /// Takes out the entries of the methods that `is_gone` picks.
    pub fn extract(&mut self, is_gone: impl Fn(Owner, Symbol) -> bool) -> Vec<(Owner, Symbol, u8, V)> {
        let gone = self.0.extract_if(|&(owner, name), _| is_gone(owner, name));
        gone.flat_map(|((owner, name), entries)| entries.into_iter().map(move |it| (owner, name, it.0, it.1))).collect()
    }

    pub fn exact(&self, owner: Owner, name: Symbol, arity: u8) -> Option<V> {
        self.0.get(&(owner, name))?.iter().find(|entry| entry.0 == arity).map(|entry| entry.1)
    }

    /// The method of two operands that have one declaration; a method with one subject is given that twice. If no entry
    /// has this `arity`, it gives another, whose call is then blamed.
    #[inline]
    pub fn find(&self, types: &Types, operands: [TypeId; 2], name: Symbol, arity: u8) -> Option<V> {
        let head = types.head(operands[0]);
        let holds_values = head.is_product() || head.is_storage() || matches!(head, Head::Variant(_));
        let entries = self
            .own(types, operands, name)
            .or_else(|| Some(&self.0.get(&(None, name)).filter(|_| holds_values)?[..]))?;
        Some(entries.iter().find(|entry| entry.0 == arity).unwrap_or(&entries[0]).1)
    }

    /// Whether the declaration of both operands has this method itself.
    pub fn has_own(&self, types: &Types, operands: [TypeId; 2], name: Symbol) -> bool {
        self.own(types, operands, name).is_some()
    }

    #[inline]
    fn own(&self, types: &Types, [a, b]: [TypeId; 2], name: Symbol) -> Option<&[(u8, V)]> {
        let owner = types.head(a).declaration().filter(|_| types.head(a) == types.head(b))?;
        Some(self.0.get(&(Some(owner), name))?)
    }

    /// With their arities, in an order in which they can be defined again.
    pub fn entries(&self) -> impl Iterator<Item = (Owner, Symbol, u8, V)> {
        self.0.iter().flat_map(|(&(owner, name), entries)| entries.iter().map(move |it| (owner, name, it.0, it.1)))
    }

    pub fn retain(&mut self, keep: impl Fn(V) -> bool) {
        self.0.retain(|_, entries| keep(entries[0].1));
        self.0.shrink_to_fit();
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn memory(&self) -> usize {
        self.0.allocation_size()
    }
}

/// Whether a method of this name can be found for a value that is no variant or struct.
pub fn reaches_inside(name: &str) -> bool {
    name == SHOW || ORDERS.iter().any(|&(_, order)| order == name)
}
