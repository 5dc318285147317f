//! What follows from all the modules of an engine having one heap.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gradvm::{Context, Engine, ErrorKind, Function, Handle, HostType, Limit, Result, Value};

use crate::{engines, fails, tiers};

#[test]
fn any_value_passes_between_modules_and_keeps_its_identity() -> Result<()> {
    for mut engine in engines() {
        let text = "type T = | A(Int)\nlet xs = [1]\nlet r = ref(1)\nlet v = A(4)\nlet loop : Array[Dyn] = []\npush(loop, loop)";
        let home = engine.load("home.grad", text)?;
        let other =
            engine.load("other.grad", "let touch(xs, r, v, loop) = do push(xs, 2); set(r, 5); push(loop, 0); v end")?;
        let touch = other.function::<(Value, Value, Value, Value), Value>(&mut engine, "touch")?;
        let [xs, r, v, cycle] = ["xs", "r", "v", "loop"].map(|name| home.get::<Value>(&mut engine, name).unwrap());
        let back = touch.call(&mut engine, (xs, r, v, cycle))?;
        let open = home.eval::<Function<(Value,), i64>>(&mut engine, "fun (t : T) => match t with | A(n) => n end")?;
        assert_eq!(open.call(&mut engine, (back,))?, 4);
        assert_eq!(home.eval::<(Vec<i64>, i64, i64)>(&mut engine, "(xs, get(r), length(loop))")?, (vec![1, 2], 5, 2));
    }
    Ok(())
}

#[test]
fn raised_values_and_blame_cross_modules_and_the_host() -> Result<()> {
    for mut engine in engines() {
        engine.register("relay", |cx: &mut Context, f: Function<(), i64>| {
            let result = f.call(cx, ());
            // Another error comes in between.
            cx.eval::<()>("raise([0])").unwrap_err();
            result
        })?;
        let catcher = "let direct(f) = try f() catch e => (e.kind, e.label, e.value) end
                       let relayed(f) = direct(fun () => relay(f))";
        let catcher = engine.load("catcher.grad", catcher)?;
        for (text, caught) in [
            ("fun () => raise({ code = [7] })", r#"("raised", "", { code = [7] })"#),
            ("fun () => <Int <= Dyn>^far \"x\"", r#"("blame", "far", ())"#),
        ] {
            for name in ["direct", "relayed"] {
                let (thrower, catch) =
                    (engine.eval::<Value>(text)?, catcher.function::<(Value,), Value>(&mut engine, name)?);
                assert_eq!(catch.call(&mut engine, (thrower,))?.show(&mut engine)?, caught);
            }
        }
    }
    Ok(())
}

#[test]
fn a_function_that_goes_back_and_forth_gains_no_layers() -> Result<()> {
    type Step = Function<(i64,), i64>;
    for builder in tiers() {
        let mut engine = builder.max_depth(4).build();
        let typed = engine.eval::<Function<(Step,), Step>>("fun (f : (Int) -> Int) => f")?;
        let untyped = engine.eval::<Function<(Step,), Step>>("fun (f) => f")?;
        let mut step = engine.eval::<Step>("fun (n) => n + 1")?;
        let mut sizes = Vec::new();
        for _ in 0..2 {
            for _ in 0..2000 {
                step = typed.call(&mut engine, (step,)).and_then(|step| untyped.call(&mut engine, (step,)))?;
            }
            assert_eq!(step.call(&mut engine, (1,))?, 2);
            engine.collect();
            sizes.push(engine.memory());
        }
        // The nursery may still be growing.
        assert!(sizes[1] <= 2 * sizes[0], "{sizes:?}");
    }
    Ok(())
}

struct Token(#[expect(dead_code, reason = "only its count is read")] Arc<()>, usize);

impl HostType for Token {
    const NAME: &'static str = "Token";

    fn owned_bytes(&self) -> usize {
        self.1
    }
}

#[test]
fn modules_that_hold_each_other_are_collected() -> Result<()> {
    for mut engine in engines() {
        let alive = Arc::new(());
        let tokens = Arc::downgrade(&alive);
        engine.register("token", move || Token(tokens.upgrade().unwrap(), 0))?;
        let text = "let held = token()\nvar other : Dyn = ()\nlet meet(f) = other := f\nlet both() = (held, other)";
        let [a, b] = ["a.grad", "b.grad"].map(|name| engine.load(name, text).unwrap());
        for (from, to) in [(&a, &b), (&b, &a)] {
            let both = from.get::<Value>(&mut engine, "both")?;
            to.function::<(Value,), ()>(&mut engine, "meet")?.call(&mut engine, (both,))?;
        }
        drop(a);
        engine.collect();
        assert_eq!(Arc::strong_count(&alive), 3);
        drop(b);
        engine.eval::<()>("()")?;
        assert_eq!(Arc::strong_count(&alive), 1);
    }
    Ok(())
}

#[test]
fn two_handles_to_one_object_are_equal_and_count_once() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.max_memory(8 << 20).build();
        engine.register_type::<Token>()?;
        let all_equal =
            engine.eval::<Function<(Vec<Handle<Token>>,), bool>>("fun (xs) => all(xs, fun (x) => x = xs[0])")?;
        let [large, other] = [1 << 20, 0].map(|bytes| Handle::new(Token(Arc::default(), bytes)));
        assert!(all_equal.call(&mut engine, (vec![large.clone(); 100],))?);
        assert!(!all_equal.call(&mut engine, (vec![large, other],))?);
        assert!((1 << 20..2 << 20).contains(&engine.memory()));
    }
    Ok(())
}

#[test]
fn recursion_through_many_modules_meets_its_timeout() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.timeout(Duration::from_millis(100)).build();
        let text =
            "var next : Dyn = ()\nlet link(f) = next := f\nlet go(n) = if n = 0 then 0 else next(n - 1) + next(n - 1)";
        let modules: Vec<_> = (0..20).map(|_| engine.load("m.grad", text)).collect::<Result<_>>()?;
        for (module, next) in modules.iter().zip(modules.iter().cycle().skip(1)) {
            let go = next.get::<Value>(&mut engine, "go")?;
            module.function::<(Value,), ()>(&mut engine, "link")?.call(&mut engine, (go,))?;
        }
        let go = modules[0].function::<(i64,), i64>(&mut engine, "go")?;
        assert_eq!(go.call(&mut engine, (500,)).unwrap_err().limit(), Some(Limit::Timeout));
        assert_eq!(go.call(&mut engine, (0,))?, 0);
    }
    Ok(())
}

