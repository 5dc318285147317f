//! `GRADVM_ROUNDS` sets how many engines and reloads there are.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Mutex;

use gradvm::{Engine, Function, Jit, Module, Result, Value};

use crate::tiers;

// By thread, since tests run side by side.
thread_local! {
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
    static PEAK_BYTES: Cell<isize> = const { Cell::new(0) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work, and the counters do not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        PEAK_BYTES.set(PEAK_BYTES.get().max(LIVE_BYTES.get()));
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// The most bytes that `work` holds at once.
pub fn peak_of<R>(work: impl FnOnce() -> R) -> (R, usize) {
    let before = LIVE_BYTES.get();
    PEAK_BYTES.set(before);
    (work(), (PEAK_BYTES.get() - before) as usize)
}

fn stays_flat(mut round: impl FnMut(i64) -> Result<()>) -> Result<()> {
    let rounds = std::env::var("GRADVM_ROUNDS").map_or(500, |text| text.parse().unwrap());
    (0..50).try_for_each(&mut round)?;
    let before = LIVE_BYTES.get();
    (50..50 + rounds).try_for_each(&mut round)?;
    let growth = LIVE_BYTES.get() - before;
    assert!(growth < 400, "{growth} bytes");
    Ok(())
}

#[test]
fn dropped_engines_leave_nothing() -> Result<()> {
    stays_flat(|round| {
        let mut engine = Engine::builder().jit(if round % 25 == 0 { Jit::Always } else { Jit::Off }).build();
        // The host function and the module hold each other.
        let kept = Mutex::new(None);
        engine.register("keep", move |f: Function<(), i64>| *kept.lock().unwrap() = Some(f))?;
        engine.eval("let xs : Array[Dyn] = []; push(xs, xs); keep(fun () => length(xs))")
    })
}

#[test]
fn reloads_leave_nothing() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.max_memory(4 << 20).build();
        stays_flat(|round| {
            let module = engine.load("m.grad", format!("let f(n) = {{ field{round} = n }}.field{round} + {round}"))?;
            assert_eq!(module.function::<(i64,), i64>(&mut engine, "f")?.call(&mut engine, (1,))?, round + 1);
            engine.load("m.grad", "1 / 0").unwrap_err();
            engine.collect();
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn the_garbage_of_arguments_is_collected() -> Result<()> {
    let mut engine = Engine::builder().max_memory(4 << 20).build();
    let (ignore, text) = (engine.eval::<Function<(&str,), ()>>("fun (text : String) => ()")?, "a".repeat(10_000));
    (0..2000).try_for_each(|_| ignore.call(&mut engine, (&text,)))
}

#[test]
fn a_typed_call_allocates_nothing() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.build();
        engine.register("add", |a: i64, b: i64| a + b)?;
        let f = engine.eval::<Function<(i64, i64), i64>>("fun (a : Int, b : Int) => add(a, b) + 1")?;
        f.call(&mut engine, (0, 0))?;
        let before = ALLOCATIONS.get();
        assert_eq!((0..100).try_fold(0, |sum, n| f.call(&mut engine, (sum, n)))?, 5050);
        assert_eq!(ALLOCATIONS.get(), before);
    }
    Ok(())
}

/// Runs many rounds without asking for a collection. Memory must rise no higher after the first quarter than in it.
pub fn soak(rounds: i64, round: impl FnMut(i64) -> Result<()>) -> Result<()> {
    soak_above(0, rounds, round)
}

/// The same, but memory may always rise to `floor` bytes.
fn soak_above(floor: isize, rounds: i64, mut round: impl FnMut(i64) -> Result<()>) -> Result<()> {
    let (start, mut peaks) = (LIVE_BYTES.get(), [0; 2]);
    for number in 0..rounds {
        round(number)?;
        let peak = &mut peaks[usize::from(number >= rounds / 4)];
        *peak = (LIVE_BYTES.get() - start).max(*peak);
    }
    assert!(peaks[1] < floor.max(peaks[0] + peaks[0] / 4) && peaks[1] < 8 << 20, "{peaks:?}");
    Ok(())
}

/// Each script has types, labels, names and a recursive type of its own, and holds a function of its partner's.
fn soak_scripts(mut engine: Engine, scripts: i64, floor: isize) -> Result<()> {
    let load = |engine: &mut Engine, n: i64| -> Result<Module> {
        let text = format!(
            "type Tag{n} = Leaf | Node({{ field{n} : Int }})
             type Stream{n} = () -> {{ head{n} : Int, tail : Stream{n} }}
             var partner : Dyn = ()
             let log = [{n}]
             let meet(f) = partner := f
             let own(x) = match Node({{ field{n} = x }}) with | Node(r) => r.field{n} + log[0] | Leaf => partner end
             let ask(x, s : Stream{n} -> Int) = partner(x)"
        );
        if n % 2 == 0 { engine.load("m.grad", text) } else { engine.instantiate(&engine.compile("m.grad", text)?) }
    };
    soak_above(floor, scripts / 2, |pair| {
        let (a, b) = (load(&mut engine, 2 * pair)?, load(&mut engine, 2 * pair + 1)?);
        for (from, to, n) in [(&a, &b, 2 * pair), (&b, &a, 2 * pair + 1)] {
            let own = from.get::<Value>(&mut engine, "own")?;
            to.function::<(&Value,), ()>(&mut engine, "meet")?.call(&mut engine, (&own,))?;
            let ask = to.function::<(i64, &Value), i64>(&mut engine, "ask")?;
            assert_eq!(ask.call(&mut engine, (1, &own))?, n + 1);
        }
        Ok(())
    })
}

#[test]
fn a_hundred_thousand_scripts_that_hold_each_other_leave_memory_flat() -> Result<()> {
    soak_scripts(Engine::builder().jit(Jit::Off).build(), 100_000, 0)
}

#[test]
fn so_do_scripts_that_are_compiled_to_native_code_or_build_coercions_ahead() -> Result<()> {
    // The clock decides where, between half of the limit and all of it, released modules are freed. Cranelift's
    // buffers come on top.
    soak_scripts(Engine::builder().jit(Jit::Always).max_memory(1 << 20).build(), 400, 1280 << 10)?;
    soak_scripts(Engine::builder().jit(Jit::Off).coercions(gradvm::Coercions::Ahead).build(), 4000, 0)
}

#[test]
fn snippets_leave_memory_flat() -> Result<()> {
    let mut engine = Engine::builder().max_memory(16 << 20).build();
    let module = engine.load("m.grad", "var total = 0")?;
    soak(100_000, |n| {
        module.eval(&mut engine, format!("let last = [{{ n{n} = {n} }}]; total := total + last[0].n{n}"))
    })?;
    assert_eq!(module.get::<i64>(&mut engine, "total")?, 4_999_950_000);
    Ok(())
}

#[test]
fn a_further_script_costs_little_however_large_the_api() -> Result<()> {
    let mut engine = Engine::new();
    (0..200).try_for_each(|n| engine.register(&format!("plus{n}"), move |x: i64| x + n))?;
    let mut load = |n| engine.load("m.grad", format!("let score(request) = plus7(request.amount * {n})"));
    let (_first, before) = (load(0)?, LIVE_BYTES.get());
    let _modules: Vec<Module> = (0..1000).map(load).collect::<Result<_>>()?;
    assert!(LIVE_BYTES.get() - before < 1000 * 4096, "{}", LIVE_BYTES.get() - before);
    Ok(())
}

#[test]
fn a_program_keeps_nothing_of_the_other_users_of_a_shared_module() -> Result<()> {
    let before = LIVE_BYTES.get();
    let mut engine = Engine::new();
    let common = engine.load("c.grad", "let table = [1, 2, 3]\nlet id(x) = x")?;
    engine.share("c.grad", &common)?;
    let user = "import \"c.grad\" as c\nlet f() = c.id(c.table)\n";
    let others = (0..50).map(|_| engine.load("m.grad", format!("{user}# {}", "x".repeat(10_000))));
    let others: Vec<Module> = others.collect::<Result<_>>()?;
    let _program = engine.compile("p.grad", user)?;
    drop((others, common, engine));
    assert!(LIVE_BYTES.get() - before < 100_000, "{}", LIVE_BYTES.get() - before);
    Ok(())
}
