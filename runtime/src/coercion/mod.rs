//! The coercion table.

use crate::label::Label;
use crate::types::TypeId;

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

/// The part of the blamed cast's type in which a check sits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Position {
    /// The value itself.
    Whole,
    /// Counted from 0, as fields are.
    Argument(u16),
    Result,
    Field(u16),
    ElementRead,
    ElementWritten,
}

/// Why a cast fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Failure {
    pub label: Label,
    pub position: Position,
    pub expected: TypeId,
    pub found: TypeId,
}

/// What a value brings to a cast. For a Dyn, it is that of the value inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Held {
    /// No wrapper; the value has this type, which is never Dyn.
    Plain(TypeId),
    /// A wrapper or view with this coercion.
    Wrapped(CoercionId),
}

/// What a cast does to a value. If the cast's target is Dyn, the result is then injected at its own type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The value without any wrapper that it has.
    Bare,
    /// The value without any wrapper that it has, under this purely structural coercion.
    Wrap(CoercionId),
    /// A new tuple, made by casting each field with a part of this purely structural coercion.
    Fields(CoercionId),
    /// As `Fields`, and then, if no field failed, the `Fail` that the second coercion ends in.
    FieldsThenFail(CoercionId, CoercionId),
    /// The `Fail` that this coercion ends in.
    Fail(CoercionId),
}
