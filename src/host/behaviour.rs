//! What the machine asks of a host type in the middle of an operation: its operators, its text and its hash.

use std::any::Any;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use gradvm_driver::{Error, ErrorKind, Result, carry, contain};
use gradvm_runtime::label::Label;
use gradvm_runtime::types::TypeId;
use gradvm_vm::{HostTypes, Store, Trap, Typed};

use super::run::{Call, Run};
use super::{Bound, Free, panicked};
use crate::boundary::Boundary;
use crate::object::{Handle, HostType};
use crate::state::State;

const EQUALS: &str = "=";

type Show = fn(&Store, Typed, &mut dyn fmt::Write) -> Result<fmt::Result>;
type Digest = fn(&Store, Typed, &mut dyn Hasher) -> Result<()>;

/// Of one type.
#[derive(Clone, Default)]
pub struct Behaviour {
    /// Those whose operands are all of this type, by their symbols and their numbers of operands.
    operators: Vec<(Box<str>, usize, Arc<dyn Operator>)>,
    show: Option<Show>,
    hash: Option<Digest>,
}

impl Behaviour {
    fn operator(&self, symbol: &str, arity: usize) -> Option<&Arc<dyn Operator>> {
        self.operators.iter().find(|it| &*it.0 == symbol && it.1 == arity).map(|it| &it.2)
    }

    pub(super) fn add_operator(&mut self, symbol: &str, arity: usize, operator: Arc<dyn Operator>) {
        self.operators.push((symbol.into(), arity, operator));
    }

    pub(super) fn has_equality(&self) -> bool {
        self.operator(EQUALS, 2).is_some()
    }

    pub(super) fn add_equality(&mut self, operator: Arc<dyn Operator>) {
        self.add_operator(EQUALS, 2, operator);
    }

    pub(super) fn add_display<T: HostType + Display>(&mut self) {
        self.show =
            Some(|store, value, text| Ok(write!(text, "{}", *Handle::<T>::held_by(store, value).cell().read()?)));
    }

    pub(super) fn add_hash<T: HostType + Hash>(&mut self) {
        self.hash = Some(|store, value, mut hasher| {
            Handle::<T>::held_by(store, value).cell().read().map(|it| it.hash(&mut hasher))
        });
    }

    fn of(store: &Store, value: Typed) -> Option<&Behaviour> {
        State::of(store).api.behaviour(Any::type_id(store.host_object(value)))
    }
}

/// A closure that takes no context, and so can run where nothing may be collected.
pub trait Operator: Send + Sync {
    fn apply(&self, store: &mut Store, operands: &Operands) -> Result<Typed, Trap>;
}

pub struct Operands<'a>(&'a [Typed], TypeId);

impl Call for Operands<'_> {
    fn argument(&self, index: usize) -> Typed {
        self.0[index]
    }

    fn result_type(&self) -> TypeId {
        self.1
    }
}

impl<F: Run<Form>, Form> Operator for Bound<F, (Free, Form)> {
    fn apply(&self, store: &mut Store, operands: &Operands) -> Result<Typed, Trap> {
        // Host objects and Bools cross without a cast, so the label is never used.
        contain(|| self.0.run_for_script(&mut Boundary::new(store, Label(0)), operands)).unwrap_or_else(panicked)
    }
}

/// Answers from the store's API.
pub struct Behaviours;

impl HostTypes for Behaviours {
    fn operate(
        &self,
        store: &mut Store,
        symbol: &str,
        operands: &[Typed],
        result: TypeId,
    ) -> Result<Option<Typed>, Trap> {
        let operator = Behaviour::of(store, operands[0]).and_then(|it| it.operator(symbol, operands.len())).cloned();
        operator.map(|operator| operator.apply(store, &Operands(operands, result))).transpose()
    }

    fn write(&self, store: &Store, value: Typed, text: &mut dyn fmt::Write) -> Result<Option<fmt::Result>, Trap> {
        let show = Behaviour::of(store, value).and_then(|it| it.show);
        show.map(|show| contained(|| show(store, value, text))).transpose()
    }

    fn hash(&self, store: &Store, value: Typed, hasher: &mut dyn Hasher) -> Result<bool, Trap> {
        match Behaviour::of(store, value) {
            Some(&Behaviour { hash: Some(hash), .. }) => contained(|| hash(store, value, hasher)).map(|()| true),
            Some(behaviour) if behaviour.has_equality() => {
                let name = store.tables.types.kind_name(value.ty());
                let message = format!("a map key cannot be or hold a {name}, which has an equality but no hash");
                Err(carry(Error::new(ErrorKind::Runtime, &message)))
            }
            _ => Ok(false),
        }
    }
}

fn contained<T>(action: impl FnOnce() -> Result<T>) -> Result<T, Trap> {
    contain(action).map_or_else(panicked, |outcome| outcome.map_err(carry))
}
