//! Users' text stays text in every format, and never drives the terminal.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod common;
mod pty;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use common::{Finished, command, finish};
use serde_json::Value;

/// C0, DEL, C1 and marks of direction, then what each format gives a meaning to.
const TEXT: &str = "\x1b[31m\x07\x7f\u{9b}\u{202e}\u{200f}\n\t<b>&',%$#_^~";
const SHOWN: &str = "␛[31m␇����␊␉<b>&',%$#_^~";

fn is_raw(c: char) -> bool {
    c != '\n' && (c.is_control() || matches!(c, '\u{202e}' | '\u{200f}'))
}

fn folder(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("escaping").join(name);
    let _ = fs::remove_dir_all(&path);
    fs::create_dir_all(&path).unwrap();
    path
}

/// Fails if a control character is written raw.
#[track_caller]
fn gradvm(folder: &Path, args: &[&str], file: impl AsRef<OsStr>, input: &str) -> Finished {
    let mut command = command(args);
    command.current_dir(folder).args(Some(file).filter(|file| !file.as_ref().is_empty()));
    let got = finish(command, input);
    assert!(!got.stdout.contains(is_raw) && !got.stderr.contains(is_raw), "{args:?}: {got:?}");
    got
}

/// A program that is blamed with [`TEXT`] for a label, in a file that has it in its name.
fn blamed(folder: &Path) -> String {
    let name = format!("={TEXT}\".grift");
    fs::write(folder.join(&name), format!("(define n : Int (ann (ann #t Dyn) Int \"{TEXT}\"))\n(+ n (ann 1 Dyn))  "))
        .unwrap();
    name
}

fn json(got: &Finished) -> Value {
    serde_json::from_str(&got.stdout).unwrap_or_else(|error| panic!("{error}: {got:?}"))
}

fn csv_column(got: &Finished, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(got.stdout.as_bytes());
    let column = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[column].to_string()).collect()
}

fn svg_texts(path: &Path) -> Vec<String> {
    let svg = fs::read_to_string(path).unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    assert!(!svg.contains(is_raw) && !document.descendants().any(|node| node.has_tag_name("b")));
    let texts = document.descendants().filter(|node| node.has_tag_name("text"));
    texts.map(|node| node.text().unwrap_or_default().trim().into()).collect()
}

#[test]
fn labels_source_and_file_names_have_stand_ins() {
    let folder = folder("reports");
    let file = blamed(&folder);
    let commands: [(&[&str], i32); 8] = [
        (&["run"], 1),
        (&["run", "--engine", "reference"], 1),
        (&["trace"], 1),
        (&["check", "--casts", "--deny", "unsafe"], 3),
        (&["disasm", "--optimize", "off"], 0),
        (&["compare"], 0),
        (&["fmt", "--check"], 1),
        (&["repl"], 1),
    ];
    for (args, code) in commands {
        let got = gradvm(&folder, args, &file, "");
        assert!(got.code == Some(code) && (got.stdout.contains(SHOWN) || got.stderr.contains(SHOWN)), "{got:?}");
    }
    for args in [&["run"][..], &["fmt"], &["check", "-e", "1", "--api"], &["lattice", "-e", "(1 : Int)", "--input"]] {
        let got = gradvm(&folder, args, TEXT, "");
        assert!(got.code == Some(2) && got.stderr.contains(&format!("cannot read `{SHOWN}`")), "{got:?}");
    }
}

#[test]
fn a_scripts_own_output_stays_as_it_is_but_its_error_does_not() {
    let got = finish(command(&["run", "-e", "print(args()[0]); raise(args()[0])", "--", TEXT]), "");
    assert_eq!(got.stdout, format!("{TEXT}\n"));
    assert!(got.stderr.contains(SHOWN) && !got.stderr.contains(is_raw), "{got:?}");
}

#[test]
fn the_repl_shows_no_value_or_command_raw() {
    let entries =
        "parse_json_records(\"\"\"{\"\\u001b\\u202e\": \"\\u009b\"}\"\"\")\n:\x1b[2J\n:load \x07\n:semantics \u{9b}\n";
    let got = gradvm(Path::new("."), &["repl"], "", entries);
    assert_eq!(got.stdout, "{ \"\\u{1b}\\u{202e}\" = \"\\u{9b}\" } : Dyn\n");
    assert!(["`:␛[2J`", "cannot read `␇`", "no semantics `�`"].iter().all(|it| got.stderr.contains(it)), "{got:?}");
}

