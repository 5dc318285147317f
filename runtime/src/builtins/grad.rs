//! The built-ins of `.grad`. A name that starts with `#` cannot be written in a program: it is for the checker.

use super::declare::{A_CHAR, A_FLOAT, A_STRING, AN_INT, FLOAT_AND_DECIMALS, builtin, float_op, int_op, math, native};
use super::{Action, Builtin, Io, Scalar, read, write};
use crate::fault::Fault;
use crate::ops::{FloatOp, IntOp, MathFn};
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("#print-line", A_STRING, TypeId::UNIT, print_line, "Writes the text and a newline."),
    native("#write-text", A_STRING, TypeId::UNIT, write::text, "Writes the text."),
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
    int_op("wrapping_add", IntOp::WrappingAdd, "a + b, wrapping around on overflow."),
    int_op("wrapping_sub", IntOp::WrappingSub, "a - b, wrapping around on overflow."),
    int_op("wrapping_mul", IntOp::WrappingMul, "a * b, wrapping around on overflow."),
    int_op("bit_and", IntOp::And, "The bits that are set in both."),
    int_op("bit_or", IntOp::Or, "The bits that are set in either."),
    int_op("bit_xor", IntOp::Xor, "The bits that are set in exactly one."),
    int_op("shift_left", IntOp::ShiftLeft, "Shifts a left by b bits, b taken modulo 64."),
    int_op("shift_right", IntOp::ShiftRight, "Shifts a right by b bits, b taken modulo 64, keeping the sign."),
    int_op("shift_right_logical", IntOp::ShiftRightLogical, "Like shift_right, but fills with zeros."),
    builtin("code", A_CHAR, TypeId::INT, Action::Retype, "The Unicode code point of c."),
    native("char", AN_INT, TypeId::CHAR, character, "The character with the code point n; an error if there is none."),
    native("fixed", FLOAT_AND_DECIMALS, TypeId::STRING, fixed, "x as text, rounded to that many decimals."),
    native("read_int", &[], TypeId::INT, read::int, "Skips white space in the input and reads an Int."),
    native("read_float", &[], TypeId::FLOAT, read::float, "Skips white space in the input and reads a Float."),
];

const Y_AND_X: &[(&str, TypeId)] = &[("y", TypeId::FLOAT), ("x", TypeId::FLOAT)];

fn print_line(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    write::text(io, args)?;
    write::bytes(io, "\n")
}

fn character(_: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let code = args[0].int();
    match u32::try_from(code).ok().and_then(char::from_u32) {
        Some(_) => Ok(Scalar::Char(code)),
        None => Err(Fault::Message(format!("{code} is not the code point of a character"))),
    }
}

fn fixed(_: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    write::fixed(args[0].float(), args[1].int()).map(|text| Scalar::Text(text.into()))
}
