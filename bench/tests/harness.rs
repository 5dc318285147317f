//! Runs the harness on shell scripts that stand in for gradvm and its peers.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use serde_json::{Value, json};

const ECHO_SIZE: &str = "read size; echo $size";

/// The tests share a directory, and a script cannot start while another thread's child holds it open for writing.
static TURN: Mutex<()> = Mutex::new(());

/// The exit code, the JSON report and standard error, with only `scripts` on the `PATH`.
fn harness(scripts: &[(&str, &str)], arguments: &[&str]) -> (Option<i32>, Value, String) {
    let _turn = TURN.lock();
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("harness-{}", std::process::id()));
    fs::create_dir_all(&directory).unwrap();
    for (name, body) in [("rust", ECHO_SIZE)].iter().chain(scripts) {
        fs::write(directory.join(name), format!("#!/bin/sh\n{body}\n")).unwrap();
        fs::set_permissions(directory.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm-bench"));
    command.env("PATH", &directory).current_dir(&directory);
    let output = command
        .args(["--gradvm", "gradvm", "--rust", "rust", "--runs", "1", "--format", "json"])
        .args(arguments)
        .output()
        .unwrap();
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
        assert!(report[table]["geometric_mean"]["lua5.4"].as_f64().unwrap() > 0.0);
    }
    assert!(report["ratios"]["geometric_mean"]["jit-off/lua5.4"].as_f64().unwrap() > 0.0);
    assert_eq!(report["targets"][0]["measured"], json!([null]));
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
fn a_mean_is_over_the_benchmarks_that_both_systems_have() {
    let (code, report, _) = harness(&[("gradvm", ECHO_SIZE), ("luajit", ECHO_SIZE)], &["fib", "maps"]);
    assert_eq!(code, Some(0));
    let ratios = &report["ratios"]["benchmarks"];
    assert!(ratios["maps"]["gradvm/rust"].is_null() && ratios["fib"]["memory/luajit"].is_null());
    for (target, ratio) in [(1, &ratios["fib"]["gradvm/rust"]), (7, &ratios["maps"]["memory/luajit"])] {
        let mean = report["targets"][target]["measured"][0].as_f64().unwrap();
        assert!((mean / ratio.as_f64().unwrap() - 1.0).abs() < 1e-9, "{report}");
    }
}

#[test]
fn the_lattice_gives_the_mean_of_the_medians_and_the_plot_of_the_worst() {
    let gradvm = r#"[ $1 = run ] && { read size; echo $size; exit; }
        case $2 in *tak.grad) median=1 worst=3;; *fib.grad) median=8 worst=9;; *) median=1 worst=2;; esac
        for last; do :; done
        echo "plot $worst" > "$last"
        echo "{ \"agree\": true, \"median_slowdown\": $median, \"worst_slowdown\": $worst }""#;
    let plot = format!("{}/worst-{}.svg", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let (code, report, _) =
        harness(&[("gradvm", gradvm)], &["tak", "fib", "maps", "--lattice=20", "--lattice-plot", &plot]);
    assert_eq!(code, Some(0), "{report}");
    assert!((report["targets"][4]["measured"][0].as_f64().unwrap() - 2.0).abs() < 1e-9);
    assert_eq!((&report["targets"][5]["measured"], &report["targets"][5]["met"]), (&json!([9.0]), &json!(false)));
    assert_eq!(report["plotted"], "fib");
    assert_eq!(fs::read_to_string(&plot).unwrap(), "plot 9\n");
    fs::remove_file(plot).unwrap();
}

#[test]
fn a_partly_typed_version_that_differs_is_a_failure() {
    let gradvm = r#"[ $1 = run ] || echo '{ "agree": false, "median_slowdown": 1, "worst_slowdown": 1 }'"#;
    let (code, report, _) = harness(&[("gradvm", gradvm)], &["maps", "--lattice=20"]);
    assert_eq!(code, Some(1));
    assert!(report["failures"][0].as_str().unwrap().contains("not every version gave the answer"), "{report}");
}

