//! `gradvm repl`, through pipes and through a pseudo-terminal.

#![cfg(feature = "cli")]

#[cfg(target_os = "linux")]
mod pty;

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::{fs, thread};

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("repl-{name}"));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn spawn(folder: &Path, args: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
    command.arg("repl").args(args).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The output, the errors and the exit code.
fn piped_in(folder: &Path, args: &[&str], input: impl AsRef<[u8]>) -> (String, String, i32) {
    let mut child = spawn(folder, args);
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
    thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    (
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
        output.status.code().unwrap(),
    )
}

fn piped(input: impl AsRef<[u8]>) -> (String, String, i32) {
    piped_in(Path::new("."), &[], input)
}

#[track_caller]
fn prints(input: &str, output: &str) {
    assert_eq!(piped(input), (output.into(), String::new(), 0));
}

#[track_caller]
fn has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}

#[test]
fn the_transcript_in_the_docs_is_true() {
    let transcript = include_str!("../docs/repl.md").split("```repl\n").nth(1).unwrap().split("```").next().unwrap();
    let (typed, shown): (Vec<_>, Vec<_>) = transcript.lines().partition(|line| line.starts_with(['>', '.']));
    let typed: Vec<_> = typed.iter().map(|line| line.get(2..).unwrap_or("")).collect();
    prints(&typed.join("\n"), &(shown.join("\n") + "\n"));
}

#[test]
fn definitions_persist_and_may_be_redefined_on_both_engines() {
    let input = "let x = 1\nlet f() : Int = x\nlet x = \"a\"\n(f(), x)\nx\nvar n = 1\nlet bump() : Unit = n := n + 1\n\
                 bump()\nn\ntype T = A | B(Int)\nB(n)\nwrite(1)\n:reset\nlet n = 'c'\nn";
    let output = "x : Int\nf : () -> Int\nx : String\n(1, \"a\") : (Int, String)\n\"a\" : String\nn : Int\n\
                  bump : () -> Unit\n2 : Int\ntype T\nB(2) : T\n1\nn : Char\n'c' : Char\n";
    for args in [["--jit", "auto"], ["--jit", "always"], ["--semantics", "wf2"]] {
        assert_eq!(piped_in(Path::new("."), &args, input), (output.into(), String::new(), 0), "{args:?}");
    }
}

#[test]
fn errors_lose_no_definition() {
    let input = "let x = 1\nlet x = 1 / 0\nlet x : Int = True\nlet rec f(n : Int) : Int = 1 + f(n)\nlet x = f(0)\nx";
    let (output, errors, code) = piped(input);
    assert_eq!((output.as_str(), code), ("x : Int\nf : Int -> Int\n1 : Int\n", 1));
    has(&errors, &["division by zero", "<entry 3>", "stack overflow"]);
}

#[test]
fn blame_shows_the_source_of_an_earlier_entry() {
    let (_, errors, _) = piped("let f : Int -> Int = (fun (x) => (True : Dyn))\n1\nf(1)");
    has(&errors, &["blame `<entry 1>:1:", "let f : Int -> Int = "]);
}

#[test]
fn lines_join_into_entries() {
    prints("if False then 1\nelse 2\n[1,\n\n2]\n", "2 : Int\n[1, 2] : Array[Int]\n");
    prints("type T = A\n# or\n| B\nB\n:type (1,\n2)", "type T\nB : T\n(Int, Int)\n");
    prints("let rec f() : Int = g()\nand g() : Int = 1\nf()", "f : () -> Int\ng : () -> Int\n1 : Int\n");
    let (output, errors, code) = piped("do\n  let = 1\n  print(1)\nend\n2\n(3 +");
    assert_eq!((output.as_str(), code), ("2 : Int\n", 3));
    has(&errors, &["<entry 1>", "<entry 3>"]);
    let grift =
        piped_in(Path::new("."), &["--dialect", "grift"], "(define x : Int\n 2)\n; note\n(+ x 1)\n:type (< x 1)");
    assert_eq!(grift, ("x : Int\nInt : 3\nBool\n".into(), String::new(), 0));
}

