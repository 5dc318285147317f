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
    let mut reader = Reader { text: without_mark(text), at: 0, open: Vec::new(), unescaped: String::new() };
    loop {
        let is_complete = reader.begin_value(sink)?;
        if is_complete && !reader.next_element(sink)? {
            return if reader.peek_token().is_none() { Ok(()) } else { Err(reader.error("trailing characters")) };
        }
        if reader.open.last() == Some(&Container::Object) {
            reader.key(sink)?;
        }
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

struct Reader<'a> {
    text: &'a str,
    /// The offset of the next byte.
    at: usize,
    /// The containers around `at`, outermost first.
    open: Vec<Container>,
    /// The last string that had an escape. Other strings are lent straight from `text`.
    unescaped: String,
}

impl<'a> Reader<'a> {
    /// Reads a scalar or an empty container and gives true, or opens a container that has elements and gives false.
    fn begin_value(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        let scalar = match self.peek_token() {
            Some(b'[') => return self.enter(Container::Array, sink),
            Some(b'{') => return self.enter(Container::Object, sink),
            Some(b'"') => Scalar::Text(self.string()?.into()),
            Some(b'-' | b'0'..=b'9') => self.number()?,
            Some(b'n') => self.word("null", Scalar::Unit)?,
            Some(b't') => self.word("true", Scalar::Bool(true))?,
            Some(b'f') => self.word("false", Scalar::Bool(false))?,
            _ => return Err(self.error("expected value")),
        };
        sink.scalar(scalar).map(|()| true)
    }

    fn enter(&mut self, container: Container, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        if self.open.len() == DEEPEST {
            return Err(self.error(&format!("arrays and objects are nested more than {DEEPEST} deep")));
        }
        self.at += 1;
        self.open.push(container);
        if container == Container::Array { sink.begin_array() } else { sink.begin_object() }?;
        let is_empty = self.peek_token() == Some(container.closer());
        if is_empty {
            self.leave(sink)?;
        }
        Ok(is_empty)
    }

    fn leave(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<(), Fault> {
        self.at += 1;
        if self.open.pop() == Some(Container::Array) { sink.end_array() } else { sink.end_object() }
    }

    /// After a value, closes the containers that end there, and tells whether an element follows.
    fn next_element(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<bool, Fault> {
        while let Some(closer) = self.open.last().map(|container| container.closer()) {
            match self.peek_token() {
                Some(b',') => {
                    self.at += 1;
                    return if self.peek_token() == Some(closer) {
                        Err(self.error("trailing comma"))
                    } else {
                        Ok(true)
                    };
                }
                Some(byte) if byte == closer => self.leave(sink)?,
                _ => return Err(self.error(&format!("expected `,` or `{}`", char::from(closer)))),
            }
        }
        Ok(false)
    }

    /// Reads a key and its colon.
    fn key(&mut self, sink: &mut (impl Sink + ?Sized)) -> Result<(), Fault> {
        if self.peek_token() != Some(b'"') {
            return Err(self.error("key must be a string"));
        }
        sink.key(self.string()?)?;
        self.peek_token();
        if self.take(b":") { Ok(()) } else { Err(self.error("expected `:`")) }
    }

    fn word(&mut self, word: &str, value: Scalar<'static>) -> Result<Scalar<'static>, Fault> {
        let is_spelled = word.bytes().all(|letter| self.take(&[letter]));
        if is_spelled { Ok(value) } else { Err(self.error(&format!("expected `{word}`"))) }
    }

    fn number(&mut self) -> Result<Scalar<'static>, Fault> {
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
    fn string(&mut self) -> Result<&str, Fault> {
        self.at += 1;
        let plain = self.take_while(stands_for_itself);
        if self.take(b"\"") {
            return Ok(plain);
        }
        self.unescaped.clear();
        self.unescaped.push_str(plain);
        while self.take(b"\\") {
            let (escaped, plain) = (self.escape()?, self.take_while(stands_for_itself));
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
    #[inline]
    fn peek_token(&mut self) -> Option<u8> {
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

    fn error(&self, cause: &str) -> Fault {
        explain(self.text, self.at, cause)
    }
}

/// Whether a byte of a string needs no escape.
#[inline]
pub(super) fn stands_for_itself(byte: u8) -> bool {
    !matches!(byte, b'"' | b'\\' | ..b' ')
}
