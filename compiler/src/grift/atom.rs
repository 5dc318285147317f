//! The extent and the value of booleans, characters, numbers and strings.

use gradvm_runtime::builtins::{Pasted, unify_line_ends};

use crate::calculus::Constant;

/// A constant, or `None` for text that is something else.
type Reading = Result<Option<Constant<'static>>, String>;

/// The length of the atom at the start of `text`.
pub fn length(text: &str) -> usize {
    // The first character after `#\` belongs to the atom even if it is a delimiter, and only a word goes on from there.
    let from = match text.strip_prefix("#\\").and_then(|rest| rest.chars().next()) {
        Some(first) if !first.is_alphanumeric() => return 2 + first.len_utf8(),
        Some(first) => 2 + first.len_utf8(),
        None => 0,
    };
    let ends = |c: char| c.is_whitespace() || "()[]{}\";'`,".contains(c);
    text[from..].find(ends).map_or(text.len(), |length| from + length)
}

pub fn constant(text: &str) -> Reading {
    if let Some(name) = text.strip_prefix("#\\") {
        return character(name).map(|code| Some(Constant::Char(code.into())));
    }
    match text {
        "#t" | "#T" | "#true" => Ok(Some(Constant::Bool(true))),
        "#f" | "#F" | "#false" => Ok(Some(Constant::Bool(false))),
        "." => Err("there are no dotted pairs in Grift".to_string()),
        _ => match number(&text.to_ascii_lowercase()) {
            Ok(None) if text.starts_with('#') => Err(format!("`{text}` is not a valid literal")),
            reading => reading,
        },
    }
}

/// The offset of the first character that a PDF or a word processor must have put into an atom.
pub fn pasted(text: &str) -> Option<(usize, Pasted)> {
    // A name cannot have `'`, so `x’` may be meant.
    let suspects = text.char_indices().filter(|&(at, c)| at == 0 || c != '’');
    suspects.filter_map(|(at, c)| Some((at, Pasted::of(c)?))).find(|(_, pasted)| !pasted.is_symbol())
}

fn character(name: &str) -> Result<u8, String> {
    let mut chars = name.chars();
    let code = match (name, chars.next(), chars.as_str()) {
        // The line ends here, in CRLF.
        ("\r", ..) => Some(10),
        (_, Some(only), "") => Some(u32::from(only)),
        ("nul" | "null", ..) => Some(0),
        ("backspace", ..) => Some(8),
        ("tab", ..) => Some(9),
        ("newline" | "linefeed", ..) => Some(10),
        ("vtab", ..) => Some(11),
        ("page", ..) => Some(12),
        ("return", ..) => Some(13),
        ("space", ..) => Some(32),
        ("rubout", ..) => Some(127),
        (_, Some('u'), digits) if all_digits(digits, 16) => u32::from_str_radix(digits, 16).ok(),
        _ if name.len() == 3 && all_digits(name, 8) => u32::from_str_radix(name, 8).ok(),
        _ => None,
    };
    let code = code.ok_or_else(|| format!("`#\\{name}` is not a character"))?;
    u8::try_from(code).map_err(|_| "the code of a character cannot be above 255".to_string())
}

fn all_digits(text: &str, radix: u32) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_digit(radix))
}

/// The value of a number without its sign.
struct Magnitude {
    /// The exact value, if it is whole; saturated, since no Int is that large.
    whole: Option<u128>,
    nearest: f64,
}

