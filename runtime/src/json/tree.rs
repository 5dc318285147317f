//! JSON as [`Data`].

use indexmap::IndexMap;

use super::read::{Sink, read};
use crate::builtins::{Budget, Data, Scalar};
use crate::fault::Fault;

/// What JSON's objects become.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Objects {
    Maps,
    /// Where the number of keys allows it.
    Records,
}

/// Stops as soon as the tree would take more than `most_bytes`.
pub(crate) fn read_tree(text: &str, objects: Objects, most_bytes: usize) -> Result<Data, Fault> {
    let mut tree = Tree { objects, budget: Budget(most_bytes), open: Vec::new(), root: Data::Scalar(Scalar::Unit) };
    read(text, &mut tree).map(|()| tree.root)
}

struct Tree {
    objects: Objects,
    budget: Budget,
    open: Vec<Open>,
    root: Data,
}

enum Open {
    Array(Vec<Data>),
    /// With the key of the value that comes next.
    Object(IndexMap<String, Data>, String),
}

impl Tree {
    fn add(&mut self, value: Data) -> Result<(), Fault> {
        match self.open.last_mut() {
            Some(Open::Array(elements)) => elements.push(value),
            Some(Open::Object(entries, key)) => drop(entries.insert(std::mem::take(key), value)),
            None => self.root = value,
        }
        self.budget.spend(0)
    }

    fn close(&mut self) -> Result<(), Fault> {
        let value = match self.open.pop().expect("the reader closes only what it has opened") {
            Open::Array(elements) => Data::Array(elements),
            Open::Object(entries, _) => {
                let is_record = self.objects == Objects::Records && (1..=255).contains(&entries.len());
                let entries = entries.into_iter().collect();
                if is_record { Data::Record(entries) } else { Data::Map(entries) }
            }
        };
        self.add(value)
    }

    fn copy(&mut self, text: &str) -> Result<String, Fault> {
        self.budget.spend(text.len()).map(|()| text.to_owned())
    }
}

impl Sink for Tree {
    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<(), Fault> {
        let scalar = match scalar {
            Scalar::Text(text) => Scalar::Text(self.copy(&text)?.into()),
            other => Scalar::from_bits(other.ty(), other.bits()),
        };
        self.add(Data::Scalar(scalar))
    }

    fn begin_array(&mut self) -> Result<(), Fault> {
        self.open.push(Open::Array(Vec::new()));
        Ok(())
    }

    fn end_array(&mut self) -> Result<(), Fault> {
        self.close()
    }

    fn begin_object(&mut self) -> Result<(), Fault> {
        self.open.push(Open::Object(IndexMap::new(), String::new()));
        Ok(())
    }

    fn key(&mut self, key: &str) -> Result<(), Fault> {
        let key = self.copy(key)?;
        if let Some(Open::Object(_, next)) = self.open.last_mut() {
            *next = key;
        }
        Ok(())
    }

    fn end_object(&mut self) -> Result<(), Fault> {
        self.close()
    }
}
