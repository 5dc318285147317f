//! Each version of each benchmark, at a small size, prints the answer that its Lua version gives.

#![cfg(feature = "cli")]

use std::fs;
use std::io::{self, Write};
use std::process::Command;

use gradvm_compiler::calculus::ExprKind;
use gradvm_compiler::source::Sources;
use gradvm_compiler::{Bump, NoImports};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;
use serde_json::{Map, Value};

const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/bench/programs");

fn suite() -> Map<String, Value> {
    serde_json::from_str(include_str!("../bench/suite.json")).unwrap()
}

fn run(file: &str, size: &Value, jit: &str) -> String {
    let (input, mut feed) = io::pipe().unwrap();
    writeln!(feed, "{size}").unwrap();
    drop(feed);
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
    let run = command.args(["run", file, "--jit", jit]).stdin(input).output().unwrap();
    assert!(run.status.success(), "{file}: {}\n{}", run.status, String::from_utf8_lossy(&run.stderr));
    String::from_utf8(run.stdout).unwrap()
}

/// `.grift` has no strings, so its programs print only the numbers of an answer.
fn numbers(answer: &str) -> Vec<&str> {
    answer.split([' ', ':', '\n']).filter(|word| word.parse::<f64>().is_ok()).collect()
}

fn check_answers(jit: &str) {
    for (name, entry) in suite() {
        let (size, answer) = (&entry["small"]["size"], entry["small"]["answer"].as_str().unwrap());
        for extension in ["grad", "untyped.grad"] {
            assert_eq!(run(&format!("{PROGRAMS}/{name}.{extension}"), size, jit), answer, "{name}.{extension}");
        }
        let grift = format!("{PROGRAMS}/{name}.grift");
        if fs::exists(&grift).unwrap() {
            assert_eq!(numbers(&run(&grift, size, jit)), numbers(answer), "{name}.grift");
        }
    }
}

#[test]
fn the_interpreter_gives_the_answers() {
    check_answers("off");
}

#[test]
fn jit_always_gives_the_answers() {
    check_answers("always");
}

#[test]
fn every_program_is_in_the_suite_and_has_a_lua_version() {
    let suite = suite();
    for file in fs::read_dir(PROGRAMS).unwrap() {
        let path = file.unwrap().path();
        let name = path.file_prefix().unwrap().to_str().unwrap();
        assert!(suite.contains_key(name), "{}", path.display());
        assert!(path.with_file_name(format!("{name}.lua")).is_file(), "{}", path.display());
    }
}

#[test]
fn the_untyped_programs_have_no_annotations() {
    for name in suite().keys() {
        let text = fs::read_to_string(format!("{PROGRAMS}/{name}.untyped.grad")).unwrap();
        for line in text.lines().filter(|line| !line.trim_start().starts_with('#')) {
            assert!(!line.contains(" : ") && !line.starts_with("type "), "{name}: {line}");
        }
    }
}

#[test]
fn the_typed_programs_have_no_dyn_and_no_casts() {
    let suite = suite();
    let grad = suite.keys().map(|name| (format!("{PROGRAMS}/{name}.grad"), Dialect::Grad));
    let grift = suite.keys().map(|name| (format!("{PROGRAMS}/{name}.grift"), Dialect::Grift));
    for (path, dialect) in grad.chain(grift.filter(|(path, _)| fs::exists(path).unwrap())) {
        let mut sources = Sources::default();
        let file = sources.add(&path, fs::read_to_string(&path).unwrap(), dialect);
        let (arena, mut types) = (Bump::new(), Types::default());
        let program =
            gradvm_compiler::check(&arena, &mut sources, file, &mut NoImports, &mut types, &mut Labels::default())
                .unwrap_or_else(|errors| panic!("{}: {}", sources.position(errors[0].span), errors[0].message));
        let mut pending = vec![program.body];
        while let Some(expr) = pending.pop() {
            let is_typed = !matches!(expr.kind, ExprKind::Cast { .. }) && !types.show(expr.ty).contains("Dyn");
            assert!(is_typed, "{} is not fully typed", sources.position(expr.span));
            expr.each_child(|child| pending.push(child));
        }
    }
}
