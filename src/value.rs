//! Script values that the host holds on to.

use std::fmt;

use gradvm_driver::{Result, carry};
use gradvm_runtime::inspect;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Root, Trap, Typed, Vm};

use crate::context::AsContext;
use crate::convert::{Describe, FromScript, Give, Take};
use crate::failure::wrong_engine;
use crate::site::Site;
use crate::state::enter;
use crate::types::Type;

/// Keeps a value alive, and the label of the cast through which the host got it.
#[derive(Clone)]
pub struct Kept(Root);

impl Kept {
    pub fn new(site: &mut Site, value: Typed) -> Kept {
        Kept(site.vm.keep(value, site.label))
    }

    #[inline(always)]
    pub fn enter<R>(&self, vm: &mut Vm, action: impl FnOnce(&mut Site, Typed) -> Result<R, Trap>) -> Result<R> {
        vm.rooted(&self.0).ok_or_else(wrong_engine)?;
        // Entering may move the value.
        enter(vm, self.0.label(), |site| {
            let value = self.value(site)?;
            action(site, value)
        })
    }

    #[inline(always)]
    fn value(&self, site: &Site) -> Result<Typed, Trap> {
        site.vm.rooted(&self.0).ok_or_else(|| carry(wrong_engine()))
    }

    /// The value, cast to `ty`.
    pub fn give(&self, site: &mut Site, ty: TypeId) -> Result<Typed, Trap> {
        let value = self.value(site)?;
        site.cast(value, ty)
    }
}

/// Any script value, as a `Dyn`. It keeps the value alive.
///
/// Passed to any module of its engine, it is the same value and no copy. It cannot go to another engine.
#[derive(Clone)]
pub struct Value(Kept);

impl Value {
    /// Casts the value to `T`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext) -> Result<T> {
        self.0.enter(engine.store().0, |site, value| site.take(value))
    }

    /// The value as `print` writes it.
    pub fn show(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.store().0, |site, value| inspect::show(site.vm, &value))
    }

    /// The name of the value's outermost type constructor, such as `Int`, `Array` or that of a host type.
    pub fn type_name(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.store().0, |site, value| {
            Ok(site.vm.coercions.types.kind_name(site.vm.content(value).ty()).into())
        })
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Value").finish_non_exhaustive()
    }
}

macro_rules! values {
    ($($rust:ty),*) => {$(
        impl Describe for $rust {
            const FIXED: Option<TypeId> = Some(TypeId::DYN);

            fn describe() -> Type {
                Type::DYN
            }
        }

        impl Give for $rust {
            fn give(self, site: &mut Site, ty: TypeId) -> Result<Typed, Trap> {
                self.0.give(site, ty)
            }
        }
    )*};
}

values!(Value, &Value);

impl Take for Value {
    fn take(site: &mut Site, value: Typed) -> Result<Value, Trap> {
        Ok(Value(Kept::new(site, value)))
    }
}