#[test]
fn scale_shows_the_growth_beside_the_expected() {
    let slow_when_large = "read size; i=0; while [ $size = 42 ] && [ $i -lt 50000 ]; do i=$((i + 1)); done";
    let (code, report, _) = harness(&[("gradvm", slow_when_large)], &["fib", "--scale", "--systems=gradvm"]);
    assert_eq!(code, Some(0));
    let growth = &report["growth"]["benchmarks"]["fib"];
    assert!(growth["time"].as_f64().unwrap() > 2.0, "{growth}");
    assert_eq!(growth["expected time"], 11.1);
}

#[test]
fn workloads_are_checked_against_their_stored_answers_and_give_the_worst_ratio() {
    let answer = r#"for last; do :; done
        case $last in *rays.untyped.grad) echo 0; exit;; esac
        name=${last##*/}; read answer < "${last%/*}/${name%%.*}.expected"; echo "$answer""#;
    let (code, report, _) = harness(&[("gradvm", answer), ("luajit", answer), ("node", answer)], &["--workloads"]);
    assert_eq!(code, Some(1));
    assert_eq!((&report["missing_peers"], &report["missing_programs"]), (&json!(["lua5.4"]), &json!([])));
    for ratio in ["untyped/node", "gradvm/node"] {
        assert!(report["ratios"]["worst"][ratio].as_f64().unwrap() > 0.0);
    }
    let failure = r#"rays: the answers differ: "0\n" from untyped, "204639086\n" from rays.expected"#;
    assert_eq!(report["failures"], json!([failure]));
    let ratios = report["ratios"]["benchmarks"].as_object().unwrap();
    let worst = ratios.values().map(|row| row["untyped/luajit"].as_f64().unwrap()).reduce(f64::max);
    assert_eq!((ratios.len(), report["ratios"]["worst"]["untyped/luajit"].as_f64()), (17, worst));
}

#[test]
fn every_benchmark_has_its_overheads_and_its_gain_from_the_jit() {
    let (code, report, _) = harness(&[("gradvm", ECHO_SIZE)], &[]);
    assert_eq!(code, Some(0), "{report}");
    let overheads = report["overheads"]["worst"].as_object().unwrap();
    assert!(overheads.keys().eq(["unoptimized/gradvm", "limited/gradvm", "stray/untyped"]));
    assert_eq!(report["jit"]["geometric_mean"].as_object().unwrap().len(), 5);
}

#[test]
fn only_stray_runs_the_edited_program() {
    let gradvm = r#"while read -r line; do case $line in *parse_json*) echo edited;; esac; done < "$2""#;
    let (_, report, _) = harness(&[("gradvm", gradvm)], &["fib", "--systems=untyped,stray"]);
    assert_eq!(report["failures"], json!([r#"fib: the answers differ: "edited\n" from stray, "" from untyped"#]));
}

#[test]
fn node_is_missed_only_by_the_workloads() {
    let gradvm = ("gradvm", "echo 204639086");
    let (code, report, _) = harness(&[gradvm], &["--workloads", "rays", "--systems=gradvm,node"]);
    assert_eq!((code, &report["missing_peers"]), (Some(0), &json!(["node"])));
    let (code, report, _) = harness(&[gradvm], &["fib", "--systems=gradvm,node"]);
    assert_eq!((code, &report["missing_peers"]), (Some(0), &json!([])));
}

#[test]
fn the_rust_programs_give_the_stored_answers() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm-bench"));
    command.args(["--systems=rust", "--small", "--format=json", "--rust", env!("CARGO_BIN_EXE_gradvm-bench-rust")]);
    let _turn = TURN.lock();
    let report: Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
    assert_eq!(report["failures"], json!([]));
    assert_eq!(report["cpu_seconds"]["benchmarks"].as_object().unwrap().len(), 8);
}

#[test]
fn wrong_usage_names_its_cause() {
    for (arguments, message) in [
        (&["fob"][..], "`fob` matches no benchmark"),
        (&[], "gradvm is not an executable file"),
        (&["--systems", "luajit"], "the PATH has no luajit"),
        (&["--systems", "rust", "maps"], "lack these benchmarks"),
        (&["--systems", "rust", "--scale"], "need `gradvm`"),
    ] {
        let (code, _, errors) = harness(&[], arguments);
        assert_eq!(code, Some(2));
        assert!(errors.contains(message), "{errors}");
    }
}
