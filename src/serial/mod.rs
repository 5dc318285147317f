//! Serde types as script values.

mod read;
pub mod shapes;
mod skipped;
mod write;

use std::fmt;

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::boundary::Boundary;
use super::convert::{Describe, Give, GiveRef, Take};
use super::failure::unfit;
use super::types::Type;

/// How deeply data may nest where no Rust type bounds it. This is also what stops a walk through a cycle.
const DEEPEST_DATA: usize = 128;

/// Carries a serde type to or from a script, as a `Dyn`. `Serde(&value)` passes one in without giving it up.
///
/// | serde | script |
/// | --- | --- |
/// | a struct | a record, which a typed script can take at a record type with the same fields |
/// | a sequence, bytes; a map; a tuple | an array; a map; a tuple |
/// | `None`, `()`, a unit struct, a skipped field | `()` |
/// | `Some(x)`, a newtype struct | `x` |
/// | a unit variant | its name as a String |
/// | any other variant | a record with one field, named after the variant |
///
/// In an argument of a [`Function`](crate::Function), the data becomes the structs and variants that the type of the
/// script's parameter has, by the names of their fields and cases.
///
/// On the way out, a struct may also come from a map or a script's struct, and an enum from a script's variant with the same case names.
/// A field that holds `()` gets its serde default if its type takes no `()`. Finding that out costs one more reading of
/// the data for each such field of the Rust type.
///
/// Since `()` stands for several things, these do not come back as they were:
///
/// - `Some(None)` and `Some(())` are `None`, as in JSON. So is a skipped `Option` whose default is not `None`.
/// - Within an enum that has serde's `tag` or `untagged`, a struct without fields is an error, and so is a variant
///   without fields such as `V {}`, unless it has a `tag` and no `content`. If a record there has a skipped field whose
///   type takes no `()`, then every `()` in it counts as skipped.
///
/// Data that does not fit, is cyclic, or is nested more than 128 levels deep is a
/// [`Conversion`](crate::ErrorKind::Conversion) error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serde<T>(pub T);

impl<T> Describe for Serde<T> {
    const FIXED: Option<TypeId> = Some(TypeId::DYN);
    const HAS_SCRIPT_DATA: bool = true;

    fn describe() -> Type {
        Type::DYN
    }
}

impl<T: Serialize> Give for Serde<T> {
    fn give(self, boundary: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
        self.0.serialize(write::Writer { boundary, depth: 0 }).map(|written| written.0).map_err(Problem::into_trap)
    }
}

impl<T: Serialize> GiveRef for Serde<T> {
    fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        Serde(&self.0).give(boundary, ty)
    }
}

impl<T: DeserializeOwned> Take for Serde<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        let (mut skipped, mut earlier, copied) = (skipped::Skipped::default(), Vec::new(), boundary.copied);
        loop {
            match T::deserialize(read::Reader::new(boundary, &mut skipped, value, 0)) {
                Ok(value) => return Ok(Serde(value)),
                Err(problem @ Problem::Unfit { .. }) if skipped.start_again() => earlier.push(problem),
                Err(last) => return Err(earlier.into_iter().find(|it| it.explains(&last)).unwrap_or(last).into_trap()),
            }
            boundary.copied = copied;
        }
    }
}

/// Takes one more step into data that is `depth` deep so far.
fn descend<R>(depth: usize, step: impl FnOnce(usize) -> Result<R, Problem>) -> Result<R, Problem> {
    if depth >= DEEPEST_DATA {
        return Err(unfit(&format!("the value is cyclic, or nested more than {DEEPEST_DATA} levels deep")).into());
    }
    gradvm_compiler::with_stack(|| step(depth + 1))
}

#[derive(Debug)]
enum Problem {
    Trap(Trap),
    /// `path` leads to the part that does not fit.
    Unfit {
        message: String,
        path: String,
        /// The field that the data lacks, if that is what is wrong.
        missing: Option<&'static str>,
    },
}

impl Problem {
    fn inside(mut self, step: impl FnOnce() -> String) -> Problem {
        if let Problem::Unfit { path, .. } = &mut self {
            path.insert_str(0, &step());
        }
        self
    }

    /// Whether `later` only misses the field that was left out because of this problem.
    fn explains(&self, later: &Problem) -> bool {
        let (Problem::Unfit { path, .. }, Problem::Unfit { missing: Some(missing), path: outer, .. }) = (self, later)
        else {
            return false;
        };
        let name = path.strip_prefix(outer).and_then(|rest| rest.strip_prefix('.'));
        name == Some(missing)
    }

    fn into_trap(self) -> Trap {
        match self {
            Problem::Trap(trap) => trap,
            other => unfit(&other.to_string()),
        }
    }
}

impl From<Trap> for Problem {
    fn from(trap: Trap) -> Problem {
        Problem::Trap(trap)
    }
}

impl From<gradvm_runtime::fault::Fault> for Problem {
    fn from(fault: gradvm_runtime::fault::Fault) -> Problem {
        Problem::Trap(fault.into())
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Problem::Trap(_) => f.write_str("the script's value could not be read or made"),
            Problem::Unfit { message, path, .. } if path.is_empty() => f.write_str(message),
            Problem::Unfit { message, path, .. } => write!(f, "{message}, at `{path}`"),
        }
    }
}

impl std::error::Error for Problem {}

impl serde::ser::Error for Problem {
    fn custom<T: fmt::Display>(message: T) -> Problem {
        Problem::Unfit { message: message.to_string(), path: String::new(), missing: None }
    }
}

impl serde::de::Error for Problem {
    fn custom<T: fmt::Display>(message: T) -> Problem {
        serde::ser::Error::custom(message)
    }

    fn missing_field(field: &'static str) -> Problem {
        Problem::Unfit { message: format!("missing field `{field}`"), path: String::new(), missing: Some(field) }
    }
}
