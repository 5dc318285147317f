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
                (self.choices.pick(&["slice($, 0, 2)", "$[0..2]", "$[..2]", "$[0..]"]), vec![intent.clone()]),
                ("($ |> reverse)", vec![intent.clone()]),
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
        if self.is_ordered(intent) {
            // An empty literal would take its elements' type from the place, where it may be an optional with no order.
            let templates = ["(let t = min_of($) in t)", "(let t = max_of($) in t)", "sorted($)[0]"];
            calls.extend(templates.map(|template| (template, vec![array(intent)])));
        }
        let (template, operands) = self.choices.pick(&calls);
        Tree::Form(template, self.exprs(&operands))
    }

    pub(super) fn is_ordered(&self, intent: &Type) -> bool {
        match intent.head {
            Head::Tuple | Head::Array => intent.parts().iter().all(|part| self.is_ordered(part)),
            _ => intent.is_ordered() || self.operators_of(intent).any(|name| name == "<"),
        }
    }

    /// Compares or sorts values that have a method `<`, also inside others.
    pub(super) fn ordering(&mut self) -> Tree {
        let owners: Vec<_> = self.operators.iter().filter(|(_, name)| *name == "<").map(|&(head, _)| head).collect();
        let head = if owners.is_empty() { Head::Int } else { self.choices.pick(&owners) };
        let owner = head.applied((0..head.arity()).map(|_| self.intent(1)).collect());
        let intent = match self.choices.below(4) {
            1 => Type::new(Head::Tuple, [owner, Head::Int.into()]),
            2 => Type::new(Head::Tuple, [array(&owner), owner]),
            _ => owner,
        };
        let template = self.choices.pick(&[
            "print($ < $)",
            "print($ >= $)",
            "print(($ : Dyn) <= $)",
            "print(($ : Dyn) > ($ : Dyn))",
            "print(sorted([$, $]))",
            "(let t = [$, $] in print((min_of(t), (max_of : Dyn)(t), sort(t))))",
        ]);
        form(template, [self.expr(&intent), self.expr(&intent)])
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
