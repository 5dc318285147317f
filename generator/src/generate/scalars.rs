//! Literals, operators and built-in functions.

use super::Generator;
use crate::tree::{Tree, commas, form, text};
use crate::types::Head::{self, Bool, Char, Float, Int, Unit};
use crate::types::Type;

/// Each side of the limits of an immediate operand, of an Int inside a Dyn, and of an Int.
pub(super) const EDGES: &[i64] =
    &[1 << 15, 1 << 31, 1 << 32, 1 << 49, -(1 << 49), 1 << 50, 1 << 53, -(1 << 31), i64::MAX, i64::MIN];
pub(super) const FLOATS: &[&str] =
    &["0.0", "1.0", "2.5", "(-1.5)", "0.1", "7.25", "(-0.0)", "1e15", "1e308", "5e-324", "(0.0 / 0.0)"];
const CHARS: &[&str] = &["'a'", "'Z'", "'\\n'", "'\\0'", "'λ'", "'\\u{10FFFF}'"];
const STRINGS: &[&str] = &["\"\"", "\"a\"", "\"ab\"", "\"\\{é\\}\\t\"", "\"a text of more than a few words\""];

/// A weight, a template, its operands and its result.
type Operator = (usize, &'static str, &'static [Head], Head);

/// A String has at most one String operand, or a loop could double its length in each turn.
const OPERATORS: &[Operator] = &[
    (8, "($ + $)", &[Int, Int], Int),
    (6, "($ - $)", &[Int, Int], Int),
    (4, "($ * $)", &[Int, Int], Int),
    (1, "($ / $)", &[Int, Int], Int),
    (1, "($ % $)", &[Int, Int], Int),
    (1, "($ / 4)", &[Int], Int),
    (1, "($ % 8)", &[Int], Int),
    (1, "($ / -7)", &[Int], Int),
    (1, "($ % -1)", &[Int], Int),
    (2, "(- $)", &[Int], Int),
    (3, "($ + $)", &[Float, Float], Float),
    (3, "($ - $)", &[Float, Float], Float),
    (3, "($ * $)", &[Float, Float], Float),
    (3, "($ / $)", &[Float, Float], Float),
    (1, "($ % $)", &[Float, Float], Float),
    (1, "(- $)", &[Float], Float),
    (1, "($ && $)", &[Bool, Bool], Bool),
    (1, "($ || $)", &[Bool, Bool], Bool),
    (1, "(not $)", &[Bool], Bool),
    (1, "char(bit_and($, 0x3ff))", &[Int], Char),
    (1, "($ + \"+\")", &[Head::String], Head::String),
    (1, "(string($) + $)", &[Float, Head::String], Head::String),
    (1, "($ + repeat(\"aé😀\", 40))", &[Head::String], Head::String),
    (1, "(repeat(\"aé😀λ\", 70) + $)[bit_and($, 255)]", &[Head::String, Int], Char),
    (1, "fixed($, 2)", &[Float], Head::String),
    (1, "substring($, $, $)", &[Head::String, Int, Int], Head::String),
    (1, "$[$..$]", &[Head::String, Int, Int], Head::String),
    (1, "($[1..] + $[..2])", &[Head::String, Head::String], Head::String),
    (1, "(let t = $ in \"{t:>8.2f}|{t:+e}\")", &[Float], Head::String),
    (1, "(let t = $ in \"{t:,}|{t:04x}|{t:*^7}\")", &[Int], Head::String),
    (1, "(let t = $ in \"{t:<5.9}|\")", &[Head::String], Head::String),
    (1, "number($)", &[Int], Float),
    (1, "number($)", &[Float], Float),
    (1, "trim(upper($))", &[Head::String], Head::String),
    (1, "join(split($, \"a\"), \"é\")", &[Head::String], Head::String),
    (2, "($ + \"éλ\")[bit_and($, 1)]", &[Head::String, Int], Char),
    (1, "(($ + \"😀\") : Dyn)[$ % 2]", &[Head::String, Int], Char),
];

