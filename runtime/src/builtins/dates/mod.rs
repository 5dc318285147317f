//! Dates and times. A time is the seconds since 1970, as `time()` gives, and an offset is the seconds east of UTC.

use super::Builtin;
use super::declare::native;
use crate::types::TypeId;

const INT: TypeId = TypeId::INT;
const FLOAT: TypeId = TypeId::FLOAT;
const STRING: TypeId = TypeId::STRING;

/// A build without the feature has the same names, so that a program is checked alike in every build.
macro_rules! operation {
    ($name:ident) => {{
        #[cfg(feature = "dates")]
        let run: super::NativeFn = operations::$name;
        #[cfg(not(feature = "dates"))]
        let run: super::NativeFn = |_, _| Err(super::io::lacks_feature("dates"));
        run
    }};
}

#[cfg(feature = "dates")]
mod operations;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("_parse_time", &[("text", STRING), ("format", STRING), ("offset", INT)], FLOAT, operation!(parse),
        "The time that the text gives. The offset is for a text that has none."),
    native("_parse_offset", &[("text", STRING), ("format", STRING)], INT, operation!(parse_offset),
        "The offset that the text gives, or else a number that is none."),
    native("_format_time", &[("time", FLOAT), ("format", STRING), ("offset", INT)], STRING, operation!(format),
        "The time as text."),
    native("_time_part", &[("time", FLOAT), ("offset", INT), ("index", INT)], INT, operation!(part),
        "The year, month, day, hour, minute, second, microsecond, weekday or day of the year."),
    native("_midnight", &[("year", INT), ("month", INT), ("day", INT), ("offset", INT)], FLOAT, operation!(midnight),
        "The time at which a day starts."),
    native("_since_midnight", &[("hour", INT), ("minute", INT), ("second", INT)], FLOAT, operation!(since_midnight),
        "The seconds from the start of a day."),
];
