//! Operations on untagged Ints and Floats.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::ops::{Comparison, FloatOp, IntOp, MathFn, Sign};

use super::Translator;
use super::slow::Slow;
use crate::native::helpers;

/// An operand.
#[derive(Clone, Copy)]
enum Source {
    Reg(Reg),
    Int(i64),
    Float(f64),
}

/// The error of an operation, which does not depend on the operands that cause it.
fn fault(op: IntOp, a: i64, b: i64) -> Fault {
    op.apply(a, b).expect_err("these operands make the operation fail")
}

impl Translator<'_> {
    /// Translates the instruction if it is one of these operations.
    pub fn number(&mut self, instr: Instr) -> bool {
        use Source::{Float, Int, Reg as R};
        let value = match instr {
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
                let (product, c) = (self.ints(IntOp::Mul, a, R(b)), self.get(c));
                self.int_op(IntOp::Add, product, c)
            }
            Instr::IntSign { op, a, .. } => {
                let a = self.get(a);
                let overflows = self.compare_with(IntCC::Equal, a, i64::MIN);
                self.fail_if(overflows, op.on_int(i64::MIN).expect_err("the least Int has no opposite"));
                if op == Sign::Negate { self.b.ins().ineg(a) } else { self.b.ins().iabs(a) }
            }
            Instr::CompareInt { op, a, b, .. } => {
                let (a, b) = (self.get(a), self.get(b));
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
                let (c, product) = (self.get(c), self.floats(FloatOp::Mul, R(a), R(b)));
                self.float_op(
                    if matches!(instr, Instr::AddProduct { .. }) { FloatOp::Add } else { FloatOp::Sub },
                    c,
                    product,
                )
            }
            Instr::Sqrt { a, .. } => self.math(MathFn::Sqrt, a),
            Instr::Math { op, a, .. } => self.math(op, a),
            Instr::CompareFloat { op, a, b, .. } => {
                let (a, b) = (self.get(a), self.get(b));
                self.compare_floats(op, a, b)
            }
            Instr::IntToFloat { a, .. } => {
                let a = self.get(a);
                self.b.ins().fcvt_from_sint(F64, a)
            }
            Instr::FloatToInt { dst, a } => {
                self.with_fast_path(instr, Slow::Returns, |this, missed| {
                    let (a, bound) = (this.get(a), this.float(-(i64::MIN as f64)));
                    let size = this.b.ins().fabs(a);
                    let fits = this.b.ins().fcmp(FloatCC::LessThan, size, bound);
                    this.require(fits, missed);
                    let value = this.b.ins().fcvt_to_sint_sat(I64, a);
                    this.set(dst, value);
                });
                return true;
            }
            _ => return false,
        };
        self.set(instr.dst().expect("an operation has a result"), value);
        true
    }

    fn source(&mut self, source: Source) -> Value {
        match source {
            Source::Reg(reg) => self.get(reg),
            Source::Int(n) => self.word(n as u64),
            Source::Float(x) => self.float(x),
        }
    }

    fn ints(&mut self, op: IntOp, a: Reg, b: Source) -> Value {
        let is_plain_divisor = matches!(b, Source::Int(1..));
        let addend = if let (IntOp::Add, Source::Int(addend)) = (op, b) { Some(addend) } else { None };
        let (a, b) = (self.get(a), self.source(b));
        // Cranelift does not fuse an overflow flag with its branch, and a comparison it does.
        if let Some(addend) = addend {
            let wrong_way = if addend < 0 { IntCC::SignedGreaterThan } else { IntCC::SignedLessThan };
            let sum = self.b.ins().iadd(a, b);
            let overflowed = self.b.ins().icmp(wrong_way, sum, a);
            self.fail_if(overflowed, fault(op, i64::MAX, 1));
            return sum;
        }
        match op {
            IntOp::Div | IntOp::WrappingDiv if is_plain_divisor => self.b.ins().sdiv(a, b),
            IntOp::Rem if is_plain_divisor => self.b.ins().srem(a, b),
            _ => self.int_op(op, a, b),
        }
    }

    pub fn int_op(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        let ins = self.b.ins();
        let ((result, overflowed), operands) = match op {
            IntOp::Add => (ins.sadd_overflow(a, b), (i64::MAX, 2)),
            IntOp::Sub => (ins.ssub_overflow(a, b), (i64::MIN, 2)),
            IntOp::Mul => (ins.smul_overflow(a, b), (i64::MAX, 2)),
            IntOp::Div | IntOp::WrappingDiv | IntOp::Rem => return self.divide(op, a, b),
            IntOp::WrappingAdd => return ins.iadd(a, b),
            IntOp::WrappingSub => return ins.isub(a, b),
            IntOp::WrappingMul => return ins.imul(a, b),
            IntOp::And => return ins.band(a, b),
            IntOp::Or => return ins.bor(a, b),
            IntOp::Xor => return ins.bxor(a, b),
            IntOp::ShiftLeft => return ins.ishl(a, b),
            IntOp::ShiftRight => return ins.sshr(a, b),
            IntOp::ShiftRightLogical => return ins.ushr(a, b),
            IntOp::Min => return ins.smin(a, b),
            IntOp::Max => return ins.smax(a, b),
        };
        self.fail_if(overflowed, fault(op, operands.0, operands.1));
        result
    }

    /// The machine's division raises a signal on 0, and on -1 with the least Int, so it never sees either divisor.
    fn divide(&mut self, op: IntOp, a: Value, b: Value) -> Value {
        let (special, done) = (self.cold_block(), self.b.create_block());
        let result = self.b.append_block_param(done, I64);
        let successor = self.add_constant(b, 1);
        let is_ordinary = self.compare_with(IntCC::UnsignedGreaterThan, successor, 1);
        self.require(is_ordinary, special);
        let ordinary = if op == IntOp::Rem { self.b.ins().srem(a, b) } else { self.b.ins().sdiv(a, b) };
        self.b.ins().jump(done, &[ordinary.into()]);

        self.continue_in(special);
        let is_zero = self.compare_with(IntCC::Equal, b, 0);
        self.fail_if(is_zero, fault(op, 1, 0));
        if op == IntOp::Div {
            let overflows = self.compare_with(IntCC::Equal, a, i64::MIN);
            self.fail_if(overflows, fault(op, i64::MIN, -1));
        }
        let by_minus_one = if op == IntOp::Rem { self.word(0) } else { self.b.ins().ineg(a) };
        self.b.ins().jump(done, &[by_minus_one.into()]);
        self.continue_in(done);
        result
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

    fn math(&mut self, op: MathFn, a: Reg) -> Value {
        // Without SSE4.1 Cranelift would round by a function that it looks up by name, and panic if that is missing.
        let (a, can_round) = (self.get(a), self.job.isa.has_round());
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
        let (signature, function) = (self.signature(CallConv::SystemV, 0, args.len()), self.word(function as u64));
        let call = self.without_safepoint(|this| this.b.ins().call_indirect(signature, function, args));
        self.b.inst_results(call)[0]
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
        let holds = self.b.ins().icmp(cc, a, b);
        self.b.ins().uextend(I64, holds)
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
        self.b.ins().uextend(I64, holds)
    }
}
