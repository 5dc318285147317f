//! Warnings: which programs get them, and how each tool gives them.
//!
//! `mistakes.txt` and `correct.txt` hold programs with blank lines between them. `# warns: name` marks each warning.

#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

use common::{Finished, command, finish_with_warnings};
use gradvm::{Engine, ErrorKind};
use serde_json::Value;

const DROPS_AND_SPARES: &str = "let f() = do let spare = 1; 2 end\nf\nprint(f())";

fn gradvm(args: &[&str], input: &str) -> Finished {
    finish_with_warnings(command(args), input)
}

fn engine() -> Engine {
    let library = |path: &str| Ok(if path == "lib.grad" { "type Size = Int" } else { "1 + 1\nlet n = 2" }.to_string());
    Engine::builder().resolver(library).build()
}

fn check_programs(programs: &str) {
    for program in programs.split("\n\n") {
        let marked = (1..).zip(program.lines()).filter_map(|(at, line)| Some((at, line.split_once("# warns: ")?.1)));
        let wanted: Vec<_> = marked.flat_map(|(at, names)| names.split(' ').map(move |name| (at, name))).collect();
        let found = engine().warnings("main.grad", program).unwrap();
        assert_eq!(Vec::from_iter(found.iter().map(|it| (it.span().line, it.name()))), wanted, "{program}\n{found:#?}");
    }
}

#[test]
fn typical_mistakes_get_a_warning() {
    check_programs(include_str!("mistakes.txt"));
}

#[test]
fn odd_but_correct_programs_get_none() {
    check_programs(include_str!("correct.txt"));
}

#[test]
fn an_import_has_warnings_of_its_own() {
    let found = engine().warnings("main.grad", "import \"other.grad\" as other\nother.n").unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.span().to_string())), ["other.grad:1:1"]);
    assert_eq!(engine().warnings("main.grad", "1 + True").unwrap_err().kind(), ErrorKind::Rejected);
}

#[test]
fn check_gives_all_and_fails_only_if_told_to() {
    let got = gradvm(&["check", "-"], DROPS_AND_SPARES);
    assert_eq!((got.code, got.stderr.matches("warning: ").count()), (Some(0), 2), "{got:?}");
    assert!(got.stderr.starts_with("warning: ") && got.stderr.contains("# allow(unused)"), "{got:?}");
    assert_eq!(gradvm(&["check", "-", "--deny", "warnings"], DROPS_AND_SPARES).code, Some(3));
    assert_eq!(gradvm(&["check", "-", "--deny", "warnings", "--deny", "unsafe"], "print(1)").code, Some(0));
    for (flags, code) in [(&[][..], 0), (&["--deny", "warnings"], 3)] {
        let got = gradvm(&[&["check", "-", "--format", "json"], flags].concat(), DROPS_AND_SPARES);
        let report: Value = serde_json::from_str(&got.stdout).unwrap();
        assert_eq!((got.code, &report["ok"], &*got.stderr), (Some(code), &Value::Bool(code == 0), ""));
        assert_eq!([&report["diagnostics"][0]["severity"], &report["diagnostics"][0]["name"]], ["warning", "unused"]);
    }
}

#[test]
fn a_run_gives_all_but_the_unused() {
    for args in [&["run", "-"][..], &["run", "-", "--engine", "reference"], &["repl"]] {
        let got = gradvm(args, &DROPS_AND_SPARES.replace('\n', "; "));
        assert_eq!((got.code, got.stderr.matches("warning: ").count()), (Some(0), 1), "{got:?}");
        assert!(got.stderr.starts_with("warning: `f` is not called") && got.stdout.starts_with("2\n"), "{got:?}");
    }
}

#[test]
fn grift_gets_none() {
    assert_eq!(gradvm(&["check", "-", "--dialect", "grift"], "(let ([x 1]) (begin 2 (+ (: #t Dyn) 1)))").stderr, "");
}

#[test]
fn calls_that_multiply_are_followed_only_so_far() {
    let functions = (1..60).map(|n| format!("let f{n}(x) = f{0}(x) + f{0}(x) + f{0}(x) + f{0}(x)\n", n - 1));
    let program = format!("let f0(x) = x\n{}f59(1)", functions.collect::<String>());
    assert!(engine().warnings("main.grad", program).unwrap().is_empty());
    assert_eq!(engine().warnings("main.grad", "1\n".repeat(5000)).unwrap().len(), 1000);
}
