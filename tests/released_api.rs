//! Uses gradvm 0.1's documented public API (features `jit`, `serde`).
//! It avoids `#[doc(hidden)]` items, and asserts neither the wording of messages nor that a feature is missing.

#![allow(clippy::type_complexity)]
use std::collections::{BTreeMap, HashMap};
use std::error::Error as StdError;
use std::fmt::Debug;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gradvm::{
    Arguments, AsContext, Builder, Coercions, Colour, Context, Engine, Error, ErrorKind, Frame, FromScript, Function,
    Grant, Handle, HostFunction, HostMethod, HostResult, HostType, InterruptHandle, IntoScript, Jit, Limit, Module,
    Result, ScriptType, Semantics, Serde, Span, Value, decode_source,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);
impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
impl Sink {
    fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

struct Closed;
impl Write for Closed {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(io::ErrorKind::BrokenPipe.into())
    }
    fn flush(&mut self) -> io::Result<()> {
        Err(io::ErrorKind::BrokenPipe.into())
    }
}

struct Account {
    balance: i64,
}
impl HostType for Account {
    const NAME: &'static str = "Account";
}

struct Blob(Vec<u8>, #[allow(dead_code)] Arc<()>);
impl HostType for Blob {
    const NAME: &'static str = "Blob";
    fn owned_bytes(&self) -> usize {
        self.0.len()
    }
}

// Generic code that a host can write over the sealed traits.
fn add_function<Form: 'static>(engine: &mut Engine, name: &str, f: impl HostFunction<Form>) -> Result<()> {
    engine.register(name, f)
}
fn add_method<Form: 'static>(engine: &mut Engine, name: &str, f: impl HostMethod<Form>) -> Result<()> {
    engine.method(name, f)
}
fn add_getter<T: HostType, R: HostResult + 'static>(engine: &mut Engine, name: &str, f: fn(&T) -> R) -> Result<()> {
    engine.getter(name, f)
}
fn call<A: Arguments, R: FromScript>(cx: &mut impl AsContext, module: &Module, name: &str, args: A) -> Result<R> {
    module.function::<A, R>(cx, name)?.call(cx, args)
}
fn echo<A: IntoScript, R: FromScript>(engine: &mut Engine, value: A) -> Result<R> {
    engine.eval::<Function<(A,), R>>("fun (x) => x")?.call(engine, (value,))
}
fn same<T: IntoScript + FromScript + Clone + PartialEq + Debug>(engine: &mut Engine, value: T) {
    assert_eq!(echo::<T, T>(engine, value.clone()).unwrap(), value);
}
fn kind<T>(result: Result<T>) -> ErrorKind {
    result.err().expect("an error").kind()
}
fn limit<T>(result: Result<T>) -> Option<Limit> {
    let error = result.err().expect("an error");
    assert_eq!(error.kind(), ErrorKind::Limit);
    error.limit()
}

fn traits() {
    fn owned<T: Send + Debug + Default + 'static>() {}
    fn shared<T: Send + Sync + Clone + Debug + Unpin + 'static>() {}
    fn plain<T: Copy + Eq + Debug + Send + Sync>() {}
    fn script<T: ScriptType>() {}
    fn error<T: StdError + Send + Sync + 'static>() {}
    owned::<Engine>();
    owned::<Builder>();
    shared::<Module>();
    shared::<Value>();
    shared::<Function<(i64,), String>>();
    shared::<Handle<Account>>();
    shared::<InterruptHandle>();
    shared::<Error>();
    shared::<Span>();
    shared::<Frame>();
    plain::<(Semantics, Jit, Coercions, Grant, ErrorKind, Limit, Colour, Serde<u8>)>();
    script::<(Vec<Option<u8>>, Account, Handle<Account>, &str, Value, Serde<()>)>();
    error::<Error>();
    assert_eq!(<(Semantics, Jit, Coercions)>::default(), (Semantics::EagerD, Jit::Auto, Coercions::Memo));
    assert_eq!(Serde::<u8>::default(), Serde(0));
    let _: Result<(), io::Error> = Ok(());
}

