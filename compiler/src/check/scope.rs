//! What a name means.

use std::rc::Rc;
use std::sync::Arc;

use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use crate::calculus::VarId;
use crate::environment::{Definition, Environment, Host, Table};
use crate::syntax::{Name, Rules, Statement};

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Variable {
        variable: VarId,
        assignable: bool,
        /// A Bool variable that says whether `variable` has its value yet, where that is in doubt.
        ready: Option<VarId>,
    },
    /// A function that is generic, is a method or has defaults.
    Generic(super::generic::GenericId),
    /// A variable of the host or of an earlier program.
    Shared(Definition),
    /// A generic variant has its own type parameters as its arguments.
    Constructor { ty: TypeId, case: u16 },
    /// Its number among the modules that are checked.
    Module(usize),
    /// Something whose error is already reported.
    Invalid,
}

impl Meaning {
    pub fn fixed(variable: VarId) -> Meaning {
        Meaning::Variable { variable, assignable: false, ready: None }
    }
}

/// The names of one file, or of one definition of the library.
pub struct Namespace<'a> {
    pub rules: Rc<Rules>,
    pub scope: Scope<'a>,
    /// Those that it declares itself, and the type parameters. A generic type is a scheme.
    pub types: HashMap<&'a str, TypeId>,
    /// How many type parameters are in scope.
    pub parameters: u16,
    /// The functions without `rec` whose bodies are being checked, outermost first.
    pub unfinished: Vec<&'a str>,
    /// For each block that is being checked, outermost first: its statements after the current one.
    pub upcoming: Vec<&'a [Statement<'a>]>,
    /// The uses of predefined names, in the order in which they were checked.
    pub predefined_uses: Vec<Name<'a>>,
    pub in_library: bool,
}

impl Namespace<'_> {
    pub fn new(rules: Rc<Rules>) -> Self {
        Namespace {
            rules,
            scope: Scope::default(),
            types: HashMap::new(),
            parameters: 0,
            unfinished: Vec::new(),
            upcoming: Vec::new(),
            predefined_uses: Vec::new(),
            in_library: false,
        }
    }

    /// The names that a file starts with.
    pub fn of_file(rules: Rc<Rules>, environment: &Environment) -> Self {
        let mut names = Namespace::new(rules);
        names.scope.host = Some(environment.host.clone());
        names
    }

    pub fn named_type(&self, name: &str) -> Option<TypeId> {
        self.types.get(name).or_else(|| self.scope.outer().find_map(|table| table.types.get(name))).copied()
    }

    pub fn type_names(&self) -> impl Iterator<Item = &str> {
        self.types.keys().copied().chain(self.scope.outer().flat_map(|table| table.types.keys().map(|name| &**name)))
    }

    /// Whether a name that the prelude or the library has would be seen here.
    pub fn sees_predefined(&self, name: &str) -> bool {
        !self.rules.prelude.is_empty() && (self.in_library || !is_private(name)) && self.scope.get(name).is_none()
    }
}

pub fn is_private(name: &str) -> bool {
    name.starts_with('_')
}

/// Whether it is the name of a method or of a shorter version of a function, which no source can write.
pub fn is_internal(name: &str) -> bool {
    name.starts_with(' ')
}

/// Whether a member of a type is a method with all its parameters, and no shorter version or default of a field.
pub fn is_method(member: &str) -> bool {
    !is_internal(member) && !member.ends_with('=')
}

/// The names of the type and of the method, if this is the internal name of one.
pub fn method_in_key(key: &str) -> Option<(&str, &str)> {
    key.strip_prefix(' ')?.split_once('.').filter(|(_, member)| is_method(member))
}

#[derive(Default)]
pub struct Scope<'a> {
    current: HashMap<&'a str, Meaning>,
    /// Each name that was bound, with what it meant before.
    shadowed: Vec<(&'a str, Option<Meaning>)>,
    /// What earlier programs defined, under the names that are bound here.
    pub earlier: Option<Arc<Table>>,
    /// The host's names, under those.
    pub host: Option<Arc<Host>>,
}

impl<'a> Scope<'a> {
    pub fn get(&self, name: &str) -> Option<Meaning> {
        self.current.get(name).or_else(|| self.outer().find_map(|table| table.values.get(name))).copied()
    }

    fn outer(&self) -> impl Iterator<Item = &Table> {
        self.earlier.as_deref().into_iter().chain(self.host.as_deref().map(|host| &host.names))
    }

    /// Every name in scope. One that hides another of the environment comes twice.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Meaning)> {
        let outer = self.outer().flat_map(|table| table.values.keys().map(|name| &**name));
        let outer = outer.filter_map(|name| Some((name, self.get(name)?)));
        self.current.iter().map(|(&name, &meaning)| (name, meaning)).chain(outer).filter(|(name, _)| !is_internal(name))
    }

    /// The names that are bound here, in order, each with its latest meaning. One that is bound twice comes twice.
    pub fn own(&self) -> impl Iterator<Item = (&'a str, Meaning)> {
        self.shadowed.iter().map(|&(name, _)| (name, self.current[name]))
    }

    pub fn bind(&mut self, name: &'a str, meaning: Meaning) {
        self.shadowed.push((name, self.current.insert(name, meaning)));
    }

    pub fn mark(&self) -> usize {
        self.shadowed.len()
    }

    /// Forgets what was bound since `mark`.
    pub fn leave(&mut self, mark: usize) {
        for (name, earlier) in self.shadowed.drain(mark..).rev() {
            match earlier {
                Some(meaning) => self.current.insert(name, meaning),
                None => self.current.remove(name),
            };
        }
    }
}
