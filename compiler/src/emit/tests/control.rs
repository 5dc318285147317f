//! Branches and loops.

use super::check;

#[test]
fn each_branch_returns() {
    check("let f(a : Int, b : Int) = if a < b then a else b", "JumpIfLe i2, i1, -> 2 | Return i1 | Return i2");
}

#[test]
fn logic_is_control_flow() {
    check(
        "let f(a : Int, b : Bool) = if a > 0 && not b || a = 7 then a else 0",
        "JumpIfLtImm i1, 1, -> 2 | JumpIfEqImm i2, 0, -> 3 | JumpIfNeImm i1, 7, -> 4 | Return i1",
    );
}

#[test]
fn a_float_test_is_not_turned_into_its_opposite() {
    check("let f(a : Float, b : Float) = if a >= b then a else b", "JumpFloatLe f2, f1, when false, -> 2");
}

#[test]
fn the_greatest_int_is_no_immediate_bound() {
    check("let f(a : Int) = if a <= 9223372036854775807 then 1 else 2", "JumpIfLt i2, i1, -> 4");
}

#[test]
fn a_for_loop_is_guarded_once() {
    check(
        "let f(n : Int) = do var s = 0; for i in 0..n do s := s + i end; s end",
        "JumpIfLe i1, i3, -> 5 | AddInt i2, i2, i3 | ForLoop i3, i1, -> 3 | Return i2",
    );
}

#[test]
fn a_limit_is_copied_only_if_the_body_assigns_it() {
    let moves = |body| {
        let source =
            format!("let f() : Int = do var n = read_int(); n += 1; var t = 0; for i in 0..n do {body} end; t end");
        super::compile(&source).unwrap().1.matches("Move").count()
    };
    assert_eq!(["t += i", "t += i; n += 1"].map(moves), [0, 1]);
}

#[test]
fn the_limit_of_a_for_loop_is_evaluated_once() {
    check(
        "let f() = do var n = 3; for i in 0..n do n := i end; n end",
        "Move i3, i1 | JumpIfLe i3, i2, -> 6 | Move i1, i2 | ForLoop i2, i3, -> 4",
    );
}

#[test]
fn a_while_loop_that_only_counts_is_a_for_loop() {
    let with = |body| format!("let f(n : Int, a : Array[Int]) = do var i = 0; while i < n do {body} end; i end");
    check(&with("a[i] := n; i := i + 1"), "JumpIfLe i1, i3, -> 4 | ArraySet t2, i3, i1 | ForLoop i3, i1, -> 2");
    check(&with("i := a[i]; i := i + 1"), "AddIntImm i3, i3, 1 | Loop -> 1");
    check(&with("if a[i] = 0 then continue; i := i + 1"), "AddIntImm i3, i3, 1 | Loop -> 1");
}

#[test]
fn a_conditional_break_is_one_jump() {
    check(
        "let f(n : Int) = do var i = n; while True do if i = 1 then break; i := i / 2 end; i end",
        "JumpIfEqImm i2, 1, -> 4 | DivIntImm i2, i2, 2 | Loop -> 1 | Return i2",
    );
}

#[test]
fn code_that_cannot_run_is_dropped() {
    check("let f(n : Int) : Int = do return n; n + 1 end; let g() = 1", "Return i1 | ");
}

#[test]
fn invariant_loads_go_before_the_loop() {
    check(
        "let a = [1.0]; let f(n : Int) = for i in 0..n do a[i] := 2.0 end",
        "GetGlobal t3, a@0 | LoadFloat f4, 2.0 | ArraySet t3, i2, f4 | ForLoop i2, i1, -> 4",
    );
}

#[test]
fn a_mutable_global_is_read_in_the_loop() {
    check(
        "var k = 0; let f(n : Int) = for i in 0..n do k := k + i end",
        "GetGlobal i3, k@0 | AddInt i3, i3, i2 | SetGlobal k@0, i3 | ForLoop i2, i1, -> 2",
    );
}

#[test]
fn a_try_is_only_a_range_in_the_handler_table() {
    check(
        "let f(a : Int, b : Int) = try a / b catch _ => a end",
        "IntOp Div, i3, i1, i2 | Return i3 | Caught t4 | Return i1 | handler 0..1 -> 2",
    );
}

#[test]
fn a_while_loop_is_counted_even_if_its_step_is_in_a_try() {
    check(
        "let f(n : Int) = do var i = 0; while i < n do try i := i + 1 catch _ => () end end; i end",
        "ForLoop i2, i1, -> 2 | Return i2",
    );
}

#[test]
fn the_end_of_a_loop_is_copied_to_the_end_of_a_body() {
    check(
        "let f(n : Int) = do var sum = 0; for i in 0..n do try sum := sum + i catch _ => () end end; sum end",
        "AddInt i2, i2, i3 | ForLoop i3, i1, -> 3 | Jump -> 8 | Caught t4 | ForLoop i3, i1, -> 3 | Return i2",
    );
}

#[test]
fn a_handler_does_not_share_the_end_of_a_loop_with_continue() {
    check(
        "let f(n : Int) = for i in 0..n do try if i = 3 then continue; n / i catch _ => () end end",
        "Caught t4 | ForLoop i2, i1, -> 2 | Jump -> 10 | ForLoop i2, i1, -> 2",
    );
}

#[test]
fn a_loop_leaves_the_advancing_of_a_generator_to_a_function_of_its_own() {
    let source = "let f(g : Generator[Int]) = for x in g do () end";
    check(source, "Call i2, advance#2, (t1) | JumpIfEqImm i2, 0, -> 4 | Taken i2, t1 | Loop -> 0");
    check(source, "Advance i2, t1 | Return i2");
}

#[test]
fn a_loop_over_a_dyn_looks_for_a_generator_only_if_the_program_makes_one() {
    let looks =
        |rest| super::compile(&format!("let f(d) = for x in d do () end\n{rest}")).unwrap().1.contains("Advance");
    assert!(!looks("f([1])") && looks("generator(fun (give) => ())"));
}
