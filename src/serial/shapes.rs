//! The record types of the Rust structs that an engine has lately been given.

use std::sync::Arc;

use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use gradvm_vm::Store;

use crate::state::State;

/// A host has few structs, unless it makes up names as it goes.
const MOST_SHAPES: usize = 64;

pub struct StructType {
    /// As the struct has them.
    names: Box<[&'static str]>,
    /// Every field is a Dyn.
    pub ty: TypeId,
    /// For each field of the type, its place among the names.
    pub order: Box<[usize]>,
}

impl Trace for StructType {
    fn trace(&self, marks: &mut Marks) {
        marks.ty(self.ty);
    }
}

impl StructType {
    /// A struct gives the same `&'static str`s each time, so their addresses are enough to know it by.
    pub fn find(store: &Store, names: &[&'static str]) -> Option<Arc<StructType>> {
        let is_same =
            |known: &[&str]| known.len() == names.len() && known.iter().zip(names).all(|(&a, &b)| std::ptr::eq(a, b));
        State::of(store).shapes.iter().find(|shape| is_same(&shape.names)).cloned()
    }

    /// Fails with a name that occurs twice.
    pub fn add(store: &mut Store, names: &[&'static str]) -> Result<Arc<StructType>, &'static str> {
        let mut order: Box<[usize]> = (0..names.len()).collect();
        order.sort_unstable_by_key(|&place| names[place]);
        if let Some(pair) = order.windows(2).find(|pair| names[pair[0]] == names[pair[1]]) {
            return Err(names[pair[0]]);
        }
        let types = &mut store.tables.types;
        let fields: Vec<_> = order.iter().map(|&place| (types.symbol(names[place]), TypeId::DYN)).collect();
        let shape = Arc::new(StructType { names: names.into(), ty: types.record(&fields), order });
        store.pin(&shape);
        let shapes = &mut State::of_mut(store).shapes;
        shapes.truncate(MOST_SHAPES - 1);
        shapes.insert(0, shape.clone());
        Ok(shape)
    }
}
