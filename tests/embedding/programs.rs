//! Compiling once, forking, instantiating and sharing.

use std::time::Duration;

use gradvm::{Context, Engine, ErrorKind, Function, HostType, Limit, Program, Result, Semantics, Value};

use crate::{engines, fails};

const COUNTER: &str = "var n = 0\nlet next() : Int = do n := n + step(); n end";

#[test]
fn each_instance_has_its_own_variables() -> Result<()> {
    for mut engine in engines() {
        engine.register("step", || 2)?;
        let program = engine.compile("counter.grad", COUNTER)?;
        let (a, b) = (engine.instantiate(&program)?, engine.instantiate(&program)?);
        assert_eq!(a.eval::<i64>(&mut engine, "next() + next() + step()")?, 8);
        assert_eq!(b.function::<(), i64>(&mut engine, "next")?.call(&mut engine, ())?, 2);
        assert!(b.has(&mut engine, "step")? && !b.has(&mut engine, "other")?);
    }
    Ok(())
}

#[test]
fn compiling_runs_nothing() -> Result<()> {
    let mut engine = Engine::new();
    let program = engine.compile("late.grad", "\n1 / 0")?;
    assert_eq!(program.name(), "late.grad");
    assert_eq!(fails(engine.instantiate(&program), ErrorKind::Runtime, "zero").span().unwrap().line, 2);
    fails(engine.compile("bad.grad", "1 + True"), ErrorKind::Rejected, "Bool");
    Ok(())
}

#[test]
fn threads_share_a_program_that_outlives_its_engine() -> Result<()> {
    fn is_shareable<T: Clone + Send + Sync>(_: &T) {}
    let mut engine = Engine::new();
    engine.register("step", || 3)?;
    let (program, forks) = (engine.compile("counter.grad", COUNTER)?, [engine.fork(), engine.fork()]);
    is_shareable(&program);
    drop(engine);
    let workers = forks.map(|mut fork| {
        let program = program.clone();
        std::thread::spawn(move || fork.instantiate(&program)?.eval::<i64>(&mut fork, "next() + next()"))
    });
    workers.into_iter().try_for_each(|worker| worker.join().unwrap().map(|sum| assert_eq!(sum, 9)))
}

/// Every script of the test suite that needs no input, as an instance and as a module that was loaded.
#[test]
fn an_instance_does_what_a_loaded_script_does() {
    let outcome = |text: &str, name: &str, semantics, instantiates: bool| {
        let output = tempfile::NamedTempFile::new().unwrap();
        let mut engine = Engine::builder()
            .semantics(semantics)
            .fuel(100_000)
            .max_memory(16 << 20)
            .output(output.reopen().unwrap())
            .build();
        // The numbers in the fork's tables then differ from those in the engine's.
        let mut fork = engine.fork();
        let _other = fork.load("other.grad", "type T = A({ q : T }) | B\nlet f(x) = (x.z, [x.y]) : (Int, Array[T])");
        let result = match instantiates {
            true => engine.compile(name, text).and_then(|program| fork.instantiate(&program)),
            false => engine.load(name, text),
        };
        // Where a limit strikes depends on what else the engine holds.
        result
            .as_ref()
            .err()
            .is_none_or(|error| error.limit().is_none())
            .then(|| (std::fs::read(&output).unwrap(), result.err().map(|it| it.to_string())))
    };
    let (mut folders, mut compared) = (vec![std::path::PathBuf::from("tests/scripts")], 0);
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            folders.extend(path.is_dir().then(|| path.clone()));
            let Ok(text) = std::fs::read_to_string(&path) else { continue };
            let semantics = if compared % 2 == 0 { Semantics::EagerD } else { Semantics::LazyUd };
            let [loaded, instance] = [false, true].map(|it| outcome(&text, path.to_str().unwrap(), semantics, it));
            if loaded.is_some() && instance.is_some() {
                assert_eq!(loaded, instance, "{path:?}");
                compared += 1;
            }
        }
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn a_fork_has_the_settings_and_limits_of_its_own() -> Result<()> {
    let builder = Engine::builder().fuel(1000).max_depth(20).timeout(Duration::from_secs(60));
    let mut engine = builder.resolver(|_| Ok("let x = 4".into())).build();
    engine.register("early", || 1)?;
    engine.eval::<()>("for i in 0..100 do () end")?;
    let (interrupt, mut fork) = (engine.interrupt_handle(), engine.fork());
    assert_eq!(fork.fuel(), Some(1000));
    let left = engine.fuel();

    interrupt.interrupt();
    assert_eq!(fork.eval::<i64>("import \"m.grad\" as m; m.x + early()")?, 5);
    interrupt.cancel();
    assert_eq!(fork.eval::<i64>("let rec f(n : Int) : Int = 1 + f(n); f(0)").unwrap_err().limit(), Some(Limit::Depth));
    assert_eq!(fork.eval::<()>("while True do () end").unwrap_err().limit(), Some(Limit::Fuel));
    assert_eq!(engine.fuel(), left);

    fork.register("late", || 2)?;
    engine.register("late", || "two")?;
    assert_eq!(engine.eval::<String>("late()")?, "two");
    assert!(fork.declarations().contains("late() : Int"));
    let value = engine.eval::<Value>("1")?;
    fails(value.show(&mut fork), ErrorKind::Usage, "another engine");
    Ok(())
}

