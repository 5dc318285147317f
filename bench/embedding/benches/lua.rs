//! Each task in Lua, through mlua.

use std::hint::black_box;

use mlua::{Function, Lua};

use crate::timing::{Work, repeat};
use crate::{FIB_30, HOST_CALLS, TURNS};

const SCRIPT: &str = "
function add(a, b) return a + b end

local function fibonacci(n)
  if n < 2 then return n end
  return fibonacci(n - 1) + fibonacci(n - 2)
end
fib = fibonacci
";

// The host function is in a local, which is Lua's fastest way to reach it.
const LOOP: &str = "
local host_add = host_add
function count(n)
  local total = 0
  for i = 0, n - 1 do total = host_add(total, 1) end
  return total
end
";

fn function(lua: &Lua, script: &str, name: &str) -> Function {
    lua.load(script).exec().unwrap();
    lua.globals().get(name).unwrap()
}

/// A function does not keep its state alive.
fn repeat_in<R>(lua: Lua, mut action: impl FnMut() -> R + 'static) -> Work {
    repeat(move || {
        let _state = &lua;
        action()
    })
}

pub fn create() -> Work {
    repeat(Lua::new)
}

pub fn create_and_load() -> Work {
    repeat(|| {
        let lua = Lua::new();
        lua.load(black_box(SCRIPT)).exec().unwrap();
        lua
    })
}

pub fn host_calls_script() -> Work {
    let lua = Lua::new();
    let add = function(&lua, SCRIPT, "add");
    assert_eq!(add.call::<i64>((2, 3)).unwrap(), 5);
    repeat_in(lua, move || add.call::<i64>((black_box(2_i64), black_box(3_i64))).unwrap())
}

pub fn script_calls_host() -> Work {
    let lua = Lua::new();
    let host_add = lua.create_function(|_, (a, b): (i64, i64)| Ok(a + b)).unwrap();
    lua.globals().set("host_add", host_add).unwrap();
    let count = function(&lua, LOOP, "count");
    repeat_in(lua, move || assert_eq!(count.call::<i64>(black_box(HOST_CALLS)).unwrap(), HOST_CALLS))
}

pub fn fib() -> Work {
    let lua = Lua::new();
    let fib = function(&lua, SCRIPT, "fib");
    repeat_in(lua, move || assert_eq!(fib.call::<i64>(black_box(30)).unwrap(), FIB_30))
}

pub fn plain_loop() -> Work {
    turns("total = total + i % divisor")
}

pub fn loop_with_try() -> Work {
    turns("local ok, sum = pcall(step, total, i, divisor); total = ok and sum or 0")
}

fn turns(body: &str) -> Work {
    let lua = Lua::new();
    let text = format!(
        "local pcall, step = pcall, function(total, i, divisor) return total + i % divisor end
        function run(n, divisor) local total = 0; for i = 0, n - 1 do {body} end; return total end"
    );
    let run = function(&lua, &text, "run");
    repeat_in(lua, move || assert_eq!(run.call::<i64>(black_box((TURNS, 2))).unwrap(), TURNS / 2))
}