#[test]
fn a_terminal_gets_no_argument_or_source_raw() {
    let shown = |args: &[&str]| pty::Terminal::start(args, &[("NO_COLOR", "1")]).wait_for("END");
    let (value, flag) = ("\x1b]0;\u{9b}\x07END", "--\x1b]0;\u{9b}\x07END");
    for args in [&["run", "--jit", value][..], &["run", flag], &[value], &["run", "--timeout", value]] {
        assert!(shown(args).ends_with("␛]0;�␇"), "{args:?}");
    }
    assert_eq!(shown(&["lattice", "--show", "0", "-e", "(1 : Int) # \x1b[2JEND"]), "(1 : Int) # ␛[2J");

    let folder = folder("completion");
    for name in ["a\x1b[2J.grad", "all.grad"] {
        fs::write(folder.join(name), "40 + 2").unwrap();
    }
    let mut terminal = pty::Terminal::start(&["repl"], &[("TERM", "xterm"), ("GRADVM_HISTORY", "")]);
    terminal.wait_for("> ");
    terminal.press(&format!(":load {}/a\t\r", folder.display()));
    assert!(!terminal.wait_for("42 : Int").contains("\x1b[2J"));
}

#[test]
fn json_has_the_exact_text() {
    let folder = folder("json");
    let file = blamed(&folder);
    let checked = json(&gradvm(&folder, &["check", "--format", "json"], &file, ""));
    assert_eq!((&checked["casts"][0]["label"], &checked["casts"][0]["span"]["file"]), (&TEXT.into(), &(*file).into()));
    let compare = ["compare", "--format", "json", "--semantics", "lazy-d"];
    assert_eq!(json(&gradvm(&folder, &compare, &file, ""))["outcomes"][0]["label"], TEXT);
    let script = "let text : String = read_all(); write(text); raise(text)";
    let outcome = &json(&gradvm(&folder, &[&compare[..], &["-e"]].concat(), script, TEXT))["outcomes"][0];
    assert!(outcome["output"] == TEXT && outcome["message"].as_str().unwrap().ends_with(TEXT), "{outcome}");
    assert_eq!(json(&finish(command(&["run", "-e", "to_json([read_all()])"]), TEXT))[0], TEXT);
}

#[test]
fn timings_keep_names_and_labels_as_text() {
    let folder = folder("perf");
    let file = blamed(&folder);
    let perf = |more: &[&str], file: &str| {
        let args = ["compare", "--perf", "--runs", "1", "--coercions", "memo", "--semantics", "lazy-ud,lazy-d"];
        gradvm(&folder, &[&args, more].concat(), file, "")
    };
    let got = perf(&["--format", "csv", "--plot", "plot.svg"], &file);
    assert_eq!(csv_column(&got, "file")[0], format!("'={SHOWN}\".grift"));
    assert_eq!(csv_column(&got, "label"), [SHOWN; 2]);
    let title = format!("={}\".grift", SHOWN.replace("␊␉", " "));
    assert!(svg_texts(&folder.join("plot.svg")).contains(&title));
    assert!(perf(&[], &file).stdout.contains(&title));
    assert_eq!(json(&perf(&["--format", "json"], &file))["rows"][0]["file"], file);

    for (label, cell) in [("@SUM(1)", "'@SUM(1)"), ("-1+2", "'-1+2"), (" +A1", "' +A1"), ("-1", "-1"), ("a=b", "a=b")] {
        fs::write(folder.join("a.grift"), format!("(ann (ann #t Dyn) Int \"{label}\")")).unwrap();
        assert_eq!(csv_column(&perf(&["--format", "csv"], "a.grift"), "label"), [cell; 2]);
    }
}

#[test]
fn the_lattice_keeps_names_and_output_as_text() {
    let (folder, file) = (folder("lattice"), format!("{TEXT}.grad"));
    let lattice = |more: &[&str]| gradvm(&folder, &[&["lattice", "--runs", "1"], more].concat(), &file, "");
    // Erasing the type moves the label, and the versions must still be seen to end alike.
    fs::write(folder.join(&file), "let s : String = \"\"; <Int <= Dyn> (s : Dyn)").unwrap();
    let report = json(&lattice(&["--format", "json", "--plot", "plot.svg"]));
    assert_eq!((&report["file"], &report["agree"]), (&(*file).into(), &true.into()), "{report}");
    assert!(svg_texts(&folder.join("plot.svg")).contains(&format!("{}.grad", SHOWN.replace("␊␉", " "))));

    let script = "let xs : Array[Int] = [1]\ntry (xs : Dyn)[0] := True; \"a\" catch _ => \"\\u{1b},\\\"\" end";
    fs::write(folder.join(&file), script).unwrap();
    let detail = "line 1 of its output is `a` instead of `␛,\"`";
    assert!(csv_column(&lattice(&["--format", "csv"]), "detail").contains(&detail.into()));
    assert!(lattice(&[]).stdout.contains(detail));
}

