//! Reading JSON in one pass, without recursion.

use super::syntax_error::explain;
use crate::builtins::{Scalar, without_mark};
use crate::fault::Fault;

/// How deep arrays and objects may nest.
const DEEPEST: usize = 127;

/// Receives the parts of a JSON text in order. A fault from any method ends the reading.
///
/// In an object, each value follows its `key`, and a key may come more than once. If the text is invalid, the events
/// stop where the error is.
pub trait Sink {
    /// `null` is Unit. A number is an Int if it has no fraction or exponent, fits, and is not `-0`.
    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<(), Fault>;
    fn begin_array(&mut self) -> Result<(), Fault>;
    fn end_array(&mut self) -> Result<(), Fault>;
    fn begin_object(&mut self) -> Result<(), Fault>;
    fn key(&mut self, key: &str) -> Result<(), Fault>;
    fn end_object(&mut self) -> Result<(), Fault>;
}

/// Gives `sink` the one value that `text` holds.
pub fn read(text: &str, sink: &mut (impl Sink + ?Sized)) -> Result<(), Fault> {
    let mut reader = Reader::new(text);
    reader.value(sink)?;
    if reader.peek_token().is_none() { Ok(()) } else { Err(reader.error("trailing characters")) }
}

/// For a value that need only be valid.
pub(super) struct Ignore;

impl Sink for Ignore {
    #[inline]
    fn scalar(&mut self, _: Scalar<'_>) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn begin_array(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn end_array(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn begin_object(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn key(&mut self, _: &str) -> Result<(), Fault> {
        Ok(())
    }

