//! What stands for a type parameter while the fields of a generic type are described.

use std::convert::Infallible;
use std::fmt;

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use super::Case;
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
    fn describe() -> Type {
        Type::Parameter(N::NAME.into())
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

/// Renames each parameter that would hide a type of the fields, and gives the names of all. Rust tells the two apart by a
/// path or an alias, but a declaration has only names.
pub fn name_apart(parameters: &[&str], cases: &mut [Case]) -> Vec<String> {
    let mut each_type = |visit: &mut dyn FnMut(&mut Type)| {
        cases.iter_mut().flat_map(|case| &mut case.fields).for_each(|field| field.ty.each_mut(visit));
    };
    let mut taken = vec!["Array", "Map", "Unit"];
    each_type(&mut |ty| match ty {
        Type::Base(_, name) => taken.push(name),
        Type::Host(host) => taken.push(host.name),
        Type::Derived(derived, _) => taken.push(derived.name),
        _ => {}
    });
    let mut names = Vec::from_iter(parameters.iter().map(|&name| name.to_owned()));
    for (index, &old) in parameters.iter().enumerate().filter(|(_, name)| taken.contains(name)) {
        let mut new = old.to_owned();
        while taken.contains(&&*new) || names.contains(&new) {
            new.push('_');
        }
        each_type(&mut |ty| match ty {
            Type::Parameter(name) if name == old => name.clone_from(&new),
            _ => {}
        });
        names[index] = new;
    }
    names
}
