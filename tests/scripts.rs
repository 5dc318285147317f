//! Checks that each script in `tests/scripts/` and `examples/` does what it states. `expectation/mod.rs` has the notation.
//!
//! `SCRIPT=part-of-a-path cargo test --test scripts` runs some of the scripts.

#![cfg(feature = "cli")]

mod common;
mod expectation;

use std::path::Path;
use std::{env, fs};

use expectation::{check_script, check_warnings};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The scripts in a folder and below it, as paths from the root of the repository.
fn scripts_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(ROOT).join(folder)).expect("a folder of scripts");
    let mut scripts = Vec::new();
    for entry in entries.map(|entry| entry.expect("a readable folder")) {
        let path = format!("{folder}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            scripts.extend(scripts_in(&path));
        } else if path.ends_with(".grad") || path.ends_with(".grift") {
            scripts.push(path);
        }
    }
    scripts.sort();
    scripts
}

fn check_folder(folder: &str) {
    let scripts = scripts_in(folder);
    assert!(!scripts.is_empty(), "{folder} has no scripts");
    let wanted = env::var("SCRIPT").unwrap_or_default();
    let chosen = scripts.iter().filter(|path| path.contains(&wanted));
    let failures: Vec<String> = chosen.filter_map(|path| check_script(Path::new(ROOT), path).err()).collect();
    assert!(failures.is_empty(), "{} scripts failed\n\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn scripts_do_what_they_state() {
    check_folder("tests/scripts");
}

#[test]
fn examples_do_what_they_state() {
    check_folder("examples");
}

#[test]
fn examples_and_benchmarks_have_no_warnings() {
    let scripts = ["examples", "bench"].into_iter().flat_map(scripts_in).filter(|it| it.ends_with(".grad"));
    let failures: Vec<String> = scripts.filter_map(|path| check_warnings(Path::new(ROOT), &path).err()).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
