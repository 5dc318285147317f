//! Keeps a script's own text, in source lines, labels and file names, from driving the terminal.

/// The text on one line, with a visible stand-in for each control character but the tab.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(stand_in).collect()
}

/// As [`printable`], but line ends stay.
pub(crate) fn printable_lines(text: &str) -> String {
    text.chars().map(|c| if c == '\n' { c } else { stand_in(c) }).collect()
}

fn stand_in(c: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match c {
        '\t' => c,
        '\0'..='\x1f' => char::from_u32(CONTROL_PICTURES + u32::from(c)).unwrap_or(char::REPLACEMENT_CHARACTER),
        // The other controls, the line and paragraph separators, and the marks that reverse the direction of text.
        '\x7f'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}
