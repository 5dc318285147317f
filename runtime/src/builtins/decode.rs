//! Text as people save it.

/// Bytes that are not text in an encoding that can be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not valid {encoding}; save the text as UTF-8")]
pub struct InvalidText {
    /// Counted from 1.
    pub line: usize,
    pub encoding: &'static str,
}

pub(super) const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();

/// Decodes UTF-8, or UTF-16 that starts with a byte order mark. The mark is dropped, and CRLF and CR become LF.
pub fn decode_text(bytes: &[u8]) -> Result<String, InvalidText> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(invalid_after("", "UTF-8 or UTF-16, but UTF-32")),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => utf8(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)),
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Result<String, InvalidText> {
    str::from_utf8(bytes)
        .map(unify_line_ends)
        .map_err(|error| invalid_after(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]), "UTF-8"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, InvalidText> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| invalid_after(&text, "UTF-16"))?);
    }
    if odd_byte.is_empty() { Ok(unify_line_ends(&text)) } else { Err(invalid_after(&text, "UTF-16")) }
}

fn unify_line_ends(text: &str) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() }
}

fn invalid_after(valid: &str, encoding: &'static str) -> InvalidText {
    InvalidText { line: unify_line_ends(valid).matches('\n').count() + 1, encoding }
}
