//! `gradvm compare --perf`. No test depends on how fast anything runs.

#![cfg(feature = "cli")]

mod common;

use std::fs;
use std::path::Path;

use common::{Finished, command, finish};
use serde_json::{Value, json};

const ROUND_TRIP: &str = "let f = <Int -> Dyn <= Dyn> <Dyn <= Int -> Int> (fun (x : Int) => x)\nf(1)";
const BRIEFLY: [&str; 4] = ["--runs", "1", "--coercions", "memo"];

fn file(name: &str, text: &str) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("perf-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join(name), text).unwrap();
    folder.join(name).display().to_string()
}

fn compare(args: &[&str], input: &str) -> Finished {
    finish(command(&[&["compare"], args].concat()), input)
}

fn brief(args: &[&str], input: &str) -> String {
    let finished = compare(&[&["--perf"], &BRIEFLY[..], args].concat(), input);
    assert_eq!((finished.code, finished.stderr.as_str()), (Some(0), ""), "{finished:?}");
    finished.stdout
}

fn study(args: &[&str], input: &str) -> Value {
    serde_json::from_str(&brief(&[&["--format", "json"], args].concat(), input)).expect("one JSON object")
}

fn column(list: &Value, field: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

#[test]
fn the_defaults_are_four_semantics_in_three_modes() {
    let finished = compare(&["--perf", &file("all.grad", ROUND_TRIP), "--optimize=off", "--format=json"], "");
    let report: Value = serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{finished:?}"));
    assert_eq!([&report["version"], &report["runs"], &report["level"]], [&json!(1), &json!(5), &json!(0.9375)]);
    assert_eq!(column(&report["rows"], "semantics"), ["lazy-ud", "lazy-d", "eager-ud", "eager-d"].repeat(3));
    assert_eq!(column(&report["ratios"], "coercions"), ["fresh", "fresh", "memo", "memo", "ahead", "ahead"]);
    assert_eq!(column(&report["ratios"], "comparable"), [true; 6]);
    assert_eq!(column(&report["rows"], "generated")[8..], [0; 4]);
    for row in report["rows"].as_array().unwrap() {
        assert!(["low_seconds", "median_seconds", "high_seconds"].map(|key| row[key].as_f64().unwrap()).is_sorted());
        assert!(["compositions", "wrappers", "table_size", "table_bytes"].iter().all(|key| row[key].is_u64()), "{row}");
        assert_eq!(row["peak_bytes"].is_u64(), cfg!(unix));
        assert_eq!(row["ahead_seconds"].is_f64(), row["coercions"] == "ahead");
        assert_eq!(row["seconds"].as_array().unwrap().len(), 5);
    }
}

#[test]
fn times_of_different_outcomes_are_not_compared() {
    let files = ["examples/paper/program1.grad", "examples/paper/program3.grad"];
    let report = study(&files, "");
    let labels = "the blame labels differ";
    let reasons = [json!("the exit codes differ"), json!(labels), json!(labels), Value::Null];
    assert_eq!(column(&report["ratios"], "reason"), reasons);
    assert_eq!(column(&report["ratios"], "comparable"), [false, false, false, true]);
    assert!(report["ratios"][0]["d_over_ud"].is_null());
    assert_eq!(column(&report["rows"], "label")[4..], ["l2", "l3", "l3", "l3"]);
    let table = brief(&files, "");
    assert!(table.contains("not comparable: the blame labels differ"), "{table}");
    assert!(table.contains("lazy-d, eager-ud, eager-d: blame `l3`") && table.contains("too few runs"), "{table}");
}

#[test]
fn every_run_gets_the_input_and_the_arguments() {
    let program = file("input.grad", "exit(read_int() + read_int() + length(args()))");
    let input = file("input.txt", "20 30");
    for (args, code) in [(&[&program, "--", "a"][..], 8), (&[&program, "--input", &input], 50)] {
        let report = study(args, "3 4");
        assert_eq!(column(&report["rows"], "exit_code"), [code; 4]);
        assert_eq!(column(&report["rows"], "status"), ["finished"; 4]);
    }
}

#[test]
fn output_that_changes_from_run_to_run_is_reported() {
    let count = file("count.txt", "");
    let text = "let path = args()[0]\nwrite_file(path, read_file(path) + \"x\")\nprint(read_file(path))";
    let report = study(&[&file("varies.grad", text), "--", &count], "");
    assert_eq!(column(&report["rows"], "status"), ["varies"; 4]);
    assert_eq!(column(&report["ratios"], "comparable"), [false; 2]);
    assert_eq!(fs::read_to_string(count).unwrap().len(), 8, "one warm-up and one timed run each");
}

#[test]
fn a_run_that_does_not_end_is_stopped() {
    let program = file("endless.grad", "let rec spin(n : Int) : Int = spin(n)\nspin(0)");
    let args = [&program, "--timeout=100ms", "--semantics=lazy-d,lazy-ud"];
    let report = study(&args, "");
    assert_eq!(column(&report["rows"], "status"), ["timeout"; 2]);
    assert!(report["rows"][0]["median_seconds"].is_null() && report["ratios"][0]["comparable"] == false);
    assert!(brief(&args, "").contains("Stopped after 100ms"));
}

#[cfg(all(unix, feature = "jit"))]
#[test]
fn compiling_in_the_foreground_can_be_compared() {
    let program = file("foreground.grad", ROUND_TRIP);
    let csv =
        compare(&[&["--perf", &program, "--format=csv", "--jit=off,foreground"], &BRIEFLY[..]].concat(), "").stdout;
    assert_eq!(csv.lines().filter(|line| line.contains(",foreground,")).count(), 4, "{csv}");
}

#[cfg(unix)]
#[test]
fn names_are_escaped_in_csv_and_in_the_plot() {
    let (program, plot) = (file("a,<b>&.grad", ROUND_TRIP), file("plot.svg", ""));
    let mut run = command(&["compare", "--perf", "a,<b>&.grad", "--format=csv", "--jit=off,auto", "--plot", &plot]);
    run.args(BRIEFLY).current_dir(Path::new(&program).parent().unwrap());
    let csv = finish(run, "").stdout;
    assert!(csv.starts_with("file,semantics,coercions,jit,median_seconds,"), "{csv}");
    assert_eq!(csv.lines().filter(|line| line.starts_with("\"a,<b>&.grad\",")).count(), 8);
    let svg = fs::read_to_string(plot).unwrap();
    assert!(svg.contains("a,&lt;b&gt;&amp;.grad") && svg.contains("memo, jit off") && !svg.contains("<b>"), "{svg}");
}

#[test]
fn a_rejected_program_is_reported_once() {
    let finished = compare(&["--perf", &file("rejected.grad", "let x : Int = True")], "");
    assert_eq!((finished.code, finished.stdout.as_str()), (Some(3), ""));
    assert_eq!(finished.stderr.matches("rejected.grad:1:").count(), 1, "{finished:?}");
}

#[test]
fn wrong_usage_names_its_cause() {
    let refused = |args: &[&str], cause: &str| {
        let finished = compare(args, "");
        assert!(finished.code == Some(2) && finished.stderr.contains(cause), "{args:?}: {finished:?}");
    };
    let hello = "examples/hello.grad";
    let timing = "--runs=2 --jit=off --coercions=memo --optimize=on --input=x --timeout=1 --plot=x.svg --format=csv";
    for flag in timing.split(' ').chain([hello]) {
        refused(&[hello, flag], "needs `--perf`");
    }
    for (flag, cause) in [
        ("--max-steps=5", "--max-steps"),
        ("--dialect=grad", "--dialect"),
        ("--runs=0", "--runs"),
        ("--semantics=wf2", "`wf2`"),
        ("--plot=x.png", "`.svg`"),
        ("--input=missing.txt", "cannot read `missing.txt`"),
        ("missing.grad", "cannot read `missing.grad`"),
        ("examples", "not a regular file"),
    ] {
        refused(&["--perf", hello, flag], cause);
    }
    refused(&["--perf", "-e", "1"], "--eval");
    refused(&["--perf", "-"], "not a regular file");
    refused(&["--perf", hello, "--semantics=lazy-d", "--plot=x.svg"], "must name both");
}
