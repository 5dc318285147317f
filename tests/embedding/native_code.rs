//! Native code comes and goes with the scripts that it was made from.
//!
//! What the process as a whole takes is tested in `executable_memory.rs`.

use std::sync::{Arc, Mutex};

use gradvm::{Context, Engine, Function, Jit, Limit, Result, Value};

use crate::memory::soak;

/// Enough calls to make a function hot.
const HOT: i64 = 5000;

const PAGE: usize = 4096;

fn settled_memory(engine: &mut Engine) -> usize {
    engine.collect();
    engine.memory()
}

/// How much less the engine takes once it has dropped a hundred hot functions.
fn freed_with_functions(jit: Jit) -> Result<usize> {
    let mut engine = Engine::builder().jit(jit).build();
    let mut functions = Vec::new();
    for n in 0..100 {
        functions.push(engine.eval::<Function<(i64,), i64>>(format!("fun (x : Int) => x + {n}"))?);
        assert_eq!(functions[n as usize].call(&mut engine, (1,))?, n + 1);
    }
    // The nursery grows with each of the first collections.
    let before = (0..10).map(|_| settled_memory(&mut engine)).last().unwrap();
    drop(functions);
    Ok(before - settled_memory(&mut engine))
}

#[test]
fn native_code_counts_as_memory_until_its_function_dies() -> Result<()> {
    assert!(freed_with_functions(Jit::Always)? > freed_with_functions(Jit::Off)? + 100 * PAGE);
    Ok(())
}

#[test]
fn memory_stays_flat_as_hot_scripts_come_and_go() -> Result<()> {
    let mut engine = Engine::builder().jit(Jit::Foreground).build();
    soak(600, |n| {
        // The top level and the function both get an entry at a loop.
        let text = format!(
            "let sum(n : Int) = do var s = {n}; for i in 0..n do s := s + 1 end; s end
             var total = 0
             for i in 0..{HOT} do total := total + 1 end
             sum(total)"
        );
        assert_eq!(engine.eval::<i64>(text)?, HOT + n);
        Ok(())
    })
}

#[test]
fn a_function_that_found_no_room_for_code_gets_it_later() -> Result<()> {
    let mut engine = Engine::builder().jit(Jit::Always).max_memory(2 << 20).build();
    let mut functions = Vec::new();
    for n in 0..150 {
        functions.push(engine.eval::<Function<(i64,), i64>>(format!("fun (x : Int) => x + {n}"))?);
        functions[n].call(&mut engine, (1,))?;
    }
    let last = functions.pop().unwrap();
    drop(functions);
    let before = (0..10).map(|_| settled_memory(&mut engine)).last().unwrap();
    assert_eq!((0..20_000).try_fold(0, |sum, _| last.call(&mut engine, (sum,)))?, 149 * 20_000);
    assert!(settled_memory(&mut engine) >= before + PAGE);
    Ok(())
}

#[test]
fn a_caller_that_inlined_a_dropped_function_does_not_take_a_new_one_for_it() -> Result<()> {
    // A typed callee is inlined as it is, and an untyped one along with its wrapper.
    for (parameter, annotation) in [("f : Int -> Int", " : Int"), ("f : Int -> Int", ""), ("f", " : Int")] {
        let mut engine = Engine::builder().jit(Jit::Foreground).build();
        let text = format!("fun ({parameter}, n : Int) => do var s = 0; for i in 0..n do s := s + f(i) end; s end");
        let caller = engine.eval::<Function<(Value, i64), i64>>(text)?;
        // One function is guessed. Each later round has many, so that one of them would get its address.
        for (round, count) in [1, 20, 20, 20].into_iter().enumerate() {
            let mut callees = Vec::new();
            for n in (0..count).map(|index| 100 * round as i64 + index) {
                let text = format!(
                    "let table = [{n}]
                     let pick(x : Int) : Int = match x with | -1 => 0 | -200 => 1 | -30000 => 2 | _ => table[0] end
                     fun (x{annotation}) => {{ field{n} = pick(x) }}.field{n} + {n}"
                );
                callees.push((engine.eval::<Value>(text)?, n));
            }
            let turns = if round == 0 { 2 * HOT } else { 10 };
            for (callee, n) in callees {
                for _ in 0..3 {
                    assert_eq!(caller.call(&mut engine, (callee.clone(), turns))?, 2 * n * turns);
                }
            }
            engine.collect();
        }
    }
    Ok(())
}

