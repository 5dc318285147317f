//! The script type of a Rust type, apart from any store.

use std::{any, fmt};

use gradvm_driver::Result;
use gradvm_runtime::types::TypeId;
use gradvm_vm::Store;

use crate::failure::misuse;
use crate::state::State;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct HostName {
    pub name: &'static str,
    pub rust: any::TypeId,
}

#[derive(Clone)]
pub enum Type {
    /// One of the types that has the same id in every store.
    Base(TypeId, &'static str),
    /// A Dyn that is `()` or holds this.
    Optional(Box<Type>),
    Tuple(Vec<Type>),
    Array(Box<Type>),
    Map(Box<[Type; 2]>),
    Function(Vec<Type>, Box<Type>),
    Host(HostName),
}

impl Type {
    pub const DYN: Type = Type::Base(TypeId::DYN, "Dyn");

    /// Its number in the store's tables, which is good until the next collection unless something there has the type.
    pub fn intern(&self, store: &mut Store) -> Result<TypeId> {
        let mut all = |parts: &[Type]| parts.iter().map(|part| part.intern(store)).collect::<Result<Vec<_>>>();
        Ok(match self {
            Type::Base(ty, _) => *ty,
            Type::Optional(_) => TypeId::DYN,
            Type::Tuple(fields) => {
                let fields = all(fields)?;
                store.tables.types.tuple(&fields)
            }
            Type::Array(element) => {
                let element = element.intern(store)?;
                store.tables.types.array(element)
            }
            Type::Map(parts) => {
                let parts = all(&**parts)?;
                store.tables.types.map(parts[0], parts[1])
            }
            Type::Function(params, result) => {
                let (params, result) = (all(params)?, result.intern(store)?);
                store.tables.types.function(&params, result)
            }
            Type::Host(host) if State::of(store).api.has_type(*host) => store.tables.types.declare_host(host.name),
            Type::Host(host) => return Err(misuse(&format!("the host type `{}` was not registered", host.name))),
        })
    }

    pub fn each_host(&self, visit: &mut dyn FnMut(HostName)) {
        match self {
            Type::Base(..) => {}
            Type::Optional(part) | Type::Array(part) => part.each_host(visit),
            Type::Tuple(parts) => parts.iter().for_each(|part| part.each_host(visit)),
            Type::Map(parts) => parts.iter().for_each(|part| part.each_host(visit)),
            Type::Function(params, result) => params.iter().chain([&**result]).for_each(|part| part.each_host(visit)),
            Type::Host(host) => visit(*host),
        }
    }
}

pub fn list(types: &[Type]) -> String {
    types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ")
}

/// As it is written in `.grad`.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Base(_, name) | Type::Host(HostName { name, .. }) => f.write_str(name),
            Type::Optional(_) => f.write_str("Dyn"),
            Type::Tuple(fields) => write!(f, "({}{})", list(fields), if fields.len() == 1 { "," } else { "" }),
            Type::Array(element) => write!(f, "Array[{element}]"),
            Type::Map(parts) => write!(f, "Map[{}]", list(&**parts)),
            Type::Function(params, result) => write!(f, "({}) -> {result}", list(params)),
        }
    }
}
