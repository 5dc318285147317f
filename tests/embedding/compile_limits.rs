//! Scripts from strangers, under limits on the time and memory of compiling.

use std::time::Duration;

use gradvm::{Engine, ErrorKind, Limit, Result};

use crate::fails;
use crate::memory::peak_of;

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// Valid or not, each of these puts its weight on another part of the compiler, in proportion to `n`.
fn costly_scripts(n: usize) -> Vec<(&'static str, String)> {
    let wide = |ty: &str| format!("{{ {} }}", each(200, |i| format!("f{i} : {ty}, ")));
    let records = format!("type A = {}\ntype B = {}\n", wide("Int -> Int"), wide("Dyn -> Dyn"));
    let names = each(n / 10, |i| format!("a{i}, "));
    vec![
        ("constants.grad", format!("[{}]", "1,".repeat(4 * n))),
        ("text.grad", format!("\"{}\"", "a".repeat(40 * n))),
        ("lines.grad", "\n".repeat(40 * n)),
        ("sums.grad", format!("let f(x) = x{}", "+x".repeat(n))),
        ("functions.grad", each(n, |i| format!("let f{i}(x) = x\n"))),
        ("lambdas.grad", format!("[{}]", "fun()=>1,".repeat(n))),
        ("shapes.grad", each(n, |i| format!("{{a{i}=1}}\n"))),
        ("errors.grad", "x\n".repeat(n)),
        ("notes.grad", format!("let {0} = [1]\nlet a = {0}\n{1}", "v".repeat(n), "a[0] := \"s\"\n".repeat(n / 40))),
        ("strays.grad", "§ ".repeat(n)),
        ("updates.grad", format!("{records}let f(r : A) = do {} end", "{ r with f0 = r.f1 };".repeat(n / 50))),
        ("casts.grad", format!("{records}let f(r : A) = do {} end", "(r : B);".repeat(n / 50))),
        ("generics.grad", each(n / 50, |i| format!("sort_by([{{a{i}=1}}], fun (r) => r.a{i})\n"))),
        (
            "captures.grad",
            format!(
                "let f(x) = do {}{}[{names}] end",
                each(n / 10, |i| format!("let a{i} = x\n")),
                "fun()=>".repeat(100)
            ),
        ),
        ("cases.grad", format!("let f(x) = match x with {} end", each(n, |i| format!("| ({i}, y) => y")))),
        ("calls.grift", format!("(define (f x) x) {}", "(f 1)".repeat(n))),
        ("atoms.grift", "1 ".repeat(4 * n)),
    ]
}

#[test]
fn compiling_takes_no_more_memory_than_its_limit() {
    for limit in [1 << 20, 8 << 20] {
        for size in [1000, 4000, 16_000] {
            for (name, text) in costly_scripts(size) {
                let engine = Engine::builder().max_compile_memory(limit).build();
                let (result, peak) = peak_of(|| engine.compile(name, text).map(drop).map_err(|error| error.limit()));
                assert!(peak < limit, "{name} of size {size} took {peak} bytes, and gave {result:?}");
                assert!(size < 16_000 || limit > 1 << 20 || result == Err(Some(Limit::Memory)), "{name}: {result:?}");
            }
        }
    }
}

#[test]
fn every_way_to_compile_has_the_limits_and_leaves_the_engine_usable() -> Result<()> {
    for (builder, limit, words) in [
        (Engine::builder().max_compile_memory(1 << 20), Limit::Memory, "takes more than 1048576 bytes"),
        (Engine::builder().compile_timeout(Duration::from_millis(50)), Limit::Timeout, "takes longer than 50ms"),
    ] {
        let large = || format!("[{}]", "1,".repeat(4_000_000));
        let mut engine = builder.resolver(move |_| Ok(large())).build().fork();
        // On a busy machine even a short script may pass the timeout.
        let module = std::iter::repeat_with(|| engine.load("m.grad", "let n = 1")).flatten().next().unwrap();
        for result in [
            engine.compile("big.grad", large()).map(drop),
            engine.check("big.grad", large()),
            engine.load("m.grad", "import \"big.grad\" as big").map(drop),
            engine.import("big.grad").map(drop),
            engine.eval(large()),
            module.eval(&mut engine, large()),
        ] {
            assert_eq!(fails(result, ErrorKind::Limit, words).limit(), Some(limit));
        }
        assert_eq!(module.get::<i64>(&mut engine, "n")?, 1);
    }
    Ok(())
}

#[test]
fn a_slow_resolver_is_not_asked_again_once_the_time_is_up() {
    for imports in [1, 10] {
        import_slowly(imports);
    }
}

fn import_slowly(imports: usize) {
    let mut calls = 0;
    let builder = Engine::builder().compile_timeout(Duration::from_millis(10)).resolver(move |_| {
        calls += 1;
        std::thread::sleep(Duration::from_millis(20));
        if calls == 1 { Ok("1".into()) } else { std::process::abort() }
    });
    let result = builder.build().compile("m.grad", each(imports, |n| format!("import \"{n}.grad\" as m{n}\n")));
    fails(result, ErrorKind::Limit, "longer than 10ms");
}

/// So every stage is cut short in many places.
#[test]
fn a_script_is_refused_or_whole_under_any_limit() {
    let programs = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    let mut tried = 0;
    for path in
        programs.map(|entry| entry.unwrap().path()).filter(|path| path.extension().unwrap_or_default() == "grad")
    {
        let text = std::fs::read_to_string(&path).unwrap();
        if Engine::new().check("m.grad", &text).is_err() {
            continue;
        }
        let mut limit = 100;
        while let Err(error) = Engine::builder().max_compile_memory(limit).build().check("m.grad", &text) {
            assert_eq!(error.limit(), Some(Limit::Memory), "{path:?} under {limit}: {error}");
            limit += 97 + limit / 25;
        }
        assert!(limit < (2 << 20).max(300 * text.len()), "{path:?} needs {limit}");
        tried += 1;
    }
    assert!(tried > 2);
}
