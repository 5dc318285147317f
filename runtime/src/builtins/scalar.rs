//! Values of base type, apart from any heap.

use std::borrow::Cow;
use std::fmt;

use crate::types::TypeId;

#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub enum Scalar<'a> {
    Int(i64),
    Float(f64),
    Bool(bool),
    /// A code point in `.grad`; any number in `.grift`.
    Char(i64),
    Unit,
    Text(Cow<'a, str>),
}

impl Scalar<'_> {
    pub fn ty(&self) -> TypeId {
        match self {
            Scalar::Int(_) => TypeId::INT,
            Scalar::Float(_) => TypeId::FLOAT,
            Scalar::Bool(_) => TypeId::BOOL,
            Scalar::Char(_) => TypeId::CHAR,
            Scalar::Unit => TypeId::UNIT,
            Scalar::Text(_) => TypeId::STRING,
        }
    }

    pub fn into_owned(self) -> Scalar<'static> {
        match self {
            Scalar::Text(text) => Scalar::Text(text.into_owned().into()),
            other => Scalar::from_bits(other.ty(), other.bits()),
        }
    }

    /// The untagged word of anything but a String.
    #[inline]
    pub fn bits(&self) -> u64 {
        match *self {
            Scalar::Int(n) | Scalar::Char(n) => n as u64,
            Scalar::Float(x) => x.to_bits(),
            Scalar::Bool(b) => u64::from(b),
            Scalar::Unit | Scalar::Text(_) => 0,
        }
    }

    /// The inverse of [`Scalar::bits`].
    #[inline]
    pub fn from_bits(ty: TypeId, bits: u64) -> Scalar<'static> {
        match ty {
            TypeId::INT => Scalar::Int(bits as i64),
            TypeId::FLOAT => Scalar::Float(f64::from_bits(bits)),
            TypeId::BOOL => Scalar::Bool(bits != 0),
            TypeId::CHAR => Scalar::Char(bits as i64),
            _ => Scalar::Unit,
        }
    }

    /// The number of an Int, a Char or a Bool.
    #[inline]
    pub fn int(&self) -> i64 {
        self.bits() as i64
    }

    #[inline]
    pub fn float(&self) -> f64 {
        f64::from_bits(self.bits())
    }

    #[inline]
    pub fn text(&self) -> &str {
        if let Scalar::Text(text) = self { text } else { "" }
    }

    #[inline]
    pub(super) fn char(&self) -> char {
        character(self.int())
    }

    /// A String in quotes for a message, cut short if it is long.
    pub(crate) fn excerpt(&self) -> String {
        let text = self.text();
        match text.char_indices().nth(200) {
            Some((end, _)) => format!("{:?}...", &text[..end]),
            None => format!("{text:?}"),
        }
    }

    /// The value as it is written in source, which is how it prints inside a tuple or an array.
    pub fn literal(&self) -> String {
        match self {
            Scalar::Text(text) => format!("{text:?}"),
            Scalar::Char(code) => format!("{:?}", character(*code)),
            other => other.to_string(),
        }
    }
}

fn character(code: i64) -> char {
    u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// As `print` writes it.
impl fmt::Display for Scalar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Scalar::Int(n) => write!(f, "{n}"),
            Scalar::Float(x) => write!(f, "{x:?}"),
            Scalar::Bool(b) => f.write_str(if *b { "True" } else { "False" }),
            Scalar::Char(code) => write!(f, "{}", character(*code)),
            Scalar::Unit => f.write_str("()"),
            Scalar::Text(text) => f.write_str(text),
        }
    }
}
