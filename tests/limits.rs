//! The limits of `gradvm run`, just below and just above their values, in both tiers.

#![cfg(feature = "cli")]

mod common;

use std::io::Read;
use std::time::{Duration, Instant};

use common::{Finished, command, finish};

const TIERS: [&str; 2] = ["--jit=off", "--jit=always"];
const REFERENCE: &str = "--engine=reference";

/// Each limit's flag, and words of its report.
type Limit = (&'static str, &'static str);
const FUEL: Limit = ("--fuel", "out of fuel");
const MEMORY: Limit = ("--max-memory", "out of memory");
const DEPTH: Limit = ("--max-depth", "depth limit");
const TIME: Limit = ("--timeout", "out of time");

/// A value whose text has 2^levels leaves, though it takes little memory and fuel to make.
fn doubled(levels: u32) -> String {
    format!("var x : Dyn = 1\nfor i in 0..{levels} do x := [x, x] end\n")
}

fn run(engine: &str, limit: Limit, value: &str, source: &str) -> Finished {
    finish(command(&["run", engine, limit.0, value, "-e", source]), "")
}

#[track_caller]
fn assert_stopped(finished: &Finished, (flag, message): Limit, value: &str) {
    let Finished { code, stderr, .. } = finished;
    assert_eq!(*code, Some(4), "{flag} {value}: {stderr}");
    assert!(stderr.lines().next().unwrap().contains(message), "{stderr}");
    assert!(stderr.ends_with(&format!("note: the limit is `{flag} {value}`\n")), "{stderr}");
}

/// The program stops although it is in a `try`, and what it printed before is kept.
#[track_caller]
fn stops(engine: &str, limit: Limit, value: impl ToString, source: &str) {
    let finished = run(engine, limit, &value.to_string(), &guarded(source));
    assert_stopped(&finished, limit, &value.to_string());
    assert_eq!(finished.stdout, "before", "{engine}: {source}");
}

#[track_caller]
fn passes(engine: &str, limit: Limit, value: impl ToString, source: &str) {
    let Finished { code, stdout, stderr } = run(engine, limit, &value.to_string(), &guarded(source));
    assert_eq!((code, stderr.as_str()), (Some(0), ""), "{engine}: {source}");
    assert!(stdout.starts_with("before") && !stdout.contains("caught"), "{engine}: {source}");
}

fn guarded(source: &str) -> String {
    format!("write(\"before\")\ntry\n{source}\n()\ncatch _ => print(\"caught\") end")
}

/// The least value in `low..=high` with which the program finishes.
fn least(engine: &str, limit: Limit, (mut low, mut high): (u64, u64), source: &str) -> u64 {
    while low < high {
        let middle = low.midpoint(high);
        match run(engine, limit, &middle.to_string(), &guarded(source)).code {
            Some(0) => high = middle,
            _ => low = middle + 1,
        }
    }
    low
}

#[test]
fn fuel_runs_out_at_the_same_unit_in_both_tiers() {
    for (source, range) in [
        ("var n = 0\nwhile n < 10000 do n := n + 1 end".to_string(), (9990, 10_020)),
        ("let rec f(n : Int) : Int = if n = 0 then 0 else 1 + f(n - 1)\nf(5000)".into(), (4990, 5020)),
        ("sort(map(range(0, 300), fun (n : Int) : Int => n * 7919 % 301))".into(), (2000, 30_000)),
        ("repeat(\"ab\", 128000)".into(), (1000, 3000)),
        (doubled(10) + "to_json(x)", (1024, 8000)),
        ("parse_json(\"[\" + repeat(\"1,\", 50000) + \"1]\")".into(), (1000, 200_000)),
        (doubled(10) + "print(x)", (1024, 8000)),
    ] {
        let needed = least(TIERS[0], FUEL, range, &source);
        for tier in TIERS {
            passes(tier, FUEL, needed, &source);
            let finished = run(tier, FUEL, &(needed - 1).to_string(), &guarded(&source));
            assert_stopped(&finished, FUEL, &(needed - 1).to_string());
        }
    }
}

