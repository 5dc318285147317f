//! All the `unsafe` of the API: state that is lent to host functions through a running script, which cannot carry its
//! lifetime.

use std::any::Any;
use std::ptr::NonNull;

use gradvm_vm::Store;

use crate::context::Context;

/// A link in the list of what the host has lent, innermost first. The list is empty except while `lend` runs, which has
/// the store's `&mut`, and gives its action only a `Context`, which is not `Send`.
struct Loan {
    state: NonNull<dyn Any>,
    outer: Option<NonNull<()>>,
}

/// Ends a loan, by return or by panic.
struct Lender<'a> {
    store: &'a mut Store,
    outer: Option<NonNull<()>>,
}

impl Drop for Lender<'_> {
    #[inline]
    fn drop(&mut self) {
        *self.store.lent() = self.outer;
    }
}

#[inline]
pub fn lend<R>(store: &mut Store, state: &mut dyn Any, action: impl FnOnce(&mut Context) -> R) -> R {
    let loan = Loan { state: state.into(), outer: *store.lent() };
    *store.lent() = Some(NonNull::from(&loan).cast());
    let lender = Lender { store, outer: loan.outer };
    action(&mut Context::new(lender.store))
}

/// The innermost lent state of type `S`.
#[inline]
pub fn lent<S: Any>(store: &mut Store) -> Option<&mut S> {
    let mut next = *store.lent();
    while let Some(loan) = next {
        // SAFETY: a loan is in the list only while its `lend` runs, and that `lend` gave out this `&mut` of the store.
        let Loan { mut state, outer } = *unsafe { loan.cast().as_ref() };
        // SAFETY: as above. The result keeps the store's `&mut`, so no other reference to the state can be made.
        if let Some(state) = unsafe { state.as_mut() }.downcast_mut() {
            return Some(state);
        }
        next = outer;
    }
    None
}
