//! What stands for a type parameter while the fields of a generic type are described.

use std::convert::Infallible;
use std::fmt;

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, GiveRef, Take};
use crate::failure::unfit;
use crate::types::Type;

pub trait Named {
    const NAME: &'static str;
}

/// It has the traits that generic types commonly ask of their parameters, and no values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parameter<N>(N, Infallible);

impl<N> fmt::Display for Parameter<N> {
    fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.1 {}
    }
}

impl<N: Named> Describe for Parameter<N> {
    /// It is only ever written, and never interned.
    fn describe() -> Type {
        Type::Base(TypeId::DYN, N::NAME)
    }
}

impl<N: Named> Give for Parameter<N> {
    fn give(self, _: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
        match self.1 {}
    }
}

impl<N: Named> GiveRef for Parameter<N> {
    fn give_ref(&self, _: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
        match self.1 {}
    }
}

impl<N: Named> Take for Parameter<N> {
    fn take(_: &mut Boundary, _: Typed) -> Result<Self, Trap> {
        Err(unfit("a type parameter has no values"))
    }
}

crate::__pointers_to!([N: Named] Parameter<N>, []);
