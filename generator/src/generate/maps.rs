//! Maps and their keys. Keys come from a short list for each type, so that most lookups find one.

use super::Generator;
use crate::declared::Variant;
use crate::tree::{Tree, commas, form, text};
use crate::types::{Head, Type};

const KEY_HEADS: &[(usize, Head)] = &[
    (6, Head::Int),
    (6, Head::String),
    (1, Head::Char),
    (1, Head::Float),
    (1, Head::Dyn),
    (1, Head::Variant(Variant::Shape)),
    (1, Head::Tuple),
    (1, Head::Record),
    (1, Head::Optional),
];

impl Generator<'_> {
    pub(super) fn map_intent(&mut self) -> Type {
        Type::new(Head::Map, [self.key_intent(), self.intent(1)])
    }

    pub(super) fn key_intent(&mut self) -> Type {
        match self.choices.weighted(KEY_HEADS) {
            head @ (Head::Tuple | Head::Record) => Type::new(head, [self.key_intent(), self.key_intent()]),
            Head::Optional => self.key_intent().optional(),
            head => head.into(),
        }
    }

    /// The key with this number, which is below 4.
    fn numbered_key(&mut self, intent: &Type, number: usize) -> Tree {
        let spellings = match intent.head {
            Head::Int => ["0", "1", "562949953421312", "(-1)"],
            Head::String => ["\"\"", "(\"k\" + \"é\")", "\"k\"", "\"a key of more than a few words\""],
            Head::Char => ["'a'", "'λ'", "'\\0'", "'b'"],
            Head::Float => [self.choices.pick(&["0.0", "(-0.0)"]), "1.0", "2.5", "1e308"],
            Head::Dyn => ["(1 : Dyn)", "(1.0 : Dyn)", "((True, \"a\") : Dyn)", "(() : Dyn)"],
            Head::Variant(Variant::Shape) => ["Dot", "Circle(1.0)", "Circle(2.0)", "Box(1, True)"],
            Head::Tuple | Head::Record => {
                let fields = intent.parts().iter().map(|part| self.numbered_key(part, number)).collect();
                return self.assemble(intent, fields);
            }
            Head::Optional => {
                let key = if number == 1 { text("()") } else { self.numbered_key(intent.required(), number) };
                return form("($ : $)", [key, self.written(intent)]);
            }
            _ => return self.expr(intent),
        };
        text(spellings[number])
    }

    /// A key that a new map is likely to have.
    pub(super) fn likely_key(&mut self, map: &Type) -> Tree {
        if self.choices.chance(2) {
            return self.any_key(map);
        }
        let number = self.choices.below(2);
        self.numbered_key(&map.parts()[0], number)
    }

    pub(super) fn any_key(&mut self, map: &Type) -> Tree {
        if self.choices.chance(10) {
            return self.expr(&map.parts()[0]);
        }
        let number = self.choices.below(4);
        self.numbered_key(&map.parts()[0], number)
    }

    pub(super) fn map(&mut self, intent: &Type) -> Tree {
        let numbers = self.choices.weighted::<&[usize]>(&[(20, &[0, 1]), (8, &[1, 2, 0]), (2, &[0, 1, 0]), (1, &[])]);
        let entry =
            |&number| form("$: $", [self.numbered_key(&intent.parts()[0], number), self.expr(&intent.parts()[1])]);
        if numbers.is_empty() { text("[:]") } else { form("[$]", [commas(numbers.iter().map(entry).collect())]) }
    }
}
