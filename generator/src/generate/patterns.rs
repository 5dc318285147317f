//! Variants, `match` and destructuring.

use super::{Generator, Variable};
use crate::declared::PLAIN_VARIANTS;
use crate::tree::{Tree, commas, form, text};
use crate::types::{FIELDS, Head, Type};

pub(super) fn applied(constructor: Tree, fields: Vec<Tree>) -> Tree {
    if fields.is_empty() { constructor } else { form("$($)", [constructor, commas(fields)]) }
}

impl Generator<'_> {
    pub(super) fn variant(&mut self, intent: &Type) -> Tree {
        self.has_rich_types |= !intent.parts().is_empty();
        let cases = intent.cases();
        let (name, fields) = self.choices.pick(&cases);
        // The first case of each has no fields, and ends a list.
        if self.depth == 0 && fields.iter().any(|field| field.required() == intent) {
            return text(cases[0].0);
        }
        let name = form("$$", [text(name), self.type_arguments(intent.parts())]);
        let name = if !fields.is_empty() && self.choices.chance(10) { form("($ : Dyn)", [name]) } else { name };
        applied(name, self.nested(|g| g.exprs(&fields)))
    }

    /// A value of a generic variant's type argument number `index`, from `value` if that has one.
    pub(super) fn argument_of(&mut self, value: Tree, intent: &Type, index: usize) -> Tree {
        let (name, fields) = &intent.cases()[index + 1];
        let binders = (0..fields.len()).map(|field| text(if field == 0 { "t" } else { "_" })).collect();
        form("(match $ with | $ => t | _ => $ end)", [value, applied(text(name), binders), self.fallback(&fields[0])])
    }

    /// The type for a pattern that every value of this intent fits.
    pub(super) fn kind_test(&mut self, intent: &Type) -> Option<Tree> {
        let has_kind = !matches!(intent.head, Head::Dyn | Head::Optional | Head::Parameter(_) | Head::Cyclic(_));
        has_kind.then(|| Tree::Kind(intent.map_parts(|_, part| part.loosened(self.looseness, self.choices))))
    }

    pub(super) fn matching(&mut self, result: &Type) -> Tree {
        let known = self.variable(|Variable { intent, .. }| {
            intent.head.is_declared()
                || matches!(intent.head, Head::Tuple | Head::Record | Head::Optional | Head::Array)
        });
        let intent = match known.filter(|_| self.choices.chance(50)) {
            Some(variable) => variable.intent,
            None if self.choices.chance(30) => Head::Variant(self.choices.pick(&PLAIN_VARIANTS)).into(),
            None => self.intent(2),
        };
        let (mut subject, mut arms) = (self.expr(&intent), Vec::new());
        for _ in 0..self.choices.below(3) {
            arms.push(self.scoped(|g| {
                // The guard keeps the later arms within reach.
                let pattern = g.pattern(&intent, true);
                let guard = if g.choices.chance(60) { text("True") } else { g.expr(&Head::Bool.into()) };
                form("| $ if $ => $", [pattern, guard, g.expr(result)])
            }));
        }
        match intent.head {
            Head::Variant(_) if self.choices.chance(70) => self.every_case(&intent, result, &mut arms),
            Head::Optional if self.choices.chance(70) => {
                // A variable would be narrowed, and so lose the type that it is known by here.
                subject = form("(let t = $ in t)", [subject]);
                arms.push(form("| () => $", [self.expr(result)]));
                arms.push(self.scoped(|g| form("| $ => $", [g.pattern(intent.required(), false), g.expr(result)])));
            }
            _ => arms.push(self.scoped(|g| form("| $ => $", [g.pattern(&intent, false), g.expr(result)]))),
        }
        form("(match $ with $ end)", [subject, Tree::List(" ", arms)])
    }

    /// The first few cases get an arm each, and the others share one.
    fn every_case(&mut self, intent: &Type, result: &Type, arms: &mut Vec<Tree>) {
        let cases = intent.cases();
        let (alone, together) = cases.split_at(cases.len() - self.choices.below(cases.len()));
        for (name, fields) in alone {
            arms.push(self.scoped(|g| {
                let fields = fields.iter().map(|field| g.pattern(field, false)).collect();
                form("| $ => $", [applied(text(name), fields), g.expr(result)])
            }));
        }
        if !together.is_empty() {
            let patterns = together.iter().map(|(name, fields)| applied(text(name), vec![text("_"); fields.len()]));
            arms.push(form("| $ => $", [Tree::List(" | ", patterns.collect()), self.expr(result)]));
        }
    }

    /// Declares the variables of the pattern.
    pub(super) fn pattern(&mut self, intent: &Type, may_fail: bool) -> Tree {
        match intent.head {
            _ if !self.choices.chance(75) => self.binder(intent),
            Head::Tuple | Head::Record => self.fields_pattern(intent, may_fail),
            Head::Variant(_) if may_fail => {
                let (name, fields) = self.choices.pick(&intent.cases());
                applied(text(name), fields.iter().map(|field| self.pattern(field, true)).collect())
            }
            Head::Struct(_) => {
                let fields = intent.fields();
                let index = self.choices.below(fields.len());
                form("{ $ = $, .. }", [text(FIELDS[index]), self.pattern(&fields[index].0, may_fail)])
            }
            Head::Array if may_fail => self.array_pattern(intent),
            Head::Optional if may_fail && self.choices.chance(30) => text("()"),
            Head::Dyn if may_fail => {
                let scalar = self.scalar_intent();
                form("$ : $", [self.binder(&scalar), Tree::Kind(scalar)])
            }
            _ if may_fail
                && (intent.head == Head::Optional || self.choices.chance(15))
                && let Some(kind) = self.kind_test(intent.required()) =>
            {
                form("$ : $", [self.binder(intent.required()), kind])
            }
            Head::Int if may_fail => text(self.choices.pick(&[0, 1, 2, -1])),
            Head::Bool | Head::Char | Head::String if may_fail => self.literal(intent.head),
            _ => self.binder(intent),
        }
    }

    fn array_pattern(&mut self, intent: &Type) -> Tree {
        let count = self.choices.below(3);
        let mut elements: Vec<_> = (0..count).map(|_| self.pattern(&intent.parts()[0], true)).collect();
        if self.choices.chance(60) {
            let rest = if self.choices.chance(70) { self.declare(intent, false) } else { text("") };
            elements.insert(self.choices.below(count + 1), form("..$", [rest]));
        }
        form("[$]", [commas(elements)])
    }

    fn binder(&mut self, intent: &Type) -> Tree {
        if self.choices.chance(85) { self.declare(intent, false) } else { text("_") }
    }

    /// A record's pattern may leave fields out.
    pub(super) fn fields_pattern(&mut self, intent: &Type, may_fail: bool) -> Tree {
        let skipped = if intent.head == Head::Record { self.choices.below(intent.parts().len()) } else { 0 };
        let fields: Vec<_> = intent.parts()[skipped..].iter().map(|part| self.pattern(part, may_fail)).collect();
        if intent.head == Head::Tuple {
            return self.assemble(intent, fields);
        }
        let named = FIELDS[skipped..].iter().zip(fields).map(|(name, field)| form("$ = $", [text(name), field]));
        form(self.choices.pick(&["{ $ }", "{ $, .. }"]), [commas(named.rev().collect())])
    }

    pub(super) fn destructure(&mut self) -> Tree {
        let known = self.variable(|variable| matches!(variable.intent.head, Head::Tuple | Head::Record));
        let intent = known.map(|variable| variable.intent).unwrap_or_else(|| {
            Type::new(self.choices.pick(&[Head::Tuple, Head::Record]), [self.intent(1), self.intent(1)])
        });
        let value = self.expr(&intent);
        form("let $ = $", [self.fields_pattern(&intent, false), value])
    }
}
