//! Numbers to text and back.

use std::num::{IntErrorKind, ParseIntError};

use super::Scalar::{Bool, Float, Int};
use super::declare::{A_STRING, AN_INT, FLOAT_AND_DECIMALS, Outcome, native};
use super::{Builtin, Io, Pasted, Scalar, write};
use crate::fault::Fault;
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("parse_int", A_STRING, TypeId::INT, |_, a| parse_int(&a[0], 10),
        "The Int that the text spells in decimal, white space around it aside; an error if there is none. \
         Cost: linear."),
    native("parse_int_base", &[("text", TypeId::STRING), ("base", TypeId::INT)], TypeId::INT,
        |_, a| parse_int(&a[0], base(&a[1])?), "Like `parse_int`, in a base from 2 to 36. Cost: linear."),
    native("parse_float", A_STRING, TypeId::FLOAT, |_, a| parse_float(&a[0]),
        "Like `parse_int`, for a Float such as `3`, `-2.5e3`, `inf` or `nan`. Cost: linear."),
    native("can_parse_int", A_STRING, TypeId::BOOL, |_, a| Ok(Bool(parse_int(&a[0], 10).is_ok())),
        "Whether `parse_int` takes the text. Cost: linear."),
    native("can_parse_float", A_STRING, TypeId::BOOL, |_, a| Ok(Bool(parse_float(&a[0]).is_ok())),
        "Whether `parse_float` takes the text. Cost: linear."),
    native("fixed", FLOAT_AND_DECIMALS, TypeId::STRING, |io, a| io.text(write::fixed(a[0].float(), a[1].int())?),
        "x as text, rounded to that many decimals. Cost: size of the result."),
    native("hex", AN_INT, TypeId::STRING, |io, a| io.text(format!("{:x}", a[0].int())),
        "The 64 bits of n in lower-case hexadecimal, without leading zeros."),
    native("parse_hex", A_STRING, TypeId::INT, |_, a| parse_hex(&a[0]),
        "The inverse of `hex`: the Int with these 64 bits, so sixteen `f`s are -1. Either case will do, and `0x` may \
         come first. Cost: linear."),
    native("to_base", &[("n", TypeId::INT), ("base", TypeId::INT)], TypeId::STRING, to_base,
        "n in a base from 2 to 36, with `-` if it is negative."),
];

fn base(base: &Scalar<'_>) -> Result<u32, Fault> {
    match base.int() {
        base @ 2..=36 => Ok(base as u32),
        base => Err(Fault::Message(format!("a base must be from 2 to 36, not {base}"))),
    }
}

fn parse_int(text: &Scalar<'_>, base: u32) -> Outcome {
    i64::from_str_radix(text.text().trim(), base).map(Int).map_err(|error: ParseIntError| match error.kind() {
        IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => Fault::Overflow(text.excerpt()),
        _ if base == 10 => not_a_number(text, "an Int"),
        _ => not_a_number(text, &format!("an Int in base {base}")),
    })
}

fn parse_hex(text: &Scalar<'_>) -> Outcome {
    let numeral = text.text().trim();
    let digits = numeral.strip_prefix("0x").or(numeral.strip_prefix("0X")).unwrap_or(numeral);
    if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Err(not_a_number(text, "a hexadecimal number"));
    }
    u64::from_str_radix(digits, 16).map(|bits| Int(bits.cast_signed())).map_err(|_| Fault::Overflow(text.excerpt()))
}

fn parse_float(text: &Scalar<'_>) -> Outcome {
    text.text().trim().parse().map(Float).map_err(|_| not_a_number(text, "a Float"))
}

fn not_a_number(text: &Scalar<'_>, wanted: &str) -> Fault {
    let cause = Pasted::find(text.text()).map_or(String::new(), |pasted| format!(": it has {pasted}"));
    Fault::Message(format!("{} is not {wanted}{cause}", text.excerpt()))
}

fn to_base(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (n, base) = (args[0].int(), base(&args[1])?);
    let wide = u64::from(base);
    let quotients = std::iter::successors(Some(n.unsigned_abs()), |rest| Some(rest / wide).filter(|&rest| rest > 0));
    let digits = quotients.filter_map(|rest| char::from_digit((rest % wide) as u32, base));
    let backwards: String = digits.chain((n < 0).then_some('-')).collect();
    io.text(backwards.chars().rev().collect::<String>())
}
