//! The command line: flags, exit codes, streams and the form of reports.

#![cfg(feature = "cli")]

mod common;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::{fs, path::Path};

use common::{Finished, SEMANTICS, command, finish};

const ENDLESS_PRINTING: &str = "while True do print(1) end";

fn gradvm(args: &[&str]) -> Finished {
    finish(command(args), "")
}

#[track_caller]
fn assert_prints(got: Finished, stdout: &str) {
    assert_eq!(got, Finished { code: Some(0), stdout: stdout.into(), stderr: String::new() });
}

#[track_caller]
fn assert_fails(got: &Finished, code: i32, message: &str) {
    assert!(got.code == Some(code) && got.stderr.contains(message), "expected exit {code} and `{message}`: {got:#?}");
}

fn closed_pipe() -> io::PipeWriter {
    io::pipe().unwrap().1
}

#[test]
fn a_program_comes_from_a_file_a_flag_or_standard_input() {
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("with space é.grad");
    fs::write(&file, "6 * 7").unwrap();
    assert_prints(gradvm(&["run", file.to_str().unwrap()]), "42\n");
    assert_prints(gradvm(&["run", "-e", "-6 * 7"]), "-42\n");
    assert_prints(finish(command(&["run", "-"]), "40 + 2"), "42\n");
}

#[test]
fn a_final_unit_is_not_printed() {
    assert_prints(gradvm(&["run", "-e", "()"]), "");
    assert_prints(gradvm(&["run", "-e", ""]), "");
}

#[test]
fn the_dialect_follows_the_flag_or_else_the_extension() {
    assert_prints(gradvm(&["run", "--dialect", "grift", "-e", "(+ 1 2)"]), "Int : 3\n");
    assert_prints(finish(command(&["run", "-", "--dialect", "grift"]), "#t"), "Bool : #t\n");
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("ONE.GRIFT");
    fs::write(&file, "1").unwrap();
    assert_prints(gradvm(&["run", file.to_str().unwrap()]), "Int : 1\n");
    assert_prints(gradvm(&["run", file.to_str().unwrap(), "--dialect", "grad"]), "1\n");
}

#[test]
fn each_dialect_has_its_default_semantics() {
    let grad = "<Bool -> Int <= Dyn -> Dyn>^outer <Dyn -> Dyn <= Int -> Int>^inner (fun (x : Int) => x)";
    assert_fails(&gradvm(&["run", "-e", grad]), 1, "error: blame `inner`");
    let grift = "(: (: (lambda ([x : Int]) x) Dyn \"inner\") (Bool -> Int) \"outer\")";
    assert_prints(gradvm(&["run", "--dialect", "grift", "-e", grift]), "Function : ?\n");
    assert_fails(&gradvm(&["run", "--dialect", "grift", "--semantics", "lazy-d", "-e", grift]), 1, "blame `outer`");
}

#[test]
fn what_follows_two_dashes_is_not_for_gradvm() {
    assert_prints(gradvm(&["run", "-e", "1", "--", "--stats", "other.grad"]), "1\n");
}

#[test]
fn wrong_usage_is_exit_2() {
    assert_fails(&gradvm(&[]), 2, "Usage");
    assert_fails(&gradvm(&["run"]), 2, "required");
    assert_fails(&gradvm(&["run", "examples/hello.grad", "-e", "1"]), 2, "cannot be used with");
    assert_fails(&gradvm(&["run", "-e", "1", "--jit", "sometimes"]), 2, "auto, off, always");
    let unknown = gradvm(&["run", "-e", "1", "--semantics", "eager"]);
    SEMANTICS.iter().for_each(|name| assert_fails(&unknown, 2, name));
}

