//! References and boxes, which convert as what they point to does.

use std::rc::Rc;
use std::sync::Arc;

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, GiveRef, Take};
use crate::function::{Function, Pass};
use crate::object::{Handle, HostType};
use crate::types::Type;
use crate::value::Value;

/// Implements the conversions of `&T` and `Box<T>` for one `T`, given its generics and its `where` predicates. They
/// cannot be written for every `T`, since another crate may make either a [`HostType`].
#[doc(hidden)]
#[macro_export]
macro_rules! __pointers_to {
    ([$($generics:tt)*] $rust:ty, [$($bounds:tt)*]) => {
        const _: () = {
            use $crate::__private as __gradvm;

            $crate::__pointers_to!(@shared [$($generics)*] &$rust, $rust, [$($bounds)*]);
            $crate::__pointers_to!(@shared [$($generics)*] ::std::boxed::Box<$rust>, $rust, [$($bounds)*]);

            impl<$($generics)*> __gradvm::Give for &$rust where $rust: __gradvm::GiveRef, $($bounds)* {
                #[inline(always)]
                fn give(self, boundary: &mut __gradvm::Boundary, ty: __gradvm::TypeId) -> __gradvm::Outcome {
                    <$rust as __gradvm::GiveRef>::give_ref(self, boundary, ty)
                }
            }

            impl<$($generics)*> __gradvm::Give for ::std::boxed::Box<$rust> where $rust: __gradvm::Give, $($bounds)* {
                #[inline]
                fn give(self, boundary: &mut __gradvm::Boundary, ty: __gradvm::TypeId) -> __gradvm::Outcome {
                    <$rust as __gradvm::Give>::give(*self, boundary, ty)
                }
            }

            impl<$($generics)*> __gradvm::Take for ::std::boxed::Box<$rust> where for<'any> $rust: __gradvm::Take, $($bounds)* {
                #[inline]
                fn take(boundary: &mut __gradvm::Boundary, value: __gradvm::Typed) -> __gradvm::Outcome<Self> {
                    __gradvm::boxed::<$rust, _>(boundary, value)
                }
            }
        };
    };
    (@shared [$($generics:tt)*] $pointer:ty, $rust:ty, [$($bounds:tt)*]) => {
        impl<$($generics)*> __gradvm::Describe for $pointer where $rust: __gradvm::Describe, $($bounds)* {
            const FIXED: ::std::option::Option<__gradvm::TypeId> = <$rust as __gradvm::Describe>::FIXED;
            const HAS_SCRIPT_DATA: bool = <$rust as __gradvm::Describe>::HAS_SCRIPT_DATA;
            const IS_SCRIPT_OPTION: bool = <$rust as __gradvm::Describe>::IS_SCRIPT_OPTION;

            #[inline]
            fn describe() -> __gradvm::Type {
                <$rust as __gradvm::Describe>::describe()
            }
        }

        impl<$($generics)*> __gradvm::GiveRef for $pointer where $rust: __gradvm::GiveRef, $($bounds)* {
            #[inline(always)]
            fn give_ref(&self, boundary: &mut __gradvm::Boundary, ty: __gradvm::TypeId) -> __gradvm::Outcome {
                <$rust as __gradvm::GiveRef>::give_ref(self, boundary, ty)
            }
        }
    };
}

pub fn boxed<T: Take, P: From<T>>(boundary: &mut Boundary, value: Typed) -> Result<P, Trap> {
    boundary.charge(0, size_of::<T>())?;
    T::take(boundary, value).map(P::from)
}

macro_rules! counted {
    ($($pointer:ident)*) => {$(
        impl<T: Describe> Describe for $pointer<T> {
            const FIXED: Option<TypeId> = T::FIXED;
            const HAS_SCRIPT_DATA: bool = T::HAS_SCRIPT_DATA;
            const IS_SCRIPT_OPTION: bool = T::IS_SCRIPT_OPTION;

            fn describe() -> Type {
                T::describe()
            }
        }

        impl<T: GiveRef> Give for $pointer<T> {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                T::give_ref(&self, boundary, ty)
            }
        }

        impl<T: GiveRef> GiveRef for $pointer<T> {
            fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                T::give_ref(self, boundary, ty)
            }
        }

        impl<T: Take> Take for $pointer<T> {
            fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
                boxed::<T, _>(boundary, value)
            }
        }
    )*};
}

counted!(Rc Arc);

macro_rules! handles {
    ($([$($generics:tt)*] $rust:ty;)*) => {$(
        impl<$($generics)*> GiveRef for $rust {
            fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                <&$rust>::give(self, boundary, ty)
            }
        }
    )*};
}

handles! {
    [] Value;
    [T: HostType] Handle<T>;
    [A: Pass, R: Take] Function<A, R>;
}
