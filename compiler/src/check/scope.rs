//! Which variable a name means.

use hashbrown::HashMap;

use crate::calculus::VarId;

#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub variable: VarId,
    pub assignable: bool,
    /// A Bool variable that says whether `variable` has its value yet, where that is in doubt.
    pub ready: Option<VarId>,
}

impl Meaning {
    pub fn fixed(variable: VarId) -> Meaning {
        Meaning { variable, assignable: false, ready: None }
    }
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
