//! The characters that PDFs and word processors put in place of plain ones, and those that cannot be seen.

use std::fmt;

/// It displays as its name and its code point.
#[derive(Clone, Copy, Debug)]
pub struct Pasted {
    character: char,
    name: &'static str,
    /// What it probably stands for.
    plain: &'static str,
}

const SYMBOL: &str = "a typographic symbol";

impl Pasted {
    pub fn of(character: char) -> Option<Pasted> {
        let (name, plain) = match character {
            '“'..='‟' | '«' | '»' | '＂' => ("a curly quote", "\""),
            '‘'..='‛' | '＇' => ("a curly quote", "'"),
            '‐'..='―' | '﹣' | '－' => ("a dash", "-"),
            '−' => ("a minus sign", "-"),
            'ﬀ'..='ﬆ' => ("a ligature", ["ff", "fi", "fl", "ffi", "ffl", "st", "st"][character as usize - 0xfb00]),
            '\u{ad}' => ("a soft hyphen", ""),
            '\u{feff}' => ("a byte order mark", ""),
            '\u{34f}' | '\u{115f}' | '\u{1160}' | '\u{180e}' | '\u{3164}' => ("an invisible character", ""),
            '\u{200b}'..='\u{200d}' | '\u{2060}'..='\u{2064}' => ("a zero-width character", ""),
            '\u{b}' | '\u{85}' | '\u{2028}' | '\u{2029}' => ("a line separator", "\n"),
            _ if is_direction_mark(character) => ("a mark of text direction", ""),
            _ if character.is_control() && !character.is_whitespace() => ("a control character", ""),
            '×' | '∗' | '⋅' => (SYMBOL, "*"),
            '÷' | '⁄' | '∕' => (SYMBOL, "/"),
            '≤' => (SYMBOL, "<="),
            '≥' => (SYMBOL, ">="),
            '≠' => (SYMBOL, "!="),
            '⇒' => (SYMBOL, "=>"),
            '≔' => (SYMBOL, ":="),
            '∣' => (SYMBOL, "|"),
            '…' => (SYMBOL, ".."),
            '′' | '´' => (SYMBOL, "'"),
            '″' => (SYMBOL, "\""),
            _ => return None,
        };
        Some(Pasted { character, name, plain })
    }

    /// The first in a text.
    pub fn find(text: &str) -> Option<Pasted> {
        text.chars().find_map(Pasted::of)
    }

    /// Whether it is a sign of mathematics, which someone may have chosen for a name.
    pub fn is_symbol(self) -> bool {
        self.name == SYMBOL
    }

    /// The plain quote that it stands for.
    pub fn quote(self) -> Option<char> {
        self.plain.chars().next().filter(|plain| matches!(plain, '"' | '\''))
    }

    pub fn remedy(self) -> String {
        match self.plain {
            "" => "delete it".into(),
            "\n" => "start a new line in its place".into(),
            plain => format!("write `{plain}` in its place"),
        }
    }
}

impl fmt::Display for Pasted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, code) = (self.name, u32::from(self.character));
        match self.plain {
            "" | "\n" => write!(f, "{name} (U+{code:04X})"),
            _ => write!(f, "{name} (`{}`, U+{code:04X})", self.character),
        }
    }
}

/// Whether a character changes the order in which the text around it is shown.
pub fn is_direction_mark(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
