//! Shorthands for the entries of the tables.

use super::{Action, Builtin, JobFn, NativeFn, Objects, ProduceFn, Scalar, SearchFn};
use crate::fault::Fault;
use crate::ops::{Comparison, FloatOp, IntOp, MathFn};
use crate::types::TypeId;

type Text = &'static str;
pub(super) type Outcome = Result<Scalar<'static>, Fault>;
pub(super) type Params = &'static [(Text, TypeId)];

pub(super) const AN_INT: Params = &[("n", TypeId::INT)];
pub(super) const A_FLOAT: Params = &[("x", TypeId::FLOAT)];
pub(super) const A_CHAR: Params = &[("c", TypeId::CHAR)];
pub(super) const A_STRING: Params = &[("text", TypeId::STRING)];
pub(super) const TWO_FLOATS: Params = &[("a", TypeId::FLOAT), ("b", TypeId::FLOAT)];
pub(super) const FLOAT_AND_DECIMALS: Params = &[("x", TypeId::FLOAT), ("decimals", TypeId::INT)];
pub(super) const TWO_INTS: Params = &[("a", TypeId::INT), ("b", TypeId::INT)];

pub(super) const fn builtin(name: Text, params: Params, result: TypeId, action: Action, doc: Text) -> Builtin {
    Builtin { name, params, result, doc, action }
}

pub(super) const fn native(name: Text, params: Params, result: TypeId, run: NativeFn, doc: Text) -> Builtin {
    builtin(name, params, result, Action::Native(run), doc)
}

pub(super) const fn job(name: Text, params: Params, result: TypeId, run: JobFn, doc: Text) -> Builtin {
    builtin(name, params, result, Action::Job(run), doc)
}

pub(super) const fn search(name: Text, params: Params, result: TypeId, run: SearchFn, doc: Text) -> Builtin {
    builtin(name, params, result, Action::Search(run), doc)
}

pub(super) const fn produce(name: Text, params: Params, result: TypeId, run: ProduceFn, doc: Text) -> Builtin {
    builtin(name, params, result, Action::Produce(run, Objects::Maps), doc)
}

pub(super) const fn int_op(name: Text, op: IntOp, doc: Text) -> Builtin {
    builtin(name, TWO_INTS, TypeId::INT, Action::Int(op), doc)
}

pub(super) const fn float_op(name: Text, op: FloatOp, doc: Text) -> Builtin {
    builtin(name, TWO_FLOATS, TypeId::FLOAT, Action::Float(op), doc)
}

pub(super) const fn math(name: Text, function: MathFn, doc: Text) -> Builtin {
    builtin(name, A_FLOAT, TypeId::FLOAT, Action::Math(function), doc)
}

pub(super) const fn compare_ints(name: Text, comparison: Comparison, doc: Text) -> Builtin {
    builtin(name, TWO_INTS, TypeId::BOOL, Action::CompareInt(comparison), doc)
}

pub(super) const fn compare_floats(name: Text, comparison: Comparison, doc: Text) -> Builtin {
    builtin(name, TWO_FLOATS, TypeId::BOOL, Action::CompareFloat(comparison), doc)
}
