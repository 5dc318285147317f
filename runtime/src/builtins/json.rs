//! The built-ins that read JSON.

use super::declare::{A_STRING, builtin, produce};
use super::{Action, Builtin, Objects, ProduceFn};
use crate::json;
use crate::types::TypeId;

const PARSE: ProduceFn = |args, sink| json::read(args[0].text(), sink);

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    produce("parse_json", A_STRING, TypeId::DYN, PARSE,
        "The value of a JSON text. Objects become maps, in the order of the text. Cost: linear."),
    builtin("parse_json_records", A_STRING, TypeId::DYN, Action::Produce(PARSE, Objects::Records),
        "Like `parse_json`, but an object with 1 to 255 keys becomes a record. Cost: linear."),
];
