//! Reading and typing `.grift`.

use gradvm_runtime::builtins::Dialect;

use super::{Accepted, outcome};
use crate::calculus::{Expr, ExprKind, Statement};

/// The expression whose result line is the last statement of the program.
fn last_value<'a>(accepted: &Accepted<'a>) -> &'a Expr<'a> {
    let ExprKind::Block { statements: [.., Statement::Do(line)], .. } = accepted.program.body.kind else { panic!() };
    let ExprKind::Block { statements: [Statement::Let(_, value), ..], .. } = line.kind else { panic!() };
    value
}

/// Compares the calculus of the last expression, or the program's errors.
#[track_caller]
fn check(input: &str, expected: &str) {
    assert_eq!(outcome(Dialect::Grift, input, |it| it.text(last_value(it))), expected);
}

#[track_caller]
fn check_type(input: &str, expected: &str) {
    assert_eq!(outcome(Dialect::Grift, input, |it| it.types.show(last_value(it).ty)), expected);
}

#[test]
fn whole_numbers_are_ints() {
    check("(tuple 1.0 -0.0 1e3 4/2 5. 120e-1 #x-fF #b101 #e2)", "Tuple(1, 0, 1000, 2, 5, 12, -255, 5, 2)");
    check(
        "(tuple .5 1/2 2.5e-01 #i0 #i-0.0 #i1e308 #x1.8 #i#x10)",
        "Tuple(0.5, 0.5, 0.25, 0.0, -0.0, 1e308, 1.5, 16.0)",
    );
    check("-9223372036854775808", "-9223372036854775808");
    check("1e19", "1:1 this whole number does not fit in an Int; with `#i` before it, it is a Float");
    check("1/0 #q", "1:1 this fraction divides by zero\n1:5 `#q` is not a valid literal");
    check("(let ([1+ 1] [inf 2] [1e 3] [x: 4]) 1+)", "{1+ = 1; inf = 2; 1e = 3; x: = 4; 1+}");
}

#[test]
fn characters_comments_and_brackets() {
    check(
        r"(tuple #\( #\; #\space #\u41 #\101 #\u)",
        "Tuple(Char(40), Char(59), Char(32), Char(65), Char(65), Char(117))",
    );
    check(r"#\λ", "1:1 the code of a character cannot be above 255");
    check("{tuple #| a #| b |# |# 1 #; #; #bad (c) 2 ; d\r\n #T}", "Tuple(1, 2, true)");
    check("(+ 1 2]", "1:7 expected `)`, found `]`");
    check("(+ 1 #t) (+ 1", "1:6 expected `Int`, found `Bool`\n1:10 this `(` is never closed");
}

#[test]
fn result_lines() {
    let whole = |input| outcome(Dialect::Grift, input, |it| it.text(it.program.body));
    assert_eq!(whole(""), "Unit");
    assert_eq!(whole("#t"), r#"{{#result = true; #print-text("Bool : "); print-bool(#result); Unit}; Unit}"#);
    assert_eq!(whole("(box 1)"), r#"{{#result = NewRef(1); #print-text("GReference : ?\n"); Unit}; Unit}"#);
}

#[test]
fn definitions() {
    check_type("(define (f [x : Int]) (g x)) (define (g x) : Int x) (tuple f g)", "(Int -> Dyn, Dyn -> Int)");
    check("(define (f) (g)) 1 (define (g) 2)", "1:14 unknown name `g`");
    check("(define x 1) (define x 2)", "1:22 `x` is defined twice");
    check("(begin (define x 1))", "1:8 `define` can only be used at the top level");
    check_type("(let ([x 1]) (let ([x #t] [y x]) y))", "Int");
    check_type("((lambda ([x : Int] [x : Bool]) x) 1 #t)", "Bool");
}

#[test]
fn variables_hide_forms_and_primitives() {
    check("(lambda (if +) (if (+ 1)))", "fun if?(+?(1))");
    check_type("(define (time x) : Char #\\a) (time 1)", "Char");
    check("(tuple + 1)", "1:8 `+` is not a value; it can only be the first item of a list");
    check("(+ y)", "1:1 `+` takes 2 arguments, but is given 1\n1:4 unknown name `y`");
}

#[test]
fn branches_merge() {
    check("(lambda (d) : Dyn (if #t 1 d))", "fun <Dyn 1:19>if(true, 1, <Int 1:28>d)");
    check("(if #t 1 #f)", "1:10 this branch has the type `Bool`, but an earlier one has `Int`");
    check_type("(lambda (d) (cond [d d] [#f (tuple d 1)] [else (tuple #t d)]))", "Dyn -> (Bool, Int)");
    check_type("(lambda (d) (switch d [(1 2) d] [(3) 4] [else d]))", "Dyn -> Int");
    check("(switch 1 [(1 1) 2] [else 3])", "1:13 this `switch` has the case 1 twice");
    check("(lambda (d) (tuple (and) (or d)))", "fun Tuple(true, if(<Bool 1:30>d, true, false))");
}

#[test]
fn storage_has_the_type_of_its_first_value() {
    check("(let ([v : (Vect Dyn) (vector 1 2)]) v)", "{v = <Array[Dyn] 1:23>NewArray(1, 2); v}");
    check(r#"(ann (box 1) Dyn "a\tb")"#, "<Dyn a\tb>NewRef(1)");
}

#[test]
fn letrec_guards_only_what_may_be_unset() {
    check("(letrec ([f : (-> Int) (lambda () 1)]) f)", "{rec f 1; f}");
    check("(letrec ([f : (-> Dyn) (lambda () 1)]) f)", "{f = Undefined; rec f 1; f := <() -> Dyn 1:24>f; f}");
    check(
        "(letrec ([x : Int (f)] [f (lambda () : Int x)]) x)",
        "{x = Undefined; #ready = false; rec f if(#ready, x, Fail); x := f(); #ready := true; x}",
    );
}

#[test]
fn repeat_and_time() {
    check(
        "(repeat (i 1 2) (a 0) (+ a i))",
        "{#accumulator = 0; for i(1, 2, {a = #accumulator; #accumulator := WrappingAdd(a, i)}); #accumulator}",
    );
    check("(time 1)", "{timer-start(); #timed = 1; timer-stop(); timer-report(); #timed}");
    check("(repeat (i 1 2) i)", "1:1 expected `(repeat (i from to) (accumulator [: T] start) e)`");
}

#[test]
fn unsupported_features_are_named() {
    check("(mbox 1)", "1:1 monotonic references are not supported; use `box`");
    check("(lambda ([v : (MVect Int)]) v)", "1:15 monotonic references are not supported; use `Vect`");
}

#[test]
fn recursive_types() {
    check("(lambda ([s : (Rec X (-> X))]) : (-> (μ Y (-> (-> Y)))) ((s)))", "fun s()()");
    check("(lambda ([s : (Rec X (Tuple Int (Rec X Int) X))]) (tuple-proj s 1))", "fun Field(1)(s)");
    check("(lambda ([s : (Rec X X)]) s)", "1:20 the type `X` is defined as itself");
    check("(lambda ([s : (Rec X (Rec Y X))]) s)", "1:20 the type `X` is defined as itself");
    check("(lambda ([s : (Tuple (Rec X Int) X)]) s)", "1:34 unknown type `X`");
    check("(lambda ([s : (Rec X)]) s)", "1:15 a recursive type is written `(Rec X T)`");
}
