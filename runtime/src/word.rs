//! How a Dyn is encoded in 64 bits.
//!
//! | top 16 bits | holds |
//! | --- | --- |
//! | `0000` | a pointer to an object, whose header names its type; the same word as in typed code |
//! | `0001` | a type id and a 32-bit payload: a Bool, a Char or Unit |
//! | `0002` to `FFFB` | a Float, plus [`FLOAT_BIAS`] |
//! | `FFFC` to `FFFF` | an Int of up to 50 bits, plus [`INT_BIAS`]; wider ones are boxed |
//!
//! The Floats left out are NaNs with payloads that no operation makes, so injecting a Float needs no test.

use crate::CHECKED;
use crate::types::TypeId;

/// The content of a register or a slot. Its bits alone do not say what it is, so a function that follows one as a
/// pointer is `unsafe`, unless it is private to the machine that knows the word's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Word(pub(crate) u64);

impl Word {
    pub const ZERO: Word = Word(0);

    #[inline(always)]
    pub const fn from_bits(bits: u64) -> Word {
        Word(bits)
    }

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// Reads an untagged Int.
    #[inline(always)]
    pub fn int(self) -> i64 {
        self.0 as i64
    }

    /// Reads an untagged Float.
    #[inline(always)]
    pub fn float(self) -> f64 {
        f64::from_bits(self.0)
    }

    /// Reads a length or a position.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn pointer<T>(self) -> *mut T {
        self.0 as *mut T
    }
}

macro_rules! untagged {
    ($($rust:ty),*) => {$(
        impl From<$rust> for Word {
            #[inline(always)]
            fn from(value: $rust) -> Word {
                Word(value as u64)
            }
        }
    )*};
}

untagged!(i64, u64, u32, usize, bool, char);

impl From<f64> for Word {
    #[inline(always)]
    fn from(x: f64) -> Word {
        Word(x.to_bits())
    }
}

impl<T> From<*const T> for Word {
    #[inline(always)]
    fn from(pointer: *const T) -> Word {
        Word(pointer as u64)
    }
}

impl<T> From<*mut T> for Word {
    #[inline(always)]
    fn from(pointer: *mut T) -> Word {
        Word(pointer as u64)
    }
}

pub const POINTER_END: u64 = 1 << 48;
pub const FLOAT_BIAS: u64 = 2 << 48;
pub const INT_START: u64 = 0xFFFC << 48;
pub const INT_BIAS: u64 = 0xFFFE << 48;

/// Whether a traced word is a pointer, or the 0 that stands in for a value that is never read.
#[inline(always)]
pub fn is_pointer(word: Word) -> bool {
    word.0 < POINTER_END
}

/// `None` if `n` must be boxed.
#[inline(always)]
pub fn from_int(n: i64) -> Option<Word> {
    let bits = (n as u64).wrapping_add(INT_BIAS);
    (bits >= INT_START).then_some(Word(bits))
}

/// `None` for a boxed Int too.
#[inline(always)]
pub fn to_int(word: Word) -> Option<i64> {
    (word.0 >= INT_START).then_some(word.0.wrapping_sub(INT_BIAS) as i64)
}

#[inline(always)]
pub fn from_float(x: f64) -> Word {
    assert!(!CHECKED || x.to_bits() < INT_START - FLOAT_BIAS, "a NaN has a payload");
    Word(x.to_bits().wrapping_add(FLOAT_BIAS))
}

#[inline(always)]
pub fn to_float(word: Word) -> Option<f64> {
    let bits = word.0.wrapping_sub(FLOAT_BIAS);
    (bits < INT_START - FLOAT_BIAS).then_some(f64::from_bits(bits))
}

/// The word of a Bool, Char or Unit whose payload is 0.
#[inline(always)]
pub const fn small_tag(ty: TypeId) -> Word {
    Word(POINTER_END | (ty.0 as u64) << 32)
}

/// `None` if the payload must be boxed.
#[inline(always)]
pub fn from_small(ty: TypeId, payload: Word) -> Option<Word> {
    (payload.0 >> 32 == 0).then_some(Word(small_tag(ty).0 | payload.0))
}

#[inline(always)]
pub fn to_small(ty: TypeId, word: Word) -> Option<Word> {
    let payload = word.0 ^ small_tag(ty).0;
    (payload >> 32 == 0).then_some(Word(payload))
}

/// Injects an untagged value of type `ty`; `None` if it must be boxed.
#[inline(always)]
pub fn from_raw(ty: TypeId, raw: Word) -> Option<Word> {
    match ty {
        TypeId::INT => from_int(raw.int()),
        TypeId::FLOAT => Some(from_float(raw.float())),
        TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => from_small(ty, raw),
        _ => Some(raw),
    }
}

/// The type and the untagged value of a Dyn that is no pointer.
#[inline(always)]
pub fn to_raw(word: Word) -> (TypeId, Word) {
    if let Some(n) = to_int(word) {
        (TypeId::INT, n.into())
    } else if word.0 >= FLOAT_BIAS {
        (TypeId::FLOAT, Word(word.0 - FLOAT_BIAS))
    } else {
        (TypeId(u32::from((word.0 >> 32) as u16)), Word(word.0 & 0xFFFF_FFFF))
    }
}