/// The text that the `\texttt` groups of a document set. Each may hold only letters, digits, spaces and `\symbol`s.
fn typewritten(latex: &str) -> Vec<String> {
    let read = |mut rest: &str| {
        let mut text = String::new();
        while !rest.starts_with('}') {
            if let Some((code, after)) = rest.strip_prefix("\\symbol{").and_then(|it| it.split_once('}')) {
                text.push(char::from(code.parse::<u8>().unwrap()));
                rest = after;
            } else {
                let plain = rest.strip_prefix("\\ ").map_or(rest, |_| &rest[1..]);
                assert!(plain.starts_with(|c: char| c.is_ascii_alphanumeric() || c == ' '), "{rest}");
                text += &plain[..1];
                rest = &plain[1..];
            }
        }
        text
    };
    latex.split("\\texttt{").skip(1).map(read).collect()
}

#[test]
fn latex_sets_users_text_as_symbols() {
    let folder = folder("latex");
    let trace = ["trace", "--format", "latex"];
    let got = gradvm(&folder, &trace, blamed(&folder), "");
    let label = r"\u{1b}[31m\u{7}\u{7f}\u{9b}\u{202e}\u{200f}\n\t<b>&',%$#_^~";
    assert!(got.stdout.is_ascii() && typewritten(&got.stdout).contains(&label.into()), "{}", got.stdout);

    let script =
        r#"let é_x = { a_b = """\end{document}$%""" }; print(é_x.a_b); raise(parse_json_records("""{"%}": 1}"""))"#;
    let got = gradvm(&folder, &[&trace[..], &["-e"]].concat(), script, "");
    let body = got.stdout.split_once("\\begin{document}").unwrap().1;
    assert!(body.is_ascii() && !body.contains(['%', '$']) && body.matches("\\end{").count() == 1, "{body}");
    assert_eq!(body.matches('{').count(), body.matches('}').count());
    assert!(typewritten(body).contains(&r#""\\end{document}$%\n""#.into()), "{body}");
}

#[test]
fn a_file_name_need_not_be_utf8() {
    let folder = folder("bytes");
    let (inner, file) = (folder.join(OsStr::from_bytes(b"d\xff")), OsStr::from_bytes(b"d\xff/caf\xe9.grad"));
    fs::create_dir(&inner).unwrap();
    fs::write(inner.join("lib.grad"), "let n = 41\n").unwrap();
    fs::write(folder.join(file), "import \"lib.grad\" as lib\nlet n : Int=(lib.n : Dyn)\nn + 1\n").unwrap();
    let commands: [(&[&str], &str); 10] = [
        (&["run"], "42\n"),
        (&["repl"], "42 : Int\n"),
        (&["trace"], "42\n"),
        (&["disasm", "--optimize", "off"], "d�/caf�.grad:2:13"),
        (&["check", "--format", "json"], "\"d�/caf�.grad\""),
        (&["compare"], "they all agree"),
        (&["compare", "--perf", "--runs", "1", "--coercions", "memo", "--format", "csv"], "d�/caf�.grad,lazy-ud"),
        (&["lattice", "--runs", "1", "--format", "json"], "\"agree\":true"),
        (&["fmt", "--check"], "d�/caf�.grad\n"),
        (&["fmt"], ""),
    ];
    for (args, part) in commands {
        let got = gradvm(&folder, args, file, "");
        assert!(got.stdout.contains(part) && got.stderr.is_empty(), "{args:?}: {got:?}");
    }
    assert!(fs::read_to_string(folder.join(file)).unwrap().contains("Int = (lib"));
    let got = gradvm(&folder, &["run", "-e", "1", "--"], file, "");
    assert!(got.code == Some(2) && got.stderr.contains("invalid UTF-8"), "{got:?}");
}
