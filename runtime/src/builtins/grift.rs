//! The built-ins of `.grift`. A name that starts with `#` cannot be written in a program: it is for the checker.

use std::time::Instant;

use super::declare::{
    A_CHAR, A_FLOAT, A_STRING, AN_INT, FLOAT_AND_DECIMALS, TWO_FLOATS, builtin, compare_floats, compare_ints, float_op,
    int_op, math, native,
};
use super::{Action, Builtin, Io, Scalar, read, write};
use crate::fault::Fault;
use crate::ops::{Comparison, FloatOp, IntOp, MathFn, float_to_int};
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("#print-text", A_STRING, TypeId::UNIT, write::text, "Writes the text."),
    int_op("+", IntOp::WrappingAdd, "The sum, wrapping around on overflow."),
    int_op("-", IntOp::WrappingSub, "The difference, wrapping around on overflow."),
    int_op("*", IntOp::WrappingMul, "The product, wrapping around on overflow."),
    int_op("%/", IntOp::WrappingDiv, "The quotient, rounded towards zero."),
    int_op("quotient", IntOp::WrappingDiv, "The quotient, rounded towards zero."),
    int_op("%%", IntOp::Rem, "The remainder, with the sign of a."),
    int_op("%<<", IntOp::ShiftLeft, "Shifts a left by b bits, b taken modulo 64."),
    int_op("%>>", IntOp::ShiftRight, "Shifts a right by b bits, b taken modulo 64, keeping the sign."),
    int_op("binary-and", IntOp::And, "The bits that are set in both."),
    int_op("binary-or", IntOp::Or, "The bits that are set in either."),
    int_op("binary-xor", IntOp::Xor, "The bits that are set in exactly one."),
    compare_ints("<", Comparison::Lt, "Whether a is less than b."),
    compare_ints("<=", Comparison::Le, "Whether a is at most b."),
    compare_ints("=", Comparison::Eq, "Whether a equals b."),
    compare_ints(">", Comparison::Gt, "Whether a is greater than b."),
    compare_ints(">=", Comparison::Ge, "Whether a is at least b."),
    float_op("fl+", FloatOp::Add, "The sum."),
    float_op("fl-", FloatOp::Sub, "The difference."),
    float_op("fl*", FloatOp::Mul, "The product."),
    float_op("fl/", FloatOp::Div, "The quotient."),
    float_op("flmodulo", FloatOp::Rem, "The remainder, with the sign of a."),
    float_op("flmin", FloatOp::Min, "The lesser of the two, ignoring one NaN."),
    float_op("flmax", FloatOp::Max, "The greater of the two, ignoring one NaN."),
    float_op("flexpt", FloatOp::Pow, "a to the power b."),
    compare_floats("fl<", Comparison::Lt, "Whether a is less than b."),
    compare_floats("fl<=", Comparison::Le, "Whether a is at most b."),
    compare_floats("fl=", Comparison::Eq, "Whether a equals b."),
    compare_floats("fl>", Comparison::Gt, "Whether a is greater than b."),
    compare_floats("fl>=", Comparison::Ge, "Whether a is at least b."),
    native("flquotient", TWO_FLOATS, TypeId::INT, float_quotient, "The quotient as an Int, rounded towards zero."),
    math("flnegate", MathFn::Negate, "x with the other sign."),
    math("flabs", MathFn::Abs, "The absolute value."),
    math("flfloor", MathFn::Floor, "Rounds down."),
    math("flceiling", MathFn::Ceil, "Rounds up."),
    math("flround", MathFn::Round, "Rounds to the nearest whole number; halves go away from zero."),
    math("fltruncate", MathFn::Trunc, "Rounds towards zero."),
    math("flsqrt", MathFn::Sqrt, "The square root."),
    math("flexp", MathFn::Exp, "e to the power x."),
    math("fllog", MathFn::Log, "The natural logarithm."),
    math("flsin", MathFn::Sin, "The sine of x radians."),
    math("flcos", MathFn::Cos, "The cosine of x radians."),
    math("fltan", MathFn::Tan, "The tangent of x radians."),
    math("flasin", MathFn::Asin, "The inverse sine, in radians."),
    math("flacos", MathFn::Acos, "The inverse cosine, in radians."),
    math("flatan", MathFn::Atan, "The inverse tangent, in radians."),
    builtin("int->float", AN_INT, TypeId::FLOAT, Action::IntToFloat, "The Float nearest to n."),
    builtin("float->int", A_FLOAT, TypeId::INT, Action::FloatToInt, "Drops the fraction; an error if that is no Int."),
    builtin("char->int", A_CHAR, TypeId::INT, Action::Retype, "The code of c."),
    builtin("int->char", AN_INT, TypeId::CHAR, Action::Retype, "The Char with the code n, which may be any number."),
    native("print-int", AN_INT, TypeId::UNIT, print_int, "Writes n in decimal."),
    native("print-bool", &[("b", TypeId::BOOL)], TypeId::UNIT, print_bool, "Writes #t or #f, and a newline."),
    native("print-float", FLOAT_AND_DECIMALS, TypeId::UNIT, print_float, "Writes x; negative decimals mean 6."),
    native("display-char", A_CHAR, TypeId::UNIT, display_char, "Writes the low 8 bits of c as a byte."),
    native("print-char", A_CHAR, TypeId::UNIT, print_char, "Writes c as a literal."),
    native("read-int", &[], TypeId::INT, read::int, "Skips white space in the input and reads an Int."),
    native("read-float", &[], TypeId::FLOAT, read::float, "Skips white space in the input and reads a Float."),
    native("read-bool", &[], TypeId::BOOL, read::boolean, "Skips white space in the input and reads #t or #f."),
    native("read-char", &[], TypeId::CHAR, read::byte, "Reads one byte; its code is -1 at the end of the input."),
    native("timer-start", &[], TypeId::UNIT, timer_start, "Starts the timer."),
    native("timer-stop", &[], TypeId::UNIT, timer_stop, "Stops the timer."),
    native("timer-report", &[], TypeId::UNIT, timer_report, "Writes the seconds from the timer's start to its stop."),
];

