//! Rust closures as script functions.

use std::marker::PhantomData;
use std::sync::Arc;

use gradvm_driver::{Error, ErrorKind, Result, carry, contain};
use gradvm_runtime::label::Label;
use gradvm_vm::{HostCall, HostFn, Trap, Typed};

use crate::boundary::Boundary;
use crate::context::Context;
use crate::convert::{Describe, Give, Take, for_each_width};
use crate::object::{Handle, HostType, Object, read, write};
use crate::state::raise;
use crate::types::Type;

/// A closure that scripts can call. This trait is sealed, and `Form` is always inferred.
///
/// The closure is `Fn + Send + Sync`. It may take a `&mut` [`Context`] first, then takes up to 8
/// [`FromScript`](crate::FromScript) values, and returns a [`HostResult`]. Its parameters need type annotations.
#[diagnostic::on_unimplemented(
    note = "a host function is `Fn + Send + Sync`, takes owned values such as `String` and `Handle<T>`, and annotates its parameters"
)]
pub trait HostFunction<Form>: Callable<(Free, Form)> {}
impl<Form, F: Callable<(Free, Form)>> HostFunction<Form> for F {}

/// As a [`HostFunction`], with a `&T` or a `&mut T` of a [`HostType`] after the optional context. This trait is sealed.
#[diagnostic::on_unimplemented(
    note = "a method takes an optional `&mut Context`, then `&T` or `&mut T`, then owned values"
)]
pub trait HostMethod<Form>: Callable<(Member, Form)> {}
impl<Form, F: Callable<(Member, Form)>> HostMethod<Form> for F {}

/// What a host function returns: an [`IntoScript`](crate::IntoScript) value, or a `Result` of one whose error
/// [`Error::host`] takes. A script can catch the error. This trait is sealed.
pub trait HostResult: Reply {}
impl<T: Reply> HostResult for T {}

pub trait Reply {
    type Value: Give;

    fn reply(self) -> Result<Self::Value>;
}

impl<T: Give> Reply for T {
    type Value = T;

    #[inline(always)]
    fn reply(self) -> Result<T> {
        Ok(self)
    }
}

impl<T: Give, E: Into<Box<dyn std::error::Error + Send + Sync>>> Reply for Result<T, E> {
    type Value = T;

    #[inline(always)]
    fn reply(self) -> Result<T> {
        self.map_err(Error::host)
    }
}

pub struct Signature {
    pub params: Vec<Type>,
    pub result: Type,
}

pub trait Callable<Form>: Send + Sync + 'static {
    fn signature() -> Signature;

    fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap>;
}

/// A registered closure, of which each store makes a function of its own.
pub trait Binding: Send + Sync {
    fn is_async(&self) -> bool {
        false
    }

    fn bind(self: Arc<Self>, label: Label) -> HostFn;
}

struct Bound<F, Form>(F, PhantomData<fn() -> Form>);

impl<F: Callable<Form>, Form: 'static> Binding for Bound<F, Form> {
    fn bind(self: Arc<Self>, label: Label) -> HostFn {
        // No panic may get into the store.
        Box::new(move |store, call| {
            contain(|| self.0.invoke(&mut Boundary::new(store, label), call)).unwrap_or_else(panicked)
        })
    }
}

pub fn binding<F: Callable<Form>, Form: 'static>(function: F) -> (Signature, Arc<dyn Binding>) {
    (F::signature(), Arc::new(Bound(function, PhantomData)))
}

#[cold]
pub fn panicked(message: String) -> Result<Typed, Trap> {
    Err(carry(Error::new(ErrorKind::Panic, &format!("a host function panicked: {message}"))))
}

#[inline(always)]
fn answer<R: Reply>(boundary: &mut Boundary, call: &HostCall, result: Result<R>) -> Result<Typed, Trap> {
    match result.and_then(R::reply) {
        Ok(value) => value.give(boundary, call.result_type()),
        Err(error) => Err(raise(boundary.store, error)),
    }
}

// These keep the implementations for the forms of closure apart.
pub struct Free;
pub struct Member;
pub struct Plain;
pub struct WithContext;
pub struct Shared;
pub struct Exclusive;

macro_rules! callables {
    ($($param:ident $index:tt)*) => {
        impl<Fun, R: Reply, $($param: Take),*> Callable<(Free, (Plain, R, ($($param,)*)))> for Fun
        where
            Fun: Fn($($param),*) -> R + Send + Sync + 'static,
        {
            fn signature() -> Signature {
                Signature { params: vec![$($param::describe()),*], result: R::Value::describe() }
            }

            #[inline(always)]
            fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
                let result = self($($param::take(boundary, call.argument($index))?),*);
                answer(boundary, call, Ok(result))
            }
        }

        impl<Fun, R: Reply, $($param: Take),*> Callable<(Free, (WithContext, R, ($($param,)*)))> for Fun
        where
            Fun: Fn(&mut Context, $($param),*) -> R + Send + Sync + 'static,
        {
            fn signature() -> Signature {
                Signature { params: vec![$($param::describe()),*], result: R::Value::describe() }
            }

            #[inline(always)]
            fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
                let _arguments = ($($param::take(boundary, call.argument($index))?,)*);
                let result = self(&mut Context::new(boundary.store), $(_arguments.$index),*);
                answer(boundary, call, Ok(result))
            }
        }

        methods!(Shared read [] $($param $index)*);
        methods!(Exclusive write [mut] $($param $index)*);
    };
}

macro_rules! methods {
    ($access:ident $borrow:ident [$($mutable:tt)?] $($param:ident $index:tt)*) => {
        impl<Fun, T: HostType, R: Reply, $($param: Take),*> Callable<(Member, (Plain, $access, T, R, ($($param,)*)))> for Fun
        where
            Fun: Fn(&$($mutable)? T, $($param),*) -> R + Send + Sync + 'static,
        {
            fn signature() -> Signature {
                Signature { params: vec![T::describe(), $($param::describe()),*], result: R::Value::describe() }
            }

            #[inline(always)]
            fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
                let _arguments = ($($param::take(boundary, call.argument($index + 1))?,)*);
                let receiver = $borrow(Object::of(boundary, call.argument(0)).cell::<T>());
                let result = receiver.map(|$($mutable)? receiver| self(&$($mutable)? receiver, $(_arguments.$index),*));
                answer(boundary, call, result)
            }
        }

        impl<Fun, T: HostType, R: Reply, $($param: Take),*> Callable<(Member, (WithContext, $access, T, R, ($($param,)*)))> for Fun
        where
            Fun: Fn(&mut Context, &$($mutable)? T, $($param),*) -> R + Send + Sync + 'static,
        {
            fn signature() -> Signature {
                Signature { params: vec![T::describe(), $($param::describe()),*], result: R::Value::describe() }
            }

            #[inline(always)]
            fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
                // A callback may collect the script's reference to the receiver.
                let handle = Handle::<T>::take(boundary, call.argument(0))?;
                let _arguments = ($($param::take(boundary, call.argument($index + 1))?,)*);
                let context = &mut Context::new(boundary.store);
                let result = $borrow(handle.cell()).map(|$($mutable)? receiver| self(context, &$($mutable)? receiver, $(_arguments.$index),*));
                answer(boundary, call, result)
            }
        }
    };
}

callables!();
for_each_width!(callables);
