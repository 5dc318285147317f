//! `match` and destructuring.

use gradvm_runtime::builtins::Dialect;

use super::{check, check_casts, check_type, outcome};

const SHAPE: &str = "type S = Dot | Circle(Float) | Pair(S, Bool)\n";

#[track_caller]
fn check_missing(ty: &str, patterns: &[&str], example: Option<&str>) {
    let text = format!("{SHAPE}fun (x : {ty}) =>\nmatch x with {} => 0 end", patterns.join(" => 0 | "));
    let expected = example.map_or(String::new(), |it| format!("3:1 this `match` has no case for `{it}`"));
    assert_eq!(outcome(Dialect::Grad, &text, |_| String::new()), expected);
}

#[test]
fn missing_cases_are_named() {
    check_missing("S", &["Dot", "Pair(_, _)"], Some("Circle(_)"));
    check_missing("S", &["Dot | Circle(_)", "Pair(Dot, _)", "Pair(_, True)"], Some("Pair(Circle(_), False)"));
    check_missing("S", &["Dot | Circle(_)", "Pair(_, True | False)"], None);
    check_missing("Int", &["0", "1", "-1"], Some("2"));
    check_missing("Bool", &["True", "False if True"], Some("False"));
    check_missing("{ a : Bool, b : String }", &["{ a = True }", r#"{ b = "x" }"#], Some("{ a = False }"));
    check_missing("(Dyn, Bool)", &["(Dot, True)"], Some("(_, False)"));
    check_missing("(Dyn, Bool)", &["(Dot, True)", "(1, False)"], None);
    check_missing("Dyn", &["Dot if True"], None);
}

#[test]
fn only_an_open_match_tests_its_last_case() {
    check("fun (n : Int) => match n with | 0 => 1 | m => m end", "fun if(CompareInt(Eq)(n, 0), 1, {m = n; m})");
    check("fun (d) => match d with | 0 => 1 end", "fun if(Compare(Eq)(d, <Dyn 1:27>0), 1, Fail)");
}

#[test]
fn patterns_cast_a_dyn() {
    check_casts(&format!("{SHAPE}fun (d) => match d with | Dot => 1 | Circle(r) => 2 end"), &["S"]);
    check_casts("fun (d) => do let (a, { b }) = d end", &["{ b : Dyn, ... }", "(Dyn, Dyn)"]);
}

#[test]
fn variables() {
    check_type("match (1, 2.5) with | (0, x) if x > 0.0 => x\n | (_, y) => print(y); y end", "Float");
    check_type("match (1, 2.5) with | (0, x) | (x, _) => x end", "Dyn");
    check_type("var (a, { b = c }) = (1, { b = 'c', d = 2 }); a := 2; (a, c)", "(Int, Char)");
    check("match (1, 2) with | (x, 0) | (_, _) => x end", "1:22 `x` must be named on every side of the `|`");
    check("let (x, x) = (1, 2)", "1:9 `x` is already a variable of this pattern");
}

#[test]
fn misfits() {
    check("let (a, 0) = (1, 2)", "1:5 this pattern does not fit `(_, 1)`");
    check("let (a, b) = 1; a + b", "1:5 this pattern is for a tuple of 2 fields, but the value has the type `Int`");
    check("match 1 with | 'a' => 1 end", "1:16 this pattern is for `Char`, but the value has the type `Int`");
    check(&format!("{SHAPE}match Dot with | Circle => 1 end"), "2:18 `Circle` has 1 field, but this pattern has 0");
}