#[test]
fn a_timeout_or_an_interrupt_is_noticed_when_a_host_function_returns() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.build();
        let (interrupt, start) = (engine.interrupt_handle(), Instant::now());
        engine.register("stop", move || interrupt.interrupt())?;
        engine.register("nap", || std::thread::sleep(Duration::from_millis(30)))?;
        assert_eq!(engine.eval::<()>("stop(); exit(3)").unwrap_err().limit(), Some(Limit::Interrupted));
        engine.set_timeout(Some(Duration::from_millis(20)));
        assert_eq!(
            engine.eval::<()>("nap(); exit(3)").unwrap_err().limit(),
            Some(Limit::Timeout),
            "{:?}",
            start.elapsed()
        );
        engine.lend(&mut (), |cx| cx.spend(1))?;
    }
    Ok(())
}

#[test]
fn the_garbage_of_idle_modules_is_no_burden() -> Result<()> {
    let mut engine = Engine::builder().max_memory(16 << 20).build();
    let load = |n| engine.load("m.grad", format!("let size = length(range(0, 10000)) + {n}"));
    let modules: Vec<_> = (0..1000).map(load).collect::<Result<_>>()?;
    assert_eq!(modules[999].get::<i64>(&mut engine, "size")?, 10_999);
    Ok(())
}

#[test]
fn code_counts_towards_the_limit_until_it_is_freed() -> Result<()> {
    let mut engine = Engine::builder().max_memory(1 << 20).build();
    let mut modules = Vec::new();
    let error = loop {
        match engine.load("m.grad", format!("let f(x) = x.field{} + 1", modules.len())) {
            Ok(module) => modules.push(module),
            Err(error) => break error,
        }
    };
    assert!(error.limit() == Some(Limit::Memory) && (100..2000).contains(&modules.len()), "{}", modules.len());
    modules.clear();
    assert!(engine.memory() < 200_000, "{}", engine.memory());
    assert_eq!(engine.eval::<i64>("1 + 1")?, 2);
    Ok(())
}

#[test]
fn record_shapes_that_nothing_reaches_are_freed() -> Result<()> {
    for builder in tiers() {
        let text = r#"let kept = parse_json_records("\{\"kept\": 1\}")
                      for i in 0..30000 do parse_json_records("\{\"user{i}\": 1\}") end
                      kept.kept"#;
        assert_eq!(builder.max_memory(1 << 20).build().eval::<i64>(text)?, 1);
    }
    Ok(())
}

