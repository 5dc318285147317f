//! Binary operations on untagged numbers, with their immediate and fused forms.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{FloatOp, IntOp};
use gradvm_runtime::types::Kind;

use super::{Dst, Emitter};
use crate::calculus::{Expr, ExprKind, Primitive};

impl<'a> Emitter<'_, '_, 'a> {
    pub(super) fn int_constant(&self, expr: &Expr<'a>) -> Option<i64> {
        self.analysis.constant(expr).map(|word| word as i64)
    }

    fn float_constant(&self, expr: &Expr<'a>) -> Option<f64> {
        self.analysis.constant(expr).map(f64::from_bits)
    }

    pub(super) fn int_op(&mut self, op: IntOp, a: &Expr<'a>, b: &Expr<'a>, dst: Dst, span: Span) -> Reg {
        use IntOp::{Add, And, Max, Min, Mul, Or, WrappingAdd, WrappingMul, Xor};
        let commutes = matches!(op, Add | Mul | WrappingAdd | WrappingMul | And | Or | Xor | Min | Max);
        let (a, b) = if commutes && self.int_constant(a).is_some() { (b, a) } else { (a, b) };
        if let Some(b) = self.int_constant(b) {
            let a = self.value(a, None);
            return self.produce(dst, Kind::Int, &[a], span, |dst| int_immediate(op, dst, a, b));
        }
        if op == Add
            && let Some(regs @ [a, b, c]) = self.int_product_and_term(a, b)
        {
            return self.produce(dst, Kind::Int, &regs, span, |dst| Instr::MulAddInt { dst, a, b, c });
        }
        let [a, b] = self.operands([a, b]);
        self.produce(dst, Kind::Int, &[a, b], span, |dst| match op {
            Add => Instr::AddInt { dst, a, b },
            IntOp::Sub => Instr::SubInt { dst, a, b },
            Mul => Instr::MulInt { dst, a, b },
            WrappingAdd => Instr::WrappingAdd { dst, a, b },
            IntOp::WrappingSub => Instr::WrappingSub { dst, a, b },
            WrappingMul => Instr::WrappingMul { dst, a, b },
            _ => Instr::IntOp { op, dst, a, b },
        })
    }

    /// Evaluates the two factors and the other term of `left + right`, if it can be one instruction.
    fn int_product_and_term(&mut self, left: &Expr<'a>, right: &Expr<'a>) -> Option<[Reg; 3]> {
        let times = Primitive::Int(IntOp::Mul);
        if let Some([a, b]) = self.factors(right, times, left) {
            let [c, a, b] = self.operands([left, a, b]);
            return Some([a, b, c]);
        }
        // The product's overflow would come after the other term, so that one must have no effect.
        let [a, b] = self.factors(left, times, right).filter(|_| matches!(right.kind, ExprKind::Var(_)))?;
        Some(self.operands([a, b, right]))
    }

    /// The factors of `product`, if fusing it with `term` saves an instruction. A constant needs a register then,
    /// which costs nothing only in a loop.
    fn factors(&self, product: &Expr<'a>, times: Primitive, term: &Expr<'a>) -> Option<[&'a Expr<'a>; 2]> {
        let ExprKind::Primitive(primitive, [a, b]) = product.kind else { return None };
        let is_constant = |expr| self.analysis.constant(expr).is_some();
        let pays = !is_constant(product) && (self.hoisted.is_some() || ![a, b, term].into_iter().any(is_constant));
        (primitive == times && pays).then_some([a, b])
    }

    pub(super) fn float_op(&mut self, op: FloatOp, a: &Expr<'a>, b: &Expr<'a>, dst: Dst, span: Span) -> Reg {
        use FloatOp::{Add, Div, Mul, Sub};
        if let Some(regs @ [a, b, c]) = self.float_product_and_term(op, a, b) {
            return self.produce(dst, Kind::Float, &regs, span, |dst| match op {
                Add => Instr::AddProduct { dst, c, a, b },
                _ => Instr::SubProduct { dst, c, a, b },
            });
        }
        match (op, self.float_constant(a), self.float_constant(b)) {
            (Add | Sub | Mul | Div, _, Some(b)) => {
                let a = self.value(a, None);
                self.produce(dst, Kind::Float, &[a], span, |dst| match op {
                    Add => Instr::AddFloatImm { dst, a, b },
                    Sub => Instr::AddFloatImm { dst, a, b: -b },
                    Mul => Instr::MulFloatImm { dst, a, b },
                    _ => Instr::DivFloatImm { dst, a, b },
                })
            }
            (Add | Sub | Mul | Div, Some(a), _) => {
                let b = self.value(b, None);
                self.produce(dst, Kind::Float, &[b], span, |dst| match op {
                    Add => Instr::AddFloatImm { dst, a: b, b: a },
                    Sub => Instr::SubFromImm { dst, a, b },
                    Mul => Instr::MulFloatImm { dst, a: b, b: a },
                    _ => Instr::DivIntoImm { dst, a, b },
                })
            }
            _ => {
                let [a, b] = self.operands([a, b]);
                self.produce(dst, Kind::Float, &[a, b], span, |dst| match op {
                    Add => Instr::AddFloat { dst, a, b },
                    Sub => Instr::SubFloat { dst, a, b },
                    Mul => Instr::MulFloat { dst, a, b },
                    Div => Instr::DivFloat { dst, a, b },
                    _ => Instr::FloatOp { op, dst, a, b },
                })
            }
        }
    }

    /// As for Ints, but a product of Floats cannot fail, so it can wait for any term.
    fn float_product_and_term(&mut self, op: FloatOp, left: &Expr<'a>, right: &Expr<'a>) -> Option<[Reg; 3]> {
        let times = Primitive::Float(FloatOp::Mul);
        if let Some([a, b]) = self.factors(right, times, left).filter(|_| matches!(op, FloatOp::Add | FloatOp::Sub)) {
            let [c, a, b] = self.operands([left, a, b]);
            return Some([a, b, c]);
        }
        let [a, b] = self.factors(left, times, right).filter(|_| op == FloatOp::Add)?;
        Some(self.operands([a, b, right]))
    }
}

fn int_immediate(op: IntOp, dst: Reg, a: Reg, b: i64) -> Instr {
    match op {
        IntOp::Add => Instr::AddIntImm { dst, a, b },
        IntOp::Sub if b != i64::MIN => Instr::AddIntImm { dst, a, b: -b },
        IntOp::Mul => Instr::MulIntImm { dst, a, b },
        IntOp::Div | IntOp::WrappingDiv if b > 0 => Instr::DivIntImm { dst, a, b },
        IntOp::Rem if b > 0 => Instr::RemIntImm { dst, a, b },
        IntOp::WrappingAdd => Instr::WrappingAddImm { dst, a, b },
        IntOp::WrappingSub => Instr::WrappingAddImm { dst, a, b: b.wrapping_neg() },
        _ => Instr::IntOpImm { op, dst, a, b },
    }
}
