//! Making, reading and writing structs.

use super::Generator;
use crate::tree::{Tree, commas, form, text};
use crate::types::{FIELDS, Head, Type};

impl Generator<'_> {
    pub(super) fn struct_literal(&mut self, intent: &Type) -> Tree {
        self.has_rich_types = true;
        let mut fields = Vec::new();
        for (name, (field, default)) in FIELDS.iter().zip(intent.fields()) {
            if default.is_none() || (self.depth > 0 && self.choices.chance(50)) {
                fields.push(form("$ = $", [text(name), self.nested(|g| g.expr(&field))]));
            }
        }
        let first = self.choices.below(fields.len());
        fields.rotate_left(first);
        form("$$ { $ }", [text(intent.head.name()), self.type_arguments(intent.parts()), commas(fields)])
    }

    /// One of the program's structs that has a field of this intent, and the index of that.
    pub(super) fn struct_around(&mut self, part: &Type) -> Option<(Type, usize)> {
        let mut found = Vec::new();
        for head in self.declared.clone().into_iter().filter(|head| matches!(head, Head::Struct(_))) {
            let argument = if self.choices.chance(30) { part.required() } else { part };
            let whole = head.applied(vec![argument.clone(); head.arity()]);
            let fitting = whole.fields().into_iter().enumerate().filter(|(_, (field, _))| field == part);
            found.extend(fitting.map(|(index, _)| (whole.clone(), index)));
        }
        (!found.is_empty()).then(|| self.choices.pick(&found))
    }

    /// Reads a field, most often of a variable.
    pub(super) fn read_field(&mut self, goal: &Type) -> Option<Tree> {
        let index_in = |whole: &Type| whole.fields().iter().rposition(|(field, _)| field == goal);
        let (value, index) = match self.variable(|variable| index_in(&variable.intent).is_some()) {
            Some(variable) => (variable.name, index_in(&variable.intent)?),
            None => self.struct_around(goal).map(|(whole, index)| (self.expr(&whole), index))?,
        };
        Some(form("$.$", [self.perhaps_dyn(value), text(FIELDS[index])]))
    }

    pub(super) fn write_field(&mut self, object: Tree, intent: &Type) -> Tree {
        let fields = intent.fields();
        let index = self.choices.below(fields.len());
        let place = form("$.$", [self.perhaps_dyn(object), text(FIELDS[index])]);
        self.assignment(place, &fields[index].0)
    }

    pub(super) fn perhaps_dyn(&mut self, value: Tree) -> Tree {
        if self.choices.chance(20) { form("($ : Dyn)", [value]) } else { value }
    }

    /// A struct and a view of it, which are one object, also as keys.
    pub(super) fn identity(&mut self) -> Option<Tree> {
        let variable = self.variable(|variable| matches!(variable.intent.head, Head::Struct(_)))?;
        let (name, intent) = (variable.name, &variable.intent);
        let mut route = self.route(intent);
        route.types.insert(0, route.start.shared(intent));
        let (view, other) = (self.cast_along(&route.types, name.clone()), self.expr(intent));
        let write = self.write_field(text("u"), intent);
        Some(form(
            "(let (t, u, w) = ($, $, $) in do let m = [(t, 1): 1, (w, 1): 2]; $; print((t = u, u = w, lookup(m, (u, 1)), t)) end)",
            [name, view, other, write],
        ))
    }
}
