//! Each property, on a fixed range of seeds.

use gradvm_generator::{Property, Tally};
use rand_core::{Rng, SeedableRng};
use rand_xorshift::XorShiftRng;

fn check(property: Property, programs: u64) -> Tally {
    let tally = property.check(0..programs).unwrap_or_else(|(seed, failure)| panic!("seed {seed}:\n\n{failure}\n"));
    // A property holds too easily of programs that stop early, or that never fail.
    assert!(tally.with_meetings > programs * 6 / 10, "too few casts meet: {tally:?}");
    assert!(tally.values > programs / 2, "too few programs give a value: {tally:?}");
    assert!(tally.blamed > programs / 10, "too few programs are blamed: {tally:?}");
    assert!(tally.unfinished <= programs / 1000, "too many programs run for long: {tally:?}");
    tally
}

#[test]
fn the_interpreter_agrees_with_the_reference_machine() {
    assert!(check(Property::Interpreter, 20_000).errors > 0);
}

#[test]
#[cfg(feature = "jit")]
fn native_code_agrees_with_the_reference_machine() {
    check(Property::Native, 1500);
}

#[test]
fn the_type_based_machines_agree_with_the_lazy_calculi() {
    check(Property::TypeBased, 3000);
}

#[test]
fn with_recursive_types_the_interpreter_agrees_with_the_type_based_machines() {
    check(Property::Recursive, 5000);
}

#[test]
#[cfg(feature = "jit")]
fn with_recursive_types_native_code_agrees_with_the_interpreter() {
    check(Property::RecursiveNative, 1000);
}

#[test]
fn a_safe_cast_is_never_blamed() {
    check(Property::Safety, 5000);
}

#[test]
fn looser_annotations_keep_the_outcome() {
    check(Property::Guarantee, 3000);
}

#[test]
fn a_fuzzers_bytes_choose_programs_as_rich_as_a_seed_does() {
    let mut random = XorShiftRng::seed_from_u64(0);
    let mut tally = gradvm_generator::check_tiers(&[]).unwrap_or_else(|failure| panic!("{failure}"));
    for _ in 0..100 {
        let mut bytes = [0; 2048];
        random.fill_bytes(&mut bytes);
        tally += gradvm_generator::check_tiers(&bytes).unwrap_or_else(|failure| panic!("{failure}"));
    }
    assert!(tally.programs == 101 && tally.with_meetings > 60, "{tally:?}");
}
