//! The coercion table: the only part of gradvm that knows which semantics is in force.
//!
//! Figures and rule names are those of Siek, Garcia and Taha, "Exploring the Design Space of Higher-Order Casts".
//! `c ; d` is c, then d, which the paper writes `d ∘ c`.

mod ahead;
mod compile;
mod compose;
mod display;
mod effort;
mod facts;
mod import;
mod index;
mod memo;
mod pending;
mod resolve;
mod semantics;
mod sketch;
mod sweep;
mod table;
#[cfg(test)]
mod tests;

use crate::label::Label;
use crate::types::{Head, PartRole, Symbol, TypeId, Types};

pub use ahead::Use;
pub use import::Importer;
pub use memo::{MEMO_BOUND, Mode};
pub use semantics::Semantics;
pub use table::Tables;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct CoercionId(pub u32);

/// The casts that wait for a frame's result: none, one coercion, or an interned list of stages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pending(pub u32);

impl Pending {
    pub const NONE: Pending = Pending(u32::MAX);
    /// Set in the number of a list, which may be collected and its number used again.
    pub const LIST_BIT: u32 = 1 << 31;

    #[inline]
    pub fn single(coercion: CoercionId) -> Pending {
        Pending(coercion.0)
    }

    #[inline]
    pub fn as_single(self) -> Option<CoercionId> {
        (self.0 & Pending::LIST_BIT == 0).then_some(CoercionId(self.0))
    }
}

/// The innermost part of the blamed cast's type in which a check sits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    /// The value itself.
    Whole,
    /// Counted from 0, as fields are.
    Argument(u16),
    Result,
    /// A value that a generator gives.
    Given,
    Field(u16),
    /// A field of a record or a struct.
    NamedField(Symbol),
    /// The value itself, which must be a struct for this field to be assigned.
    AssignedField(Symbol),
    /// What a ref or an array holds, or a map's value.
    ElementRead,
    ElementWritten,
    KeyRead,
    /// A key that is stored or looked up.
    KeyWritten,
}

impl Position {
    /// Where the values are that pass through a part of `ty`, outwards or `inward`.
    pub fn of(types: &Types, ty: TypeId, part: usize, inward: bool) -> Position {
        let number = u16::try_from(part).unwrap_or(u16::MAX);
        match (types.role(ty, part), inward) {
            _ if types.head(ty).declaration().is_some() => match types.field_of_member(ty, part) {
                Some(field) => {
                    types.name_of_field(ty, field).map_or(Position::Field(field as u16), Position::NamedField)
                }
                None => Position::Whole,
            },
            (PartRole::Argument, _) => Position::Argument(number),
            (PartRole::Result, _) if types.head(ty) == Head::Generator => Position::Given,
            (PartRole::Result, _) => Position::Result,
            (PartRole::Field, _) => {
                types.field_names(ty).get(part).map_or(Position::Field(number), |&name| Position::NamedField(name))
            }
            (PartRole::Key, false) => Position::KeyRead,
            (PartRole::Key, true) => Position::KeyWritten,
            (PartRole::Element | PartRole::Value, false) => Position::ElementRead,
            (PartRole::Element | PartRole::Value, true) => Position::ElementWritten,
        }
    }
}

/// Why a cast fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Failure {
    pub label: Label,
    pub position: Position,
    pub expected: TypeId,
    pub found: TypeId,
}

/// What a value brings to a cast. For a Dyn or an optional, it is that of the value inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Held {
    /// No wrapper; the value has this type, which is never Dyn.
    Plain(TypeId),
    /// A wrapper or view with this coercion.
    Wrapped(CoercionId),
}

/// What a cast does to a value. If the cast's target is Dyn or an optional, the result is then injected at its own type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The value without any wrapper that it has.
    Bare,
    /// The value without any wrapper that it has, under this purely structural coercion.
    Wrap(CoercionId),
    /// A new tuple, record or variant, made by casting each field with a part of this purely structural coercion.
    Fields(CoercionId),
    /// As `Fields`, and then, if no field failed, the `Fail` that the second coercion ends in.
    FieldsThenFail(CoercionId, CoercionId),
    /// The `Fail` that this coercion ends in.
    Fail(CoercionId),
}

/// The coercions that have instructions of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outline {
    Identity,
    /// Exactly `T!`, where T is the source.
    Inject,
    /// Exactly `T?l`, or the cast from `T?`, where T is the target.
    Project,
    Other,
}

/// The work that the table has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Requests to compose two coercions, neither of them ι.
    pub compositions: u64,
    /// The compositions that a memo answered.
    pub composition_hits: u64,
    /// The coercions that INOUTFF compiled from types, rather than found built ahead.
    pub generated: u64,
}

impl Counts {
    #[inline]
    fn record_hits(&mut self, hits: u64) {
        self.compositions += hits;
        self.composition_hits += hits;
    }
}

/// Two numbers as one memo key, which hashes in one step.
#[inline]
fn pair(first: u32, second: u32) -> u64 {
    u64::from(first) << 32 | u64::from(second)
}
