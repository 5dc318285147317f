//! The built-ins behind `Regex`. Each takes the pattern's text, and finds its automata in a cache.

use super::Builtin;
use super::declare::{Params, job};
use crate::types::TypeId;

const STRING: TypeId = TypeId::STRING;
const PATTERN_AND_TEXT: Params = &[("pattern", STRING), ("text", STRING)];

/// A build without the feature has the same names, so that a program is checked alike in every build.
macro_rules! operation {
    ($name:ident) => {{
        #[cfg(feature = "regex")]
        let run: super::JobFn = |job, args| operations::run(job, args, operations::$name);
        #[cfg(not(feature = "regex"))]
        let run: super::JobFn = |_, _| Err(super::io::lacks_feature("regex"));
        run
    }};
}

#[cfg(feature = "regex")]
mod operations;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    job("_regex_check", &[("pattern", STRING)], TypeId::UNIT, operation!(check), "An error if the pattern is bad."),
    job("_regex_matches", PATTERN_AND_TEXT, TypeId::BOOL, operation!(matches), "Whether there is a match."),
    job("_regex_find", PATTERN_AND_TEXT, TypeId::STRINGS, operation!(find), "The first match, if there is one."),
    job("_regex_find_all", PATTERN_AND_TEXT, TypeId::STRINGS, operation!(find_all), "Every match."),
    job("_regex_captures", PATTERN_AND_TEXT, TypeId::STRINGS, operation!(captures),
        "The groups of the first match, or none."),
    job("_regex_replace", &[("pattern", STRING), ("text", STRING), ("replacement", STRING)], STRING,
        operation!(replace), "The text with every match replaced."),
    job("_regex_split", PATTERN_AND_TEXT, TypeId::STRINGS, operation!(split), "The pieces between the matches."),
];
