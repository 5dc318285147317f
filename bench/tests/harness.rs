//! Runs the harness on shell scripts that stand in for gradvm and its peers.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use serde_json::{Value, json};

const ECHO_SIZE: &str = "read size; echo $size";

/// The exit code, the JSON report and standard error, with only `scripts` on the `PATH`.
fn harness(scripts: &[(&str, &str)], arguments: &[&str]) -> (Option<i32>, Value, String) {
    // The tests share a directory, and a script cannot start while another thread's child holds it open for writing.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("harness-{}", std::process::id()));
    fs::create_dir_all(&directory).unwrap();
    for (name, body) in scripts {
        fs::write(directory.join(name), format!("#!/bin/sh\n{body}\n")).unwrap();
        fs::set_permissions(directory.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm-bench"));
    command.env("PATH", &directory).current_dir(&directory);
    let output =
        command.args(["--gradvm", "gradvm", "--runs", "1", "--format", "json"]).args(arguments).output().unwrap();
    fs::remove_dir_all(&directory).unwrap();
    let report = serde_json::from_slice(&output.stdout).unwrap_or_default();
    (output.status.code(), report, String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_missing_peer_is_reported_and_skipped() {
    let (code, report, _) = harness(&[("gradvm", ECHO_SIZE), ("lua5.4", ECHO_SIZE)], &["fib", "startup"]);
    assert_eq!(code, Some(0));
    assert_eq!(report["missing_peers"], json!(["luajit"]));
    for table in ["cpu_seconds", "peak_bytes", "startup_seconds"] {
        assert_eq!(report[table]["benchmarks"].as_object().unwrap().len(), 1);
        assert!(report[table]["geometric_mean"]["gradvm/lua5.4"].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn a_wrong_answer_fails_that_benchmark_alone() {
    let wrong_on_fib = format!("case \"$*\" in *off*fib.grad) echo 0;; *) {ECHO_SIZE};; esac");
    let (code, report, _) = harness(&[("gradvm", &wrong_on_fib)], &["fib", "tak", "--size", "7"]);
    assert_eq!(code, Some(1));
    assert_eq!(report["failures"], json!([r#"fib: the answers differ: "0\n" from jit-off, "7\n" from gradvm"#]));
    assert!(report["cpu_seconds"]["benchmarks"].as_object().unwrap().keys().eq(["tak"]));
}

#[test]
fn crashes_endless_runs_and_wrong_small_answers_fail() {
    for (script, option, message) in [
        ("exit 3", "--size=1", "exit status: 3"),
        ("ulimit -c 0; while :; do :; done", "--limit=1", "time limit"),
        (ECHO_SIZE, "--small", "from suite.json"),
    ] {
        let (code, report, _) = harness(&[("gradvm", script)], &["fib", option]);
        assert_eq!(code, Some(1));
        assert!(report["failures"][0].as_str().unwrap().contains(message), "{report}");
    }
}

#[test]
fn wrong_usage_names_its_cause() {
    for (arguments, message) in [
        (&["fob"][..], "`fob` matches no benchmark"),
        (&[], "gradvm is not an executable file"),
        (&["--systems", "luajit"], "the PATH has no luajit"),
    ] {
        let (code, _, errors) = harness(&[], arguments);
        assert_eq!(code, Some(2));
        assert!(errors.contains(message), "{errors}");
    }
}
