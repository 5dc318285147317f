//! Script values that the host holds on to.

use std::fmt;
use std::sync::{Arc, LazyLock};

use gradvm_driver::{Receive, Result, carry};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::inspect;
use gradvm_runtime::label::{Label, ScopeId, Span};
use gradvm_runtime::source::SourceFile;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{KeptError, Root, Store, Trap, Typed};

use crate::api::FILE_NAME;
use crate::boundary::Boundary;
use crate::compile::host_label;
use crate::context::{Access, AsContext};
use crate::convert::{Describe, FromScript, Give, IntoScript, Take};
use crate::failure::{misuse, placed, wrong_engine};
use crate::function::ignoring_result;
use crate::state::enter;
use crate::types::Type;
use crate::waiting::Task;

/// Keeps a value alive, and the label of the cast through which the host got it.
#[derive(Clone)]
pub struct Kept(Root);

impl Kept {
    pub fn new(boundary: &mut Boundary, value: Typed) -> Kept {
        Kept(boundary.store.keep(value, boundary.label))
    }

    #[inline(always)]
    pub fn root(&self) -> &Root {
        &self.0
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
        let mut value = self.value(boundary)?;
        // A function whose result the host ignores has a type of its own, which may not be consistent with `ty`.
        if value.ty() != ty {
            value = boundary.cast(value, TypeId::DYN)?;
        }
        boundary.cast(value, ty)
    }
}

/// Any script value, as a `Dyn`. It keeps the value alive.
///
/// Passed to any module of its engine, it is the same value and no copy. It cannot go to another engine.
#[derive(Clone)]
pub struct Value(Kept);

impl Value {
    /// Converts a Rust value. A cast of the result has the label `host:value`.
    pub fn new<T: IntoScript>(engine: &mut impl AsContext, value: T) -> Result<Value> {
        // The label is made inside, since entering may collect.
        enter(engine.script_store().0, Label::ANY, |boundary| {
            boundary.label = label_at(boundary.store, "value", None);
            let ty = boundary.intern(&T::describe())?;
            let value = value.give(boundary, ty)?;
            take_any(boundary, value)
        })
    }

    /// Casts the value to `T`. A [`Function`](crate::Function) ignores any result if its own is `()`.
    pub fn get<T: FromScript>(&self, engine: &mut impl AsContext) -> Result<T> {
        self.0.enter(engine.script_store().0, |boundary, value| {
            let wanted = boundary.intern(&T::describe())?;
            let wanted = ignoring_result(boundary.store, value, wanted);
            let value = boundary.cast(value, wanted)?;
            T::take(boundary, value)
        })
    }

    /// Calls the function that this holds. Each argument is cast to its parameter's type, and the result to `R`; `()`
    /// discards any result.
    ///
    /// ```
    /// use gradvm::{Engine, Value};
    ///
    /// let mut engine = Engine::new();
    /// let function = engine.eval::<Value>("fun (text : String, count : Int) => repeat(text, count)")?;
    /// let arguments = [Value::new(&mut engine, "ab")?, Value::new(&mut engine, 2)?];
    /// assert_eq!(function.call::<String>(&mut engine, &arguments)?, "abab");
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    ///
    /// # Errors
    /// Besides those of the call, [`Usage`](crate::ErrorKind::Usage) if this is no function, or takes another number of
    /// arguments.
    pub fn call<R: FromScript>(&self, engine: &mut impl AsContext, arguments: &[Value]) -> Result<R> {
        self.0
            .enter(engine.script_store().0, |boundary, function| call_with_values(boundary, function, None, arguments))
    }

    /// As [`call`](Value::call), for a call that can wait: see [`Function::start`](crate::Function::start).
    pub fn start<R: FromScript>(&self, engine: &mut impl AsContext, arguments: &[Value]) -> Result<Task<R>> {
        self.0.enter(engine.script_store().0, |boundary, function| {
            let (function, arguments) = prepare_call(boundary, function, None, arguments)?;
            Task::new(boundary, function, &arguments, take_result)
        })
    }

    /// As [`call`](Value::call), and waits as [`Function::call_async`](crate::Function::call_async) does.
    pub async fn call_async<R: FromScript>(&self, engine: &mut crate::Engine, arguments: &[Value]) -> Result<R> {
        self.start(engine, arguments)?.finish(engine).await
    }

