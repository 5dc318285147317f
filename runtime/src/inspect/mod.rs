//! Printing and comparing whole values, over any representation of them, so that all machines do it alike.
//!
//! Neither recurses, and both stop on cyclic data. An element is read as a program would read it, through any view.

mod bounded;
mod compare;
mod show;

use std::fmt;

pub(crate) use bounded::Bounded;
pub use compare::{compare, order_parts};
pub use show::{LONGEST_MESSAGE, excerpt, raised_message, show, show_literal, show_parts};

use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::types::{TypeId, Types};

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

/// A piece of the work of printing or ordering, some of which only a script's methods can do.
pub enum Part<V> {
    Done(Scalar<'static>),
    /// A variant or a struct.
    Value(V),
}

pub trait Inspect {
    type Value: Clone;
    type Error: From<Fault>;

    fn types(&self) -> &Types;

    fn shape<'a>(&self, value: &'a Self::Value) -> Shape<'a>;

    /// A field or element of a compound value. A map's children 2i and 2i + 1 are the key and the value of entry i.
    fn child(&mut self, value: &Self::Value, index: usize) -> Result<Self::Value, Self::Error>;

    /// A number for the entry of `map` whose stored key equals `key`. Nothing is cast.
    fn find_key(&mut self, map: &Self::Value, key: &Self::Value) -> Result<Option<usize>, Self::Error>;

    /// The value of an entry that `find_key` has found.
    fn found_value(&mut self, map: &Self::Value, entry: usize) -> Result<Self::Value, Self::Error>;

    /// Whether the two values are of one variant or struct that has this method.
    fn has_method(&self, _operands: [&Self::Value; 2], _name: &str) -> bool {
        false
    }

    /// Applies the host's operator `=` or `<` to two of its objects, if they have that.
    fn test_opaque(&mut self, _symbol: &str, _operands: [&Self::Value; 2]) -> Result<Option<bool>, Self::Error> {
        Ok(None)
    }

    /// Writes an object of the host, if it has a printed form.
    fn write_opaque(
        &mut self,
        _value: &Self::Value,
        _text: &mut dyn fmt::Write,
    ) -> Result<Option<fmt::Result>, Self::Error> {
        Ok(None)
    }

    fn is_blame(error: &Self::Error) -> bool;

    /// Charges for reading or writing text.
    fn count_text(&mut self, bytes: usize) -> Result<(), Self::Error>;

    /// The most bytes that one operation may hold outside the heap.
    fn room(&self) -> usize;
}

pub fn require_room(machine: &impl Inspect, bytes: usize) -> Result<(), Fault> {
    if bytes <= machine.room() { Ok(()) } else { Err(Fault::Limit(Limit::Memory)) }
}

/// The least length of the text of any value of a type, so that one that is too long can be refused at once.
pub(crate) fn least_text(machine: &impl Inspect, ty: TypeId) -> usize {
    usize::try_from(machine.types().least_fields(ty)).unwrap_or(usize::MAX)
}
