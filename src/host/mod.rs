//! Rust closures as script functions.

mod behaviour;
mod param;
mod register;
mod run;
#[allow(unsafe_code)]
mod still;
mod turns;

use std::error::Error as StdError;
use std::marker::PhantomData;
use std::sync::Arc;

use gradvm_driver::{Error, ErrorKind, Result, carry, contain};
use gradvm_runtime::label::Label;
use gradvm_vm::{HostCall, HostFn, Trap, Typed};

pub use behaviour::{Behaviour, Behaviours};
use run::{GetterForm, MethodForm, OperatorForm, Run, RunMut, SetterForm};

use crate::boundary::Boundary;
use crate::convert::Give;
use crate::object::HostType;
use crate::types::Type;

/// A closure or a function that scripts can call. This trait is sealed, and `Form` is always inferred.
///
/// It is `Fn + Send + Sync`, and a closure's parameters need type annotations. It may take a `&mut`
/// [`Context`](crate::Context) first, and then up to 9 of these in any order:
///
/// | parameter | gets |
/// | --- | --- |
/// | a [`FromScript`](crate::FromScript) type, such as `i64`, `String` or a [`HostType`] that is `Clone` | a copy or a handle |
/// | `&T` or `&mut T` of a [`HostType`] | the value itself; a conflicting borrow is an error |
/// | `&str` | the script's own text, or a copy if the function takes a context |
/// | `&[T]`, `&[&str]`, `Vec<&str>`, or `&T` of another `FromScript` type | a copy |
/// | an `Option` of any of those references | `None` for `()` |
///
/// It returns a [`HostResult`], which may borrow from the parameters. It may also return a `Result` with a
/// `Box<dyn Error>`, or a `&T` of a host type that is `Clone`, which gives the script a copy.
#[diagnostic::on_unimplemented(
    message = "this cannot be a host function",
    note = "a host function is `Fn + Send + Sync + 'static` and annotates its parameters; `register_mut` takes a `FnMut`",
    note = "it takes an optional `&mut Context`, then `FromScript` values, `&str`, `&[T]`, `&T`, or `&mut T` of a host type",
    note = "it returns an `IntoScript` value, or a `Result` of one; `register_async` takes one that returns a future"
)]
pub trait HostFunction<Form>: Run<Form> {}
#[diagnostic::do_not_recommend]
impl<Form, F: Run<Form>> HostFunction<Form> for F {}

/// As a [`HostFunction`], but `FnMut + Send`. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "this cannot be a host function",
    note = "`register_mut` takes a `FnMut + Send + 'static` that annotates its parameters, as `HostFunction` lists them"
)]
pub trait HostFunctionMut<Form>: RunMut<Form> {}
#[diagnostic::do_not_recommend]
impl<Form, F: RunMut<Form>> HostFunctionMut<Form> for F {}

macro_rules! members {
    ($($(#[$about:meta])* $name:ident: $form:ident, $message:literal, $note:literal;)*) => {$(
        $(#[$about])*
        #[diagnostic::on_unimplemented(message = $message, note = $note, note = "it is a `HostFunction` in all else")]
        pub trait $name<Form>: Run<Form> {}
        #[diagnostic::do_not_recommend]
        impl<Form: $form, F: Run<Form>> $name<Form> for F {}
    )*};
}

members! {
    /// A [`HostFunction`] that takes its subject first, after any context: a `&T`, a `&mut T`, a `T` or a
    /// [`Handle<T>`](crate::Handle) of a [`HostType`]. This trait is sealed.
    HostMethod: MethodForm, "this cannot be a method",
        "a method takes an optional `&mut Context`, then `&T` or `&mut T` of a host type, then its arguments";
    /// A [`HostMethod`] that takes nothing after its subject. This trait is sealed.
    HostGetter: GetterForm, "this cannot be a getter",
        "a getter takes an optional `&mut Context`, then `&T` or `&mut T` of a host type, and nothing more";
    /// A [`HostMethod`] that takes one value after its subject, and returns `()` or a `Result` of it. This trait is sealed.
    HostSetter: SetterForm, "this cannot be a setter",
        "a setter takes an optional `&mut Context`, then `&mut T` of a host type and one value, and returns `()` or a `Result` of it";
    /// A [`HostFunction`] of one or two operands that takes no context. This trait is sealed.
    HostOperator: OperatorForm, "this cannot be an operator",
        "an operator takes one or two operands, and no `Context`";
}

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

impl<T: Give, E: Into<Box<dyn StdError + Send + Sync>>> Reply for Result<T, E> {
    type Value = T;

    #[inline(always)]
    fn reply(self) -> Result<T> {
        self.map_err(Error::host)
    }
}

/// A [`Reply`], or a result that Rust does not let be one. `Form` keeps these apart.
pub trait Answer<Form> {
    type Value: Give;

    fn answer(self) -> Result<Self::Value>;
}

pub struct Usual;
pub struct Unusual;

impl<R: Reply> Answer<Usual> for R {
    type Value = R::Value;

    #[inline(always)]
    fn answer(self) -> Result<R::Value> {
        self.reply()
    }
}

impl<T: Give> Answer<Unusual> for Result<T, Box<dyn StdError>> {
    type Value = T;

    /// An error that is not `Send` leaves only its message.
    fn answer(self) -> Result<T> {
        self.map_err(|error| error.downcast::<Error>().map_or_else(|other| Error::host(other.to_string()), |own| *own))
    }
}

impl<T: HostType + Clone> Answer<Unusual> for &T {
    type Value = T;

    fn answer(self) -> Result<T> {
        Ok(self.clone())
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

/// Keeps a closure that is called as it is apart from other [`Callable`]s.
pub struct Free;

impl<F: Run<Form>, Form> Callable<(Free, Form)> for F {
    fn signature() -> Signature {
        <F as Run<Form>>::signature()
    }

    #[inline(always)]
    fn invoke(&self, boundary: &mut Boundary, call: &HostCall) -> Result<Typed, Trap> {
        self.run_for_script(boundary, call)
    }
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
pub fn panicked<T>(message: String) -> Result<T, Trap> {
    Err(carry(Error::new(ErrorKind::Panic, &format!("a host function panicked: {message}"))))
}
