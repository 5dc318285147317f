//! Calls a closure on a script's arguments.
//!
//! The `Form` of a closure is a tuple: [`Plain`] or [`WithContext`], its result with that one's form, and its parameters
//! with theirs. Each implementation names the closure's type twice. As a `Fn`, with `'static` for every lifetime, it lets
//! Rust infer the form. As an [`Apply`], for all lifetimes, it is called.

use gradvm_runtime::types::TypeId;
use gradvm_vm::{HostCall, Trap, Typed};

use super::param::{Param, Subject};
use super::still::Still;
use super::{Answer, Signature};
use crate::boundary::Boundary;
use crate::context::Context;
use crate::convert::{Describe, Give, for_each_width};
use crate::state::raise;

/// The arguments, which are good until the first collection, and the type of the result.
pub trait Call {
    fn argument(&self, index: usize) -> Typed;

    fn result_type(&self) -> TypeId;
}

impl Call for HostCall<'_> {
    #[inline(always)]
    fn argument(&self, index: usize) -> Typed {
        HostCall::argument(self, index)
    }

    #[inline(always)]
    fn result_type(&self) -> TypeId {
        HostCall::result_type(self)
    }
}

pub trait Run<Form>: Send + Sync + 'static {
    fn signature() -> Signature;

    fn run_for_script(&self, boundary: &mut Boundary, call: &impl Call) -> Result<Typed, Trap>;
}

pub trait RunMut<Form>: Send + 'static {
    fn signature() -> Signature;

    fn run_for_script(&mut self, boundary: &mut Boundary, call: &impl Call) -> Result<Typed, Trap>;
}

/// A closure on arguments of particular lifetimes, from which its result may borrow.
pub trait Apply<Manner, Args, ResultForm> {
    type Output: Answer<ResultForm>;

    fn apply(&self, boundary: &mut Boundary, args: Args) -> Self::Output;
}

pub trait ApplyMut<Manner, Args, ResultForm> {
    type Output: Answer<ResultForm>;

    fn apply(&mut self, boundary: &mut Boundary, args: Args) -> Self::Output;
}

pub struct Plain;
pub struct WithContext;

#[inline(always)]
fn answer<Form>(boundary: &mut Boundary, call: &impl Call, result: impl Answer<Form>) -> Result<Typed, Trap> {
    match result.answer() {
        Ok(value) => value.give(boundary, call.result_type()),
        Err(error) => Err(raise(boundary.store, error)),
    }
}

macro_rules! closures {
    ($($param:ident $form:ident $index:tt)*) => {
        closures!(@sort Run Apply Fn [] [+ Sync] $($param $form $index)*);
        closures!(@sort RunMut ApplyMut FnMut [mut] [] $($param $form $index)*);
    };
    (@sort $run:ident $apply:ident $call:ident $mutable:tt $sync:tt $($params:tt)*) => {
        closures!(@manner $run $apply $call $mutable $sync Plain [] |call| Some(Still::during(call)), $($params)*);
        closures!(@manner $run $apply $call $mutable $sync WithContext [Context] |_call| None, $($params)*);
    };
    (
        @manner $run:ident $apply:ident $call:ident [$($mutable:tt)?] [$($sync:tt)*] $manner:ident [$($context:ident)?]
        |$given:ident| $still:expr, $($param:ident $form:ident $index:tt)*
    ) => {
        impl<Fun, R: Answer<RForm>, RForm, $($param),*> $apply<$manner, ($($param,)*), RForm> for Fun
        where
            Fun: $call($(&mut $context,)? $($param),*) -> R,
        {
            type Output = R;

            #[inline(always)]
            fn apply(&$($mutable)? self, _boundary: &mut Boundary, _args: ($($param,)*)) -> R {
                self($(&mut $context::new(_boundary.store),)? $(_args.$index),*)
            }
        }

        impl<Fun, R, RForm, $($param, $form),*> $run<($manner, (R, RForm), ($(($param, $form),)*))> for Fun
        where
            Fun: $call($(&mut $context,)? $($param),*) -> R + Send $($sync)* + 'static,
            R: Answer<RForm>,
            $($param: Param<$form>,)*
            Fun: for<'a> $apply<$manner, ($($param::Item<'a>,)*), RForm>,
        {
            fn signature() -> Signature {
                Signature { params: vec![$($param::script_type()),*], result: R::Value::describe() }
            }

            #[inline(always)]
            fn run_for_script(&$($mutable)? self, boundary: &mut Boundary, call: &impl Call) -> Result<Typed, Trap> {
                let $given = call;
                let _still: Option<Still> = $still;
                let mut _sources = ($($param::source(boundary, call.argument($index), _still)?,)*);
                let mut _guards = ($($param::guard(&mut _sources.$index)?,)*);
                let result = $apply::apply(self, boundary, ($($param::item(&mut _guards.$index),)*));
                answer(boundary, call, result)
            }
        }
    };
}

pub trait MethodForm {}
pub trait GetterForm {}
pub trait SetterForm {}
pub trait OperatorForm {}

impl<Manner, R, S: Subject<F>, F> MethodForm for (Manner, R, ((S, F),)) {}
impl<Manner, R, S: Subject<F>, F> GetterForm for (Manner, R, ((S, F),)) {}
impl<Manner, R: Answer<RF, Value = ()>, RF, S: Subject<F>, F, V> SetterForm for (Manner, (R, RF), ((S, F), V)) {}
impl<R, A> OperatorForm for (Plain, R, (A,)) {}
impl<R, A, B> OperatorForm for (Plain, R, (A, B)) {}

macro_rules! methods {
    ($($param:ident $index:tt)*) => {
        impl<Manner, R, S: Subject<SForm>, SForm, $($param),*> MethodForm for (Manner, R, ((S, SForm), $($param),*)) {}
    };
}

for_each_width!(methods);

// A method has 8 parameters after its subject.
closures!();
closures!(A AF 0);
closures!(A AF 0 B BF 1);
closures!(A AF 0 B BF 1 C CF 2);
closures!(A AF 0 B BF 1 C CF 2 D DF 3);
closures!(A AF 0 B BF 1 C CF 2 D DF 3 E EF 4);
closures!(A AF 0 B BF 1 C CF 2 D DF 3 E EF 4 F FF 5);
closures!(A AF 0 B BF 1 C CF 2 D DF 3 E EF 4 F FF 5 G GF 6);
closures!(A AF 0 B BF 1 C CF 2 D DF 3 E EF 4 F FF 5 G GF 6 H HF 7);
closures!(A AF 0 B BF 1 C CF 2 D DF 3 E EF 4 F FF 5 G GF 6 H HF 7 I IF 8);
