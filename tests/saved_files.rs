//! Source and data as people save them give what the clean file gives, by every way in.

#![cfg(feature = "cli")]

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{Finished, command, finish};
use gradvm::{Engine, decode_source};
use serde_json::{Value, json};

/// It has a cast on its first line, a string of two lines, and the one rule that depends on indentation.
const GRAD: &str = "let price : Int -> Int = (fun (n) => if n > 1 then \"many\" else n : Dyn)
# café
print(repr(\"\"\"é
😀\"\"\"))
let range = { end = 7 }
do
  print(range.
    end)
end
price(2)
";

/// It has a cast on its first line, and line ends in a string, after an escape and as a character.
const GRIFT: &str = "(define (f [x : Dyn]) : Int x)
; café
(print-int (char->int #\\
))
(print-int (f 3))
(if (ann (ann #t Dyn) Bool \"a
b\\
c\") (f #t) 0)
";

type Form = (&'static str, fn(&str) -> Vec<u8>);

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// The forms that change no character of any line.
const ENCODINGS: [Form; 8] = [
    ("clean", |text| text.into()),
    ("mark", |text| format!("\u{feff}{text}").into()),
    ("crlf", |text| text.replace('\n', "\r\n").into()),
    ("cr", |text| text.replace('\n', "\r").into()),
    ("mark and crlf", |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into()),
    ("utf-16le", |text| utf16(&format!("\u{feff}{text}").replace('\n', "\r\n"), u16::to_le_bytes)),
    ("utf-16be", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("utf-16be and cr", |text| utf16(&format!("\u{feff}{text}").replace('\n', "\r"), u16::to_be_bytes)),
];

const SPACINGS: [Form; 6] = [
    ("no final newline", |text| text.trim_end().into()),
    ("mixed line ends", |text| text.replacen('\n', "\r\n", 2).replacen(")\n", ")\r", 1).into()),
    ("tabs", |text| text.replace(' ', "\t").into()),
    ("no-break spaces", |text| text.replace(' ', "\u{a0}").into()),
    ("thin and wide spaces", |text| text.replacen(' ', "\u{2009}", 9).replace(' ', "\u{3000}").into()),
    ("mixed indentation", |text| text.replace("\n    ", "\n\t").replace("\n  ", "\n\u{202f}\u{202f}").into()),
];

fn forms() -> impl Iterator<Item = Form> {
    ENCODINGS.into_iter().chain(SPACINGS)
}

struct Folder(PathBuf);

impl Folder {
    fn new(name: &str) -> Folder {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("saved files é").join(name);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir_all(&path).unwrap();
        Folder(path)
    }

    fn save(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Folder {
        fs::write(self.0.join(name), bytes).unwrap();
        self
    }

    fn feed(&self, args: &[&str], input: impl AsRef<[u8]>) -> Finished {
        let mut command = command(args);
        command.current_dir(&self.0);
        finish(command, input)
    }

    fn run(&self, args: &[&str]) -> Finished {
        self.feed(args, "")
    }
}

#[track_caller]
fn assert_ends(got: &Finished, code: i32, stdout: &str, report: &[&str], form: &str) {
    assert_eq!((got.code, got.stdout.as_str()), (Some(code), stdout), "{form}: {got:?}");
    assert!(report.iter().all(|part| got.stderr.contains(part)), "{form}: no {report:?} in\n{}", got.stderr);
}

#[test]
fn every_form_gives_the_same_output_label_and_lines() {
    let folder = Folder::new("run");
    let programs = [
        ("año 1.GRAD", "grad", GRAD, "\"é\\n😀\"\n7\n", "1:26", 10),
        ("año 1.Grift", "grift", GRIFT, "10Unit : ()\n3Unit : ()\n", "1:29", 8),
    ];
    for (file, dialect, text, output, label, line) in programs {
        for (form, save) in forms() {
            let by_name = folder.save(file, save(text)).run(&["run", "--jit", "off", file]);
            let piped = folder.feed(&["run", "--semantics", "lazy-d", "--dialect", dialect, "-"], save(text));
            for (got, name) in [(by_name, file), (piped, "<stdin>")] {
                let (blame, excerpt) = (format!("blame `{name}:{label}`"), format!("--> {name}:{label}\n"));
                assert_ends(&got, 1, output, &[&blame, &excerpt], form);
                assert!(got.stderr.contains(&format!("at {name}:{line}:")), "{form}: {}", got.stderr);
            }
        }
    }
}

#[test]
fn a_grift_label_of_several_lines_is_the_same_in_every_form() {
    let folder = Folder::new("label");
    for (form, save) in ENCODINGS {
        folder.save("a.grift", save("(ann (ann 1 Dyn) Bool \"a\nb\\\nc\")\n"));
        assert_ends(&folder.run(&["run", "a.grift"]), 1, "", &["blame `a␊bc`"], form);
    }
}

#[test]
fn every_subcommand_says_what_it_does_of_the_clean_file() {
    let folder = Folder::new("subcommands");
    let commands: [&[&str]; 5] =
        [&["run"], &["trace"], &["check", "--casts"], &["disasm"], &["compare", "--semantics", "lazy-d,wf2"]];
    for (file, text) in [("a.grad", GRAD), ("a.grift", GRIFT)] {
        let all = |bytes: Vec<u8>| {
            folder.save(file, bytes);
            let loaded = folder.feed(&["repl"], format!(":load {file}\n"));
            (commands.map(|args| folder.run(&[args, &[file]].concat())), loaded)
        };
        let clean = all(text.into());
        assert_eq!(clean.0.each_ref().map(|it| it.code), [1, 1, 0, 0, 0].map(Some), "{clean:?}");
        assert!(clean.1.stderr.contains(&format!("blame `{file}:1:")), "{clean:?}");
        for (form, save) in ENCODINGS {
            assert_eq!(all(save(text)), clean, "{form}");
        }
    }
}

#[test]
fn measured_runs_read_the_file_alike() {
    let folder = Folder::new("measured");
    folder.save("a b.grad", ENCODINGS[7].1("# one\nlet n : Int = (True : Dyn)\n"));
    let report = |args: &[&str]| -> Value {
        let got = folder.run(&[args, &["--runs", "1", "--format", "json", "a b.grad"]].concat());
        serde_json::from_str(&got.stdout).unwrap_or_else(|_| panic!("{got:?}"))
    };
    let timed = report(&["compare", "--perf", "--semantics", "lazy-d", "--coercions", "memo"]);
    assert_eq!(timed["rows"][0]["label"], "a b.grad:2:15");
    let annotation = &report(&["lattice", "--samples", "0"])["annotations"][0];
    assert_eq!((&annotation["text"], &annotation["span"]["line"]), (&json!("Int"), &json!(2)));
}

#[test]
fn a_first_line_for_the_shell_counts_as_a_line() {
    let folder = Folder::new("shell");
    for (file, text, place) in [("a.grad", "1 / 0", "a.grad:2:"), ("a.grift", "(%/ 1 0)", "a.grift:2:")] {
        for (form, save) in ENCODINGS {
            folder.save(file, save(&format!("#!/usr/bin/env -S gradvm run\n{text}\n")));
            assert_ends(&folder.run(&["run", file]), 1, "", &["by zero", place], form);
        }
    }
}

#[test]
fn imports_and_declarations_take_every_form() {
    let folder = Folder::new("imports");
    for (form, save) in forms() {
        folder.save("Lïb 1.GRAD", save(GRAD)).save("main.grad", "import \"Lïb 1.GRAD\" as lib");
        assert_ends(&folder.run(&["run", "main.grad"]), 1, "\"é\\n😀\"\n7\n", &["blame `Lïb 1.GRAD:1:26`"], form);
        folder
            .save("host.grad", save("# The host.\ndeclare twice(n : Int) : Int\ndeclare log(text : String) : Unit\n"));
        let got = folder.run(&["check", "--api", "host.grad", "-e", "log(twice(1))"]);
        assert_ends(&got, 3, "", &["expected `String`, found `Int`"], form);
    }
}

#[test]
fn entries_piped_to_the_repl_take_every_form() {
    for (form, save) in forms() {
        let got = finish(command(&["repl"]), save("# A comment.\nlet a = 1 +\n  2\n:type a\nread_line()\né\na * 2\n"));
        assert_ends(&got, 0, "a : Int\nInt\n\"é\" : String\n6 : Int\n", &[], form);
    }
}

#[test]
#[cfg(unix)]
fn the_language_server_finds_a_definition_in_a_file_on_disk() {
    let folder = Folder::new("server");
    let path = folder.0.to_str().unwrap().bytes();
    let root: String = path.map(|byte| if byte == b'/' { "/".into() } else { format!("%{byte:02X}") }).collect();
    let (uri, text) = (format!("file://{root}/main.grad"), "import \"lib.grad\" as lib\nlib.one + lib.two");
    let definition = |id: u32, character: u32| {
        let params = json!({ "textDocument": { "uri": uri }, "position": { "line": 1, "character": character } });
        json!({ "id": id, "method": "textDocument/definition", "params": params })
    };
    let document = json!({ "uri": uri, "languageId": "grad", "version": 1, "text": text });
    let messages = [
        json!({ "id": 0, "method": "initialize", "params": { "capabilities": {} } }),
        json!({ "method": "initialized", "params": {} }),
        json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }),
        definition(1, 5),
        definition(2, 15),
        json!({ "id": 3, "method": "shutdown" }),
        json!({ "method": "exit" }),
    ];
    let frames = messages.map(|mut message| {
        message["jsonrpc"] = "2.0".into();
        format!("Content-Length: {}\r\n\r\n{message}", message.to_string().len())
    });
    for (form, save) in forms() {
        let got = folder.save("lib.grad", save("let one = 1\n# é\nlet two = 2\n")).feed(&["lsp"], frames.concat());
        let bodies = got.stdout.split("Content-Length: ").filter_map(|frame| frame.split_once("\r\n\r\n"));
        let replies: Vec<Value> = bodies.map(|(_, body)| serde_json::from_str(body).unwrap()).collect();
        for (id, line) in [(1, 0), (2, 2)] {
            let found = &replies.iter().find(|reply| reply["id"] == id).unwrap()["result"];
            assert_eq!(found["range"]["start"], json!({ "line": line, "character": 4 }), "{form}: {found}");
        }
    }
}

#[test]
fn formatting_keeps_the_encoding_the_line_ends_and_the_literals() {
    let folder = Folder::new("fmt");
    let files = [
        (
            "a.GRAD",
            "#!/bin/x\nlet\u{a0}a=\"\"\"\u{a0}\t\n\"\"\"#\u{a0}é",
            "#!/bin/x\nlet a = \"\"\"\u{a0}\t\n\"\"\"  #\u{a0}é\n",
        ),
        ("a.grift", "(ann\u{a0}#\\\n Char  \"a\n\u{a0}b\" )\n", "(ann #\\\n Char \"a\n\u{a0}b\")\n"),
    ];
    for (file, untidy, tidy) in files {
        for (form, save) in ENCODINGS {
            assert_ends(&folder.save(file, save(untidy)).run(&["fmt", "."]), 0, "", &[], form);
            assert_eq!(fs::read(folder.0.join(file)).unwrap(), save(tidy), "{form}");
            assert_ends(&folder.run(&["fmt", "--check", file]), 0, "", &[], form);
        }
    }
    let latin = b"let a=1 # caf\xe9\n";
    assert_ends(&folder.save("b.grad", latin).run(&["fmt", "b.grad"]), 2, "", &["Latin-1"], "latin-1");
    assert_eq!(fs::read(folder.0.join("b.grad")).unwrap(), latin);
}

#[test]
fn a_host_loads_every_form() {
    for (form, save) in forms() {
        for (name, text, label) in [("a.grad", GRAD, "a.grad:1:26"), ("a.GRIFT", GRIFT, "a.GRIFT:1:29")] {
            let mut engine = Engine::builder().output(std::io::sink()).build();
            let error = engine.load(name, decode_source(save(text)).unwrap()).unwrap_err();
            assert_eq!(error.label(), Some(label), "{form}: {error}");
        }
        let mut engine = Engine::builder().resolver(move |_| decode_source(save("# A\nlet n = 4\n"))).build();
        assert_eq!(engine.eval::<i64>("import \"m.grad\" as m\rm.n").unwrap(), 4, "{form}");
    }
}

#[test]
fn another_encoding_is_named_with_its_place() {
    let folder = Folder::new("encodings");
    let utf32 = |text: &str, bytes: fn(u32) -> [u8; 4]| text.chars().map(u32::from).flat_map(bytes).collect();
    let unmarked = "line 1 is not valid UTF-8: it looks like UTF-16 without a byte order mark";
    let cases: [(Vec<u8>, &str); 9] = [
        (
            b"1\r\n\"\xc3\xa9 caf\xe9\"".into(),
            "line 2 is not valid UTF-8: column 7 has the byte 0xE9, so it may be in Latin-1",
        ),
        (b"\xef\xbb\xbf \x93a\x94".into(), "line 1 is not valid UTF-8: column 2 has the byte 0x93"),
        (utf16("1 + 2\n", u16::to_le_bytes), unmarked),
        (utf16("\"café\"\n", u16::to_be_bytes), unmarked),
        (utf32("\u{feff}1 + 2", u32::to_le_bytes), "it looks like UTF-32"),
        (utf32("\u{feff}1 + 2", u32::to_be_bytes), "it looks like UTF-32"),
        (utf32("1 + 2", u32::to_le_bytes), "it looks like UTF-32"),
        (b"\xff\xfe1\0\n\0a\0\x3d\xd8".into(), "line 2 is not valid UTF-16: column 2 has half a character"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR".into(), "this looks like binary data"),
    ];
    for (bytes, cause) in cases {
        folder.save("bad.grad", &bytes);
        assert_ends(&folder.run(&["run", "bad.grad"]), 2, "", &["`bad.grad`", cause], "file");
        assert_ends(&folder.feed(&["check", "-"], &bytes), 2, "", &["`<stdin>`", cause], "standard input");
        assert_ends(&folder.run(&["run", "-e", "import \"bad.grad\" as m"]), 3, "", &[cause], "import");
        assert_ends(&folder.run(&["run", "-e", "read_file(\"bad.grad\")"]), 1, "", &[cause], "read_file");
        assert_ends(&folder.feed(&["run", "-e", "read_lines()"], &bytes), 1, "", &[cause], "read_lines");
        assert!(decode_source(bytes).unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn what_a_pdf_put_in_is_named_once_with_its_place() {
    let cases = [
        ("grad", "print(“it's 5% #1”)", "2:7", "a curly quote (`“`, U+201C)", "write `\"`"),
        ("grad", "code(‘a’)", "2:6", "a curly quote (`‘`, U+2018)", "write `'`"),
        ("grad", "print(\"a”)", "2:7", "a curly quote (`”`, U+201D) does not close it", "write `\"`"),
        ("grad", "code('a’)", "2:8", "a curly quote (`’`, U+2019)", "write `'`"),
        ("grad", "3 − 1", "2:3", "a minus sign (`−`, U+2212)", "write `-`"),
        ("grad", "\"– {3 – 1}\"", "2:7", "a dash (`–`, U+2013)", "write `-`"),
        ("grad", "let ﬁrst = 1", "2:5", "a ligature (`ﬁ`, U+FB01)", "write `fi`"),
        ("grad", "let a\u{200b} = 1", "2:6", "a zero-width character (U+200B)", "delete it"),
        ("grad", "let a\u{61c}b = 1", "2:6", "a mark of text direction (U+061C)", "delete it"),
        ("grad", "\u{feff}1", "2:1", "a byte order mark (U+FEFF)", "delete it"),
        ("grad", "2 × 3", "2:3", "(`×`, U+00D7)", "write `*`"),
        ("grad", "2 ≤ 3", "2:3", "(`≤`, U+2264)", "write `<=`"),
        ("grift", "(ann 1 Int “my label”)", "2:12", "a curly quote (`“`, U+201C)", "write `\"`"),
        ("grift", "(+ 1 −2)", "2:6", "a minus sign (`−`, U+2212)", "write `-`"),
        ("grift", "(vector‐length (vector 1 0))", "2:8", "a dash (`‐`, U+2010)", "write `-`"),
        ("grift", "(deﬁne (f x) x)", "2:4", "a ligature (`ﬁ`, U+FB01)", "write `fi`"),
        ("grift", "(+ 1\u{ad} 2)", "2:5", "a soft hyphen (U+00AD)", "delete it"),
        ("grift", "(not #t\u{200b})", "2:8", "a zero-width character (U+200B)", "delete it"),
    ];
    for (dialect, line, place, cause, remedy) in cases {
        let got = finish(command(&["run", "--dialect", dialect, "-"]), format!("1\n{line}\n"));
        assert_ends(&got, 3, "", &[&format!("<stdin>:{place}\n"), cause, remedy], line);
        assert_eq!(got.stderr.matches("error: ").count(), 1, "{}", got.stderr);
    }
}

#[test]
fn strings_and_comments_may_hold_any_of_it() {
    let run = |dialect, text| finish(command(&["run", "--dialect", dialect, "-"]), text);
    assert_ends(&run("grad", "print(\"“ﬁ”\u{a0}−\") # ‘–’"), 0, "“ﬁ”\u{a0}−\n", &[], "grad");
    let grift = "(define (≤ x’) : Int #;(“a”) (ann x’ Int \"“ﬁ”\")) (≤ 4) ; ‘–’";
    assert_ends(&run("grift", grift), 0, "Int : 4\n", &[], "grift");
}

#[test]
fn every_space_of_unicode_parts_words() {
    for space in "\u{a0}\u{1680}\u{202f}\u{205f}\u{3000}".chars().chain('\u{2000}'..='\u{200a}') {
        let text = "let あ = 1 ; let ሀ = λ x. x ; if True then \"{ ሀ ( あ ) }\" else \"\"";
        let text = text.replace(' ', &space.to_string());
        assert_eq!(Engine::new().eval::<String>(text).unwrap(), "1", "{space:?}");
    }
}

#[test]
fn data_reads_alike_in_every_form() {
    let folder = Folder::new("data");
    let json = "{\n  \"a\u{a0}\\\"\u{a0}\": [1, 2.5],\n  \"é\": null\n}\n";
    let value = "[\"a\\u{a0}\\\"\\u{a0}\": [1, 2.5], \"é\": ()]\n";
    for (form, save) in forms() {
        folder.save("data é.JSON", save(json));
        assert_ends(&folder.run(&["run", "-e", "parse_json(read_file(\"data é.JSON\"))"]), 0, value, &[], form);
        let feed = |script, text| folder.feed(&["run", "-e", script], save(text));
        assert_ends(&feed("parse_json(read_all())", json), 0, value, &[], form);
        let got = feed("parse_json(read_all())", "[1,\n 2,\n −3]\n");
        assert_ends(&got, 1, "", &["line 3, column 2", "a minus sign"], form);
        let script = "(read_int(), read_float(), read_int(), words(read_line()), read_lines())";
        let got = feed(script, " 1 2.5\n -3 é b\nc\n\nd\n");
        assert_ends(&got, 0, "(1, 2.5, -3, [\"é\", \"b\"], [\"c\", \"\", \"d\"])\n", &[], form);
        assert_ends(&feed("read_int() + read_int()", "1\n\n −2\n"), 1, "", &["a minus sign", "on line 3"], form);
        let got = folder.feed(&["run", "--dialect", "grift", "-e", "(+ (read-int) (read-int))"], save("1 \n 2\n"));
        assert_ends(&got, 0, "Int : 3\n", &[], form);
    }
}

#[test]
fn what_json_forbids_is_named() {
    let cases = [
        ("[1,\n NaN]", "line 2, column 2: expected value; JSON has no NaN or Infinity"),
        ("[-Infinity]", "JSON has no NaN or Infinity"),
        ("{\n// note\n}", "line 2, column 1: key must be a string; JSON has no comments"),
        ("```json\n1\n```", "a code fence of Markdown"),
        ("[1,\u{200b}2]", "column 4: expected value; this is a zero-width character"),
        ("\u{feff}\r\n", "the text ends too soon"),
    ];
    for (json, cause) in cases {
        assert_ends(&finish(command(&["run", "-e", "parse_json(read_all())"]), json), 1, "", &[cause], json);
    }
}

#[test]
fn data_that_is_not_a_number_is_left_unread_and_explained() {
    let run = |script, input: &[u8]| finish(command(&["run", "-e", script]), input);
    assert_ends(&run("try string(read_int()) catch _ => read_line() end", "−1é\n".as_bytes()), 0, "−1é\n", &[], "");
    assert_ends(&run("parse_float(read_line())", "–1.5".as_bytes()), 1, "", &["not a Float: it has a dash"], "");
    assert_ends(&run("read_int(); read_line()", b"\r12 \xe9"), 1, "", &["line 2", "column 4 has the byte 0xE9"], "");
    assert_ends(&run("split(read_all(), \"\\0\")", b"./a\0./b"), 0, "[\"./a\", \"./b\"]\n", &[], "zeros");
}
