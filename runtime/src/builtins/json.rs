//! The built-ins that read JSON.

use super::Builtin;
use super::declare::{A_STRING, produce};
use crate::json::{Objects, read_tree};
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    produce("parse_json", A_STRING, TypeId::DYN, |io, a| read_tree(a[0].text(), Objects::Maps, io.longest_text),
        "The value of a JSON text. Objects become maps, in the order of the text. Cost: linear."),
    produce("parse_json_records", A_STRING, TypeId::DYN, |io, a| read_tree(a[0].text(), Objects::Records, io.longest_text),
        "Like `parse_json`, but an object with 1 to 255 keys becomes a record. Cost: linear."),
];
