//! The extent and the value of numbers, characters and strings.

use std::borrow::Cow;
use std::ops::Range;

use gradvm_runtime::builtins::unify_line_ends;

use crate::calculus::Constant;

pub const RAW_QUOTES: &str = "\"\"\"";

pub const BRACE_HELP: &str =
    r#"`{` starts an expression inside a string; write `\{` for the brace itself, or use a raw string: """{…}""""#;

/// The text of a raw string, if it is closed. A line end right after the opening quotes is not a part of it.
pub fn raw_text(token: &str) -> Option<String> {
    let text = token.strip_prefix(RAW_QUOTES)?.strip_suffix(RAW_QUOTES).map(unify_line_ends)?;
    Some(text.strip_prefix('\n').unwrap_or(&text).to_string())
}

/// What would be the format specification, if `text` follows the colon of an insertion.
pub fn format_text(text: &str) -> Option<&str> {
    const LONGEST: usize = 64;
    let end = text.bytes().take(LONGEST).position(|byte| b"{}\"\\\n".contains(&byte))?;
    text[end..].starts_with('}').then(|| &text[..end])
}

/// The length of the number at the start of `text`. Letters that follow count, so that `12ab` is one bad number.
pub fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digit_at = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
    let word_end =
        |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_alphanumeric() || **b == b'_').count();
    let mut end = word_end(0);
    if hex_digits(text).is_some() {
        return end;
    }
    if bytes.get(end) == Some(&b'.') && digit_at(end + 1) {
        end = word_end(end + 1);
    }
    if matches!(bytes[end - 1..], [b'e' | b'E', b'+' | b'-', ..]) && digit_at(end + 1) {
        end = word_end(end + 1);
    }
    end
}

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// The sign is part of the number because the least Int has no positive twin.
pub fn number(text: &str, negative: bool) -> Result<Constant<'static>, String> {
    if let Ok(plain) = text.parse::<i64>() {
        return Ok(Constant::Int(if negative { -plain } else { plain }));
    }
    let digits = text.replace('_', "");
    let malformed = || format!("`{text}` is not a number");
    let too_large = || "this number does not fit in an Int, which has 64 bits".to_string();
    if let Some(hex) = hex_digits(&digits) {
        if hex.is_empty() || !hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(malformed());
        }
        let bits = u64::from_str_radix(hex, 16).map_err(|_| too_large())? as i64;
        return Ok(Constant::Int(if negative { bits.wrapping_neg() } else { bits }));
    }
    let signed = if negative { format!("-{digits}") } else { digits.clone() };
    if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return signed.parse().map(Constant::Int).map_err(|_| too_large());
    }
    match signed.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(Constant::Float(value)),
        Ok(_) => Err("this number is too large for a Float".to_string()),
        Err(_) => Err(malformed()),
    }
}

/// The length of `text` before the end of the line or the first of `stops` that is not escaped.
pub fn text_length(text: &str, stops: &[u8]) -> usize {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += match bytes[at..] {
            [] | [b'\n', ..] | [b'\r', b'\n', ..] => return at,
            [b'\\', b'u', b'{', ..] => 3,
            [b'\\', next, ..] if next.is_ascii_graphic() => 2,
            [byte, ..] if stops.contains(&byte) => return at,
            _ => 1,
        };
    }
}

/// Replaces the escapes in `text`, and reports each bad one with its place.
pub fn unescape(text: &str, mut report: impl FnMut(Range<usize>, String)) -> Cow<'_, str> {
    let mut value = String::new();
    let mut rest = text;
    while let Some((plain, escaped)) = rest.split_once('\\') {
        value.push_str(plain);
        let (length, meaning) = escape(escaped);
        let start = text.len() - escaped.len() - 1;
        value.push(meaning.unwrap_or_else(|| {
            report(start..start + 1 + length, format!("`\\{}` is not a valid escape", &escaped[..length]));
            char::REPLACEMENT_CHARACTER
        }));
        rest = &escaped[length..];
    }
    if value.is_empty() { text.into() } else { (value + rest).into() }
}

/// The length and the meaning of what follows a backslash.
fn escape(text: &str) -> (usize, Option<char>) {
    if let Some(code) = text.strip_prefix("u{") {
        let digits = code.bytes().take_while(u8::is_ascii_hexdigit).count();
        let closed = code[digits..].starts_with('}');
        let meaning = u32::from_str_radix(&code[..digits], 16).ok().and_then(char::from_u32);
        return (2 + digits + usize::from(closed), meaning.filter(|_| closed));
    }
    let first = text.chars().next();
    let meaning = match first {
        Some('n') => Some('\n'),
        Some('r') => Some('\r'),
        Some('t') => Some('\t'),
        Some('0') => Some('\0'),
        Some('\\' | '"' | '\'' | '{' | '}') => first,
        _ => None,
    };
    (first.map_or(0, char::len_utf8), meaning)
}