#[test]
fn odd_input_and_early_ends_are_handled() {
    prints("\u{feff}1 +\r\n2\r\n:quit\r\n3\r\n", "3 : Int\n");
    prints("let rec f() : String = read_line()\nf()\nhello\n2", "f : () -> String\n\"hello\" : String\n2 : Int\n");
    assert_eq!(piped(b"\"\xff\"\n1"), ("1 : Int\n".into(), "error: <entry 1> is not valid UTF-8\n".into(), 2));
    assert_eq!(piped("print(1)\nexit(7)\n2"), ("1\n".into(), String::new(), 7));

    let mut child = spawn(Path::new("."), &[]);
    child.stdin.as_mut().unwrap().write_all(b"while True do print(1) end\n").unwrap();
    BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), ended.stderr), (Some(0), Vec::new()));
}

#[test]
fn commands_answer_or_say_what_is_wrong() {
    let (output, errors, code) =
        piped("let d : Dyn = 1\n:casts (d : Int)\n:casts 1\n:h\n:tpye 1\n:type\n:sem lazy\n:load");
    has(&output, &["~ unsafe", "no casts", ":semantics [NAME]"]);
    has(&errors, &["did you mean `:type`?", "needs an expression", "there are lazy-ud", "needs a file"]);
    assert_eq!(code, 2);
}

#[test]
fn loading_again_picks_up_changes_in_imports() {
    let folder = folder("load");
    fs::write(folder.join("main.grad"), "import \"middle.grad\" as middle\nlet x = middle.y").unwrap();
    fs::write(folder.join("middle.grad"), "import \"leaf.grad\" as leaf\nprint(\"ran\")\nlet y = leaf.z").unwrap();
    fs::write(folder.join("leaf.grad"), "let z = 1").unwrap();
    let input = ":load\nwrite_file(\"leaf.grad\", \"let z = 2\")\n:load main.grad\n:semantics wf1\n(x, middle.y)";
    let loaded = "module middle\nx : Int\n";
    let output = format!("ran\n{loaded}{loaded}ran\n{loaded}wf1\n(2, 2) : (Int, Int)\n");
    assert_eq!(piped_in(&folder, &["main.grad"], input), (output, String::new(), 0));
}

#[test]
fn a_replay_repeats_no_effect_and_keeps_every_value() {
    let input = "let line = do print(\"once\"); append_file(\"log\", \"x\"); read_line() end\nabc\nlet r = random()\n\
                 write_file(\"r\", \"{r}\")\nlet next = do var n = 0; fun () : Int => do n := n + 1; n end end\nnext()\n\
                 :trace (line, next())\n:semantics simple\nnext()\n:semantics lazy-ud\n\
                 (next(), line, read_file(\"log\"), read_file(\"r\") = \"{r}\")";
    let (output, errors, _) = piped_in(&folder("replay"), &[], input);
    assert_eq!((errors.as_str(), output.matches("once").count()), ("", 1));
    has(&output, &["value               (\"abc\", 2)", "simple\n2 : Int\n", "(3, \"abc\", \"x\", True)"]);
}

#[test]
fn a_switch_says_what_it_cannot_carry_over() {
    let cast = "<Bool -> Int <= Dyn> <Dyn <= Int -> Int> (fun (n : Int) => n)";
    let input = format!(
        "let f = {cast}\n:semantics eager-d\n:semantics\nlet f = try {cast}; 1 catch e => 2 end\n:semantics eager-d\nf"
    );
    let (output, errors, _) = piped_in(Path::new("."), &["--semantics", "lazy-ud"], input);
    assert_eq!(output, "f : Bool -> Int\nlazy-ud\nf : Int\neager-d\n2 : Int\n");
    has(&errors, &["cannot carry over the definitions of <entry 1>", "blame", "`f` was 1 and is 2 here"]);
}

