//! Calls of the library's generic functions. None gives much more than it takes, so a loop cannot blow a value up.

use super::Generator;
use crate::tree::{Tree, form};
use crate::types::{Head, Type};

fn array(element: &Type) -> Type {
    Type::new(Head::Array, [element.clone()])
}

fn function<const N: usize>(parts: [&Type; N]) -> Type {
    Type::new(Head::Function, parts.map(Type::clone))
}

impl Generator<'_> {
    pub(super) fn library_call(&mut self, intent: &Type) -> Tree {
        let (other, bool) = (&self.intent(1), &Head::Bool.into());
        let (items, map) = (array(other), Type::new(Head::Map, [self.key_intent(), other.clone()]));
        let mut calls = vec![("fold($, $, $)", vec![items.clone(), intent.clone(), function([intent, other, intent])])];
        match (intent.head, intent.parts()) {
            (Head::Array, [element]) => calls.extend([
                ("map($, $)", vec![items.clone(), function([other, element])]),
                ("(map : Dyn)($, $)", vec![items, function([other, element])]),
                ("filter($, $)", vec![intent.clone(), function([element, bool])]),
                ("reverse($)", vec![intent.clone()]),
                ("sort_by($, $)", vec![intent.clone(), function([element, element, bool])]),
                ("slice($, 0, 2)", vec![intent.clone()]),
                ("values($)", vec![Type::new(Head::Map, [self.key_intent(), element.clone()])]),
            ]),
            (Head::Map, [key, value]) => calls.extend([
                ("merge($, $)", vec![intent.clone(), intent.clone()]),
                (
                    "map_values($, $)",
                    vec![Type::new(Head::Map, [key.clone(), other.clone()]), function([other, value])],
                ),
            ]),
            (Head::Int, _) => calls.extend([("length(entries($))", vec![map.clone()]), ("length(keys($))", vec![map])]),
            (Head::Bool, _) => calls.push(("any($, $)", vec![items, function([other, bool])])),
            (Head::String, _) => calls.extend([
                ("type_of($)", vec![other.clone()]),
                ("substring(to_json($), 0, 40)", vec![other.clone()]),
                ("substring(string(parse_json(to_json($))), 0, 40)", vec![other.clone()]),
                ("substring(string(entries($)), 0, 40)", vec![map]),
            ]),
            _ => {}
        }
        if intent.is_ordered() {
            calls.extend(["min_of($)", "max_of($)", "sorted($)[0]"].map(|template| (template, vec![array(intent)])));
        }
        let (template, operands) = self.choices.pick(&calls);
        Tree::Form(template, self.exprs(&operands))
    }

    /// `length` or `has` on a variable.
    pub(super) fn query(&mut self, result: Head) -> Option<Tree> {
        let heads: &[Head] = if result == Head::Int { &[Head::Array, Head::Map, Head::String] } else { &[Head::Map] };
        let variable = self.variable(|variable| heads.contains(&variable.intent.head))?;
        Some(match result {
            Head::Int => form("length($)", [variable.name]),
            _ => form("has($, $)", [variable.name, self.any_key(&variable.intent)]),
        })
    }
}