    #[inline]
    fn end_object(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Array,
    Object,
}

impl Container {
    fn closer(self) -> u8 {
        if self == Container::Array { b']' } else { b'}' }
    }
}

pub(super) struct Reader<'a> {
    pub text: &'a str,
    /// The offset of the next byte.
    pub at: usize,
    deepest: usize,
    /// The containers around `at`, outermost first.
    open: Vec<Container>,
    /// The last string that had an escape. Other strings are lent straight from `text`.
    unescaped: String,
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str) -> Reader<'a> {
        Reader::within(without_mark(text), 0, DEEPEST)
    }

    pub fn within(text: &'a str, at: usize, deepest: usize) -> Reader<'a> {
        Reader { text, at, deepest, open: Vec::new(), unescaped: String::new() }
    }

    /// Gives `sink` the value that comes next.
    pub fn value(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<(), Fault> {
        while !self.begin_value(sink)? || self.next_element(sink)? {
            if self.open.last() == Some(&Container::Object) {
                sink.key(self.key()?)?;
                self.colon()?;
            }
        }
        Ok(())
    }

    /// Reads a scalar or an empty container and gives true, or opens a container that has elements and gives false.
    fn begin_value(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        match self.peek_token() {
            Some(b'[') => self.enter(Container::Array, sink),
            Some(b'{') => self.enter(Container::Object, sink),
            _ => sink.scalar(self.scalar()?).map(|()| true),
        }
    }

    #[inline(always)]
    fn scalar(&mut self) -> Result<Scalar<'_>, Fault> {
        match self.peek() {
            Some(b'"') => Ok(Scalar::Text(self.string()?.into())),
            Some(b'-' | b'0'..=b'9') => self.number(),
            Some(b'n') => self.word("null", Scalar::Unit),
            Some(b't') => self.word("true", Scalar::Bool(true)),
            Some(b'f') => self.word("false", Scalar::Bool(false)),
            _ => Err(self.error("expected value")),
        }
    }

    fn enter(&mut self, container: Container, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        if self.open.len() == self.deepest {
            return Err(self.error(&format!("arrays and objects are nested more than {} deep", self.deepest)));
        }
        self.at += 1;
        self.open.push(container);
        if container == Container::Array { sink.begin_array() } else { sink.begin_object() }?;
        let is_empty = self.take_token(container.closer());
        if is_empty {
            self.leave(sink)?;
        }
        Ok(is_empty)
    }

    fn leave(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<(), Fault> {
        if self.open.pop() == Some(Container::Array) { sink.end_array() } else { sink.end_object() }
    }

    /// After a value, closes the containers that end there, and tells whether an element follows.
    fn next_element(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        while let Some(closer) = self.open.last().map(|container| container.closer()) {
            if self.has_more(closer)? {
                return Ok(true);
            }
            self.leave(sink)?;
        }
        Ok(false)
    }

    /// After an element, reads a comma and gives true, or the end of the container and gives false.
    #[inline(always)]
    pub fn has_more(&mut self, closer: u8) -> Result<bool, Fault> {
        if self.take_token(b',') {
            return if self.peek_token() == Some(closer) { Err(self.error("trailing comma")) } else { Ok(true) };
        }
        let expected = if closer == b']' { "expected `,` or `]`" } else { "expected `,` or `}`" };
        if self.take_token(closer) { Ok(false) } else { Err(self.error(expected)) }
    }

    #[inline]
    pub fn key(&mut self) -> Result<&str, Fault> {
        if self.peek_token() == Some(b'"') { self.string() } else { Err(self.error("key must be a string")) }
    }

    /// Moves past the key that starts here if it is `name`, which needs no escape, and is written without one.
    #[inline(always)]
    pub fn take_key(&mut self, name: &str) -> bool {
        let next = self.text.as_bytes().get(self.at..self.at + name.len() + 2);
        let is_next = matches!(next, Some([b'"', key @ .., b'"']) if key == name.as_bytes());
        self.at += if is_next { name.len() + 2 } else { 0 };
        is_next
    }

    #[inline(always)]
    pub fn colon(&mut self) -> Result<(), Fault> {
        if self.take_token(b':') { Ok(()) } else { Err(self.error("expected `:`")) }
    }

    #[inline(always)]
    pub fn take_token(&mut self, token: u8) -> bool {
        let is_next = self.peek_token() == Some(token);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    pub fn word(&mut self, word: &str, value: Scalar<'static>) -> Result<Scalar<'static>, Fault> {
        let is_spelled = word.bytes().all(|letter| self.take(&[letter]));
        if is_spelled { Ok(value) } else { Err(self.error(&format!("expected `{word}`"))) }
    }

    #[inline(always)]
    pub fn number(&mut self) -> Result<Scalar<'static>, Fault> {
        self.short_number().map_or_else(|| self.any_number(), Ok)
    }

    /// Reads a valid number that has no exponent and is not huge. With few digits, plain arithmetic is exact.
    #[inline(always)]
    fn short_number(&mut self) -> Option<Scalar<'static>> {
        const POWERS: [f64; 15] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
        let (bytes, is_negative, mut value) = (self.text.as_bytes(), self.peek() == Some(b'-'), 0_i64);
        let mut digits_from = |mut at: usize| {
            while let Some(digit @ 0..10) = bytes.get(at).map(|byte| byte.wrapping_sub(b'0')) {
                (value, at) = (value.wrapping_mul(10).wrapping_add(digit.into()), at + 1);
            }
            at
        };
        let start = self.at + usize::from(is_negative);
        let point = digits_from(start);
        let end = if bytes.get(point) == Some(&b'.') { digits_from(point + 1) } else { point };
        let is_valid = point > start && end != point + 1 && (bytes[start] != b'0' || point == start + 1);
        if !is_valid || matches!(bytes.get(end), Some(b'e' | b'E')) || (is_negative && value == 0) {
            return None;
        }
        let value = if is_negative { value.wrapping_neg() } else { value };
        let number = match end - start {
            ..=18 if end == point => Scalar::Int(value),
            ..=16 => Scalar::Float(value as f64 / POWERS[end - point - 1]),
            ..=40 if end > point => Scalar::Float(self.text[self.at..end].parse().ok()?),
            _ => return None,
        };
        self.at = end;
        Some(number)
    }

    fn any_number(&mut self) -> Result<Scalar<'static>, Fault> {
        let start = self.at;
        self.take(b"-");
        if !self.take(b"0") {
            self.digits()?;
        } else if self.peek().is_some_and(|byte| byte.is_ascii_digit()) {
            return Err(self.error("invalid number"));
        }
        let whole_end = self.at;
        if self.take(b".") {
            self.digits()?;
        }
        if self.take(b"eE") {
            self.take(b"+-");
            self.digits()?;
        }
        let numeral = &self.text[start..self.at];
        if self.at == whole_end
            && numeral != "-0"
            && let Ok(n) = numeral.parse()
        {
            return Ok(Scalar::Int(n));
        }
        let x = numeral.parse().ok().filter(|x: &f64| x.is_finite());
        x.map(Scalar::Float).ok_or_else(|| explain(self.text, start, "number out of range"))
    }

    fn digits(&mut self) -> Result<(), Fault> {
        if self.take_while(|byte| byte.is_ascii_digit()).is_empty() {
            Err(self.error("invalid number"))
        } else {
            Ok(())
        }
    }

    /// Reads from an opening quote to past the closing one.
    #[inline(always)]
    pub fn string(&mut self) -> Result<&str, Fault> {
        self.at += 1;
        let plain = self.take_plain();
        if self.take(b"\"") { Ok(plain) } else { self.rest_of_string(plain) }
    }

    /// Moves past the bytes of a string that stand for themselves, eight at a time.
    #[inline(always)]
    fn take_plain(&mut self) -> &'a str {
        const ONES: u64 = u64::MAX / 255;
        // The lowest byte that is below `bound` gets its high bit set, and none before it does.
        let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word & (ONES << 7);
        let start = self.at;
        while let Some(&chunk) = self.text.as_bytes()[self.at..].first_chunk() {
            let word = u64::from_le_bytes(chunk);
            let is = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
            let stops = below(word, 0x20) | is(b'"') | is(b'\\');
            self.at += stops.trailing_zeros() as usize / 8;
            if stops != 0 {
                return &self.text[start..self.at];
            }
        }
        self.at += self.text.as_bytes()[self.at..].iter().take_while(|&&byte| stands_for_itself(byte)).count();
        &self.text[start..self.at]
    }

    fn rest_of_string(&mut self, plain: &str) -> Result<&str, Fault> {
        self.unescaped.clear();
        self.unescaped.push_str(plain);
        while self.take(b"\\") {
            let (escaped, plain) = (self.escape()?, self.take_plain());
            self.unescaped.push(escaped);
            self.unescaped.push_str(plain);
        }
        if self.take(b"\"") {
            Ok(&self.unescaped)
        } else {
            Err(self.error("control character (\\u0000-\\u001F) found while parsing a string"))
        }
    }

    /// Reads what follows a backslash.
    fn escape(&mut self) -> Result<char, Fault> {
        let escaped = match self.peek() {
            Some(b'u') => return self.unicode_escape(),
            Some(byte @ (b'"' | b'\\' | b'/')) => char::from(byte),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => return Err(self.error("invalid escape")),
        };
        self.at += 1;
        Ok(escaped)
    }

    /// Half a surrogate pair becomes U+FFFD: JavaScript writes one for a text that was cut inside an emoji.
    fn unicode_escape(&mut self) -> Result<char, Fault> {
        let first = self.code_unit()?;
        let after_first = self.at;
        if (0xd800..0xdc00).contains(&first) && self.take(b"\\") && self.peek() == Some(b'u') {
            let second = self.code_unit()?;
            if let Some(Ok(pair)) = char::decode_utf16([first, second]).next() {
                return Ok(pair);
            }
        }
        self.at = after_first;
        Ok(char::from_u32(first.into()).unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    /// Reads a `u` and four hexadecimal digits.
    fn code_unit(&mut self) -> Result<u16, Fault> {
        self.at += 1;
        (0..4).try_fold(0, |unit, _| {
            let digit = self.peek().and_then(|byte| char::from(byte).to_digit(16));
            let digit = digit.ok_or_else(|| self.error("invalid escape"))?;
            self.at += 1;
            Ok(unit * 16 + digit as u16)
        })
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Skips white space, no-break spaces and their kin included, and gives the first byte of what follows.
    #[inline(always)]
    pub fn peek_token(&mut self) -> Option<u8> {
        match self.peek() {
            Some(byte @ b'!'..=b'~') => Some(byte),
            _ => self.skip_space(),
        }
    }

    #[inline]
    fn skip_space(&mut self) -> Option<u8> {
        loop {
            self.at += match self.peek()? {
                b' ' | b'\t' | b'\n' | b'\r' => 1,
                byte if byte.is_ascii() => return Some(byte),
                byte => match self.text[self.at..].chars().next() {
                    Some(space) if space.is_whitespace() => space.len_utf8(),
                    _ => return Some(byte),
                },
            };
        }
    }

    /// Moves past the next byte if it is one of `choices`.
    #[inline]
    fn take(&mut self, choices: &[u8]) -> bool {
        let is_chosen = self.peek().is_some_and(|byte| choices.contains(&byte));
        self.at += usize::from(is_chosen);
        is_chosen
    }

    /// `wanted` must treat all bytes outside ASCII alike, so that the run ends between characters.
    #[inline]
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let length = rest.bytes().position(|byte| !wanted(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    #[cold]
    pub fn error(&self, cause: &str) -> Fault {
        explain(self.text, self.at, cause)
    }
}

/// Whether a byte of a string needs no escape.
#[inline]
pub(super) fn stands_for_itself(byte: u8) -> bool {
    !matches!(byte, b'"' | b'\\' | ..b' ')
}
