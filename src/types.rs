//! The script type of a Rust type, apart from any store.

use std::{any, fmt};

use gradvm_driver::Result;
use gradvm_runtime::types::TypeId;
use gradvm_vm::Store;

use crate::derived::Derived;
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
    /// A `T?`.
    Exact(Box<Type>),
    Tuple(Vec<Type>),
    Array(Box<Type>),
    Map(Box<[Type; 2]>),
    Function(Vec<Type>, Box<Type>),
    Host(HostName),
    /// With its type arguments.
    Derived(&'static Derived, Vec<Type>),
    /// A type parameter, in the fields of a derived type.
    Parameter(String),
}

impl Type {
    pub const DYN: Type = Type::Base(TypeId::DYN, "Dyn");

    /// Its number in the store's tables, which is good until the next collection unless something there has the type.
    pub fn intern(&self, store: &mut Store) -> Result<TypeId> {
        let mut all = |parts: &[Type]| parts.iter().map(|part| part.intern(store)).collect::<Result<Vec<_>>>();
        Ok(match self {
            Type::Base(ty, _) => *ty,
            Type::Optional(_) | Type::Parameter(_) => TypeId::DYN,
            Type::Exact(part) => {
                let part = part.intern(store)?;
                store.tables.types.optional(part)
            }
            Type::Derived(derived, arguments) => {
                let arguments = all(arguments)?;
                derived.intern(store, &arguments)?
            }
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

    /// The type as it is within a derived one, where each `Option<T>` is a `T?`.
    pub(crate) fn exact(self) -> Type {
        let all = |parts: Vec<Type>| parts.into_iter().map(Type::exact).collect();
        match self {
            Type::Optional(part) => match part.exact() {
                optional @ Type::Exact(_) => optional,
                part => Type::Exact(Box::new(part)),
            },
            Type::Tuple(fields) => Type::Tuple(all(fields)),
            Type::Array(element) => Type::Array(Box::new(element.exact())),
            Type::Map(parts) => Type::Map(Box::new(parts.map(Type::exact))),
            Type::Function(params, result) => Type::Function(all(params), Box::new(result.exact())),
            Type::Base(..) | Type::Exact(_) | Type::Host(_) | Type::Derived(..) | Type::Parameter(_) => self,
        }
    }

    /// Visits this type and each that is written in it.
    pub(crate) fn each_mut(&mut self, visit: &mut dyn FnMut(&mut Type)) {
        visit(self);
        match self {
            Type::Base(..) | Type::Host(_) | Type::Parameter(_) => {}
            Type::Optional(part) | Type::Exact(part) | Type::Array(part) => part.each_mut(visit),
            Type::Tuple(parts) | Type::Derived(_, parts) => parts.iter_mut().for_each(|part| part.each_mut(visit)),
            Type::Map(parts) => parts.iter_mut().for_each(|part| part.each_mut(visit)),
            Type::Function(params, result) => {
                params.iter_mut().chain([&mut **result]).for_each(|it| it.each_mut(visit))
            }
        }
    }

    /// Visits each host type and derived type that is written in this one.
    pub(crate) fn each_named(&self, visit: &mut dyn FnMut(&Type)) {
        match self {
            Type::Base(..) | Type::Parameter(_) => {}
            Type::Optional(part) | Type::Exact(part) | Type::Array(part) => part.each_named(visit),
            Type::Tuple(parts) => parts.iter().for_each(|part| part.each_named(visit)),
            Type::Map(parts) => parts.iter().for_each(|part| part.each_named(visit)),
            Type::Function(params, result) => params.iter().chain([&**result]).for_each(|part| part.each_named(visit)),
            Type::Host(_) => visit(self),
            Type::Derived(_, arguments) => {
                arguments.iter().for_each(|argument| argument.each_named(visit));
                visit(self);
            }
        }
    }

    /// Visits each host type that this one leads to.
    pub fn each_host(&self, visit: &mut dyn FnMut(HostName)) {
        self.each_named(&mut |ty| match *ty {
            Type::Host(host) => visit(host),
            Type::Derived(derived, _) => derived.reach().hosts.iter().for_each(|&host| visit(host)),
            _ => {}
        });
    }
}

/// Types that need declarations, in an order in which they can have them.
#[derive(Default)]
pub struct NamedTypes {
    pub hosts: Vec<HostName>,
    pub derived: Vec<&'static Derived>,
}

impl NamedTypes {
    /// All that `types` lead to.
    pub fn behind(types: &[Type]) -> NamedTypes {
        let NamedTypes { mut hosts, mut derived } = NamedTypes::default();
        for ty in types {
            ty.each_host(&mut |host| hosts.extend((!hosts.contains(&host)).then_some(host)));
            ty.each_named(&mut |ty| {
                if let Type::Derived(root, _) = *ty {
                    let new = root.family().iter().filter(|member| !derived.contains(*member));
                    derived.extend(Vec::from_iter(new));
                }
            });
        }
        NamedTypes { hosts, derived }
    }

    pub fn has(&self, name: &str) -> bool {
        self.hosts.iter().any(|host| host.name == name) || self.derived.iter().any(|derived| derived.name == name)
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
            Type::Parameter(name) => f.write_str(name),
            Type::Optional(_) => f.write_str("Dyn"),
            Type::Exact(part) if matches!(**part, Type::Function(..)) => write!(f, "({part})?"),
            Type::Exact(part) => write!(f, "{part}?"),
            Type::Derived(derived, arguments) if arguments.is_empty() => f.write_str(derived.name),
            Type::Derived(derived, arguments) => write!(f, "{}[{}]", derived.name, list(arguments)),
            Type::Tuple(fields) => write!(f, "({}{})", list(fields), if fields.len() == 1 { "," } else { "" }),
            Type::Array(element) => write!(f, "Array[{element}]"),
            Type::Map(parts) => write!(f, "Map[{}]", list(&**parts)),
            Type::Function(params, result) => write!(f, "({}) -> {result}", list(params)),
        }
    }
}
