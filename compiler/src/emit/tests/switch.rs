//! Choosing among many literals takes a number of instructions that does not depend on how many there are.

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode::{Instr, Program};
use gradvm_runtime::coercion::{Semantics, Tables};

use super::check;
use crate::Bump;
use crate::source::Sources;

fn compile(source: &str, dialect: Dialect, optimizes: bool) -> Program {
    let (arena, mut sources, mut table) = (Bump::new(), Sources::default(), Tables::new(Semantics::EagerD));
    let file = sources.add("t", source, dialect);
    let checked = crate::check(&arena, &mut sources, file, &mut crate::NoImports, &mut table.types, &mut table.labels);
    let emit = |program, table| match optimizes {
        true => crate::emit_optimized(&arena, program, table),
        false => crate::emit(program, table),
    };
    let program = emit(&checked.expect(source), &mut table).unwrap();
    assert_eq!(program.verify_with(&table), Ok(()));
    program
}

/// The most instructions that one call of any function can run, if it takes no jump back.
fn longest_path(program: &Program) -> usize {
    let longest = program.functions.iter().map(|function| {
        let mut from = vec![0; function.code.len() + 1];
        for (at, instr) in function.code.iter().enumerate().rev() {
            let jump = instr.jump().map_or(0, |to| from[to.from(at)]);
            let next = if instr.falls_through() { from[at + 1] } else { 0 };
            from[at] = jump.max(next) + usize::from(!matches!(instr, Instr::Case { .. }));
        }
        from[0]
    });
    longest.max().unwrap()
}

#[track_caller]
fn check_growth(dialect: Dialect, source: impl Fn(usize) -> String) {
    for optimizes in [false, true] {
        let [few, many] = [20, 200].map(|count| longest_path(&compile(&source(count), dialect, optimizes)));
        assert_eq!(few, many, "{}", source(3));
    }
}

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[test]
fn every_kind_of_literal_on_every_kind_of_subject() {
    type Pattern = fn(usize) -> String;
    let kinds: [(&str, Pattern); 12] = [
        ("Int", |n| format!("{n}")),
        ("Int", |n| format!("{}", (n * n * 1000) as i64 - 5000)),
        ("Int", |n| format!("{} | {}", 2 * n, 2 * n + 1)),
        ("Int", |n| format!("{n} if g()")),
        ("Char", |n| format!("'\\u{{{:x}}}'", 0x100 + n)),
        ("Float", |n| format!("{n}.5")),
        ("String", |n| format!("\"word {n}\"")),
        ("V", |n| format!("C{n}(_)")),
        ("V", |n| format!("C0({n})")),
        ("(Int, String)", |n| format!("({}, \"{n}\")", n % 2)),
        ("{ kind : String }", |n| format!("{{ kind = \"{n}\" }}")),
        ("Dyn", |n| [format!("{n}"), format!("\"{n}\""), format!("{n}.0")][n % 3].clone()),
    ];
    for (ty, pattern) in kinds {
        for ty in [ty, "Dyn"] {
            for (before, after) in [("", " = 1"), ("", ""), ("do ", "; 0 end"), ("if ", " then 1 else 2")] {
                check_growth(Dialect::Grad, |count| {
                    let constructors = each(count, |n| format!("| C{n}(Int) "));
                    let result = if before == "if " { "g()" } else { "h()" };
                    let cases = each(count, |n| format!("| {} => {result} ", pattern(n)));
                    let body = format!("{before}match x with {cases} | _ => {result} end{after}");
                    format!("type V = {constructors}\nlet f(x : {ty}, g : () -> Bool, h : () -> Int) = {body}\nf")
                });
            }
        }
    }
}

#[test]
fn other_chains() {
    check_growth(Dialect::Grad, |count| {
        format!("let f(x : Int) = {} 0; f", each(count, |n| format!("if x = {n} then {n} else ")))
    });
    check_growth(Dialect::Grad, |count| format!("let f(x) = x = 0{}; f", each(count, |n| format!(" || x = {n}"))));
    check_growth(Dialect::Grad, |count| {
        format!("let f(x) = try x() catch {{ value = 0{} }} => 1 end; f", each(count, |n| format!(" | {n}")))
    });
    for step in [1, 1000] {
        check_growth(Dialect::Grift, |count| {
            let clauses = each(count, |n| format!("[({} {}) {n}]", 2 * n * step, (2 * n + 1) * step));
            format!("(lambda (x) (switch x {clauses} [else 0]))")
        });
    }
}

#[test]
fn listings() {
    check(
        "let f(x : Int) = match x with | 1 | 2 | 3 => 7 | 5 | 6 => 8 | _ => 9 end",
        "Switch i1, count 6, first 1 | Case -> 8 | Case -> 8 | Case -> 8 | Case -> 12 | Case -> 10 | Case -> 10 | Jump -> 12",
    );
    check(
        r#"let f(x) = match x with | "a" | 1 | 'c' => 7 | 2.5 | True => 8 | _ => 9 end"#,
        r#"FindLiteral i2, t1, [1: 0, 99 Char: 0, "a": 0, 2.5: 1, 1 Bool: 1] | Switch i2, count 2, first 0"#,
    );
}
