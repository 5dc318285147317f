//! The start of a program: a few structs and generic variants, and the methods and operators of those and of the plain
//! variants. The rest of the program uses no others.

use super::patterns::applied;
use super::{Exits, Generator};
use crate::declared::{PLAIN_VARIANTS, Struct, Variant};
use crate::tree::{Tree, commas, form, text};
use crate::types::{FIELDS, Head, Type};

const DECLARED: &[(usize, Head)] = &[
    (4, Head::Struct(Struct::Cell)),
    (3, Head::Struct(Struct::Duo)),
    (2, Head::Struct(Struct::Point)),
    (1, Head::Struct(Struct::Link)),
    (3, Head::Variant(Variant::Either)),
    (2, Head::Variant(Variant::Source)),
    // A cast of these two is one of a recursive type.
    (4, Head::Struct(Struct::Chain)),
    (4, Head::Variant(Variant::Path)),
];

impl Generator<'_> {
    pub(super) fn declarations(&mut self) -> Vec<Tree> {
        let choices = if self.has_cycles { DECLARED } else { &DECLARED[..DECLARED.len() - 2] };
        let mut lines = Vec::new();
        for percent in [90, 50, 20] {
            lines.extend(self.group(|g| {
                let head = g.choices.chance(percent).then(|| g.choices.weighted(choices))?;
                (!g.declared.contains(&head)).then(|| g.declaration(head))
            }));
        }
        lines.push(Tree::Aliases);
        let (budget, mut owners) = (self.budget, self.declared.clone());
        owners.push(Head::Variant(self.choices.pick(&PLAIN_VARIANTS)));
        for (index, &head) in owners.iter().enumerate() {
            let percent = if index + 1 == owners.len() { 8 } else { 30 };
            for name in ["to_string", "<", self.choices.pick(&["+", "-", "*", "/"]), "", ""] {
                self.budget = 2;
                lines.extend(self.group(|g| g.choices.chance(percent).then(|| g.member_of(head, name))));
            }
        }
        self.budget = budget;
        lines
    }

    fn declaration(&mut self, head: Head) -> Tree {
        self.declared.push(head);
        let ty = head.applied(self.type_parameters(head.arity()));
        let (mut cases, mut fields) = (Vec::new(), Vec::new());
        for (name, fields) in ty.cases() {
            cases.push(applied(text(name), fields.iter().map(|field| self.written(field)).collect()));
        }
        for (name, (field, default)) in FIELDS.iter().zip(ty.fields()) {
            let default = default.map_or(String::new(), |default| format!(" = {default}"));
            fields.push(form("$$$", [text(name), self.annotation(&field), text(default)]));
        }
        let body = if fields.is_empty() { Tree::List(" | ", cases) } else { form("struct { $ }", [commas(fields)]) };
        form("type $ = $", [heading(&ty), body])
    }

    /// An operator, `to_string`, or if there is no `name`, a method of any type.
    fn member_of(&mut self, head: Head, name: &'static str) -> Tree {
        let owner = head.applied(self.type_parameters(head.arity()));
        if name.is_empty() {
            return self.define_callable(Some(&owner));
        }
        let other = form(", other$", [self.annotation(&owner)]);
        let (params, result, body) = match name {
            "to_string" => (text(""), Head::String.into(), self.shown(&owner)),
            // Sorts may compare in any order, so this is a true order.
            "<" => (other, Head::Bool.into(), form("$ < $", [rank("self", &owner), rank("other", &owner)])),
            _ => (other, owner.clone(), self.combined(&owner)),
        };
        self.operators.push((head, name));
        form("let $.$(self$)$ = $", [heading(&owner), text(name), params, self.annotation(&result), body])
    }

    /// Shows a field, which may have a method of its own.
    fn shown(&mut self, owner: &Type) -> Tree {
        match owner.cases().get(1) {
            Some((name, fields)) => {
                let fields = (0..fields.len()).map(|index| text(if index == 0 { "t" } else { "_" })).collect();
                form("match self with | $ => \"<{t}>\" | _ => \"<>\" end", [applied(text(name), fields)])
            }
            None => text("\"<{self.a}>\""),
        }
    }

    fn combined(&mut self, owner: &Type) -> Tree {
        let is_struct = matches!(owner.head, Head::Struct(_));
        if !is_struct && !owner.parts().is_empty() {
            return form("if $ <= $ then other else self", [rank("self", owner), rank("other", owner)]);
        }
        self.with_exits(Exits::default(), |g| {
            for (part, field) in owner.parts().iter().zip(FIELDS) {
                g.witnesses.push((part.clone(), form("other.$", [text(field)])));
            }
            ["self", "other"].into_iter().for_each(|name| g.bind(text(name), owner, false));
            g.expr(owner)
        })
    }

    /// The operators that values of this intent have been given so far.
    pub(super) fn operators_of(&self, intent: &Type) -> impl Iterator<Item = &'static str> {
        self.operators.iter().filter(|(head, _)| *head == intent.head).map(|&(_, name)| name)
    }

    /// One of the program's structs or generic variants.
    pub(super) fn declared_intent(&mut self, height: usize) -> Option<Type> {
        let head = (!self.declared.is_empty()).then(|| self.choices.pick(&self.declared))?;
        (height > 0 || head.arity() == 0)
            .then(|| head.applied((0..head.arity()).map(|_| self.intent(height - 1)).collect()))
    }
}

/// A type with its parameters, which are no annotation.
pub(super) fn heading(ty: &Type) -> Tree {
    form("$$", [text(ty.head.name()), parameter_list(ty.parts())])
}

pub(super) fn parameter_list(parameters: &[Type]) -> Tree {
    let names: Vec<_> = parameters.iter().map(|parameter| text(parameter.head.name())).collect();
    if names.is_empty() { text("") } else { form("[$]", [commas(names)]) }
}

/// An Int for the value in the variable `name`.
fn rank(name: &str, ty: &Type) -> Tree {
    if let Head::Struct(_) = ty.head {
        return form("$.$", [text(name), text(FIELDS[ty.parts().len()])]);
    }
    let arms = ty.cases().into_iter().enumerate().map(|(index, (case, fields))| {
        form("| $ => $", [applied(text(case), vec![text("_"); fields.len()]), text(index)])
    });
    form("(match $ with $ end)", [text(name), Tree::List(" ", arms.collect())])
}