fn settings() -> Result<()> {
    const FIB: &str = "let rec fib(n) = if n < 2 then n else fib(n - 1) + fib(n - 2); fib(20)";
    for semantics in [Semantics::LazyD, Semantics::LazyUd, Semantics::EagerD, Semantics::EagerUd, Semantics::ShallowD] {
        for coercions in [Coercions::Fresh, Coercions::Memo, Coercions::Ahead] {
            let mut engine = Engine::builder().semantics(semantics).coercions(coercions).build();
            assert_eq!(engine.eval::<i64>("let f : Dyn = fun (n : Int) => n + 1; f(1)")?, 2);
        }
    }
    let mut left = Vec::new();
    for jit in [Jit::Auto, Jit::Off, Jit::Always] {
        let mut engine = Builder::default().jit(jit).fuel(1_000_000).build();
        assert_eq!(engine.eval::<i64>(FIB)?, 6765);
        left.push(engine.fuel().unwrap());
    }
    assert!(left[0] < 1_000_000 && left.iter().all(|&fuel| fuel == left[0]));
    Ok(())
}

fn modules() -> Result<()> {
    let mut engine = Engine::builder()
        .resolver(|path: &str| match path {
            "lib/tax.grad" => Ok("import \"base.grad\" as base\nlet rate : Float = base.unit / 4.0".to_owned()),
            "lib/base.grad" => Ok("let unit = 1.0".to_owned()),
            _ => Err(io::ErrorKind::NotFound.into()),
        })
        .build();
    let e = &mut engine;
    assert_eq!(e.eval::<f64>(r#"import "lib/tax.grad" as tax; 8.0 * tax.rate"#)?, 2.0);
    assert_eq!(e.import("lib/tax.grad")?.get::<f64>(e, "rate")?, 0.25);
    assert_eq!(e.lend(&mut (), |cx| cx.import("lib/base.grad")?.get::<f64>(cx, "unit"))?, 1.0);
    assert_eq!(kind(e.import("missing.grad")), ErrorKind::Unreadable);
    e.check("fine.grad", "exit(1)")?;
    assert_eq!(kind(e.check("bad.grad", String::from("1 + \"a\""))), ErrorKind::Rejected);
    e.eval::<()>("42")?;

    let module =
        e.load("counter.grad", "var total : Int = 0\nlet add(n : Int) : Int = do total := total + n; total end")?;
    let add: Function<(i64,), i64> = module.function(e, "add")?;
    assert_eq!(add.clone().call(e, (5,))?, 5);
    assert_eq!(module.clone().eval::<i64>(e, "let extra = add(2); extra * 10")?, 70);
    assert_eq!((module.get::<i64>(e, "total")?, module.get::<i64>(e, "extra")?), (7, 7));
    assert!(module.has(e, "add")? && !module.has(e, "nothing")?);
    assert_eq!(kind(module.get::<i64>(e, "nothing")), ErrorKind::Usage);
    assert_eq!(kind(module.function::<(String,), i64>(e, "add")), ErrorKind::Rejected);
    assert_eq!(kind(add.call(&mut Engine::default(), (1,))), ErrorKind::Usage);
    drop(module);
    e.collect();
    assert_eq!(add.call(e, (1,))?, 8);

    // Values, within a module and between two.
    let other = e.load("other.grad", "let twice(f, n) = f(f(n))\nlet size(xs) = length(xs)")?;
    assert_eq!(call::<_, i64>(e, &other, "twice", (&add, 1))?, 18);
    assert_eq!(call::<_, i64>(e, &other, "twice", (add, 0))?, 36);
    let value: Value = e.eval("[1, 2, 3]")?;
    assert_eq!((value.show(e)?, value.type_name(e)?), ("[1, 2, 3]".to_owned(), "Array".to_owned()));
    assert_eq!(value.get::<Vec<u8>>(e)?, [1, 2, 3]);
    assert_eq!(kind(value.get::<String>(e)), ErrorKind::Blame);
    assert_eq!(call::<_, usize>(e, &other, "size", (&value,))?, 3);
    assert_eq!(call::<_, usize>(e, &other, "size", (value.clone(),))?, 3);

    let text = decode_source(b"\xEF\xBB\xBF6 * 7".to_vec()).unwrap();
    assert_eq!(e.eval::<i64>(text)?, 42);
    assert!(decode_source(b"\"\xC3\x28\"".to_vec()).is_err());
    let worker = std::thread::Builder::new().stack_size(256 << 10).spawn(move || {
        engine.eval::<i64>("let rec depth(n : Int) : Int = if n = 0 then 0 else 1 + depth(n - 1); depth(100_000)")
    });
    assert_eq!(worker.unwrap().join().unwrap()?, 100_000);
    Ok(())
}

fn conversions() -> Result<()> {
    let e = &mut Engine::new();
    same(e, (i8::MIN, i16::MIN, i32::MIN, i64::MIN, -5i128, -6isize));
    same(e, (u8::MAX, u16::MAX, u32::MAX, i64::MAX as u64, 5u128, 6usize));
    same(e, (1.5f32, 2.5f64, true, 'ö', (), String::from("größe"), (1u8,), vec![vec![1], vec![]]));
    same(e, vec![Some(1), None]);
    same(e, HashMap::from([("a".to_owned(), 1)]));
    same(e, BTreeMap::from([((1, 'a'), vec![0.5])]));
    assert_eq!(echo::<&str, String>(e, "a")?, "a");
    assert_eq!(echo::<&String, String>(e, &"b".to_owned())?, "b");
    assert_eq!(echo::<&[i32], Vec<i32>>(e, &[1, 2])?, [1, 2]);
    assert_eq!(echo::<[i32; 2], Vec<i32>>(e, [1, 2])?, [1, 2]);
    assert_eq!(kind(echo::<u64, i64>(e, u64::MAX)), ErrorKind::Conversion);
    assert_eq!(kind(e.eval::<u8>("256")), ErrorKind::Conversion);
    assert_eq!(kind(e.eval::<f32>("1e300")), ErrorKind::Conversion);
    assert_eq!(e.eval::<Option<i64>>("()")?, None);

    // A stored function takes a string of any lifetime.
    let stored: Function<(&'static str,), usize> = e.eval("fun (s : String) => length(s)")?;
    let short = String::from("abc");
    assert_eq!(stored.call(e, (short.as_str(),))?, 3);
    let eight: Function<(u8, u8, u8, u8, u8, u8, u8, u8), u8> = e.eval("fun (a, b, c, d, e, f, g, h) => a + h")?;
    assert_eq!(eight.call(e, (1, 2, 3, 4, 5, 6, 7, 8))?, 9);

    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Dot,
        Circle(f64),
        Pair(i64, i64),
        Rect { w: i64 },
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Doc {
        id: u32,
        note: Option<String>,
        shapes: Vec<Shape>,
        tags: BTreeMap<String, bool>,
    }
    let shapes = vec![Shape::Dot, Shape::Circle(1.0), Shape::Pair(1, 2), Shape::Rect { w: 3 }];
    let doc = Doc { id: 7, note: None, shapes, tags: BTreeMap::from([("a".into(), true)]) };
    same(e, Serde(doc.clone()));
    let module = e.load(
        "doc.grad",
        r#"type Doc = { id : Int, note : Dyn, shapes : Array[Dyn], tags : Map[String, Bool] }
           let read(d : Doc) = (d.id, d.note = (), d.shapes[0] = "Dot", d.shapes[1].Circle, d.shapes[3].Rect.w, d.tags["a"])"#,
    )?;
    let read: (u32, bool, bool, f64, i64, bool) = call(e, &module, "read", (Serde(&doc),))?;
    assert_eq!(read, (7, true, true, 1.0, 3, true));
    let Serde(made) = e.eval::<Serde<Vec<Shape>>>("type S = Dot | Pair(Int, Int); [Dot, Pair(1, 2)]")?;
    assert_eq!(made, [Shape::Dot, Shape::Pair(1, 2)]);
    assert_eq!(kind(e.eval::<Serde<Doc>>("{ id = 1 }")), ErrorKind::Conversion);
    Ok(())
}

fn host() -> Result<()> {
    let mut engine = Engine::builder().fuel(100_000).build();
    let e = &mut engine;
    fn twice(cx: &mut Context, f: Function<(i64,), i64>, n: i64) -> Result<i64> {
        let once = f.call(cx, (n,))?;
        f.call(cx, (once,))
    }
    add_function(e, "twice", twice)?;
    e.register("name", || "gradvm")?;
    e.register("port", |text: String| text.parse::<u16>())?;
    e.register("refuse", || -> Result<()> { Err(Error::host("refused")) })?;
    e.register("refuse_text", || -> Result<(), String> { Err("refused".into()) })?;
    e.register("panics", || -> i64 { panic!("expected") })?;
    e.register("emit", |cx: &mut Context, n: i64| cx.state::<Vec<i64>>().map(|seen| seen.push(n)))?;
    e.register("work", |cx: &mut Context, n: u64| -> Result<u64> {
        let before = cx.fuel().unwrap();
        cx.spend(n)?;
        Ok(before - cx.fuel().unwrap())
    })?;
    e.register("nested", |cx: &mut Context| cx.eval::<i64>("20 + 1"))?;
    assert_eq!(kind(e.register("not a name", || 1)), ErrorKind::Usage);
    assert_eq!(kind(e.register("name", || "again")), ErrorKind::Usage);
    assert_eq!(e.eval::<String>("name()")?, "gradvm");
    assert_eq!(e.eval::<i64>("twice(fun (n : Int) => n * 3, 2) + nested() + work(100)")?, 139);
    assert_eq!(e.eval::<i64>(r#"try port("http") catch _ => 80 end"#)?, 80);
    assert_eq!(e.eval::<String>(r#"try do refuse_text(); "" end catch e => e.message end"#)?, "refused");
    assert_eq!(kind(e.eval::<()>("refuse()")), ErrorKind::Host);
    assert_eq!(kind(e.eval::<i64>("port(80)")), ErrorKind::Rejected);
    assert_eq!(kind(e.eval::<i64>("let f(x) = port(x); f(80)")), ErrorKind::Blame);
    assert!(e.eval::<i64>(r#"port("x")"#).unwrap_err().source().unwrap().is::<std::num::ParseIntError>());
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let panicked = e.eval::<i64>("try panics() catch _ => 0 end");
    std::panic::set_hook(hook);
    assert_eq!(kind(panicked), ErrorKind::Panic);

    let (mut seen, mut count) = (Vec::<i64>::new(), 0u32);
    let module = e.lend(&mut seen, |cx| cx.load("emit.grad", "emit(1)\nlet more(n : Int) : Unit = emit(n)"))?;
    let more = module.function::<(i64,), ()>(e, "more")?;
    more.call_with(e, &mut seen, (2,))?;
    e.lend(&mut seen, |cx| {
        cx.lend(&mut count, |cx| {
            *cx.state::<u32>()? += 1;
            assert!(!format!("{cx:?}").is_empty());
            more.call(cx, (3,))
        })
    })?;
    assert_eq!((seen, count), (vec![1, 2, 3], 1));
    assert_eq!(kind(more.call(e, (4,))), ErrorKind::Usage);

    e.register_type::<Account>()?;
    e.register("open", |balance: i64| Account { balance })?;
    add_getter(e, "balance", |account: &Account| account.balance)?;
    add_method(e, "deposit", |account: &mut Account, n: i64| account.balance += n)?;
    e.method("covers", |account: &Account, n: i64| account.balance >= n)?;
    e.method("visit", |cx: &mut Context, account: &Account, f: Function<(i64,), i64>| f.call(cx, (account.balance,)))?;
    e.method("update", |cx: &mut Context, account: &mut Account, f: Function<(), i64>| {
        f.call(cx, ()).map(|n| account.balance = n)
    })?;
    let bank = e.load("bank.grad", "let pay(a : Account) : Unit = a.deposit(a.balance / 10)\nlet keep(a) = a")?;
    let account = Handle::new(Account { balance: 200 });
    call::<_, ()>(e, &bank, "pay", (account.clone(),))?;
    account.borrow_mut()?.balance += 1;
    let back: Handle<Account> = call(e, &bank, "keep", (&account,))?;
    assert!(back.ptr_eq(&account) && back.borrow()?.balance == 221);
    let guard = account.borrow()?;
    assert!(account.borrow_mut().is_err() && call::<_, ()>(e, &bank, "pay", (&account,)).is_err());
    drop(guard);
    let moved: Handle<Account> = call(e, &bank, "keep", (Account { balance: 1 },))?;
    assert!(!moved.ptr_eq(&account));
    let script = "let a : Dyn = open(1); a.update(fun () => 5); (a.covers(5), a.visit(fun (n) => n * 2))";
    assert_eq!(e.eval::<(bool, i64)>(script)?, (true, 10));
    assert!(e.eval::<()>("let a = open(1); a.update(fun () => a.balance)").is_err());
    assert_eq!(e.eval::<Value>("open(1)")?.type_name(e)?, Account::NAME);

    for name in ["port", "Account", "Account.deposit"] {
        e.document(name, &format!("About {name}."))?;
    }
    assert_eq!(kind(e.document("nothing", "")), ErrorKind::Usage);
    let declarations: String = e.declarations();
    for part in [
        "## About port.\ndeclare port(String) : Int",
        "## About Account.\ndeclare type Account",
        "declare Account.deposit(Int) : Unit",
        "declare Account.balance : Int",
    ] {
        assert!(declarations.contains(part), "{part}");
    }
    assert_eq!(limit(e.eval::<u64>("work(1_000_000)")), Some(Limit::Fuel));

    let (e, alive) = (&mut Engine::builder().max_memory(8 << 20).build(), Arc::new(()));
    let token = alive.clone();
    e.register("blob", move |bytes: usize| Blob(vec![0; bytes], token.clone()))?;
    let holder = e.load("blob.grad", "let kept = blob(1_000_000)")?;
    assert!(e.memory() >= 1_000_000 && Arc::strong_count(&alive) == 3);
    drop(holder);
    e.collect();
    assert!(e.memory() < 1_000_000 && Arc::strong_count(&alive) == 2);
    Ok(())
}

fn errors() -> Result<()> {
    let e = &mut Engine::new();
    let text =
        "let ratio(a : Int, b : Int) : Int =\n  a / b\nlet outer(b : Int) : Int = 1 + ratio(1, b)\nlet loose(n) = n";
    let module = e.load("ratio.grad", text)?;
    let error = call::<_, i64>(e, &module, "outer", (0,)).unwrap_err();
    assert_eq!((error.kind(), error.limit(), error.label()), (ErrorKind::Runtime, None, None));
    let span: &Span = error.span().unwrap();
    let Span { file, line, column, range, .. } = span.clone();
    assert_eq!((file.as_str(), line), ("ratio.grad", 2));
    assert!(text[range].contains('/') && span.to_string() == format!("ratio.grad:2:{column}"));
    let trace: &[Frame] = error.trace();
    let frames: Vec<_> = trace.iter().map(|Frame { function, span, .. }| (function.as_str(), span.line)).collect();
    assert_eq!(frames, [("ratio", 2), ("outer", 3)]);
    assert!(trace[0] != trace[1] && error.to_string().contains(error.message()));
    assert_eq!(error.render(Colour::Off), error.to_string());
    assert!(error.render(Colour::On).contains('\x1b'));
    assert_eq!(Error::host(error.clone()).kind(), ErrorKind::Runtime);
    let blame = call::<_, i64>(e, &module, "loose", ("text",)).unwrap_err();
    assert_eq!((blame.kind(), blame.label()), (ErrorKind::Blame, Some("host:loose")));
    let raised = e.eval::<()>(r#"raise({ message = "nope" })"#).unwrap_err();
    assert!(raised.kind() == ErrorKind::Runtime && raised.message().contains("nope"));
    assert_eq!(kind(e.eval::<()>("exit(3)")), ErrorKind::Exit(3));
    assert_eq!(kind(Engine::builder().output(Closed).build().eval::<()>("print(1)")), ErrorKind::OutputClosed);
    Ok(())
}

fn limits() -> Result<()> {
    const SPIN: &str = "while True do try while True do () end catch _ => () end end";
    const DEEP: &str = "let rec down(n : Int) : Int = 1 + down(n + 1); down(0)";
    const HOARD: &str = "let all : Array[Array[Int]] = []; while True do push(all, array(1000, 0)) end";
    let moment = Duration::from_millis(10);
    assert_eq!(limit(Engine::builder().fuel(1000).build().eval::<()>(SPIN)), Some(Limit::Fuel));
    assert_eq!(limit(Engine::builder().timeout(moment).build().eval::<()>(SPIN)), Some(Limit::Timeout));
    assert_eq!(limit(Engine::builder().max_depth(50).build().eval::<()>(DEEP)), Some(Limit::Depth));
    assert_eq!(limit(Engine::builder().max_memory(4 << 20).build().eval::<()>(HOARD)), Some(Limit::Memory));
    assert_ne!(Limit::Stack, Limit::Depth);

    let e = &mut Engine::new();
    assert_eq!(e.fuel(), None);
    e.set_fuel(Some(1000));
    assert_eq!(limit(e.eval::<()>(SPIN)), Some(Limit::Fuel));
    e.set_fuel(None);
    e.set_timeout(Some(moment));
    assert_eq!(limit(e.eval::<()>(SPIN)), Some(Limit::Timeout));
    e.set_timeout(None);
    e.set_max_depth(Some(50));
    assert_eq!(limit(e.eval::<()>(DEEP)), Some(Limit::Depth));
    e.set_max_depth(None);
    e.set_max_memory(Some(4 << 20));
    assert_eq!(limit(e.eval::<()>(HOARD)), Some(Limit::Memory));
    e.set_max_memory(None);
    let handle: InterruptHandle = Engine::interrupt_handle(e);
    let remote = handle.clone();
    let stopper = std::thread::spawn(move || {
        std::thread::sleep(moment);
        remote.interrupt();
    });
    assert_eq!(limit(e.eval::<()>(SPIN)), Some(Limit::Interrupted));
    stopper.join().unwrap();
    handle.interrupt();
    handle.cancel();
    assert_eq!(e.eval::<i64>("sum(range(0, 10))")?, 45);
    Ok(())
}

fn reach() -> Result<()> {
    let path = std::env::temp_dir().join(format!("gradvm-api-surface-{}.txt", std::process::id()));
    let path = path.to_str().unwrap();
    const FILES: &str = r#"fun (p : String) => do write_file(p, "hi"); let t = read_file(p); remove_file(p); t end"#;
    let e = &mut Engine::new();
    assert!(e.eval::<f64>("time()").is_err() && e.eval::<bool>(r#"has_env("GRADVM_UNSET")"#).is_err());
    assert!(e.eval::<Function<(&str,), String>>(FILES)?.call(e, (path,)).is_err());

    let (out, err) = (Sink::default(), Sink::default());
    let builder = Engine::builder().output(out.clone()).error_output(err.clone());
    let builder = builder.input(io::Cursor::new("line\n")).arguments(["a", "b"]);
    let grants = [Grant::ReadFiles, Grant::WriteFiles, Grant::Environment, Grant::Clock];
    let e = &mut grants.into_iter().fold(builder, Builder::grant).build();
    e.eval::<()>("print(read_line()); write(args()[1]); eprint(7)")?;
    assert_eq!((out.text().as_str(), err.text().as_str()), ("line\nb", "7\n"));
    assert!(e.eval::<f64>("time()")? > 0.0 && !e.eval::<bool>(r#"has_env("GRADVM_UNSET")"#)?);
    assert_eq!(e.eval::<Function<(&str,), String>>(FILES)?.call(e, (path,))?, "hi");
    Ok(())
}

#[test]
fn the_released_api_still_works() -> Result<()> {
    traits();
    for part in [settings, modules, conversions, host, errors, limits, reach] {
        part()?;
    }
    Ok(())
}
