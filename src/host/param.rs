//! The types that a host function's parameters may have.

use std::borrow::Cow;
use std::sync::{RwLockReadGuard, RwLockWriteGuard};

use gradvm_driver::carry;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use super::still::Still;
use crate::boundary::Boundary;
use crate::convert::{Describe, Take};
use crate::custom::Convert;
use crate::object::{Cell, Handle, HostType};
use crate::types::Type;

/// A parameter's type, with `'static` for the lifetime of a reference. `Form` keeps the implementations apart.
///
/// An argument comes in three steps, each of which may borrow from the one before. All arguments take a step before any
/// takes the next, so that `a.add(a)` can copy `a` before it borrows it mutably.
pub trait Param<Form>: 'static {
    type Source<'c>;
    type Guard<'s>;
    /// What the closure gets.
    type Item<'a>;

    fn script_type() -> Type;

    /// Without `still`, the closure may collect.
    fn source<'c>(boundary: &mut Boundary, value: Typed, still: Option<Still<'c>>) -> Result<Self::Source<'c>, Trap>;

    fn guard<'s>(source: &'s mut Self::Source<'_>) -> Result<Self::Guard<'s>, Trap>;

    /// It is called once.
    fn item<'a>(guard: &'a mut Self::Guard<'_>) -> Self::Item<'a>;
}

pub struct Owned;
pub struct InPlace;
pub struct Copied;
pub struct Converted;
pub struct Texts;
pub struct Optional<Form>(Form);

/// Those that may be the subject of a method.
pub trait Subject<Form> {}
impl<T: HostType> Subject<InPlace> for &T {}
impl<T: HostType> Subject<InPlace> for &mut T {}
impl<T: HostType> Subject<Owned> for T {}
impl<T: HostType> Subject<Owned> for Handle<T> {}
impl<T: HostType> Subject<Copied> for &Handle<T> {}

impl<T: Take + 'static> Param<Owned> for T {
    type Source<'c> = Option<T>;
    type Guard<'s> = &'s mut Option<T>;
    type Item<'a> = T;

    fn script_type() -> Type {
        T::describe()
    }

    #[inline(always)]
    fn source(boundary: &mut Boundary, value: Typed, _: Option<Still>) -> Result<Option<T>, Trap> {
        T::take(boundary, value).map(Some)
    }

    #[inline(always)]
    fn guard<'s>(source: &'s mut Option<T>) -> Result<Self::Guard<'s>, Trap> {
        Ok(source)
    }

    #[inline(always)]
    fn item<'a>(guard: &'a mut Self::Guard<'_>) -> Self::Item<'a> {
        guard.take().expect("an argument is passed once")
    }
}

impl Param<InPlace> for &'static str {
    type Source<'c> = Cow<'c, str>;
    type Guard<'s> = &'s str;
    type Item<'a> = &'a str;

    fn script_type() -> Type {
        String::describe()
    }

    #[inline(always)]
    fn source<'c>(boundary: &mut Boundary, value: Typed, still: Option<Still<'c>>) -> Result<Cow<'c, str>, Trap> {
        match still {
            Some(still) => still.text(boundary, value).map(Cow::Borrowed),
            None => String::take(boundary, value).map(Cow::Owned),
        }
    }

    #[inline(always)]
    fn guard<'s>(source: &'s mut Cow<'_, str>) -> Result<&'s str, Trap> {
        Ok(source)
    }

    #[inline(always)]
    fn item<'a>(guard: &'a mut &str) -> &'a str {
        guard
    }
}

/// A list of texts that are borrowed from copies.
macro_rules! texts {
    ($($rust:ty, $item:ty, |$guard:ident| $get:expr;)*) => {$(
        impl Param<Texts> for $rust {
            type Source<'c> = Vec<String>;
            type Guard<'s> = Vec<&'s str>;
            type Item<'a> = $item;

            fn script_type() -> Type {
                Vec::<String>::describe()
            }

            fn source(boundary: &mut Boundary, value: Typed, _: Option<Still>) -> Result<Vec<String>, Trap> {
                Vec::take(boundary, value)
            }

            fn guard<'s>(source: &'s mut Self::Source<'_>) -> Result<Self::Guard<'s>, Trap> {
                Ok(source.iter().map(String::as_str).collect())
            }

            fn item<'a>($guard: &'a mut Self::Guard<'_>) -> Self::Item<'a> {
                $get
            }
        }
    )*};
}

