//! Making, reading and writing values that have parts.

use super::{Exits, Generator};
use crate::tree::{Tree, commas, form, text};
use crate::types::{Cycle, FIELDS, Head, Type};

impl Generator<'_> {
    /// A value whose intent is Dyn. It can be passed on, compared and printed. It is closed so that it cannot grow.
    pub(super) fn anything(&mut self) -> Tree {
        let intent =
            if self.depth > 0 && self.choices.chance(30) { self.compound_intent(1) } else { self.scalar_intent() };
        form("($ : Dyn)", [self.nested(|g| g.closed(&intent))])
    }

    /// A tuple or a record. A record's fields are written in any rotation, which is the order of their effects.
    pub(super) fn assemble(&mut self, intent: &Type, fields: Vec<Tree>) -> Tree {
        if intent.head == Head::Tuple {
            return form(if fields.len() == 1 { "($,)" } else { "($)" }, [commas(fields)]);
        }
        let mut named: Vec<_> =
            FIELDS.iter().zip(fields).map(|(name, field)| form("$ = $", [text(name), field])).collect();
        named.rotate_left(self.choices.below(intent.parts().len()));
        form("{ $ }", [commas(named)])
    }

    pub(super) fn update(&mut self, intent: &Type) -> Tree {
        let index = self.choices.below(intent.parts().len());
        form("{ $ with $ = $ }", [self.expr(intent), text(FIELDS[index]), self.expr(&intent.parts()[index])])
    }

    pub(super) fn array(&mut self, element: &Type) -> Tree {
        let length = self.choices.weighted(&[(30, 2), (10, 3), (2, 1), (1, 0)]);
        if self.choices.chance(50) {
            return form("[$]", [commas((0..length).map(|_| self.expr(element)).collect())]);
        }
        form("array($, $)", [text(length), self.expr(element)])
    }

    /// Nearly always within bounds.
    pub(super) fn index(&mut self) -> Tree {
        match self.choices.weighted(&[(30, 0), (10, 1), (1, 2)]) {
            0 => text(self.choices.below(2)),
            1 => form("bit_and($, 1)", [self.expr(&Head::Int.into())]),
            _ => self.expr(&Head::Int.into()),
        }
    }

    /// Calls, indexes or reads a variable until that gives the `goal`.
    pub(super) fn use_variable(&mut self, goal: &Type) -> Option<Tree> {
        let variable = self.variable(|variable| variable.intent.leads_to(goal))?;
        let (mut value, mut intent) = (variable.name, &variable.intent);
        while intent != goal {
            let ways: Vec<usize> = intent.outputs().filter(|&index| intent.parts()[index].leads_to(goal)).collect();
            let index = self.choices.pick(&ways);
            (value, intent) = (self.take_part(value, intent, index), &intent.parts()[index]);
        }
        Some(value)
    }

    pub(super) fn use_new_value(&mut self, goal: &Type) -> Tree {
        let (intent, index) = self.intent_around(goal, 2);
        let value = if self.choices.chance(40) { self.cast_chain(&intent) } else { self.expr(&intent) };
        self.take_part(value, &intent, index)
    }

    /// Uses a variable until something comes out that is worth printing.
    pub(super) fn observation(&mut self) -> Tree {
        let variable = self.variable(|variable| !variable.intent.parts().is_empty());
        let Some(variable) = variable.filter(|_| !self.choices.chance(25)) else {
            let intent = self.intent(1);
            return self.expr(&intent);
        };
        let (mut value, mut intent) = (variable.name, &variable.intent);
        while !intent.parts().is_empty() && self.choices.chance(if intent.mentions(Head::Function) { 90 } else { 50 }) {
            if intent.head == Head::Cyclic(Cycle::Sink) {
                return self.go_round(value, Cycle::Sink, intent);
            }
            let index = intent.outputs().start + self.choices.below(intent.outputs().len());
            (value, intent) = (self.take_part(value, intent, index), &intent.parts()[index]);
        }
        value
    }

    /// Assigns a `var`, or writes to storage.
    pub(super) fn write(&mut self) -> Option<Tree> {
        let is_storage =
            |intent: &Type| intent.head.is_storage() || matches!(intent.head, Head::Cyclic(Cycle::Ring | Cycle::Graph));
        let variable = self.variable(|variable| variable.assignable || is_storage(&variable.intent))?;
        let (name, intent) = (variable.name, &variable.intent);
        if variable.assignable && !(is_storage(intent) && self.choices.chance(50)) {
            return Some(self.assignment(name, intent));
        }
        Some(self.write_to(name, intent))
    }

    pub(super) fn assignment(&mut self, place: Tree, intent: &Type) -> Tree {
        let operators = if self.has_data() { self.arithmetic_of(intent) } else { Vec::new() };
        let operator =
            if !operators.is_empty() && self.choices.chance(35) { self.choices.pick(&operators) } else { ":" };
        form("($ $= $)", [place, text(operator), self.stored(intent)])
    }

    /// A run of changes to one array, map or struct under casts, and then what it holds.
    pub(super) fn churn(&mut self) -> Tree {
        let intent = match self.choices.below(3) {
            1 => self.map_intent(),
            2 if let Some(declared) = self.declared_intent(2).filter(|it| it.head.is_storage()) => declared,
            _ => Type::new(Head::Array, [self.intent(1)]),
        };
        let (name, value) = (self.name('s'), self.cast_chain(&intent));
        let mut statements = vec![form("let $ = $", [name.clone(), value])];
        for _ in 0..self.choices.within(1..=6) {
            statements.push(self.group(|g| match intent.head == Head::Map && g.choices.chance(25) {
                true => g.change_while_looping(&name, &intent),
                false => g.write_to(name.clone(), &intent),
            }));
        }
        statements.push(form("print($)", [name]));
        Tree::Block(statements)
    }

    /// A loop over a map that changes the map, and must still see the entries as they were.
    fn change_while_looping(&mut self, map: &Tree, intent: &Type) -> Tree {
        self.with_exits(Exits { in_loop: true, ..self.exits.clone() }, |g| {
            let [key, value] = [0, 1].map(|part| g.declare(&intent.parts()[part], false));
            let mut body = vec![form("write(($, $))", [key.clone(), value.clone()])];
            for _ in 0..g.choices.within(1..=3) {
                body.push(g.group(|g| match g.choices.below(6) {
                    1 => form("remove($, $)", [map.clone(), key.clone()]),
                    2 => form("if $ then break", [g.expr(&Head::Bool.into())]),
                    _ => g.write_to(map.clone(), intent),
                }));
            }
            form("for ($, $) in $ $", [key, value, map.clone(), Tree::Block(body)])
        })
    }

    fn write_to(&mut self, name: Tree, intent: &Type) -> Tree {
        let view = self.choices.chance(30).then(|| Tree::Annotation(intent.loosened(50, self.choices)));
        let storage = view.into_iter().fold(name, |name, view| form("($ : $)", [name, view]));
        if let Head::Struct(_) = intent.head {
            return self.write_field(storage, intent);
        }
        let part = &intent.parts()[intent.parts().len() - 1];
        match (intent.head, self.choices.below(4)) {
            (Head::Ref, _) => form("set($, $)", [storage, self.stored(part)]),
            (Head::Cyclic(Cycle::Ring), _) => form("set($, ($, $))", [storage, self.stored(part), self.stored(intent)]),
            (Head::Cyclic(_), _) => form("($.b[0] := $)", [storage, self.stored(intent)]),
            (Head::Map, 3) => form("write(remove($, $))", [storage, self.any_key(intent)]),
            (Head::Map, 2) => {
                let place = form("$[$]", [storage, self.likely_key(intent)]);
                self.assignment(place, part)
            }
            (Head::Map, _) => form("($[$] := $)", [storage, self.any_key(intent), self.stored(part)]),
            // The bound ends a loop over the array that it grows.
            (_, 2) => {
                let add = match self.choices.chance(40) {
                    true => form("insert($, $, $)", [storage.clone(), self.place_in(&storage, 0), self.stored(part)]),
                    false => form("push($, $)", [storage.clone(), self.stored(part)]),
                };
                form("(if length($) < 6 then $)", [storage, add])
            }
            (_, 3) => {
                let least = text(self.choices.weighted(&[(6, 1), (4, 2), (1, -1)]));
                let take = match self.choices.chance(40) {
                    true => form("remove_at($, $)", [storage.clone(), self.place_in(&storage, 1)]),
                    false => form("pop($)", [storage.clone()]),
                };
                form("(if length($) > $ then write($))", [storage, least, take])
            }
            _ => {
                let place = form("$[$]", [storage, self.index()]);
                self.assignment(place, part)
            }
        }
    }

    /// The start of an array, its middle, the index that is `short` of its length, or rarely any.
    fn place_in(&mut self, array: &Tree, short: usize) -> Tree {
        match self.choices.weighted(&[(4, 0), (3, 1), (3, 2), (1, 3)]) {
            0 => text(0),
            1 => form("length($) / 2", [array.clone()]),
            2 => form("length($) - $", [array.clone(), text(short)]),
            _ => self.index(),
        }
    }

    /// A stored function that could read its own storage might never end.
    fn stored(&mut self, intent: &Type) -> Tree {
        let may_call = intent.mentions(Head::Function) || !intent.parameters().is_empty();
        if may_call { self.closed(intent) } else { self.expr(intent) }
    }
}