#[test]
fn an_engine_must_have_what_a_program_was_compiled_for() -> Result<()> {
    let mut engine = Engine::new();
    engine.register("unused", || 0)?;
    engine.register("step", || 1)?;
    let program = engine.compile("counter.grad", COUNTER)?;

    let mut other = Engine::new();
    fails(other.instantiate(&program), ErrorKind::Usage, "lacks `declare step() : Int`");
    let mut unlike = other.fork();
    unlike.register("step", || 1.0)?;
    fails(unlike.instantiate(&program), ErrorKind::Usage, "lacks `declare step() : Int`");
    other.register("step", || 7)?;
    assert_eq!(other.instantiate(&program)?.eval::<i64>(&mut other, "next()")?, 7);

    let mut lazy = Engine::builder().semantics(Semantics::LazyUd).build();
    fails(lazy.instantiate(&program), ErrorKind::Usage, "compiled for eager-d, but this engine has lazy-ud");
    Ok(())
}

#[test]
fn host_types_and_contexts_work_with_programs() -> Result<()> {
    struct Meter(i64);
    impl HostType for Meter {
        const NAME: &'static str = "Meter";
    }
    for mut engine in engines() {
        engine.register("meter", Meter)?;
        engine.getter("reading", |meter: &Meter| meter.0)?;
        let program: Program = engine.compile("m.grad", "let read(m) = m.reading\nlet x = read(meter(5))")?;
        engine.register("nested", move |cx: &mut Context| cx.instantiate(&program)?.get::<i64>(cx, "x"))?;
        assert_eq!(engine.fork().eval::<i64>("nested() + nested()")?, 10);
    }
    Ok(())
}

const COMMON: &str = "type Shape = Dot | Square(Int)
var made = 0
let square(n : Int) : Shape = do made := made + 1; Square(n) end";

const USER: &str = "import \"../common.grad\" as common
type Tagged = | Tagged(common.Shape)
let side(s : common.Shape) : Int = match Tagged(s) with | Tagged(common.Square(n)) => n | _ => 0 end
let made() : Int = common.made
let own = common.square(3)";

#[test]
fn later_imports_get_a_shared_module() -> Result<()> {
    for mut engine in engines() {
        let common = engine.load("common.grad", COMMON)?;
        engine.share("./common.grad", &common)?;
        drop(common);
        let (a, b) = (engine.load("x/a.grad", USER)?, engine.load("y/b.grad", USER)?);
        engine.collect();
        assert_eq!(a.eval::<i64>(&mut engine, "made()")?, 2);
        let (shape, side) = (a.get::<Value>(&mut engine, "own")?, b.function::<(Value,), i64>(&mut engine, "side")?);
        assert_eq!(side.call(&mut engine, (shape,))?, 3);

        let common = engine.import("common.grad")?;
        assert_eq!(common.eval::<i64>(&mut engine, "import \"common.grad\" as me; me.made + made")?, 4);
        fails(engine.share("<eval>", &common), ErrorKind::Usage, "have no");
        fails(engine.fork().share("common.grad", &common), ErrorKind::Usage, "another engine");
    }
    Ok(())
}

