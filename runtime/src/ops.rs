//! The operations on numbers. Every tier and the reference machines take their meaning from here.

use std::cmp::Ordering;

use crate::fault::Fault;

/// Int, Int → Int.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Sub,
    Mul,
    /// Truncates towards zero.
    Div,
    /// Has the sign of the dividend.
    Rem,
    WrappingAdd,
    WrappingSub,
    WrappingMul,
    WrappingDiv,
    And,
    Or,
    Xor,
    /// Shift counts are taken modulo 64.
    ShiftLeft,
    ShiftRight,
    ShiftRightLogical,
    Min,
    Max,
}

impl IntOp {
    /// The result, or `None` where [`IntOp::apply`] fails.
    #[inline(always)]
    pub fn checked(self, a: i64, b: i64) -> Option<i64> {
        match self {
            IntOp::Add => a.checked_add(b),
            IntOp::Sub => a.checked_sub(b),
            IntOp::Mul => a.checked_mul(b),
            IntOp::Div => a.checked_div(b),
            IntOp::Rem => (b != 0).then(|| a.wrapping_rem(b)),
            IntOp::WrappingAdd => Some(a.wrapping_add(b)),
            IntOp::WrappingSub => Some(a.wrapping_sub(b)),
            IntOp::WrappingMul => Some(a.wrapping_mul(b)),
            IntOp::WrappingDiv => (b != 0).then(|| a.wrapping_div(b)),
            IntOp::And => Some(a & b),
            IntOp::Or => Some(a | b),
            IntOp::Xor => Some(a ^ b),
            IntOp::ShiftLeft => Some(a.wrapping_shl(b as u32)),
            IntOp::ShiftRight => Some(a.wrapping_shr(b as u32)),
            IntOp::ShiftRightLogical => Some((a as u64).wrapping_shr(b as u32) as i64),
            IntOp::Min => Some(a.min(b)),
            IntOp::Max => Some(a.max(b)),
        }
    }

    pub fn apply(self, a: i64, b: i64) -> Result<i64, Fault> {
        // The message names no operand, so it does not depend on how the compiler arranged them.
        self.checked(a, b).ok_or_else(|| match self {
            IntOp::Add | IntOp::Sub => Fault::Overflow("the sum or difference".into()),
            IntOp::Mul => Fault::Overflow("the product".into()),
            _ if b == 0 => Fault::DivisionByZero,
            _ => Fault::Overflow("the quotient".into()),
        })
    }
}

/// Float, Float → Float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
    /// Has the sign of the dividend.
    Rem,
    /// Ignores one NaN, as `Max` does.
    Min,
    Max,
    Pow,
    Atan2,
}

impl FloatOp {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            FloatOp::Add => a + b,
            FloatOp::Sub => a - b,
            FloatOp::Mul => a * b,
            FloatOp::Div => a / b,
            FloatOp::Rem => a % b,
            // Spelled out, since `f64::min` leaves the sign of a zero open.
            FloatOp::Min if b < a || a.is_nan() => b,
            FloatOp::Max if b > a || a.is_nan() => b,
            FloatOp::Min | FloatOp::Max => a,
            FloatOp::Pow => a.powf(b),
            FloatOp::Atan2 => a.atan2(b),
        }
    }
}

/// Float → Float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MathFn {
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    /// Halves go away from zero.
    Round,
    Trunc,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
}

impl MathFn {
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            MathFn::Negate => -x,
            MathFn::Abs => x.abs(),
            MathFn::Sqrt => x.sqrt(),
            MathFn::Floor => x.floor(),
            MathFn::Ceil => x.ceil(),
            MathFn::Round => x.round(),
            MathFn::Trunc => x.trunc(),
            MathFn::Exp => x.exp(),
            MathFn::Log => x.ln(),
            MathFn::Log2 => x.log2(),
            MathFn::Log10 => x.log10(),
            MathFn::Sin => x.sin(),
            MathFn::Cos => x.cos(),
            MathFn::Tan => x.tan(),
            MathFn::Asin => x.asin(),
            MathFn::Acos => x.acos(),
            MathFn::Atan => x.atan(),
        }
    }
}

/// Truncates towards zero; NaN and what is beyond Int are errors.
#[inline]
pub fn float_to_int(x: f64) -> Result<i64, Fault> {
    const BOUND: f64 = -(i64::MIN as f64);
    if (-BOUND..BOUND).contains(&x) {
        Ok(x as i64)
    } else {
        Err(Fault::Message(format!("{x:?} does not fit in an Int")))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// The order of sorting: `Lt`, but NaN comes after all other Floats.
    Before,
}

impl Comparison {
    #[inline(always)]
    pub fn holds<T: PartialOrd>(self, a: T, b: T) -> bool {
        match self {
            Comparison::Eq => a == b,
            Comparison::Ne => a != b,
            Comparison::Lt => a < b,
            Comparison::Le => a <= b,
            Comparison::Gt => a > b,
            Comparison::Ge => a >= b,
            Comparison::Before => a.partial_cmp(&b).map_or_else(|| a.partial_cmp(&a).is_some(), Ordering::is_lt),
        }
    }

    pub fn symbol(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">=", "<"][self as usize]
    }
}

/// An operator of `.grad` that takes two Ints or two Floats. `Add` also joins two Strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Min,
    Max,
}

impl Arithmetic {
    #[inline(always)]
    pub fn on_ints(self) -> IntOp {
        [IntOp::Add, IntOp::Sub, IntOp::Mul, IntOp::Div, IntOp::Rem, IntOp::Min, IntOp::Max][self as usize]
    }

    #[inline(always)]
    pub fn on_floats(self) -> FloatOp {
        use FloatOp::{Add, Div, Max, Min, Mul, Rem, Sub};
        [Add, Sub, Mul, Div, Rem, Min, Max][self as usize]
    }

    /// Whether a variant or a struct can have it as a method.
    pub fn can_be_defined(self) -> bool {
        matches!(self, Arithmetic::Add | Arithmetic::Sub | Arithmetic::Mul | Arithmetic::Div)
    }

    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "%", "min", "max"][self as usize]
    }
}

/// An operator of `.grad` that takes one Int or one Float.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sign {
    Negate,
    Abs,
}

impl Sign {
    #[inline]
    pub fn on_int(self, n: i64) -> Result<i64, Fault> {
        let result = if self == Sign::Negate { n.checked_neg() } else { n.checked_abs() };
        result.ok_or_else(|| Fault::Overflow("the negation".into()))
    }

    pub fn on_floats(self) -> MathFn {
        if self == Sign::Negate { MathFn::Negate } else { MathFn::Abs }
    }

    pub fn symbol(self) -> &'static str {
        if self == Sign::Negate { "-" } else { "abs" }
    }
}
