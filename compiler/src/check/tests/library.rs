//! Copies of the library's generic functions.

use gradvm_runtime::builtins::Dialect;

use super::{check, check_casts, check_type, outcome};

#[test]
fn every_function_checks_as_a_value() {
    for name in crate::library::names() {
        check_type(&format!("({name} : Dyn)"), "Dyn");
    }
    check_type("map", "(Array[Dyn], Dyn -> Dyn) -> Array[Dyn]");
}

#[test]
fn typed_calls_have_no_cast() {
    check_type("map([1], float)", "Array[Float]");
    assert!(!outcome(Dialect::Grad, "map([1], float)", |it| it.text(it.program.body)).contains('<'));
    check_casts("fold([1], 0.5, fun (sum : Float, n : Int) => sum + float(n))", &[]);
    check_casts("concat([1], [])", &[]);
    check_casts("sort([(1 : Dyn)])", &["Dyn"]);
}

#[test]
fn untyped_arguments_give_dyn() {
    check_type("fun (d) => map(d, float)", "Dyn -> Array[Float]");
    check_type("fold([1], (), fun (last, x) => x)", "Dyn");
    check_casts("let xs : Dyn = map([1], float)", &["Dyn", "Int -> Dyn"]);
    check_casts("let xs : Array[Int] = map([1], fun (x) => x)", &["Int -> Int"]);
}

#[test]
fn one_copy_for_each_list_of_types() {
    let text =
        outcome(Dialect::Grad, "map([1], float); map([2], float); map([0.5], int)", |it| it.text(it.program.body));
    assert_eq!(text.matches("rec map ").count(), 2);
    check_type("let push = 1; map([1], float)", "Array[Float]");
}

#[test]
fn mismatches_are_reported_at_the_call() {
    check("map([1], sqrt)", "1:10 expected `Int -> Float`, found `Float -> Float`");
    check("sort([True])", "1:1 `sort` cannot be used with `Bool`");
    check("_to_json(1, True)", "1:1 unknown name `_to_json`");
}
