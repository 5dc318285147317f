//! Each benchmark, at a small size, prints the answer that its Lua version gives.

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

fn check_answers(jit: &str) {
    for (name, entry) in suite() {
        let (input, mut feed) = io::pipe().unwrap();
        writeln!(feed, "{}", entry["small"]["size"]).unwrap();
        drop(feed);
        let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
        let run =
            command.args(["run", &format!("{PROGRAMS}/{name}.grad"), "--jit", jit]).stdin(input).output().unwrap();
        assert!(run.status.success(), "{name}: {}\n{}", run.status, String::from_utf8_lossy(&run.stderr));
        assert_eq!(String::from_utf8_lossy(&run.stdout), entry["small"]["answer"].as_str().unwrap(), "{name}");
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
        assert!(suite.contains_key(path.file_stem().unwrap().to_str().unwrap()), "{}", path.display());
        assert!(path.with_extension("lua").is_file(), "{}", path.display());
    }
}

#[test]
fn the_programs_have_no_dyn_and_no_casts() {
    for name in suite().keys() {
        let mut sources = Sources::default();
        let file = sources.add(name, fs::read_to_string(format!("{PROGRAMS}/{name}.grad")).unwrap(), Dialect::Grad);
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