#[test]
fn work_on_a_long_string_costs_fuel() {
    let start = "let s = repeat(\"a\", 256000)\nlet t = repeat(\"a\", 256000)\nlet m : Map[Dyn, Int] = [s: 1]\n";
    for work in [
        "s = t",
        "s < t",
        "[s] = [t]",
        "(1, s) <= (1, t)",
        "(s : Dyn) != t",
        "has(m, t)",
        "m[t] := 2",
        "has(m, (1, t))",
        "m = [t: 1]",
        "find(s, \"b\")",
        "starts_with(s, t)",
        "try has(m, (t, nan())) catch _ => False end",
        "try to_json((s, nan())) catch _ => \"\" end",
        "try parse_json(\"[\" + s) catch _ => () end",
    ] {
        let source = format!("{start}var kept : Dyn = ()\nfor i in 0..100 do kept := do {work} end end");
        for tier in TIERS {
            stops(tier, FUEL, 90_000, &source);
            passes(tier, FUEL, 400_000, &source);
        }
    }
}

/// Fuel counts what is copied, so it shows that these take constant time without a clock.
#[test]
fn the_size_of_a_container_does_not_count_where_it_need_not() {
    let start = "let xs = range(0, 50000)\nlet m : Map[Int, Int] = [:]\nfor x in xs do m[x] := x end\n\
        let d : Map[Dyn, Dyn] = to_map(entries(m))\nlet s = repeat(\"é,\", 50000)\n";
    for work in [
        "push(xs, remove_at(xs, 0))",
        "insert(xs, 0, pop(xs))",
        "for (key, _) in m do remove(m, key); break end; m[50000 + i] := i",
        "for (key, _) in (m : Dyn) do m[key] := i; break end",
        "for (key, _) in (d : Map[Int, Int]) do d[key] := i; break end",
        "for c in (s : Dyn) do break end",
        "find_from(s, \",\", 2 * i)",
        "try raise(s) catch _ => () end",
    ] {
        for tier in TIERS {
            passes(tier, FUEL, 1_000_000, &format!("{start}for i in 0..10000 do {work} end"));
        }
    }
    passes(TIERS[0], FUEL, 1_000_000, &format!("{start}for i in 0..100 do try raise([xs, xs]) catch _ => () end end"));
}

#[test]
fn fuel_and_time_end_programs_that_would_not() {
    let endless = [
        "while True do () end".to_string(),
        "let rec f(n) = f(n)\nf(0)".into(),
        "while True do try while True do () end catch _ => () end end".into(),
        "sort_by([2, 1], fun (a, b) => do while True do () end; True end)".into(),
        "while True do repeat(\"ab\", 100000) end".into(),
        doubled(60) + "to_json(x)",
        doubled(60) + "print(x)",
    ];
    for (tier, source) in TIERS.iter().flat_map(|tier| endless.iter().map(move |source| (tier, source))) {
        stops(tier, FUEL, 10_000, source);
        // The time also covers compiling, which on a busy machine may leave none for the first `write`.
        assert_stopped(&run(tier, TIME, "100ms", &guarded(source)), TIME, "100ms");
    }
}

#[test]
fn depth_counts_the_calls_in_progress() {
    let nested = |calls| format!("let rec f(n : Int) : Int = if n = 1 then 1 else 1 + f(n - 1)\nprint(f({calls}))");
    for tier in TIERS {
        assert_eq!(run(tier, DEPTH, "100", &nested(100)).stdout, "100\n");
        assert_stopped(&run(tier, DEPTH, "100", &nested(101)), DEPTH, "100");
        stops(tier, DEPTH, 100, &nested(101));
        passes(tier, DEPTH, 10, "let rec f(n) = if n = 0 then 0 else f(n - 1)\nf(100000)");
    }
    let in_sort = "let rec f(n : Int) : Int = if n = 0 then 0 else 1 + f(n - 1)\n\
        sort_by([50, 40], fun (a : Int, b : Int) : Bool => f(a) < f(b))";
    let needed = least(TIERS[0], DEPTH, (50, 64), in_sort);
    for tier in TIERS {
        passes(tier, DEPTH, needed, in_sort);
        stops(tier, DEPTH, needed - 1, in_sort);
    }
}

