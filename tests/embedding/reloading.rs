//! Replacing a module's script while it is in use.

use std::sync::{Arc, Mutex};
use std::task::Waker;

use gradvm::{Context, Engine, ErrorKind, Function, Limit, Module, Value};

use crate::{engines, fails, tiers};

fn counter(step: i64) -> String {
    format!("var total = 0; let add() : Int = do total += {step}; total end")
}

fn int(engine: &mut Engine, module: &Module, text: &str) -> i64 {
    module.eval(engine, text).unwrap()
}

fn text(engine: &mut Engine, module: &Module, text: &str) -> String {
    module.eval(engine, text).unwrap()
}

/// Gives scripts `reload(text)`, for the module that is put in the slot.
fn with_reload(engine: &mut Engine) -> Arc<Mutex<Option<Module>>> {
    let slot = Arc::new(Mutex::new(None::<Module>));
    let held = slot.clone();
    let reload = move |cx: &mut Context, text: String| {
        let module = held.lock().unwrap().clone().unwrap();
        module.reload(cx, text)
    };
    engine.register("reload", reload).unwrap();
    slot
}

#[test]
fn handles_and_clones_call_the_new_code_with_the_old_variables() {
    for mut engine in engines() {
        let module = engine.load("count.grad", counter(1)).unwrap();
        let add = module.function::<(), i64>(&mut engine, "add").unwrap();
        let (twin, copy) = (module.clone(), add.clone());
        assert_eq!(add.call(&mut engine, ()).unwrap(), 1);
        module.reload(&mut engine, counter(10)).unwrap();
        assert_eq!((add.call(&mut engine, ()).unwrap(), copy.call(&mut engine, ()).unwrap()), (11, 21));
        twin.reload(&mut engine, counter(100)).unwrap();
        engine.collect();
        assert_eq!((int(&mut engine, &module, "add()"), add.call(&mut engine, ()).unwrap()), (121, 221));
        fails(module.reload(&mut engine.fork(), counter(1)), ErrorKind::Usage, "another engine");
    }
}

