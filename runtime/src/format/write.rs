//! Writing a value in a format that suits its type: the sign, the groups of digits and the padding.

use std::iter::repeat_n;

use super::{Spec, float};

impl Spec {
    /// Only `c` can fail.
    pub fn int(&self, n: i64) -> Result<String, String> {
        let size = n.unsigned_abs();
        let (prefix, digits, group) = match self.kind {
            _ if self.is_for_floats() => return Ok(self.float(n as f64)),
            Some('c') => {
                let character = u32::try_from(n).ok().and_then(char::from_u32);
                let character = character.ok_or_else(|| format!("{n} is not the code point of a character"))?;
                return Ok(self.number("", "", 3, character.encode_utf8(&mut [0; 4])));
            }
            Some('b') => ("0b", format!("{size:b}"), 4),
            Some('o') => ("0o", format!("{size:o}"), 4),
            Some('x') => ("0x", format!("{size:x}"), 4),
            Some('X') => ("0X", format!("{size:X}"), 4),
            _ => ("", size.to_string(), 3),
        };
        let head = [self.sign_of(n < 0), if self.alternate { prefix } else { "" }].concat();
        Ok(self.number(&head, &digits, group, ""))
    }

    pub fn float(&self, x: f64) -> String {
        let x = if self.kind == Some('%') { x * 100.0 } else { x };
        let mut text = match x.abs() {
            size if size.is_finite() => float::digits(size, self.kind, self.precision, self.alternate),
            size => if size.is_nan() { "nan" } else { "inf" }.to_owned(),
        };
        let is_zero = || text.bytes().take_while(|&byte| byte != b'e').all(|byte| matches!(byte, b'0' | b'.'));
        let is_negative = x.is_sign_negative() && !x.is_nan() && !(self.plain_zero && is_zero());
        match self.kind {
            Some('E' | 'F' | 'G') => text.make_ascii_uppercase(),
            Some('%') => text.push('%'),
            _ => {}
        }
        let (digits, tail) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        self.number(self.sign_of(is_negative), digits, 3, tail)
    }

    pub fn text(&self, text: &str) -> String {
        let end = self.precision.and_then(|precision| text.char_indices().nth(precision));
        self.pad("", &text[..end.map_or(text.len(), |(end, _)| end)], self.align.unwrap_or('<'))
    }

    fn sign_of(&self, is_negative: bool) -> &'static str {
        match self.sign {
            _ if is_negative => "-",
            Some('+') => "+",
            Some(' ') => " ",
            _ => "",
        }
    }

    fn filler(&self) -> char {
        self.fill.unwrap_or(if self.zeros { '0' } else { ' ' })
    }

    /// `head` is the sign and the prefix, and `tail` all that follows the whole part's `digits`.
    fn number(&self, head: &str, digits: &str, group: usize, tail: &str) -> String {
        let align = self.align.unwrap_or(if self.zeros && self.fill.is_none() { '=' } else { '>' });
        let Some(separator) = self.separator.filter(|_| !digits.is_empty()) else {
            return self.pad(head, &[digits, tail].concat(), align);
        };
        // Leading zeros are grouped too, and a separator never comes first.
        let has_zeros = align == '=' && self.filler() == '0';
        let columns = if has_zeros { self.width.saturating_sub(head.len() + tail.len()) } else { 0 };
        let count = digits.len().max(columns - columns.saturating_sub(1) / (group + 1));
        let mut body = String::new();
        for (index, digit) in repeat_n('0', count - digits.len()).chain(digits.chars()).enumerate() {
            if index > 0 && (count - index).is_multiple_of(group) {
                body.push(separator);
            }
            body.push(digit);
        }
        self.pad(head, &(body + tail), align)
    }

    fn pad(&self, head: &str, body: &str, align: char) -> String {
        let missing = self.width.saturating_sub(head.len() + body.chars().take(self.width).count());
        let (before, between, after) = match align {
            '<' => (0, 0, missing),
            '^' => (missing / 2, 0, missing - missing / 2),
            '=' => (0, missing, 0),
            _ => (missing, 0, 0),
        };
        let fill = self.filler();
        let mut text = String::with_capacity(head.len() + body.len() + missing * fill.len_utf8());
        text.extend(repeat_n(fill, before));
        text.push_str(head);
        text.extend(repeat_n(fill, between));
        text.push_str(body);
        text.extend(repeat_n(fill, after));
        text
    }
}
