//! All the `unsafe` of the API: state that is lent to host functions through a running script, which cannot carry its
//! lifetime.

use std::any::Any;
use std::ptr::NonNull;

use gradvm_vm::Store;

use crate::context::Context;
use crate::state::State;

/// The state that the host has lent, innermost first.
#[derive(Default)]
pub struct Loans(Option<NonNull<Loan>>);

// SAFETY: the list is empty except while `lend` runs, which has the store's `&mut`. All that it gives its action is a
// `Context`, which is not `Send`.
unsafe impl Send for Loans {}

struct Loan {
    state: NonNull<dyn Any>,
    outer: Option<NonNull<Loan>>,
}

/// Ends a loan, by return or by panic.
struct Lender<'a> {
    store: &'a mut Store,
    outer: Option<NonNull<Loan>>,
}

impl Drop for Lender<'_> {
    #[inline]
    fn drop(&mut self) {
        State::of_mut(self.store).loans.0 = self.outer;
    }
}

#[inline]
pub fn lend<R>(store: &mut Store, state: &mut dyn Any, action: impl FnOnce(&mut Context) -> R) -> R {
    let loans = &mut State::of_mut(store).loans;
    let loan = Loan { state: state.into(), outer: loans.0 };
    loans.0 = Some(NonNull::from(&loan));
    let lender = Lender { store, outer: loan.outer };
    action(&mut Context::new(lender.store))
}

/// The innermost lent state of type `S`.
#[inline]
pub fn lent<S: Any>(store: &mut Store) -> Option<&mut S> {
    let mut next = State::of(store).loans.0;
    while let Some(loan) = next {
        // SAFETY: a loan is in the list only while its `lend` runs, and that `lend` gave out this `&mut` of the store.
        let Loan { mut state, outer } = *unsafe { loan.as_ref() };
        // SAFETY: as above. The result keeps the store's `&mut`, so no other reference to the state can be made.
        if let Some(state) = unsafe { state.as_mut() }.downcast_mut() {
            return Some(state);
        }
        next = outer;
    }
    None
}