fn float_quotient(_: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let (dividend, divisor) = (args[0].float(), args[1].float());
    if divisor == 0.0 { Err(Fault::DivisionByZero) } else { float_to_int(dividend / divisor).map(Scalar::Int) }
}

fn print_int(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    write::bytes(io, args[0].int().to_string())
}

fn print_bool(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    write::bytes(io, if args[0].int() == 0 { "#f\n" } else { "#t\n" })
}

fn print_float(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let (x, decimals) = (args[0].float(), args[1].int());
    if x.is_nan() {
        return write::bytes(io, if x.is_sign_negative() { "-nan" } else { "nan" });
    }
    write::bytes(io, write::fixed(x, if decimals < 0 { 6 } else { decimals })?)
}

fn display_char(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    write::bytes(io, [args[0].int() as u8])
}

fn print_char(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let name = match args[0].int() {
        0 => "nul",
        8 => "backspace",
        9 => "tab",
        10 => "newline",
        11 => "vtab",
        12 => "page",
        13 => "return",
        32 => "space",
        127 => "rubout",
        code @ 33..127 => &char::from(code as u8).to_string(),
        code @ 0..=0x10_FFFF => &format!("u{code:04X}"),
        code => return Err(Fault::Message(format!("cannot print the Char with code {code}: it is no character"))),
    };
    write::bytes(io, format!("#\\{name}"))
}

fn timer_start(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    io.require_clock()?;
    io.timer = (Some(Instant::now()), None);
    Ok(Scalar::Unit)
}

fn timer_stop(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    io.require_clock()?;
    io.timer.1 = Some(Instant::now());
    Ok(Scalar::Unit)
}

fn timer_report(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    match io.timer {
        (Some(start), Some(stop)) => write::bytes(io, format!("time (sec): {:.6}\n", (stop - start).as_secs_f64())),
        (None, _) => Err(Fault::Message("`timer-report` needs a `timer-start` before it".into())),
        (_, None) => Err(Fault::Message("`timer-report` needs a `timer-stop` after the `timer-start`".into())),
    }
}