#[test]
fn a_trace_replays_only_what_it_needs() {
    let slow = "let rec fib(n : Int) : Int = if n < 2 then n else fib(n - 1) + fib(n - 2)\nlet big = fib(30)\n";
    let (output, errors, _) = piped(format!("{slow}:trace fib(1) + 1\n:trace while True do () end"));
    has(&output, &["value               2\n"]);
    assert_eq!(errors, "error: a trace stops after 1000 steps\n");
}

#[test]
fn many_entries_and_long_entries_are_quick() {
    let many: String = (1..=10_000).map(|n| format!("let x{n} = x{} + 1\n", n - 1)).collect();
    let (block, chain) = ("n := n + 1\n".repeat(20_000), "else if False then 1\n".repeat(3000));
    let (output, errors, _) =
        piped(format!("let x0 = 0\n{many}var n = x10000\ndo\n{block}end\nif False then 0\n{chain}else n\n1"));
    assert_eq!(errors, "");
    assert!(output.ends_with("n : Int\n30000 : Int\n1 : Int\n"));
}

#[cfg(target_os = "linux")]
mod on_a_terminal {
    use super::pty::Terminal;
    use super::{folder, fs, has};

    /// The line editor turns bracketed paste on when it starts to read a line, and off when it has one.
    const READING: &str = "\x1b[?2004h";
    const READ: &str = "\x1b[?2004l";

    fn start(args: &[&str], variable: (&str, &str)) -> Terminal {
        let mut terminal = Terminal::start(args, &[("TERM", "xterm"), ("NO_COLOR", "1"), variable]);
        terminal.wait_for(READING);
        terminal
    }

    fn repl(args: &[&str]) -> Terminal {
        start(args, ("GRADVM_HISTORY", ""))
    }

    /// What is shown between the end of the line and the next prompt.
    fn enter(terminal: &mut Terminal, keys: &str) -> String {
        terminal.press(keys);
        terminal.wait_for(READ);
        terminal.wait_for(READING).replace('\r', "").trim().into()
    }

    #[test]
    fn a_bare_gradvm_edits_lines_until_ctrl_d() {
        let mut terminal = repl(&[]);
        assert_eq!(enter(&mut terminal, "2 * 39\x7f\x011\r"), "36 : Int");
        assert_eq!(enter(&mut terminal, "\x1b[A + 1\r"), "37 : Int");
        has(&enter(&mut terminal, "1 / 0\r"), &["division by zero"]);
        terminal.press("\x04");
        assert_eq!(terminal.exit_code(), Some(0));
    }

    #[test]
    fn the_history_outlives_the_session_if_it_can() {
        let state = folder("history");
        let variable = ("XDG_STATE_HOME", state.to_str().unwrap());
        let mut terminal = start(&["repl"], variable);
        enter(&mut terminal, "(40 +\r");
        enter(&mut terminal, "2)\r");
        assert_eq!(enter(&mut start(&["repl"], variable), "\x1b[A\r"), "42 : Int");
        let below_a_file = state.join("gradvm/history/more");
        let mut terminal = start(&["repl"], ("GRADVM_HISTORY", below_a_file.to_str().unwrap()));
        assert_eq!(enter(&mut terminal, "1\r"), "1 : Int");
    }

    #[test]
    fn a_full_history_is_cut_once_a_session_and_then_only_added_to() {
        let path = folder("full-history").join("history");
        fs::write(&path, (0..3000).fold("#V2\n".to_owned(), |text, n| text + &format!("{n}\n"))).unwrap();
        let variable = ("GRADVM_HISTORY", path.to_str().unwrap());
        let (mut one, mut other) = (start(&["repl"], variable), start(&["repl"], variable));
        enter(&mut one, "-1\r");
        enter(&mut other, "-2\r");
        let cut = fs::read_to_string(&path).unwrap();
        assert!(cut.starts_with("#V2\n1002\n") && cut.ends_with("2999\n-1\n-2\n"));
        enter(&mut one, "-3\r");
        enter(&mut other, "length(\r");
        enter(&mut other, "\"\\n\")\r");
        assert_eq!(fs::read_to_string(&path).unwrap().strip_prefix(&cut), Some("-3\nlength(\\n\"\\\\n\")\n"));
        assert_eq!(enter(&mut start(&["repl"], variable), "\x1b[A\r"), "1 : Int");

        fs::write(&path, "").unwrap();
        enter(&mut one, "-4\r");
        assert_eq!(fs::read_to_string(&path).unwrap(), "#V2\n-4\n");
        fs::remove_file(&path).unwrap();
        enter(&mut one, "-5\r");
        assert_eq!(fs::read_to_string(&path).unwrap(), "#V2\n-5\n");
    }