#[test]
fn a_program_links_to_what_each_engine_has_shared() -> Result<()> {
    for mut engine in engines() {
        let common = engine.load("common.grad", COMMON)?;
        engine.share("common.grad", &common)?;
        common.eval::<()>(&mut engine, "let unused = 1")?;
        let program = engine.compile("x/user.grad", USER)?;
        let mut fork = engine.fork();
        fails(fork.instantiate(&program), ErrorKind::Usage, "imports `common.grad`, which this engine has not shared");

        for (changed, words) in [
            (COMMON.replace("Dot | ", "| "), "`Shape` as `Shape`, but a type in that has other cases"),
            (COMMON.replace("made", "count"), "lacks `made`"),
            (format!("{COMMON}\nlet made = 0"), "defines `made` with `let`, but the program was compiled for `var`"),
            (format!("{COMMON}\nvar made = 0.0"), "has `made` as `Float`, but the program was compiled for `Int`"),
        ] {
            let other = fork.load("common.grad", changed)?;
            fork.share("common.grad", &other)?;
            fails(fork.instantiate(&program), ErrorKind::Usage, words);
        }
        let mut users = Vec::new();
        for _ in 0..2 {
            let own = fork.load("common.grad", format!("let extra = 1\n{COMMON}"))?;
            fork.share("common.grad", &own)?;
            let user = fork.instantiate(&program)?;
            assert_eq!(user.eval::<(i64, i64)>(&mut fork, "(side(common.square(8)), made())")?, (8, 2));
            users.push(user);
        }
        assert_eq!(engine.instantiate(&program)?.eval::<i64>(&mut engine, "side(own) + made()")?, 4);
    }
    Ok(())
}

#[test]
fn the_instances_of_a_program_have_the_same_variants() -> Result<()> {
    let mut engine = Engine::new();
    let program = engine
        .compile("t.grad", "type T = | T(Int)\nlet t = T(6)\nlet get(x : T) : Int = match x with | T(n) => n end")?;
    let (a, b) = (engine.instantiate(&program)?, engine.instantiate(&program)?);
    let (t, get) = (a.get::<Value>(&mut engine, "t")?, b.get::<Function<(Value,), i64>>(&mut engine, "get")?);
    assert_eq!(get.call(&mut engine, (t,))?, 6);
    Ok(())
}

#[test]
fn instances_have_the_same_variants_beside_one_copy_of_a_shared_module() -> Result<()> {
    let share = |engine: &mut Engine| {
        let common = engine.load("c.grad", "type S = | S(Int)")?;
        engine.share("c.grad", &common)
    };
    let mut engine = Engine::new();
    share(&mut engine)?;
    let text = "import \"c.grad\" as c\ntype T = | T(c.S)\nlet t = T(c.S(6))\nlet get(x : T) = match x with | T(c.S(n)) => n end";
    let (program, mut fork) = (engine.compile("t.grad", text)?, engine.fork());
    share(&mut fork)?;
    let (a, b) = (fork.instantiate(&program)?, fork.instantiate(&program)?);
    let (t, get) = (a.get::<Value>(&mut fork, "t")?, b.function::<(&Value,), i64>(&mut fork, "get")?);
    assert_eq!(get.call(&mut fork, (&t,))?, 6);

    share(&mut fork)?;
    let get = fork.instantiate(&program)?.function::<(&Value,), i64>(&mut fork, "get")?;
    fails(get.call(&mut fork, (&t,)), ErrorKind::Blame, "expected T");
    Ok(())
}

#[test]
fn a_module_can_be_shared_beside_a_script_of_any_name() -> Result<()> {
    for folder in ["/srv/plugins", "../plugins", "C:/plugins"] {
        let (mut engine, path) = (Engine::new(), format!("{folder}/lib.grad"));
        let lib = engine.load(&path, "let n = 7")?;
        engine.share(&path, &lib)?;
        let user = engine.load(&format!("{folder}/a.grad"), "import \"lib.grad\" as lib; let n = lib.n")?;
        assert_eq!(user.get::<i64>(&mut engine, "n")?, 7);
        assert_eq!(engine.import(&path)?.get::<i64>(&mut engine, "n")?, 7);
        fails(engine.eval::<()>("import \"lib.grad\" as lib"), ErrorKind::Rejected, &format!("has shared `{path}`"));
    }
    Ok(())
}

#[test]
fn importing_a_shared_module_again_frees_its_earlier_versions() -> Result<()> {
    let mut engine = Engine::builder().max_memory(1 << 20).resolver(|_| Ok("var n = 0".into())).build();
    let user = engine.load("user.grad", "")?;
    for round in 0..100 {
        let lib = engine.load("lib.grad", format!("let large = array(10000, {round})"))?;
        engine.share("lib.grad", &lib)?;
        let name = if round == 3 { "kept" } else { "lib" };
        let text = format!("import \"lib.grad\" as {name}; import \"own.grad\" as own; {name}.large[0] + own.n");
        assert_eq!(user.eval::<i64>(&mut engine, text)?, round);
    }
    assert_eq!(user.eval::<(i64, i64, i64)>(&mut engine, "(kept.large[0], lib.large[0], own.n)")?, (3, 99, 0));
    Ok(())
}
