//! Borrows from the heap that last while the store is used for other things.

use std::marker::PhantomData;

use gradvm_vm::{Trap, Typed};

use super::run::Call;
use crate::boundary::Boundary;
use crate::object::{Cell, Handle, HostType};

/// Says that no object moves or is freed for `'c`.
#[derive(Clone, Copy)]
pub struct Still<'c>(PhantomData<&'c ()>);

impl<'c> Still<'c> {
    /// Only for a call whose closure gets no `Context`. Nothing else in a call can collect: conversions and casts
    /// allocate, but they run no script, and the engine is borrowed by whoever is running this one.
    #[inline(always)]
    pub(super) fn during(_call: &'c impl Call) -> Still<'c> {
        Still(PhantomData)
    }

    #[inline(always)]
    pub(super) fn text(self, boundary: &mut Boundary, string: Typed) -> Result<&'c str, Trap> {
        // SAFETY: the bytes of a String never change, and only a collection moves or frees them.
        Ok(unsafe { &*std::ptr::from_ref(boundary.text(string)?) })
    }

    #[inline(always)]
    pub(super) fn cell<T: HostType>(self, boundary: &Boundary, object: Typed) -> &'c Cell<T> {
        // Going by the handle would read two more places in memory.
        let cell = boundary.store.host_address(object) as *const Cell<T>;
        assert!(!gradvm_runtime::CHECKED || std::ptr::eq(cell, Handle::<T>::held_by(boundary.store, object).cell()));
        // SAFETY: the callers pass an object of T's script type, which no other Rust type has in this engine. It was made
        // for the address of its cell, and holds a handle to that until a collection frees it.
        unsafe { &*cell }
    }
}
