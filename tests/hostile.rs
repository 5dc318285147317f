//! Programs that are huge, deep or built to explode. Each is run or refused under a memory cap, on a small stack.

#![cfg(all(feature = "cli", unix))]

mod common;

use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, thread};

use gradvm::{Engine, ErrorKind, Limit};
use gradvm_ide::{Document, Request};
use gradvm_runtime::builtins::Dialect;

use common::{Finished, finish};

const MILLION: usize = 1_000_000;
const TOO_DEEP: &str = "nested more than 10000 levels deep";
const TOO_LONG: &str = "limit of 100000 links";
const TOO_LARGE: &str = "limit of 16 MiB";

/// The JIT reserves 1 GiB of this address space. The limit on CPU time only ends a run that would hang.
const CAPS: &str = "ulimit -v 2500000; ulimit -s 256; ulimit -t 120; exec \"$@\"";

const RUN: &[&str] = &["run"];
const ENGINES: [&[&str]; 3] =
    [&["run", "--jit", "off"], &["run", "--jit", "always"], &["run", "--engine", "reference"]];
const TOOLS: [&[&str]; 4] = [&["check", "--casts"], &["disasm"], &["compare"], &["trace", "--max-steps", "3"]];

fn capped(args: &[&str], input: &str) -> Finished {
    let mut command = Command::new("sh");
    command.args(["-c", CAPS, "sh", env!("CARGO_BIN_EXE_gradvm")]).args(args);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    finish(command, input)
}

fn on_text(args: &[&str], text: &str) -> Finished {
    capped(&[args, &["-"]].concat(), text)
}

fn grift<'a>(args: &[&'a str]) -> Vec<&'a str> {
    [args, &["--dialect", "grift"]].concat()
}

#[track_caller]
fn ends(args: &[&str], text: &str, code: i32, words: &str) {
    let Finished { code: found, stdout, stderr } = on_text(args, text);
    let start = |text: &str| text.chars().take(300).collect::<String>();
    let is_right = found == Some(code) && (stderr.contains(words) || stdout.contains(words));
    assert!(is_right, "{args:?} on {}\n{found:?}\n{}\n{}", start(text), start(&stdout), start(&stderr));
}

#[track_caller]
fn refused(args: &[&str], text: &str, limit: &str) {
    ends(args, text, 3, limit);
}

#[track_caller]
fn gives(args: &[&str], text: &str, value: &str) {
    let finished = on_text(args, text);
    assert_eq!((finished.code, finished.stdout.trim_end()), (Some(0), value), "{args:?}: {:.300}", finished.stderr);
}

fn on_small_stack(work: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + core + &close.repeat(depth)
}

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// `a60`, a pair of pairs of 2⁶⁰ Ints.
fn doubling_values() -> String {
    "let a0 = 7\n".to_string() + &each(60, |n| format!("let a{} = (a{n}, a{n})\n", n + 1))
}

/// The type of `a60` with `leaf` for Int, named as `name60`.
fn doubling_types(name: &str, leaf: &str) -> String {
    format!("type {name}0 = {leaf}\n") + &each(60, |n| format!("type {name}{} = ({name}{n}, {name}{n})\n", n + 1))
}

/// A cycle of function types that no shorter one equals.
fn cycle(name: &str, length: usize) -> String {
    let rest = each(length - 1, |n| format!(" and {name}{} = Int -> {name}{}", n + 1, (n + 2) % length));
    format!("type {name}0 = Dyn -> {name}1{rest}\n")
}

#[test]
fn a_million_nested_brackets() {
    for (open, close) in [("(", ")"), ("[", "]"), ("{a=", "}"), ("\"{", "}\""), ("do ", " end"), ("f(", "")] {
        refused(RUN, &nest(open, "1", close, MILLION), TOO_DEEP);
    }
    for (open, close) in [("(", ")"), ("[", "]"), ("{", "}")] {
        refused(&grift(RUN), &nest(open, "1", close, MILLION), TOO_DEEP);
    }
    gives(&grift(RUN), &(nest("#|", "", "|#", MILLION) + "1"), "Int : 1");
}

