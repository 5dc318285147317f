//! `gradvm check`

#![cfg(feature = "cli")]

mod common;

use common::{Finished, SEMANTICS, command, finish};
use serde_json::{Value, json};

fn check(source: &str, flags: &[&str]) -> Finished {
    finish(command(&[&["check", "-"], flags].concat()), source)
}

fn report(source: &str, flags: &[&str]) -> Value {
    let got = check(source, &[flags, &["--format", "json"]].concat());
    let report: Value = serde_json::from_str(&got.stdout).expect("one JSON object");
    assert_eq!((got.code, got.stderr.as_str()), (Some(if report["ok"] == true { 0 } else { 3 }), ""));
    report
}

/// One field of each cast.
fn each(field: &str, source: &str, flags: &[&str]) -> Vec<String> {
    report(source, flags)["casts"].as_array().unwrap().iter().map(|cast| cast[field].as_str().unwrap().into()).collect()
}

#[test]
fn a_good_program_is_not_run_and_a_bad_one_is_reported_as_by_run() {
    assert_eq!(check("print(1); 1 / 0", &[]), Finished { code: Some(0), stdout: "".into(), stderr: "".into() });
    let bad = "let x : Int = True\nmissing";
    assert_eq!(check(bad, &[]), finish(command(&["run", "-"]), bad));
    assert_eq!(finish(command(&["check", "no-such.grad", "--format", "json"]), "").code, Some(2));
}

#[test]
fn the_json_has_every_promised_field() {
    let span = json!({
        "file": "<stdin>", "line": 2, "column": 6, "end_line": 3, "end_column": 3, "start_byte": 11, "end_byte": 33
    });
    let expected = json!({
        "version": 1, "ok": false, "semantics": "eager-d", "subtyping": "traditional", "sound": true,
        "diagnostics": [{
            "severity": "error", "kind": "rejected", "message": "`Int` cannot be cast to `Bool` (label `l`)",
            "help": null, "span": span, "related": []
        }],
        "casts": [{
            "label": "l", "from": "Int", "to": "Bool", "class": "inadmissible", "label_class": "inadmissible",
            "origin": "written", "reason": "the value has type `Int`, which is not consistent with `Bool`", "span": span
        }]
    });
    assert_eq!(report("# λ\n\"é\"; ⟨Bool <= Int>^l \r\n 4", &[]), expected);
}

#[test]
fn the_relation_follows_the_semantics_unless_it_is_named() {
    let source = "var d = <Dyn <= Int> 1; <Dyn <= Bool -> Bool> (λx : Bool. x)";
    for name in SEMANTICS {
        let upcast = if name.ends_with("-ud") { "unsafe" } else { "safe" };
        assert_eq!(each("class", source, &["--semantics", name]), ["safe", upcast], "{name}");
    }
    assert_eq!(each("class", source, &["--subtyping", "wf1"]), ["unsafe", "unsafe"]);
    let unsound = ["--semantics", "lazy-ud", "--subtyping", "traditional"];
    assert_eq!(report(source, &unsound)["sound"], false);
    assert!(check(source, &unsound).stderr.starts_with("warning: traditional subtyping is not sound for lazy-ud"));
}

#[test]
fn operations_on_a_dyn_imply_casts() {
    let source = "fun (d) => do d(1, 'c'); d.1; d[0]; get(d) end";
    let indexed = "Array[Dyn], Map[Dyn, Dyn] or String";
    assert_eq!(each("to", source, &[]), ["(Int, Char) -> Dyn", "(Dyn, Dyn, ...)", indexed, "Dyn", "Ref[Dyn]"]);
    assert_eq!(each("origin", source, &[]), ["implied", "implied", "implied", "inserted", "implied"]);
    assert_eq!(each("origin", "(+ 1 (: 2 Dyn))", &["--dialect", "grift"]), ["inserted", "written"]);
}

