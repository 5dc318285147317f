//! Closures, calls and tail calls.

use super::check;

#[test]
fn functions_that_need_only_each_other_are_static() {
    check(
        "let f(n : Int) = let rec a(x : Int) : Int = b(x) and b(x : Int) : Int = 1 + a(x) in a(n)",
        "Call i2, a#2, (i1) | AddIntImm i2, i2, 1",
    );
}

#[test]
fn one_capture_makes_closures_of_a_whole_group() {
    let source = "let f(n : Int) = let rec a(x : Int) : Int = b(x) and b(x : Int) : Int = n + a(x) in a(n)";
    check(
        source,
        "LoadWord t4, undefined | NewClosure t2, a#2, (t4) | NewClosure t3, b#3, (i1, t2) \
         | SetSlotTraced t2, slot 1, t3 | TailCallClosure t2, (i1) ; a#2",
    );
}

#[test]
fn a_closure_finds_itself_in_register_0() {
    check("let f(n : Int) = let rec g(x : Int) : Int = g(n) + 1 in g", "CallClosure i2, t0, (i2) ; g#2");
}

#[test]
fn a_capture_passes_through_the_functions_between() {
    check("let f(n : Int) = fun () => fun () => n", "GetSlot i1, t0, slot 1 | NewClosure t2, <anonymous>#3, (i1)");
}

#[test]
fn an_assigned_capture_lives_in_a_cell() {
    let source = "let f(n : Int) = do var c = n; fun () => c := 1 end";
    check(source, "NewCell t2, i1 | NewClosure t3, <anonymous>#2, (t2)");
    check(source, "GetSlot t2, t0, slot 1 | SetSlot t2, slot 0, i1");
}

#[test]
fn a_variable_in_a_top_level_loop_is_captured() {
    check("for i in 0..3 do print(fun () => i) end", "NewClosure t3, <anonymous>#1, (i1)");
}

#[test]
fn a_self_tail_call_is_a_loop() {
    let with = |args| format!("let rec f(a : Int, b : Int) : Int = if a = 0 then b else f({args})");
    check(&with("a - 1, b + 1"), "AddIntImm i1, i1, -1 | AddIntImm i2, i2, 1 | Loop -> 0");
    check(&with("a - 1, b + a"), "AddIntImm i3, i1, -1 | AddInt i2, i2, i1 | Move i1, i3 | Loop -> 0");
    check(&with("b, a"), "Move i3, i2 | Move i2, i1 | Move i1, i3 | Loop -> 0");
}

#[test]
fn the_top_level_makes_no_tail_call() {
    check("let f() = 1; f()", "Call i1, f#1, () | InjectInt t2, i1 | Return t2");
}

#[test]
fn casts_around_a_tail_call_go_with_it() {
    let source = "let rec f(n : Int) : Dyn = <Dyn <= Int> if n = 0 then n else <Int <= Dyn>^l f(n - 1)";
    check(source, "InjectInt t2, i1 | Return t2");
    check(source, "LoadFunction t2, f#1 | AddIntImm i3, i1, -1 | TailCallCast t2, (i3), Int! ∘ Int?^l ; f#1");
}

#[test]
fn return_skips_the_casts_around_it() {
    check("let f(g : () -> Int, x) : Int = <Int <= Dyn> do return g(); x end", "TailCallClosure t1, ()");
}

#[test]
fn a_dyn_callee_is_cast_after_its_arguments_are_evaluated() {
    check(
        "let f(g, n : Int) = g(n + 1)",
        "AddIntImm i3, i2, 1 | ProjectCallee t4, t1, (Int → Dyn)?^t:1:21 | TailCallClosure t4, (i3)",
    );
}
