//! A store while values cross between it and the host.

use gradvm_driver::carry;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Store, Trap, Typed};

use crate::convert::{Describe, Give, GiveRef, Take};
use crate::types::Type;

/// Derived code gets one, so it must give no way to the store: a collection would move what a host function has borrowed.
///
/// ```compile_fail,E0616
/// fn reach(boundary: &mut gradvm::__private::Boundary) {
///     let _ = &mut boundary.store;
/// }
/// ```
pub struct Boundary<'a> {
    pub(crate) store: &'a mut Store,
    /// For the casts that are made here.
    pub(crate) label: Label,
    /// The bytes that have been copied out.
    pub(crate) copied: usize,
    /// How many values of derived types are being converted, one inside another.
    pub(crate) depth: u32,
}

impl<'a> Boundary<'a> {
    #[inline(always)]
    pub(crate) fn new(store: &'a mut Store, label: Label) -> Boundary<'a> {
        Boundary { store, label, copied: 0, depth: 0 }
    }

    pub fn intern(&mut self, ty: &Type) -> Result<TypeId, Trap> {
        ty.intern(self.store).map_err(carry)
    }

    #[inline]
    pub fn type_of<T: Describe>(&mut self) -> Result<TypeId, Trap> {
        T::FIXED.map_or_else(|| self.intern(&T::describe()), Ok)
    }

    #[inline]
    pub fn cast(&mut self, value: Typed, to: TypeId) -> Result<Typed, Trap> {
        self.store.cast_to(value, to, self.label)
    }

    /// Casts any value to the script type of `T`, and converts it.
    pub fn take<T: Take>(&mut self, value: Typed) -> Result<T, Trap> {
        let ty = self.type_of::<T>()?;
        let value = self.cast(value, ty)?;
        T::take(self, value)
    }

    /// Converts a value that is to be a part of one of type `whole`.
    #[inline(always)]
    pub fn give_part<T: Give>(&mut self, value: T, whole: TypeId, part: usize) -> Result<Typed, Trap> {
        let ty = T::FIXED.unwrap_or_else(|| self.store.tables.types.parts(whole)[part]);
        value.give(self, ty)
    }

    #[inline(always)]
    pub fn copy_part<T: GiveRef>(&mut self, value: &T, whole: TypeId, part: usize) -> Result<Typed, Trap> {
        let ty = T::FIXED.unwrap_or_else(|| self.store.tables.types.parts(whole)[part]);
        value.give_ref(self, ty)
    }

    pub fn take_child<T: Take>(&mut self, value: Typed, index: usize) -> Result<T, Trap> {
        let child = self.child(value, index, size_of::<T>())?;
        T::take(self, child)
    }

    /// Reads a part of a value, for a copy in which it takes `bytes`.
    pub fn child(&mut self, value: Typed, index: usize, bytes: usize) -> Result<Typed, Trap> {
        self.charge(1, bytes.max(size_of::<u64>()))?;
        self.store.child(&value, index)
    }

    pub fn text(&mut self, string: Typed) -> Result<&str, Trap> {
        let bytes = self.store.text(string).len();
        self.charge(bytes as u64 / 256, bytes)?;
        Ok(self.store.text(string))
    }

    /// Shared parts are copied each time, so a small value can have a huge copy. It gets what the store itself may have.
    pub fn charge(&mut self, fuel: u64, bytes: usize) -> Result<(), Fault> {
        self.copied += bytes;
        if self.copied > self.store.heap.limit_bytes {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.store.spend(fuel)
    }

    /// The number of fields, elements or entries.
    pub fn length(&self, value: Typed) -> usize {
        match self.store.shape(&value) {
            Shape::Compound { length, .. } => length,
            _ => 0,
        }
    }
}
