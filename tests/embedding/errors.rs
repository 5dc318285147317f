use std::error::Error as _;
use std::io::{self, Write};
use std::num::ParseIntError;

use gradvm::{Context, Engine, Error, ErrorKind, Function, Result};

use crate::{engines, fails};

#[test]
fn an_error_has_a_place_a_trace_and_a_report() {
    for mut engine in engines() {
        let text = "let inner(n : Int) : Int = 1 / n\nlet outer(n : Int) : Int = 1 + inner(n)\nlet x = outer(0)";
        let error = fails(engine.load("m.grad", text), ErrorKind::Runtime, "division by zero");
        assert_eq!(&text[error.span().unwrap().range.clone()], "1 / n");
        let calls: Vec<_> = error.trace().iter().map(|frame| (frame.function.as_str(), frame.span.line)).collect();
        assert_eq!(calls[..2], [("inner", 1), ("outer", 2)]);
        let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
        let report = boxed.to_string();
        assert!(report.starts_with("error: division by zero\n --> m.grad:1:28"), "{report}");
        fails(engine.eval::<()>("exit(3)"), ErrorKind::Exit(3), "");
    }
}

#[test]
fn a_host_error_is_the_source_and_can_be_caught() -> Result<()> {
    for mut engine in engines() {
        engine.register("number", |text: String| text.parse::<i64>())?;
        let error = fails(engine.eval::<i64>("\n1 + number(\"x\")"), ErrorKind::Host, "invalid digit");
        assert!(error.source().unwrap().is::<ParseIntError>());
        assert_eq!(error.span().unwrap().line, 2);
        let caught = engine.eval::<String>(r#"try "{number("x")}" catch e => e.message end"#)?;
        assert_eq!(caught, error.message());
    }
    assert_eq!(Error::host("no").kind(), ErrorKind::Host);
    Ok(())
}

#[test]
fn a_callbacks_error_passes_through_the_host_unchanged() -> Result<()> {
    for mut engine in engines() {
        engine.register("run", |cx: &mut Context, f: Function<(), i64>| f.call(cx, ()))?;
        let blamed = "1 + run(fun () => <Int <= Dyn>^mine True)";
        assert_eq!(fails(engine.eval::<i64>(blamed), ErrorKind::Blame, "Bool").label(), Some("mine"));
        assert_eq!(engine.eval::<i64>("try run(fun () => raise(42)) catch e => e.value end")?, 42);
    }
    Ok(())
}

#[test]
fn a_panic_stops_the_script_and_spares_the_engine() -> Result<()> {
    for mut engine in engines() {
        engine.register("run", |cx: &mut Context, f: Function<(), i64>| f.call(cx, ()))?;
        engine.register("boom", |n: i64| if n > 0 { panic!("at {n}") } else { n })?;
        let f = engine.eval::<Function<(i64,), i64>>("fun (n) => try 1 + run(fun () => boom(n)) catch _ => -1 end")?;
        for _ in 0..2 {
            fails(f.call(&mut engine, (1,)), ErrorKind::Panic, "panicked: at 1");
            assert_eq!(f.call(&mut engine, (0,))?, 1);
        }
    }
    Ok(())
}

#[test]
fn panics_in_the_output_and_the_resolver_are_errors() {
    struct Broken;
    impl Write for Broken {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            panic!("no ink")
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut engine = Engine::builder().output(Broken).resolver(|_| panic!("no map")).build();
    for _ in 0..2 {
        fails(engine.eval::<()>("print(1)"), ErrorKind::Runtime, "no ink");
        fails(engine.eval::<()>("import \"a.grad\" as a"), ErrorKind::Rejected, "no map");
        assert_eq!(engine.eval::<i64>("1").unwrap(), 1);
    }
}

#[test]
fn a_catch_that_does_not_fit_leaves_no_mark_on_the_error() -> Result<()> {
    let failures = ["raise((n, n, n))", "1 / n", "<Int <= Dyn>^mine True", "number(\"x\")", "run(fun () => raise(n))"];
    // The depths lie on both sides of the length at which a trace is cut.
    for (failure, depth) in
        failures.into_iter().flat_map(|failure| [0, 2, 13, 14, 15, 16, 17, 30].map(|it| (failure, it)))
    {
        for mut engine in engines() {
            engine.register("number", |text: String| text.parse::<i64>())?;
            engine.register("run", |cx: &mut Context, f: Function<(), i64>| f.call(cx, ()))?;
            let [plain, guarded] =
                [("", ""), ("try try", "catch { value = (_, _) } => () end catch { label = \"?\" } => () end")].map(
                    |(open, close)| {
                        let text = format!(
                            "let rec down(n : Int) : Int = 1 + (if n = 0 then {failure} else down(n - 1))
                     let start(n : Int) : Unit = do down(n); () end
                     let middle() : Int = do {open}
                       start({depth})
                     {close}
                     1 end
                     let outer() : Int = 1 + middle()
                     let x = outer()"
                        );
                        let error = engine.load("m.grad", &text).expect_err("nothing catches it");
                        (error.kind(), error.label().map(String::from), error.source().is_some(), error.to_string())
                    },
                );
            assert_eq!(plain, guarded);
        }
    }
    Ok(())
}

#[test]
fn a_host_error_in_tail_position_has_the_place_of_the_called_function() {
    for mut engine in engines() {
        engine.register("refuse", || Err::<(), _>("refused")).unwrap();
        let module = engine.load("tail.grad", "let g() = 1\nlet f() : Unit = do g(); refuse() end").unwrap();
        let f = module.function::<(), ()>(&mut engine, "f").unwrap();
        let value = module.get::<gradvm::Value>(&mut engine, "f").unwrap();
        let mut task = f.start(&mut engine, ()).unwrap();
        let polled = task.poll(&mut engine, &mut std::task::Context::from_waker(std::task::Waker::noop()));
        let std::task::Poll::Ready(of_task) = polled else { panic!("it waits for nothing") };
        for result in
            [f.call(&mut engine, ()), value.call(&mut engine, &[]), module.call(&mut engine, "f", &[]), of_task]
        {
            let error = result.unwrap_err();
            assert_eq!((error.message(), error.span().map(|span| span.line)), ("refused", Some(2)));
            assert_eq!(Vec::from_iter(error.trace().iter().map(|frame| &*frame.function)), ["f"]);
            assert!(error.to_string().contains("tail.grad:2"), "{error}");
        }
    }
}

#[test]
fn a_callback_of_a_method_on_a_dyn_is_anonymous_in_a_trace() {
    let text = "type S = struct { n : Int }; let S.each(self, f) = 1 + f(self.n)
                let run(s) = 1 + s.each(fun (n) => 1 / n)
                run(S { n = 0 })";
    let error = Engine::new().eval::<()>(text).unwrap_err();
    assert_eq!(error.trace()[0].function, "<anonymous>");

    struct Room;
    impl gradvm::HostType for Room {
        const NAME: &'static str = "Room";
    }
    let mut engine = Engine::new();
    engine.register("room", || Room).unwrap();
    engine.method("each", |cx: &mut Context, _: &Room, f: Function<(i64,), i64>| f.call(cx, (0,))).unwrap();
    let error = engine.eval::<()>("let run(r) = r.each(fun (n) => 1 / n); run(room())").unwrap_err();
    assert_eq!(error.trace()[0].function, "<anonymous>");
}
