//! The names that outlive one check: the host's API, and what earlier files defined at their top level.

use std::sync::{Arc, LazyLock};

use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::{TypeId, Types};
use hashbrown::HashMap;

use crate::check::{self, Meaning};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

/// What [`check_in`](crate::check_in) starts from and adds to. It belongs with one `Sources` and one `Types`.
///
/// A clone is cheap, and shares its tables until one side changes them.
#[derive(Clone)]
pub struct Environment {
    pub(crate) host: Arc<Host>,
    pub(crate) top_level: Arc<Table>,
    pub(crate) modules: Arc<Imported>,
}

impl Default for Environment {
    fn default() -> Environment {
        static EMPTY: LazyLock<Environment> =
            LazyLock::new(|| Environment { host: Arc::default(), top_level: Arc::default(), modules: Arc::default() });
        EMPTY.clone()
    }
}

/// A variable that the host and later programs can reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Definition {
    pub shared: SharedId,
    pub ty: TypeId,
    /// `ty`, unless it is a generic function. The variable then holds its copy for Dyn.
    pub scheme: TypeId,
    pub span: Span,
    /// Whether it is a `var`.
    pub assignable: bool,
    /// As in the calculus, where a member of a recursive group may also be set after it is bound.
    pub(crate) mutable: bool,
    /// Whether it decodes a type parameter, so that its copy for Dyn serves no other type.
    pub(crate) decodes: bool,
}

/// A function that the host must put in its shared variable before a program runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostFunction {
    /// `log`, or `Player.hit` for a method or a getter.
    pub name: String,
    pub ty: TypeId,
    pub shared: SharedId,
}

/// A method, a getter or a setter of a host type, or an operator whose left operand is its `owner`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostMember {
    pub owner: TypeId,
    pub is_getter: bool,
    /// It takes a value of the type `owner` first.
    pub function: Definition,
}

/// The name that a setter has among the members.
pub(crate) fn setter_key(name: &str) -> String {
    format!("{name}=")
}

fn is_word(key: &str) -> bool {
    !key.ends_with(['=', '+', '-', '*', '/', '<'])
}

/// The names at the end of a file. None of them means a variable of one program.
#[derive(Clone, Default)]
pub(crate) struct Table {
    pub values: HashMap<Box<str>, Meaning>,
    pub types: HashMap<Box<str>, TypeId>,
}

#[derive(Clone, Default)]
pub(crate) struct Host {
    pub names: Table,
    /// The members that have each name, [`setter_key`] or operator's symbol, in the order of their declarations.
    pub members: HashMap<Box<str>, Vec<HostMember>>,
    /// Of the variants that are the same type wherever they are declared.
    pub serials: HashMap<Box<str>, u64>,
}

/// The modules that have run.
#[derive(Clone, Default)]
pub(crate) struct Imported {
    pub tables: Vec<Arc<Table>>,
    pub by_identity: HashMap<String, usize>,
    /// The path and the number of each that the host supplied as it is.
    pub shared: Vec<(String, usize)>,
}

impl Environment {
    /// Adds a file of declarations, and gives its functions in the order of the file. After an error nothing is added.
    pub fn declare(
        &mut self,
        sources: &Sources,
        file: FileId,
        types: &mut Types,
    ) -> Result<Vec<HostFunction>, Vec<Diagnostic>> {
        let (host, functions) = check::declarations(self, sources, file, types, None)?;
        self.host = Arc::new(host);
        Ok(functions)
    }

    /// Makes the variant that is later [declared](Self::declare) under this name the same type as all others that have
    /// this serial. They must be declared alike.
    pub fn fix_serial(&mut self, name: &str, serial: u64) {
        Arc::make_mut(&mut self.host).serials.insert(name.into(), serial);
    }

    /// Gives this environment the host's names that `other` has.
    pub fn take_host_of(&mut self, other: &Environment) {
        self.host = other.host.clone();
    }

    /// The variable or the host function that a name means.
    pub fn lookup(&self, name: &str) -> Option<Definition> {
        self.find(name).filter(|_| !check::is_internal(name))
    }

    /// The method that `Type.name` means.
    pub fn method(&self, name: &str) -> Option<Definition> {
        let key = format!(" {name}");
        check::method_in_key(&key).and(self.find(&key))
    }

    /// The version of a function that takes `count` arguments, and has defaults for the rest.
    pub fn with_defaults(&self, name: &str, count: usize) -> Option<Definition> {
        let whole = self.lookup(name)?;
        self.find(&format!(" {name} {count}")).filter(|shorter| shorter.span == whole.span)
    }

    /// The variables that a later program can use at the top level, by name or as methods and defaults.
    pub fn variables(&self) -> impl Iterator<Item = SharedId> {
        self.top_level
            .values
            .values()
            .filter_map(|it| if let Meaning::Shared(it) = it { Some(it.shared) } else { None })
    }

    fn find(&self, name: &str) -> Option<Definition> {
        match self.top_level.values.get(name).or_else(|| self.host.names.values.get(name))? {
            &Meaning::Shared(definition) => Some(definition),
            _ => None,
        }
    }

    /// The declared type that a name means.
    pub fn named_type(&self, name: &str) -> Option<TypeId> {
        self.top_level.types.get(name).or_else(|| self.host.names.types.get(name)).copied()
    }

    /// All that [`lookup`](Self::lookup) finds, in no particular order.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, Definition)> {
        let visible = self.host.names.values.iter().filter(|&(name, _)| !self.top_level.values.contains_key(name));
        self.top_level.values.iter().chain(visible).filter_map(|(name, meaning)| match *meaning {
            Meaning::Shared(definition) if !check::is_internal(name) => Some((&**name, definition)),
            _ => None,
        })
    }

    /// The methods and getters of a host type, in no particular order.
    pub fn members(&self, owner: TypeId) -> impl Iterator<Item = (&str, HostMember)> {
        self.all_members().filter(move |(_, member)| member.owner == owner)
    }

    pub(crate) fn all_members(&self) -> impl Iterator<Item = (&str, HostMember)> {
        let named = self.host.members.iter().filter(|(name, _)| is_word(name));
        named.flat_map(|(name, all)| all.iter().map(|&member| (&**name, member)))
    }

    /// The setters of a host type by the names that they assign, in no particular order.
    pub(crate) fn setters(&self, owner: TypeId) -> impl Iterator<Item = (&str, HostMember)> {
        self.all_setters().filter(move |(_, setter)| setter.owner == owner)
    }

    pub(crate) fn all_setters(&self) -> impl Iterator<Item = (&str, HostMember)> {
        let named = self.host.members.iter().filter_map(|(key, all)| Some((key.strip_suffix('=')?, all)));
        named.flat_map(|(name, all)| all.iter().map(move |&setter| (name, setter)))
    }

    pub fn member(&self, owner: TypeId, name: &str) -> Option<HostMember> {
        self.members_named(name).iter().find(|member| member.owner == owner).copied()
    }

    pub(crate) fn members_named(&self, name: &str) -> &[HostMember] {
        self.host.members.get(name).map_or(&[], Vec::as_slice)
    }
}
