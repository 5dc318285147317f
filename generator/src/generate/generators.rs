//! Generators in random expressions.

use super::{Exits, Generator};
use crate::tree::{Tree, form};
use crate::types::{Head, Type};

/// The letter of the variables that hold a `give`.
const GIVE: char = 'y';

impl Generator<'_> {
    /// Its `give` is a variable like any other, so it is also cast, passed on and called from functions.
    pub(super) fn generator(&mut self, element: &Type) -> Tree {
        let (intent, result) = (Type::new(Head::Function, [element.clone(), Head::Unit.into()]), self.scalar_intent());
        let types = if self.choices.chance(25) { form("[$]", [self.written(element)]) } else { form("", []) };
        self.with_exits(Exits { result: Some(result.clone()), ..Exits::default() }, |g| {
            let (give, annotation, mut body) = (g.name(GIVE), g.annotation(&intent), Vec::new());
            g.bind(give.clone(), &intent, false);
            for _ in 0..g.choices.weighted(&[(6, 2), (3, 1), (2, 3), (1, 0)]) {
                g.statements(30, &mut body);
                body.push(g.group(|g| g.call(give.clone(), &intent)));
            }
            body.push(g.leaf(&result));
            form("generator$(fun ($$) => $)", [types, give, annotation, Tree::Block(body)])
        })
    }

    pub(super) fn give(&mut self) -> Option<Tree> {
        let give = self.variable(|variable| matches!(variable.name, Tree::Name(GIVE, _)))?;
        Some(self.call(give.name, &give.intent))
    }

    pub(super) fn next_of(&mut self, generator: Tree, element: &Type) -> Tree {
        let next = form(self.choices.weighted(&[(8, "next($)"), (1, "(next : Dyn)($)")]), [generator]);
        if element.optional() == *element { next } else { self.unwrapped(next, &element.optional()) }
    }
}
