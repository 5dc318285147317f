//! `gradvm coerce`

#![cfg(feature = "cli")]

mod common;

use common::{Finished, SEMANTICS, command, finish};

fn coerce(args: &[&str]) -> Finished {
    finish(command(&[&["coerce"], args].concat()), "")
}

/// What follows a heading, in each section that has it.
fn lines(heading: &str, args: &[&str]) -> Vec<String> {
    let got = coerce(args);
    assert_eq!((got.code, got.stderr.as_str()), (Some(0), ""));
    got.stdout.lines().filter_map(|line| Some(line.strip_prefix("  ")?.strip_prefix(heading)?.trim().into())).collect()
}

#[test]
fn each_calculus_composes_program_1_in_its_own_way() {
    let chain = ["Int -> Int", "Dyn", "Bool → Int"];
    let sections = coerce(&chain).stdout;
    assert_eq!(sections.split("\n\n").skip(1).map(|text| text.lines().next().unwrap()).collect::<Vec<_>>(), SEMANTICS);
    assert_eq!(lines("composition", &chain), ["Fail^l1 → ι", "Fail^l1", "Fail^l2", "Fail^l2", "Fail^l2 → ι"]);
}

#[test]
fn an_upcast_has_a_label_only_under_ud() {
    let args = ["Bool -> Bool", "Dyn", "--semantics", "lazy-ud,lazy-d"];
    assert_eq!(lines("l1 unsafe", &args), ["(Dyn → Dyn)! ∘ (Bool?^l1 → Bool!)"]);
    assert_eq!(lines("l1 safe", &args), ["(Bool → Bool)!"]);
    assert!(coerce(&[&args[..], &["--ascii"]].concat()).stdout.is_ascii());
}

#[test]
fn it_shows_when_eager_casts_one_at_a_time_give_something_else() {
    let chain = ["Int -> Int", "Int -> Dyn", "Int -> Bool", "Dyn -> Bool", "Bool -> Bool", "--semantics", "eager-d"];
    assert_eq!(lines("composition", &chain), ["Fail^l3"]);
    assert_eq!(lines("one at a time", &chain), ["Fail^l2"]);
    assert!(lines("one at a time", &["Int", "Dyn", "Int"]).is_empty());
}

#[test]
fn inconsistent_types_compile_to_a_failure() {
    assert_eq!(lines("l1 inadmissible", &["Ref[Int]", "(Int, Int)"]), ["Fail^l1"; 5]);
}

#[test]
fn a_bad_type_is_named_with_its_fault() {
    let too_deep = "Int -> ".repeat(5000) + "Int";
    for (text, message) in [
        ("Integer", "unknown type `Integer`"),
        ("Int ->", "expected a type"),
        ("", "expected a type"),
        ("Int Int", "expected the end of the type, found `Int`"),
        ("Ref", "takes one type in brackets"),
        (&too_deep, "nested more than 1000 levels"),
    ] {
        let got = coerce(&["Dyn", text]);
        assert!(got.code == Some(3) && got.stderr.contains(message) && got.stderr.contains("<type 2>"), "{got:?}");
    }
    assert_eq!(coerce(&["Int"]).code, Some(2));
}
