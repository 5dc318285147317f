//! Arithmetic beyond the operators.

use super::Scalar::{Bool, Float, Int};
use super::declare::{A_FLOAT, AN_INT, Outcome, Params, TWO_FLOATS, TWO_INTS, builtin, float_op, int_op, math, native};
use super::{Action, Builtin, Io, Scalar};
use crate::fault::Fault;
use crate::ops::{FloatOp, IntOp, MathFn};
use crate::types::TypeId;

const Y_AND_X: Params = &[("y", TypeId::FLOAT), ("x", TypeId::FLOAT)];

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("pi", &[], TypeId::FLOAT, |_, _| Ok(Float(std::f64::consts::PI)), "π."),
    native("infinity", &[], TypeId::FLOAT, |_, _| Ok(Float(f64::INFINITY)), "The Float above all others."),
    native("nan", &[], TypeId::FLOAT, |_, _| Ok(Float(f64::NAN)), "The Float that is not a number."),
    native("max_int", &[], TypeId::INT, |_, _| Ok(Int(i64::MAX)), "The greatest Int."),
    native("min_int", &[], TypeId::INT, |_, _| Ok(Int(i64::MIN)), "The least Int."),
    native("is_nan", A_FLOAT, TypeId::BOOL, |_, a| Ok(Bool(a[0].float().is_nan())), "Whether x is not a number."),
    native("is_finite", A_FLOAT, TypeId::BOOL, |_, a| Ok(Bool(a[0].float().is_finite())),
        "Whether x is neither infinite nor NaN."),
    builtin("float", AN_INT, TypeId::FLOAT, Action::IntToFloat, "The Float nearest to n."),
    builtin("int", A_FLOAT, TypeId::INT, Action::FloatToInt, "x without its fraction; an error if that is no Int."),
    math("sqrt", MathFn::Sqrt, "The square root."),
    math("floor", MathFn::Floor, "Rounds down."),
    math("ceil", MathFn::Ceil, "Rounds up."),
    math("round", MathFn::Round, "Rounds to the nearest whole number; halves go away from zero."),
    math("trunc", MathFn::Trunc, "Rounds towards zero."),
    math("exp", MathFn::Exp, "e to the power x."),
    math("log", MathFn::Log, "The natural logarithm."),
    math("log2", MathFn::Log2, "The logarithm to base 2."),
    math("log10", MathFn::Log10, "The logarithm to base 10."),
    math("sin", MathFn::Sin, "The sine of x radians."),
    math("cos", MathFn::Cos, "The cosine of x radians."),
    math("tan", MathFn::Tan, "The tangent of x radians."),
    math("asin", MathFn::Asin, "The inverse sine, in radians."),
    math("acos", MathFn::Acos, "The inverse cosine, in radians."),
    math("atan", MathFn::Atan, "The inverse tangent, in radians."),
    builtin("atan2", Y_AND_X, TypeId::FLOAT, Action::Float(FloatOp::Atan2), "The angle of (x, y), from -π to π."),
    float_op("pow", FloatOp::Pow, "a to the power b."),
    native("hypot", TWO_FLOATS, TypeId::FLOAT, |_, a| Ok(Float(a[0].float().hypot(a[1].float()))),
        "The distance from the origin to (a, b)."),
    native("degrees", A_FLOAT, TypeId::FLOAT, |_, a| Ok(Float(a[0].float().to_degrees())), "x radians in degrees."),
    native("radians", A_FLOAT, TypeId::FLOAT, |_, a| Ok(Float(a[0].float().to_radians())), "x degrees in radians."),
    native("pow_int", TWO_INTS, TypeId::INT, pow_int, "a to the power b, which must not be negative."),
    native("floor_div", TWO_INTS, TypeId::INT, floor_div, "a / b, rounded down."),
    native("modulo", TWO_INTS, TypeId::INT, modulo, "The remainder of `floor_div`, which has the sign of b."),
    native("gcd", TWO_INTS, TypeId::INT, gcd, "The greatest common divisor, which is never negative."),
    int_op("wrapping_add", IntOp::WrappingAdd, "a + b, wrapping around on overflow."),
    int_op("wrapping_sub", IntOp::WrappingSub, "a - b, wrapping around on overflow."),
    int_op("wrapping_mul", IntOp::WrappingMul, "a * b, wrapping around on overflow."),
    int_op("bit_and", IntOp::And, "The bits that are set in both."),
    int_op("bit_or", IntOp::Or, "The bits that are set in either."),
    int_op("bit_xor", IntOp::Xor, "The bits that are set in exactly one."),
    native("bit_not", AN_INT, TypeId::INT, |_, a| Ok(Int(!a[0].int())), "n with every bit flipped."),
    int_op("shift_left", IntOp::ShiftLeft, "Shifts a left by b bits, b taken modulo 64."),
    int_op("shift_right", IntOp::ShiftRight, "Shifts a right by b bits, b taken modulo 64, keeping the sign."),
    int_op("shift_right_logical", IntOp::ShiftRightLogical, "Like shift_right, but fills with zeros."),
];

fn pow_int(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (base, exponent) = (args[0].int(), args[1].int());
    if exponent < 0 {
        return Err(Fault::Message(format!("`pow_int` cannot take the negative exponent {exponent}; `pow` can")));
    }
    // Past 64, only the parity of the exponent matters to a power that fits.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    base.checked_pow(exponent).map(Int).ok_or_else(|| Fault::Overflow("the power".into()))
}

/// Whether truncating `a / b` rounds it up.
fn rounds_up(a: i64, b: i64) -> Result<bool, Fault> {
    Ok(IntOp::Rem.apply(a, b)? != 0 && (a < 0) != (b < 0))
}

fn floor_div(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (a, b) = (args[0].int(), args[1].int());
    Ok(Int(IntOp::Div.apply(a, b)? - i64::from(rounds_up(a, b)?)))
}

fn modulo(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (a, b) = (args[0].int(), args[1].int());
    Ok(Int(IntOp::Rem.apply(a, b)? + if rounds_up(a, b)? { b } else { 0 }))
}

fn gcd(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (mut a, mut b) = (args[0].int().unsigned_abs(), args[1].int().unsigned_abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    i64::try_from(a).map(Int).map_err(|_| Fault::Overflow("the greatest common divisor".into()))
}
