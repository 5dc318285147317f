//! A write that a literal's type refuses gets an annotation as help, and that annotation allows the write.

use gradvm::Engine;

const HELPERS: &str = "let put(table, key, value) = table[key] := value; let any(x) = x\n";

fn report(program: &str) -> Option<String> {
    Engine::builder().build().load("m.grad", [HELPERS, program].concat()).err().map(|error| error.to_string())
}

#[test]
fn the_annotation_allows_the_write() {
    // Each is a heading, its value, the write, and the type that is advised.
    let cases = [
        ("let m", r#"["x": 1]"#, r#"put(m, "y", "s")"#, "Map[String, Dyn]"),
        ("let m", r#"["x": 1]"#, "put(m, 2, 3)", "Map[Dyn, Int]"),
        ("let m", r#"["x": 1]"#, r#"m["y"] := any("s")"#, "Map[String, Dyn]"),
        ("let m", r#"["x": 1]"#, "m[any(2)] := 3", "Map[Dyn, Int]"),
        ("let m", r#"["x": 1]"#, r#"m["y"] := "s""#, "Map[String, Dyn]"),
        ("let m", r#"["x": 1]"#, r#"let same = m; let d = any(same); d["y"] := True"#, "Map[String, Dyn]"),
        ("var xs", "[1]", "push(xs, any(True))", "Array[Dyn]"),
        ("let xs", "[1]", "insert(xs, 0, any(True))", "Array[Dyn]"),
        ("let xs", "array(2, 0)", "put(xs, 0, 1.5)", "Array[Dyn]"),
        ("let cell", "ref(0)", "set(cell, any(1.5))", "Ref[Dyn]"),
        ("let grid", "[[1], [2]]", "put(grid[1], 0, 'c')", "Array[Array[Dyn]]"),
        ("let rows", "[{ a = 1 }]", "put(rows, 0, { a = 'c' })", "Array[Dyn]"),
        ("let r", "{ n = 1, xs = [1] }", "push(r.xs, any('c'))", "{ n : Int, xs : Array[Dyn] }"),
        ("let make()", "[1]", "put(make(), 0, 'c')", "Array[Dyn]"),
        ("var total", "0", "total := any(1.5)", "Dyn"),
    ];
    for (heading, value, write, ty) in cases {
        let refusal = report(&format!("{heading} = {value}\n{write}")).expect(write);
        assert!(refusal.contains(&format!("`{heading} : {ty} = …`")), "{refusal}");
        assert_eq!(report(&format!("{heading} : {ty} = {value}\n{write}")), None);
    }
}

#[test]
fn other_failures_get_no_annotation() {
    for program in [
        "let unrelated = [1]; let xs : Array[Int] = [1]; put(xs, 0, 'c')",
        "let xs = [1]; let read : Array[Bool] = any(xs); read[0]",
        "let xs = [1]; xs[any('c')] := 1",
        "let xs = [1]; push(xs, (any('c') : Int))",
        "let xs = range(0, 2); push(xs, any('c'))",
    ] {
        let refusal = report(program).expect(program);
        assert!(refusal.contains("blame") && !refusal.contains("annotation"), "{refusal}");
    }
}
