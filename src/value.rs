//! Script values that the host holds on to.

use std::fmt;

use gradvm_driver::{Result, carry};
use gradvm_runtime::inspect;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Root, Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::context::AsContext;
use crate::convert::{Describe, FromScript, Give, Take};
use crate::failure::wrong_engine;
use crate::state::enter;
use crate::types::Type;

/// Keeps a value alive, and the label of the cast through which the host got it.
#[derive(Clone)]
pub struct Kept(Root);

impl Kept {
    pub fn new(boundary: &mut Boundary, value: Typed) -> Kept {
        Kept(boundary.store.keep(value, boundary.label))
    }

    #[inline(always)]
    pub fn enter<R>(
        &self,
        store: &mut Store,
        action: impl FnOnce(&mut Boundary, Typed) -> Result<R, Trap>,
    ) -> Result<R> {
        store.rooted(&self.0).ok_or_else(wrong_engine)?;
        // Entering may move the value.
        enter(store, self.0.label(), |boundary| {
            let value = self.value(boundary)?;
            action(boundary, value)
        })
    }

    #[inline(always)]
    fn value(&self, boundary: &Boundary) -> Result<Typed, Trap> {
        boundary.store.rooted(&self.0).ok_or_else(|| carry(wrong_engine()))
    }

    /// The value, cast to `ty`.
    pub fn give(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        let value = self.value(boundary)?;
        boundary.cast(value, ty)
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
        self.0.enter(engine.store().0, |boundary, value| boundary.take(value))
    }

    /// The value as `print` writes it, which runs any methods `to_string`.
    pub fn show(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.store().0, |boundary, value| {
            match boundary.store.text_by_method(value, boundary.label)? {
                Some(text) => Ok(text),
                None => inspect::show(boundary.store, &value),
            }
        })
    }

    /// The name of the value's outermost type constructor, such as `Int`, `Array` or that of a host type.
    pub fn type_name(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.store().0, |boundary, value| {
            Ok(boundary.store.tables.types.kind_name(boundary.store.content(value).ty()).into())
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
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                self.0.give(boundary, ty)
            }
        }
    )*};
}

values!(Value, &Value);

impl Take for Value {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Value, Trap> {
        Ok(Value(Kept::new(boundary, value)))
    }
}
