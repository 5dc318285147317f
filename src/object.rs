//! Rust values that scripts hold.

use std::any::{self, Any};
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError, TryLockResult};

use gradvm_driver::{Contained, Error, ErrorKind, Result, carry};
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, Take};
use crate::custom::Convert;
use crate::types::{HostName, Type};

/// A Rust type whose values scripts can hold, and use through [methods](crate::Engine::method) and
/// [getters](crate::Engine::getter). A value is dropped once it has been collected and no [`Handle`] is left.
///
/// The collector does not look inside it. One that holds a [`Function`](crate::Function) or a [`Value`](crate::Value)
/// which in turn reaches it is not dropped until the engine is.
pub trait HostType: Send + Sync + Sized + 'static {
    /// What scripts call the type. It starts with a capital letter.
    const NAME: &'static str;

    /// The bytes that the value owns beyond its own size. They count towards the memory limit, as they are when the value
    /// enters a script.
    fn owned_bytes(&self) -> usize {
        0
    }
}

pub fn host_name<T: HostType>() -> HostName {
    HostName { name: T::NAME, rust: any::TypeId::of::<T>() }
}

/// A value of a [`HostType`] that the host and scripts share. Clones refer to the same value: in a script they are
/// equal, and they count once towards the memory limit.
pub struct Handle<T>(Arc<RwLock<T>>);

impl<T: HostType> Handle<T> {
    /// Makes `value` shareable.
    pub fn new(value: T) -> Handle<T> {
        Handle(Arc::new(RwLock::new(value)))
    }

    /// Borrows the value. It is an error, and never a wait, if the value is borrowed mutably.
    pub fn borrow(&self) -> Result<impl Deref<Target = T>> {
        read(&self.0)
    }

    /// Borrows the value mutably. It is an error, and never a wait, if the value is borrowed at all.
    pub fn borrow_mut(&self) -> Result<impl DerefMut<Target = T>> {
        write(&self.0)
    }

    /// Whether two handles refer to the same value.
    pub fn ptr_eq(&self, other: &Handle<T>) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn cell(&self) -> &RwLock<T> {
        &self.0
    }
}

#[inline]
pub fn read<T: HostType>(cell: &RwLock<T>) -> Result<RwLockReadGuard<'_, T>> {
    granted(cell.try_read(), T::NAME)
}

#[inline]
pub fn write<T: HostType>(cell: &RwLock<T>) -> Result<RwLockWriteGuard<'_, T>> {
    granted(cell.try_write(), T::NAME)
}

#[inline]
fn granted<G>(attempt: TryLockResult<G>, name: &str) -> Result<G> {
    match attempt {
        Ok(guard) => Ok(guard),
        // The panic has been reported, and the host decides whether to go on.
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => {
            Err(Error::new(ErrorKind::Runtime, &format!("this {name} is already borrowed")))
        }
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        Handle(self.0.clone())
    }
}

impl<T: HostType> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Handle({})", T::NAME)
    }
}

/// A handle without its Rust type, as a store holds it.
pub struct Object {
    cell: Arc<dyn Any + Send + Sync>,
}

const TYPES_AGREE: &str = "a host object has the Rust type of its script type";

impl Object {
    #[inline]
    pub fn of<'a>(boundary: &'a Boundary, value: Typed) -> &'a Object {
        boundary.store.host_object(value).downcast_ref::<Contained<Object>>().expect(TYPES_AGREE).get()
    }

    #[inline]
    pub fn cell<T: HostType>(&self) -> &RwLock<T> {
        self.cell.downcast_ref().expect(TYPES_AGREE)
    }
}

/// A host value that crosses without a [`Handle`].
pub struct Moved<T>(T);

#[diagnostic::do_not_recommend]
impl<T: HostType> Convert for T {
    type Script = Moved<T>;

    fn into_script(self) -> Moved<T> {
        Moved(self)
    }

    fn from_script(value: Moved<T>) -> Result<T, Box<dyn std::error::Error + Send + Sync>> {
        Ok(value.0)
    }
}

impl<T: HostType + Clone> Take for Moved<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        let copy = read(Object::of(boundary, value).cell::<T>()).map_err(carry)?.clone();
        boundary.charge(0, copy.owned_bytes())?;
        Ok(Moved(copy))
    }
}

macro_rules! objects {
    ($($rust:ty, |$given:ident| $handle:expr;)*) => {$(
        impl<T: HostType> Describe for $rust {
            fn describe() -> Type {
                Type::Host(host_name::<T>())
            }
        }

        impl<T: HostType> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let $given = self;
                let handle: Handle<T> = $handle;
                let owned = handle.borrow().map_or(0, |value| value.owned_bytes());
                let (address, bytes) = (Arc::as_ptr(&handle.0) as usize, owned.saturating_add(size_of::<(RwLock<T>, Object)>()));
                Ok(boundary.store.host_object_for(ty, address, bytes, || Box::new(Contained::new(Object { cell: handle.0 })))?)
            }
        }
    )*};
}

objects! {
    Moved<T>, |value| Handle::new(value.0);
    Handle<T>, |handle| handle;
    &Handle<T>, |handle| handle.clone();
}

impl<T: HostType> Take for Handle<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        Ok(Handle(Object::of(boundary, value).cell.clone().downcast().expect(TYPES_AGREE)))
    }
}
