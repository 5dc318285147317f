//! Making and using values of recursive type.

use super::{Exits, Generator};
use crate::tree::{Tree, form};
use crate::types::{Cycle, Head, Type};

impl Generator<'_> {
    pub(super) fn cyclic(&mut self, cycle: Cycle, intent: &Type) -> Tree {
        let (element, name) = (&intent.parts()[0], self.name('r'));
        let me = || name.clone();
        match cycle {
            Cycle::Stream => self.with_exits(Exits::default(), |g| {
                let (count, counted) = (g.declare(&Head::Int.into(), false), g.annotation(&Head::Int.into()));
                let parts = [me(), count.clone(), counted, g.annotation(intent), g.expr(element), me(), count, me()];
                form("(let rec $($$)$ = ($, fun () => $($ + 1)) in $(0))", parts)
            }),
            // The body cannot see its argument, so it cannot call it for ever.
            Cycle::Knot => self.with_exits(Exits::default(), |g| {
                form("(fun ($$)$ => $)", [me(), g.annotation(intent), g.annotation(element), g.expr(element)])
            }),
            Cycle::Sink => self.scoped(|g| {
                let item = g.declare(element, false);
                let body = Tree::Block(vec![form("write($)", [item.clone()]), me()]);
                form("(let rec $($$)$ = $ in $)", [me(), item, g.annotation(element), g.annotation(intent), body, me()])
            }),
            // A ref must hold something before the cycle exists, so its storage is for Dyns.
            Cycle::Ring => Tree::Block(vec![
                form("let $ = ref((() : Dyn))", [me()]),
                form("set($, ($, ($$)))", [me(), self.expr(element), me(), self.annotation(intent)]),
                me(),
            ]),
            Cycle::Trail => (0..self.choices.within(1..=3)).fold(form("()", []), |rest, _| {
                form("($, ($ : $))", [self.expr(element), rest, self.written(&intent.optional())])
            }),
            Cycle::Graph => {
                let (edges, list) = (self.name('r'), Type::new(Head::Array, [intent.clone()]));
                Tree::Block(vec![
                    form("let $$ = []", [edges.clone(), self.annotation(&list)]),
                    form(
                        "let $$ = { a = $, b = $ }",
                        [me(), self.annotation(intent), self.expr(element), edges.clone()],
                    ),
                    form("push($, $)", [edges, me()]),
                    me(),
                ])
            }
        }
    }

    /// Goes round the cycle a few times, which gives a value of the same type.
    pub(super) fn go_round(&mut self, mut value: Tree, cycle: Cycle, intent: &Type) -> Tree {
        for _ in 0..self.choices.below(4) {
            value = match cycle {
                Cycle::Stream => form("$.1()", [value]),
                Cycle::Sink => form("$($)", [value, self.expr(&intent.parts()[0])]),
                Cycle::Ring => form("get($).1", [value]),
                Cycle::Graph => form("$.b[0]", [value]),
                Cycle::Trail => form("(let t = $ in t.1 ?? t)", [value]),
                Cycle::Knot => value,
            };
            if self.choices.chance(25) {
                value = form("($$)", [value, self.annotation(intent)]);
            }
        }
        value
    }

    pub(super) fn element_of(&mut self, value: Tree, cycle: Cycle, intent: &Type) -> Tree {
        let value = self.go_round(value, cycle, intent);
        match cycle {
            Cycle::Stream | Cycle::Trail => form("$.0", [value]),
            Cycle::Ring => form("get($).0", [value]),
            Cycle::Graph => form("$.a", [value]),
            Cycle::Knot => {
                let name = self.name('r');
                form("(let $ = $ in $($))", [name.clone(), value, name.clone(), name])
            }
            Cycle::Sink => unreachable!("nothing comes out of a sink"),
        }
    }
}
