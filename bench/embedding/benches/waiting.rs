//! Scripts that wait: tasks and generators in gradvm, and coroutines in Lua.

use std::hint::black_box;
use std::task::{Context, Poll, Waker};

use gradvm::{Engine, Handle, HostType, Task};
use mlua::{Lua, Thread, UserData, UserDataFields};

use crate::timing::{Work, repeat};
use crate::{ENTITIES, TURNS};

/// As in `examples/game.rs`.
const GUARDS: &str = "
var rounds : Int = 0

let walk(guard : Guard, step : Float, frames : Int) : Unit =
  for _ in 0..frames do
    guard.x += step
    guard.stamina -= 1
    next_frame()
  end

let patrol(guard : Guard) : Unit = do
  walk(guard, 2.0, 3)
  walk(guard, -1.0, 1 + guard.id % 2)
  rounds += 1
end
";

/// The coroutine starts each new round itself, which is cheaper than a new coroutine.
const GUARDS_IN_LUA: &str = "
local next_frame, rounds = coroutine.yield, 0

local function walk(guard, step, frames)
  for _ = 1, frames do
    guard.x = guard.x + step
    guard.stamina = guard.stamina - 1
    next_frame()
  end
end

return function(guard)
  while true do
    walk(guard, 2.0, 3)
    walk(guard, -1.0, 1 + guard.id % 2)
    rounds = rounds + 1
    next_frame()
  end
end
";

const NUMBERS: &str = "
let numbers(n : Int) : Generator[Int] = generator(fun (give : Int -> Unit) => for i in 0..n do give(i) end)
let total(n : Int) : Int = do var all = 0; for x in numbers(n) do all := all + x end; all end
";

const UNTYPED_NUMBERS: &str = "
let numbers(n) = generator(fun (give) => for i in 0..n do give(i) end)
let total(n) = do var all = 0; for x in numbers(n) do all := all + x end; all end
";

const NUMBERS_IN_LUA: &str = "
local wrap, yield = coroutine.wrap, coroutine.yield
local function numbers(n) return wrap(function() for i = 0, n - 1 do yield(i) end end) end
return function(n) local all = 0; for x in numbers(n) do all = all + x end; return all end
";

struct Guard {
    id: u32,
    x: f64,
    stamina: u32,
}

impl Guard {
    fn new(id: u32) -> Guard {
        Guard { id, x: 0.0, stamina: 1 << 30 }
    }
}

impl HostType for Guard {
    const NAME: &'static str = "Guard";
}

impl UserData for Guard {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("id", |_, guard| Ok(guard.id));
        fields.add_field_method_get("x", |_, guard| Ok(guard.x));
        fields.add_field_method_set("x", |_, guard, x| {
            guard.x = x;
            Ok(())
        });
        fields.add_field_method_get("stamina", |_, guard| Ok(guard.stamina));
        fields.add_field_method_set("stamina", |_, guard, stamina| {
            guard.stamina = stamina;
            Ok(())
        });
    }
}

fn next_frame() -> impl Future<Output = ()> {
    let mut has_waited = false;
    std::future::poll_fn(
        move |_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending },
    )
}

fn with_frames(mut engine: Engine) -> Engine {
    engine.register_async("next_frame", next_frame).unwrap();
    engine
}

fn poll(task: &mut Task<()>, engine: &mut Engine) -> Poll<()> {
    task.poll(engine, &mut Context::from_waker(Waker::noop())).map(Result::unwrap)
}

/// So many tasks that wait in an endless loop.
pub fn tasks(count: usize) -> (Engine, Vec<Task<()>>) {
    let mut engine = with_frames(Engine::new());
    let module = engine.load("idle.grad", "let idle() : Unit = while True do next_frame() end").unwrap();
    let idle = module.function::<(), ()>(&mut engine, "idle").unwrap();
    let mut tasks: Vec<_> = (0..count).map(|_| idle.start(&mut engine, ()).unwrap()).collect();
    assert!(tasks.iter_mut().all(|task| poll(task, &mut engine).is_pending()));
    (engine, tasks)
}

