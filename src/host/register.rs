//! The engine's methods that give scripts the host's functions and types.

use std::fmt::Display;
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::Arc;

use gradvm_driver::Result;
use gradvm_runtime::types::TypeId;

use super::param::InPlace;
use super::run::Plain;
use super::turns::{InTurn, Turns};
use super::{
    Bound, Callable, Free, HostFunction, HostFunctionMut, HostGetter, HostMethod, HostOperator, HostResult, HostSetter,
    Usual, binding,
};
use crate::api::Role;
use crate::engine::Engine;
use crate::failure::misuse;
use crate::object::{HostType, host_name};
use crate::types::Type;

impl Engine {
    /// Gives scripts a function, whose script type comes from its Rust signature. It hides any library function of
    /// that name. It is an error if scripts could not write the name, or if it is registered already.
    pub fn register<Form: 'static>(&mut self, name: &str, function: impl HostFunction<Form>) -> Result<()> {
        self.add::<(Free, Form)>(Role::Function, name, function)
    }

    /// As [`Engine::register`], for a closure that changes what it has captured.
    ///
    /// Forks share the one closure. A call waits while another thread is in it, and meanwhile notices a timeout or an
    /// interrupt. It is a [`Usage`](crate::ErrorKind::Usage) error to re-enter it, as from a callback, or to wait for it
    /// if its thread waits in turn for such a closure that this thread is in. After a panic it can be called again.
    ///
    /// ```
    /// let mut engine = gradvm::Engine::new();
    /// let mut last = 0;
    /// engine.register_mut("next_id", move || {
    ///     last += 1;
    ///     last
    /// })?;
    /// assert_eq!(engine.eval::<i64>("next_id()")?, 1);
    /// assert_eq!(engine.fork().eval::<i64>("next_id()")?, 2);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn register_mut<Form: 'static>(&mut self, name: &str, function: impl HostFunctionMut<Form>) -> Result<()> {
        self.add::<(InTurn, Form)>(Role::Function, name, Turns::new(name, function))
    }

    /// Declares a host type. One that a registered function, method or getter mentions is declared already.
    pub fn register_type<T: HostType>(&mut self) -> Result<()> {
        self.api().add_type(host_name::<T>())
    }

    /// Gives a host type a method, which scripts call as `value.name(…)`. A call that conflicts with a borrow of the
    /// value, such as one from a callback of a `&mut` method, is an error.
    ///
    /// ```
    /// struct Counter(i64);
    /// impl gradvm::HostType for Counter {
    ///     const NAME: &'static str = "Counter";
    /// }
    ///
    /// let mut engine = gradvm::Engine::new();
    /// engine.register("counter", || Counter(0))?;
    /// engine.method("add", |counter: &mut Counter, n: i64| counter.0 += n)?;
    /// engine.getter("count", |counter: &Counter| counter.0)?;
    /// assert_eq!(engine.eval::<i64>("let c = counter(); c.add(2); c.count")?, 2);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn method<Form: 'static>(&mut self, name: &str, method: impl HostMethod<Form>) -> Result<()> {
        self.add::<(Free, Form)>(Role::Method, name, method)
    }

    /// Gives a host type a getter, which scripts read as `value.name`. For one that returns a borrow or takes a context,
    /// use [`Engine::getter_with`].
    pub fn getter<T: HostType, R: HostResult + 'static>(
        &mut self,
        name: &str,
        getter: impl Fn(&T) -> R + Send + Sync + 'static,
    ) -> Result<()> {
        self.add::<(Free, (Plain, (R, Usual), ((&'static T, InPlace),)))>(Role::Getter, name, getter)
    }

    /// As [`Engine::getter`], for any [method](Engine::method) without arguments: one that takes a
    /// [`Context`](crate::Context) or a `&mut T`, or that returns a borrow as `fn name(&self) -> &str` does.
    pub fn getter_with<Form: 'static>(&mut self, name: &str, getter: impl HostGetter<Form>) -> Result<()> {
        self.add::<(Free, Form)>(Role::Getter, name, getter)
    }

    /// Gives a host type a setter, which scripts call as `value.name := …`. With a getter of that name, they can also
    /// write `+=` and its like. It may take a [`Context`](crate::Context) first, and may return a `Result`.
    ///
    /// ```
    /// struct Player { x: f64 }
    /// impl gradvm::HostType for Player {
    ///     const NAME: &'static str = "Player";
    /// }
    ///
    /// let mut engine = gradvm::Engine::new();
    /// engine.register("spawn", || Player { x: 0.0 })?;
    /// engine.getter("x", |p: &Player| p.x)?;
    /// engine.setter("x", |p: &mut Player, x: f64| p.x = x)?;
    /// assert_eq!(engine.eval::<f64>("let p = spawn(); p.x := 1.0; p.x += 0.5; p.x")?, 1.5);
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn setter<Form: 'static>(&mut self, name: &str, setter: impl HostSetter<Form>) -> Result<()> {
        self.add::<(Free, Form)>(Role::Setter, name, setter)
    }

    /// Gives a host type `T` an operator. A symbol can be registered once for each list of operand types.
    ///
    /// | `symbol` | operands and result | gives |
    /// | --- | --- | --- |
    /// | `+`, `-`, `*`, `/` | `T` and a host type, Int, Float, Bool, Char or String, in either order; any result | that operator, and `+=` and its like |
    /// | `-` | `(T) -> T` | negation |
    /// | `<` | `(T, T) -> Bool` | `<`, `<=`, `>` and `>=`, also inside tuples and arrays, and so sorting |
    /// | `=` or `==` | `(T, T) -> Bool` | what [`Engine::register_eq`] does |
    ///
    /// ```
    /// #[derive(Clone, Copy, Debug, PartialEq)]
    /// struct Vec2(f64, f64);
    /// impl gradvm::HostType for Vec2 {
    ///     const NAME: &'static str = "Vec2";
    /// }
    ///
    /// let mut engine = gradvm::Engine::new();
    /// engine.register("vec2", Vec2)?;
    /// engine.operator("+", |a: &Vec2, b: &Vec2| Vec2(a.0 + b.0, a.1 + b.1))?;
    /// engine.operator("*", |a: &Vec2, k: f64| Vec2(a.0 * k, a.1 * k))?;
    /// assert_eq!(engine.eval::<Vec2>("vec2(1.0, 0.0) + vec2(0.0, 1.0) * 2.0")?, Vec2(1.0, 2.0));
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn operator<Form: 'static>(&mut self, symbol: &str, operator: impl HostOperator<Form>) -> Result<()> {
        self.add_operator::<_, Form>(symbol, operator)
    }

    fn add_operator<F: HostOperator<Form>, Form: 'static>(&mut self, symbol: &str, operator: F) -> Result<()> {
        let signature = <F as Callable<(Free, Form)>>::signature();
        let operator = Arc::new(Bound::<F, (Free, Form)>(operator, PhantomData));
        let host_of = |ty: &Type| if let Type::Host(host) = ty { Some(*host) } else { None };
        let (arity, first) = (signature.params.len(), host_of(&signature.params[0]));
        let owner = first.filter(|_| signature.params.iter().all(|param| host_of(param) == first));
        if let "=" | "==" = symbol {
            let is_test = arity == 2 && matches!(signature.result, Type::Base(TypeId::BOOL, _));
            let owner = owner.filter(|_| is_test).ok_or_else(|| {
                misuse("cannot register `=`: the operator must take two values of one host type, and give a Bool")
            })?;
            let behaviour = self.api().behaviour_mut(owner)?;
            if behaviour.has_equality() {
                return Err(misuse(&format!("`{}` has an equality already", owner.name)));
            }
            behaviour.add_equality(operator);
            return Ok(());
        }
        if let Some(compound) = signature.params.iter().find(|ty| !matches!(ty, Type::Host(_) | Type::Base(..))) {
            return Err(misuse(&format!("cannot register `{symbol}`: an operand cannot have the type `{compound}`")));
        }
        // The compiler writes out the search for the others.
        let owner = owner.filter(|_| symbol == "<" || host_of(&signature.result) == first);
        self.api().add(Role::Operator, symbol, signature, operator.clone())?;
        if let Some(owner) = owner {
            self.api().behaviour_mut(owner)?.add_operator(symbol, arity, operator);
        }
        Ok(())
    }

    /// Has a host type printed by its `Display`, also inside other values. Without this, a value prints as `<Name>`.
    pub fn register_display<T: HostType + Display>(&mut self) -> Result<()> {
        self.api().behaviour_mut(host_name::<T>())?.add_display::<T>();
        Ok(())
    }

    /// Has `=` compare a host type by its `PartialEq`, also inside other values, unless it has an equality already. Without
    /// one, a value equals only itself. With one, it can be a map key only after [`Engine::register_hash`].
    pub fn register_eq<T: HostType + PartialEq>(&mut self) -> Result<()> {
        if self.api().behaviour_mut(host_name::<T>())?.has_equality() {
            return Ok(());
        }
        self.operator::<(Plain, (bool, Usual), ((&'static T, InPlace), (&'static T, InPlace)))>("=", T::eq)
    }

    /// As [`Engine::register_eq`], and makes equal values the same map key.
    ///
    /// The map holds the value itself. If that is changed, its entry stays in the map, but no look-up may find it.
    pub fn register_hash<T: HostType + PartialEq + Hash>(&mut self) -> Result<()> {
        self.register_eq::<T>()?;
        self.api().behaviour_mut(host_name::<T>())?.add_hash::<T>();
        Ok(())
    }

    pub(crate) fn add<Form: 'static>(&mut self, role: Role, name: &str, function: impl Callable<Form>) -> Result<()> {
        let (signature, binding) = binding(function);
        self.api().add(role, name, signature, binding)
    }
}
