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

/// The content of a register or a slot.
pub type Word = u64;

pub const POINTER_END: Word = 1 << 48;
pub const FLOAT_BIAS: Word = 2 << 48;
pub const INT_START: Word = 0xFFFC << 48;
pub const INT_BIAS: Word = 0xFFFE << 48;

/// Whether a traced word is a pointer, or the 0 that stands in for a value that is never read.
#[inline(always)]
pub fn is_pointer(word: Word) -> bool {
    word < POINTER_END
}

/// `None` if `n` must be boxed.
#[inline(always)]
pub fn from_int(n: i64) -> Option<Word> {
    let word = (n as Word).wrapping_add(INT_BIAS);
    (word >= INT_START).then_some(word)
}

/// `None` for a boxed Int too.
#[inline(always)]
pub fn to_int(word: Word) -> Option<i64> {
    (word >= INT_START).then_some(word.wrapping_sub(INT_BIAS) as i64)
}

#[inline(always)]
pub fn from_float(x: f64) -> Word {
    assert!(!CHECKED || x.to_bits() < INT_START - FLOAT_BIAS, "a NaN has a payload");
    x.to_bits().wrapping_add(FLOAT_BIAS)
}

#[inline(always)]
pub fn to_float(word: Word) -> Option<f64> {
    let bits = word.wrapping_sub(FLOAT_BIAS);
    (bits < INT_START - FLOAT_BIAS).then_some(f64::from_bits(bits))
}

/// The word of a Bool, Char or Unit whose payload is 0.
#[inline(always)]
pub const fn small_tag(ty: TypeId) -> Word {
    POINTER_END | (ty.0 as Word) << 32
}

/// `None` if the payload must be boxed.
#[inline(always)]
pub fn from_small(ty: TypeId, payload: Word) -> Option<Word> {
    (payload >> 32 == 0).then_some(small_tag(ty) | payload)
}

#[inline(always)]
pub fn to_small(ty: TypeId, word: Word) -> Option<Word> {
    let payload = word ^ small_tag(ty);
    (payload >> 32 == 0).then_some(payload)
}

/// Injects an untagged value of type `ty`; `None` if it must be boxed.
#[inline(always)]
pub fn from_raw(ty: TypeId, raw: Word) -> Option<Word> {
    match ty {
        TypeId::INT => from_int(raw as i64),
        TypeId::FLOAT => Some(from_float(f64::from_bits(raw))),
        TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => from_small(ty, raw),
        _ => Some(raw),
    }
}

/// The type and the untagged value of a Dyn that is no pointer.
#[inline(always)]
pub fn to_raw(word: Word) -> (TypeId, Word) {
    if let Some(n) = to_int(word) {
        (TypeId::INT, n as Word)
    } else if word >= FLOAT_BIAS {
        (TypeId::FLOAT, word - FLOAT_BIAS)
    } else {
        (TypeId(u32::from((word >> 32) as u16)), word & 0xFFFF_FFFF)
    }
}
