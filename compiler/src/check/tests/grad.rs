//! Reading and typing `.grad`.

use gradvm_runtime::builtins::{BuiltinId, Dialect};

use super::{check, check_type};

#[test]
fn literals() {
    check("", "Unit");
    check("(1_000, 0xff, 0xFFFF_FFFF_FFFF_FFFF, 1.5e-3, 2e3)", "Tuple(1000, 255, -1, 0.0015, 2000.0)");
    check("-9223372036854775808", "-9223372036854775808");
    check("0x1e-1", "Sub(30, 1)");
    check("9223372036854775808", "1:1 this number does not fit in an Int, which has 64 bits");
    check("12ab + 1e999", "1:1 `12ab` is not a number\n1:8 this number is too large for a Float");
    check(r"('a', '\'', 'é', '\u{41}', '{')", "Tuple(Char(97), Char(39), Char(233), Char(65), Char(123))");
    check("'ab'", "1:1 a Char is exactly one character; a String is written in double quotes");
    check("'a", "1:1 this character has no closing `'`");
    check("let größe = 1 in größe", "{größe = 1; größe}");
    check("\u{feff}#!/usr/bin/env gradvm\r\n1 # one\r\n2\r\n", "{1; 2}");
}

#[test]
fn strings() {
    check(r#""a\n\{b} # \u{e9}""#, r#""a\n{b} # é""#);
    check(r#""a{1}b{"c{True}"}""#, r#"Concat("a", Show(1), "b", Concat("c", Show(true)))"#);
    check(r#""{'}'}""#, "Show(Char(125))");
    check(r#""a\qb""#, r"1:3 `\q` is not a valid escape");
    check("let s = \"a{\"\nprint(s)", "1:9 this string is not closed before the end of the line");
    check(r#""{}""#, "1:3 expected an expression, found `}`");
    check(r#""{1 $}""#, "1:5 expected `}`, found `$`");
}

#[test]
fn precedence() {
    check("1 - 2 - 3 * -4 % 5", "Sub(Sub(1, 2), Rem(Mul(3, -4), 5))");
    check("True || not False && 1 < 2", "if(true, true, if(Not(false), CompareInt(Lt)(1, 2), false))");
    check("1 + if True then 2 else 3 + 4", "Add(1, if(true, 2, Add(3, 4)))");
    check("((1, 2), 3).0.1", "Field(1)(Field(0)(Tuple(Tuple(1, 2), 3)))");
    check("fun (f) => <Int <= Dyn>^l f(1) + 2", "fun Add(<Int l>f?(1), 2)");
    check("⟨Dyn ← Int → Int⟩^7 λx : Int. x + 1", "<Dyn 7>fun Add(x, 1)");
}

#[test]
fn line_ends() {
    check("1\n-2\n(3)\n[4]\n<Int <= Int>^l 5", "{1; -2; 3; ArrayOf(4); <Int l>5}");
    check("1\n+ 2 -\n3", "Sub(Add(1, 2), 3)");
    check("(1\n- 2)", "Sub(1, 2)");
    check("(do 1\n-2 end)", "{1; -2}");
    check("let x = 1\nin if True\nthen x\nelse 2", "{x = 1; if(true, x, 2)}");
    check("1 2", "1:3 expected `;` or the end of the line, found `2`");
}

#[test]
fn written_types() {
    for ty in ["Int -> Int -> Dyn", "(Int -> Int) -> Unit", "(Int, Bool) -> (Char, String)", "((Int, Int)) -> Int"] {
        check_type(&format!("((1 : Dyn) : {ty})"), ty);
    }
    check_type("((1 : Dyn) : () -> Ref[Array[(Float,)]])", "() -> Ref[Array[(Float,)]]");
    check("(1 : Integer)", "1:6 unknown type `Integer`");
    check("(1 : Array)", "1:6 `Array` takes one type in brackets, as in `Array[Int]`");
}

#[test]
fn defaults() {
    check_type("fun (x, y : Int) => y", "(Dyn, Int) -> Int");
    check_type("let f(x : Int) = x; f", "Int -> Int");
    check_type("let rec f(x : Int) = x; f", "Int -> Dyn");
    check_type("fun () => do return 1 end", "() -> Dyn");
    check_type("let x = 1", "Unit");
    check("let f(x) = f(x)", "1:12 unknown name `f`");
    check("fun (x, x) => x", "1:9 `x` is already a parameter");
}

#[test]
fn casts_and_labels() {
    check("let f(x : Int) = x\nfun (d) => f(d)", "{f = fun x; fun f(<Int 2:14>d)}");
    check("(1 : Int)", "<Int 1:1>1");
    check("<Int <= Dyn> 1", "<Int 1:1><Dyn 1:14>1");
    check("<Int <= Bool>^l True", "1:1 `Bool` cannot be cast to `Int` (label `l`)");
    check("([1] : Array[Dyn])", "<Array[Dyn] 1:1>ArrayOf(1)");
}

#[test]
fn branches() {
    check_type("if True then (1, 'a') else (2, 2.5)", "(Int, Dyn)");
    check("fun (d) => if d then 1 else d", "fun if(<Bool 1:15>d, <Dyn 1:22>1, d)");
    check("fun (d) : Int => if True then 1 else do 2; d end", "fun if(true, 1, {2; <Int 1:44>d})");
    check("if True then 1 else 2.5; 3", "{if(true, {1; Unit}, {2.5; Unit}); 3}");
    check("let x : Int = if True then 1", "1:15 this `if` needs an `else`, since it must give `Int`");
    check("fun () : Int => 1 + if True then do return 2 end else 3", "fun Add(1, if(true, return 2, 3))");
}

#[test]
fn literals_take_the_expected_type() {
    check_type(
        "([], [1, 2], [1, 'a'], ref(1), array(2, 0.5))",
        "(Array[Dyn], Array[Int], Array[Dyn], Ref[Int], Array[Float])",
    );
    check("let a : Array[Int] = []", "{a = ArrayOf(); Unit}");
    check("let a : Dyn = [1]", "{a = <Dyn 1:15>ArrayOf(<Dyn 1:16>1); Unit}");
    check("let p : (Ref[Dyn], Int) = (ref(1), 2)", "{p = Tuple(NewRef(<Dyn 1:32>1), 2); Unit}");
    check("fun (f) => f(1, array(2, 3))", "fun f?(1, NewArray(2, <Dyn 1:26>3))");
}

#[test]
fn operators() {
    check("fun (d) => (d + 1, d * d)", "fun Tuple(Add(<Int 1:13>d, 1), DynArithmetic(Mul)(d, d))");
    check("fun (d) => (d = 1, d < 1)", "fun Tuple(Compare(Eq)(d, <Dyn 1:17>1), CompareInt(Lt)(<Int 1:20>d, 1))");
    check_type(r#"("a" + "b", "a" < "b", min(1.0, 2.0), abs(-1), -(1 : Dyn))"#, "(String, Bool, Float, Int, Dyn)");
    check("1 + 2.5", "1:1 `+` takes two Ints, two Floats or two Strings, but is given `Int` and `Float`");
    check("1 = 'a'", "1:1 `=` takes two values of consistent types, but is given `Int` and `Char`");
}

#[test]
fn loops_and_assignment() {
    check("var s = 0; for i in 0..3 do s := s + i end", "{s = 0; for i(0, 3, s := Add(s, i))}");
    check_type("fun (xs) => for x in xs do xs[0] := x; if x then continue end", "Dyn -> Unit");
    check_type("var s = 0.0; for x in [1.5] do s := s + x end; while True do break end; s", "Float");
    check("let x = 1; x := 2", "1:12 `x` cannot be assigned, since it is not a `var`");
    check("while True do fun () => break end", "1:25 `break` can only be used in the body of a loop");
    check("return", "1:1 `return` can only be used in a function");
    check("for x in 1 do x end", "1:10 expected an array, a map or a String, found `Int`");
}

#[test]
fn built_ins_are_values_and_can_be_hidden() {
    check("print(1); write(\"a\")", "{#print-line(Show(1)); #write-text(\"a\")}");
    check_type(
        "(sqrt, print, array, set)",
        "(Float -> Float, Dyn -> Unit, (Int, Dyn) -> Array[Dyn], (Dyn, Dyn) -> Unit)",
    );
    check("let max = 1 in max", "{max = 1; max}");
    check("min(1)", "1:1 `min` takes 2 arguments, but is given 1");
    for name in BuiltinId::all(Dialect::Grad).map(|id| id.get().name).filter(|name| !name.starts_with(['#', '_'])) {
        check_type(&format!("({name} : Dyn)"), "Dyn");
    }
}

#[test]
fn every_error_is_reported_once() {
    check(
        "let a = nope\nlet b : Int = True\nprint(a + b + a.0)\nb(1, gone)\n(1, 2).2",
        "1:9 unknown name `nope`\n2:15 expected `Int`, found `Bool`\n4:1 expected a function, found `Int`\n\
         4:6 unknown name `gone`\n5:1 there is no such field: `(Int, Int)` has 2 fields, counted from 0",
    );
    check(
        "let rec f(x) = x + * 2\nand g(y) = y\nlet h() = do\n  var z = )\n  z := f(g(z))\nend\nh(1)\n1 @ 2",
        "1:20 expected an expression, found `*`\n4:11 expected an expression, found `)`\n\
         7:1 `h` takes 0 arguments, but is given 1\n8:3 unexpected character `@`",
    );
    check("do do (1", "1:9 expected `)`, found the end of the file");
    check("do 1 + end; nope", "1:8 expected an expression, found `end`\n1:13 unknown name `nope`");
    check("let x = 1 +\nlet y = 2\nprint(x + y)", "3:1 expected `in`, found `print`");
    check(
        "let f() = do\n  if True then\n    print(1)\n  end\n  2\nend\nf()",
        "6:1 expected an expression, found `end`",
    );
}
