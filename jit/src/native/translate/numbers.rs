//! Operations on untagged Ints and Floats.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Opcode, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::ops::{Comparison, FloatOp, IntOp, MathFn, Sign};

use super::Translator;
use super::ranges::Range;
use crate::native::helpers;

/// An operand.
#[derive(Clone, Copy)]
enum Source {
    Reg(Reg),
    Int(i64),
    Float(f64),
}

impl Translator<'_> {
    /// The result of the instruction, if it is one of these operations.
    pub fn number(&mut self, instr: Instr) -> Option<Value> {
        use Source::{Float, Int, Reg as R};
        Some(match instr {
            Instr::AddInt { a, b, .. } => self.ints(IntOp::Add, a, R(b)),
            Instr::SubInt { a, b, .. } => self.ints(IntOp::Sub, a, R(b)),
            Instr::MulInt { a, b, .. } => self.ints(IntOp::Mul, a, R(b)),
            Instr::AddIntImm { a, b, .. } => self.ints(IntOp::Add, a, Int(b)),
            Instr::MulIntImm { a, b, .. } => self.ints(IntOp::Mul, a, Int(b)),
            Instr::DivIntImm { a, b, .. } => self.ints(IntOp::Div, a, Int(b)),
            Instr::RemIntImm { a, b, .. } => self.ints(IntOp::Rem, a, Int(b)),
            Instr::WrappingAdd { a, b, .. } => self.ints(IntOp::WrappingAdd, a, R(b)),
            Instr::WrappingSub { a, b, .. } => self.ints(IntOp::WrappingSub, a, R(b)),
            Instr::WrappingMul { a, b, .. } => self.ints(IntOp::WrappingMul, a, R(b)),
            Instr::WrappingAddImm { a, b, .. } => self.ints(IntOp::WrappingAdd, a, Int(b)),
            Instr::IntOp { op, a, b, .. } => self.ints(op, a, R(b)),
            Instr::IntOpImm { op, a, b, .. } => self.ints(op, a, Int(b)),
            Instr::MulAddInt { a, b, c, .. } => {
                let (product, c) = (self.ints(IntOp::Mul, a, R(b)), self.raw(c));
                self.int_op(IntOp::Add, product, c)
            }
            Instr::IntSign { op, a, .. } => {
                let a = self.raw(a);
                self.int_sign(op, a)
            }
            Instr::CompareInt { op, a, b, .. } => {
                let (a, b) = (self.raw(a), self.raw(b));
                self.compare_ints(op, a, b)
            }

            Instr::AddFloat { a, b, .. } => self.floats(FloatOp::Add, R(a), R(b)),
            Instr::SubFloat { a, b, .. } => self.floats(FloatOp::Sub, R(a), R(b)),
            Instr::MulFloat { a, b, .. } => self.floats(FloatOp::Mul, R(a), R(b)),
            Instr::DivFloat { a, b, .. } => self.floats(FloatOp::Div, R(a), R(b)),
            Instr::AddFloatImm { a, b, .. } => self.floats(FloatOp::Add, R(a), Float(b)),
            Instr::MulFloatImm { a, b, .. } => self.floats(FloatOp::Mul, R(a), Float(b)),
            Instr::DivFloatImm { a, b, .. } => self.floats(FloatOp::Div, R(a), Float(b)),
            Instr::SubFromImm { a, b, .. } => self.floats(FloatOp::Sub, Float(a), R(b)),
            Instr::DivIntoImm { a, b, .. } => self.floats(FloatOp::Div, Float(a), R(b)),
            Instr::FloatOp { op, a, b, .. } => self.floats(op, R(a), R(b)),
            Instr::AddProduct { c, a, b, .. } | Instr::SubProduct { c, a, b, .. } => {
                let (c, product) = (self.raw(c), self.floats(FloatOp::Mul, R(a), R(b)));
                self.float_op(
                    if matches!(instr, Instr::AddProduct { .. }) { FloatOp::Add } else { FloatOp::Sub },
                    c,
                    product,
                )
            }
            Instr::Sqrt { a, .. } | Instr::Math { a, .. } => {
                let (op, a) = (if let Instr::Math { op, .. } = instr { op } else { MathFn::Sqrt }, self.raw(a));
                self.math(op, a)
            }
            Instr::CompareFloat { op, a, b, .. } => {
                let (a, b) = (self.raw(a), self.raw(b));
                self.compare_floats(op, a, b)
            }
            Instr::IntToFloat { a, .. } => {
                let a = self.raw(a);
                self.b.ins().fcvt_from_sint(F64, a)
            }
            Instr::FloatToInt { a, .. } => {
                let (a, bound) = (self.raw(a), self.float(-(i64::MIN as f64)));
                let size = self.b.ins().fabs(a);
                let fits = self.b.ins().fcmp(FloatCC::LessThan, size, bound);
                self.require(fits);
                self.b.ins().fcvt_to_sint_sat(I64, a)
            }
            _ => return None,
        })
    }

    fn source(&mut self, source: Source) -> Value {
        match source {
            Source::Reg(reg) => self.raw(reg),
            Source::Int(n) => self.int(n),
            Source::Float(x) => self.float(x),
        }
    }

    fn ints(&mut self, op: IntOp, a: Reg, b: Source) -> Value {
        let (a, b) = (self.raw(a), self.source(b));
        self.int_op(op, a, b)
    }

    pub fn int_sign(&mut self, op: Sign, a: Value) -> Value {
        if self.ranges[a].contains(i64::MIN) {
            let has_opposite = self.compare_with(IntCC::NotEqual, a, i64::MIN);
            self.require(has_opposite);
        }
        let most = self.ranges[a].low.saturating_abs().max(self.ranges[a].high.saturating_abs());
        let (result, low) = if op == Sign::Negate { (self.b.ins().ineg(a), -most) } else { (self.b.ins().iabs(a), 0) };
        self.with_range(result, Range { low, high: most })
    }

    pub fn int_op(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        if let Some(result) = self.known(a).zip(self.known(b)).and_then(|(a, b)| op.checked(a, b)) {
            return self.int(result);
        }
        let range = Range::of(op, self.ranges[a], self.ranges[b]);
        let ins = self.b.ins();
        let result = match op {
            IntOp::Add | IntOp::Sub | IntOp::Mul if range.is_none() => return self.checked(op, a, b),
            IntOp::Div | IntOp::WrappingDiv | IntOp::Rem => self.divide(op, a, b),
            IntOp::Add | IntOp::WrappingAdd => ins.iadd(a, b),
            IntOp::Sub | IntOp::WrappingSub => ins.isub(a, b),
            IntOp::Mul | IntOp::WrappingMul => ins.imul(a, b),
            IntOp::And => ins.band(a, b),
            IntOp::Or => ins.bor(a, b),
            IntOp::Xor => ins.bxor(a, b),
            IntOp::ShiftLeft => ins.ishl(a, b),
            IntOp::ShiftRight => ins.sshr(a, b),
            IntOp::ShiftRightLogical => ins.ushr(a, b),
            IntOp::Min => ins.smin(a, b),
            IntOp::Max => ins.smax(a, b),
        };
        self.with_range(result, range.unwrap_or_default())
    }

    /// A sum, a difference or a product that misses if it overflows.
    fn checked(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        let (missed, right) = (self.missed(), self.ranges[b]);
        // Cranelift does not fuse an overflow flag with its branch, and a comparison it does.
        let (result, overflowed) = if op != IntOp::Mul && (right.low >= 0 || right.high < 0) {
            let result = if op == IntOp::Add { self.b.ins().iadd(a, b) } else { self.b.ins().isub(a, b) };
            let goes_up = (right.low >= 0) == (op == IntOp::Add);
            (result, self.compare(if goes_up { IntCC::SignedLessThan } else { IntCC::SignedGreaterThan }, result, a))
        } else {
            match op {
                IntOp::Add => self.b.ins().sadd_overflow(a, b),
                IntOp::Sub => self.b.ins().ssub_overflow(a, b),
                _ => self.b.ins().smul_overflow(a, b),
            }
        };
        self.leave_if(overflowed, missed);
        let is_natural = op != IntOp::Sub && self.ranges[a].low >= 0 && right.low >= 0;
        self.with_range(result, if is_natural { Range::up_to(i64::MAX) } else { Range::default() })
    }

    /// The machine's division raises a signal on 0, and on -1 with the least Int, so either divisor misses.
    fn divide(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        let divisor = self.ranges[b];
        if divisor.contains(0) || divisor.contains(-1) {
            let successor = self.add_constant(b, 1);
            let is_ordinary = self.compare_with(IntCC::UnsignedGreaterThan, successor, 1);
            self.require(is_ordinary);
        }
        if let Some(divisor @ 2..) = self.known(b) {
            let quotient = self.divide_by(a, divisor);
            if op != IntOp::Rem {
                return quotient;
            }
            let multiple = self.b.ins().imul(quotient, b);
            return self.b.ins().isub(a, multiple);
        }
        match (op == IntOp::Rem, self.ranges[a].low >= 0 && divisor.low >= 0) {
            (true, true) => self.b.ins().urem(a, b),
            (true, false) => self.b.ins().srem(a, b),
            (false, true) => self.b.ins().udiv(a, b),
            (false, false) => self.b.ins().sdiv(a, b),
        }
    }

    /// Divides by a constant above 1 with a multiplication, as Granlund and Montgomery do.
    fn divide_by(&mut self, a: Value, divisor: i64) -> Value {
        let (bits, is_natural) = (i64::BITS - (divisor - 1).leading_zeros(), self.ranges[a].low >= 0);
        if is_natural && divisor.count_ones() == 1 {
            let shift = self.int(bits.into());
            return self.b.ins().ushr(a, shift);
        }
        // From 2^63 to below 2^64, so as a signed number it is too small by 2^64.
        let factor = self.int(((1u128 << (63 + bits)) / divisor as u128 + 1) as i64);
        let (shift, last) = (self.int(i64::from(bits) - 1), self.int(63));
        if is_natural {
            let high = self.b.ins().umulhi(a, factor);
            return self.b.ins().ushr(high, shift);
        }
        let high = self.b.ins().smulhi(a, factor);
        let high = self.b.ins().iadd(high, a);
        let (floor, sign) = (self.b.ins().sshr(high, shift), self.b.ins().sshr(a, last));
        self.b.ins().isub(floor, sign)
    }

    fn floats(&mut self, op: FloatOp, a: Source, b: Source) -> Value {
        let (a, b) = (self.source(a), self.source(b));
        self.float_op(op, a, b)
    }

    pub fn float_op(&mut self, op: FloatOp, a: Value, b: Value) -> Value {
        match op {
            FloatOp::Add => self.b.ins().fadd(a, b),
            FloatOp::Sub => self.b.ins().fsub(a, b),
            FloatOp::Mul => self.b.ins().fmul(a, b),
            FloatOp::Div => self.b.ins().fdiv(a, b),
            FloatOp::Min | FloatOp::Max => {
                let beats = if op == FloatOp::Min { FloatCC::LessThan } else { FloatCC::GreaterThan };
                let (is_better, is_nan) = (self.b.ins().fcmp(beats, b, a), self.b.ins().fcmp(FloatCC::Unordered, a, a));
                let better = self.b.ins().select(is_better, b, a);
                self.b.ins().select(is_nan, b, better)
            }
            FloatOp::Rem | FloatOp::Pow | FloatOp::Atan2 => self.call_maths(helpers::float_function(op), &[a, b]),
        }
    }

    pub fn math(&mut self, op: MathFn, a: Value) -> Value {
        // Without SSE4.1 Cranelift would round by a function that it looks up by name, and panic if that is missing.
        let can_round = self.can_round;
        match op {
            MathFn::Negate => self.b.ins().fneg(a),
            MathFn::Abs => self.b.ins().fabs(a),
            MathFn::Sqrt => self.b.ins().sqrt(a),
            MathFn::Floor if can_round => self.b.ins().floor(a),
            MathFn::Ceil if can_round => self.b.ins().ceil(a),
            MathFn::Trunc if can_round => self.b.ins().trunc(a),
            _ => self.call_maths(helpers::math_function(op), &[a]),
        }
    }

    fn call_maths(&mut self, function: usize, args: &[Value]) -> Value {
        let (signature, function) = (self.signature(CallConv::SystemV, 0, args.len()), self.address(function));
        let call = self.without_safepoint(|this| this.b.ins().call_indirect(signature, function, args));
        self.b.func.dfg.first_result(call)
    }

    pub fn compare_ints(&mut self, op: Comparison, a: Value, b: Value) -> Value {
        let cc = match op {
            Comparison::Eq => IntCC::Equal,
            Comparison::Ne => IntCC::NotEqual,
            Comparison::Lt | Comparison::Before => IntCC::SignedLessThan,
            Comparison::Le => IntCC::SignedLessThanOrEqual,
            Comparison::Gt => IntCC::SignedGreaterThan,
            Comparison::Ge => IntCC::SignedGreaterThanOrEqual,
        };
        if let Some(holds) = self.decide(cc, self.ranges[a], self.ranges[b]) {
            return self.int(holds.into());
        }
        let holds = self.compare(cc, a, b);
        self.truth(holds)
    }

    pub fn compare_floats(&mut self, op: Comparison, a: Value, b: Value) -> Value {
        let cc = match op {
            Comparison::Eq => FloatCC::Equal,
            Comparison::Ne => FloatCC::NotEqual,
            Comparison::Lt => FloatCC::LessThan,
            Comparison::Le => FloatCC::LessThanOrEqual,
            Comparison::Gt => FloatCC::GreaterThan,
            Comparison::Ge => FloatCC::GreaterThanOrEqual,
            Comparison::Before => FloatCC::UnorderedOrLessThan,
        };
        let mut holds = self.b.ins().fcmp(cc, a, b);
        if op == Comparison::Before {
            let is_number = self.b.ins().fcmp(FloatCC::Ordered, a, a);
            holds = self.b.ins().band(holds, is_number);
        }
        self.truth(holds)
    }

    /// The outcome of a comparison, if a Bool is that.
    pub fn flag_of(&self, truth: Value) -> Option<Value> {
        let dfg = &self.b.func.dfg;
        let InstructionData::Unary { opcode: Opcode::Uextend, arg } = dfg.insts[dfg.value_def(truth).inst()?] else {
            return None;
        };
        (self.ranges[truth] == Range::BOOL).then_some(arg)
    }

    fn truth(&mut self, holds: Value) -> Value {
        let truth = self.b.ins().uextend(I64, holds);
        self.with_range(truth, Range::BOOL)
    }
}