texts! {
    &'static [&'static str], &'a [&'a str], |texts| texts;
    Vec<&'static str>, Vec<&'a str>, |texts| std::mem::take(texts);
}

pub enum Object<'c, T> {
    Borrowed(&'c Cell<T>),
    Held(Handle<T>),
}

macro_rules! objects {
    ($([$($mutable:tt)?] $guard:ident $borrow:ident;)*) => {$(
        impl<T: HostType> Param<InPlace> for &'static $($mutable)? T {
            type Source<'c> = Object<'c, T>;
            type Guard<'s> = $guard<'s, T>;
            type Item<'a> = &'a $($mutable)? T;

            fn script_type() -> Type {
                T::describe()
            }

            #[inline(always)]
            fn source<'c>(boundary: &mut Boundary, value: Typed, still: Option<Still<'c>>) -> Result<Self::Source<'c>, Trap> {
                match still {
                    Some(still) => Ok(Object::Borrowed(still.cell(boundary, value))),
                    // A callback may collect the script's reference.
                    None => Handle::take(boundary, value).map(Object::Held),
                }
            }

            #[inline(always)]
            fn guard<'s>(source: &'s mut Self::Source<'_>) -> Result<Self::Guard<'s>, Trap> {
                match source {
                    Object::Borrowed(cell) => cell.$borrow(),
                    Object::Held(handle) => handle.cell().$borrow(),
                }
                .map_err(carry)
            }

            #[inline(always)]
            fn item<'a>(guard: &'a mut Self::Guard<'_>) -> Self::Item<'a> {
                guard
            }
        }
    )*};
}

objects! {
    [] RwLockReadGuard read;
    [mut] RwLockWriteGuard write;
}

macro_rules! copies {
    ($($form:ident [$($generics:tt)*] $rust:ty, $copy:ty, [$($bounds:tt)*];)*) => {$(
        impl<$($generics)*> Param<$form> for &'static $rust where $($bounds)* {
            type Source<'c> = $copy;
            type Guard<'s> = &'s $rust;
            type Item<'a> = &'a $rust;

            fn script_type() -> Type {
                <$copy>::describe()
            }

            #[inline(always)]
            fn source(boundary: &mut Boundary, value: Typed, _: Option<Still>) -> Result<$copy, Trap> {
                <$copy>::take(boundary, value)
            }

            #[inline(always)]
            fn guard<'s>(source: &'s mut $copy) -> Result<Self::Guard<'s>, Trap> {
                Ok(source)
            }

            #[inline(always)]
            fn item<'a>(guard: &'a mut Self::Guard<'_>) -> Self::Item<'a> {
                guard
            }
        }
    )*};
}

// The bounds leave out host types, which are borrowed in place even if they are `Clone`.
copies! {
    Copied [T: Take] [T], Vec<T>, [];
    Copied [T: Take] T, T, [&'static T: Describe];
    Converted [T: Take + Convert] T, T, [&'static T::Script: Describe];
}

#[cfg(feature = "serde")]
copies! {
    Converted [T: serde::de::DeserializeOwned] crate::Serde<T>, crate::Serde<T>, [];
}

macro_rules! options {
    ($($inner:ty;)*) => {$(
        impl<T: ?Sized, Form> Param<Optional<Form>> for Option<$inner>
        where
            $inner: Param<Form>,
        {
            type Source<'c> = Option<<$inner as Param<Form>>::Source<'c>>;
            type Guard<'s> = Option<<$inner as Param<Form>>::Guard<'s>>;
            type Item<'a> = Option<<$inner as Param<Form>>::Item<'a>>;

            fn script_type() -> Type {
                Type::Optional(Box::new(<$inner>::script_type()))
            }

            fn source<'c>(boundary: &mut Boundary, value: Typed, still: Option<Still<'c>>) -> Result<Self::Source<'c>, Trap> {
                if boundary.store.content(value).ty() == TypeId::UNIT {
                    return Ok(None);
                }
                let ty = boundary.intern(&<$inner>::script_type())?;
                let value = boundary.cast(value, ty)?;
                <$inner>::source(boundary, value, still).map(Some)
            }

            fn guard<'s>(source: &'s mut Self::Source<'_>) -> Result<Self::Guard<'s>, Trap> {
                source.as_mut().map(<$inner>::guard).transpose()
            }

            fn item<'a>(guard: &'a mut Self::Guard<'_>) -> Self::Item<'a> {
                guard.as_mut().map(<$inner>::item)
            }
        }
    )*};
}

options! {
    &'static T;
    &'static mut T;
}
