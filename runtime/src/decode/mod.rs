//! Reading data from outside straight into values of a given type, on any machine's heap.

mod default;
mod plan;
mod whole;

pub(crate) use plan::{Fallback, Field, Form, Names, Want};
pub use plan::{Plan, Product};
pub(crate) use whole::{NotWhole, whole_number};

use crate::builtins::{Build, Builder, Objects, Scalar};
use crate::fault::Fault;
use crate::types::TypeId;
use crate::{csv, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    Json,
    /// Rows under a header.
    Csv,
    /// All the cells, as an `Array[Array[String]]`.
    CsvCells,
}

impl Format {
    /// The inverse of `as u8`.
    pub fn numbered(number: u8) -> Option<Format> {
        [Format::Json, Format::Csv, Format::CsvCells].get(usize::from(number)).copied()
    }

    /// That of the library's function.
    pub fn name(self) -> &'static str {
        match self {
            Format::Json => "decode_json",
            Format::Csv => "decode_csv",
            Format::CsvCells => "parse_csv",
        }
    }
}

/// Makes values at their own types, where [`Build`] makes the content of a Dyn. A String is the same to both.
pub trait BuildTyped: Build {
    fn plain(&mut self, scalar: Scalar<'_>) -> Result<Self::Value, Fault>;

    /// What `Build` has made, as a Dyn.
    fn dynamic(&mut self, value: Self::Value) -> Self::Value;

    /// A value of type `held` as one of the type `optional`.
    fn optional(&mut self, held: TypeId, optional: TypeId, value: Self::Value) -> Result<Self::Value, Fault>;

    fn product(&mut self, product: &Product, fields: &[Self::Value]) -> Result<Self::Value, Fault>;

    fn typed_array(&mut self, ty: TypeId, elements: &[Self::Value]) -> Result<Self::Value, Fault>;

    /// `None` if a key comes twice.
    fn typed_map(&mut self, ty: TypeId, entries: &[[Self::Value; 2]]) -> Result<Option<Self::Value>, Fault>;
}

/// The value of the plan's type that `text` holds. The parts that wait for their container may take `room` bytes.
pub fn decode<B: BuildTyped>(machine: &mut B, plan: &Plan, text: &str, room: usize) -> Result<B::Value, Fault> {
    let builder = Builder::new(machine, Objects::Maps, room);
    match plan.format {
        Format::Json => json::decode(builder, plan, text),
        Format::Csv => csv::decode(builder, plan, text, room),
        Format::CsvCells => csv::cells(builder, plan, text, room),
    }
}

impl Plan {
    /// Puts a value of the wanted node's type into an optional, if that is what is wanted.
    #[inline(always)]
    pub(crate) fn wrap<B: BuildTyped>(&self, machine: &mut B, want: Want, value: B::Value) -> Result<B::Value, Fault> {
        if want.is_optional { machine.optional(self.ty(want), want.whole_type, value) } else { Ok(value) }
    }
}

/// `()` as an optional.
#[inline]
pub(crate) fn absent<B: BuildTyped>(machine: &mut B, want: Want) -> Result<B::Value, Fault> {
    let unit = machine.plain(Scalar::Unit)?;
    machine.optional(TypeId::UNIT, want.whole_type, unit)
}

/// The Char that is the whole of a text.
pub(crate) fn only_char(text: &str) -> Option<Scalar<'static>> {
    text.parse::<char>().ok().map(|only| Scalar::Char(u32::from(only).into()))
}

/// The start of a piece of the data, for a message.
pub(crate) fn shortened(text: &str) -> String {
    text.char_indices().nth(60).map_or(text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// As `shortened`, in quotes.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text))
}

/// The first few of some names, for a message.
pub(crate) fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST: usize = 12;
    let names = names.take(MOST + 1).enumerate().map(|(at, name)| if at < MOST { quoted(name) } else { "…".into() });
    Vec::from_iter(names).join(", ")
}

/// The number of the line that the offset `at` is in.
pub(crate) fn line_at(text: &str, at: usize) -> usize {
    let before = &text.as_bytes()[..at];
    let ends = memchr::memchr2_iter(b'\n', b'\r', before);
    1 + ends.filter(|&end| !before[end..].starts_with(b"\r\n")).count()
}
