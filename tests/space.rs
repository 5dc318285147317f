//! Casts take bounded space: twenty times the steps need no more memory.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod common;

use std::io::{BufRead, BufReader, Write};
use std::{fs, path::Path};

use common::{SEMANTICS, command, finish};

const FEW_STEPS: u64 = 100_000;
const MANY_STEPS: u64 = 2_000_000;
/// About one byte for each further step, where a leak would take at least a word.
const SLACK_KIB: u64 = 2048;
/// Values of `--jit` and `--optimize`. The optimizer is mostly off, as it removes the very casts that could pile up.
/// Nothing compiles in the background, where the peak would depend on when native code happens to take over.
const MODES: [(&str, &str); 4] = [("off", "off"), ("foreground", "off"), ("always", "off"), ("foreground", "on")];

/// The peak resident memory of a program that reads its number of steps.
///
/// The program is made to wait for more input at its end, so that its own high-water mark can be read. The one that
/// `wait4` gives starts from the parent's, which would hide a small leak.
fn peak_kib(source: &str, flags: &[&str], steps: u64) -> u64 {
    let source = format!("{source}\nprint(\"done\")\nread_int()\n");
    let mut child = command(&[&["run", "-e", &source], flags].concat()).spawn().expect("gradvm starts");
    let mut stdin = child.stdin.take().unwrap();
    writeln!(stdin, "{steps}").unwrap();
    let done = BufReader::new(child.stdout.as_mut().unwrap()).lines().any(|line| line.unwrap() == "done");
    assert!(done, "{flags:?}: {}", String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr));
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    writeln!(stdin, "0").unwrap();
    assert!(child.wait().unwrap().success());
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).expect("a high-water mark");
    peak.trim_end_matches("kB").trim().parse().unwrap()
}

/// Checks in every mode whether more steps need more memory.
fn assert_growth(source: &str, semantics: &str, expected: bool) {
    for (jit, optimize) in MODES {
        let flags = ["--semantics", semantics, "--jit", jit, "--optimize", optimize];
        let (few, many) = (peak_kib(source, &flags, FEW_STEPS), peak_kib(source, &flags, MANY_STEPS));
        assert_eq!(many > few + SLACK_KIB, expected, "{flags:?} went from {few} KiB to {many} KiB");
    }
}

fn assert_bounded(example: &str) {
    let source = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(example)).unwrap();
    for semantics in SEMANTICS {
        assert_growth(&source, semantics, false);
    }
}

#[test]
fn a_function_that_is_cast_again_and_again_keeps_one_wrapper() {
    assert_bounded("examples/space_wrappers.grad");
}

#[test]
fn casts_around_tail_calls_do_not_pile_up() {
    assert_bounded("examples/space_tail_calls.grad");
}

#[test]
fn pending_function_casts_in_an_irregular_order_do_not_pile_up() {
    assert_bounded("examples/space_pending_casts.grad");
}

#[test]
fn the_measurement_sees_a_program_that_does_grow() {
    let source = "let rec depth(n : Int) : Int = if n = 0 then 0 else 1 + depth(n - 1)\nprint(depth(read_int()))";
    assert_eq!(finish(command(&["run", "-e", source]), "7").stdout, "7\n");
    assert_growth(source, SEMANTICS[0], true);
}
