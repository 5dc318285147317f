//! `gradvm trace`

#![cfg(feature = "cli")]

mod common;

use common::{Finished, command, finish};

const PROGRAM_2: &str = "<Bool -> Int <= Dyn -> Dyn>^l2 <Dyn -> Dyn <= Int -> Int>^l1 (fun (x : Int) => x)";
const PROGRAM_3: &str = "(<Dyn -> Int <= Dyn>^l3 <Dyn <= Bool -> Bool>^l2 (fun (x : Bool) => x))(<Dyn <= Int>^l1 1)";

fn trace(source: &str, flags: &[&str]) -> Finished {
    finish(command(&[&["trace", "-e", source], flags].concat()), "")
}

/// One field of each line: the rule, or the term.
fn column(got: &Finished, field: usize) -> Vec<&str> {
    got.stdout
        .lines()
        .map(|line| line[4..].split("  ").filter(|text| !text.is_empty()).nth(field).unwrap().trim())
        .collect()
}

#[test]
fn program_2_reduces_as_in_section_5() {
    let got = trace(PROGRAM_2, &[]);
    let rules = "CMPCAST, STEPCAST CMPPARTS, STEPCAST INOUTFAIL, STEPCAST INOUT, STEPCAST FAILFL, FAILCAST, error";
    assert_eq!(column(&got, 0).join(", "), rules);
    assert_eq!(column(&got, 1)[4..], ["⟨⟦Fail^l1 → ι⟧⟩ (λx : Int. x)", "⟦⟨Fail^l1⟩ (λx : Int. x)⟧", "blame l1"]);
    assert_eq!(got.code, Some(1));
    assert!(got.stderr.starts_with("error: blame `l1`\n"));
}

#[test]
fn only_wf2_shows_polarity() {
    let got = trace(PROGRAM_3, &["--semantics", "wf2"]);
    assert!(
        got.stdout.contains("⟦⟨Bool ⇐ Dyn⟩^¬l2 Dyn_Int(1)⟧") && got.stdout.ends_with("blame ¬l2\n"),
        "{}",
        got.stdout
    );
    assert!(!trace(&PROGRAM_3.replace("Dyn -> Int", "Dyn -> Bool"), &["--semantics", "simple"]).stdout.contains('¬'));
    assert!(!trace(PROGRAM_3, &["--semantics", "htf-l"]).stdout.contains('^'));
}

#[test]
fn variables_are_substituted_but_not_under_their_binders() {
    let got = trace("for i in 0..2 do let k = i + 5; k * 2 end", &[]);
    let rest = "for i in 2..2 do { let k = i + 5; k * 2 }";
    assert!(column(&got, 1).contains(&&*format!("{{ {{ let k = ⟦1 + 5⟧; k * 2 }}; {rest} }}")), "{}", got.stdout);
    let got = trace("(fun (x : Int) => fun (y : Int) => x + y)(1)", &[]);
    assert_eq!(column(&got, 1)[1], "λy : Int. 1 + y");
}

#[test]
fn text_from_the_program_is_escaped() {
    let source = "print(\"é\\u{1b}$%_\\\\\")";
    let plain = trace(source, &[]).stdout;
    assert!(plain.contains("output              \"é\\u{1b}$%_\\\\\\n\"") && !plain.contains('\x1b'), "{plain}");
    assert!(trace(source, &["--ascii"]).stdout.is_ascii());
    assert!(trace(PROGRAM_3, &["--ascii", "--semantics", "wf2"]).stdout.is_ascii());
    let latex = trace(source, &["--format", "latex"]).stdout;
    assert!(
        latex.is_ascii() && !latex.contains('%') && latex.contains(r"\symbol{36}\symbol{37}\symbol{95}"),
        "{latex}"
    );
}

#[test]
fn latex_is_a_whole_document_however_the_run_ends() {
    for (source, inside) in [(PROGRAM_3, r"\overline{\texttt{l2}}"), ("while True do () end", "unfinished")] {
        let latex = trace(source, &["--format", "latex", "--semantics", "wf2"]).stdout;
        assert!(latex.starts_with(r"\documentclass") && latex.ends_with("\\end{document}\n") && latex.contains(inside));
        assert_eq!(latex.matches('{').count(), latex.matches('}').count());
    }
}

#[test]
fn an_endless_program_stops_at_the_limit_with_short_lines() {
    let source = "let rec f(t) : Int = 1 + f((t, t, array(1000, t))); f(0)";
    for (flags, steps) in [(&[][..], 1000), (&["--max-steps", "5"], 5)] {
        let got = trace(source, flags);
        assert_eq!((got.code, got.stdout.lines().count()), (Some(4), steps + 1));
        assert!(got.stderr.contains("--max-steps"));
        assert!(got.stdout.lines().all(|line| line.chars().count() < 500 && line.contains('⟦')), "{}", got.stdout);
    }
}