#[test]
fn an_inline_cache_does_not_take_a_new_type_for_a_freed_one() -> Result<()> {
    let mut engine = Engine::builder().jit(Jit::Always).build();
    let read = engine.eval::<Function<(Value,), i64>>("fun (r) => r.m")?;
    let call = engine.eval::<Function<(Value,), i64>>("fun (f) => f(1)")?;
    for n in 0..30 {
        // The field changes its place, and the function its type.
        let (other, function) = if n % 2 == 0 { ("a", "(x : Int) => x") } else { ("z", "(x) => <Int <= Dyn> x") };
        let record = engine.eval::<Value>(format!("{{ {other}{n} = -1, m = {n} }}"))?;
        let function = engine.eval::<Value>(format!("fun {function} + {n}"))?;
        for _ in 0..2 {
            assert_eq!(read.call(&mut engine, (record.clone(),))?, n);
            assert_eq!(call.call(&mut engine, (function.clone(),))?, n + 1);
        }
        drop((record, function));
        engine.collect();
    }
    Ok(())
}

#[test]
fn a_census_keeps_functions_that_only_native_frames_hold() -> Result<()> {
    // The second callee ends in a tail call, whose result it has yet to cast.
    for callee in ["fun (x : Int) : Int => do churn(x); table[0] end", "fun (x : Int) : Int => later(x)"] {
        for jit in [Jit::Auto, Jit::Foreground, Jit::Always] {
            let mut engine = Engine::builder().jit(jit).max_memory(1 << 20).build();
            // Its garbage brings on several censuses, and its scripts take whatever those have freed.
            engine.register("churn", |cx: &mut Context, x: i64| {
                let rounds = if x < 0 { 40 } else { 0 };
                (0..rounds).try_for_each(|n| cx.eval::<()>(format!("let junk{n} = array(20000, {{ a{n} = 1 }})")))
            })?;
            let text = format!(
                "let table = [7]
                 var later : Int -> Dyn = fun (x : Int) : Dyn => do churn(x); table[0] end
                 [{callee}]"
            );
            let holder = engine.eval::<Value>(text)?;
            let text = "fun (fs : Array[Int -> Int], x : Int) : Int => (if x < 0 then pop(fs) else fs[0])(x) + 1";
            let caller = engine.eval::<Function<(&Value, i64), i64>>(text)?;
            for x in (0..HOT).chain([-1]) {
                assert_eq!(caller.call(&mut engine, (&holder, x))?, 8);
            }
        }
    }
    Ok(())
}

#[test]
fn code_that_counts_nothing_is_freed_when_limits_are_set() -> Result<()> {
    let mut engine = Engine::builder().jit(Jit::Always).build();
    let spin = engine.eval::<Function<(i64,), i64>>("let rec f(n : Int) : Int = if n == 0 then 0 else f(n - 1)\nf")?;
    assert_eq!(spin.call(&mut engine, (10,))?, 0);
    let before = engine.memory();
    engine.set_fuel(Some(100));
    assert!(engine.memory() + PAGE <= before);
    assert_eq!(spin.call(&mut engine, (1000,)).unwrap_err().limit(), Some(Limit::Fuel));
    Ok(())
}

/// Under stress, each refuelling collects. The loops allocate nothing, so nothing else does.
#[test]
fn native_code_can_stop_wherever_it_refuels() -> Result<()> {
    let text = "let first(xs : Array[Int]) : Int = xs[0]
        let rec down(xs : Array[Int], n : Int) : Int = if n == 0 then 0 else xs[0] + down(xs, n - 1)
        fun (n : Int, k : Int, make) => do
          let xs = [k]
          var s = down(xs, n)
          for i in 0..n do for j in 0..3 do s := s + xs[0] end end
          for i in 0..n do s := s + first(xs) end
          var i = 0
          let f = make(k)
          while i != n do s := s + f(xs) + f(xs) + f(xs); i := i + 1 end
          s
        end";
    let mut engine = Engine::builder().jit(Jit::Always).gc_stress(true).fuel(u64::MAX).build();
    let run = engine.eval::<Function<(i64, i64, Value), i64>>(text)?;
    // Each call of what this makes needs a wrapper, which is not on the heap.
    let make = engine.eval::<Value>("fun (k : Int) => fun (ys : Array[Int]) : Int => ys[0] + k")?;
    assert_eq!(run.call(&mut engine, (100_000, 2, make))?, 100_000 * 22);
    Ok(())
}

