//! Async host functions and tasks.

use std::pin::pin;
use std::sync::Arc;
use std::task::{self, Poll, Waker};

use gradvm::{Builder, Context, Engine, ErrorKind, Function, Handle, HostType, Limit, Result, Task, Value};

use crate::{engines, fails, tiers};

/// Is pending once.
pub async fn yield_now() {
    let mut has_waited = false;
    std::future::poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await
}

pub fn with_waits(mut engine: Engine) -> Engine {
    engine.register_async("tick", yield_now).unwrap();
    engine.register_async("ready", |n: i64| async move { n }).unwrap();
    let echo = |text: String| async move {
        yield_now().await;
        if text == "bad" { Err("no such key") } else { Ok(text + "!") }
    };
    engine.register_async("echo", echo).unwrap();
    engine.register("call", |cx: &mut Context, f: Function<(), i64>| f.call(cx, ())).unwrap();
    engine.register("run", run_as_task).unwrap();
    engine
}

fn run_as_task(cx: &mut Context, f: Function<(), i64>) -> Result<i64> {
    let mut task = f.start(cx, ())?;
    loop {
        if let Poll::Ready(result) = task.poll(cx, &mut task::Context::from_waker(Waker::noop())) {
            return result;
        }
    }
}

pub fn poll<R: gradvm::FromScript>(task: &mut Task<R>, engine: &mut Engine) -> Poll<Result<R>> {
    task.poll(engine, &mut task::Context::from_waker(Waker::noop()))
}

/// The result, and how often the task was pending.
pub fn drive<R: gradvm::FromScript>(task: &mut Task<R>, engine: &mut Engine) -> (Result<R>, usize) {
    (0..).find_map(|waits| if let Poll::Ready(it) = poll(task, engine) { Some((it, waits)) } else { None }).unwrap()
}

pub fn start<R: gradvm::FromScript>(engine: &mut Engine, script: &str) -> Task<R> {
    let module = engine.load("task.grad", script).unwrap();
    module.function::<(), R>(engine, "main").unwrap().start(engine, ()).unwrap()
}

#[track_caller]
fn gives<R: gradvm::FromScript + PartialEq + std::fmt::Debug>(script: &str, expected: R, waits: usize) {
    for mut engine in engines().map(with_waits) {
        let (result, count) = drive(&mut start::<R>(&mut engine, script), &mut engine);
        assert_eq!((&result.unwrap(), count), (&expected, waits));
    }
}

fn block_on<F: Future>(future: F) -> F::Output {
    let (mut future, mut context) = (pin!(future), task::Context::from_waker(Waker::noop()));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut context) {
            return output;
        }
    }
}

