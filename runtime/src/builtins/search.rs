//! The built-ins that look for a part of a String. Each reads only as far as it must, and says how far that was.

use super::Builtin;
use super::Scalar::{self, Bool, Int};
use super::declare::{Params, search};
use crate::types::TypeId;

/// A String whose code points can be found without reading it from the start.
pub trait Positions {
    fn as_str(&self) -> &str;

    /// The number of code points.
    fn count(&self) -> usize;

    /// The byte at which a code point starts, or the end if there is no such code point.
    fn offset(&self, position: usize) -> usize;

    /// Each bound is clamped to the text.
    fn slice(&self, from: i64, to: i64) -> &str {
        let [start, end] = [from, to.max(from)].map(|bound| self.offset(super::text::count(bound)));
        &self.as_str()[start..end]
    }
}

/// The result, and how many bytes of the text were read for it.
pub(super) type Found = (Scalar<'static>, usize);

const TEXT_AND_PART: Params = &[("text", TypeId::STRING), ("part", TypeId::STRING)];
const TEXT_PART_AND_START: Params = &[("text", TypeId::STRING), ("part", TypeId::STRING), ("start", TypeId::INT)];

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    search("find", TEXT_AND_PART, TypeId::INT, |text, a| find_from(text, a[1].text(), 0),
        "Where the part first occurs, or -1. Cost: distance searched."),
    search("find_from", TEXT_PART_AND_START, TypeId::INT, |text, a| find_from(text, a[1].text(), a[2].int()),
        "Where the part first occurs at or after start, or -1. Cost: distance searched."),
    search("find_last", TEXT_AND_PART, TypeId::INT, find_last, "Where the part last occurs, or -1. Cost: distance searched."),
    search("contains", TEXT_AND_PART, TypeId::BOOL, contains, "Whether the part occurs in the text. Cost: distance searched."),
    search("starts_with", TEXT_AND_PART, TypeId::BOOL, |_, a| (Bool(a[0].text().starts_with(a[1].text())), 0),
        "Whether the text starts with the part. Cost: size of `part`."),
    search("ends_with", TEXT_AND_PART, TypeId::BOOL, |_, a| (Bool(a[0].text().ends_with(a[1].text())), 0),
        "Whether the text ends with the part. Cost: size of `part`."),
];

fn find_from(text: &dyn Positions, part: &str, start: i64) -> Found {
    let start = super::text::count(start);
    let rest = &text.as_str()[text.offset(start)..];
    match first_offset(rest, part).filter(|_| !rest.is_empty() || start <= text.count()) {
        Some(offset) => (Int((start + rest[..offset].chars().count()) as i64), offset + part.len()),
        None => (Int(-1), rest.len()),
    }
}

fn find_last(text: &dyn Positions, args: &[Scalar<'_>]) -> Found {
    let (whole, part) = (text.as_str(), args[1].text());
    match (part.len() <= whole.len()).then(|| whole.rfind(part)).flatten().map(|offset| &whole[offset..]) {
        Some(rest) => (Int((text.count() - rest.chars().count()) as i64), rest.len()),
        None => (Int(-1), whole.len()),
    }
}

/// In no more bytes than these, the standard library's search is over before `memmem` has prepared its own.
const SHORT_TEXT: usize = 256;

fn contains(_: &dyn Positions, args: &[Scalar<'_>]) -> Found {
    let (text, part) = (args[0].text(), args[1].text());
    if text.len() <= SHORT_TEXT {
        return (Bool(text.contains(part)), text.len());
    }
    let found = first_offset(text, part);
    (Bool(found.is_some()), found.map_or(text.len(), |offset| offset + part.len()))
}

fn first_offset(text: &str, part: &str) -> Option<usize> {
    match part.as_bytes() {
        &[byte] => memchr::memchr(byte, text.as_bytes()),
        // Preparing a search takes as long as reading the part.
        part if part.len() > text.len() => None,
        part => memchr::memmem::find(text.as_bytes(), part),
    }
}
