//! Structs and enums that derive `ScriptType`.
//!
//! The macro gives each one a [`Derived`]. Its declaration is checked once in a process, in a table of its own, and
//! from there each store imports the type.

mod linking;
mod parameter;
mod text;
mod values;

use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use gradvm_compiler::Environment;
use gradvm_driver::Result;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::next_serial;
use gradvm_runtime::lock;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::source::Sources;
use gradvm_runtime::types::{TypeId, Types};
use gradvm_vm::Store;
use hashbrown::HashMap;

use crate::api::FILE_NAME;
use crate::context::Access;
use crate::convert::ScriptType;
use crate::engine::Engine;
use crate::failure::misuse;
use crate::state::State;
use crate::types::{HostName, Type};
pub use linking::Assumed;
pub use parameter::{Named, Parameter};
pub use text::{comment, write_types};

impl Engine {
    /// Lets scripts name `T`, and all the derived types and host types that it mentions. A type that a registered
    /// function mentions is declared already, and declaring a type again does nothing.
    ///
    /// # Errors
    /// [`Usage`](crate::ErrorKind::Usage) if one of the names is predefined, or means something else in this engine.
    pub fn declare<T: ScriptType>(&mut self) -> Result<()> {
        Arc::make_mut(&mut State::of_mut(self.script_store().0).api).add_types_of(T::describe())
    }
}

/// One struct or enum, for all its type arguments. It is known by its address.
pub struct Derived {
    pub(crate) name: &'static str,
    pub(crate) documentation: &'static str,
    parameters: &'static [&'static str],
    is_enum: bool,
    /// A struct has one.
    cases: fn() -> Vec<Case>,
    reach: OnceLock<Reach>,
    family: OnceLock<Vec<&'static Derived>>,
    serial: OnceLock<u64>,
    checked: OnceLock<Result<(Box<Types>, TypeId), String>>,
}

pub struct Case {
    pub name: &'static str,
    pub documentation: &'static str,
    pub has_names: bool,
    pub fields: Vec<Field>,
}

pub struct Field {
    pub name: &'static str,
    pub documentation: &'static str,
    pub ty: Type,
}

/// The types that a derived type leads to, itself among them.
pub struct Reach {
    pub derived: Vec<&'static Derived>,
    pub hosts: Vec<HostName>,
}

/// A derived type, or its scheme, in the tables of one store.
pub struct Imported(TypeId);

impl Trace for Imported {
    fn trace(&self, marks: &mut Marks) {
        marks.ty(self.0);
    }
}

impl PartialEq for Derived {
    fn eq(&self, other: &Derived) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Derived {
    pub const fn new(
        name: &'static str,
        documentation: &'static str,
        parameters: &'static [&'static str],
        is_enum: bool,
        cases: fn() -> Vec<Case>,
    ) -> Derived {
        Derived {
            name,
            documentation,
            parameters,
            is_enum,
            cases,
            reach: OnceLock::new(),
            family: OnceLock::new(),
            serial: OnceLock::new(),
            checked: OnceLock::new(),
        }
    }

    #[inline]
    pub fn at(&'static self, arguments: Vec<Type>) -> Type {
        Type::Derived(self, arguments.into_iter().map(Type::exact).collect())
    }

