//! The types that have names in them: records, type parameters and the types of the host.

use super::{Head, TypeId, Types};
use crate::marks::Marks;
use crate::slab::{IdSet, Interner};

/// An interned name. Symbols are ordered by their numbers, not by their text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub u32);

/// The interned names of a record's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FieldNames(u32);

#[derive(Default)]
pub(super) struct Names {
    symbols: Interner<Box<str>>,
    fields: Interner<Box<[Symbol]>>,
}

impl Names {
    pub fn memory(&self) -> usize {
        self.symbols.memory() + self.fields.memory()
    }

    /// `heads` are those of the types that stay.
    pub fn sweep(&mut self, heads: impl Iterator<Item = Head>, marks: &Marks) {
        let mut fields = IdSet::default();
        for head in heads {
            if let Head::Record(names) = head {
                fields.insert(names.0);
            }
        }
        self.symbols.sweep(&marks.symbols);
        self.fields.sweep(&fields);
    }
}

impl Types {
    pub fn symbol(&mut self, text: &str) -> Symbol {
        self.find_symbol(text).unwrap_or_else(|| Symbol(self.names.symbols.insert(text.into())))
    }

    /// The symbol with this text, if there is one already.
    pub fn find_symbol(&self, text: &str) -> Option<Symbol> {
        self.names.symbols.find(text).map(Symbol)
    }

    pub(crate) fn has_symbol(&self, symbol: Symbol) -> bool {
        self.names.symbols.contains(symbol.0)
    }

    pub fn symbol_text(&self, symbol: Symbol) -> &str {
        &self.names.symbols[symbol.0]
    }

    /// A record type, from one or more fields with distinct names, in any order.
    pub fn record(&mut self, fields: &[(Symbol, TypeId)]) -> TypeId {
        let mut fields = fields.to_vec();
        fields.sort_by_key(|&(name, _)| self.symbol_text(name));
        let (names, parts): (Vec<Symbol>, Vec<TypeId>) = fields.into_iter().unzip();
        let head = self.record_head(&names);
        self.intern(head, &parts)
    }

    /// The head of the records with these distinct names, in any order. Its parts go in the order of the names' text.
    pub fn record_head(&mut self, names: &[Symbol]) -> Head {
        let mut names = names.to_vec();
        names.sort_by_key(|&name| self.symbol_text(name));
        debug_assert!(!names.is_empty() && names.windows(2).all(|pair| pair[0] != pair[1]));
        let known = self.names.fields.find(&names);
        Head::Record(FieldNames(known.unwrap_or_else(|| self.names.fields.insert(names.into()))))
    }

    /// The field names of a record's head, sorted by their text. Any other head has none.
    #[inline]
    pub fn names_in(&self, head: Head) -> &[Symbol] {
        match head {
            Head::Record(names) => &self.names.fields[names.0],
            _ => &[],
        }
    }

    /// The name of each part of a record. Any other type has none.
    #[inline]
    pub fn field_names(&self, ty: TypeId) -> &[Symbol] {
        self.names_in(self.head(ty))
    }

    #[inline]
    pub fn field_index(&self, ty: TypeId, name: Symbol) -> Option<usize> {
        self.field_names(ty).iter().position(|&field| field == name)
    }

    /// The record that a `catch` receives.
    pub fn caught_error(&mut self) -> TypeId {
        let mut fields =
            ["kind", "label", "message", "position"].map(|name| (self.symbol(name), TypeId::STRING)).to_vec();
        fields.push((self.symbol("value"), TypeId::DYN));
        self.record(&fields)
    }

    /// The host's type of this name.
    pub fn declare_host(&mut self, name: &str) -> TypeId {
        let name = self.symbol(name);
        self.intern(Head::Host(name), &[])
    }

    /// A type parameter. Its `level` counts those that are in scope where it is declared, and those before it in its list.
    pub fn parameter(&mut self, name: &str, level: u16) -> TypeId {
        let name = self.symbol(name);
        self.intern(Head::Parameter(name, level), &[])
    }
}
