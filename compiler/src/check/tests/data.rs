//! Declared types, records, maps, Strings and `try`.

use super::{check, check_casts, check_type};

#[test]
fn aliases_equal_their_unfoldings() {
    check_casts("type S = (Int, () -> S); type T = (Int, () -> (Int, () -> T)); fun (s : S) : T => s.1()", &[]);
    check_casts("type A = Array[B] and B = { a : A }; fun (a : A) : A => a[0].a", &[]);
    check_type("type A = B and B = Int\n(1 : A)", "Int");
    check("type A = B and B = A", "1:6 the type `A` is defined as itself");
    check("type Int = Float", "1:6 `Int` is a predefined type, and cannot be declared");
    check("do type A = Int end", "1:4 `type` can only be used at the top level of a file");
    check("type A = ); fun (a : A) => 1", "1:10 expected a type, found `)`");
}

#[test]
fn constructors() {
    check_type("type T = Leaf | Node(T, Int)\n(Leaf, Node, Node(Leaf, 1))", "(T, (T, Int) -> T, T)");
    check("type T = A(Int); A(1, 2)", "1:18 `A` takes 1 argument, but is given 2");
    check("type T = A | A", "1:14 `A` is already a constructor of this declaration");
}

#[test]
fn fields_are_sorted_but_run_in_order() {
    check("{ b = 1, a = 2 }.a", "Field(0)(Tuple(2, 1))");
    check("{ b = 1 + 1, a = 2 * 2 }", "{#value = Add(1, 1); #value = Mul(2, 2); Tuple(#value, #value)}");
    check("let a = 1; let r = { a, b = 2 }; { r with b = 3 }", "{a = 1; r = Tuple(a, 2); Tuple(Field(0)(r), 3)}");
    check("{ a = 1, a = 2 }", "1:10 `a` is already a field");
    check("let r : { a : Float } = { a = 1 }", "1:31 expected `Float`, found `Int` in the field `a`");
}

#[test]
fn any_word_names_a_field() {
    for word in ["type", "import", "as", "match", "with", "try", "catch", "end"] {
        let text = format!("let r : {{ {word} : Int }} = {{ {word} = 1 }}; let {{ {word} = n }} = r\n");
        check_type(&format!("{text}{{ r with {word} = n }}.{word}"), "Int");
    }
    check_type("let type = 1; let import = 2; let as = type + import\nas", "Int");
}

#[test]
fn maps_and_strings() {
    check_type(r#"([:], ["a": 1], [1: 'a', 2: 2])"#, "(Map[Dyn, Dyn], Map[String, Int], Map[Int, Dyn])");
    check_type(
        r#"let m = ["a": 1]; (m["a"], has(m, "b"), entries(m), "é"[0])"#,
        "(Int, Bool, Array[(String, Int)], Char)",
    );
    check_casts(r#"var n = 0; for (k, v) in ["a": 1] do for c in k do n := n + v + code(c) end end"#, &[]);
    check(r#""a"[0] := 'b'"#, "1:1 a String cannot be changed");
    check_type("(1, 'a') < (2, 'b')", "Bool");
}

#[test]
fn raw_strings() {
    check("\"\"\"\r\n{\"a\": \"\\n\"}\r\n\"x\"\"\"\"", r#""{\"a\": \"\\n\"}\n\"x\"""#);
    check(r#"("", """""")"#, r#"Tuple("", "")"#);
    check("\"\"\"a\nb", r#"1:1 this string has no closing `"""`"#);
}

#[test]
fn operations_on_dyn_are_listed() {
    let collection = "Array[Dyn], Map[Dyn, Dyn] or String";
    check_casts("fun (d) => (d.a, { d with b = d })", &["{ a : Dyn, ... }", "{ b : Dyn, ... }"]);
    check_casts("fun (d) => do d[d]; length(d); for x in d do x end end", &[collection; 3]);
    check_casts(
        "fun (d) => (d[d] := d, pop(d), has(d, d))",
        &["Array[Dyn] or Map[Dyn, Dyn]", "Array[Dyn]", "Map[Dyn, Dyn]"],
    );
}

#[test]
fn raise_has_no_say_in_a_type() {
    check_type("if True then 1 else raise(2)", "Int");
    check_type("let raise(x) = 'a'; if True then 1 else raise(2)", "Dyn");
    check_type("try 1 catch err => raise(err) end", "Int");
    check_type("try raise(1) catch err => err.message end", "String");
}

#[test]
fn jumps_leave_a_try_directly() {
    check("try () catch _ => () end", "try(Unit, #error => Unit)");
    check("while True do try break catch e => () end end", "while(true, try(Break, e => Unit))");
    check_type(
        "fun () : Float => do for i in 0..3 do
           try try if i = 0 then continue else return 1.5 catch e => break end; while True do break end
           catch e => return 2.5 end end; 0.5 end",
        "() -> Float",
    );
    check("try break catch e => () end", "1:5 `break` can only be used in the body of a loop");
}