fn number(mut text: &str) -> Reading {
    let (mut radix, mut inexact) = (None, None);
    while let [b'#', prefix, ..] = *text.as_bytes() {
        match prefix {
            b'b' if radix.is_none() => radix = Some(2),
            b'o' if radix.is_none() => radix = Some(8),
            b'd' if radix.is_none() => radix = Some(10),
            b'x' if radix.is_none() => radix = Some(16),
            b'e' | b'i' if inexact.is_none() => inexact = Some(prefix == b'i'),
            _ => return Ok(None),
        }
        text = &text[2..];
    }
    let (radix, negative) = (radix.unwrap_or(10), text.starts_with('-'));
    let text = text.strip_prefix(['+', '-']).unwrap_or(text);
    let magnitude = match text.split_once('/') {
        Some((top, bottom)) if all_digits(top, radix) && all_digits(bottom, radix) => Some(ratio(top, bottom, radix)?),
        Some(_) => None,
        None if radix == 10 => decimal(text),
        None => {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            let (top, bottom) = (format!("{whole}{fraction}"), format!("1{}", "0".repeat(fraction.len())));
            all_digits(&top, radix).then(|| ratio(&top, &bottom, radix)).transpose()?
        }
    };
    let Some(Magnitude { whole, nearest }) = magnitude else { return Ok(None) };
    match whole.filter(|_| inexact != Some(true)) {
        Some(whole) => {
            let signed = i128::try_from(whole).ok().map(|whole| if negative { -whole } else { whole });
            let value = signed.and_then(|signed| i64::try_from(signed).ok());
            let too_large = "this whole number does not fit in an Int; with `#i` before it, it is a Float";
            Ok(Some(Constant::Int(value.ok_or(too_large)?)))
        }
        None if nearest.is_finite() => Ok(Some(Constant::Float(if negative { -nearest } else { nearest }))),
        None => Err("this number is too large for a Float".to_string()),
    }
}

fn ratio(top: &str, bottom: &str, radix: u32) -> Result<Magnitude, String> {
    match (u128::from_str_radix(top, radix), u128::from_str_radix(bottom, radix)) {
        (_, Ok(0)) => Err("this fraction divides by zero".to_string()),
        (Ok(top), Ok(bottom)) => Ok(Magnitude {
            whole: top.is_multiple_of(bottom).then(|| top / bottom),
            nearest: top as f64 / bottom as f64,
        }),
        _ => Err("this number has too many digits".to_string()),
    }
}

fn decimal(text: &str) -> Option<Magnitude> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let nearest = text.parse().ok().filter(|_| all_digits(&digits, 10))?;
    let significant = digits.trim_end_matches('0');
    // The exponent is well formed here, so it can only be out of range.
    let exponent = exponent.parse().unwrap_or(if exponent.starts_with('-') { i32::MIN } else { i32::MAX });
    let scale = i64::from(exponent) + whole.len() as i64 - significant.len() as i64;
    let whole = match u32::try_from(scale.min(64)) {
        _ if significant.is_empty() => Some(0),
        Ok(scale) => Some(significant.parse().unwrap_or(u128::MAX).saturating_mul(10_u128.saturating_pow(scale))),
        Err(_) => None,
    };
    Some(Magnitude { whole, nearest })
}

/// The value of what stands between the quotes of a string.
pub fn unescape(text: &str) -> Result<String, String> {
    let text = unify_line_ends(text);
    let mut value = String::with_capacity(text.len());
    let mut rest = &*text;
    while let Some((plain, escaped)) = rest.split_once('\\') {
        value.push_str(plain);
        let first = escaped.chars().next().unwrap_or('\\');
        let coded = |from: usize, radix: u32, most: usize| {
            let end = from + escaped[from..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
            (end, u32::from_str_radix(&escaped[from..end], radix).ok().and_then(char::from_u32))
        };
        let (length, meaning) = match first {
            '\n' => {
                rest = &escaped[1..];
                continue;
            }
            '0'..='7' => coded(0, 8, 3),
            'x' => coded(1, 16, 2),
            'u' => coded(1, 16, 4),
            'U' => coded(1, 16, 8),
            _ => (1, "abtnvfre\"'\\".find(first).map(|at| char::from(b"\x07\x08\t\n\x0b\x0c\r\x1b\"'\\"[at]))),
        };
        value.push(meaning.ok_or_else(|| format!("this string has an invalid escape that starts with `\\{first}`"))?);
        rest = &escaped[length..];
    }
    Ok(value + rest)
}