    #[test]
    fn a_history_is_cut_by_replacing_it_whole() {
        let path = folder("replaced-history").join("history");
        let old = "\"a\\b\"\n".repeat(3000);
        fs::write(&path, &old).unwrap();
        let reader = fs::File::open(&path).unwrap();
        enter(&mut start(&["repl"], ("GRADVM_HISTORY", path.to_str().unwrap())), "1\r");
        assert!(std::io::read_to_string(reader).unwrap() == old);
        // A file without the header has no escapes.
        assert!(fs::read_to_string(&path).unwrap() == format!("#V2\n{}1\n", "\"a\\\\b\"\n".repeat(1999)));
    }

    #[test]
    fn tab_completes() {
        let (mut terminal, folder) = (repl(&["repl"]), folder("tab"));
        fs::write(folder.join("some file.grad"), "let traveller = { luggage = 3 }").unwrap();
        has(&enter(&mut terminal, &format!(":lo\t{}/so\t\r", folder.display())), &["traveller : "]);
        assert_eq!(enter(&mut terminal, "trav\t.lu\t\r"), "3 : Int");
        assert_eq!(enter(&mut terminal, ":sem\tsh\t\r"), "shallow-d");
    }

    #[test]
    fn entries_span_lines_and_can_be_abandoned() {
        let mut terminal = repl(&["repl"]);
        for keys in ["(1 +\r", "2\x03", "if False then\r", "1\r", "else\r"] {
            assert_eq!(enter(&mut terminal, keys), "");
        }
        assert_eq!(enter(&mut terminal, "2\r"), "2 : Int");
        let pasted = "\x1b[200~type T = A\r| B\rB\r:type A\x1b[201~\r";
        assert_eq!(enter(&mut terminal, pasted), "type T\nB : T\nT");
    }

    fn interrupt(terminal: &mut Terminal, entry: &str) {
        terminal.press(&format!("{entry}\r"));
        terminal.wait_for("42");
        terminal.press("\x03");
        has(&terminal.wait_for(READING), &["error: interrupted"]);
    }

    #[test]
    fn ctrl_c_stops_an_entry_and_loses_nothing() {
        for args in [["--jit", "off"], ["--jit", "auto"], ["--jit", "always"], ["--semantics", "wf2"]] {
            let mut terminal = repl(&["repl", args[0], args[1]]);
            enter(&mut terminal, "var kept = 7\r");
            enter(&mut terminal, "let rec spin(n : Int) : Int = do if n = 50000 then print(6 * 7); spin(n + 1) end\r");
            interrupt(&mut terminal, "let kept = spin(0)");
            interrupt(&mut terminal, "for i in 0..0x7fffffffffffffff do if i = 50000 then print(6 * kept) end");
            interrupt(&mut terminal, "try print(6 * 7); read_line() catch e => \"caught\" end");
            interrupt(&mut terminal, ":trace do let n = 6 * 7; read_line() end");
            assert_eq!(enter(&mut terminal, "kept\r"), "7 : Int", "{args:?}");
        }
    }

    #[test]
    fn a_switch_warns_of_an_interrupted_entry() {
        let mut terminal = repl(&["repl"]);
        enter(&mut terminal, "var n = 1\r");
        interrupt(&mut terminal, "n := 6; print(n * 7); while True do () end");
        has(&enter(&mut terminal, ":semantics lazy-d\r"), &["<entry 2> was cut short", "`n` was 6 and is 1 here"]);
    }
}

