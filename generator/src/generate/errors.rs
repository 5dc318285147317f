//! Raising and catching errors.

use super::{Exits, Generator};
use crate::tree::{Tree, form, text};
use crate::types::Head;

/// Starts the line of output on which a handler writes the label that was blamed.
pub const CAUGHT_BLAME: &str = "caught blame ";

/// Defines `report`, which shows as much of an error as the engines must agree on.
pub(super) const REPORT: &str =
    "let report(e : Error) = print(if e.kind = \"blame\" then \"caught blame \" + e.label else e.message)";

impl Generator<'_> {
    /// The handler shows all that the engines must agree on, which a blame's message and any position are not.
    pub(super) fn try_catch(&mut self) -> Tree {
        let body = self.with_exits(Exits { in_try: true, ..self.exits.clone() }, Self::effects);
        let error = self.name('e');
        let mut handler = vec![form(
            "print(if $.kind = \"blame\" then \"caught blame \" + $.label else string(($.kind, $.message, $.value)))",
            std::array::from_fn::<_, 5, _>(|_| error.clone()),
        )];
        if self.choices.chance(30) {
            handler.push(self.effects());
        }
        let body = if self.choices.chance(35) { self.selective_try(body) } else { body };
        form("try $ catch $ => $ end", [body, error, Tree::Block(handler)])
    }

    /// A `try` whose pattern may not fit, so that the error goes on. No pattern fits blame, whose label must be shown.
    fn selective_try(&mut self, body: Tree) -> Tree {
        let pattern = self.choices.pick(&[
            "{ kind = \"raised\" }",
            "{ kind = \"error\" }",
            "{ value = 0 | True | \"\" }",
            "{ value = (_, _) }",
            "{ value = { code = 1 } }",
            "{ value = { code = 2 } | { absent = _ } }",
        ]);
        form("try $ catch $ => print(\"fits\") end", [body, text(pattern)])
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
