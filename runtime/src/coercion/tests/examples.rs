//! Programs whose outcomes are known, and the text of coercions.

use super::*;
use crate::coercion::Position;

const DYN: TypeId = TypeId::DYN;
const INT: TypeId = TypeId::INT;
const BOOL: TypeId = TypeId::BOOL;

fn arrow(table: &mut Tables, param: TypeId, result: TypeId) -> TypeId {
    table.types.function(&[param], result)
}

fn blamed(outcome: Result<Value, Failure>) -> Option<u32> {
    outcome.err().map(|failure| failure.label.0)
}

/// The label that a program blames under lazy-ud, eager-ud, lazy-d, eager-d and shallow-d.
fn outcomes(program: impl Fn(&mut Tables) -> Result<Value, Failure>) -> [Option<u32>; 5] {
    Semantics::ALL.map(|semantics| blamed(program(&mut Tables::new(semantics))))
}

fn run_along(table: &mut Tables, path: &[TypeId]) -> Result<Value, Failure> {
    let casts = casts_along(table, path);
    Value::of(table, path[0]).cast_in_turn(table, &casts)
}

#[test]
fn program_1() {
    let program = |table: &mut Tables| {
        let path = [arrow(table, INT, INT), DYN, arrow(table, BOOL, INT)];
        run_along(table, &path)
    };
    assert_eq!(outcomes(program), [None, Some(1), Some(2), Some(2), None]);
}

#[test]
fn program_2() {
    let program = |table: &mut Tables| {
        let path = [arrow(table, INT, INT), arrow(table, DYN, DYN), arrow(table, BOOL, INT)];
        run_along(table, &path)
    };
    assert_eq!(outcomes(program), [None, Some(1), None, Some(1), None]);
}

/// Casts the identity on Bool to Dyn (l2) and to `Dyn → result` (l3), and calls it with an Int.
fn call_through_dyn(table: &mut Tables, result: TypeId) -> Result<Value, Failure> {
    let (own, used) = (arrow(table, BOOL, BOOL), arrow(table, DYN, result));
    let casts = [table.compile(own, DYN, Label(2)), table.compile(DYN, used, Label(3))];
    let Held::Wrapped(wrapper) = Value::of(table, own).cast_in_turn(table, &casts)?.held else { unreachable!() };
    let argument_then_result = table.parts(wrapper).to_vec();
    Value::of(table, INT).cast_in_turn(table, &argument_then_result)
}

#[test]
fn program_3() {
    assert_eq!(outcomes(|table| call_through_dyn(table, INT)), [2, 3, 3, 3, 3].map(Some));
    assert_eq!(outcomes(|table| call_through_dyn(table, BOOL)), [2, 2, 3, 3, 3].map(Some));
}

/// The blame for a path of casts when they are applied in turn, merged as pending casts, and composed into one.
fn three_ways(table: &mut Tables, path: &[TypeId]) -> [Option<u32>; 3] {
    let casts = casts_along(table, path);
    let (pending, composed) = (push_all(table, &casts), compose_all(table, &casts));
    let value = Value::of(table, path[0]);
    [run_along(table, path), value.clone().return_through(table, pending), value.cast(table, composed)].map(blamed)
}

#[test]
fn eager_merging_neither_hides_an_error_nor_invents_one() {
    for semantics in [Semantics::EagerUd, Semantics::EagerD] {
        let table = &mut Tables::new(semantics);
        let path = [BOOL, DYN, INT, DYN].map(|param| arrow(table, param, INT));
        assert_eq!(three_ways(table, &path), [Some(1), Some(1), None]);

        let path = [DYN, BOOL, DYN, INT].map(|result| arrow(table, INT, result));
        assert_eq!(three_ways(table, &path), [None; 3]);
        // The error appears only if the E rules see the last two casts without the first.
        let casts = casts_along(table, &path);
        let last_two = table.compose(casts[1], casts[2]);
        let last_two = table.detect(last_two);
        assert_eq!(blamed(Value::of(table, path[0]).cast_in_turn(table, &[casts[0], last_two])), Some(3));
    }
}

#[test]
fn merging_keeps_the_order_in_which_fields_fail() {
    for semantics in Semantics::ALL {
        let table = &mut Tables::new(semantics);
        let path = [[INT, INT], [DYN, DYN], [DYN, BOOL], [BOOL, BOOL]].map(|fields| table.types.tuple(&fields));
        assert_eq!(three_ways(table, &path), [Some(2), Some(2), Some(3)]);
    }
}

#[test]
fn a_field_fails_before_a_later_cast_on_the_whole_tuple() {
    for semantics in Semantics::ALL {
        let table = &mut Tables::new(semantics);
        for (field, label) in [(BOOL, 2), (INT, 4)] {
            let tuples = [INT, DYN, field].map(|field| table.types.tuple(&[field]));
            assert_eq!(three_ways(table, &[&tuples[..], &[DYN, INT]].concat()), [Some(label); 3]);
        }
    }
}

