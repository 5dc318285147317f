//! The types that have names in them: records and declared variants.

use std::hash::Hash;
use std::sync::Arc;

use hashbrown::HashMap;

use super::{ALLOCATION_OVERHEAD, Head, TypeId, Types};

/// An interned name. Symbols are ordered by when they were first met, not by their text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub u32);

/// The interned names of a record's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FieldNames(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct VariantId(pub u32);

/// One constructor of a variant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    pub name: Box<str>,
    pub fields: Box<[TypeId]>,
}

struct Variant {
    name: Box<str>,
    origin: Box<str>,
    cases: Vec<Case>,
}

#[derive(Default)]
pub(super) struct Names {
    symbols: Interner<str>,
    fields: Interner<[Symbol]>,
    variants: Vec<Variant>,
}

struct Interner<T: ?Sized> {
    items: Vec<Arc<T>>,
    numbers: HashMap<Arc<T>, u32>,
    item_bytes: usize,
}

impl<T: ?Sized> Default for Interner<T> {
    fn default() -> Interner<T> {
        Interner { items: Vec::new(), numbers: HashMap::new(), item_bytes: 0 }
    }
}

impl<T: ?Sized + Eq + Hash> Interner<T> {
    fn intern<'a>(&mut self, item: &'a T) -> u32
    where
        Arc<T>: From<&'a T>,
    {
        self.numbers.get(item).copied().unwrap_or_else(|| {
            let (item, number) = (Arc::from(item), self.items.len() as u32);
            self.item_bytes += size_of_val::<T>(&item) + 2 * size_of::<usize>() + ALLOCATION_OVERHEAD;
            self.items.push(Arc::clone(&item));
            self.numbers.insert(item, number);
            number
        })
    }

    fn memory(&self) -> usize {
        self.item_bytes + self.items.capacity() * size_of::<Arc<T>>() + self.numbers.allocation_size()
    }
}

impl Names {
    pub fn memory(&self) -> usize {
        self.symbols.memory() + self.fields.memory()
    }
}

impl Types {
    pub fn symbol(&mut self, text: &str) -> Symbol {
        Symbol(self.names.symbols.intern(text))
    }

    /// The symbol with this text, if there is one already.
    pub fn find_symbol(&self, text: &str) -> Option<Symbol> {
        self.names.symbols.numbers.get(text).copied().map(Symbol)
    }

    pub(crate) fn has_symbol(&self, symbol: Symbol) -> bool {
        (symbol.0 as usize) < self.names.symbols.items.len()
    }

    pub fn symbol_text(&self, symbol: Symbol) -> &str {
        &self.names.symbols.items[symbol.0 as usize]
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
        Head::Record(FieldNames(self.names.fields.intern(&names)))
    }

    /// The field names of a record's head, sorted by their text. Any other head has none.
    #[inline]
    pub fn names_in(&self, head: Head) -> &[Symbol] {
        match head {
            Head::Record(names) => &self.names.fields.items[names.0 as usize],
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

    /// A new base type, unlike any other of the same name. Its cases come later, since they may mention it.
    /// `origin` says where it is declared, for messages that must tell two such types apart.
    pub fn declare_variant(&mut self, name: &str, origin: &str) -> TypeId {
        let id = VariantId(self.names.variants.len() as u32);
        self.names.variants.push(Variant { name: name.into(), origin: origin.into(), cases: Vec::new() });
        self.intern(Head::Variant(id), &[])
    }

    pub(super) fn variant_origin(&self, id: VariantId) -> &str {
        &self.names.variants[id.0 as usize].origin
    }

    /// The host's type of this name.
    pub fn declare_host(&mut self, name: &str) -> TypeId {
        let name = self.symbol(name);
        self.intern(Head::Host(name), &[])
    }

    /// # Panics
    /// If `ty` is not a variant.
    pub fn define_cases(&mut self, ty: TypeId, cases: Vec<Case>) {
        let Head::Variant(id) = self.head(ty) else { panic!("{ty:?} is not a variant") };
        self.names.variants[id.0 as usize].cases = cases;
    }

    /// The cases of a variant. Any other type has none.
    #[inline]
    pub fn cases(&self, ty: TypeId) -> &[Case] {
        match self.head(ty) {
            Head::Variant(id) => &self.names.variants[id.0 as usize].cases,
            _ => &[],
        }
    }

    /// The name of the outermost constructor of `ty`.
    pub fn kind_name(&self, ty: TypeId) -> &str {
        match self.head(ty) {
            Head::Dyn => "Dyn",
            Head::Int => "Int",
            Head::Float => "Float",
            Head::Bool => "Bool",
            Head::Char => "Char",
            Head::Unit => "Unit",
            Head::String => "String",
            Head::Function => "Function",
            Head::Tuple => "Tuple",
            Head::Record(_) => "Record",
            Head::Ref => "Ref",
            Head::Array => "Array",
            Head::Map => "Map",
            Head::Variant(id) => &self.names.variants[id.0 as usize].name,
            Head::Host(name) => self.symbol_text(name),
        }
    }
}
