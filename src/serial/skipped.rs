//! Which fields that hold `()` are to count as absent.
//!
//! A field that serde skips is written as `()`, so that all values of a struct fit one record type. To get its default
//! it must be left out when it is read, yet a `()` may as well be a `None`, and serde tells a field's type only after
//! it has been given the name. So a reading that fails at a `()` notes the field, and starts again without it.

use std::collections::HashSet;

use gradvm_runtime::types::TypeId;

/// A script can make any number of record types, and each may cost a reading.
const MOST_RECORD_TYPES: usize = 256;

/// A Rust struct or struct variant.
#[derive(Clone, Copy)]
pub(super) struct Owner {
    /// The name of the visitor's type tells the instances of a generic struct apart.
    pub visitor: &'static str,
    /// The visitors of an enum's variants all have one name.
    pub variant: Option<&'static str>,
    pub fields: &'static [&'static str],
}

/// A visitor, a variant and a name.
type Field = (&'static str, Option<&'static str>, &'static str);

impl Owner {
    fn key(self, name: &str) -> Option<Field> {
        self.fields.iter().find(|field| **field == name).map(|field| (self.visitor, self.variant, *field))
    }
}

#[derive(Default)]
pub(super) struct Skipped {
    fields: HashSet<Field>,
    /// Serde copies the record of a tagged or untagged enum before it looks at any field, and its error names none. So
    /// such records lose all their `()`s, by type.
    records: HashSet<TypeId>,
    /// The records with a `()` that this reading has given to no known struct.
    suspects: Vec<TypeId>,
    has_grown: bool,
}

impl Skipped {
    pub fn includes(&self, owner: Option<Owner>, record: TypeId, name: &str) -> bool {
        match owner {
            Some(owner) => !self.fields.is_empty() && owner.key(name).is_some_and(|key| self.fields.contains(&key)),
            None => self.records.contains(&record),
        }
    }

    pub fn add_field(&mut self, owner: Owner, name: &str) {
        self.has_grown |= owner.key(name).is_some_and(|key| self.fields.insert(key));
    }

    pub fn suspect(&mut self, record: TypeId) {
        self.suspects.push(record);
    }

    pub fn count_suspects(&self) -> usize {
        self.suspects.len()
    }

    /// A part has failed that began when there were `earlier` suspects. Unless the cause is known, it may be the others.
    pub fn add_suspects_since(&mut self, earlier: usize) {
        if !self.has_grown && self.records.len() < MOST_RECORD_TYPES {
            for record in self.suspects.drain(earlier..) {
                self.has_grown |= self.records.insert(record);
            }
        }
    }

    /// Ends a reading that has failed, and says whether another would differ.
    pub fn start_again(&mut self) -> bool {
        self.add_suspects_since(0);
        self.suspects.clear();
        std::mem::take(&mut self.has_grown)
    }
}
