//! Script values that the host holds on to.

use std::fmt;
use std::sync::Arc;

use gradvm_driver::{Result, carry};
use gradvm_runtime::inspect;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;
use gradvm_vm::{Root, Trap, Typed};

use super::context::AsContext;
use super::convert::{Describe, FromScript, Give, Take};
use super::core::{Anchor, Core};
use super::failure::{busy, wrong_engine};
use super::site::Site;
use super::transfer::copy;
use super::types::Type;

/// Keeps a value and its machine alive.
#[derive(Clone)]
pub struct Kept {
    root: Root,
    anchor: Arc<Anchor>,
    /// That of the cast through which the host got it.
    label: Label,
}

impl Kept {
    pub fn new(site: &mut Site, value: Typed) -> Kept {
        Kept { root: site.vm.keep(value), anchor: site.machine.anchor(), label: site.label }
    }

    /// Does something with the value in its own machine.
    #[inline(always)]
    pub fn enter<R>(&self, core: &Core, action: impl FnOnce(&mut Site, Typed) -> Result<R, Trap>) -> Result<R> {
        let machine = core.machine(&self.anchor)?;
        core.enter(&machine, self.label, |site| {
            let value = self.at_home(site)?;
            action(site, value)
        })
    }

    #[inline(always)]
    fn at_home(&self, site: &Site) -> Result<Typed, Trap> {
        site.vm.rooted(&self.root).ok_or_else(|| carry(wrong_engine()))
    }

    /// The value, or a copy if it is another machine's, cast to `ty`.
    pub fn give(&self, site: &mut Site, ty: TypeId) -> Result<Word, Trap> {
        let value = if site.machine.has(&self.anchor) { self.at_home(site)? } else { self.copy_to(site)? };
        site.cast(value, ty)
    }

    fn copy_to(&self, site: &mut Site) -> Result<Typed, Trap> {
        let home = site.machine.core().machine(&self.anchor).map_err(carry)?;
        let copied = home.vm.with(|vm| {
            let mut from = Site::new(vm, &home, self.label);
            let value = self.at_home(&from)?;
            copy(&mut from, value, site, 0)
        });
        copied.unwrap_or_else(|| Err(carry(busy())))
    }
}

/// Any script value, as a `Dyn`. It keeps the value and its module alive.
///
/// Passed to its own module, it is the same value. Another module of the engine gets a copy of plain data, the same
/// host objects, and functions that call back into their own module. A ref, a variant, a value of a recursive type or
/// cyclic data cannot go to another module, and nothing can go to another engine.
#[derive(Clone)]
pub struct Value(Kept);

impl Value {
    /// Casts the value to `T`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext) -> Result<T> {
        self.0.enter(engine.core().0, |site, value| site.take(value))
    }

    /// The value as `print` writes it.
    pub fn show(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.core().0, |site, value| inspect::show(site.vm, &value))
    }

    /// The name of the value's outermost type constructor, such as `Int`, `Array` or that of a host type.
    pub fn type_name(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.core().0, |site, value| {
            Ok(site.vm.coercions.types.kind_name(site.vm.content(value).ty).into())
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
            fn give(self, site: &mut Site, ty: TypeId) -> Result<Word, Trap> {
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