#[test]
fn an_error_outlives_the_code_that_raised_it() -> Result<()> {
    let mut engine = Engine::new();
    let error = engine.eval::<i64>("let f(x : { a : Int }) = x.a\nf(<Dyn <= { b : Int }> { b = 1 })").unwrap_err();
    let message = error.message().to_owned();
    engine.collect();
    let _other = engine.load("other.grad", "let g(x) : { c : String } = x")?;
    engine.register("again", move || Err::<(), _>(error.clone()))?;
    assert_eq!(engine.eval::<String>("try again(); \"\" catch e => e.message end")?, message);
    Ok(())
}

#[test]
fn a_module_has_its_own_names_for_types_and_its_own_random_numbers() -> Result<()> {
    let mut engine = Engine::new();
    let [a, b] = ["type Point = { x : Int }\n", ""]
        .map(|alias| engine.load("m.grad", format!("{alias}random_seed(1)\nlet f(p) : {{ x : Int }} = p")).unwrap());
    fails(a.eval::<()>(&mut engine, "f(1)"), ErrorKind::Blame, "Point");
    fails(b.eval::<()>(&mut engine, "f(1)"), ErrorKind::Blame, "{ x : Int }");
    for _ in 0..3 {
        assert_eq!(a.eval::<f64>(&mut engine, "random()")?, b.eval::<f64>(&mut engine, "random()")?);
    }
    Ok(())
}

#[test]
fn a_host_function_that_fails_does_not_hide_a_timeout() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.timeout(Duration::from_millis(20)).build();
        engine.register("slow", || {
            std::thread::sleep(Duration::from_millis(30));
            Err::<(), _>("no")
        })?;
        assert_eq!(engine.eval::<()>("try slow() catch _ => () end").unwrap_err().limit(), Some(Limit::Timeout));
    }
    Ok(())
}

#[test]
fn the_last_handle_to_a_module_takes_its_host_values_with_it() -> Result<()> {
    struct Lock(#[expect(dead_code)] Arc<()>);
    impl HostType for Lock {
        const NAME: &'static str = "Lock";
    }
    for (heap_size, module_goes_first) in [(1, false), (1, true), (500_000, false), (500_000, true)] {
        let (mut engine, locks) = (Engine::new(), Arc::new(()));
        let weak = Arc::downgrade(&locks);
        engine.register("lock", move || Lock(weak.upgrade().unwrap()))?;
        let other = engine.load("other.grad", format!("let big = array({heap_size}, 0)\nlet idle() = ()"))?;
        let idle = other.function::<(), ()>(&mut engine, "idle")?;
        let module = engine.load("m.grad", "let held = lock()\nlet f() : Dyn = held")?;
        let f = module.function::<(), Value>(&mut engine, "f")?;
        drop(module);
        if module_goes_first {
            let start = Instant::now();
            idle.call(&mut engine, ())?;
            assert_eq!(Arc::strong_count(&locks), 2);
            // The engine rests after collecting a large heap.
            std::thread::sleep(start.elapsed() * 10);
        }
        drop(f);
        idle.call(&mut engine, ())?;
        assert_eq!(Arc::strong_count(&locks), 1, "{heap_size} {module_goes_first}");
    }
    Ok(())
}

#[test]
fn calls_that_keep_failing_do_not_outgrow_the_memory_limit() -> Result<()> {
    const LIMIT: usize = 256 << 10;
    let steps = ["l := (array(100, 0), l)", "push(xs, s)", "m[length(m)] := s", "l := fun () => (s, old)"];
    for (builder, step) in steps.into_iter().flat_map(|step| tiers().map(move |builder| (builder, step))) {
        let mut engine = builder.max_memory(LIMIT).build();
        let text = format!(
            "var l : Dyn = ()\nvar xs : Array[String] = []\nvar m : Map[Int, String] = [:]
            let one(s : String) : Unit = do let old = l; {step} end
            let all(s : String) : Unit = while True do one(s + \"!\") end"
        );
        let module = engine.load("hog.grad", text)?;
        let [one, all] = ["one", "all"].map(|name| module.function::<(String,), ()>(&mut engine, name).unwrap());
        for _ in 0..40 {
            assert_eq!(all.call(&mut engine, ("x".repeat(500),)).unwrap_err().limit(), Some(Limit::Memory));
            (0..10).for_each(|_| _ = one.call(&mut engine, ("x".repeat(500),)));
        }
        assert!(engine.memory() < LIMIT * 9 / 4, "{step}: {}", engine.memory());
    }
    Ok(())
}

#[test]
fn a_snippet_can_free_memory_in_an_engine_that_is_beyond_its_limit() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.max_memory(1 << 20).build();
        let text = "var l : Dyn = ()\nlet fill() = while True do l := (array(100, 0), l) end\nlet free() = l := ()";
        let module = engine.load("hog.grad", text)?;
        assert_eq!(module.eval::<()>(&mut engine, "fill()").unwrap_err().limit(), Some(Limit::Memory));
        assert_eq!(engine.load("more.grad", "let n = 1").unwrap_err().limit(), Some(Limit::Memory));
        module.eval::<()>(&mut engine, "free()")?;
        assert_eq!(engine.eval::<i64>("length(range(0, 1000))")?, 1000);
    }
    Ok(())
}

