//! Rust values that scripts hold.

use std::any;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError, TryLockResult};

use gradvm_driver::{Contained, Error, ErrorKind, Result, carry};
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, Take};
use crate::custom::Convert;
use crate::types::{HostName, Type};

/// A Rust type whose values scripts can hold, and use through [methods](crate::Engine::method),
/// [getters](crate::Engine::getter), [setters](crate::Engine::setter) and [operators](crate::Engine::operator).
/// A value is dropped once it has been collected and no [`Handle`] is left.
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

/// What a store keeps for an object.
type Held<T> = Contained<Handle<T>>;

pub fn host_name<T: HostType>() -> HostName {
    HostName { name: T::NAME, rust: any::TypeId::of::<Held<T>>() }
}

/// A value of a [`HostType`] that the host and scripts share. Clones refer to the same value: in a script they are
/// equal, and they count once towards the memory limit.
pub struct Handle<T>(Arc<Cell<T>>);

pub struct Cell<T> {
    value: RwLock<T>,
    /// As the value last said, for when it enters a script while it is borrowed mutably.
    owned_bytes: AtomicUsize,
}

impl<T: HostType> Handle<T> {
    /// Makes `value` shareable.
    pub fn new(value: T) -> Handle<T> {
        Handle(Arc::new(Cell { value: RwLock::new(value), owned_bytes: AtomicUsize::new(0) }))
    }

    /// Borrows the value. It is an error, and never a wait, if the value is borrowed mutably.
    pub fn borrow(&self) -> Result<impl Deref<Target = T>> {
        self.0.read()
    }

    /// Borrows the value mutably. It is an error, and never a wait, if the value is borrowed at all.
    pub fn borrow_mut(&self) -> Result<impl DerefMut<Target = T>> {
        self.0.write()
    }

    /// Whether two handles refer to the same value.
    pub fn ptr_eq(&self, other: &Handle<T>) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    #[inline(always)]
    pub(crate) fn cell(&self) -> &Cell<T> {
        &self.0
    }

    /// The handle that a script's object has.
    #[inline(always)]
    pub(crate) fn held_by(store: &Store, object: Typed) -> &Handle<T> {
        let held = store.host_object(object).downcast_ref::<Held<T>>();
        held.expect("a host object has the Rust type of its script type").get()
    }

    /// The bytes that count towards the memory limit.
    fn weigh(&self) -> usize {
        if let Ok(value) = self.0.read() {
            self.0.owned_bytes.store(value.owned_bytes(), Relaxed);
        }
        self.0.owned_bytes.load(Relaxed).saturating_add(size_of::<(Cell<T>, Held<T>)>())
    }
}

impl<T: HostType> Cell<T> {
    #[inline(always)]
    pub fn read(&self) -> Result<RwLockReadGuard<'_, T>> {
        granted(self.value.try_read(), T::NAME)
    }

    #[inline(always)]
    pub fn write(&self) -> Result<RwLockWriteGuard<'_, T>> {
        granted(self.value.try_write(), T::NAME)
    }
}

#[inline(always)]
fn granted<G>(attempt: TryLockResult<G>, name: &str) -> Result<G> {
    match attempt {
        Ok(guard) => Ok(guard),
        // The panic has been reported, and the host decides whether to go on.
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(borrowed(name)),
    }
}

#[cold]
fn borrowed(name: &str) -> Error {
    Error::new(ErrorKind::Runtime, &format!("this {name} is already borrowed"))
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
        let copy = Handle::<T>::held_by(boundary.store, value).0.read().map_err(carry)?.clone();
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
                let (address, bytes) = (Arc::as_ptr(&handle.0) as usize, handle.weigh());
                Ok(boundary.store.host_object_for(ty, address, bytes, || Box::new(Held::new(handle)))?)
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
        Ok(Handle::held_by(boundary.store, value).clone())
    }
}
