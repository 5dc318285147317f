//! Each property, on a fixed range of seeds.

use std::ops::Range;

use gradvm_generator::{Coverage, Property, Tally};
use rand_core::{Rng, SeedableRng};
use rand_xorshift::XorShiftRng;

fn holds(property: Property, seeds: Range<u64>) -> Tally {
    let tally = property.check(seeds).unwrap_or_else(|(seed, failure)| panic!("seed {seed}:\n\n{failure}\n"));
    assert!(!tally.coverage.contradicts_the_table(), "{}", tally.coverage);
    tally
}

fn check(property: Property, programs: u64) -> Tally {
    let tally = holds(property, 0..programs);
    // A property holds too easily of programs that stop early, or that never fail.
    assert!(tally.with_meetings > programs * 6 / 10, "too few casts meet: {tally:?}");
    let least = if property == Property::TypeBased { 3 } else { 6 };
    assert!(tally.with_rich_types > programs * least / 10, "too few programs have rich types: {tally:?}");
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
fn each_instruction_meets_each_form_of_operand_in_each_tier() {
    // Any change to the generator moves the seed that fills the last hole, so this goes on until none is left.
    let mut tally = Tally::default();
    for round in 0..20 {
        for (property, programs) in
            [(Property::Operands, 50), (Property::GriftOperands, 100), (Property::MapLoops, 5), (Property::Matches, 5)]
        {
            tally += holds(property, round * programs..(round + 1) * programs);
        }
        if tally.coverage.is_complete() || !Coverage::IS_RECORDED {
            return;
        }
    }
    panic!("{}", tally.coverage);
}

#[test]
fn a_loop_sees_a_changing_map_as_it_was() {
    let tally = holds(Property::MapLoops, 0..300);
    assert!(tally.values >= 290, "too few programs reach their end: {tally:?}");
}

#[test]
fn a_match_of_many_cases_takes_the_first_that_fits() {
    assert_eq!(holds(Property::Matches, 0..150).values, 150);
}

#[test]
fn compiled_code_copes_with_new_kinds_of_value() {
    let tally = holds(Property::Changes, 0..600);
    assert!(tally.values >= 480, "too few programs reach their end: {tally:?}");
    assert!(tally.blamed + tally.errors >= 30, "too few programs end with a trace: {tally:?}");
    assert!(tally.unfinished <= 3, "too many programs run for long: {tally:?}");
}

#[test]
fn generators_wait_and_go_on_in_both_tiers() {
    let tally = holds(Property::Pipelines, 0..300);
    assert!(tally.values >= 150, "too few programs reach their end: {tally:?}");
    assert!(tally.blamed + tally.errors >= 15, "too few programs end with a trace: {tally:?}");
    assert!(tally.unfinished <= 15, "too many programs run for long: {tally:?}");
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
    check(Property::RecursiveNative, 3000);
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
