//! Sweeps in `.grift`, which alone has instructions for a vector in a Dyn.
//!
//! It has no `try`, so a program goes through the vectors, and ends with one value of any form.

use super::Generator;
use crate::tree::{Tree, form, text};

const OPERATIONS: &[&str] = &["(vector-length x)", "(vector-ref x 1)", "(begin (vector-set! x i y) (vector-ref x 1))"];

const VECTOR_OF_DYN: &str = "(vector 2 (ann 3 Dyn))";
const VECTORS: &[&str] = &["(vector 2 4)", VECTOR_OF_DYN, "(ann (vector 3 5) (Vect Dyn))"];

const OTHER_VALUES: &[&str] = &[
    "1",
    "562949953421312",
    "#i2.5",
    "#t",
    "#\\a",
    "()",
    "(tuple 1 #t)",
    "(lambda (n) n)",
    "(ann (lambda ([n : Int]) n) (Dyn -> Dyn))",
    "(box (ann 1 Dyn))",
    "(ann (box 1) (Ref Dyn))",
];

impl Generator<'_> {
    pub(super) fn grift_sweep(&mut self) -> Tree {
        self.has_mistakes = true;
        let values = [VECTORS, OTHER_VALUES].concat();
        let call = |x: &str, i: usize, y: &str| form("(f $ $ $)", [text(x), text(i), text(y)]);
        let mut lines = vec![form("(define (f x [i : Int] y) : Int $)", [text(self.choices.pick(OPERATIONS))])];
        for _ in 0..self.choices.below(5) {
            lines.push(call(self.choices.pick(VECTORS), self.choices.below(2), self.choices.pick(&OTHER_VALUES[..2])));
            lines.push(call(VECTOR_OF_DYN, 0, self.choices.pick(&values)));
        }
        lines.push(call(self.choices.pick(&values), self.choices.below(3), self.choices.pick(&values)));
        Tree::List("\n", lines)
    }
}
