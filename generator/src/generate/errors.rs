//! Raising and catching errors.

use super::{Exits, Generator};
use crate::tree::{Tree, form};
use crate::types::Head;

/// Starts the line of output on which a handler writes the label that was blamed.
pub const CAUGHT_BLAME: &str = "caught blame ";

impl Generator<'_> {
    /// The handler shows all that the engines must agree on, which a blame's message and any position are not.
    pub(super) fn attempt(&mut self) -> Tree {
        let body = self.with_exits(Exits { in_try: true, ..self.exits.clone() }, Self::effects);
        let error = self.name('e');
        let mut handler = vec![form(
            "print(if $.kind = \"blame\" then \"caught blame \" + $.label else string(($.kind, $.message, $.value)))",
            std::array::from_fn::<_, 5, _>(|_| error.clone()),
        )];
        if self.choices.chance(30) {
            handler.push(self.effects());
        }
        form("try $ catch $ => $ end", [body, error, Tree::Block(handler)])
    }

    /// Rare where nothing is known to catch it.
    pub(super) fn raise(&mut self) -> Option<Tree> {
        self.choices.chance(if self.exits.in_try { 60 } else { 3 }).then(|| {
            if self.choices.chance(25) {
                return form("raise({ message = $, code = 1 })", [self.expr(&Head::String.into())]);
            }
            form("raise($)", [self.observation()])
        })
    }
}
