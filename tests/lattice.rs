//! `gradvm lattice`. No test depends on how fast anything runs.

#![cfg(feature = "cli")]

mod common;

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use common::{Finished, command, finish};
use serde_json::{Value, json};

const TWICE: &str = "let twice(f : Int -> Int, x : Int) = f(f(x))\ntwice(fun (n) => n + 1, 2)";

fn lattice(args: &[&str], input: &str) -> Finished {
    finish(command(&[&["lattice", "--runs", "1"], args].concat()), input)
}

fn study(args: &[&str], input: &str) -> Value {
    let finished = lattice(&[&["--format", "json"], args].concat(), input);
    assert_eq!(finished.code, Some(0), "{finished:?}");
    serde_json::from_str(&finished.stdout).expect("one JSON object")
}

fn column(list: &Value, field: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("lattice-{name}-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn a_small_lattice_is_run_in_full() {
    let report = study(&["-e", TWICE], "");
    assert_eq!((&report["exhaustive"], &report["agree"]), (&json!(true), &json!(true)));
    let kept = ["TTTT", "TTTD", "TTDT", "TDTT", "TTDD", "TDTD", "TDDT", "TDDD", "DDDT", "DDDD"];
    assert_eq!(column(&report["versions"], "kept"), kept);
    assert_eq!(report["versions"][0]["slowdown"], 1.0);
    assert_eq!(report["versions"][9]["slowdown"], report["untyped_slowdown"]);
    assert!(["typed_seconds", "median_slowdown", "worst_slowdown"].iter().all(|key| report[key].is_f64()));
    assert_eq!(lattice(&["-e", TWICE, "--show", "5"], "").stdout, TWICE.replace(": Int", ": Dyn"));
}

#[test]
fn every_kind_of_annotation_is_erased() {
    let program = "type P = { y : Int, x : Dyn }\ntype V = A(Int) | B\n\
        let f(p : P) : Array[Int] = [(p.y : Int)]\nlet (a, b) : (Int, Int) = (1, <Int <= Int> 2)";
    let untyped = "type P = Dyn\ntype V = A(Dyn) | B\n\
        let f(p : Dyn) : Dyn = [(p.y : Dyn)]\nlet (a, b) : Dyn = (1, <Int <= Int> 2)";
    assert_eq!(lattice(&["-e", program, "--samples", "0", "--show", "1"], "").stdout, untyped);
    let kinds = column(&study(&["-e", program, "--samples", "0"], "")["annotations"], "kind");
    let wanted = ["alias", "field", "parameter", "result", "ascription", "binding"];
    assert!(kinds.len() == wanted.len() && wanted.iter().all(|kind| kinds.contains(&json!(kind))), "{kinds:?}");
}

#[test]
fn samples_are_seeded_and_even_and_shards_make_up_the_whole() {
    let program: String = (0..21).map(|n| format!("let x{n} : Int = 0\n")).collect();
    let versions = |more: &[&str]| study(&[&["-e", &program, "--samples", "10"], more].concat(), "")["versions"].take();
    let whole = column(&versions(&[]), "kept");
    let sizes: Vec<usize> = whole.iter().map(|kept| kept.as_str().unwrap().matches('T').count()).collect();
    assert_eq!(sizes, [21, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0]);
    assert_ne!(column(&versions(&["--seed", "1"]), "kept"), whole);
    let shards = ["1/3", "2/3", "3/3"].map(|shard| column(&versions(&["--shard", shard]), "kept"));
    assert_eq!(Vec::from_iter((0..12).map(|number| shards[number % 3][number / 3].clone())), whole);
    assert_eq!(shards.iter().map(Vec::len).sum::<usize>(), 12);
    assert_eq!(versions(&["--shard", "13/13"]), json!([]));
    let nearly_all = column(&study(&["-e", TWICE, "--samples", "7"], "")["versions"], "kept");
    assert_eq!(HashSet::<Value>::from_iter(nearly_all).len(), 9);
}

#[test]
fn imports_resolve_and_input_is_replayed_and_no_file_is_left() {
    let folder = folder("imports");
    let (main, input) = (folder.join("main.grad"), folder.join("input"));
    fs::write(folder.join("lib.grad"), "let answer = 42").unwrap();
    fs::write(&main, "import \"lib.grad\" as lib\nlet n : Int = read_int()\nif n != lib.answer then exit(9)").unwrap();
    fs::write(&input, "42").unwrap();
    let (main, input) = (main.to_str().unwrap(), input.to_str().unwrap());
    for finished in [lattice(&[main], "42"), lattice(&[main, "--input", input], "7")] {
        assert_eq!((finished.code, finished.stderr.as_str()), (Some(0), ""));
        assert!(finished.stdout.contains("worst slowdown") && !finished.stdout.contains("left out"));
    }
    assert!(lattice(&[main], "7").stderr.contains("the typed program ends with exit code 9"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn an_input_that_stays_open_is_not_waited_for() {
    let mut child = command(&["lattice", "--runs", "1", "-e", "(1 : Int)"]).spawn().unwrap();
    let _open = child.stdin.take();
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
fn grift_times_and_result_lines_are_no_difference() {
    let program = "(define (f [x : Int] [u :()]) : Int (begin (print-int x) x)) (time (f 1 ()))";
    let report = study(&["--dialect", "grift", "--optimize", "off", "--jit", "off", "-e", program], "");
    assert_eq!(column(&report["versions"], "status"), ["ok"; 8], "{report}");
}

#[test]
fn a_version_that_differs_or_times_out_has_no_time() {
    let program = |handler| format!("let d : Dyn = True\ntry do let n : Int = d; () end catch e => {handler} end");
    let cases = [
        (program("print(1)"), "differs"),
        (program("exit(5)"), "differs"),
        (program("exit(0)") + "\nwhile True do () end", "timed-out"),
    ];
    for (program, status) in cases {
        let report = study(&["-e", &program, "--max-slowdown", "1"], "");
        assert_eq!(column(&report["versions"], "status"), ["ok", status], "{report}");
        assert!(report["agree"] == false && report["versions"][1]["seconds"].is_null());
        assert!(report["worst_slowdown"].is_null());
    }
}

#[test]
fn csv_has_a_row_for_each_version_and_the_plot_escapes_the_name() {
    let folder = folder("plot");
    let (file, plot) = (folder.join("a&b.grad"), folder.join("plot.svg"));
    fs::write(&file, TWICE).unwrap();
    let csv = lattice(&[file.to_str().unwrap(), "--format", "csv", "--plot", plot.to_str().unwrap()], "").stdout;
    assert!(csv.starts_with("number,share_typed,seconds,slowdown,status,kept,detail\n0,1.000000,"), "{csv}");
    assert_eq!(csv.lines().count(), 11);
    assert!(fs::read_to_string(plot).unwrap().contains("a&amp;b.grad"));
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn mistakes_are_named() {
    let cases: [(&[&str], i32, &str); 8] = [
        (&["-e", "1"], 2, "no type annotations"),
        (&["-e", "(True : Int)"], 3, "cannot be cast"),
        (&["-e", TWICE, "--shard", "0/2"], 2, "expected i/n"),
        (&["-e", TWICE, "--show", "10"], 2, "from 0 to 9"),
        (&["-e", TWICE, "--input", "no-such-file"], 2, "cannot read `no-such-file`"),
        (&["-e", TWICE, "--input", "src"], 2, "cannot read `src`"),
        (&["-e", TWICE, "--plot", "no-such-folder/a.svg"], 2, "folder does not exist"),
        (&["-e", "while (True : Bool) do () end", "--typed-timeout", "1"], 4, "--typed-timeout 1"),
    ];
    for (args, code, message) in cases {
        let finished = lattice(args, "");
        assert!(finished.code == Some(code) && finished.stderr.contains(message), "{args:?}: {finished:?}");
    }
}

#[test]
fn a_type_parameter_goes_in_all_its_mentions_together() {
    let program = "let pick[T](xs : Array[T], or : T?) : T = or ?? xs[0]\npick[Int]([1], ())";
    let report = study(&["-e", program], "");
    assert_eq!(column(&report["annotations"], "kind"), ["type-parameter", "parameter", "type-argument"]);
    assert_eq!(column(&report["versions"], "kept"), ["TTT", "TTD", "DTT", "DTD", "DDT", "DDD"]);
    assert_eq!(report["agree"], true);
    let loose = "let pick[T](xs : Array[Dyn], or : Dyn?) : Dyn = or ?? xs[0]\npick[Int]([1], ())";
    assert_eq!(lattice(&["-e", program, "--show", "2"], "").stdout, loose);
}

#[test]
fn what_decides_the_meaning_of_a_program_stays() {
    let untyped = |program| lattice(&["-e", program, "--samples", "0", "--show", "1"], "").stdout;
    let program = "type N = Int\ntype Box[T] = struct { it : T, n : Int? = () }\ntype B = Box[Int]\n\
        let Box[T].with[U](self, u : U) : Box[U] = Box[U] { it = u }\nlet b : B = B { it = 1 }\n\
        match (b.with[Int](2).it : Dyn) with | n : N => n | xs : Array[Int] => xs[0] | _ => 0 end";
    let loose = "type N = Int\ntype Box[T] = struct { it : Dyn, n : Dyn = () }\ntype B = Box[Dyn]\n\
        let Box[T].with[U](self, u : Dyn) : Dyn = Box[Dyn] { it = u }\nlet b : Dyn = B { it = 1 }\n\
        match (b.with[Dyn](2).it : Dyn) with | n : N => n | xs : Array[Dyn] => xs[0] | _ => 0 end";
    assert_eq!(untyped(program), loose);
    assert_eq!(study(&["-e", program, "--samples", "10"], "")["agree"], true);
}

#[test]
fn what_is_decoded_stays() {
    use gradvm_compiler::{annotations::Annotations, source::Sources};
    let fixed = "type Item = struct { price : Float }\ntype Page[T] = { items : Array[T] }\ntype Row = { n : Int }\n\
        let load[T](text) : Array[T] = decode_json[Array[T]](text)\nload[Page[Item]](\"\")\n\
        let rows : Array[Row] = decode_csv(\"\")\n";
    let text = format!("{fixed}type Other = Int\nlet first(row : Row) : Other = row.n");
    let mut sources = Sources::default();
    let file = sources.add("test", text.as_str(), gradvm_runtime::builtins::Dialect::Grad);
    let annotations = Annotations::of(&sources, file).unwrap();
    let untyped = annotations.erase(&text, &vec![false; annotations.parts.len()]);
    assert_eq!(untyped, format!("{fixed}type Other = Dyn\nlet first(row : Dyn) : Dyn = row.n"));
}

#[test]
fn a_decoder_keeps_the_type_that_its_place_gives_it() {
    let programs = [
        "let show(xs : Array[Float], n : Int) = print(xs)\nshow(decode_json(\"[1]\"), 1)",
        "let load(text : String) : Array[Float] = try decode_json(text) catch _ => [] end\nprint(load(\"[1]\"))",
        "let load(text : String) : Float = do if text != \"\" then return decode_json(text); 0.0 end\nload(\"1\")",
        "let text : String = \"1\"\nvar x : Float = 0.0\nx := decode_json(text)\nx",
        "type S = struct { x : Float, n : Int = 1 }\nS { x = decode_json(\"1\") }",
    ];
    for program in programs {
        assert_eq!(study(&["-e", program, "--samples", "10"], "")["agree"], true, "{program}");
    }
}
