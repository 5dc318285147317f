//! Random numbers. Only the generator's raw words are used, so the sequence for a seed stays the same.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::declare::{Outcome, native};
use super::system::unix_time;
use super::{Builtin, Io, Scalar};
use crate::fault::Fault;
use crate::types::TypeId;

#[rustfmt::skip]
pub(super) const BUILTINS: &[Builtin] = &[
    native("random_seed", &[("seed", TypeId::INT)], TypeId::UNIT, seed, "Starts the sequence that has this seed."),
    native("random", &[], TypeId::FLOAT, fraction, "A Float that is at least 0 and less than 1."),
    native("random_int", &[("low", TypeId::INT), ("high", TypeId::INT)], TypeId::INT, between,
        "An Int from low to high, both included."),
];

fn seed(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    io.generator = Some(Xoshiro256PlusPlus::seed_from_u64(args[0].bits()));
    Ok(Scalar::Unit)
}

fn next_word(io: &mut Io) -> u64 {
    let seed = if io.generator.is_none() { unix_time(io).map_or(0, f64::to_bits) } else { 0 };
    io.generator.get_or_insert_with(|| Xoshiro256PlusPlus::seed_from_u64(seed)).next_u64()
}

fn fraction(io: &mut Io, _: &[Scalar<'_>]) -> Outcome {
    Ok(Scalar::Float((next_word(io) >> 11) as f64 / (1_u64 << 53) as f64))
}

fn between(io: &mut Io, args: &[Scalar<'_>]) -> Outcome {
    let (low, high) = (args[0].int(), args[1].int());
    if low > high {
        return Err(Fault::Message(format!("there is no Int from {low} to {high} to choose")));
    }
    // Drawing just enough bits, and again if they are too many, favours no value.
    let span = high.abs_diff(low);
    loop {
        let offset = next_word(io).unbounded_shr(span.leading_zeros());
        if offset <= span {
            return Ok(Scalar::Int(low.wrapping_add_unsigned(offset)));
        }
    }
}