#[test]
fn other_nesting() {
    for open in ["- ", "not ", "<Dyn <= Dyn> ", "fun (x) => ", "if True then "] {
        refused(RUN, &nest(open, "x", "", 20_000), TOO_DEEP);
    }
    refused(RUN, &format!("type T = {}Int", "Int -> ".repeat(20_000)), TOO_DEEP);
    refused(RUN, &format!("let {} = 1", nest("(", "x", ",)", 20_000)), "nested more than 64 levels deep");
    refused(RUN, &nest("[", "1", "]", 1000), "nested more than 1000 levels deep");
    let loops = |depth| format!("var n = 0\n{}\nn", nest("for i in 0..1 do ", "n := n + 1", " end", depth));
    refused(RUN, &loops(101), "loops are nested more than 100 levels deep");
    refused(&grift(RUN), &nest("(repeat (i 0 1) (a 0) ", "1", ")", 101), "loops are nested more than 100 levels deep");
    for engine in ENGINES {
        gives(engine, &loops(100), "1");
        gives(engine, &format!("let one = 1\n{}", nest("one + (", "one", ")", 9_000)), "9001");
    }
}

#[test]
fn long_chains() {
    refused(RUN, &nest("1+", "1", "", MILLION), TOO_LONG);
    for link in ["(1)", ".a", "[0]", "&&x"] {
        refused(RUN, &format!("let f(x) = x{}", link.repeat(100_001)), TOO_LONG);
    }
    refused(RUN, &nest("if True then 1 else ", "1", "", 100_001), TOO_LONG);
    refused(RUN, &format!("match 1 with {} | _ => 1 end", "| 0 => 1".repeat(100_001)), TOO_LONG);
    // No one of these is too long, but each is the first link of the next.
    refused(RUN, &nest("(", "1", &("+1".repeat(60_000) + ")"), 2), TOO_LONG);
    refused(&grift(RUN), &format!("(and {})", "#t ".repeat(MILLION)), TOO_LONG);
    refused(&grift(RUN), &format!("(cond {}[else 1])", "[#f 1]".repeat(100_001)), TOO_LONG);
    gives(RUN, &format!("var x = 1\n{}", nest("x+", "x", "", 100_000)), "100001");
}

#[test]
fn every_tool_refuses_with_the_limit() {
    for (text, limit) in [(nest("(", "1", ")", 20_000), TOO_DEEP), (nest("1+", "1", "", 100_001), TOO_LONG)] {
        for tool in TOOLS.into_iter().chain(ENGINES).chain([&["fmt"][..], &["lattice"]]) {
            refused(tool, &text, limit);
        }
    }
    let finished = capped(&["coerce", &nest("Ref[", "Int", "]", 20_000), "Dyn"], "");
    assert!(finished.code != Some(0) && finished.stderr.contains(TOO_DEEP), "{:.300}", finished.stderr);
}

#[test]
fn every_tool_takes_a_deep_program() {
    let text = format!("let f(x : Int) = {}\nf(1)", nest("(x : Dyn) + (", "x", ")", 3000));
    for tool in [&["check", "--casts"][..], &["disasm"], &["fmt"], &["lattice", "--show", "1"]] {
        ends(tool, &text, 0, "f");
    }
    ends(&["compare"], &text, 0, "3001");
    ends(&["trace", "--max-steps", "3"], &text, 4, "unfinished");
}

#[test]
fn a_type_that_doubles() {
    let start = doubling_values() + &doubling_types("Ints", "Int") + &doubling_types("Dyns", "Dyn");
    let there_and_back = format!("{start}let d : Dyn = (a60 : Dyns60)\n(d : Ints60){}", ".1.0".repeat(30));
    for semantics in common::SEMANTICS {
        for jit in ["off", "always"] {
            gives(&["run", "--semantics", semantics, "--jit", jit, "--optimize", "off"], &there_and_back, "7");
        }
    }
    gives(RUN, &there_and_back, "7");
    ends(&["check", "--casts"], &there_and_back, 0, "safe");
    ends(&["disasm"], &there_and_back, 0, "Dyn");
    ends(&["run", "--engine", "reference"], &there_and_back, 4, "error");
    for writing in ["a60", "print(a60)", "to_json([a60])"] {
        ends(RUN, &format!("{start}{writing}"), 4, "out of memory");
    }
    ends(RUN, &format!("{start}raise(a60)"), 1, "...");
    refused(RUN, &format!("{start}a60 + 1"), "`Ints60` is `(Ints59, Ints59)`");
    refused(RUN, &format!("{}a60 + 1", doubling_values()), "...");
    ends(RUN, &format!("{start}{}((a60 : Dyn) : Bools60)", doubling_types("Bools", "Bool")), 1, "blame");
}

