//! Text as people save it. All source and all data are decoded here.

use std::borrow::Cow;
use std::fmt;

use crate::fault::{Fault, Limit};

pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// How many bytes from the start are enough to tell UTF-16 or UTF-32 by their zeros.
const SAMPLE: usize = 256;

/// Bytes that are not text in an encoding that can be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvalidText {
    /// Both count from 1.
    pub(super) line: usize,
    pub(super) column: usize,
    cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Cause {
    Byte(u8),
    Binary,
    HalfCharacter,
    UnmarkedUtf16,
    Utf32,
}

impl std::error::Error for InvalidText {}

impl fmt::Display for InvalidText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let InvalidText { line, column, cause } = *self;
        write!(f, "line {line} is not valid ")?;
        match cause {
            Cause::Byte(byte) => {
                write!(f, "UTF-8: column {column} has the byte {byte:#04X}, so it may be in Latin-1 or Windows-1252")?
            }
            Cause::Binary => return f.write_str("UTF-8, and there are zero bytes: this looks like binary data"),
            Cause::HalfCharacter => write!(f, "UTF-16: column {column} has half a character")?,
            Cause::UnmarkedUtf16 => f.write_str("UTF-8: it looks like UTF-16 without a byte order mark")?,
            Cause::Utf32 => f.write_str("UTF-8: it looks like UTF-32")?,
        }
        f.write_str("; save the text as UTF-8")
    }
}

impl InvalidText {
    fn after(valid: &str, cause: Cause) -> InvalidText {
        let valid = unify_line_ends(without_mark(valid));
        let column = valid.chars().rev().take_while(|&c| c != '\n').count() + 1;
        InvalidText { line: valid.matches('\n').count() + 1, column, cause }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// The encoding of a text that starts with these bytes.
    pub fn of(start: &[u8]) -> Result<Encoding, InvalidText> {
        let sample = &start[..start.len().min(SAMPLE)];
        // Text in a wide encoding is mostly ASCII with zeros beside it, and so would pass for UTF-8.
        let is_padded = |width: usize| {
            [0, width - 1].into_iter().any(|ascii_at| {
                let is_ascii = |unit: &&[u8]| unit.iter().enumerate().all(|(at, &it)| (it != 0) == (at == ascii_at));
                sample.len() >= 4 && sample.chunks_exact(width).filter(is_ascii).count() > sample.len() / width / 2
            })
        };
        match start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(InvalidText::after("", Cause::Utf32)),
            [0xff, 0xfe, ..] => Ok(Encoding::Utf16Le),
            [0xfe, 0xff, ..] => Ok(Encoding::Utf16Be),
            _ if !sample.contains(&0) => Ok(Encoding::Utf8),
            _ if is_padded(4) => Err(InvalidText::after("", Cause::Utf32)),
            _ if is_padded(2) => Err(InvalidText::after("", Cause::UnmarkedUtf16)),
            _ => Ok(Encoding::Utf8),
        }
    }

    /// The bytes follow any byte order mark.
    pub(super) fn decode(self, bytes: Vec<u8>) -> Result<String, InvalidText> {
        match self {
            Encoding::Utf8 => utf8(bytes),
            Encoding::Utf16Le => utf16(&bytes, u16::from_le_bytes),
            Encoding::Utf16Be => utf16(&bytes, u16::from_be_bytes),
        }
    }