#[test]
fn a_failure_says_where_it_is_and_what_it_met() {
    let table = &mut Tables::new(Semantics::EagerD);
    type Make = fn(&mut Types, TypeId) -> TypeId;
    let cases: [(Make, Position, u32, TypeId, TypeId); 5] = [
        (|_, ty| ty, Position::Whole, 2, BOOL, INT),
        (|types, ty| types.function(&[INT, ty], INT), Position::Argument(1), 1, INT, BOOL),
        (|types, ty| types.function(&[], ty), Position::Result, 2, BOOL, INT),
        (|types, ty| types.tuple(&[INT, ty]), Position::Field(1), 2, BOOL, INT),
        (|types, ty| types.array(ty), Position::ElementRead, 2, BOOL, INT),
    ];
    for (make, position, label, expected, found) in cases {
        let path = [INT, DYN, BOOL].map(|ty| make(&mut table.types, ty));
        assert_eq!(run_along(table, &path), Err(Failure { label: Label(label), position, expected, found }));
    }
    let path = [INT, DYN].map(|ty| table.types.reference(ty));
    let view = casts_along(table, &path)[0];
    let written = Value::of(table, BOOL).cast(table, table.parts(view)[1]);
    assert_eq!(
        written,
        Err(Failure { label: Label(1), position: Position::ElementWritten, expected: INT, found: BOOL })
    );
}

#[test]
fn a_wrapper_that_becomes_the_identity_is_dropped() {
    for semantics in Semantics::ALL {
        let table = &mut Tables::new(semantics);
        let path = [arrow(table, INT, INT), arrow(table, DYN, INT), DYN, arrow(table, INT, INT)];
        assert_eq!(run_along(table, &path), Ok(Value::of(table, path[0])));
    }
}

#[test]
fn only_d_generates_coercions_and_only_once() {
    let generated = Semantics::ALL.map(|semantics| {
        let table = &mut Tables::new(semantics);
        let path = [arrow(table, INT, INT), DYN, arrow(table, DYN, INT)];
        run_along(table, &path).unwrap();
        let first = table.counts;
        run_along(table, &path).unwrap();
        assert!(table.counts.compositions > first.compositions);
        assert_eq!(
            table.counts.compositions - first.compositions,
            table.counts.composition_hits - first.composition_hits
        );
        table.counts.generated
    });
    assert_eq!(generated, [0, 0, 1, 1, 1]);
}

#[test]
fn coercions_print_as_in_the_paper() {
    let table = &mut Tables::new(Semantics::EagerUd);
    let (predicate, higher) = (arrow(table, BOOL, BOOL), arrow(table, DYN, DYN));
    let [takes_predicate, takes_any] = [predicate, higher].map(|param| arrow(table, param, INT));
    let [binary, loose_binary] = [INT, DYN].map(|param| table.types.function(&[param, INT], INT));
    let [int_ref, dyn_ref] = [INT, DYN].map(|content| table.types.reference(content));
    let [pair, loose_pair] = [INT, DYN].map(|field| table.types.tuple(&[field, INT]));
    for (path, text) in [
        (&[INT, INT][..], "ι"),
        (&[DYN, INT, DYN], "Int! ∘ Int?^l1"),
        (&[DYN, INT, DYN, BOOL], "Fail^l3 ∘ Int?^l1"),
        (&[predicate, DYN], "(Dyn → Dyn)! ∘ (Bool?^l1 → Bool!)"),
        (&[DYN, predicate], "(Bool! → Bool?^l1) ∘ (Dyn → Dyn)?^l1"),
        (&[higher, predicate, higher], "(Bool! ∘ Bool?^l2) → (Bool! ∘ Bool?^l1)"),
        (&[takes_predicate, takes_any], "(Bool! → Bool?^l1) → ι"),
        (&[binary, loose_binary], "(Int?^l1, ι) → ι"),
        (&[int_ref, dyn_ref], "Ref[Int!, Int?^l1]"),
        (&[pair, loose_pair], "(Int!, ι)"),
    ] {
        let casts = casts_along(table, path);
        let composed = compose_all(table, &casts);
        assert_eq!(table.show(composed, &label_text), text);
    }
    let casts = casts_along(table, &[loose_pair, pair, loose_pair]);
    let pending = table.constant_pending(&casts);
    assert_eq!(table.show_pending(pending, &label_text), "(Int?^l1, ι) then (Int!, ι)");
    assert_eq!(table.show_pending(Pending::NONE, &label_text), "ι");
}

#[test]
fn semantics_are_found_by_name() {
    assert_eq!(Semantics::ALL.map(|semantics| Semantics::from_name(semantics.name())), Semantics::ALL.map(Some));
    assert_eq!(Semantics::from_name("simple"), None);
}