#[test]
fn a_cast_keeps_apart_what_it_remembers() {
    // One large tuple goes through two different casts, and two go through the same.
    let types = doubling_types("Ints", "Int") + &doubling_types("Dyns", "Dyn");
    let others = doubling_values().replace('a', "b").replace("b0 = 7", "b0 = 8");
    let cast = "let c : (Dyns20, (Ints19, Dyns19), Dyns20, Dyns20) = (a20, a20, b20, a20)";
    let leaf = ".0".repeat(19);
    let text =
        format!("{}{others}{types}{cast}\n(c.0.1{leaf}, c.1.0{leaf}, c.2.1{leaf}, c.3.1{leaf})", doubling_values());
    gives(&["run", "--optimize", "off"], &text, "(7, 7, 8, 7)");
}

#[test]
fn cycles_that_multiply() {
    refused(RUN, &cycle("A", 1001), "more than 1000 parts");
    let cycles = cycle("A", 997) + &cycle("B", 991);
    for meeting in ["let f(a : A0) : B0 = a", "let f(a : A0, b : B0) = [a, b]", "let f(a : A0, b : B0) = a == b"] {
        refused(RUN, &format!("{cycles}{meeting}"), "limit of 100000 parts");
    }
    // Through Dyn they meet only at run time, where no `try` may take the limit for blame.
    let through_dyn = "let rec any(x) : Dyn = any\nlet a : Dyn = (any : A0)\ntry (a : B0)(1); 1 catch e => 2 end";
    for semantics in ["eager-d", "lazy-ud"] {
        let run = ["run", "--optimize", "off", "--semantics", semantics];
        ends(&run, &format!("{cycles}{through_dyn}"), 4, "memory");
        gives(&run, &format!("{}{}{through_dyn}", cycle("A", 13), cycle("B", 11)), "1");
        // Each two of these meet within the limit, but their composition is as long as the product of all.
        let cycles = cycle("A", 97) + &cycle("B", 89) + &cycle("C", 83) + &cycle("D", 79);
        let casts = "let rec any(x) : Dyn = any\n((((any : A0) : B0) : C0) : D0)(1); 1";
        ends(&run, &format!("{cycles}{casts}"), 4, "memory");
    }
}

#[test]
fn a_little_text_that_stands_for_much_code() {
    let wide = each(255, |n| format!("f{n} : Int,"));
    refused(RUN, &format!("let f(r : {{{wide}}}) = do {} end", "{r with f0 = 1};".repeat(20_000)), "5000000 nodes");
    let (params, uses) = (each(3300, |n| format!("fun (x{n}) : Dyn => ")), each(3300, |n| format!("x{n},")));
    refused(RUN, &format!("{params}[{uses}]"), "at most 5000000 captures");
    let types = format!("type T = {}Int\ntype U = {}Dyn\n", "Int -> ".repeat(990), "Dyn -> ".repeat(990));
    refused(&["run", "--optimize", "off"], &format!("{types}let f(t : T) = [{}]", "(t : U),".repeat(5000)), "256 MiB");
    // Casts that cannot fail have no label to tell them apart.
    let types = format!("type T = {0}Int\ntype U = {0}Dyn\n", "Int -> ".repeat(990));
    gives(&["run", "--optimize", "off"], &format!("{types}let f(t : T) = [{}]\n1", "(t : U),".repeat(30_000)), "1");
}

#[test]
fn wide_things() {
    refused(RUN, &format!("fun ({}) => 1", each(256, |n| format!("x{n},"))), "at most 255 parameters");
    refused(&grift(RUN), &format!("(lambda ({}) 1)", each(256, |n| format!("x{n} "))), "at most 255 parameters");
    refused(RUN, &format!("let f(r) = {{r with {}}}", each(256, |n| format!("f{n} = 1,"))), "at most 255 fields");
    refused(RUN, &format!("type T = {}", each(65_536, |n| format!("| C{n}"))), "at most 65535 constructors");
    let lets = each(66_000, |n| format!("[x{n} (+ y {n})]"));
    let uses = each(66_000, |n| format!("x{n} "));
    refused(&grift(RUN), &format!("(lambda ([y : Int]) (let ({lets}) {uses}))"), "65535 values");
    // Constants have no table that could fill up.
    let constants = each(70_000, |n| format!("\"{n}\": {n}.5,"));
    gives(RUN, &format!("[{constants}][\"69999\"]"), "69999.5");
}

