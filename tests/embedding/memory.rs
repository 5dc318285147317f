//! `GRADVM_ROUNDS` sets how many engines and reloads there are.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Mutex;

use gradvm::{Engine, Function, Jit, Result};

use crate::tiers;

// By thread, since tests run side by side.
thread_local! {
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work, and the counters do not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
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
