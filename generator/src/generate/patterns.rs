//! Variants, `match` and destructuring.

use super::Generator;
use crate::tree::{Tree, commas, form, text};
use crate::types::{FIELDS, Head, Type, Variant};

fn applied(constructor: &str, fields: Vec<Tree>) -> Tree {
    if fields.is_empty() { text(constructor) } else { form("$($)", [text(constructor), commas(fields)]) }
}

impl Generator<'_> {
    pub(super) fn variant(&mut self, variant: Variant) -> Tree {
        let (name, fields) = self.choices.pick(&variant.cases());
        if !fields.is_empty() && self.choices.chance(10) {
            return form("($ : Dyn)($)", [text(name), commas(self.exprs(&fields))]);
        }
        // The first case of each has no fields, and ends a list.
        if self.depth == 0 && variant == Variant::List {
            return text(variant.cases()[0].0);
        }
        applied(name, self.nested(|g| g.exprs(&fields)))
    }

    pub(super) fn matching(&mut self, result: &Type) -> Tree {
        let known =
            self.variable(|variable| matches!(variable.intent.head, Head::Variant(_) | Head::Tuple | Head::Record));
        let intent = match known.filter(|_| self.choices.chance(50)) {
            Some(variable) => variable.intent,
            None if self.choices.chance(50) => Head::Variant(self.choices.pick(&Variant::ALL)).into(),
            None => self.intent(2),
        };
        let (subject, mut arms) = (self.expr(&intent), Vec::new());
        for _ in 0..self.choices.below(3) {
            arms.push(self.scoped(|g| {
                // The guard keeps the later arms within reach.
                let pattern = g.pattern(&intent, true);
                let guard = if g.choices.chance(60) { text("True") } else { g.expr(&Head::Bool.into()) };
                form("| $ if $ => $", [pattern, guard, g.expr(result)])
            }));
        }
        match intent.head {
            Head::Variant(variant) if self.choices.chance(70) => self.every_case(variant, result, &mut arms),
            _ => arms.push(self.scoped(|g| form("| $ => $", [g.pattern(&intent, false), g.expr(result)]))),
        }
        form("(match $ with $ end)", [subject, Tree::List(" ", arms)])
    }

    /// The first few cases get an arm each, and the others share one.
    fn every_case(&mut self, variant: Variant, result: &Type, arms: &mut Vec<Tree>) {
        let cases = variant.cases();
        let (alone, together) = cases.split_at(cases.len() - self.choices.below(cases.len()));
        for (name, fields) in alone {
            arms.push(self.scoped(|g| {
                let fields = fields.iter().map(|field| g.pattern(field, false)).collect();
                form("| $ => $", [applied(name, fields), g.expr(result)])
            }));
        }
        if !together.is_empty() {
            let patterns = together.iter().map(|(name, fields)| applied(name, vec![text("_"); fields.len()]));
            arms.push(form("| $ => $", [Tree::List(" | ", patterns.collect()), self.expr(result)]));
        }
    }

    /// Declares the variables of the pattern.
    pub(super) fn pattern(&mut self, intent: &Type, may_fail: bool) -> Tree {
        match intent.head {
            _ if !self.choices.chance(75) => self.binder(intent),
            Head::Tuple | Head::Record => self.fields_pattern(intent, may_fail),
            Head::Variant(variant) if may_fail => {
                let (name, fields) = self.choices.pick(&variant.cases());
                applied(name, fields.iter().map(|field| self.pattern(field, true)).collect())
            }
            Head::Int if may_fail => text(self.choices.pick(&[0, 1, 2, -1])),
            Head::Bool | Head::Char | Head::String if may_fail => self.literal(intent.head),
            _ => self.binder(intent),
        }
    }

    fn binder(&mut self, intent: &Type) -> Tree {
        if self.choices.chance(85) { self.declare(intent, false) } else { text("_") }
    }

    /// A record's pattern may leave fields out.
    fn fields_pattern(&mut self, intent: &Type, may_fail: bool) -> Tree {
        let skipped = if intent.head == Head::Record { self.choices.below(intent.parts().len()) } else { 0 };
        let fields: Vec<_> = intent.parts()[skipped..].iter().map(|part| self.pattern(part, may_fail)).collect();
        if intent.head == Head::Tuple {
            return self.assemble(intent, fields);
        }
        let named = FIELDS[skipped..].iter().zip(fields).map(|(name, field)| form("$ = $", [text(name), field]));
        form("{ $ }", [commas(named.rev().collect())])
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