    pub(crate) fn constructors(&self) -> impl Iterator<Item = &'static str> {
        self.is_enum.then(self.cases).into_iter().flatten().map(|case| case.name)
    }

    pub(crate) fn reach(&'static self) -> &'static Reach {
        self.reach.get_or_init(|| {
            let (mut reach, mut next) = (Reach { derived: vec![self], hosts: Vec::new() }, 0);
            while let Some(derived) = reach.derived.get(next) {
                next += 1;
                for field in (derived.cases)().into_iter().flat_map(|case| case.fields) {
                    field.ty.each_named(&mut |ty| match *ty {
                        Type::Host(host) if !reach.hosts.contains(&host) => reach.hosts.push(host),
                        Type::Derived(other, _) if !reach.derived.contains(&other) => reach.derived.push(other),
                        _ => {}
                    });
                }
            }
            reach
        })
    }

    fn is_in_cycle_with(&'static self, other: &'static Derived) -> bool {
        self.reach().derived.contains(&other) && other.reach().derived.contains(&self)
    }

    /// All that it reaches. Each comes after those that it mentions, or beside those that also mention it.
    pub(crate) fn family(&'static self) -> &'static [&'static Derived] {
        self.family.get_or_init(|| {
            let mut family = self.reach().derived.clone();
            family.sort_by_cached_key(|&member| {
                let reached = &member.reach().derived;
                let cycle = reached.iter().filter(|other| other.is_in_cycle_with(member));
                (reached.len(), cycle.map(|other| other.name).min())
            });
            family
        })
    }

    /// A number that two types share if they, and all that they reach, are declared alike. As the serial of a variant,
    /// it makes that one type in every module, engine and program.
    fn serial(&'static self) -> u64 {
        static SERIALS: LazyLock<Mutex<HashMap<Vec<String>, u64>>> = LazyLock::new(Mutex::default);
        *self.serial.get_or_init(|| {
            let mut key = Vec::from_iter(self.reach().derived.iter().map(|member| member.outline()));
            key[1..].sort_unstable();
            *lock(&SERIALS).entry(key).or_insert_with(next_serial)
        })
    }

    /// An environment in which the variants among `types` keep their identity when they are declared.
    pub(crate) fn environment(types: &[&'static Derived]) -> Environment {
        let mut environment = Environment::default();
        types.iter().filter(|it| it.is_enum).for_each(|it| environment.fix_serial(it.name, it.serial()));
        environment
    }

    /// The type in a table of its own, unless the checker rejects its declaration.
    pub(crate) fn checked(&'static self) -> Result<(&'static Types, TypeId)> {
        let checked = self.checked.get_or_init(|| {
            let (family, mut text, hosts) = (self.family(), String::new(), &self.reach().hosts);
            let mut names = Vec::from_iter(family.iter().map(|it| it.name).chain(hosts.iter().map(|it| it.name)));
            names.sort_unstable();
            if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(namesakes(pair[0]));
            }
            write_types(&mut text, hosts, family, &|_| "");
            let (mut sources, mut types) = (Sources::default(), Box::<Types>::default());
            let (file, mut environment) = (sources.add(FILE_NAME, text, Dialect::Grad), Derived::environment(family));
            let problems = environment.declare(&sources, file, &mut types).err().unwrap_or_default();
            match environment.named_type(self.name) {
                Some(ty) => Ok((types, ty)),
                None => Err(problems.first().map(|problem| problem.message.clone()).unwrap_or_default()),
            }
        });
        let checked = checked.as_ref().map_err(|why| misuse(&format!("cannot declare `{}`: {why}", self.name)));
        checked.map(|(types, ty)| (&**types, *ty))
    }

    /// Its number in the store's tables, for these type arguments.
    pub(crate) fn intern(&'static self, store: &mut Store, arguments: &[TypeId]) -> Result<TypeId> {
        let known = State::of(store).derived.get(&(&raw const *self).addr()).map(|imported| imported.0);
        let (scheme, types) = (known.map_or_else(|| self.import(store), Ok)?, &mut store.tables.types);
        Ok(if arguments.is_empty() { scheme } else { types.substitute(types.open_scheme(scheme).1, 0, arguments) })
    }

    /// A record type is the same whatever it is called, so a struct need not be declared.
    #[cold]
    fn import(&'static self, store: &mut Store) -> Result<TypeId> {
        let ((types, ty), api) = (self.checked()?, &State::of(store).api);
        for &member in &self.reach().derived {
            match api.named_type(member.name) {
                Some(Type::Derived(known, _)) if known == member => {}
                Some(_) => return Err(misuse(&namesakes(member.name))),
                None if member.is_enum => {
                    let name = member.name;
                    return Err(misuse(&format!(
                        "the enum `{name}` is not declared: call `engine.declare::<{name}>()` before loading scripts"
                    )));
                }
                None => {}
            }
        }
        self.reach().hosts.iter().try_for_each(|&host| Type::Host(host).intern(store).map(drop))?;
        let imported = Arc::new(Imported(store.tables.types.import(types, ty)));
        store.pin(&imported);
        State::of_mut(store).derived.insert((&raw const *self).addr(), imported.clone());
        Ok(imported.0)
    }
}

pub fn namesakes(name: &str) -> String {
    format!("two Rust types have the script name `{name}`")
}
