//! The built-in functions on base types, each declared once with its name, type, doc line and implementation.
//!
//! An implementation sees [`Scalar`]s rather than the heap, so the VM and the reference machines share it.

mod data;
mod declare;
mod grad;
mod grift;
mod io;
mod read;
mod scalar;
#[cfg(test)]
mod tests;
mod write;

pub use data::Data;
pub use io::Io;
pub use scalar::Scalar;

use crate::fault::Fault;
use crate::ops::{Comparison, FloatOp, IntOp, MathFn};
use crate::types::TypeId;

/// The language that a source file is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Grad,
    Grift,
}

/// The arguments have the declared types, and so must the result.
pub type NativeFn = fn(&mut Io, &[Scalar<'_>]) -> Result<Scalar<'static>, Fault>;

/// As [`NativeFn`], for a result of type `Array[String]` or Dyn.
pub type ProduceFn = fn(&mut Io, &[Scalar<'_>]) -> Result<Data, Fault>;

/// How a built-in is carried out. All but `Native` and `Produce` have instructions of their own.
#[derive(Clone, Copy)]
pub enum Action {
    Int(IntOp),
    Float(FloatOp),
    Math(MathFn),
    CompareInt(Comparison),
    CompareFloat(Comparison),
    IntToFloat,
    FloatToInt,
    /// The same untagged word at another type, as from Char to Int.
    Retype,
    Native(NativeFn),
    Produce(ProduceFn),
}

pub struct Builtin {
    pub name: &'static str,
    pub params: &'static [(&'static str, TypeId)],
    pub result: TypeId,
    pub doc: &'static str,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BuiltinId(u16);

const TABLES: [(Dialect, &[Builtin]); 2] = [(Dialect::Grad, grad::BUILTINS), (Dialect::Grift, grift::BUILTINS)];

impl BuiltinId {
    /// The built-ins that programs of `dialect` can name.
    pub fn all(dialect: Dialect) -> impl Iterator<Item = BuiltinId> {
        let tables = TABLES.iter().enumerate().filter(move |(_, (owner, _))| *owner == dialect);
        tables.flat_map(|(table, (_, entries))| (0..entries.len()).map(move |at| BuiltinId((table << 8 | at) as u16)))
    }

    pub fn find(dialect: Dialect, name: &str) -> Option<BuiltinId> {
        BuiltinId::all(dialect).find(|id| id.get().name == name)
    }

    #[inline]
    pub fn get(self) -> &'static Builtin {
        &TABLES[usize::from(self.0 >> 8)].1[usize::from(self.0 & 0xff)]
    }
}
