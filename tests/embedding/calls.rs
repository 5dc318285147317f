use std::sync::{Arc, Mutex};

use gradvm::{Context, Engine, ErrorKind, Function, Result, Semantics};

use crate::{engines, fails, tiers};

#[test]
fn typed_and_untyped_functions_are_called_at_rust_types() -> Result<()> {
    for mut engine in engines() {
        let text = "let add(a : Int, b : Float) : Float = float(a) + b\nlet join(a, b) = a + b";
        let module = engine.load("m.grad", text)?;
        let add = module.function::<(i64, f64), f64>(&mut engine, "add")?;
        let join: Function<(&'static str, &'static str), String> = module.function(&mut engine, "join")?;
        drop(module);
        for n in 0..50 {
            let local = n.to_string();
            assert_eq!(add.call(&mut engine, (n, 0.5))?, n as f64 + 0.5);
            assert_eq!(join.call(&mut engine, (&local, "!"))?, format!("{n}!"));
        }
    }
    Ok(())
}

#[test]
fn a_look_up_is_a_cast() -> Result<()> {
    for mut engine in engines() {
        let module = engine.load("m.grad", "let typed(n : Int) : Int = n\nlet loose(x) = x\nlet any : Dyn = 1")?;
        let error = fails(module.function::<(String,), i64>(&mut engine, "typed"), ErrorKind::Rejected, "Int -> Int");
        assert_eq!(error.span().unwrap().line, 1);
        fails(module.function::<(), i64>(&mut engine, "loose"), ErrorKind::Rejected, "() -> Int");
        fails(module.function::<(), i64>(&mut engine, "any"), ErrorKind::Blame, "found Int");
        fails(module.get::<i64>(&mut engine, "absent"), ErrorKind::Usage, "`absent`");
        let loose = module.function::<(&str,), i64>(&mut engine, "loose")?;
        let error = fails(loose.call(&mut engine, ("a",)), ErrorKind::Blame, "expected Int in the result");
        assert_eq!((error.label(), error.span().unwrap().line), (Some("host:loose"), 2));
    }
    Ok(())
}

#[test]
fn the_semantics_decides_when_a_cast_fails() {
    let text = "let f : Dyn = fun (n : Int) => n\nlet g = (f : Bool -> Int)";
    fails(Engine::new().eval::<()>(text), ErrorKind::Blame, "argument 1");
    Engine::builder().semantics(Semantics::LazyUd).build().eval::<()>(text).unwrap();
}

#[test]
fn host_functions_take_up_to_eight_parameters() -> Result<()> {
    for mut engine in engines() {
        engine.register("none", || 7)?;
        engine.register("all", |a: i8, b: f64, c: bool, d: char, e: String, f: (), g: Vec<u8>, h: Option<i64>| {
            format!("{a} {b} {c} {d} {e} {f:?} {g:?} {h:?}")
        })?;
        let text = engine.eval::<String>(r#"all(none(), 0.5, True, 'x', "s", (), [1, 2], 3)"#)?;
        assert_eq!(text, "7 0.5 true x s () [1, 2] Some(3)");
        fails(engine.eval::<i64>("none(1)"), ErrorKind::Rejected, "");
    }
    Ok(())
}

#[test]
fn the_host_is_never_called_with_the_wrong_type() -> Result<()> {
    for mut engine in engines() {
        engine.register("strict", |_: i64| -> i64 { unreachable!() })?;
        fails(engine.eval::<i64>("strict(True)"), ErrorKind::Rejected, "Bool");
        fails(engine.eval::<i64>("let f(x) = strict(x)\nf(True)"), ErrorKind::Blame, "expected Int");
    }
    Ok(())
}

#[test]
fn callbacks_run_at_once_or_later() -> Result<()> {
    for mut engine in engines() {
        let stored = Arc::new(Mutex::new(Vec::new()));
        let store = stored.clone();
        engine.register("twice", move |cx: &mut Context, f: Function<(String,), String>| {
            store.lock().unwrap().push(f.clone());
            let once = f.call(cx, ("a".into(),))?;
            f.call(cx, (once,))
        })?;
        assert_eq!(engine.eval::<String>(r#"let end_ = "b" + "c"; twice(fun (s) => s + end_) + end_"#)?, "abcbcbc");
        engine.collect();
        let later = stored.lock().unwrap().pop().unwrap();
        assert_eq!(later.call(&mut engine, ("z".into(),))?, "zbc");
    }
    Ok(())
}

#[test]
fn state_is_lent_for_one_call() -> Result<()> {
    for mut engine in engines() {
        engine.register("note", |cx: &mut Context, n: i64| -> Result<()> {
            let scale = cx.state::<i64>().map_or(1, |scale| *scale);
            cx.state::<Vec<i64>>()?.push(n * scale);
            Ok(())
        })?;
        let run = engine.eval::<Function<(i64,), ()>>("fun (n) => for i in 0..n do note(i) end")?;
        let mut notes: Vec<i64> = Vec::new();
        run.call_with(&mut engine, &mut notes, (2,))?;
        engine.lend(&mut 10_i64, |cx| run.call_with(cx, &mut notes, (3,)))?;
        assert_eq!(notes, [0, 1, 0, 10, 20]);
        fails(run.call(&mut engine, (1,)), ErrorKind::Usage, "no state of type");
    }
    Ok(())
}

#[test]
fn declarations_describe_the_api_and_bad_names_are_refused() -> Result<()> {
    let mut engine = Engine::new();
    engine.register("each", |_: Vec<(i64,)>, _: Function<((i64, bool),), ()>| Some(1))?;
    engine.document("each", "Visits.\n\nTwice.")?;
    let text = "## Visits.\n##\n## Twice.\ndeclare each(Array[(Int,)], ((Int, Bool)) -> Unit) : Dyn\n";
    assert_eq!(engine.declarations(), text);
    for name in ["each", "", "a b", "let", "9"] {
        fails(engine.register(name, || ()), ErrorKind::Usage, name);
    }
    assert_eq!(engine.declarations(), text);
    engine.check("m.grad", "each([(1,)], fun (pair) => ()); 1 / 0")?;
    fails(engine.check("m.grad", "each(1, 2)"), ErrorKind::Rejected, "");
    Ok(())
}

#[test]
fn engines_move_between_threads_and_fit_a_small_stack() {
    let threads: Vec<_> = tiers()
        .chain(tiers())
        .map(|builder| {
            let mut engine = builder.build();
            engine.register("via", |cx: &mut Context, f: Function<(i64,), i64>, n: i64| f.call(cx, (n,))).unwrap();
            engine.register("again", |cx: &mut Context| cx.eval::<i64>("again()")).unwrap();
            let text = "let rec deep(n : Int) : Int = if n = 0 then 0 else 1 + deep(n - 1)
                let rec through(n : Int) : Int = if n = 0 then 0 else 1 + via(through, n - 1)";
            let module = engine.load("m.grad", text).unwrap();
            let work = move || {
                assert_eq!(module.eval::<i64>(&mut engine, "deep(100_000) + through(300)").unwrap(), 100_300);
                fails(module.eval::<i64>(&mut engine, "through(-1)"), ErrorKind::Limit, "nested too deeply");
                fails(engine.eval::<i64>("again()"), ErrorKind::Limit, "nested too deeply");
                assert_eq!(engine.eval::<i64>(format!("{}1{}", "(".repeat(3000), ")".repeat(3000))).unwrap(), 1);
            };
            std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap()
        })
        .collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}
