//! Reading values from a program's input. Each reader leaves the byte after its value unread.

use super::input::Bad;
use super::{Io, Pasted, Scalar};
use crate::fault::Fault;

/// Bounds the memory that an endless run of digits takes.
const MAX_TOKEN_LENGTH: usize = 10_000;

pub(super) fn int(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let mut token = Token::start(io, "an Int")?;
    token.one_of(b"+-")?;
    if token.digits(10)?.is_empty() {
        return Err(token.unexpected());
    }
    token.text.parse().map(Scalar::Int).map_err(|_| Fault::Overflow(format!("the input {}", token.excerpt())))
}

/// Takes what C's `scanf` does: a decimal or hexadecimal number, `inf`, `infinity` or `nan`.
pub(super) fn float(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let mut token = Token::start(io, "a Float")?;
    token.one_of(b"+-")?;
    if token.one_of(b"iI")? {
        token.letters(b"nf")?;
        if token.one_of(b"iI")? {
            token.letters(b"nity")?;
        }
    } else if token.one_of(b"nN")? {
        token.letters(b"an")?;
    } else if token.one_of(b"0")? && token.one_of(b"xX")? {
        return hexadecimal(&mut token).map(Scalar::Float);
    } else {
        token.digits(10)?;
        token.fraction(10)?;
        if token.text.bytes().any(|byte| byte.is_ascii_digit()) {
            token.exponent(b"eE")?;
        }
    }
    token.text.parse().map(Scalar::Float).map_err(|_| token.unexpected())
}

/// The rest of a Float that starts with `0x`.
fn hexadecimal(token: &mut Token<'_>) -> Result<f64, Fault> {
    let whole = token.digits(16)?.to_owned();
    let fraction = token.fraction(16)?.to_owned();
    if whole.is_empty() && fraction.is_empty() {
        return Err(token.unexpected());
    }
    let mut exponent = token.exponent(b"pP")?.saturating_sub(4 * fraction.len() as i32);
    let mut mantissa = 0_u64;
    for digit in whole.chars().chain(fraction.chars()).filter_map(|digit| digit.to_digit(16)) {
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | u64::from(digit);
        } else {
            // Digits that do not fit can still break a tie.
            mantissa |= u64::from(digit != 0);
            exponent = exponent.saturating_add(4);
        }
    }
    // In two steps, since the whole power of two may not be a Float.
    let exponent = exponent.clamp(-2000, 2000);
    let magnitude = mantissa as f64 * 2_f64.powi(exponent / 2) * 2_f64.powi(exponent - exponent / 2);
    Ok(if token.text.starts_with('-') { -magnitude } else { magnitude })
}

pub(super) fn boolean(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    let mut token = Token::start(io, "`#t` or `#f`")?;
    if token.one_of(b"#")? && token.one_of(b"tf")? {
        Ok(Scalar::Bool(token.text == "#t"))
    } else {
        Err(token.unexpected())
    }
}

/// The next byte as a Char, whose code is -1 at the end of the input.
pub(super) fn byte(io: &mut Io, _: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    Ok(Scalar::Char(io.next_byte_if(|_| true)?.map_or(-1, i64::from)))
}

/// The text of a value that is being read.
struct Token<'a> {
    io: &'a mut Io,
    expected: &'static str,
    text: String,
}

impl<'a> Token<'a> {
    fn start(io: &'a mut Io, expected: &'static str) -> Result<Token<'a>, Fault> {
        io.begin_text(Bad::Refused)?;
        loop {
            let mut is_wide = false;
            let space = io.next_byte_if(|byte| {
                is_wide = !byte.is_ascii();
                matches!(byte, b' ' | b'\t'..=b'\r')
            })?;
            let is_space =
                space.is_some() || is_wide && io.wide_character(char::is_whitespace)?.is_some_and(char::is_whitespace);
            if !is_space {
                return Ok(Token { io, expected, text: String::new() });
            }
        }
    }

    fn take(&mut self, wanted: impl FnOnce(u8) -> bool) -> Result<bool, Fault> {
        let Some(byte) = self.io.next_byte_if(wanted)? else { return Ok(false) };
        if self.text.len() == MAX_TOKEN_LENGTH {
            return Err(self.found(&format!("a number of more than {MAX_TOKEN_LENGTH} characters")));
        }
        self.text.push(char::from(byte));
        Ok(true)
    }

    fn one_of(&mut self, choices: &[u8]) -> Result<bool, Fault> {
        self.take(|byte| choices.contains(&byte))
    }

    /// Requires these letters, in either case.
    fn letters(&mut self, letters: &[u8]) -> Result<(), Fault> {
        for letter in letters {
            if !self.take(|byte| byte.eq_ignore_ascii_case(letter))? {
                return Err(self.unexpected());
            }
        }
        Ok(())
    }

    fn digits(&mut self, radix: u32) -> Result<&str, Fault> {
        let start = self.text.len();
        while self.take(|byte| char::from(byte).is_digit(radix))? {}
        Ok(&self.text[start..])
    }

    fn fraction(&mut self, radix: u32) -> Result<&str, Fault> {
        if self.one_of(b".")? { self.digits(radix) } else { Ok("") }
    }

    /// The exponent after one of `markers`, or 0 if there is none.
    fn exponent(&mut self, markers: &[u8]) -> Result<i32, Fault> {
        if !self.one_of(markers)? {
            return Ok(0);
        }
        let sign = if self.one_of(b"+-")? && self.text.ends_with('-') { -1 } else { 1 };
        match self.digits(10)? {
            "" => Err(self.unexpected()),
            digits => Ok(sign * digits.parse().unwrap_or(i32::MAX)),
        }
    }

    fn excerpt(&self) -> String {
        match self.text.split_at_checked(40) {
            Some((start, rest)) if !rest.is_empty() => format!("{start}..."),
            _ => self.text.clone(),
        }
    }

    /// The error for a token that the next byte does not continue.
    fn unexpected(&mut self) -> Fault {
        let mut next = None;
        let peeked = self.io.next_byte_if(|byte| {
            next = Some(byte);
            false
        });
        match (peeked, next) {
            (Err(fault), _) => fault,
            (_, Some(byte @ 0x80..)) => {
                let what = match self.io.wide_character(|_| false) {
                    Ok(Some(c)) => {
                        Pasted::of(c).map_or_else(|| format!("`{}{c}`", self.excerpt()), |it| it.to_string())
                    }
                    Ok(None) => format!("the byte {byte:#04X}, which is not valid UTF-8,"),
                    Err(fault) => return fault,
                };
                self.found(&format!("{what} on line {}", self.io.progress.line()))
            }
            (_, Some(byte)) => self.found(&format!("`{}{}`", self.excerpt(), byte.escape_ascii())),
            _ if self.text.is_empty() => self.found("the end of the input"),
            _ => self.found(&format!("`{}` and then the end of the input", self.excerpt())),
        }
    }

    fn found(&self, what: &str) -> Fault {
        Fault::Message(format!("expected {} in the input, but found {what}", self.expected))
    }
}
