//! Printing and comparing whole values, over any representation of them, so that all machines do it alike.
//!
//! Neither recurses, and both stop on cyclic data. An element is read as a program would read it, through any view.

mod compare;
mod show;

pub use compare::compare;
pub use show::{raised_message, show, show_literal as excerpt, show_literal};

use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::types::{Head, TypeId, Types};

pub enum Shape<'a> {
    Scalar(Scalar<'a>),
    Function,
    /// An object of the host, with its identity.
    Opaque(TypeId, usize),
    Compound {
        /// The value's own type.
        ty: TypeId,
        /// 0 unless the value is a variant.
        case: usize,
        /// The number of fields, elements or entries.
        length: usize,
        /// The same for all views of one storage.
        identity: usize,
    },
}

pub trait Inspect {
    type Value: Clone;
    type Error: From<Fault>;

    fn types(&self) -> &Types;

    fn shape<'a>(&self, value: &'a Self::Value) -> Shape<'a>;

    /// A field or element of a compound value. A map's children 2i and 2i + 1 are the key and the value of entry i.
    fn child(&mut self, value: &Self::Value, index: usize) -> Result<Self::Value, Self::Error>;

    /// The entry of `map` whose stored key equals `key`. Nothing is cast.
    fn find_key(&mut self, map: &Self::Value, key: &Self::Value) -> Result<Option<usize>, Self::Error>;

    /// The longest text that may be made.
    fn longest_text(&self) -> usize;
}

/// Refuses at once a value whose type alone shows that its text would be too long.
pub(crate) fn require_room(machine: &impl Inspect, ty: TypeId) -> Result<(), Fault> {
    let fits = machine.types().least_fields(ty) <= machine.longest_text() as u64;
    if fits { Ok(()) } else { Err(Fault::Limit(Limit::Memory)) }
}

/// Every cycle passes through mutable storage, and only that has an identity that all machines agree on: a cast
/// copies the rest.
pub(crate) fn is_mutable(head: Head) -> bool {
    matches!(head, Head::Ref | Head::Array | Head::Map)
}