#[test]
fn help_and_version_are_not_errors() {
    let help = gradvm(&["--help"]);
    assert!(help.code == Some(0) && help.stdout.contains("disasm") && help.stdout.contains("Exit codes"), "{help:#?}");
    assert_prints(gradvm(&["--version"]), concat!("gradvm ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn an_unreadable_source_is_exit_2() {
    assert_fails(&gradvm(&["run", "missing.grad"]), 2, "cannot read `missing.grad`");
    assert_fails(&gradvm(&["disasm", "examples"]), 2, "cannot read `examples`");
    assert_fails(&finish(command(&["run", "-"]), b"1\n\"caf\xe9\"\n"), 2, "line 2 is not valid UTF-8");
}

#[cfg(unix)]
#[test]
fn an_endless_source_is_refused() {
    assert_fails(&gradvm(&["run", "/dev/zero"]), 3, "larger than the limit");
}

#[test]
fn a_rejected_program_does_not_start() {
    for subcommand in ["run", "disasm"] {
        let got = gradvm(&[subcommand, "-e", "print(1)\n1 + True"]);
        assert_fails(&got, 3, "<eval>:2:");
        assert_eq!(got.stdout, "");
    }
}

#[test]
fn an_error_at_the_end_of_the_source_shows_the_last_line() {
    for source in ["let x = (1 +", "let x = (1 +\n\n", "let x = (1 +\r\n"] {
        assert_fails(&gradvm(&["run", "-e", source]), 3, "1 | let x = (1 +\n");
    }
}

#[test]
fn the_documents_show_the_real_blame_report() {
    let report = gradvm(&["run", "examples/blame.grad"]).stderr;
    assert!(report.starts_with("error: blame `"), "{report}");
    assert!(include_str!("../README.md").contains(&report), "README.md should show\n{report}");
}

#[test]
fn output_comes_before_the_report_on_a_shared_stream() {
    let (mut reader, writer) = io::pipe().unwrap();
    let mut both = command(&["run", "-e", "print(\"kept\")\nprint(1 / read_int())"]);
    both.stdout(writer.try_clone().unwrap()).stderr(writer);
    assert_eq!(finish(both, "0").code, Some(1));
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    assert!(text.starts_with("kept\nerror: division by zero\n"), "{text}");
}

#[test]
fn a_question_is_written_before_its_answer_is_awaited() {
    let mut child = command(&["run", "-e", "print(\"how many?\")\nread_int() + 1"]).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().as_deref(), Some("how many?"));
    writeln!(child.stdin.take().unwrap(), "2").unwrap();
    assert_eq!(lines.next().as_deref(), Some("3"));
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_output_ends_the_command_quietly() {
    for args in [
        &["run", "--jit", "off", "-e", ENDLESS_PRINTING][..],
        &["run", "--jit", "always", "-e", ENDLESS_PRINTING],
        &["run", "-e", "1"],
        &["disasm", "examples/hello.grad"],
        &["--help"],
    ] {
        let mut closed = command(args);
        closed.stdout(closed_pipe());
        assert_prints(finish(closed, ""), "");
    }
}

#[test]
fn a_closed_output_does_not_hide_an_error() {
    let mut closed = command(&["run", "-e", "print(1)\n<Int <= Dyn>^l <Dyn <= Bool> True"]);
    closed.stdout(closed_pipe());
    assert_fails(&finish(closed, ""), 1, "blame `l`");
}

#[test]
fn a_closed_standard_error_keeps_the_exit_code() {
    for (source, code) in [("1", 0), ("1 / 0", 1), ("1 +", 3)] {
        let mut closed = command(&["run", "--stats", "-e", source]);
        closed.stderr(closed_pipe());
        assert_eq!(finish(closed, "").code, Some(code), "{source}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_an_error() {
    for args in [["run", "-e", "1"], ["run", "-e", ENDLESS_PRINTING], ["disasm", "-e", "1"]] {
        let mut full = command(&args);
        full.stdout(fs::File::options().write(true).open("/dev/full").unwrap());
        assert_fails(&finish(full, ""), 1, "cannot write the output");
    }
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let source = "(: (: #t Dyn) Int \"\x1b[2J\u{9b}\") ; \x07\u{202e}";
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(if cfg!(unix) { "\x1b[1m.grift" } else { "bold.grift" });
    fs::write(&file, source).unwrap();
    let blamed = gradvm(&["run", file.to_str().unwrap()]);
    assert_fails(&blamed, 1, "error: blame `␛[2J�`\n");
    let listing = gradvm(&["disasm", file.to_str().unwrap()]).stdout;
    for text in [blamed.stderr, listing, gradvm(&["run", "\x1b[2J"]).stderr, gradvm(&["run", "-e", "1 \x1b"]).stderr] {
        assert!(
            !text.is_empty() && !text.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
            "{text:?}"
        );
    }
}

#[test]
fn a_huge_line_is_cut_around_the_error() {
    let padding = format!("\"{}\"; ", "é".repeat(500_000));
    let got = finish(command(&["run", "-"]), format!("{padding}nowhere; {padding}"));
    assert_fails(&got, 3, "<stdin>:1:500005\n");
    assert!(got.stderr.len() < 1000, "{}", got.stderr.len());
    let mut lines = got.stderr.lines().skip_while(|line| !line.starts_with("1 | ..."));
    let (shown, marks) = (lines.next().unwrap(), lines.next().unwrap());
    let marked: String = shown.chars().zip(marks.chars()).filter(|&(_, mark)| mark == '^').map(|(c, _)| c).collect();
    assert_eq!(marked, "nowhere");
}

#[test]
fn thousands_of_errors_are_counted_and_the_first_are_shown() {
    let got = finish(command(&["run", "-"]), "not 1; ".repeat(20_000));
    assert_fails(&got, 3, "found 20000 errors; the first 1000 are shown");
    assert_eq!(got.stderr.matches("--> <stdin>:1:").count(), 1000);
}

#[test]
fn the_habits_of_other_interpreters_get_a_tip() {
    assert_fails(&gradvm(&["--fuel", "9", "examples/hello.grad"]), 2, "as in 'gradvm run --fuel …'");
    assert_fails(&gradvm(&["run", "examples/hello.grad", "extra"]), 2, "'gradvm run FILE -- extra'");
}

#[test]
fn a_file_without_a_subcommand_gets_every_later_argument() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["tool", "tool.grad", "check"] {
        fs::write(folder.path().join(name), "#!/usr/bin/env gradvm\nprint(args())").unwrap();
    }
    let inside = |args: &[&str]| {
        let mut command = command(args);
        command.current_dir(folder.path());
        finish(command, "print(args())")
    };
    for name in ["tool", "tool.grad", "./check", "-"] {
        assert_prints(inside(&[name]), "[]\n");
        assert_prints(inside(&[name, "--", "--help", "-e", "", "--"]), "[\"--\", \"--help\", \"-e\", \"\", \"--\"]\n");
    }
    assert!(!inside(&["check", "tool"]).stdout.contains('['), "a subcommand comes before a file");
    assert_fails(&inside(&["chek", "tool"]), 2, "'check'");
    assert_fails(&inside(&["missing.grad"]), 2, "cannot read");
}

#[test]
fn an_error_that_is_sent_on_is_reported_as_if_it_had_not_been_caught() {
    for failure in ["raise(n)", "<Bool <= Dyn> n", "[1][n]", "first(slice([1], 0, 0))"] {
        let program = |handler: &str| {
            format!(
                "let fail(n) = [{failure}]\nlet quietly() = try fail(2) catch _ => 0 end\nlet pass(error) = [reraise(error)]\n\
                 let work() = [try\n  fail(2)\n{handler} end]\nprint(work())"
            )
        };
        for engine in ["vm", "reference"] {
            let run = |source: &str| gradvm(&["run", "--engine", engine, "-e", source]);
            let plain = run(&program("").replace("[try\n", "[do\n"));
            assert_eq!(plain.code, Some(1));
            for handler in ["reraise(error)", "quietly(); reraise(error)", "quietly(); pass(error)"] {
                assert_eq!(
                    run(&program(&format!("catch error => {handler}"))),
                    plain,
                    "{failure}, {handler}, {engine}"
                );
            }
        }
    }
}

#[test]
fn disasm_shows_coercions_and_runs_nothing() {
    let source = "let narrow(f : Dyn -> Dyn) = <Int -> Int <= Dyn -> Dyn>^here f\nnarrow; 1 / 0";
    assert!(!gradvm(&["disasm", "-e", source]).stdout.contains("here"), "the optimizer is on by default");
    let got = gradvm(&["disasm", "--optimize", "off", "-e", source]);
    assert_eq!((got.code, got.stderr.as_str()), (Some(0), ""));
    for part in ["narrow", "Int!", "→", "Int?", "here"] {
        assert!(got.stdout.contains(part), "no `{part}` in\n{}", got.stdout);
    }
}

/// The number at the start of a `--stats` value.
fn stat(got: &Finished, name: &str) -> f64 {
    let value = got.stderr.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    let number = value.and_then(|value| value.split([' ', '%']).next()?.parse().ok());
    number.unwrap_or_else(|| panic!("no `{name}` in {got:#?}"))
}

#[test]
fn stats_count_casts_and_compositions() {
    let run = |steps| finish(command(&["run", "--stats", "--optimize=off", "examples/space_wrappers.grad"]), steps);
    let (short, long) = (run("100"), run("10000"));
    assert_eq!((long.code, long.stdout.as_str()), (Some(0), "True\n"));
    assert!(stat(&long, "casts applied") >= stat(&short, "casts applied") + 9900.0);
    assert!(stat(&long, "compositions") > 0.0 && stat(&long, "table size") > 0.0);
    assert!((0.0..=100.0).contains(&stat(&long, "composition hit rate")));
    for bounded in ["coercions generated at run time", "table size", "deepest stack"] {
        assert_eq!(stat(&short, bounded), stat(&long, bounded), "{bounded}");
    }
}

#[test]
fn stats_count_depth_collections_and_compilation() {
    let source = "let rec nest(n : Int) : (Int, Int) = if n = 0 then (0, 0) else (nest(n - 1).0 + 1, n)\nnest(500).0";
    let got = gradvm(&["run", "--stats", "--gc-stress", "--jit", "off", "-e", source]);
    assert_eq!(got.stdout, "500\n");
    assert!(stat(&got, "deepest stack") >= 500.0 && stat(&got, "collections") >= 500.0, "{got:#?}");
    assert_eq!(stat(&got, "casts applied"), 1.0, "only the final value goes into Dyn");
    for unused in ["functions compiled", "time spent compiling"] {
        assert_eq!(stat(&got, unused), 0.0, "{unused}");
    }
}

#[test]
fn stats_follow_a_report() {
    let got = gradvm(&["run", "--stats", "examples/blame.grad"]);
    assert!(got.code == Some(1) && got.stderr.starts_with("error: blame") && stat(&got, "casts applied") > 0.0);
}
