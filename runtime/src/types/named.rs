//! The types that have names in them: records and declared variants.

use hashbrown::HashMap;

use super::{Head, TypeId, Types};
use crate::label::next_serial;
use crate::marks::Marks;
use crate::slab::{ALLOCATION_OVERHEAD, IdSet, Interner, Slab};

/// An interned name. Symbols are ordered by their numbers, not by their text.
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

/// The serial of a variant that a program was compiled against, and that of the one that takes its place.
pub(super) type StandIn = (u64, u64);

#[derive(Default)]
struct Variant {
    name: Box<str>,
    origin: Box<str>,
    cases: Vec<Case>,
    /// The same in every table that has a copy of this declaration.
    serial: u64,
}

impl Variant {
    fn owned_bytes(&self) -> usize {
        let case = |case: &Case| size_of::<Case>() + case.name.len() + size_of_val(&*case.fields);
        let texts = self.name.len() + self.origin.len();
        texts + self.cases.iter().map(case).sum::<usize>() + (3 + 2 * self.cases.len()) * ALLOCATION_OVERHEAD
    }
}

#[derive(Default)]
pub(super) struct Names {
    symbols: Interner<Box<str>>,
    fields: Interner<Box<[Symbol]>>,
    variants: Slab<Variant>,
    by_serial: HashMap<u64, VariantId>,
    /// The serials of the copies that were made with stand-ins, by that of the original.
    adapted: HashMap<(u64, Box<[StandIn]>), u64>,
    variant_bytes: usize,
}

impl Names {
    pub fn memory(&self) -> usize {
        let variants = self.variants.memory() + self.by_serial.allocation_size() + self.variant_bytes;
        self.symbols.memory() + self.fields.memory() + variants + self.adapted.allocation_size()
    }

    /// `heads` are those of the types that stay.
    pub fn sweep(&mut self, heads: impl Iterator<Item = Head>, marks: &Marks) {
        let (mut fields, mut variants) = (IdSet::default(), IdSet::default());
        heads.for_each(|head| match head {
            Head::Record(names) => _ = fields.insert(names.0),
            Head::Variant(id) => _ = variants.insert(id.0),
            _ => {}
        });
        self.symbols.sweep(&marks.symbols);
        self.fields.sweep(&fields);
        self.variants.sweep(|id, _| variants.contains(id));
        self.by_serial.retain(|_, id| variants.contains(id.0));
        self.by_serial.shrink_to_fit();
        self.adapted.retain(|_, serial| self.by_serial.contains_key(serial));
        self.adapted.shrink_to_fit();
        self.variant_bytes = self.variants.ids().map(|id| self.variants[id].owned_bytes()).sum();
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

    /// A new base type, unlike any other of the same name. Its cases come later, since they may mention it.
    /// `origin` says where it is declared, for messages that must tell two such types apart.
    pub fn declare_variant(&mut self, name: &str, origin: &str) -> TypeId {
        self.add_variant(name, origin, next_serial())
    }

    fn add_variant(&mut self, name: &str, origin: &str, serial: u64) -> TypeId {
        let variant = Variant { name: name.into(), origin: origin.into(), cases: Vec::new(), serial };
        self.names.variant_bytes += variant.owned_bytes();
        let id = VariantId(self.names.variants.insert(variant));
        self.names.by_serial.insert(serial, id);
        self.intern(Head::Variant(id), &[])
    }

    /// The copy of another table's variant, and whether it is new and so lacks its cases. Its fields may mention the
    /// `stand_ins`, so it is the same type as earlier copies only if they had the same ones.
    pub(super) fn adopt_variant(&mut self, from: &Types, id: VariantId, stand_ins: &[StandIn]) -> (TypeId, bool) {
        let Variant { name, origin, serial, .. } = &from.names.variants[id.0];
        let serial = match stand_ins {
            [] => *serial,
            _ => *self.names.adapted.entry((*serial, stand_ins.into())).or_insert_with(next_serial),
        };
        match self.names.by_serial.get(&serial) {
            Some(&known) => (self.intern(Head::Variant(known), &[]), false),
            None => (self.add_variant(name, origin, serial), true),
        }
    }

    pub(super) fn variant_serial(&self, id: VariantId) -> u64 {
        self.names.variants[id.0].serial
    }

    pub(super) fn variant_name(&self, id: VariantId) -> &str {
        &self.names.variants[id.0].name
    }

    pub(super) fn variant_origin(&self, id: VariantId) -> &str {
        &self.names.variants[id.0].origin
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
        let variant = &mut self.names.variants[id.0];
        self.names.variant_bytes -= variant.owned_bytes();
        variant.cases = cases;
        self.names.variant_bytes += variant.owned_bytes();
    }

    /// The cases of a variant. Any other type has none.
    #[inline]
    pub fn cases(&self, ty: TypeId) -> &[Case] {
        match self.head(ty) {
            Head::Variant(id) => &self.names.variants[id.0].cases,
            _ => &[],
        }
    }
}