#[test]
fn engines_compile_run_and_free_code_on_several_threads_at_once() {
    type Tenant = (Engine, Function<(i64,), i64>, i64);
    let template = Engine::builder().jit(Jit::Always).build();
    // Each engine is compiled on one thread, and is run again and dropped on whichever comes next.
    let parked: Arc<Mutex<Vec<Tenant>>> = Arc::default();
    let threads = [0, 1, 2, 3].map(|thread| {
        let (template, parked) = (template.fork(), parked.clone());
        std::thread::spawn(move || -> Result<()> {
            for n in (0..40).map(|round| round * 4 + thread) {
                let mut engine = template.fork();
                let text = format!("let rec f(x : Int) : Int = if x == 0 then {n} else 1 + f(x - 1)\nf");
                let function = engine.eval::<Function<(i64,), i64>>(text)?;
                assert_eq!(function.call(&mut engine, (100_000,))?, 100_000 + n);
                let before = std::mem::replace(&mut *parked.lock().unwrap(), vec![(engine, function, n)]);
                for (mut engine, function, n) in before {
                    assert_eq!(function.call(&mut engine, (1000,))?, 1000 + n);
                }
            }
            Ok(())
        })
    });
    threads.into_iter().for_each(|thread| thread.join().unwrap().unwrap());
}

/// It is long enough to be translated in many slices.
fn long_function() -> String {
    let tests: String =
        (0..150).map(|n| format!("if x % {} = 0 then total := total + row[{}]\n", n + 2, n % 3)).collect();
    format!("fun (x, row) => do var total = 0\n{tests}total end")
}

/// Less than its native code takes.
const CODE_BYTES: usize = 2 * PAGE;

fn long_result(x: i64) -> i64 {
    (0..150).filter(|n| x % (n + 2) == 0).map(|n| n % 3 + 1).sum()
}

#[test]
fn a_function_is_compiled_in_the_background_while_the_engine_collects_and_changes_threads() -> Result<()> {
    let mut engine = Engine::builder().jit(Jit::Auto).build();
    let function = engine.eval::<Function<(i64, Vec<i64>), i64>>(long_function())?;
    let call_many = |engine: &mut Engine| {
        let mut calls =
            || (0..300).for_each(|x| assert_eq!(function.call(engine, (x, vec![1, 2, 3])).unwrap(), long_result(x)));
        std::thread::scope(|scope| scope.spawn(&mut calls).join().unwrap());
    };
    call_many(&mut engine);
    let before = (0..10).map(|_| settled_memory(&mut engine)).last().unwrap();
    for _ in 0..8 {
        call_many(&mut engine);
        engine.collect();
    }
    let has_code = (0..200).any(|_| {
        (0..100).for_each(|_| call_many(&mut engine));
        settled_memory(&mut engine) >= before + CODE_BYTES
    });
    assert!(has_code);
    Ok(())
}

#[test]
fn an_engine_can_be_dropped_at_any_stage_of_compiling() -> Result<()> {
    for calls in (2000..4000).step_by(400) {
        let mut engine = Engine::builder().jit(Jit::Auto).build();
        let function = engine.eval::<Function<(i64, Vec<i64>), i64>>(long_function())?;
        for x in 0..calls {
            assert_eq!(function.call(&mut engine, (x, vec![1, 2, 3]))?, long_result(x));
        }
    }
    Ok(())
}

#[test]
fn a_long_chain_of_new_objects_is_compiled_on_a_small_stack() {
    let links = "list := Link(x, list)\n".repeat(5000);
    let text = format!(
        "type List = Empty | Link(Int, List)
         let chain(x : Int) : List = do var list = Empty\n{links}list end
         match chain(7) with | Empty => 0 | Link(first, _) => first end"
    );
    let run = move || Engine::builder().jit(Jit::Always).build().eval::<i64>(text).unwrap();
    assert_eq!(std::thread::Builder::new().stack_size(512 << 10).spawn(run).unwrap().join().unwrap(), 7);
}

#[test]
fn frequent_scripts_and_collections_do_not_keep_a_function_from_being_compiled() -> Result<()> {
    let interruptions: [fn(&mut Engine); 2] = [|engine| engine.eval::<()>("()").unwrap(), Engine::collect];
    for interrupt in interruptions {
        let mut engine = Engine::builder().jit(Jit::Auto).build();
        let function = engine.eval::<Function<(i64, Vec<i64>), i64>>(long_function())?;
        let round = |engine: &mut Engine| {
            (0..150).for_each(|x| _ = function.call(engine, (x, vec![1, 2, 3])).unwrap());
            interrupt(engine);
        };
        round(&mut engine);
        let before = (0..10).map(|_| settled_memory(&mut engine)).last().unwrap();
        let has_code = (0..200).any(|_| {
            (0..100).for_each(|_| round(&mut engine));
            settled_memory(&mut engine) >= before + CODE_BYTES
        });
        assert!(has_code);
    }
    Ok(())
}

