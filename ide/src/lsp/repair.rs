//! Messages whose strings are not valid Unicode.
//!
//! An editor's buffer may hold half a surrogate pair, or bytes that are not UTF-8. To drop such a message would leave
//! the server with another text than the client's. So each fault becomes a character of the same width in columns.

/// What stands for half a surrogate pair, and what for a stray byte.
pub const STAND_INS: [char; 2] = [char::REPLACEMENT_CHARACTER, '\u{1a}'];

/// JSON text in which the stand-ins have replaced all that is not Unicode.
pub fn repaired(mut json: &[u8]) -> String {
    let mut text = String::with_capacity(json.len());
    while let Some(chunk) = json.utf8_chunks().next() {
        push_with_whole_pairs(&mut text, chunk.valid());
        json = &json[chunk.valid().len()..];
        let (stand_in, length) = match json {
            [] => break,
            // A surrogate, encoded as if it were a character.
            [0xed, 0xa0..=0xbf, 0x80..=0xbf, ..] => (STAND_INS[0], 3),
            _ => (STAND_INS[1], 1),
        };
        text += &escape(stand_in);
        json = &json[length..];
    }
    text
}

fn push_with_whole_pairs(text: &mut String, mut json: &str) {
    const ESCAPE: usize = r"\u0000".len();
    let unit = |json: &str, at: usize| u16::from_str_radix(json.get(at..at + ESCAPE)?.strip_prefix(r"\u")?, 16).ok();
    while let Some(at) = json.find('\\') {
        let (kept, end) = match (unit(json, at), unit(json, at + ESCAPE)) {
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => (at + 2 * ESCAPE, at + 2 * ESCAPE),
            (Some(0xd800..=0xdfff), _) => (at, at + ESCAPE),
            // The next character may be a backslash, which then starts no escape.
            _ => (json.ceil_char_boundary(at + 2), json.ceil_char_boundary(at + 2)),
        };
        *text += &json[..kept];
        if kept < end {
            *text += &escape(STAND_INS[0]);
        }
        json = &json[end..];
    }
    *text += json;
}

fn escape(character: char) -> String {
    format!(r"\u{:04x}", u32::from(character))
}
