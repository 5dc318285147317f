//! Each task in gradvm, with the default settings.

use std::hint::black_box;
use std::time::Duration;

use gradvm::Engine;

use crate::timing::{Work, repeat};
use crate::{FIB_30, HOST_CALLS, TURNS};

const SCRIPT: &str = "
let add(a : Int, b : Int) : Int = a + b

let rec fib(n : Int) : Int = if n < 2 then n else fib(n - 1) + fib(n - 2)
";

const LOOP: &str = "
let count(n : Int) : Int = do
  var total = 0
  for i in 0..n do total := host_add(total, 1) end
  total
end
";

pub fn create() -> Work {
    repeat(Engine::new)
}

pub fn create_and_load() -> Work {
    repeat(|| {
        let mut engine = Engine::new();
        let module = engine.load("bench.grad", black_box(SCRIPT)).unwrap();
        (engine, module)
    })
}

pub fn host_calls_script() -> Work {
    let mut engine = Engine::new();
    let module = engine.load("bench.grad", SCRIPT).unwrap();
    let add = module.function::<(i64, i64), i64>(&mut engine, "add").unwrap();
    assert_eq!(add.call(&mut engine, (2, 3)).unwrap(), 5);
    repeat(move || add.call(&mut engine, (black_box(2), black_box(3))).unwrap())
}

pub fn script_calls_host() -> Work {
    let mut engine = Engine::new();
    engine.register("host_add", |a: i64, b: i64| a + b).unwrap();
    let module = engine.load("bench.grad", LOOP).unwrap();
    let count = module.function::<(i64,), i64>(&mut engine, "count").unwrap();
    repeat(move || assert_eq!(count.call(&mut engine, (black_box(HOST_CALLS),)).unwrap(), HOST_CALLS))
}

pub fn fib() -> Work {
    let mut engine = Engine::new();
    let module = engine.load("bench.grad", SCRIPT).unwrap();
    let fib = module.function::<(i64,), i64>(&mut engine, "fib").unwrap();
    repeat(move || assert_eq!(fib.call(&mut engine, (black_box(30),)).unwrap(), FIB_30))
}

pub fn plain_loop() -> Work {
    turns("total := total + i % divisor")
}

pub fn loop_with_try() -> Work {
    turns("try total := total + i % divisor catch _ => total := 0 end")
}

fn turns(body: &str) -> Work {
    let mut engine = Engine::new();
    let text =
        format!("let run(n : Int, divisor : Int) : Int = do var total = 0; for i in 0..n do {body} end; total end");
    let module = engine.load("bench.grad", text).unwrap();
    let run = module.function::<(i64, i64), i64>(&mut engine, "run").unwrap();
    repeat(move || assert_eq!(run.call(&mut engine, black_box((TURNS, 2))).unwrap(), TURNS / 2))
}

/// Every limit is set here, and none in Lua.
pub fn limited_untyped_call() -> Work {
    let limits = Engine::builder().fuel(u64::MAX).max_memory(64 << 20).max_depth(200);
    let mut engine = limits.timeout(Duration::from_secs(1)).build();
    let _interrupt = engine.interrupt_handle();
    let module = engine.load("bench.grad", "let add(a, b) = a + b").unwrap();
    let add = module.function::<(i64, i64), i64>(&mut engine, "add").unwrap();
    assert_eq!(add.call(&mut engine, (2, 3)).unwrap(), 5);
    repeat(move || add.call(&mut engine, (black_box(2), black_box(3))).unwrap())
}