#[test]
fn only_a_var_of_the_same_name_and_type_carries_over() {
    for mut engine in engines() {
        let old = "var a = 1; var b = 1; let c = 1; var d = 1; var _e = 1.5; var f : Dyn = 1; var gone = 1; let g = 1";
        let module = engine.load("m.grad", old).unwrap();
        let new = "var a = 2; var b = \"two\"; var c = 2; let d = 2; var _e = 2.5; var f : Dyn = \"x\"; let g = 2
                   a += 1; let seen = a";
        module.reload(&mut engine, new).unwrap();
        let all = text(&mut engine, &module, "string((a, b, c, d, _e, f, g, seen))");
        assert_eq!(all, r#"(1, "two", 2, 2, 1.5, 1, 2, 3)"#);
        assert!(!module.has(&mut engine, "gone").unwrap());
    }
}

const SHAPES: &str = "
    type Point = struct { x : Int }
    type Tree[T] = Leaf | Node(Tree[T], T)
    var point = Point { x = 1 }
    var trees : Array[Tree[Point]] = []
    var anything : Dyn = ()
    let by_name(it) = it.size()
    let depth(tree : Tree[Point]) : Int = match tree with | Leaf => 0 | Node(_, p) => p.x end
";

#[test]
fn values_of_unchanged_types_carry_over_and_have_the_new_methods() {
    for mut engine in engines() {
        let old = "let Point.size(self) = self.x; let Point.old(self) = 0; let Point.to_string(self) = \"old\"";
        let module = engine.load("m.grad", [SHAPES, old].concat()).unwrap();
        module.eval::<()>(&mut engine, "point.x := 7; push(trees, Node(Leaf, point)); anything := [point]").unwrap();
        assert_eq!(text(&mut engine, &module, "string((by_name(point), anything))"), "(7, [old])");

        let new = "let Point.size(self, by = 2) = self.x * by";
        module.reload(&mut engine, ["\n\n", SHAPES, new].concat()).unwrap();
        engine.collect();
        let all = "string((depth(trees[0]), point.size(), by_name(anything[0]), anything[0].size(3), anything))";
        assert_eq!(text(&mut engine, &module, all), "(7, 14, 14, 21, [Point { x = 7 }])");
        assert!(module.eval::<()>(&mut engine, "anything[0].old()").is_err());
    }
}

#[test]
fn a_type_changes_with_any_declaration_that_it_mentions() {
    let script = |inner: &str, start: i64| {
        format!(
            "{inner}
             type Outer = struct {{ inner : Array[Inner], n : Int }}
             type Apart = struct {{ next : Apart?, n : Int }}
             var outer = Outer {{ inner = [], n = {start} }}
             var apart = Apart {{ next = (), n = {start} }}"
        )
    };
    let first = "type Inner = struct { a : Int = 1 }";
    let changes = [
        "type Inner = struct { a : Float = 1.0 }",
        "type Inner = struct { b : Int = 1 }",
        "type Inner = struct { a : Int = 2 }",
        "type Inner = struct { a : Int = 1, b : Int }",
        "type Inner = Inner(Int)",
        "type Inner = { a : Int }",
    ];
    for (mut engine, inner) in changes.into_iter().map(|inner| (Engine::new(), inner)) {
        let module = engine.load("m.grad", script(first, 1)).unwrap();
        module.reload(&mut engine, script(first, 2)).unwrap();
        assert_eq!(text(&mut engine, &module, "string((outer.n, apart.n))"), "(1, 1)");
        module.reload(&mut engine, script(inner, 3)).unwrap();
        assert_eq!(text(&mut engine, &module, "string((outer.n, apart.n))"), "(3, 1)", "{inner}");
    }
}

#[test]
fn the_types_of_imports_and_of_the_library_are_unchanged_too() {
    for builder in tiers() {
        let library = "type Item = struct { n : Int }; var made = 0; let make() = do made += 1; Item { n = made } end";
        let mut engine = builder.resolver(move |_: &str| Ok(library.to_owned())).build();
        let script = "import \"lib.grad\" as lib; var items : Array[lib.Item] = []
                      type Log = struct { readers : Array[LineReader], n : Int }; var log = Log { readers = [], n = 1 }";
        let module = engine.load("m.grad", script).unwrap();
        module.eval::<()>(&mut engine, "push(items, lib.make()); log.n := 2").unwrap();
        module.reload(&mut engine, script).unwrap();
        let all = "string((items[0].n, lib.made, log.n))";
        assert_eq!(text(&mut engine, &module, all), "(1, 0, 2)");
    }
}

#[test]
fn a_failure_changes_nothing() {
    let start = "type P = struct { n : Int }; var p : Dyn = P { n = 1 }; var total = 5\n";
    let old = "let P.size(self, by = 1) = self.n * by; let f() = string((p.size(), p.size(2), p, total))";
    let new = "let P.size(self) = 99; let P.to_string(self) = \"new\"; let f() = \"new\"; total := 99; print([p])\n";
    for mut engine in engines() {
        let module = engine.load("m.grad", [start, old].concat()).unwrap();
        let f = module.function::<(), String>(&mut engine, "f").unwrap();
        let endings = [
            ("1 + \"a\"", ErrorKind::Rejected),
            ("raise(1)", ErrorKind::Runtime),
            ("exit(3)", ErrorKind::Exit(3)),
            ("while True do () end", ErrorKind::Limit),
        ];
        for (ending, kind) in endings {
            engine.set_fuel(Some(5000));
            assert_eq!(module.reload(&mut engine, [start, new, ending].concat()).unwrap_err().kind(), kind);
            engine.set_fuel(None);
            engine.collect();
            assert_eq!(f.call(&mut engine, ()).unwrap(), "(1, 2, P { n = 1 }, 5)");
            assert_eq!(text(&mut engine, &module, "f()"), "(1, 2, P { n = 1 }, 5)");
        }
        engine.set_max_memory(Some(4 << 20));
        let error = module.reload(&mut engine, [start, new, "let big = array(9_000_000, 0)"].concat()).unwrap_err();
        assert_eq!(error.limit(), Some(Limit::Memory));
        assert_eq!(f.call(&mut engine, ()).unwrap(), "(1, 2, P { n = 1 }, 5)");
    }
}

#[test]
fn a_handle_that_no_longer_fits_fails_until_it_fits_again() {
    for mut engine in engines() {
        let module = engine.load("m.grad", "let f(n : Int) : Int = n").unwrap();
        let f = module.function::<(i64,), i64>(&mut engine, "f").unwrap();
        let misfits = [
            ("let g = 1", "`f` cannot be called since `m.grad` was reloaded: the module has no definition `f`"),
            ("let f(s : String) : Int = 0", "has the type String -> Int, but the host wants Int -> Int"),
            ("let f : Dyn = 1", "was reloaded: expected"),
        ];
        for (script, words) in misfits {
            module.reload(&mut engine, script).unwrap();
            engine.collect();
            fails(f.call(&mut engine, (1,)), ErrorKind::Usage, words);
        }
        module.reload(&mut engine, "\n\nlet f(n, by = 2) = if n > 0 then n * by else \"none\"").unwrap();
        assert_eq!(f.call(&mut engine, (4,)).unwrap(), 8);
        let error = f.call(&mut engine, (0,)).unwrap_err();
        assert_eq!((error.label(), error.span().unwrap().line), (Some("host:f"), 3));
    }
}

#[test]
fn old_closures_and_frames_share_the_variables() {
    for mut engine in engines() {
        let slot = with_reload(&mut engine);
        let old = format!("{}; let run(new : String) = do add(); reload(new); add() end", counter(1));
        let module = engine.load("m.grad", &old).unwrap();
        *slot.lock().unwrap() = Some(module.clone());
        let closure = module.eval::<Function<(), i64>>(&mut engine, "add").unwrap();
        let run = module.function::<(&str,), Option<i64>>(&mut engine, "run").unwrap();
        assert_eq!(run.call(&mut engine, (&counter(10),)).unwrap(), Some(2));
        assert_eq!(int(&mut engine, &module, "add()"), 12);

        module.eval::<()>(&mut engine, format!("reload({:?}); let late = add()", counter(100))).unwrap();
        engine.collect();
        assert!(!module.has(&mut engine, "late").unwrap());
        assert_eq!((closure.call(&mut engine, ()).unwrap(), int(&mut engine, &module, "add()")), (23, 123));
        fails(module.reload(&mut engine, "reload(\"1\")"), ErrorKind::Usage, "while its new top level runs");
    }
}

#[test]
fn the_old_module_works_while_the_new_top_level_runs() {
    for mut engine in engines() {
        let module = engine.load("m.grad", counter(1)).unwrap();
        let add = module.function::<(), i64>(&mut engine, "add").unwrap();
        engine.register("add_old", move |cx: &mut Context| add.call(cx, ())).unwrap();
        module.reload(&mut engine, counter(10) + "; add_old(); let seen = (add(), add_old())").unwrap();
        assert_eq!(text(&mut engine, &module, "string((seen, total))"), "((10, 2), 2)");
    }
}

#[test]
fn a_waiting_task_goes_on_in_old_code_with_the_same_variables() {
    for mut engine in engines() {
        let script = |step| format!("{}; let work() : Unit = for _ in 0..1000 do add() end", counter(step));
        let module = engine.load("m.grad", script(1)).unwrap();
        let mut task = module.function::<(), ()>(&mut engine, "work").unwrap().start(&mut engine, ()).unwrap();
        task.set_pause_after(Some(300));
        let (mut context, mut reloads) = (std::task::Context::from_waker(Waker::noop()), 0);
        while task.poll(&mut engine, &mut context).map(Result::unwrap).is_pending() {
            module.reload(&mut engine, script(10_000)).unwrap();
            engine.collect();
            int(&mut engine, &module, "add()");
            reloads += 1;
        }
        assert!(reloads > 2);
        assert_eq!(int(&mut engine, &module, "total"), 1000 + reloads * 10_000);
    }
}

#[test]
fn generators_of_both_versions_share_the_variables() {
    for mut engine in engines() {
        let script = |name: &str, step: i64| {
            format!(
                "var total = 0; var old : Dyn = ()
                 let ticks() = generator(fun (give) => while True do total += {step}; give(total) end)
                 let {name} = ticks(); for _ in 0..50 do next({name}) end"
            )
        };
        let module = engine.load("m.grad", script("first", 1)).unwrap();
        module.eval::<()>(&mut engine, "old := first").unwrap();
        module.reload(&mut engine, script("second", 100)).unwrap();
        engine.collect();
        assert_eq!(text(&mut engine, &module, "string((next(second), next(old), total))"), "(150, 151, 151)");
    }
}

#[cfg(feature = "derive")]
#[test]
fn the_hosts_types_are_unchanged_when_its_api_has_grown() {
    #[derive(gradvm::ScriptType, Debug, PartialEq)]
    enum Mood {
        Calm,
        Angry(i64),
    }
    let mut engine = Engine::new();
    engine.declare::<Mood>().unwrap();
    let script = "type Guard = struct { mood : Mood }; var guard = Guard { mood = Calm }; let mood() = guard.mood";
    let module = engine.load("m.grad", script).unwrap();
    let mood = module.function::<(), Mood>(&mut engine, "mood").unwrap();
    module.eval::<()>(&mut engine, "guard.mood := Angry(3)").unwrap();
    engine.register("later", || 1).unwrap();
    module.reload(&mut engine, format!("{script}; later()")).unwrap();
    assert_eq!(mood.call(&mut engine, ()).unwrap(), Mood::Angry(3));

    let is_calm = engine.expression::<(Mood,), bool>(&["mood"], "mood = Calm").unwrap();
    assert!(is_calm.call(&mut engine, (Mood::Calm,)).unwrap());
    engine.share("m.grad", &module).unwrap();
    let program = engine.compile("n.grad", "import \"m.grad\" as m; let it : Mood = m.mood()\nlater\nit").unwrap();
    assert_eq!(program.warnings().len(), 1);
}

#[test]
fn hot_code_sees_the_new_methods_and_the_old_variables() {
    let script = |method: &str| {
        format!(
            "type P = struct {{ n : Int }}; var p : Dyn = P {{ n = 1 }}; var total = 0; {method}
             let step(it) = total += try it.size() catch _ => 1000 end
             let run(new : String) = for i in 0..20_000 do
               if i = 10_000 && new != \"\" then reload(new)
               if i = 10_000 then collect()
               step(p)
             end
             for _ in 0..5000 do step(p) end"
        )
    };
    let eager = cfg!(feature = "jit").then(|| Engine::builder().jit(gradvm::Jit::Foreground));
    for mut engine in tiers().chain(eager).map(|builder| builder.build()) {
        let slot = with_reload(&mut engine);
        engine.register("collect", |cx: &mut Context| cx.eval::<()>("array(3_000_000, 0)")).unwrap();
        let module = engine.load("m.grad", script("let P.size(self, by = 1) = by")).unwrap();
        *slot.lock().unwrap() = Some(module.clone());
        let run = module.function::<(&str,), ()>(&mut engine, "run").unwrap();
        let mut added = |new: &str| {
            module.eval::<()>(&mut engine, "total := 0").unwrap();
            run.call(&mut engine, (new,)).unwrap();
            int(&mut engine, &module, "total")
        };
        assert_eq!(added(&script("let P.size(self, by = 2) = by")), 30_000);
        assert_eq!(added(""), 40_000);
        assert_eq!(added(&script("let P.size(self) = 3")), 50_000);
        assert_eq!(added(&script("")), 30_000 + 10_000_000);
        assert_eq!(added(&script("let P.size(self) = 4")), 10_000_000 + 40_000);
    }
}

#[test]
fn importers_keep_their_version_and_share_its_variables() {
    for mut engine in engines() {
        let shared = engine.load("count.grad", counter(1)).unwrap();
        engine.share("count.grad", &shared).unwrap();
        let importer = "import \"count.grad\" as count; let add() = count.add()";
        let early = engine.load("a.grad", importer).unwrap();
        shared.reload(&mut engine, counter(10)).unwrap();
        let late = engine.load("b.grad", importer).unwrap();
        assert_eq!((int(&mut engine, &early, "add()"), int(&mut engine, &late, "add()")), (1, 11));
        early.reload(&mut engine, importer).unwrap();
        assert_eq!(int(&mut engine, &early, "add()"), 21);
    }
}

#[test]
fn instances_reload_one_by_one_from_text_or_from_a_program() {
    let script = |step| {
        format!(
            "type C = struct {{ n : Int }}; var c : Dyn = C {{ n = 0 }}; var bonus = 0
             let C.add(self) = do self.n += {step}; self.n + bonus end; let typed(it : C) = it.add()"
        )
    };
    for engine in engines() {
        let [first, second] = [("v1.grad", 1), ("v2.grad", 10)].map(|it| engine.compile(it.0, script(it.1)).unwrap());
        let mut engine = engine.fork();
        let [a, b] = [(); 2].map(|()| engine.instantiate(&first).unwrap());
        assert_eq!(int(&mut engine, &a, "bonus := 1000; c.add()"), 1001);
        a.reload_program(&mut engine, &second).unwrap();
        assert_eq!((int(&mut engine, &a, "c.add()"), int(&mut engine, &b, "c.add()")), (1011, 1));
        b.reload_program(&mut engine, &second).unwrap();
        a.reload(&mut engine, script(100)).unwrap();
        assert_eq!((int(&mut engine, &a, "typed(c)"), int(&mut engine, &b, "c.add()")), (1111, 11));
        a.reload_program(&mut engine, &first).unwrap();
        assert_eq!(int(&mut engine, &a, "typed(c)"), 1112);
    }
}

#[cfg(feature = "serde")]
#[test]
fn serde_data_takes_the_form_of_the_new_parameter() {
    #[derive(serde::Serialize)]
    struct Point {
        x: i64,
    }
    let mut engine = Engine::new();
    let module = engine.load("m.grad", "let f(p) = p.x").unwrap();
    let f = module.function::<(gradvm::Serde<Point>,), i64>(&mut engine, "f").unwrap();
    module.reload(&mut engine, "type Point = struct { x : Int }; let f(p : Point) = p.x + 1").unwrap();
    assert_eq!(f.call(&mut engine, (gradvm::Serde(Point { x: 1 }),)).unwrap(), 2);
}

#[test]
fn reloading_leaks_nothing() {
    let script = |n: usize| {
        format!(
            "type P = struct {{ n : Int }}; type Q = struct {{ field{n} : Int }}; var p = P {{ n = 0 }}; var q = Q {{ field{n} = 0 }}
             let P.method{n}(self) = q; let P.add(self, by = 1) = self.n += by
             let step() = do let it : Dyn = p; it.add(); p.n end
             if {n} % 10 = 5 then raise(\"no\")"
        )
    };
    for (builder, rounds) in tiers().zip([10_000, 500]) {
        let mut engine = builder.max_memory(4 << 20).build();
        let module = engine.load("m.grad", script(0)).unwrap();
        let step = module.function::<(), i64>(&mut engine, "step").unwrap();
        let _unused = module.get::<Value>(&mut engine, "step").unwrap();
        // The room for new objects grows with use, and counts too.
        engine.eval::<()>("for n in 0..100_000 do string(n) end").unwrap();
        let mut early = 0;
        for n in 1..=rounds {
            assert_eq!(module.reload(&mut engine, script(n)).is_err(), n % 10 == 5);
            assert_eq!(step.call(&mut engine, ()).unwrap(), n as i64);
            if n == rounds / 5 {
                engine.collect();
                early = engine.memory();
            }
        }
        engine.collect();
        assert!(engine.memory() <= early + 4096, "{early} bytes have become {}", engine.memory());
    }
}

#[test]
fn the_methods_of_one_instance_reach_no_other() {
    let plain = "type S = struct { n : Int }; var s = S { n = 1 }";
    let first = format!("{plain}; type Outer = struct {{ s : S }}; var outer = Outer {{ s = s }}");
    let second = format!(r#"{plain}; var secret = "secret"; let S.to_string(self) : String = secret"#);
    for engine in engines() {
        let program = engine.compile("a.grad", &*first).unwrap();
        for is_alone in [true, false] {
            let mut engine = engine.fork();
            let a = engine.instantiate(&program).unwrap();
            let earlier = (!is_alone).then(|| engine.instantiate(&program).unwrap());
            assert_eq!(int(&mut engine, &a, "s.n := 5; s.n"), 5);
            a.reload(&mut engine, &*second).unwrap();
            assert_eq!(text(&mut engine, &a, "string(s)"), "secret");
            assert_eq!(int(&mut engine, &a, "s.n"), if is_alone { 5 } else { 1 });
            let later = engine.instantiate(&program).unwrap();
            for other in earlier.iter().chain([&later]) {
                let shown = text(&mut engine, other, "outer.s := s; string((s, outer))");
                assert!(!shown.contains("secret"), "{shown}");
            }
            assert_eq!(int(&mut engine, &a, "s.n := 7; s.n"), 7);
            a.reload(&mut engine, &*second).unwrap();
            assert_eq!(int(&mut engine, &a, "s.n"), 7);
        }
    }
}

#[test]
fn a_snippet_gives_methods_only_to_types_that_are_not_shared() {
    let (mut engine, method) = (Engine::new(), r#"let S.to_string(self) : String = "secret""#);
    let program = engine.compile("a.grad", "type S = struct { n : Int }; let s = S { n = 1 }").unwrap();
    let a = engine.instantiate(&program).unwrap();
    a.eval::<()>(&mut engine, method).unwrap();
    let [b, c] = [(); 2].map(|()| engine.instantiate(&program).unwrap());
    fails(b.eval::<()>(&mut engine, method), ErrorKind::Usage, "instances of a program share `S`");
    assert_eq!([a, b, c].map(|it| text(&mut engine, &it, "string(s)") == "secret"), [true, false, false]);
}
