//! Making optionals, and getting at what they hold.

use super::{Exits, Generator};
use crate::tree::{Tree, form, text};
use crate::types::{FIELDS, Head, Type};

impl Generator<'_> {
    /// No optional is inferred, so each new one passes an annotation.
    pub(super) fn optional(&mut self, intent: &Type) -> Tree {
        self.has_rich_types = true;
        let is_present =
            self.choices.chance(if self.depth == 0 && intent.required().head.is_declared() { 25 } else { 70 });
        let ty = self.written(intent);
        let value = |g: &mut Self| if is_present { g.nested(|g| g.expr(intent.required())) } else { text("()") };
        match self.choices.below(5) {
            0 => form("($ : $)", [value(self), ty]),
            1 => form("(let t : $ = $ in t)", [ty, value(self)]),
            2 => form("(fun (t : $) => t)($)", [ty, value(self)]),
            3 => form("(fun () : $ => $)()", [ty, self.with_exits(Exits::default(), value)]),
            _ => form(
                "(let t : $ = if $ then $ in t)",
                [ty, text(if is_present { "True" } else { "False" }), value(self)],
            ),
        }
    }

    /// What the optional `value` holds, or else another such value.
    pub(super) fn unwrapped(&mut self, value: Tree, intent: &Type) -> Tree {
        let (held, bool) = (intent.required(), &Head::Bool.into());
        let way = self.choices.weighted(&[(4, 0), (5, 1), (1, 2), (1, 3), (1, 4), (1, 5)]);
        if way == 5 {
            let (param, result) = (self.annotation(intent), self.written(held));
            let other = self.with_exits(Exits::default(), |g| g.fallback(held));
            return form("(fun (t$) : $ => do if t = () then return $; t end)($)", [param, result, other, value]);
        }
        let other = self.fallback(held);
        match way {
            1 => {
                let template = self.choices.pick(&[
                    "(let t = $ in if t != () then t else $)",
                    "(let t = ($, 1) in if not (() = t.0) then t.0 else $)",
                    "(match $ with | t if t != () => t | _ => $ end)",
                    "(let t = $ in match t with | () => $ | _ => t end)",
                    "(match $ with | () => $ | t => t end)",
                ]);
                form(template, [value, other])
            }
            2 => form("(let t = $ in if t = () || $ then $ else t)", [value, self.leaf(bool), other]),
            3 => form("(let t = $ in if $ && t != () then t else $)", [value, self.leaf(bool), other]),
            4 if let Some(kind) = self.kind_test(held) => {
                form("(match $ with | t : $ => t | _ => $ end)", [value, kind, other])
            }
            _ => form("($ ?? $)", [value, other]),
        }
    }

    /// It is new, since a variable might be reached through the same optional again and again.
    pub(super) fn fallback(&mut self, intent: &Type) -> Tree {
        self.group(|g| g.nested(|g| g.construct(intent)))
    }

    /// The operations that give an optional.
    pub(super) fn search(&mut self, intent: &Type) -> Tree {
        self.has_rich_types = true;
        let part = if self.choices.chance(25) { intent } else { intent.required() }.clone();
        match self.choices.below(5) {
            0 => {
                let map = Type::new(Head::Map, [self.key_intent(), part]);
                form("lookup($, $)", [self.expr(&map), self.any_key(&map)])
            }
            1 => {
                let test = Type::new(Head::Function, [part.clone(), Head::Bool.into()]);
                form("find_first($, $)", [self.expr(&Type::new(Head::Array, [part])), self.expr(&test)])
            }
            2 => form("($ ?? $)", [self.expr(intent), self.expr(intent)]),
            _ => {
                let record = || (Type::new(Head::Record, [part.clone()]), 0);
                let (whole, index) =
                    self.struct_around(&part).filter(|_| self.choices.chance(70)).unwrap_or_else(record);
                form("$?.$", [self.expr(&whole.optional()), text(FIELDS[index])])
            }
        }
    }

    /// `intent` with some parts made optional. A value can be cast there and back.
    pub(super) fn widened(&mut self, intent: &Type) -> Type {
        let inner = intent.map_parts(|_, part| if self.choices.chance(70) { self.widened(part) } else { part.clone() });
        match intent.head {
            Head::Unit => self.scalar_intent().optional(),
            _ if inner == *intent || self.choices.chance(30) => inner.optional(),
            _ => inner,
        }
    }

    /// A type that is consistent with `intent`, but in which one part has gained or lost its `?`.
    pub(super) fn toggled(&mut self, intent: &Type) -> Type {
        let parts = intent.parts();
        match intent.head {
            Head::Optional => match self.choices.below(4) {
                0 => Head::Unit.into(),
                1 if !parts[0].parts().is_empty() => self.toggled(&parts[0]).optional(),
                _ => parts[0].clone(),
            },
            Head::Unit => self.scalar_intent().optional(),
            _ if parts.is_empty() || self.choices.chance(20) => intent.optional(),
            _ => {
                let changed = if intent.head.is_keyed() { 1 } else { self.choices.below(parts.len()) };
                intent.map_parts(|index, part| if index == changed { self.toggled(part) } else { part.clone() })
            }
        }
    }
}