#[test]
fn a_message_tells_apart_the_types_of_two_loads_of_a_file() -> Result<()> {
    let mut engine = Engine::new();
    let [old, new] =
        [(); 2].map(|()| engine.load("a.grad", "type S = | S(Int)\nlet s = S(1)\nlet f(s : S) = 1").unwrap());
    let (s, f) = (old.get::<Value>(&mut engine, "s")?, new.function::<(Value,), i64>(&mut engine, "f")?);
    let error = fails(f.call(&mut engine, (s,)), ErrorKind::Blame, "S (from another load of a.grad:1:6)");
    assert!(error.message().contains("S (from a.grad:1:6)"), "{error}");
    Ok(())
}

#[test]
fn a_script_that_did_not_stay_leaves_no_garbage_in_the_way_of_the_next_call() -> Result<()> {
    let large = || String::from_iter((0..4000).map(|i| format!("let f{i}(x) = {{ a{i} = x.b{i} + 1 }}\n")));
    let mut engine = Engine::builder().max_memory(256 << 10).build();
    let module =
        engine.load("m.grad", r#"let f(n : Int) : Int = parse_json_records("\{\"k{n}\": 1, \"a\": 2\}").a"#)?;
    let f = module.function::<(i64,), i64>(&mut engine, "f")?;
    let program = engine.compile("large.grad", large())?;
    assert_eq!(f.call(&mut engine, (0,))?, 2);
    engine.check("large.grad", large())?;
    assert_eq!(f.call(&mut engine, (1,))?, 2);
    fails(engine.load("large.grad", large() + "typo"), ErrorKind::Rejected, "typo");
    assert_eq!(f.call(&mut engine, (2,))?, 2);
    fails(engine.load("large.grad", large()), ErrorKind::Limit, "memory");
    assert_eq!(f.call(&mut engine, (3,))?, 2);
    fails(engine.instantiate(&program), ErrorKind::Limit, "memory");
    assert_eq!(f.call(&mut engine, (4,))?, 2);
    Ok(())
}

#[test]
fn a_dropped_module_gives_its_room_to_the_stack() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.max_memory(16 << 20).build();
        let module = engine.load("m.grad", "let rec depth(n : Int) : Int = if n = 0 then 0 else 1 + depth(n - 1)")?;
        let depth = module.function::<(i64,), i64>(&mut engine, "depth")?;
        engine.load("large.grad", "let keep = array(1_900_000, 0)")?;
        assert_eq!(depth.call(&mut engine, (100_000,))?, 100_000);
    }
    Ok(())
}

#[test]
fn errors_that_are_caught_or_logged_keep_no_script() -> Result<()> {
    let mut engine = Engine::builder().max_memory(1 << 20).build();
    let script = |code| format!("# {}\n{code}", "x".repeat(200 << 10));
    let failures = ["[1][1]", "<Int <= Dyn> \"x\""].repeat(10);
    let log = Vec::from_iter(failures.into_iter().map(|code| engine.load("m.grad", script(code)).unwrap_err()));
    assert!(log.iter().all(|error| error.limit().is_none()), "{:?}", log.last());
    engine.load("m.grad", script("try 1 / length([]) catch _ => 0 end"))?;
    assert!(engine.memory() < 200 << 10, "{}", engine.memory());
    Ok(())
}

#[test]
fn an_error_of_an_earlier_call_can_be_raised_again() -> Result<()> {
    for (text, caught) in [
        ("raise([7])", r#"("raised", "", [7])"#),
        ("<Int <= Dyn>^far \"x\"", r#"("blame", "far", ())"#),
        ("[1][1]", r#"("error", "", ())"#),
    ] {
        let mut engine = Engine::new();
        let error = engine.eval::<()>(text).unwrap_err();
        engine.collect();
        engine.register("again", move || Err::<Value, _>(error.clone()))?;
        let outcome = engine.eval::<Value>("try again() catch e => (e.kind, e.label, e.value) end")?;
        assert_eq!(outcome.show(&mut engine)?, caught);
    }
    Ok(())
}