/// Native code must give the same as the interpreter, for the same fuel.
fn assert_same_fuel(source: &str) -> Result<()> {
    let run = |jit| -> Result<_> {
        let mut engine = Engine::builder().jit(jit).fuel(1 << 40).build();
        Ok((engine.eval::<i64>(source)?, engine.fuel()))
    };
    assert_eq!(run(Jit::Foreground)?, run(Jit::Off)?);
    Ok(())
}

#[test]
fn casts_of_fields_and_growing_maps_take_the_same_fuel_in_native_code() -> Result<()> {
    assert_same_fuel(
        r#"
        type P = { x : Int, y : (Int, String) }
        let typed : Map[(Int, Int), P] = [:]
        let loose : Map[(Dyn, Dyn), Dyn] = typed
        let unknown(value) = [value, ()][0]
        var total = 0
        for i in 0..12000 do
          let p : P = unknown({ x = i, y = (i, "a") })
          loose[(i % 7, 1)] := p
          if has(loose, (i % 9, 1)) then total := total + loose[(i % 9, 1)].x
          let object = ["a": 1, "b": 2, "c": 3, "d": 4, "e": 5, "f": 6, "g": 7, "h": 8, "i": i, "j": 1]
          let pair = unknown(if i % 1000 = 999 then (1, "b") else (1, 2))
          total := total + object["i"] + (try (pair : (Int, Int)).1 catch _ => 0 end)
        end
        total"#,
    )
}

#[test]
fn pending_casts_of_tuples_take_the_same_fuel_in_native_code() -> Result<()> {
    assert_same_fuel(
        "let rec typed(n : Int, x) : (Int, Dyn) = if n <= 0 then (x, x) else untyped(n - 1, x)
         and untyped(n : Int, x) : Dyn = if n < 0 then () else if n = 0 then (x, x) else typed(n - 1, x)
         var total = 0
         for i in 0..12000 do total := total + typed(i % 5, [1, ()][0]).0 end
         total",
    )
}

#[test]
fn equality_costs_a_unit_for_each_field_that_it_reads() -> Result<()> {
    let cases = [
        ("(1, 2, 3)", "(9, 2, 3)", 2),
        ("(1, 2, 3)", "(1, 2, 3)", 6),
        (r#"("a", 2, 3.0)"#, r#"("b", 2, 3.0)"#, 2),
        (r#"("a", 2, 3.0)"#, r#"("a", 9, 3.0)"#, 4),
        (r#"{ b = 1, a = "x" }"#, r#"{ b = 2, a = "x" }"#, 4),
        (r#"Both("a", 1)"#, r#"Both("b", 1)"#, 2),
        (r#"Both("a", 1)"#, "Neither", 0),
        (r#"(repeat("a", 512), 1)"#, r#"(repeat("a", 512), 1)"#, 6),
        ("((1, 2), 3)", "((1, 2), 3)", 8),
    ];
    for jit in [Jit::Off, Jit::Foreground] {
        for (a, b, cost) in cases {
            let mut engine = Engine::builder().jit(jit).build();
            let source = format!(
                "type T = Neither | Both(String, Int); let pair = [{a}, {b}]; fun () : Bool => pair[0] = pair[1]"
            );
            let compare: Function<(), bool> = engine.eval(source)?;
            engine.set_fuel(Some(10 * HOT as u64));
            (0..HOT).try_for_each(|_| compare.call(&mut engine, ()).map(drop))?;
            assert_eq!(engine.fuel(), Some((10 - cost) * HOT as u64), "{a} = {b}, {jit:?}");
        }
    }
    Ok(())
}

#[test]
fn pending_casts_are_merged_across_the_tiers() -> Result<()> {
    assert_same_fuel(
        "let rec typed(n : Int, x) : (Int, Dyn) = if n % 100 > 2 then (x, x) else rare(n, x)
         and rare(n : Int, x) : Dyn = if n < 0 then () else typed(n + 1, x)
         var total = 0
         for i in 0..12000 do total := total + typed(i, [1, ()][0]).0 end
         total",
    )
}
