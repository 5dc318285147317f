//! Strings and characters. Positions and widths count code points.

use super::Scalar::{Bool, Int};
use super::declare::{A_CHAR, A_STRING, AN_INT, Outcome, Params, builtin, native, produce};
use super::{Action, Builtin, Io, Scalar};
use crate::fault::Fault;
use crate::json::Sink;
use crate::types::TypeId;

const INT: TypeId = TypeId::INT;
const BOOL: TypeId = TypeId::BOOL;
const STRING: TypeId = TypeId::STRING;
const TEXT_AND_PART: Params = &[("text", STRING), ("part", STRING)];
const TEXT_AND_WIDTH: Params = &[("text", STRING), ("width", INT)];
const TEXT_WIDTH_AND_FILL: Params = &[("text", STRING), ("width", INT), ("fill", TypeId::CHAR)];

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    produce("split", &[("text", STRING), ("separator", STRING)], TypeId::STRINGS, split,
        "The pieces between the separators, empty ones included. Cost: linear."),
    produce("words", A_STRING, TypeId::STRINGS, |a, sink| pieces(a[0].text().split_whitespace(), sink),
        "The pieces between runs of white space. Cost: linear."),
    produce("lines", A_STRING, TypeId::STRINGS, |a, sink| pieces(a[0].text().lines(), sink),
        "The lines, without their LF or CRLF. A final line end starts no new line. Cost: linear."),
    native("occurrences", TEXT_AND_PART, INT, |_, a| Ok(Int(a[0].text().matches(a[1].text()).count() as i64)),
        "How often the part occurs, without overlap. Cost: linear."),
    native("replace", &[("text", STRING), ("part", STRING), ("replacement", STRING)], STRING, replace,
        "The text with every occurrence of the part replaced. Cost: linear."),
    native("trim", A_STRING, STRING, |io, a| io.text(a[0].text().trim()),
        "Drops white space at both ends. Cost: linear."),
    native("trim_left", A_STRING, STRING, |io, a| io.text(a[0].text().trim_start()),
        "Drops white space at the start. Cost: linear."),
    native("trim_right", A_STRING, STRING, |io, a| io.text(a[0].text().trim_end()),
        "Drops white space at the end. Cost: linear."),
    native("upper", A_STRING, STRING, |io, a| recase(io, a[0].text(), str::to_uppercase),
        "The text in upper case. Cost: linear."),
    native("lower", A_STRING, STRING, |io, a| recase(io, a[0].text(), str::to_lowercase),
        "The text in lower case. Cost: linear."),
    native("reverse_text", A_STRING, STRING, |io, a| io.text(a[0].text().chars().rev().collect::<String>()),
        "The code points in the opposite order. Cost: linear."),
    native("repeat", &[("text", STRING), ("count", INT)], STRING, repeat,
        "The text count times over; `\"\"` if count is not positive. Cost: size of the result."),
    native("pad_left", TEXT_AND_WIDTH, STRING, pad_left,
        "Adds spaces before the text until it has the width. Cost: size of the result."),
    native("pad_right", TEXT_AND_WIDTH, STRING, pad_right,
        "Adds spaces after the text until it has the width. Cost: size of the result."),
    native("pad_left_with", TEXT_WIDTH_AND_FILL, STRING, pad_left,
        "Like `pad_left`, with another character. Cost: size of the result."),
    native("pad_right_with", TEXT_WIDTH_AND_FILL, STRING, pad_right,
        "Like `pad_right`, with another character. Cost: size of the result."),
    builtin("code", A_CHAR, INT, Action::Retype, "The Unicode code point of c."),
    native("char", AN_INT, TypeId::CHAR, character, "The character with the code point n; an error if there is none."),
    native("is_digit", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_ascii_digit())), "Whether c is one of 0 to 9."),
    native("is_letter", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_alphabetic())),
        "Whether c is a letter, in any script."),
    native("is_alphanumeric", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_alphanumeric())),
        "Whether c is a letter or a numeral, in any script."),
    native("is_space", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_whitespace())), "Whether c is white space."),
    native("is_upper", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_uppercase())), "Whether c is in upper case."),
    native("is_lower", A_CHAR, BOOL, |_, a| Ok(Bool(a[0].char().is_lowercase())), "Whether c is in lower case."),
];

fn pieces<'a>(mut pieces: impl Iterator<Item = &'a str>, sink: &mut dyn Sink) -> Result<(), Fault> {
    sink.begin_array()?;
    pieces.try_for_each(|piece| sink.scalar(Scalar::Text(piece.into())))?;
    sink.end_array()
}

/// As `str::split`, which takes longer to prepare a search than a short text takes to search.
fn split_at_ascii(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut start = 0;
    let ends = memchr::memchr_iter(separator, text.as_bytes()).chain([text.len()]);
    ends.map(move |end| &text[std::mem::replace(&mut start, end + 1)..end])
}

fn split(args: &[Scalar<'_>], sink: &mut dyn Sink) -> Result<(), Fault> {
    match args[1].text() {
        "" => Err(Fault::Message("`split` needs a separator that is not empty; `chars` gives the characters".into())),
        separator if let &[byte] = separator.as_bytes() => pieces(split_at_ascii(args[0].text(), byte), sink),
        separator => pieces(args[0].text().split(separator), sink),
    }
}

/// A count or a position, of which a negative one means 0.
pub(super) fn count(n: i64) -> usize {
    usize::try_from(n.max(0)).unwrap_or(usize::MAX)
}

/// A change of case can triple the size of a text, so one that might not fit is measured first, in pieces.
fn recase(io: &Io, text: &str, change: fn(&str) -> String) -> Outcome {
    let (mut rest, mut size) = (if text.len() > io.room / 3 { text } else { "" }, 0);
    while !rest.is_empty() {
        let piece;
        (piece, rest) = rest.split_at(rest.floor_char_boundary(4096));
        size += change(piece).len();
    }
    io.make_room(size)?;
    io.text(change(text))
}

fn replace(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (text, part, replacement) = (args[0].text(), args[1].text(), args[2].text());
    if let Some(growth @ 1..) = replacement.len().checked_sub(part.len()) {
        io.make_room(text.matches(part).count().saturating_mul(growth).saturating_add(text.len()))?;
    }
    io.text(text.replace(part, replacement))
}

fn repeated(io: &Io, text: &str, times: usize) -> Result<String, Fault> {
    io.make_room(text.len().saturating_mul(times))?;
    Ok(if text.is_empty() { String::new() } else { text.repeat(times) })
}

fn repeat(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    io.text(repeated(io, args[0].text(), count(args[1].int()))?)
}

fn padding(io: &Io, args: &[Scalar<'_>]) -> Result<String, Fault> {
    let missing = count(args[1].int()).saturating_sub(args[0].text().chars().count());
    repeated(io, args.get(2).map_or(' ', Scalar::char).encode_utf8(&mut [0; 4]), missing)
}

fn pad_left(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    io.text([&padding(io, args)?, args[0].text()].concat())
}

fn pad_right(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    io.text([args[0].text(), &padding(io, args)?].concat())
}

fn character(_: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let code = args[0].int();
    match u32::try_from(code).ok().and_then(char::from_u32) {
        Some(_) => Ok(Scalar::Char(code)),
        None => Err(Fault::Message(format!("{code} is not the code point of a character"))),
    }
}