#[test]
fn memory_admits_an_array_a_little_under_the_limit() {
    for tier in TIERS {
        passes(tier, MEMORY, "64M", "print(length(array(60 * 131072, 0)))");
        stops(tier, MEMORY, "64M", "print(length(array(64 * 131072, 0)))");
    }
}

#[test]
fn memory_bounds_the_heap_the_stack_and_the_built_ins() {
    let new_shape = r#"parse_json_records("\{\"key{i}\": 1\}")"#;
    let sources = |n: u64, levels| {
        [
            format!("let kept = []\nfor i in 0..{n} do push(kept, (i, i)) end"),
            format!("let rec f(n : Int) : Int = if n = 0 then 0 else 1 + f(n - 1)\nf(4 * {n})"),
            format!("sort(array({n}, 0))"),
            format!("repeat(\"sixteen letters!\", {n})"),
            format!("parse_json(\"[\" + repeat(\"[],\", {n}) + \"1]\")"),
            format!("let kept = []\nfor i in 0..{n} / 2 do push(kept, {new_shape}) end"),
            format!("split(repeat(\"a,\", {n}), \",\")"),
            doubled(levels) + "to_json(x)",
            doubled(levels) + "print(x)",
        ]
    };
    for tier in TIERS {
        sources(10_000, 14).iter().for_each(|source| passes(tier, MEMORY, "8M", source));
        sources(1_000_000, 60).iter().for_each(|source| stops(tier, MEMORY, "8M", source));
        passes(tier, MEMORY, "8M", "for i in 0..2000 do array(10000, i) end");
        passes(tier, MEMORY, "8M", &format!("for i in 0..200_000 do {new_shape} end"));
    }
}

#[test]
fn comparing_lists_takes_little_memory() {
    let lists = "type List = Nil | Cons(Int, List)\nvar a = Nil\nvar b = Nil\n\
        for i in 0..100000 do a := Cons(i, a); b := Cons(i, b) end\nprint(a = b)";
    assert_eq!(run(TIERS[0], MEMORY, "16M", lists).stdout, "True\n");
}

#[test]
fn the_default_memory_limit_is_the_only_one_and_says_how_to_raise_it() {
    let with_defaults = |args: &[&str], input| finish(command(args), input);
    assert_eq!(with_defaults(&["run", "-e", "length(repeat(\"abc\", 100_000_000))"], "").stdout, "300000000\n");
    let too_much = "repeat(\"abc\", 2_000_000_000)";
    for (args, input, note) in [
        (["run", "-e", too_much].as_slice(), "", "the limit is 4G; a flag such as `--max-memory 8G` raises it"),
        (&["run", REFERENCE, "-e", too_much], "", "the limit is 1G; a flag such as `--max-memory 2G` raises it"),
        (&["repl"], too_much, "the limit is 4G"),
        (&["repl", "--max-memory", "8M"], "repeat(\"abc\", 2_000_000)", "the limit is `--max-memory 8M`"),
    ] {
        let Finished { stderr, .. } = with_defaults(args, input);
        assert!(stderr.contains("out of memory") && stderr.contains(note), "{stderr}");
    }
}

