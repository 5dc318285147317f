//! Script functions at Rust types.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;

use gradvm_driver::Result;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::context::AsContext;
use crate::convert::{Describe, FromScript, Give, Take, for_each_width};
use crate::failure::placed;
use crate::fitting;
use crate::types::Type;
use crate::value::Kept;

/// The arguments of a [`Function`]: a tuple of up to 8 [`IntoScript`](crate::IntoScript) values. This trait is sealed.
#[diagnostic::on_unimplemented(note = "arguments are always a tuple: `()`, `(a,)`, `(a, b)`")]
pub trait Arguments: Pass {}
impl<T: Pass> Arguments for T {}

pub trait Pass {
    type ScriptValues: AsRef<[Typed]> + AsMut<[Typed]>;
    /// For each argument, [`Describe::HAS_SCRIPT_DATA`].
    const HAS_SCRIPT_DATA: &[bool];

    fn params() -> Vec<Type>;

    fn pass(self, boundary: &mut Boundary, function: TypeId) -> Result<Self::ScriptValues, Trap>;
}

macro_rules! arguments {
    ($($param:ident $index:tt)*) => {
        impl<$($param: Give),*> Pass for ($($param,)*) {
            type ScriptValues = [Typed; <[usize]>::len(&[$($index),*])];
            const HAS_SCRIPT_DATA: &[bool] = &[$($param::HAS_SCRIPT_DATA),*];

            fn params() -> Vec<Type> {
                vec![$($param::describe()),*]
            }

            #[inline(always)]
            fn pass(self, _boundary: &mut Boundary, _function: TypeId) -> Result<Self::ScriptValues, Trap> {
                Ok([$(_boundary.give_part(self.$index, _function, $index)?),*])
            }
        }
    };
}

arguments!();
for_each_width!(arguments);

/// A script function that takes the tuple `A` and returns `R`. It keeps the function alive, with all that it uses.
///
/// One comes from [`Module::function`](crate::Module::function), or as an argument of a host function. It has been cast
/// to its type, so a function that breaks the type is blamed and the host gets an error.
// Covariance in `A` lets a stored `Function<(&'static str,), R>` take a string of any lifetime.
pub struct Function<A, R>(Kept, PhantomData<fn() -> (A, R)>);

/// A bit for each `true`.
const fn bits(flags: &[bool]) -> u8 {
    match flags {
        [] => 0,
        [first, rest @ ..] => *first as u8 | bits(rest) << 1,
    }
}

/// `wanted`, but with the function's own result type if the host takes `()`. Nothing then casts the result.
pub fn ignoring_result(store: &mut Store, function: Typed, wanted: TypeId) -> TypeId {
    let Some((params, TypeId::UNIT)) = store.tables.types.signature(wanted) else { return wanted };
    let Some((_, result)) = store.tables.types.signature(store.content(function).ty()) else { return wanted };
    let params = params.to_vec();
    store.tables.types.function(&params, result)
}

impl<A: Arguments, R: FromScript> Function<A, R> {
    /// Calls the function. In a host function, pass the [`Context`](crate::Context) for the engine.
    #[inline]
    pub fn call(&self, engine: &mut impl AsContext, arguments: A) -> Result<R> {
        self.with_arguments(engine, arguments, |boundary, function, arguments| {
            let result = boundary.store.call(function, arguments);
            let result = result.map_err(|trap| placed(boundary.store, self.0.root().label(), trap))?;
            // A reload during the call may have freed the label. Only a type with parts, or a Dyn, can need one.
            if const { matches!(R::FIXED, None | Some(TypeId::DYN)) } {
                boundary.label = self.0.root().label();
            }
            R::take(boundary, result)
        })
    }

    /// Enters the engine, and gives `action` the function and its arguments as script values.
    #[inline(always)]
    pub(crate) fn with_arguments<T>(
        &self,
        engine: &mut impl AsContext,
        arguments: A,
        action: impl FnOnce(&mut Boundary, Typed, &[Typed]) -> Result<T, Trap>,
    ) -> Result<T> {
        self.0.enter(engine.script_store().0, |boundary, function| {
            let mut arguments = arguments.pass(boundary, function.ty())?;
            // The note has a bit for each parameter where the script wants structs or variants.
            let to_fit = if const { bits(A::HAS_SCRIPT_DATA) == 0 } {
                0
            } else {
                self.0.root().note() & const { bits(A::HAS_SCRIPT_DATA) }
            };
            if to_fit != 0 {
                fitting::fit_arguments(boundary, function, to_fit, arguments.as_mut())?;
            }
            action(boundary, function, arguments.as_ref())
        })
    }

    /// Calls the function, and lends `state` to the host functions that it calls: see
    /// [`Context::state`](crate::Context::state).
    #[inline]
    pub fn call_with<S: Any>(&self, engine: &mut impl AsContext, state: &mut S, arguments: A) -> Result<R> {
        crate::Context::new(engine.script_store().0).lend(state, |context| self.call(context, arguments))
    }
}

impl<A, R> Clone for Function<A, R> {
    fn clone(&self) -> Self {
        Function(self.0.clone(), PhantomData)
    }
}

impl<A: Arguments, R: FromScript> fmt::Debug for Function<A, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Function({})", Self::describe())
    }
}

macro_rules! functions {
    ($($rust:ty),*) => {$(
        impl<A: Pass, R: Take> Describe for $rust {
            fn describe() -> Type {
                Type::Function(A::params(), Box::new(R::describe()))
            }
        }

        impl<A: Pass, R: Take> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                self.0.give(boundary, ty)
            }
        }
    )*};
}

functions!(Function<A, R>, &Function<A, R>);

impl<A: Pass, R: Take> Take for Function<A, R> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        let kept = Kept::new(boundary, value);
        kept.root().set_note(fitting::arguments_to_fit(boundary.store, value, A::HAS_SCRIPT_DATA));
        Ok(Function(kept, PhantomData))
    }
}
