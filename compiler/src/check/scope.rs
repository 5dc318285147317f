//! What a name means.

use std::rc::Rc;

use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use crate::calculus::VarId;
use crate::syntax::Rules;

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Variable {
        variable: VarId,
        assignable: bool,
        /// A Bool variable that says whether `variable` has its value yet, where that is in doubt.
        ready: Option<VarId>,
    },
    Constructor {
        ty: TypeId,
        case: u16,
    },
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

/// The names of one file, or of one copy of a library function.
pub struct Namespace<'a> {
    pub rules: Rc<Rules>,
    pub scope: Scope<'a>,
    pub types: HashMap<&'a str, TypeId>,
    /// The functions without `rec` whose bodies are being checked, outermost first.
    pub unfinished: Vec<&'a str>,
    pub in_library: bool,
}

impl Namespace<'_> {
    pub fn new(rules: Rc<Rules>) -> Self {
        Namespace { rules, scope: Scope::default(), types: HashMap::new(), unfinished: Vec::new(), in_library: false }
    }

    /// Whether a name that the prelude or the library has would be seen here.
    pub fn sees_predefined(&self, name: &str) -> bool {
        !self.rules.prelude.is_empty() && (self.in_library || !is_private(name)) && self.scope.get(name).is_none()
    }
}

pub fn is_private(name: &str) -> bool {
    name.starts_with('_')
}

#[derive(Default)]
pub struct Scope<'a> {
    current: HashMap<&'a str, Meaning>,
    /// Each name that was bound, with what it meant before.
    shadowed: Vec<(&'a str, Option<Meaning>)>,
}

impl<'a> Scope<'a> {
    pub fn get(&self, name: &str) -> Option<Meaning> {
        self.current.get(name).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'a str, Meaning)> {
        self.current.iter().map(|(&name, &meaning)| (name, meaning))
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
