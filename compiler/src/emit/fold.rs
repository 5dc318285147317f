//! Operations on constants, as untagged words. One that would fail is left to fail at run time.

use gradvm_runtime::ops::float_to_int;

use crate::calculus::{Constant, Primitive};

pub fn literal(constant: Constant<'_>) -> Option<u64> {
    match constant {
        Constant::Int(n) | Constant::Char(n) => Some(n as u64),
        Constant::Float(x) => Some(x.to_bits()),
        Constant::Bool(truth) => Some(truth.into()),
        Constant::Unit => Some(0),
        Constant::String(_) => None,
    }
}

pub fn unary(primitive: Primitive, a: u64) -> Option<u64> {
    match primitive {
        Primitive::IntSign(op) => op.on_int(a as i64).ok().map(|n| n as u64),
        Primitive::Math(op) => Some(op.apply(f64::from_bits(a)).to_bits()),
        Primitive::Not => Some(a ^ 1),
        Primitive::IntToFloat => Some((a as i64 as f64).to_bits()),
        Primitive::FloatToInt => float_to_int(f64::from_bits(a)).ok().map(|n| n as u64),
        Primitive::Retype => Some(a),
        _ => None,
    }
}

pub fn binary(primitive: Primitive, a: u64, b: u64) -> Option<u64> {
    match primitive {
        Primitive::Int(op) => op.checked(a as i64, b as i64).map(|n| n as u64),
        Primitive::Float(op) => Some(op.apply(f64::from_bits(a), f64::from_bits(b)).to_bits()),
        Primitive::CompareInt(op) => Some(op.holds(a as i64, b as i64).into()),
        Primitive::CompareFloat(op) => Some(op.holds(f64::from_bits(a), f64::from_bits(b)).into()),
        _ => None,
    }
}
