//! `gradvm check --api`

#![cfg(feature = "cli")]

mod common;

use std::fs;

use common::{Finished, command, finish};

const API: &str = "\
declare type Player
declare spawn(name : String) : Player
declare Player.hit(Int) : Unit
";

/// `name` keeps the files of tests that run at once apart.
fn check(name: &str, api: &str, args: &[&str]) -> Finished {
    let path = format!("{}/{name}-{}.grad", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    fs::write(&path, api).unwrap();
    let finished = finish(command(&[&["check", "--api", &path], args].concat()), "");
    fs::remove_file(path).unwrap();
    finished
}

#[test]
fn a_script_is_checked_against_its_host() {
    let accepted = check("host", API, &["--deny", "unsafe", "-e", "spawn(\"a\").hit(1)"]);
    assert_eq!(accepted, Finished { code: Some(0), stdout: String::new(), stderr: String::new() });
    let Finished { code, stderr, .. } = check("host", API, &["-e", "spawn(1).hti(1)\nspawn()"]);
    assert_eq!(code, Some(3));
    for part in ["expected `String`, found `Int`", "did you mean `hit`?", "declare spawn(name : String)"] {
        assert!(stderr.contains(part), "{stderr}");
    }
}

#[test]
fn setters_and_operators_are_checked() {
    let api = "declare type V\ndeclare V.x : Float\ndeclare V.x := Float\ndeclare V.+(V) : V\n\
               declare Float.*(V) : V\ndeclare V.-() : V\ndeclare V.<(V) : Bool\n";
    let script = "let f(a : V, b : V) : Bool = do a.x += 1.0; -a + 2.0 * b >= a end";
    let accepted = check("members", api, &["--deny", "unsafe", "-e", script]);
    assert_eq!(accepted, Finished { code: Some(0), stdout: String::new(), stderr: String::new() });
    let Finished { code, stderr, .. } = check("members", api, &["-e", "let f(a : V) = do a.x := 1; a * 2.0 end"]);
    assert_eq!(code, Some(3));
    for part in ["expected `Float`, found `Int`", "the host defines `Float * V`"] {
        assert!(stderr.contains(part), "{stderr}");
    }
}

#[test]
fn a_setter_or_an_operator_may_be_declared_wrongly() {
    for (line, problem) in [
        ("declare V.x := Int\ndeclare V.x := Float", "`V.x=` is declared twice"),
        ("declare Int.x := Int", "`Int` cannot have methods"),
        ("declare V.x(Int) := Int", "`:` and the type of the result"),
        ("declare V.+(V) : V\ndeclare V.+(V) : Int", "`V.+(V)` is declared twice"),
        ("declare V.+ : V", "`(` and the types of the parameters"),
        ("declare V.%(V) : V", "`%` cannot be defined"),
        ("declare V.*(V, V) : V", "must have two operands"),
        ("declare V.<(V) : Int", "give a Bool"),
        ("declare Int.+(Int) : V", "an operand of a host type"),
    ] {
        let Finished { code, stderr, .. } = check("wrong", &format!("declare type V\n{line}"), &["-e", "1"]);
        assert!(code == Some(3) && stderr.contains(problem), "{line}: {stderr}");
    }
}

#[test]
fn untyped_uses_of_the_host_are_unsafe_casts() {
    let Finished { code, stdout, .. } = check("casts", API, &["--casts", "-e", "let f(p, n) = p.hit(spawn(n))"]);
    assert_eq!(code, Some(0));
    assert!(stdout.contains("<String <= Dyn>") && stdout.contains("0 safe, 3 unsafe"), "{stdout}");
}

#[test]
fn errors_in_the_declarations_are_the_only_ones_reported() {
    let Finished { code, stdout, .. } = check("broken", "declare f() : Nope", &["--format", "json", "-e", "f()"]);
    let report: serde_json::Value = serde_json::from_str(&stdout).unwrap();
    assert_eq!((code, report["diagnostics"].as_array().unwrap().len()), (Some(3), 1));
    assert_eq!(report["diagnostics"][0]["message"], "unknown type `Nope`");
    assert!(report["diagnostics"][0]["span"]["file"].as_str().unwrap().contains("broken-"));
}

#[test]
fn a_missing_declarations_file_is_named() {
    let Finished { code, stderr, .. } = finish(command(&["check", "--api", "absent.grad", "-e", "1"]), "");
    assert!(code == Some(2) && stderr.contains("absent.grad"), "{stderr}");
}