#[test]
fn a_hidden_definition_is_freed_unless_a_function_uses_it() {
    let again = "let big = array(100_000, 2)\n".repeat(60);
    let entries = format!("let big = array(100_000, 1)\nlet first() = big[0]\n{again}(first(), big[0])\n");
    // Only the reference machines have the second semantics.
    for semantics in ["eager-d", "wf2"] {
        let (output, errors, _) =
            piped_in(Path::new("."), &["--max-memory", "16M", "--semantics", semantics], &entries);
        assert_eq!((output.lines().last(), errors.as_str()), (Some("(1, 2) : (Int, Int)"), ""), "{semantics}");
    }
}

const METHODS: &str = "type V = struct { x : Int = 1 }\nlet show(x) = \"<{x}>\"\nvar calls = 0\n\
    let V.to_string(self) = \"v{self.x}\"\nlet V.bump(self, by = 1) : Int = do calls += by; calls end\n\
    type Pair[A, B] = (A, B)\nlet id[T](x : T, n = 2) : T = x\n";
const METHODS_ECHO: &str = "type V\nshow : Dyn -> String\ncalls : Int\nV.to_string : V -> String\n\
    V.bump : (V, Dyn) -> Int\ntype Pair[A, B] = (A, B)\nid : [T] (T, Dyn) -> T\n";

#[test]
fn generics_and_methods_are_echoed_and_carried_to_other_machines() {
    let uses = "[V {}]\n(\"a\" : Dyn)\nshow(V {})\nid(V {}).x\n";
    let values = "[v1] : Array[V]\n\"a\" : Dyn\n\"<v1>\" : String\n1 : Int\n";
    let input = format!(
        "{METHODS}:type id\n:type V.bump\n{uses}(V {{}} : Dyn).bump()\n:semantics wf2\n{uses}V {{}}.bump(2)\n\
         :semantics lazy-ud\n{uses}calls"
    );
    let output = format!(
        "{METHODS_ECHO}[T] (T, Dyn) -> T\n(V, Dyn) -> Int\n{values}1 : Dyn\nwf2\n{values}3 : Int\nlazy-ud\n{values}3 : Int\n"
    );
    prints(&input, &output);
    has(&piped(format!("{METHODS}:trace show(V {{}})")).0, &["\"<v1>\""]);
    assert!(!piped("let f(a, b = 2) = a + b\n:trace f(1)").0.contains("method"));
}

#[test]
fn an_entry_goes_on_with_a_pipe() {
    prints("[3, 1]\n  |> sort\n  # why\n  |> first\n2 |>\n  string", "1 : Int\n\"2\" : String\n");
}

#[test]
fn a_function_that_decodes_its_type_parameter_serves_later_entries_only_at_dyn() {
    let (output, errors, _) = piped(
        "let load[T](text : String) : T = decode_json(text); let all[T](text : String) : Array[T] = load(text)\n\
         load[Float](\"1\")\nall[Float](\"[1]\")\nload(\"7\")\n",
    );
    has(&errors, &["`load` decodes a type parameter", "`all` decodes a type parameter"]);
    has(&output, &["7 : Dyn"]);
}

#[test]
fn a_generator_goes_on_in_later_entries_and_on_other_machines() {
    let input = "let first(items) = do for item in items do return item end end\n\
                 let g = generator(fun (give : Int -> Unit) => for i in 0..9 do give(i) end)\n\
                 next(g)\nfirst(g)\n:semantics wf2\nfirst(g)\nnext(g)\n:semantics lazy-ud\nnext(g)\ng";
    let output = "first : Dyn -> Dyn\ng : Generator[Int]\n0 : Int?\n1 : Dyn\nwf2\n2 : Dyn\n3 : Int?\nlazy-ud\n4 : Int?\n\
                  <Generator> : Generator[Int]\n";
    prints(input, output);
    let trace = piped("let g = generator(fun (give) => give(7))\n:trace for x in (g : Dyn) do () end").0;
    has(&trace, &["ADVANCE ", "running(", "GIVE ", "ENDGENERATOR "]);
    assert!(!piped(":trace for x in ([1] : Dyn) do () end").0.contains("generator"));
}
