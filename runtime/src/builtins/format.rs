//! The built-ins behind `"{x:>8.2f}"`.

use super::declare::{Outcome, native};
use super::{Builtin, Io, Scalar};
use crate::fault::Fault;
use crate::format::Spec;
use crate::types::TypeId;

const STRING: TypeId = TypeId::STRING;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("_format_int", &[("n", TypeId::INT), ("spec", STRING)], STRING, format, "n in the format."),
    native("_format_float", &[("x", TypeId::FLOAT), ("spec", STRING)], STRING, format, "x in the format."),
    native("_format_text", &[("text", STRING), ("spec", STRING)], STRING, format, "The text in the format."),
];

fn format(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let refuse = |why| Fault::Message(format!("cannot use the format {}: {why}", args[1].excerpt()));
    let spec = Spec::parse(args[1].text()).map_err(refuse)?;
    spec.suits(args[0].ty()).map_err(refuse)?;
    // A format adds a few megabytes at most, so the result can be measured once it is made.
    io.text(match &args[0] {
        Scalar::Int(n) => spec.int(*n).map_err(refuse)?,
        Scalar::Float(x) => spec.float(*x),
        text => spec.text(text.text()),
    })
}
