//! Arithmetic and comparisons on Dyns, and comparisons of Strings and variants.

use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::{Arithmetic, Comparison};
use gradvm_runtime::types::{Head, TypeId};

use super::state::{Val, alias};
use super::texts::LONGEST_CONSTANT;
use super::values::{Classes, FLOAT, INT, TEXT, classes};
use super::{Attempt, NoFastPath, Translator};
use crate::native::helpers;

fn is_string(class: Class) -> bool {
    class.coercion().is_none() && class.plain_type() == TypeId::STRING
}

impl Translator<'_> {
    pub fn operator(&mut self, instr: Instr) -> Attempt {
        match instr {
            Instr::DynArithmetic { op: Arithmetic::Add, dst, a, b }
                if self.step.site.subject.iter().all(is_string) && self.step.site.has_run =>
            {
                let operands = [self.raw(a), self.raw(b)];
                self.make_object(dst, helpers::add_texts as *const (), &operands)
            }
            Instr::DynArithmetic { op, dst, a, b } => self.on_numbers(dst, [a, b], |this, ty, [a, b]| match ty {
                TypeId::INT => this.int_op(op.on_ints(), a, b),
                _ => this.float_op(op.on_floats(), a, b),
            }),
            Instr::DynSign { op, dst, a } => self.on_numbers(dst, [a, a], |this, ty, [a, _]| match ty {
                TypeId::INT => this.int_sign(op, a),
                _ => this.math(op.on_floats(), a),
            }),
            Instr::Compare { op, dst, a, b } => self.comparison(op, dst, [a, b]),
            _ => Err(NoFastPath),
        }
    }

    /// The classes that the left operand is expected to have.
    fn expected(&self, right: Val) -> Classes {
        let seen = classes(self.step.site.subject);
        match self.known_class(right).filter(|class| class.is_immediate()) {
            Some(class) => [class].into_iter().collect(),
            None if seen.is_empty() => [INT, FLOAT].into_iter().collect(),
            None => seen,
        }
    }

    fn on_numbers(
        &mut self,
        dst: Reg,
        [a, b]: [Reg; 2],
        apply: impl Fn(&mut Self, TypeId, [Value; 2]) -> Value,
    ) -> Attempt {
        let (a, b) = (self.get(a), self.get(b));
        let expected = self.expected(b);
        self.by_class(a, &expected, |this, class| {
            let ty = (class == INT || class == FLOAT).then(|| class.plain_type()).ok_or(NoFastPath)?;
            let operands = [this.unbox(a, ty)?, this.unbox(b, ty)?];
            let result = Val::Raw(apply(this, ty, operands));
            let result = this.inject(ty, result);
            this.give(dst, result)
        })
    }

    fn comparison(&mut self, op: Comparison, dst: Reg, [a, b]: [Reg; 2]) -> Attempt {
        let (a, b, site) = (self.get(a), self.get(b), self.step.site);
        let (lefts, rights) = (classes(site.subject), classes(site.other));
        let is_equality = matches!(op, Comparison::Eq | Comparison::Ne);
        if is_equality {
            for (known, other, seen) in [(b, a, &lefts), (a, b, &rights)] {
                if let Some(attempt) = self.equality(op, dst, known, other, seen) {
                    return attempt;
                }
            }
        }
        if let ([class], true) = (&lefts[..], is_equality && lefts == rights)
            && class.is(Form::Fields)
            && matches!(self.store.tables.types.head(class.plain_type()), Head::Variant(_))
        {
            return self.compare_variants(op, dst, [a, b], *class);
        }
        let is_scalar = |class: &Class| class.is_immediate();
        let known = [a, b].into_iter().find_map(|value| self.known_class(value));
        if known.map_or(lefts.is_empty() || lefts.iter().any(is_scalar), |class| is_scalar(&class)) {
            let is_unmixed = rights.iter().all(|class| lefts.contains(class)) && (lefts.len() < 2 || !is_equality);
            return self.by_class(a, &self.expected(b), |this, class| match class.plain_type() {
                ty @ (TypeId::INT | TypeId::FLOAT | TypeId::CHAR) if class.is_immediate() && is_unmixed => {
                    let (x, y) = (this.unbox(a, ty)?, this.unbox(b, ty)?);
                    let holds =
                        if ty == TypeId::FLOAT { this.compare_floats(op, x, y) } else { this.compare_ints(op, x, y) };
                    this.give(dst, Val::Raw(holds))
                }
                _ if is_equality && let Some(attempt) = this.equality(op, dst, a, b, &[]) => attempt,
                _ => this.compare_by_helper(op, dst, a, b),
            });
        }
        if is_equality || lefts.iter().all(|&it| is_scalar(&it) || is_string(it)) {
            return self.compare_by_helper(op, dst, a, b);
        }
        Err(NoFastPath)
    }

    /// Most often their cases differ, or have no fields.
    fn compare_variants(&mut self, op: Comparison, dst: Reg, [a, b]: [Val; 2], class: Class) -> Attempt {
        let words = [a, b].map(|value| self.machine_value(value));
        [a, b].into_iter().try_for_each(|value| self.require_class(value, class))?;
        let [x, y] = [a, b].map(|value| self.read_count(value, 0, alias::IMMUTABLE));
        let (header, has_fields) = (self.load(I64, words[0], 0), self.fork());
        let is_bare = self.compare_with(IntCC::Equal, header, Header::new(class, 1, 0).0 as i64);
        self.require_or(is_bare, has_fields.block);
        let holds = self.compare_ints(op, x, y);
        let attempt = self.give(dst, Val::Raw(holds));
        self.finish_and_enter(attempt, has_fields);

        let (differ, same_case) = (self.compare(IntCC::NotEqual, x, y), self.fork());
        self.require_or(differ, same_case.block);
        let holds = self.int((op == Comparison::Ne).into());
        let attempt = self.give(dst, Val::Raw(holds));
        self.finish_and_enter(attempt, same_case);
        self.compare_by_helper(op, dst, a, b)
    }

    fn compare_by_helper(&mut self, op: Comparison, dst: Reg, a: Val, b: Val) -> Attempt {
        let (a, b) = (self.word(a), self.word(b));
        let function = helpers::comparison(op) as *const ();
        // Whether two objects can be compared quickly depends on what they hold.
        let is_quick = self.step.site.subject.iter().all(|class| class.is_immediate() || is_string(class));
        let holds = if is_quick {
            self.call_helper(function, &[a, b])
        } else if self.counts_fuel() && matches!(op, Comparison::Eq | Comparison::Ne) {
            self.hand_over_fuel();
            let (are_equal, yes) = (self.try_helper(helpers::pay_for_equality as *const (), &[a, b]), self.int(1));
            self.compare_ints(op, are_equal, yes)
        } else {
            self.try_helper(function, &[a, b])
        };
        self.give(dst, Val::Raw(holds))
    }

    /// A test for equality, if enough is known of one operand. The `other` has had the classes `seen`.
    fn equality(&mut self, op: Comparison, dst: Reg, known: Val, other: Val, seen: &[Class]) -> Option<Attempt> {
        let answer = |this: &mut Self, are_equal: bool| {
            let holds = this.int((are_equal == (op == Comparison::Eq)).into());
            this.give(dst, Val::Raw(holds))
        };
        let (class, other_class) = (self.known_class(known)?, self.known_class(other));
        if let Some(content) =
            self.constant_text(known).filter(|text| text.len() <= LONGEST_CONSTANT).map(str::to_owned)
        {
            if other_class.is_some_and(|class| class != TEXT) {
                return Some(answer(self, false));
            }
            if let Some(text) = self.constant_text(other) {
                return Some(answer(self, text == content));
            }
            self.machine_value(other);
            let unequal = self.fork();
            self.test_text(other, content.as_bytes(), unequal.block);
            let attempt = answer(self, true);
            self.finish_and_enter(attempt, unequal);
            return Some(answer(self, false));
        }
        let (ty, raw) = self.state.node(known).scalar?;
        if other_class.is_some_and(|other_class| other_class != class) {
            return Some(answer(self, false));
        }
        // Unboxing tells the later code more, where it is likely to succeed.
        let holds = if other_class.is_some() || (seen == [class] && self.step.guesses && ty != TypeId::UNIT) {
            let found = self.unbox(other, ty).ok()?;
            if ty == TypeId::FLOAT { self.compare_floats(op, found, raw) } else { self.compare_ints(op, found, raw) }
        } else {
            let word = (ty != TypeId::FLOAT).then(|| self.machine_value(known))?;
            self.state.node(known).is_immediate.then_some(())?;
            let found = self.machine_value(other);
            self.compare_ints(op, found, word)
        };
        Some(self.give(dst, Val::Raw(holds)))
    }
}