#[test]
fn thousands_of_values_outlast_collections() {
    let lets = each(2500, |n| format!("let x{n} = if y > {n} then [{n}] else [0]\n"));
    let sum = each(2500, |n| format!("sum := sum + x{n}[0]\n"));
    let text = format!("let f(y : Int) = do var sum = 0\n{lets}for i in 0..2 do [i]\n{sum}end; sum end\nf(2500)");
    gives(&["run", "--gc-stress"], &text, &(2499 * 2500).to_string());
}

#[test]
fn many_errors_on_one_line() {
    refused(RUN, &"x;".repeat(MILLION), "limit of 100000 errors");
}

#[test]
fn source_and_imports() {
    let half = format!("#{}\n", "-".repeat(8 << 20));
    gives(RUN, &format!("{half}1"), "1");
    refused(RUN, &half.repeat(2), TOO_LARGE);
    refused(&grift(RUN), &" ".repeat((16 << 20) + 1), TOO_LARGE);

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("hostile");
    fs::create_dir_all(&folder).unwrap();
    let run = |name: &str| capped(&["run", folder.join(name).to_str().unwrap()], "");
    fs::write(folder.join("half.grad"), &half).unwrap();
    fs::write(folder.join("whole.grad"), format!("{half}import \"half.grad\" as half")).unwrap();
    for n in 0..1001 {
        fs::write(folder.join(format!("{n}.grad")), format!("import \"{}.grad\" as m\nlet x = m.x + 1", n + 1))
            .unwrap();
    }
    fs::write(folder.join("1001.grad"), "let x = 0").unwrap();
    for (name, limit) in [("whole.grad", TOO_LARGE), ("0.grad", "nested more than 1000 levels deep")] {
        let finished = run(name);
        assert!(finished.code == Some(3) && finished.stderr.contains(limit), "{:.300}", finished.stderr);
    }
    assert_eq!(run("1.grad").code, Some(0));
    fs::remove_dir_all(&folder).unwrap();
}

fn beyond_the_limits() -> [(String, &'static str); 4] {
    [
        (nest("[", "1", "]", MILLION), TOO_DEEP),
        (nest("1+", "1", "", MILLION), TOO_LONG),
        (cycle("A", 997) + &cycle("B", 991) + "let f(a : A0) : B0 = a", "limit of 100000 parts"),
        (" ".repeat((16 << 20) + 1), TOO_LARGE),
    ]
}

#[test]
fn the_api_gives_errors_and_goes_on() {
    on_small_stack(|| {
        let mut engine = Engine::new();
        for (text, limit) in beyond_the_limits() {
            let error = engine.load("hostile.grad", text).unwrap_err();
            assert!(error.kind() == ErrorKind::Rejected && error.message().contains(limit), "{}", error.message());
        }
        let meeting = "let rec any(x) : Dyn = any\nvar a : Dyn = 1\na := (any : A0)\n(a : B0)(1); 1";
        let error = engine.eval::<i64>(cycle("A", 997) + &cycle("B", 991) + meeting).unwrap_err();
        assert_eq!(error.limit(), Some(Limit::Memory));
        assert_eq!(engine.eval::<i64>(nest("1 + (", "1", ")", 9000)).unwrap(), 9001);
        let leaf = format!("{}(a60 : Dyn){}", doubling_values(), ".0".repeat(60));
        assert_eq!(engine.eval::<i64>(leaf).unwrap(), 7);
    });
}

#[test]
fn the_editor_reports_limits_and_reads_what_is_within_them() {
    on_small_stack(|| {
        let analyse = |text: &str| {
            let (dialect, unsaved) = (Dialect::Grad, &HashMap::new());
            Document::analyse(&Request { path: None, name: "main", text, dialect, semantics: None, api: None, unsaved })
        };
        for (text, limit) in beyond_the_limits() {
            let document = analyse(&text);
            assert!(document.diagnostics()[0].message.contains(limit), "{}", document.diagnostics()[0].message);
            assert!(document.symbols().len() < 2000);
        }
        for start in [doubling_values(), format!("let a60 = {}\n", nest("do let x = 1; ", "x", " end", 9000))] {
            let (document, end) = (analyse(&format!("{start}a60")), start.len() as u32 + 2);
            assert_eq!(document.diagnostics(), []);
            assert!(document.hover(end).unwrap().signature.starts_with("a60 : "));
            assert!(!document.completions(end).is_empty() && !document.symbols().is_empty());
        }
    });
}
