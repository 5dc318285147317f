//! Keeps users' text, in source lines, labels, file names and arguments, from driving the terminal.

use gradvm_runtime::builtins::is_direction_mark;

/// The text on one line, with a visible stand-in for each character that is not printable.
pub fn printable(text: &str) -> String {
    text.chars().map(stand_in).collect()
}

/// As [`printable`], but tabs and LFs stay.
pub fn printable_lines(text: &str) -> String {
    text.chars().map(|c| if matches!(c, '\n' | '\t') { c } else { stand_in(c) }).collect()
}

/// Whether a terminal shows the character rather than acting on it, and XML allows it.
pub fn is_printable(c: char) -> bool {
    !c.is_control() && !is_direction_mark(c) && !matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
}

fn stand_in(c: char) -> char {
    const CONTROL_PICTURES: u32 = 0x2400;
    match c {
        _ if is_printable(c) => c,
        '\0'..='\x1f' => char::from_u32(CONTROL_PICTURES + u32::from(c)).unwrap_or(char::REPLACEMENT_CHARACTER),
        _ => char::REPLACEMENT_CHARACTER,
    }
}