#[test]
fn a_reason_names_the_part_that_may_fail() {
    let reason = |source| each("reason", source, &["--semantics", "eager-ud"]).remove(0);
    assert!(reason("fun (r : Ref[Int]) => (r : Ref[Dyn])").starts_with("a written element comes from `Dyn`"));
    assert!(reason("fun (r : Ref[Dyn]) => (r : Ref[Int])").starts_with("a read element comes from `Dyn`"));
    assert_eq!(
        reason("fun (t : (Int, (Dyn, Bool) -> Int)) => (t : Dyn)"),
        "argument 2 of field .1 comes from `Dyn` and may not fit `Bool`, \
         because `(Int, (Dyn, Bool) -> Int)` enters `Dyn` at its ground type"
    );
}

#[test]
fn a_label_is_safe_only_if_all_its_casts_are() {
    let source = "<Bool <= Dyn>^l <Dyn <= Int>^l 1; <Dyn <= Int>^m 1";
    assert_eq!(each("class", source, &[]), ["unsafe", "safe", "safe"]);
    assert_eq!(each("label_class", source, &[]), ["unsafe", "unsafe", "safe"]);
}

#[test]
fn an_error_makes_up_no_cast_and_hides_no_other() {
    assert_eq!(
        each("class", "let a : Int = missing\nlet b : Dyn = 1\nlet c : Int = 'c'", &[]),
        ["safe", "inadmissible"]
    );
}

#[test]
fn deny_fails_on_an_unsafe_cast_only() {
    assert_eq!(check("let d : Dyn = 1", &["--deny", "unsafe"]).code, Some(0));
    let source = "var d : Dyn = 1\nd + 1";
    let got = check(source, &["--deny", "unsafe"]);
    assert!(got.code == Some(3) && got.stderr.starts_with("error: unsafe cast from `Dyn` to `Int`"), "{got:?}");
    assert_eq!(report(source, &["--deny", "unsafe"])["diagnostics"][0]["kind"], "denied");
    let mut unread = command(&["check", "-", "--deny", "unsafe", "--casts"]);
    unread.stdout(std::io::pipe().unwrap().1);
    assert_eq!(finish(unread, source).code, Some(3));
}

#[test]
fn the_listing_marks_each_class_without_colour() {
    let got = check("\tlet d : Dyn = \"字\"\r\n\n(d : Int) + True", &["--casts"]);
    let expected = "\
1 |     let d : Dyn = \"字\"
  |                   ---- safe: inserted <Dyn <= String>^<stdin>:1:16
2 |
3 | (d : Int) + True
  | ~~~~~~~~~ unsafe: written <Int <= Dyn>^<stdin>:3:1
";
    assert!(got.code == Some(3) && got.stdout.starts_with(expected), "{}", got.stdout);
    let got = check("let x : Int = True", &["--casts"]);
    assert!(got.stdout.contains("^^^^ inadmissible") && got.stdout.ends_with("0 safe, 0 unsafe, 1 inadmissible\n"));
}

#[test]
fn the_listing_of_a_long_line_grows_with_its_casts() {
    let got = check(&"(1 : Dyn); ".repeat(20_000), &["--casts"]);
    assert!(
        got.stdout.len() < 2_000_000
            && got.stdout.contains("column 219990: safe: written <Dyn <= Int>^<stdin>:1:219990")
    );
}

#[test]
fn flow_analysis_clears_casts_that_subtyping_cannot() {
    for source in ["do let f(x) : Int = x; f(1) end", "let x : Dyn = 1; x + 1", "do let f(r) = r.a; f({ a = 1 }) end"] {
        assert_eq!(check(source, &["--deny", "unsafe"]).code, Some(0), "{source}");
        assert!(each("reason", source, &[]).iter().any(|reason| reason.starts_with("flow analysis")), "{source}");
    }
}

#[test]
fn flow_analysis_assumes_that_others_use_the_top_level() {
    for source in ["let f(x) : Int = x; f(1)", "var x : Dyn = 1; x + 1", "let xs : Array[Dyn] = [1]; xs[0] + 1"] {
        assert_eq!(check(source, &["--deny", "unsafe"]).code, Some(3), "{source}");
    }
}

#[test]
fn an_index_is_safe_only_if_its_key_is() {
    let class =
        |key| each("class", &format!("do let at(xs, i) = xs[i]; at([1], 0); at([2], {key}) end"), &[]).remove(0);
    assert_eq!([class("0"), class("True")], ["safe", "unsafe"]);
}