#[test]
fn large_data_fits_the_default_limit() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(300_000_000).unwrap();
    for (script, length) in [
        (format!("read_file({:?})", file.path()), "300000000\n"),
        (r#"split(repeat("a,", 9_999_999), ",")"#.into(), "10000000\n"),
        (r#"parse_json("[" + repeat("[1.5, \"some text in here\"],", 2_000_000) + "0]")"#.into(), "2000001\n"),
    ] {
        let run = finish(command(&["run", "-e", &format!("length({script})")]), "");
        assert_eq!(run.stdout, length, "{}", run.stderr);
    }
}

#[test]
fn a_program_has_all_its_time_and_no_more() {
    let busy = |seconds| format!("let start = clock()\nwhile clock() - start < {seconds} do () end");
    for engine in [TIERS[0], TIERS[1], REFERENCE] {
        passes(engine, TIME, "2s", &busy("0.2"));
        let start = Instant::now();
        stops(engine, TIME, "1s", &busy("1.5"));
        assert!(start.elapsed() >= Duration::from_secs(1));
    }
}

#[test]
fn a_timeout_ends_a_program_that_waits() {
    for (args, printed) in [
        (["-e", "write(\"name? \"); try read_line() catch _ => \"caught\" end"].as_slice(), "name? "),
        (&["-"], ""),
        (&["-e", "while True do write(\"name? \") end"], "name? "),
    ] {
        let mut child = command(&[&["run", "--timeout", "500ms"], args].concat()).spawn().unwrap();
        // Nothing is written to the input or read from the output until the process has ended.
        let _open = child.stdin.take();
        let (code, mut stdout, mut stderr) = (child.wait().unwrap().code(), String::new(), String::new());
        child.stdout.unwrap().read_to_string(&mut stdout).unwrap();
        child.stderr.unwrap().read_to_string(&mut stderr).unwrap();
        assert!(stdout.starts_with(printed), "{args:?}");
        assert_stopped(&Finished { code, stdout, stderr }, TIME, "500ms");
    }
}

#[test]
fn the_reference_engine_counts_steps_as_fuel_and_refuses_depth() {
    let source = "for i in 0..100 do i + 1 end";
    let stats = finish(command(&["run", REFERENCE, "--stats", "-e", &guarded(source)]), "").stderr;
    let steps: u64 = stats.split_whitespace().nth(1).unwrap().parse().unwrap();
    passes(REFERENCE, FUEL, steps, source);
    stops(REFERENCE, FUEL, steps - 1, source);
    stops(REFERENCE, MEMORY, "8M", "let kept = []\nfor i in 0..1000000 do push(kept, (i, i)) end");
    for (engine, limit) in [(REFERENCE, DEPTH), ("--semantics=wf2", DEPTH)] {
        let Finished { code, stdout, stderr } = run(engine, limit, "100", "print(1)");
        assert_eq!((code, stdout.as_str()), (Some(2), ""));
        assert!(stderr.contains(&format!("cannot enforce `{} 100`", limit.0)), "{stderr}");
    }
}

#[test]
fn extreme_values_are_limits_like_any_other() {
    for tier in TIERS {
        for (limit, value) in [(FUEL, "0"), (DEPTH, "0"), (MEMORY, "1")] {
            assert_stopped(&run(tier, limit, value, "print(sort([2, 1]))"), limit, value);
        }
        let most = u64::MAX.to_string();
        for (limit, value) in [(FUEL, &*most), (DEPTH, &most), (MEMORY, "17000000000G"), (TIME, "5000000h")] {
            passes(tier, limit, value, "print(sort([2, 1]))");
        }
    }
}

#[test]
fn a_malformed_limit_is_wrong_usage() {
    for (limit, value, why) in [
        (FUEL, "-1", "a whole number"),
        (DEPTH, "deep", "a whole number"),
        (MEMORY, "64Q", "as in 64M"),
        (TIME, "soon", "as in 2s"),
        (TIME, "0s", "more than zero"),
    ] {
        let Finished { code, stderr, .. } = run(TIERS[0], limit, value, "1");
        assert!(code == Some(2) && stderr.contains(why) && stderr.contains(limit.0), "{stderr}");
    }
}
