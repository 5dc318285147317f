//! Tests as control flow.

use gradvm_runtime::bytecode::{Instr, Offset, Reg};
use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison::{self, Before, Eq, Ge, Gt, Le, Lt, Ne};

use super::Emitter;
use super::assembly::Target;
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::quota::{self, cost};
use crate::with_stack;

impl<'a> Emitter<'_, '_, 'a> {
    /// Goes to `target` if `test` comes out as `when`, and falls through if not.
    pub(super) fn branch(&mut self, test: &Expr<'a>, when: bool, target: Target) {
        with_stack(|| match self.switch(test) {
            Some(bodies) => self.join(&bodies, |this, body| this.branch(body, when, target)),
            None => self.branch_plainly(test, when, target),
        })
    }

    /// As `branch`, for the first operand of a choice. A run of `&&` or `||` leans this way, and has been searched for
    /// a switch as a whole. Searching each level again would take quadratic time.
    fn branch_on_first(&mut self, test: &Expr<'a>, when: bool, target: Target) {
        match test.kind {
            ExprKind::If { test: Expr { kind: ExprKind::If { .. }, .. }, .. } => {
                self.branch_plainly(test, when, target)
            }
            _ => self.branch(test, when, target),
        }
    }

    fn branch_plainly(&mut self, test: &Expr<'a>, when: bool, target: Target) {
        let (to, span) = (target.offset(), test.span);
        if let Some(truth) = self.analysis.constant(test) {
            if (truth != 0) == when {
                self.code.jump(target, span);
            }
            return;
        }
        with_stack(|| match test.kind {
            _ if !quota::spend(cost::EMITTED_NODE) => {}
            ExprKind::Primitive(Primitive::Not, [inner]) => self.branch(inner, !when, target),
            ExprKind::Primitive(Primitive::CompareInt(op), [a, b]) => {
                self.branch_on_ints(if when { op } else { negated(op) }, a, b, to, span);
            }
            ExprKind::Primitive(Primitive::CompareFloat(op), [a, b]) if op != Before => {
                let [a, b] = self.operands([a, b]);
                self.consume(&[a, b], span, float_jump(op, when, a, b, to));
            }
            ExprKind::If { test, then, otherwise } => self.branch_on_choice(test, [then, otherwise], when, target),
            ExprKind::Block { statements, result } => self.block(statements, |this| this.branch(result, when, target)),
            _ => {
                let a = self.value(test, None);
                let jump = if when { Instr::JumpIfNeImm { a, to, b: 0 } } else { Instr::JumpIfEqImm { a, to, b: 0 } };
                self.consume(&[a], span, jump);
            }
        })
    }

    /// `&&` and `||` are choices with one constant arm.
    fn branch_on_choice(&mut self, test: &Expr<'a>, [then, otherwise]: [&Expr<'a>; 2], when: bool, target: Target) {
        let end = self.code.target();
        let outcome = |arm| self.analysis.constant(arm).map(|truth| if (truth != 0) == when { target } else { end });
        if let Some(shortcut) = outcome(otherwise) {
            self.branch_on_first(test, false, shortcut);
            self.branch(then, when, target);
        } else if let Some(shortcut) = outcome(then) {
            self.branch_on_first(test, true, shortcut);
            self.branch(otherwise, when, target);
        } else {
            let other = self.code.target();
            self.branch_on_first(test, false, other);
            self.branch(then, when, target);
            self.code.jump(end, test.span);
            self.code.mark(other);
            self.branch(otherwise, when, target);
        }
        self.code.mark(end);
    }

    fn branch_on_ints(&mut self, op: Comparison, a: &Expr<'a>, b: &Expr<'a>, to: Offset, span: Span) {
        let (op, a, b) = if self.int_constant(a).is_some() { (mirrored(op), b, a) } else { (op, a, b) };
        if let Some(b) = self.int_constant(b).filter(|&b| b < i64::MAX) {
            let a = self.value(a, None);
            let jump = match op {
                Eq => Instr::JumpIfEqImm { a, to, b },
                Ne => Instr::JumpIfNeImm { a, to, b },
                Lt | Before => Instr::JumpIfLtImm { a, to, b },
                Le => Instr::JumpIfLtImm { a, to, b: b + 1 },
                Gt => Instr::JumpIfGeImm { a, to, b: b + 1 },
                Ge => Instr::JumpIfGeImm { a, to, b },
            };
            return self.consume(&[a], span, jump);
        }
        let [a, b] = self.operands([a, b]);
        let jump = match op {
            Eq => Instr::JumpIfEq { a, b, to },
            Ne => Instr::JumpIfNe { a, b, to },
            Lt | Before => Instr::JumpIfLt { a, b, to },
            Le => Instr::JumpIfLe { a, b, to },
            Gt => Instr::JumpIfLt { a: b, b: a, to },
            Ge => Instr::JumpIfLe { a: b, b: a, to },
        };
        self.consume(&[a, b], span, jump);
    }
}

fn float_jump(op: Comparison, when: bool, a: Reg, b: Reg, to: Offset) -> Instr {
    match op {
        Eq => Instr::JumpFloatEq { when, a, b, to },
        Ne => Instr::JumpFloatEq { when: !when, a, b, to },
        Lt => Instr::JumpFloatLt { when, a, b, to },
        Le => Instr::JumpFloatLe { when, a, b, to },
        Gt => Instr::JumpFloatLt { when, a: b, b: a, to },
        Ge => Instr::JumpFloatLe { when, a: b, b: a, to },
        Before => unreachable!("the order of sorting has no jump of its own"),
    }
}

/// On Ints, holds exactly when `op` does not.
fn negated(op: Comparison) -> Comparison {
    match op {
        Eq => Ne,
        Ne => Eq,
        Lt | Before => Ge,
        Le => Gt,
        Gt => Le,
        Ge => Lt,
    }
}

/// The same test with its operands exchanged.
fn mirrored(op: Comparison) -> Comparison {
    match op {
        Eq | Ne => op,
        Lt | Before => Gt,
        Le => Ge,
        Gt => Lt,
        Ge => Le,
    }
}
