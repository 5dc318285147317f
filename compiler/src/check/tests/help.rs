//! The help that comes with errors.

use gradvm_runtime::builtins::Dialect;

use super::outcome_of_files;

#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (input, expected) in cases {
        let files = [("", *input), ("m", "let total = 1; type Item = Int")];
        let help = outcome_of_files(Dialect::Grad, &files, |_| String::new(), |it| it.help.as_deref().unwrap_or(""));
        assert!(help.lines().next().is_some_and(|first| first.contains(expected)), "{input}: {help}");
    }
}

#[test]
fn near_misses() {
    check(&[
        ("let count = 1; cuont", "`count`"),
        ("pritn(1)", "`print`"),
        ("mpa", "`map`"),
        ("{ price = 1 }.prise", "`price`"),
        ("type S = Circle(Int); match Circle(1) with | Circel(_) => 1 end", "`Circle`"),
        ("(1 : int)", "`Int`"),
        ("(1 : List[Int])", "`Array`"),
        (r#"import "m" as m; m.totl"#, "`total`"),
        (r#"import "m" as m; total"#, "`m.total`"),
        (r#"import "m" as m; (1 : m.Itme)"#, "`Item`"),
        (r#"import "m" as m; (1 : Item)"#, "`m.Item`"),
    ]);
}

#[test]
fn mismatches() {
    check(&[
        ("1 + 2.5", "`float(n)`"),
        ("sqrt(2)", "`float(n)`"),
        (r#""a" + 1"#, "`string(x)`"),
        ("let r : { a : Int, b : Int } = { a = 1 }", "the field `b` is missing"),
        ("let r : { name : Int } = { nmae = 1 }", "did you mean `name`?"),
        ("let r = [{ a = 1 }]; let s : Array[{ a : Bool }] = r", "in the field `a`, `Int`"),
    ]);
}

#[test]
fn habits() {
    check(&[
        ("yield(1)", "`generator(fun (give)"),
        ("do yield x end", "`generator(fun (give)"),
        ("true", "`True`"),
        ("nil", "`()`"),
        ("var x = 0; x = 1; x", "`x := …`"),
        ("var x = 0; while True do if True then x = 1 end", "`x := …`"),
        ("x = 1; x", "`let x = …`"),
        ("let x = True ? 1 : 2", "`if c then a else b`"),
        ("function f(x) return x end", "`let name(x) = …`"),
        ("def f(x): return x", "`let name(x) = …`"),
        ("local x = 1", "`let`"),
        ("type P = struct { var x : Int }", "any field of a struct"),
        ("let mut x = 1", "`var x = …`"),
        ("if True and False then 1", "`&&`"),
        ("True or False", "`||`"),
        ("if True then 1 elseif False then 2", "`else if`"),
        ("if True then 1\nelif False then 2", "`else if`"),
        ("len([1])", "`length(x)`"),
        (r#""a".length()"#, "`length(x, …)`"),
        ("let f(n) = f(n)", "`let rec f(…)"),
        ("{ a: 1 }", "`{ a = 1 }`"),
        (r#""{\"a\": 1}""#, "raw string"),
        ("!True", "`not`"),
        ("// note", "`#`"),
        ("-- note", "`#`"),
        ("let x = 1 -- a longer note", "`#`"),
        (r#"("a -- b", pritn)"#, "`print`"),
        ("match True with | true => 1 end", "`True`"),
    ]);
}

#[test]
fn habits_with_optionals_and_declared_types() {
    check(&[
        ("let x : Option[Int] = 1", "`T?`"),
        ("let x : Int | Unit = 1", "`T?`"),
        ("let x : Int? = Some(1)", "holds its value as it is"),
        ("match (1 : Int?) with | Some(n) => n | _ => 0 end", "`| () => …`"),
        ("match (1 : Int?) with | None => 1 | _ => 0 end", "write `()`"),
        ("var best = (); best := 3", "`var best : Int? = …`"),
        ("match 3 with | 1..5 => 1 | _ => 2 end", "a guard"),
        ("type S = Circle(r : Float) | Dot", "`Circle({ r : Float })`"),
        ("type S = Circle(Float); Circle(r = 1.0)", "without names"),
        ("type S = Circle(Float); Circle { r = 1.0 }", "`Circle(…)`"),
        ("type L = struct { n : Int }; let L.new(n : Int) = L { n }", "`let new(…) = …`"),
        ("type L = struct { n : Int }; L.new(1)", "`L { … }`"),
        ("var a = 1; var b = 2; (a, b) := (b, a)", "assign each in turn"),
        ("let offset = 1; format_time(0.0, offset = offset)", "without names"),
        ("type R = { age? : Int }", "`age : Int?`"),
        ("type R = { n : Int = 3 }", "`struct`"),
        ("if 1 in [1] then 2", "`includes(xs, x)`"),
        (r#"print(f"{1}")"#, "drop the `f`"),
        (r#"regex("\d")"#, "raw string"),
        ("let f(a) = a?.hp := 3", "test it first"),
    ]);
}

#[test]
fn calls_in_the_notation_of_the_paper() {
    check(&[
        ("let f(x) = x; let x = 1; f x", "`f(x)`"),
        ("let inc(x) = x; inc 1", "`inc(1)`"),
        ("let inc(x) = x; print(inc True)", "`inc(True)`"),
        ("let even(x) = x; if even 2 then 1", "`even(2)`"),
        ("(λx : Int. x) 4", "`f(4)`"),
        ("let f(x) = x; f <Dyn <= Int>^l 1", "`f(x)`"),
        ("let f(x) = x; f ⟨Dyn ⇐ Int⟩^l 1", "`f(x)`"),
        ("let f(x) = x; f <Dyn <= Int -> Int>^l f", "`f(x)`"),
        ("let f(x) = x; (f) <(Int -> Int) <= Dyn>^l f", "`f(x)`"),
        ("2 ^ 3", "`pow(a, b)`"),
        ("let N = 2; N < N ^ 3", "`pow(a, b)`"),
        ("let c = True; if c print(1)", "`if c then a else b`"),
    ]);
}