    /// The value as `print` writes it, which runs any methods `to_string`.
    pub fn show(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.script_store().0, |boundary, value| {
            match boundary.store.text_by_method(value, boundary.label)? {
                Some(text) => Ok(text),
                None => inspect::show(boundary.store, &value),
            }
        })
    }

    /// The name of the value's outermost type constructor, such as `Int`, `Array` or that of a host type.
    pub fn type_name(&self, engine: &mut impl AsContext) -> Result<String> {
        self.0.enter(engine.script_store().0, |boundary, value| {
            Ok(boundary.store.tables.types.kind_name(boundary.store.content(value).ty()).into())
        })
    }
}

/// Calls any value, which errors know by `name`.
pub fn call_with_values<R: FromScript>(
    boundary: &mut Boundary,
    function: Typed,
    name: Option<&str>,
    arguments: &[Value],
) -> Result<R, Trap> {
    let (function, arguments) = prepare_call(boundary, function, name, arguments)?;
    // The call may collect, and nothing else need have the label and the type of the result.
    let kept = Kept::new(boundary, function);
    let result =
        boundary.store.call(function, &arguments).map_err(|trap| placed(boundary.store, kept.0.label(), trap))?;
    take_result(boundary, result)
}

/// The function in a value, and the arguments at its parameters' types.
fn prepare_call(
    boundary: &mut Boundary,
    function: Typed,
    name: Option<&str>,
    arguments: &[Value],
) -> Result<(Typed, Vec<Typed>), Trap> {
    let (function, types) = (boundary.store.content(function), &boundary.store.tables.types);
    let refusal = |why: String| {
        let subject = name.map_or("the value".into(), |name| format!("`{name}`"));
        carry(misuse(&format!("{subject} {why}")))
    };
    let Some((params, _)) = types.signature(function.ty()) else {
        return Err(refusal(format!("is no function, but has the type {}", types.kind_name(function.ty()))));
    };
    if params.len() != arguments.len() {
        let (wanted, given) = (params.len(), arguments.len());
        return Err(refusal(format!(
            "takes {wanted} argument{}, but is given {given}",
            if wanted == 1 { "" } else { "s" }
        )));
    }
    let arguments = arguments.iter().enumerate().map(|(index, argument)| {
        let param = boundary.store.tables.types.parts(function.ty())[index];
        argument.0.give(boundary, param)
    });
    Ok((function, arguments.collect::<Result<_, Trap>>()?))
}

fn take_result<R: FromScript>(boundary: &mut Boundary, result: Typed) -> Result<R, Trap> {
    take_any(boundary, if R::FIXED == Some(TypeId::UNIT) { Typed::UNIT } else { result })
}

/// As [`Boundary::take`], for a value whose type need not be consistent with `T`.
fn take_any<T: FromScript>(boundary: &mut Boundary, value: Typed) -> Result<T, Trap> {
    let value = if T::FIXED == Some(value.ty()) { value } else { boundary.cast(value, TypeId::DYN)? };
    boundary.take(value)
}

macro_rules! receivers {
    ($($engine:ty),*) => {$(
        impl<T: FromScript> Receive<T> for $engine {
            fn raised(&mut self, error: &KeptError) -> Result<T> {
                enter(self.script_store().0, Label::ANY, |boundary| {
                    let value = boundary.store.raised_by(error).ok_or_else(|| carry(wrong_engine()))?;
                    boundary.label = label_at(boundary.store, "raised", error.place());
                    boundary.take(value)
                })
            }
        }
    )*};
}

receivers!(crate::Engine, crate::Context<'_>);

/// The label `host:NAME`, for a value that may have no place in any script.
fn label_at(store: &mut Store, name: &str, place: Option<Span>) -> Label {
    const TEXT: &str = "a value of the host";
    static NOWHERE: LazyLock<Arc<SourceFile>> =
        LazyLock::new(|| SourceFile::new(FILE_NAME.into(), TEXT.into(), Dialect::Grad, ScopeId::default()));
    let nowhere = || Span { file: store.tables.sources.adopt(&NOWHERE), start: 0, end: TEXT.len() as u32 };
    let span = place.unwrap_or_else(nowhere);
    host_label(&mut store.tables, name, span)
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
