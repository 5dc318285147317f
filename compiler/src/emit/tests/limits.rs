//! Programs that are very long, wide or deep.

use gradvm_runtime::bytecode::Function;

use super::compile;

fn list(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<String>>().join(separator)
}

fn last_function(source: &str) -> Function {
    compile(source).unwrap().0.functions.pop().unwrap()
}

#[test]
fn a_long_sum_needs_one_temporary() {
    let sum = list(20_000, " + ", |_| "x".into());
    assert_eq!(last_function(&format!("let f(x : Int) = {sum}")).kinds.len(), 3);
}

#[test]
fn a_register_is_used_again_after_the_last_use_of_its_variable() {
    let steps = list(5_000, "; ", |n| format!("let x{} = x{n} + 1", n + 1));
    assert_eq!(last_function(&format!("let f(x0 : Int) = do {steps}; x5000 end")).kinds.len(), 4);
}

#[test]
fn a_long_array_and_a_crowded_top_level_keep_the_frame_small() {
    let (definitions, uses) =
        (list(3_000, "; ", |n| format!("var x{n} = {n}")), list(3_000, ", ", |n| format!("x{n}")));
    assert!(last_function(&format!("{definitions}; [{uses}]")).kinds.len() < 1_200);
}

#[test]
fn branches_share_the_code_of_many_casts() {
    let levels = list(500, "", |n| format!("<Int <= Dyn> <Dyn <= Int> (if x = {n} then x else "));
    let function = last_function(&format!("let f(x : Int) = {levels} x {}", ")".repeat(500)));
    assert!(function.code.len() < 500 * 7);
}

#[test]
fn a_function_with_too_many_live_values_is_rejected() {
    let definitions = list(66_000, "; ", |n| format!("var x{n} = {n}"));
    let uses = list(66_000, "; ", |n| format!("x{n} := 0"));
    let rejection = compile(&format!("let f() = do {definitions}; {uses} end")).unwrap_err();
    assert!(rejection.message.contains("more than 65535 values"));
}
