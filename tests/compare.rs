//! `gradvm compare`, and the walk through the paper that rests on it.

#![cfg(feature = "cli")]

mod common;

use std::fs;

use common::{Finished, SEMANTICS, command, finish};
use serde_json::{Value, json};

const PAGE: &str = include_str!("../docs/paper.md");
const LATE_FAILURE: &str = "print(1)\n<Bool -> Int <= Dyn>^b <Dyn <= Int -> Int>^a (λx : Int. x)\nprint(2)";

fn compare(args: &[&str], input: &str) -> Finished {
    finish(command(&[&["compare"], args].concat()), input)
}

fn report(args: &[&str], input: &str) -> Value {
    serde_json::from_str(&compare(&[args, &["--format", "json"]].concat(), input).stdout).expect("one JSON object")
}

fn outcomes(report: &Value) -> &[Value] {
    report["outcomes"].as_array().unwrap()
}

#[test]
fn the_table_shows_where_endings_labels_and_output_differ() {
    let expected = r#"semantics  outcome   output from line 2
lazy-ud    value ()  "2\n"
eager-ud   blame a   nothing
lazy-d     blame b   nothing

they differ in how the program ends:
  value ()      lazy-ud
  a cast fails  eager-ud lazy-d

they differ in which cast is blamed:
  a  eager-ud
  b  lazy-d

they differ in line 2 of the output:
  "2\n"    lazy-ud
  nothing  eager-ud lazy-d
"#;
    let got = compare(&["-e", LATE_FAILURE, "--semantics", &SEMANTICS[..3].join(",")], "");
    assert_eq!(got, Finished { code: Some(0), stdout: expected.into(), stderr: String::new() });
}

#[test]
fn the_json_has_every_promised_field() {
    let mut got = report(&["-e", LATE_FAILURE, "--semantics", "lazy-ud,simple"], "");
    for outcome in got["outcomes"].as_array_mut().unwrap() {
        assert!(outcome["steps"].take().as_u64().unwrap() > 0);
    }
    let span = json!({
        "file": "<eval>", "line": 2, "column": 1, "end_line": 2, "end_column": 59, "start_byte": 9, "end_byte": 68
    });
    let expected = json!({
        "version": 1, "ok": true, "agree": false, "diagnostics": [],
        "outcomes": [
            { "semantics": "lazy-ud", "kind": "value", "value": null, "label": null, "span": null, "message": null,
              "exit_code": null, "output": "1\n2\n", "steps": null },
            { "semantics": "simple", "kind": "blame", "value": null, "label": "b", "span": span, "message": null,
              "exit_code": null, "output": "1\n", "steps": null },
        ],
        "differences": [
            { "kind": "ending", "line": null, "groups": [["lazy-ud"], ["simple"]] },
            { "kind": "output", "line": 2, "groups": [["lazy-ud"], ["simple"]] },
        ]
    });
    assert_eq!(got, expected);
}

#[test]
fn a_cast_error_agrees_with_any_blame() {
    assert!(compare(&["examples/paper/wrong_projection.grad"], "").stdout.ends_with("\nthey all agree\n"));
}

#[test]
fn every_run_reads_the_same_input() {
    let input = format!("20{}22", " ".repeat(100_000));
    let got = report(&["-e", "read_int() + read_int()"], &input);
    assert_eq!(outcomes(&got).iter().map(|outcome| &outcome["value"]).collect::<Vec<_>>(), [&json!("42"); 11]);
}

#[test]
fn input_is_not_awaited_unless_a_program_asks_for_it() {
    let mut child = command(&["compare", "-e", "1"]).spawn().unwrap();
    let _still_open = child.stdin.take();
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
fn an_endless_program_runs_out_of_steps() {
    let args = ["-e", "while True do print(1) end", "--max-steps", "1000"];
    let got = report(&args, "");
    assert!(got["agree"] == false && outcomes(&got).iter().all(|outcome| outcome["kind"] == "out-of-steps"));
    let table = compare(&args, "").stdout;
    assert!(table.contains("1\\n\"...\n") && table.ends_with("--max-steps allows more steps\n"), "{table}");
}

#[test]
fn a_rejected_program_is_reported_once() {
    assert_eq!(compare(&["-e", "1 + True"], ""), finish(command(&["run", "-e", "1 + True"]), ""));
    let got = report(&["-e", "1 + True"], "");
    assert!(got["ok"] == false && outcomes(&got).is_empty() && got["diagnostics"][0]["kind"] == "rejected");
}

#[test]
fn the_table_in_the_docs_is_what_compare_finds() {
    let cells = |line: &str| line.trim_matches('|').split('|').map(|cell| cell.trim().replace('`', "")).collect();
    let table = PAGE.lines().skip_while(|line| !line.starts_with("| program | `lazy-ud`"));
    let rows: Vec<Vec<String>> = table.take_while(|line| line.starts_with('|')).map(cells).collect();
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/paper")).unwrap();
    assert_eq!(rows.len() - 2, files.count(), "each program has a row");
    for row in &rows[2..] {
        let got = report(&[&format!("examples/paper/{}.grad", row[0])], "");
        let found = outcomes(&got).iter().map(|outcome| {
            let text = |field: &str| outcome[field].as_str().unwrap();
            let cell = match text("kind") {
                "value" => text("value").replace("<function>", "λ"),
                "blame" => format!("**{}**", text("label")),
                "cast-error" => "**error**".into(),
                other => other.into(),
            };
            (text("semantics").to_string(), cell)
        });
        let stated = rows[0].iter().cloned().zip(row.iter().cloned()).skip(1);
        assert_eq!(found.collect::<Vec<_>>(), stated.collect::<Vec<_>>(), "{}", row[0]);
    }
}