pub fn coroutines(count: usize) -> (Lua, Vec<Thread>) {
    let lua = Lua::new();
    let idle = lua.load("local yield = coroutine.yield; while true do yield() end").into_function().unwrap();
    let threads: Vec<_> = (0..count).map(|_| lua.create_thread(idle.clone()).unwrap()).collect();
    threads.iter().for_each(|thread| thread.resume::<()>(()).unwrap());
    (lua, threads)
}

/// An engine that holds so many generators, each of which has given a value.
pub fn generators(count: usize) -> impl Sized {
    let (mut engine, start) = (Engine::new(), "fun (_) => do let g = numbers(9); next(g); g end");
    let module = engine.load("many.grad", format!("{NUMBERS}let all = map(range(0, {count}), {start})")).unwrap();
    (engine, module)
}

pub fn resume_task() -> Work {
    let (mut engine, mut tasks) = tasks(1);
    repeat(move || assert!(poll(&mut tasks[0], &mut engine).is_pending()))
}

pub fn resume_coroutine() -> Work {
    let state = coroutines(1);
    repeat(move || {
        let (_lua, threads) = &state;
        threads[0].resume::<()>(()).unwrap()
    })
}

pub fn generator() -> Work {
    sum_in(NUMBERS)
}

pub fn untyped_generator() -> Work {
    sum_in(UNTYPED_NUMBERS)
}

fn sum_in(script: &str) -> Work {
    let mut engine = Engine::new();
    let total = engine.load("numbers.grad", script).unwrap().function::<(i64,), i64>(&mut engine, "total").unwrap();
    repeat(move || assert_eq!(total.call(&mut engine, (black_box(TURNS),)).unwrap(), TURNS * (TURNS - 1) / 2))
}

pub fn wrapped_coroutine() -> Work {
    let lua = Lua::new();
    let total: mlua::Function = lua.load(NUMBERS_IN_LUA).call(()).unwrap();
    repeat(move || {
        let _state = &lua;
        assert_eq!(total.call::<i64>(black_box(TURNS)).unwrap(), TURNS * (TURNS - 1) / 2)
    })
}

pub fn frame() -> Work {
    let mut engine = with_frames(Engine::builder().pause_after(10_000).build());
    engine.getter("id", |guard: &Guard| guard.id).unwrap();
    engine.getter("x", |guard: &Guard| guard.x).unwrap();
    engine.setter("x", |guard: &mut Guard, x: f64| guard.x = x).unwrap();
    engine.getter("stamina", |guard: &Guard| guard.stamina).unwrap();
    engine.setter("stamina", |guard: &mut Guard, stamina: u32| guard.stamina = stamina).unwrap();
    let module = engine.load("guards.grad", GUARDS).unwrap();
    let patrol = module.function::<(Handle<Guard>,), ()>(&mut engine, "patrol").unwrap();
    let guards = (0..ENTITIES).map(|id| Handle::new(Guard::new(id)));
    let mut entities: Vec<_> =
        guards.map(|guard| (patrol.start(&mut engine, (guard.clone(),)).unwrap(), guard)).collect();
    repeat(move || {
        for (script, guard) in &mut entities {
            if poll(script, &mut engine).is_ready() {
                *script = patrol.start(&mut engine, (guard.clone(),)).unwrap();
            }
        }
    })
}

pub fn frame_in_lua() -> Work {
    let lua = Lua::new();
    let patrol: mlua::Function = lua.load(GUARDS_IN_LUA).call(()).unwrap();
    let threads: Vec<_> = (0..ENTITIES).map(|_| lua.create_thread(patrol.clone()).unwrap()).collect();
    (0..).zip(&threads).for_each(|(id, thread)| thread.resume::<()>(Guard::new(id)).unwrap());
    repeat(move || {
        let _state = &lua;
        threads.iter().for_each(|thread| thread.resume::<()>(()).unwrap())
    })
}
