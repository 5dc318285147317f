//! The steps of which the macro builds a derived type's conversions.

use gradvm_driver::{Error, ErrorKind, carried_by, carry};
use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::stack::with_room;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{GiveRef, Take};
use crate::failure::unfit;

/// This is also what stops a walk through a cycle. It is no higher since Rust drops a value by recursion, on the
/// host's own stack.
const DEEPEST: u32 = 1024;

const IN_FIELD: &str = ", in the field `";

impl Boundary<'_> {
    /// Converts one level of a value whose type may be recursive.
    #[inline(always)]
    pub fn nested<R>(&mut self, convert: impl FnOnce(&mut Self) -> Result<R, Trap>) -> Result<R, Trap> {
        if self.depth == DEEPEST {
            return Err(too_deep());
        }
        self.depth += 1;
        let result = with_room(64 << 10, 1 << 20, || convert(self));
        self.depth -= 1;
        result
    }

    #[inline]
    pub fn field_type(&self, whole: TypeId, case: usize, index: usize) -> TypeId {
        self.store.tables.types.fields(whole, case)[index]
    }

    #[inline(always)]
    pub fn give_field<T: GiveRef>(
        &mut self,
        value: &T,
        whole: TypeId,
        case: usize,
        index: usize,
        place: &str,
    ) -> Result<Typed, Trap> {
        let ty = T::FIXED.unwrap_or_else(|| self.field_type(whole, case, index));
        value.give_ref(self, ty).map_err(|trap| in_field(trap, place))
    }

    /// A record, a tuple or `()`.
    #[inline]
    pub fn product(&mut self, ty: TypeId, fields: &[Typed]) -> Result<Typed, Trap> {
        Ok(if fields.is_empty() { Typed::UNIT } else { self.store.fields_of(ty, fields)? })
    }

    #[inline]
    pub fn variant(&mut self, ty: TypeId, case: usize, fields: &[Typed]) -> Result<Typed, Trap> {
        self.store.case_of(ty, case, fields)
    }

    #[inline]
    pub fn case(&self, variant: Typed) -> usize {
        if let Shape::Compound { case, .. } = self.store.shape(&variant) { case } else { 0 }
    }

    /// The record that holds the fields of a case, if they have names.
    #[inline]
    pub fn record_in(&mut self, variant: Typed) -> Result<Typed, Trap> {
        self.child(variant, 0, 0)
    }

    #[inline]
    pub fn take_field<T: Take>(&mut self, value: Typed, index: usize, place: &str) -> Result<T, Trap> {
        self.take_child(value, index).map_err(|trap| in_field(trap, place))
    }
}

#[cold]
fn too_deep() -> Trap {
    unfit(&format!("the value is cyclic, or nested more than {DEEPEST} levels deep"))
}

/// Has a conversion error name the innermost field.
#[cold]
fn in_field(trap: Trap, place: &str) -> Trap {
    match carried_by(&trap) {
        Some(cause) if cause.kind() == ErrorKind::Conversion && !cause.message().contains(IN_FIELD) => {
            let mut error = Error::new(ErrorKind::Conversion, &format!("{}{IN_FIELD}{place}`", cause.message()));
            error.0.source = cause.0.source.clone();
            carry(error)
        }
        _ => trap,
    }
}
