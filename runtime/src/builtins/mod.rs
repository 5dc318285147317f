//! The built-in functions on base types, each declared once with its name, type, doc line and implementation.
//!
//! An implementation sees [`Scalar`]s rather than the heap, so the VM and the reference machines share it.

mod build;
mod dates;
mod declare;
mod decode;
mod format;
mod grift;
mod input;
mod io;
mod job;
mod journal;
mod json;
mod lines;
mod maths;
mod numerals;
mod pasted;
mod patterns;
mod random;
mod read;
mod scalar;
mod search;
mod system;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub(crate) use build::Builder;
pub use build::{Build, build};
pub use decode::{Encoding, InvalidText, decode, replace_lone_returns, unify_line_ends, without_mark};
pub use io::Io;
pub use job::{Employer, Job, Product, employ};
pub use journal::{Journal, Recording};
pub use pasted::{Pasted, is_direction_mark};
pub use rand_xoshiro::Xoshiro256PlusPlus as Generator;
pub use scalar::Scalar;
pub use search::Positions;

use crate::fault::Fault;
use crate::json::Sink;
use crate::ops::{Comparison, FloatOp, IntOp, MathFn};
use crate::types::TypeId;

/// The language that a source file is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dialect {
    Grad,
    Grift,
}

/// The arguments have the declared types, and so must the result.
pub type NativeFn = fn(&mut Io, &[Scalar<'_>]) -> Result<Scalar<'static>, Fault>;

/// Gives the parts of a result of type `Array[String]` or Dyn, which [`build`] puts together.
pub type ProduceFn = fn(&[Scalar<'_>], &mut dyn Sink) -> Result<(), Fault>;

/// What the objects among those parts become.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Objects {
    Maps,
    /// Where the number of keys allows it.
    Records,
}

/// Takes the first argument, which is a String, and then all the arguments. Gives the result, and how many bytes of that
/// String it has read.
pub type SearchFn = fn(&dyn Positions, &[Scalar<'_>]) -> (Scalar<'static>, usize);

/// For a result of the type `Array[String]`, it gives the elements to the job and returns Unit.
pub type JobFn = fn(&mut dyn Job, &[Scalar<'_>]) -> Result<Scalar<'static>, Fault>;

/// How a built-in is carried out. Those before `Native` have instructions of their own.
#[derive(Clone, Copy)]
pub enum Action {
    Int(IntOp),
    Float(FloatOp),
    Math(MathFn),
    CompareInt(Comparison),
    CompareFloat(Comparison),
    IntToFloat,
    FloatToInt,
    /// The same untagged word at another type, as from Char to Int.
    Retype,
    Native(NativeFn),
    Job(JobFn),
    Search(SearchFn),
    Produce(ProduceFn, Objects),
}

pub struct Builtin {
    pub name: &'static str,
    pub params: &'static [(&'static str, TypeId)],
    pub result: TypeId,
    pub doc: &'static str,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BuiltinId(u16);

/// Each table with its topic. A name that starts with `#` is for the checker, and one with `_` for the library.
const TABLES: &[(Dialect, &[Builtin], &str)] = &[
    (Dialect::Grad, search::BUILTINS, "Strings"),
    (Dialect::Grad, text::BUILTINS, "Strings"),
    (Dialect::Grad, patterns::BUILTINS, "Regular expressions"),
    (Dialect::Grad, numerals::BUILTINS, "Numbers as text"),
    (Dialect::Grad, format::BUILTINS, "Numbers as text"),
    (Dialect::Grad, maths::BUILTINS, "Maths"),
    (Dialect::Grad, random::BUILTINS, "Random numbers"),
    (Dialect::Grad, dates::BUILTINS, "Dates and times"),
    (Dialect::Grad, json::BUILTINS, "JSON"),
    (Dialect::Grad, system::ASSERTIONS, "Errors"),
    (Dialect::Grad, input::BUILTINS, "Input and output"),
    (Dialect::Grad, system::BUILTINS, "Files and the system"),
    (Dialect::Grad, lines::BUILTINS, "Files and the system"),
    (Dialect::Grift, grift::BUILTINS, "Grift"),
];

impl BuiltinId {
    /// The built-ins that programs of `dialect` can name.
    pub fn all(dialect: Dialect) -> impl Iterator<Item = BuiltinId> {
        let tables = TABLES.iter().enumerate().filter(move |(_, (owner, ..))| *owner == dialect);
        tables
            .flat_map(|(table, (_, entries, _))| (0..entries.len()).map(move |at| BuiltinId((table << 8 | at) as u16)))
    }

    pub fn find(dialect: Dialect, name: &str) -> Option<BuiltinId> {
        BuiltinId::all(dialect).find(|id| id.get().name == name)
    }

    pub fn never_returns(self) -> bool {
        self.get().name == "exit"
    }

    /// If it is a test of one Char: a bit for each ASCII character that passes.
    pub fn ascii_test(self) -> Option<u128> {
        let &Builtin { params: [(_, TypeId::CHAR)], result: TypeId::BOOL, action: Action::Native(test), .. } =
            self.get()
        else {
            return None;
        };
        let mut io = Io::default();
        (0..128).try_fold(0, |bits, code| {
            Some(bits | u128::from(test(&mut io, &[Scalar::Char(code)]).ok()?.bits()) << code)
        })
    }

    /// The heading that the reference lists it under.
    pub fn topic(self) -> &'static str {
        TABLES[usize::from(self.0 >> 8)].2
    }

    #[inline]
    pub fn get(self) -> &'static Builtin {
        &TABLES[usize::from(self.0 >> 8)].1[usize::from(self.0 & 0xff)]
    }
}
