use std::io;

use gradvm::{Engine, ErrorKind, Function, Result, Value};

use crate::{engines, fails};

#[test]
fn snippets_see_and_add_definitions() -> Result<()> {
    for mut engine in engines() {
        let module = engine.load("m.grad", "var count = 1\ntype Shape = Dot | Box(Int)")?;
        module.eval::<()>(&mut engine, "let bump() = count := count + 1")?;
        module.function::<(), ()>(&mut engine, "bump")?.call(&mut engine, ())?;
        assert_eq!(module.get::<i64>(&mut engine, "count")?, 2);
        fails(module.eval::<()>(&mut engine, "let lost = \"a\"; let count = 1 / 0"), ErrorKind::Runtime, "zero");
        assert!(!module.has(&mut engine, "lost")?);
        let text = "let next = 0.5; match Box(count) with | Box(n) => (n, next) | Dot => (0, next) end";
        assert_eq!(module.eval::<(i64, f64)>(&mut engine, text)?, (2, 0.5));
        fails(engine.eval::<i64>("count + 1"), ErrorKind::Rejected, "");
    }
    Ok(())
}

#[test]
fn imports_go_through_the_resolver() -> Result<()> {
    let resolver = |path: &str| match path {
        "app/main.grad" => Ok("import \"../lib/./half.grad\" as lib\nlet answer = lib.half(84)".into()),
        "lib/half.grad" => Ok("let half(n : Int) : Int = n / divisor()".into()),
        _ => Err(io::ErrorKind::NotFound.into()),
    };
    let mut engine = Engine::builder().resolver(resolver).build();
    engine.register("divisor", || 2)?;
    assert_eq!(engine.import("app/main.grad")?.get::<i64>(&mut engine, "answer")?, 42);
    fails(engine.import("absent.grad"), ErrorKind::Unreadable, "not found");
    fails(engine.eval::<()>("import \"../a.grad\" as a"), ErrorKind::Rejected, "above the resolver's root");
    fails(engine.eval::<()>("import \"/a.grad\" as a"), ErrorKind::Rejected, "must be relative");
    Ok(())
}

#[test]
fn handles_belong_to_one_engine() -> Result<()> {
    let (mut home, mut other) = (Engine::new(), Engine::new());
    let module = home.load("m.grad", "let same(x) = x")?;
    let same = module.function::<(i64,), i64>(&mut home, "same")?;
    let value = home.eval::<Value>("1")?;
    let sink = other.eval::<Function<(Value,), i64>>("fun (x) => x")?;
    drop(home);
    fails(module.get::<Value>(&mut other, "same"), ErrorKind::Usage, "another engine");
    fails(same.call(&mut other, (1,)), ErrorKind::Usage, "another engine");
    fails(value.get::<i64>(&mut other), ErrorKind::Usage, "another engine");
    fails(sink.call(&mut other, (value,)), ErrorKind::Usage, "another engine");
    Ok(())
}

#[test]
fn functions_are_called_across_modules() -> Result<()> {
    type Step = Function<(String,), String>;
    for mut engine in engines() {
        let twice = engine.eval::<Function<(Step,), String>>(r#"fun (f) => f(f("a")) + ".""#)?;
        let outer =
            engine.eval::<Function<(Function<(Step,), String>,), String>>(r#"fun (g) => g(fun (s) => s + "b")"#)?;
        assert_eq!(outer.call(&mut engine, (twice.clone(),))?, "abb.");
        let wrong = engine.eval::<Step>("fun (s) => <String <= Dyn>^far 1")?;
        assert_eq!(fails(twice.call(&mut engine, (wrong,)), ErrorKind::Blame, "Int").label(), Some("far"));
    }
    Ok(())
}
