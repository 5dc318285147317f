//! Arithmetic, variables, data and casts.

use super::{check, compile};

#[test]
fn constants_fold_and_propagate() {
    check("let k = 2 * 3; let f(x : Int) = x + (k + 1)", "AddIntImm i2, i1, 7 | Return i2");
    check("let f() = <Dyn <= Float> (0.5 + 1.0)", "LoadWord t1, 1.5 Float! | Return t1");
}

#[test]
fn folding_keeps_errors() {
    check("let f() = 1 / 0", "LoadInt i1, 1 | IntOpImm Div, i1, i1, 0");
    check("let f() = do 9223372036854775807 + 1; 2 end", "AddIntImm i1, i1, 9223372036854775807");
}

#[test]
fn constants_become_immediates() {
    check("let f(x : Int) = (3 * x - 1) % 5", "MulIntImm i2, i1, 3 | AddIntImm i2, i2, -1 | RemIntImm i2, i2, 5");
    check("let f(x : Float) = 1.0 / (2.0 - x)", "SubFromImm f2, 2.0, f1 | DivIntoImm f2, 1.0, f2");
}

#[test]
fn products_fuse_with_sums() {
    check("let f(a : Int, b : Int, c : Int) = a * b + c", "MulAddInt i4, i1, i2, i3");
    check("let f(a : Float, b : Float, c : Float) = c - a * b", "SubProduct f4, f3, f1, f2");
    check("let f(a : Float, b : Float, c : Float) = a * b - c", "MulFloat f4, f1, f2 | SubFloat f4, f4, f3");
}

#[test]
fn a_product_overflows_before_a_later_term_runs() {
    check("let f(a : Int, g : () -> Int) = a * a + g()", "MulInt i3, i1, i1 | CallClosure i4, t2, ()");
}

#[test]
fn a_variable_is_copied_only_if_it_may_change() {
    let with = |rest| format!("let f(n : Int) = do var x = n; {rest} end");
    check(&with("x := x + n; x - n"), "Move i2, i1 | AddInt i2, i2, i1 | SubInt i3, i2, i1");
    check(&with("x - do x := 5; n end"), "Move i3, i2 | LoadInt i2, 5 | SubInt i3, i3, i1");
    check(&with("let y = x; x := 5; y"), "Move i3, i2 | LoadInt i2, 5 | Return i3");
}

#[test]
fn top_level_variables_that_functions_use_are_globals() {
    let source = "var n = 0; let items = [1]; let other = [2]; let f() = n := items[0]";
    check(source, "mutable global n@0 : Int | global items@1 : Array[Int] | ");
    check(source, "GetGlobal t1, items@1 | ArrayGetImm i2, t1, 0 | SetGlobal n@0, i2");
}

#[test]
fn untagged_fields_come_first() {
    check("let f(s : String, n : Int) = (s, n)", "NewFields t3, (String, Int), (i2, t1)");
    check("let f(p : (String, Int)) = p.0", "GetSlot t2, t1, slot 1");
}

#[test]
fn traced_stores_have_a_barrier() {
    check("let f(a : Array[String], s : String, i : Int) = a[i] := s", "ArraySetTraced t1, i3, t2");
    check("let f(a : Array[Float], x : Float) = a[2] := x", "ArraySetImm t1, 2, f2");
}

#[test]
fn each_cast_is_one_instruction() {
    check("let f(x : Int) = <Int <= Dyn>^b <Dyn <= Int>^a x", "InjectInt t2, i1 | ProjectInt i3, t2, Int?^b");
    check("let f(x : String) = <Dyn <= String> x", "InjectObject t2, t1, String!");
    check("let f(x) = <String <= Dyn>^l x", "ProjectObject t2, t1, String?^l");
    check("let f(x) = <Bool <= Dyn>^l x", "ProjectSmall i2, t1, Bool?^l");
    check("let f(g : Int -> Dyn) = <Int -> Int <= Int -> Dyn>^l g", "Coerce t2, t1, ι → Int?^l");
    check("let f(x : Int) = <Int <= Int> x", "Return i1");
}

#[test]
fn an_unused_cast_can_still_fail() {
    check("let f(x) = do <Int <= Dyn>^l x; 1 end", "ProjectInt i2, t1, Int?^l");
}

#[test]
fn a_dyn_is_used_without_a_view() {
    check("let f(a, i : Int) = a[i]", "InjectInt t3, i2 | DynIndex t3, t1, t3, t:1:21");
    check("let f(p) = p.1", "DynField t2, t1, 1, t:1:12");
}

#[test]
fn instructions_point_at_their_source() {
    let source = "let f(x, g : Int -> Int) = 1 - g(<Int <= Dyn> x)";
    let (program, _) = compile(source).unwrap();
    let texts = program.functions[1].spans.iter().map(|span| &source[span.start as usize..span.end as usize]);
    let whole = "1 - g(<Int <= Dyn> x)";
    assert_eq!(texts.collect::<Vec<&str>>(), ["1", "<Int <= Dyn> x", "g(<Int <= Dyn> x)", whole, whole]);
}