#[test]
fn a_script_calls_an_async_function_like_any_other() {
    gives(r#"let main() : String = echo("a") + echo(echo("b"))"#, "a!b!!".to_owned(), 3);
    gives(r#"let f(x) = echo(x); let main() = f("a")"#, "a!".to_owned(), 1);
    gives("let main() : Int = ready(1) + ready(2)", 3, 0);
    gives(r#"let main() = join(map(["a", "b"], echo), "")"#, "a!b!".to_owned(), 2);
    gives("let main() = sort_by([1, 2], fun (a : Int, b : Int) => do tick(); a > b end)", vec![2, 1], 1);
    gives(r#"let main() = try echo("bad") catch e => echo(e.message) end"#, "no such key!".to_owned(), 2);
    gives("let main = tick", (), 1);
}

#[test]
fn a_wait_keeps_registers_handlers_and_pending_casts() {
    let script = r#"
        let rec deep(n : Int, text : String, x : Float) : String =
          if n = 0 then do tick(); raise(text) end
          else do
            let own = [n, n + 1]
            try deep(n - 1, text + "a", x * 2.0) catch e => do
              tick()
              if n % 100 = 0 then "{length(e.value)} {own[1]} {x}" else reraise(e)
            end end
          end
        let main() = deep(120, "", 1.0)
    "#;
    gives(script, "120 101 1048576.0".to_owned(), 101);
    let parity = "
        let rec even(n : Int) : Bool = if n = 0 then True else do tick(); odd(n - 1) end
        and odd(n) = if n = 0 then False else even(n - 1)
        let main() = if even(1000) then 1 else 0
    ";
    gives(parity, 1, 500);
}

#[test]
fn blame_after_a_wait_is_as_without_it() {
    let script = |wait: &str| {
        format!(
            r#"let rec loose(n) = if n = 0 then do {wait}; "none" end else tight(n - 1)
            and tight(n : Int) : Int = loose(n)
            let main() : Int = 1 + tight(3)"#
        )
    };
    for mut engine in engines().map(with_waits) {
        let [plain, waited] = ["abs(1)", "tick()"].map(|wait| {
            let error = drive(&mut start::<i64>(&mut engine, &script(wait)), &mut engine).0.unwrap_err();
            (error.kind(), error.label().map(String::from), error.message().to_owned(), error.trace().len())
        });
        assert!(plain == waited && plain.0 == ErrorKind::Blame, "{plain:?} {waited:?}");
    }
}

#[test]
fn deep_frames_wait_in_constant_time() {
    let script = "
        let rec down(n : Int) : Int = if n = 0 then 0 else do tick(); let below = down(n - 1); tick(); below + n end
        let main() = down(100_000)
    ";
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let (result, waits) = drive(&mut start::<i64>(&mut engine, script), &mut engine);
        assert_eq!((result.unwrap(), waits), (5_000_050_000, 200_000));
    }
}

#[test]
fn deep_frames_come_back_in_parts_with_their_casts_and_handlers() {
    let script = r#"
        let rec typed(n : Int, keep : Array[Int]) : Int =
          if n = 0 then do tick(); 0 end
          else if n % 50 = 0 then try loose(n - 1, [n]) + keep[0] catch _ => do tick(); keep[0] end end
          else loose(n - 1, [n])
        and loose(n, keep) =
          if n % 3 = 0 then typed(n, keep)
          else do
            let below = typed(n, [n * 2])
            if n % 7 = 0 then tick()
            if n = 110 then "oops" else below + keep[0]
          end
        let main() = typed(600, [1])
    "#;
    let mut plain = Engine::new();
    plain.register("tick", || ()).unwrap();
    let expected = plain.eval::<i64>(format!("{script}\nmain()")).unwrap();
    for mut engine in engines().map(with_waits) {
        assert_eq!(drive(&mut start::<i64>(&mut engine, script), &mut engine).0.unwrap(), expected);
    }
}

#[test]
fn generators_wait_with_their_task() {
    let script = r#"
        let words(n : Int) = generator(fun (give) => for i in 0..n do give(echo("{i}")) end)
        let doubled(g) = generator(fun (give) => for word in g do give(word); tick(); give(word) end)
        let main() = do var all = ""; for word in doubled(words(2)) do all := all + word end; all end
    "#;
    gives(script, "0!0!1!1!".to_owned(), 4);
}

#[test]
fn a_generator_goes_from_task_to_task_but_is_not_run_by_two() {
    for mut engine in engines().map(with_waits) {
        let script =
            "let g = generator(fun (give) => for i in 0..9 do tick(); give(i) end); let take() : Int = next(g)";
        let module = engine.load("shared.grad", script).unwrap();
        let take = module.function::<(), i64>(&mut engine, "take").unwrap();
        let [mut first, mut second, mut third] = [(); 3].map(|()| take.start(&mut engine, ()).unwrap());
        assert!(poll(&mut first, &mut engine).is_pending());
        fails(drive(&mut second, &mut engine).0, ErrorKind::Runtime, "already running");
        assert_eq!(drive(&mut first, &mut engine).0.unwrap(), 0);
        assert_eq!(drive(&mut third, &mut engine).0.unwrap(), 1);
    }
}

#[test]
fn nothing_waits_under_a_plain_call() {
    for mut engine in engines().map(with_waits) {
        let error = fails(engine.eval::<()>("tick()"), ErrorKind::Usage, "call_async");
        assert!(error.message().contains("`tick`"), "{error}");
        let mut task = start::<i64>(&mut engine, "let main() = do tick(); call(fun () => ready(1)) end");
        fails(drive(&mut task, &mut engine).0, ErrorKind::Usage, "has called this code back");
        let give = "next(generator(fun (give) => call(fun () => do give(1); 2 end)))";
        fails(engine.eval::<i64>(give), ErrorKind::Runtime, "host function");
        let inside = "call(fun () => next(generator(fun (give) => give(7))))";
        assert_eq!(engine.eval::<i64>(inside).unwrap(), 7);
    }
}

#[test]
fn many_tasks_wait_in_one_engine_and_move_between_threads() {
    for mut engine in engines().map(with_waits) {
        let script =
            "var log = []; let run(id : Int) : Int = do for i in 0..3 do push(log, id); tick() end; id * 2 end";
        let module = engine.load("many.grad", script).unwrap();
        let run = module.function::<(i64,), i64>(&mut engine, "run").unwrap();
        let mut tasks: Vec<_> = (0..3).map(|id| run.start(&mut engine, (id,)).unwrap()).collect();
        for _ in 0..3 {
            let frame = || tasks.iter_mut().all(|task| poll(task, &mut engine).is_pending());
            assert!(std::thread::scope(|scope| scope.spawn(frame).join().unwrap()));
            engine.collect();
        }
        let results: Vec<i64> = tasks.iter_mut().map(|task| drive(task, &mut engine).0.unwrap()).collect();
        assert_eq!(results, [0, 2, 4]);
        assert_eq!(module.get::<Vec<i64>>(&mut engine, "log").unwrap(), [0, 1, 2].repeat(3));
        assert!(tasks[0].is_finished());
        fails(drive(&mut tasks[0], &mut engine).0, ErrorKind::Usage, "ended");
    }
}

#[test]
fn a_task_belongs_to_its_engine() {
    let mut engine = with_waits(Engine::new());
    let mut task = start::<i64>(&mut engine, "let main() = ready(4)");
    fails(drive(&mut task, &mut engine.fork()).0, ErrorKind::Usage, "another engine");
    assert_eq!(drive(&mut task, &mut engine).0.unwrap(), 4);
}

#[test]
fn the_future_of_a_call_is_send() {
    fn send<T: Send>(it: T) -> T {
        it
    }
    let mut engine = with_waits(Engine::new());
    let module = engine.load("send.grad", "let shout(text : String) = echo(text)").unwrap();
    let shout = module.function::<(&str,), String>(&mut engine, "shout").unwrap();
    assert_eq!(block_on(send(shout.call_async(&mut engine, ("a",)))).unwrap(), "a!");
    let owner = send(async move { shout.call_async_with(&mut engine, &mut 0, ("b",)).await });
    assert_eq!(block_on(owner).unwrap(), "b!");
}

#[test]
fn a_host_function_can_run_tasks() {
    for mut engine in engines().map(with_waits) {
        let script = "let main() = do let a = [run(fun () => do tick(); tick(); 5 end)]; tick(); a[0] + 1 end";
        let (result, waits) = drive(&mut start::<i64>(&mut engine, script), &mut engine);
        assert_eq!((result.unwrap(), waits), (6, 1));
        let endless = "let rec again() : Int = run(again); again()";
        assert_eq!(engine.eval::<i64>(endless).unwrap_err().limit(), Some(Limit::Stack));
    }
}

#[test]
fn a_future_that_panics_ends_its_task_only() {
    for mut engine in engines().map(with_waits) {
        let explode = || async {
            yield_now().await;
            None::<i64>.ok_or("").map_err(|_| panic!("boom")).unwrap_or(0)
        };
        engine.register_async("explode", explode).unwrap();
        let mut bystander = start::<i64>(&mut engine, "let main() = do tick(); 3 end");
        assert!(poll(&mut bystander, &mut engine).is_pending());
        let mut task = start::<i64>(&mut engine, "let main() = try explode() catch _ => 0 end");
        fails(drive(&mut task, &mut engine).0, ErrorKind::Panic, "boom");
        assert_eq!(drive(&mut bystander, &mut engine).0.unwrap(), 3);
    }
}

struct Token(Arc<()>);

impl HostType for Token {
    const NAME: &'static str = "Token";
}

#[test]
fn a_dropped_task_frees_its_future_its_stacks_and_its_values() {
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let alive = Arc::new(());
        let hold = |token: Handle<Token>| async move {
            std::future::pending::<()>().await;
            drop(token)
        };
        engine.register_async("hold", hold).unwrap();
        let script = "
            let rec deep(n : Int, a : Token, b : Token) : Int = if n = 0 then do hold(a); 0 end else 1 + deep(n - 1, a, b) + length([b])
            let main(a : Token, b : Token) : Int = next(generator(fun (give) => give(deep(200, a, b))))
        ";
        let module = engine.load("drop.grad", script).unwrap();
        let main = module.function::<(Token, Token), i64>(&mut engine, "main").unwrap();
        let round = |engine: &mut Engine| {
            for _ in 0..200 {
                let mut task = main.start(engine, (Token(alive.clone()), Token(alive.clone()))).unwrap();
                assert!(poll(&mut task, engine).is_pending());
            }
            engine.collect();
            assert_eq!(Arc::strong_count(&alive), 1);
            engine.memory()
        };
        let settled = (0..10).map(|_| round(&mut engine)).last().unwrap();
        assert!(round(&mut engine) <= settled && settled < 2 << 20, "{settled}");
    }
}

#[test]
fn a_module_whose_generator_waits_is_freed() {
    for mut engine in tiers().map(Builder::build) {
        let alive = Arc::new(());
        let maker = Arc::downgrade(&alive);
        engine.register("token", move || Token(maker.upgrade().unwrap())).unwrap();
        let script = "
            let own = token()
            var g : Dyn = ()
            let walk(give) = do give(g); give(own); () end
            g := generator(fun (give) => do walk(give); walk(give) end)
            next(g)
        ";
        let module = engine.load("cycle.grad", script).unwrap();
        engine.collect();
        assert_eq!(module.eval::<String>(&mut engine, "type_of(next(g))").unwrap(), "Token");
        drop(module);
        engine.collect();
        assert_eq!(Arc::strong_count(&alive), 1);
    }
}

#[test]
fn a_task_keeps_its_code_when_all_handles_are_gone() {
    for mut engine in engines().map(with_waits) {
        let script = "type T = A(Int) | B; let f(t : T) = do tick(); t end; let main() = \"{f(A(1))}{f(B)}\"";
        let mut task = start::<String>(&mut engine, script);
        while poll(&mut task, &mut engine).map(|it| assert_eq!(it.unwrap(), "A(1)B")).is_pending() {
            engine.eval::<()>("type U = C(String); print(C(\"x\"))").unwrap();
            engine.collect();
        }
    }
}

#[test]
fn lent_state_is_that_of_the_current_poll() {
    for mut engine in engines().map(with_waits) {
        engine.register("note", |cx: &mut Context, n: i64| cx.state::<Vec<i64>>().map(|it| it.push(n))).unwrap();
        let script = "let g = generator(fun (give) => for i in 0..9 do note(i); give(i) end)
            let main() = for _ in 0..3 do next(g); tick() end";
        let mut task = start::<()>(&mut engine, script);
        for expected in 0..2 {
            let mut seen = Vec::<i64>::new();
            assert!(task.poll_with(&mut engine, &mut seen, &mut task::Context::from_waker(Waker::noop())).is_pending());
            assert_eq!(seen, [expected]);
        }
        fails(drive(&mut task, &mut engine).0, ErrorKind::Usage, "is lent");
    }
}

#[test]
fn a_function_that_is_known_only_at_run_time_can_wait() {
    for mut engine in engines().map(with_waits) {
        let module = engine.load("any.grad", "let twice(text : String) : String = echo(echo(text))").unwrap();
        let twice = module.get::<Value>(&mut engine, "twice").unwrap();
        let arguments = [Value::new(&mut engine, "a").unwrap()];
        assert_eq!(block_on(twice.call_async::<String>(&mut engine, &arguments)).unwrap(), "a!!");
        fails(twice.start::<()>(&mut engine, &[]), ErrorKind::Usage, "takes 1 argument");
        assert_eq!(block_on(twice.call_async::<i64>(&mut engine, &arguments)).unwrap_err().kind(), ErrorKind::Blame);
    }
}

#[test]
fn an_async_method_takes_a_handle() {
    for mut engine in engines() {
        let count = |token: Handle<Token>, more: usize| async move {
            yield_now().await;
            token.borrow().map(|token| Arc::strong_count(&token.0) + more)
        };
        engine.method_async("count", count).unwrap();
        engine.register("token", || Token(Arc::new(()))).unwrap();
        let mut task =
            start::<i64>(&mut engine, "let any(t) = t.count(10); let main() = token().count(1) + any(token())");
        assert_eq!(drive(&mut task, &mut engine).0.unwrap(), 13);
        fails(engine.method_async("bad", |n: i64| async move { n }), ErrorKind::Usage, "Handle");
    }
}

#[test]
fn generators_pass_between_modules() {
    for mut engine in engines() {
        let consumer = engine.load("sum.grad", "let total(xs) = do var all = 0; for x in xs do all += x end; all end");
        let total = consumer.unwrap().function::<(Value,), i64>(&mut engine, "total").unwrap();
        let numbers =
            engine.eval::<Value>("generator(fun (give : Int -> Unit) => for i in 0..5 do give(i) end)").unwrap();
        assert_eq!(total.call(&mut engine, (numbers,)).unwrap(), 10);
    }
}