/// Names, their parameters and their result.
const BUILTINS: &[(&[&str], &[Head], Head)] = &[
    (&["min", "max", "wrapping_add", "wrapping_sub", "wrapping_mul", "bit_and", "bit_or", "bit_xor"], &[Int, Int], Int),
    (&["shift_left", "shift_right", "shift_right_logical"], &[Int, Int], Int),
    (&["abs"], &[Int], Int),
    (&["int"], &[Float], Int),
    (&["code"], &[Char], Int),
    (&["find", "find_last"], &[Head::String, Head::String], Int),
    (&["find_from"], &[Head::String, Head::String, Int], Int),
    (&["read_int"], &[], Int),
    (&["float"], &[Int], Float),
    (&["abs", "sqrt", "floor", "ceil", "round", "trunc"], &[Float], Float),
    (&["exp", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan"], &[Float], Float),
    (&["min", "max", "pow", "atan2"], &[Float, Float], Float),
    (&["read_float"], &[], Float),
    (&["char"], &[Int], Char),
    (&["string"], &[Int], Head::String),
    (&["print", "write"], &[Int], Unit),
];

const COMPARISONS: &[&str] = &["($ = $)", "($ != $)", "($ < $)", "($ <= $)", "($ > $)", "($ >= $)"];

impl Generator<'_> {
    pub(super) fn literal(&mut self, head: Head) -> Tree {
        let spellings = match head {
            Int => return self.int(),
            Bool => &["False", "True"],
            Float => FLOATS,
            Char => CHARS,
            Head::String => STRINGS,
            _ => &["()"],
        };
        form(self.choices.pick(spellings), [])
    }

    fn int(&mut self) -> Tree {
        let value = match self.choices.chance(8) {
            true => self.choices.pick(EDGES).saturating_add(self.choices.pick(&[0, -1, 1])),
            false => self.choices.pick(&[0, 1, 2, 3, 4, 5, 7, 10, 63, 100, -1, -6]),
        };
        if value < 0 { form("($)", [text(value)]) } else { text(value) }
    }

    pub(super) fn operation(&mut self, intent: &Type) -> Option<Tree> {
        let special = self.choices.chance(if intent.head == Bool { 70 } else { 25 });
        match intent.head {
            Unit => self.write(),
            Bool if self.has_data() && self.choices.chance(10) => self.query(Bool),
            Bool if special => Some(self.comparison()),
            Head::String if special => Some(self.interpolation()),
            Int if special && self.has_data() && self.choices.chance(30) => self.query(Int),
            Head::Optional => Some(self.search(intent)),
            head if head.is_declared() => {
                let operators = self.arithmetic_of(intent);
                let operator = (!operators.is_empty()).then(|| self.choices.pick(&operators))?;
                let left = self.expr(intent);
                Some(form("($ $ $)", [self.perhaps_dyn(left), text(operator), self.expr(intent)]))
            }
            Head::Record => Some(self.update(intent)),
            Head::Cyclic(cycle) => {
                let value = self.expr(intent);
                Some(self.go_round(value, cycle, intent))
            }
            head if head.is_collection() && !special => Some(self.library_call(intent)),
            head if special => {
                let fitting = BUILTINS.iter().filter(|(_, params, result)| *result == head && self.admits(params));
                let fitting: Vec<_> = fitting.collect();
                let (names, params, _) = (!fitting.is_empty()).then(|| self.choices.pick(&fitting))?;
                Some(form("$($)", [form(self.choices.pick(names), []), commas(self.operands(params))]))
            }
            head => {
                let fitting = OPERATORS.iter().filter(|(.., result)| *result == head);
                let fitting: Vec<_> =
                    fitting.map(|&(weight, template, operands, _)| (weight, (template, operands))).collect();
                let (template, operands) = (!fitting.is_empty()).then(|| self.choices.weighted(&fitting))?;
                Some(Tree::Form(template, self.operands(operands)))
            }
        }
    }

    /// The operators that `+=` and its like may use on this intent.
    pub(super) fn arithmetic_of(&self, intent: &Type) -> Vec<&'static str> {
        match intent.head {
            Int => vec!["+", "-", "*"],
            Float => vec!["+", "-", "*", "/"],
            _ => self.operators_of(intent).filter(|name| !["<", "to_string"].contains(name)).collect(),
        }
    }

    pub(super) fn builtin_value(&mut self, intent: &Type) -> Option<Tree> {
        let heads = || intent.parts().iter().map(|part| part.head);
        let (names, ..) =
            BUILTINS.iter().find(|(_, params, result)| heads().eq(params.iter().chain([result]).copied()))?;
        Some(form(self.choices.pick(names), []))
    }

    fn admits(&self, heads: &[Head]) -> bool {
        self.has_data() || heads.iter().all(|head| matches!(head, Int | Bool))
    }

    fn operands(&mut self, heads: &[Head]) -> Vec<Tree> {
        heads.iter().map(|&head| self.expr(&head.into())).collect()
    }

    fn comparison(&mut self) -> Tree {
        let intent = self.intent(1);
        // Comparing functions is an error, so it is rare.
        let intent = if intent.mentions(Head::Function) && !self.choices.chance(10) { Int.into() } else { intent };
        let template = self.choices.pick(if self.is_ordered(&intent) { COMPARISONS } else { &COMPARISONS[..2] });
        form(template, [self.expr(&intent), self.expr(&intent)])
    }

    /// A string stays on one line, so it holds only variables and literals.
    fn interpolation(&mut self) -> Tree {
        let variable = self.variable(|it| !it.intent.mentions(Head::String) && it.intent.parameters().is_empty());
        let shown = variable.map_or_else(|| self.int(), |variable| variable.name);
        let template = self.choices.pick(&["\"{$}, {$}\"", "\"{$:>6}, {$}\""]);
        form(template, [shown, self.leaf(&Head::String.into())])
    }
}