    /// What is not valid becomes U+FFFD. That can triple the size, so the text is measured against `room` first.
    pub(super) fn decode_lossy(self, bytes: Vec<u8>, room: usize) -> Result<String, Fault> {
        const MARK: char = char::REPLACEMENT_CHARACTER;
        let reserve = |size: usize| {
            let mut text = String::new();
            (size <= room && text.try_reserve_exact(size).is_ok()).then_some(text).ok_or(Fault::Limit(Limit::Memory))
        };
        if self == Encoding::Utf8 {
            return String::from_utf8(bytes).or_else(|error| {
                let chunks = error.as_bytes().utf8_chunks();
                let pieces = chunks.flat_map(|it| [it.valid(), if it.invalid().is_empty() { "" } else { "\u{fffd}" }]);
                let mut text = reserve(pieces.clone().map(str::len).sum())?;
                text.extend(pieces);
                Ok(text)
            });
        }
        let unit = if self == Encoding::Utf16Le { u16::from_le_bytes } else { u16::from_be_bytes };
        let (pairs, odd_byte) = bytes.as_chunks();
        let characters = char::decode_utf16(pairs.iter().copied().map(unit)).map(|it| it.unwrap_or(MARK));
        let characters = characters.chain(odd_byte.iter().map(|_| MARK));
        let mut text = reserve(characters.clone().map(char::len_utf8).sum())?;
        text.extend(characters);
        Ok(text)
    }

    /// The inverse of [`decode`].
    pub fn encode(self, text: String) -> Vec<u8> {
        let units = BYTE_ORDER_MARK.encode_utf16().chain(text.encode_utf16());
        match self {
            Encoding::Utf8 => text.into_bytes(),
            Encoding::Utf16Le => units.flat_map(u16::to_le_bytes).collect(),
            Encoding::Utf16Be => units.flat_map(u16::to_be_bytes).collect(),
        }
    }
}

/// Decodes UTF-8, or UTF-16 that starts with a byte order mark. Line ends stay, and so does the mark of UTF-8, so that
/// an offset into the text is one into a UTF-8 file.
pub fn decode(mut bytes: Vec<u8>) -> Result<(String, Encoding), InvalidText> {
    let encoding = Encoding::of(&bytes)?;
    bytes.drain(..if encoding == Encoding::Utf8 { 0 } else { 2 });
    Ok((encoding.decode(bytes)?, encoding))
}

/// The text that a script sees, which has no byte order mark and only LF for line ends.
pub(super) fn decode_data(bytes: Vec<u8>) -> Result<String, InvalidText> {
    let (mut text, _) = decode(bytes)?;
    text.drain(..text.len() - without_mark(&text).len());
    Ok(unify_in_place(text))
}

/// As [`decode_data`], but what is not valid becomes U+FFFD. An encoding that it refuses is taken for UTF-8.
pub(super) fn decode_data_lossy(bytes: Vec<u8>, room: usize) -> Result<String, Fault> {
    let mut text = Encoding::of(&bytes).unwrap_or(Encoding::Utf8).decode_lossy(bytes, room)?;
    text.drain(..text.len() - without_mark(&text).len());
    Ok(unify_in_place(text))
}

/// As [`unify_line_ends`], without a copy of a text that may fill half the memory.
pub(super) fn unify_in_place(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    let (mut bytes, mut previous) = (text.into_bytes(), 0);
    bytes.retain_mut(|byte| {
        let ends_pair = std::mem::replace(&mut previous, *byte) == b'\r' && *byte == b'\n';
        *byte = if *byte == b'\r' { b'\n' } else { *byte };
        !ends_pair
    });
    String::from_utf8(bytes).expect("only ASCII has changed")
}

pub(super) fn utf8(bytes: Vec<u8>) -> Result<String, InvalidText> {
    String::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        let cause = if error.as_bytes().contains(&0) { Cause::Binary } else { Cause::Byte(rest[0]) };
        InvalidText::after(&String::from_utf8_lossy(valid), cause)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, InvalidText> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| InvalidText::after(&text, Cause::HalfCharacter))?);
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(InvalidText::after(&text, Cause::HalfCharacter)) }
}

pub fn without_mark(text: &str) -> &str {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

/// CRLF and CR become LF.
pub fn unify_line_ends(text: &str) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() }
}

/// Each CR that no LF follows becomes an LF. Every line then ends in one, and no offset has moved.
pub fn replace_lone_returns(mut text: String) -> String {
    let mut from = 0;
    while let Some(at) = text[from..].find('\r').map(|length| from + length) {
        from = at + 1;
        if !text[from..].starts_with('\n') {
            text.replace_range(at..from, "\n");
        }
    }
    text
}
