//! Rust's async closures as script functions.

use std::marker::PhantomData;
use std::sync::Arc;

use gradvm_driver::{Result, carry, contain};
use gradvm_runtime::label::Label;
use gradvm_vm::{HostCall, HostFn, Store, Trap, Typed};

use super::awaited::wait_for;
use crate::api::Role;
use crate::boundary::Boundary;
use crate::context::Context;
use crate::convert::{Describe, Take, for_each_width};
use crate::engine::Engine;
use crate::failure::misuse;
use crate::host::{Binding, Reply, Signature, panicked};
use crate::types::Type;

/// A closure that scripts can call, and that returns a future. This trait is sealed, and `Form` is always inferred.
///
/// The closure is `Fn + Send + Sync`. It may take a `&mut` [`Context`] first, and then takes up to 8
/// [`FromScript`](crate::FromScript) values. The future is `Send + 'static`, and gives a [`HostResult`](crate::HostResult).
#[diagnostic::on_unimplemented(
    note = "an async host function takes owned values such as `String` and `Handle<T>`, and returns a future that is `Send` and borrows nothing: clone what it needs, and write `async move`"
)]
pub trait AsyncHostFunction<Form>: Start<Form> {}
impl<Form, F: Start<Form>> AsyncHostFunction<Form> for F {}

pub trait Start<Form>: Send + Sync + 'static {
    fn signature() -> Signature;

    fn start_for_script(&self, boundary: &mut Boundary, call: &HostCall) -> Result<(), Trap>;
}

pub struct WithContext;

macro_rules! starts {
    ($($param:ident $index:tt)*) => {
        starts!(@form () [] [] $($param $index)*);
        starts!(@form WithContext [&mut Context,] [context] $($param $index)*);
    };
    (@form $form:ty [$($first:tt)*] [$($context:ident)?] $($param:ident $index:tt)*) => {
        impl<Fun, Fut, $($param: Take),*> Start<($form, Fut, ($($param,)*))> for Fun
        where
            Fun: Fn($($first)* $($param),*) -> Fut + Send + Sync + 'static,
            Fut: Future<Output: Reply + Send> + Send + 'static,
        {
            fn signature() -> Signature {
                Signature { params: vec![$($param::describe()),*], result: <Fut::Output as Reply>::Value::describe() }
            }

            #[inline(always)]
            fn start_for_script(&self, _boundary: &mut Boundary, _call: &HostCall) -> Result<(), Trap> {
                let _arguments = ($($param::take(_boundary, _call.argument($index))?,)*);
                $(let $context = &mut Context::new(_boundary.store);)?
                let future = self($($context,)? $(_arguments.$index),*);
                wait_for(_boundary.store, future);
                Ok(())
            }
        }
    };
}

starts!();
for_each_width!(starts);

struct Bound<F, Form> {
    name: String,
    function: F,
    form: PhantomData<fn() -> Form>,
}

impl<F: Start<Form>, Form: 'static> Binding for Bound<F, Form> {
    fn is_async(&self) -> bool {
        true
    }

    fn bind(self: Arc<Self>, label: Label) -> HostFn {
        Box::new(move |store, call| {
            if !store.can_wait() {
                return Err(cannot_wait(store, &self.name));
            }
            let start = || self.function.start_for_script(&mut Boundary::new(store, label), call).map(|()| Typed::UNIT);
            contain(start).unwrap_or_else(panicked)
        })
    }
}

#[cold]
fn cannot_wait(store: &Store, name: &str) -> Trap {
    let why = match store.has_running_task() {
        true => "here, since a host function has called this code back with a plain call",
        false => "under a plain call: the host must call the script with `call_async` or `start`",
    };
    carry(misuse(&format!("`{name}` is an async host function, and cannot wait {why}")))
}

impl Engine {
    /// As [`register`](Engine::register), for a function that returns a future. A script calls it like any other, and
    /// waits for the result. That needs [`call_async`](crate::Function::call_async) or a [`Task`](crate::Task): under a plain
    /// call, a top level or a host function's callback it is a [`Usage`](crate::ErrorKind::Usage) error.
    ///
    /// ```
    /// # use std::task::{Context, Poll, Waker};
    /// let mut engine = gradvm::Engine::new();
    /// engine.register_async("lookup", |key: String| async move { key.len() })?;
    /// let module = engine.load("size.grad", "let size(key : String) : Int = lookup(key) + 1")?;
    /// let size = module.function::<(&str,), i64>(&mut engine, "size")?;
    ///
    /// let call = std::pin::pin!(size.call_async(&mut engine, ("four",)));
    /// assert!(matches!(call.poll(&mut Context::from_waker(Waker::noop())), Poll::Ready(Ok(5))));
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn register_async<Form: 'static>(&mut self, name: &str, function: impl AsyncHostFunction<Form>) -> Result<()> {
        self.add_async(Role::Function, name, function)
    }

    /// As [`method`](Engine::method), for one that returns a future. It takes its value as a [`Handle`](crate::Handle), since
    /// other calls may use that while it waits.
    pub fn method_async<Form: 'static, F: AsyncHostFunction<Form>>(&mut self, name: &str, method: F) -> Result<()> {
        if !matches!(F::signature().params.first(), Some(Type::Host(_))) {
            return Err(misuse(&format!("the first parameter of the async method `{name}` must be a `Handle`")));
        }
        self.add_async(Role::Method, name, method)
    }

    fn add_async<Form: 'static, F: Start<Form>>(&mut self, role: Role, name: &str, function: F) -> Result<()> {
        let binding = Arc::new(Bound { name: name.into(), function, form: PhantomData });
        self.api().add(role, name, F::signature(), binding)?;
        self.api().has_async = true;
        Ok(())
    }
}
