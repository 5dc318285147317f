use std::time::{Duration, Instant};

use gradvm::{Context, Engine, Function, Limit, Result};

use crate::tiers;

type Step = Function<(i64,), i64>;

#[track_caller]
fn stops<T>(result: Result<T>, limit: Limit) {
    let Err(error) = result else { panic!("{limit:?} was not reached") };
    assert_eq!(error.limit(), Some(limit), "{error:?}");
}

fn register_via(engine: &mut Engine) -> Result<()> {
    engine.register("via", |cx: &mut Context, f: Step, n: i64| f.call(cx, (n,)))
}

#[test]
fn fuel_is_exact_and_the_same_in_both_tiers() -> Result<()> {
    let mut costs = Vec::new();
    for builder in tiers() {
        let mut engine = builder.build();
        register_via(&mut engine)?;
        let work =
            engine.eval::<Step>("fun (n : Int) => do var sum = 0; for i in 0..n do sum := sum + i end; sum end")?;
        let run = engine.eval::<Function<(Step,), i64>>("fun (f) => try f(3000) + via(f, 3000) catch _ => 0 end")?;
        engine.set_fuel(Some(1 << 20));
        run.call(&mut engine, (work.clone(),))?;
        let cost = (1 << 20) - engine.fuel().unwrap();
        assert!((6000..6020).contains(&cost), "{cost}");
        engine.set_fuel(Some(cost - 1));
        stops(run.call(&mut engine, (work.clone(),)), Limit::Fuel);
        engine.set_fuel(Some(cost));
        run.call(&mut engine, (work.clone(),))?;
        assert_eq!(engine.fuel(), Some(0));
        engine.set_fuel(None);
        assert_eq!(work.call(&mut engine, (10_000,))?, 49_995_000);
        costs.push(cost);
    }
    assert!(costs.iter().all(|&cost| cost == costs[0]), "{costs:?}");
    Ok(())
}

#[test]
fn the_hosts_work_and_built_ins_take_fuel() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.build();
        engine.register("toil", |cx: &mut Context, fuel: u64| cx.spend(fuel))?;
        engine.register("ignore", |cx: &mut Context, f: Step| f.call(cx, (0,)).is_ok())?;
        engine.set_fuel(Some(1000));
        engine.eval::<()>("toil(990)")?;
        for text in [
            "toil(1001)",
            "repeat(\"ab\", 1_000_000)",
            "while True do ignore(fun (n) => do while True do () end; n end) end",
        ] {
            engine.set_fuel(Some(1000));
            stops(engine.eval::<()>(text), Limit::Fuel);
        }
    }
    Ok(())
}

#[test]
fn depth_counts_calls_through_the_host_and_other_modules() -> Result<()> {
    let deep = "let rec deep(n : Int) : Int = if n = 0 then 0 else 1 + deep(n - 1)\ndeep";
    let mut reached = Vec::new();
    for builder in tiers() {
        let mut engine = builder.max_depth(100).build();
        register_via(&mut engine)?;
        let deep = engine.eval::<Step>(deep)?;
        let through = engine.eval::<Step>("let rec f(n : Int) : Int = if n = 0 then 0 else 1 + via(f, n - 1)\nf")?;
        let text = "let rec f(g, n : Int) : Int = if n = 0 then 1 + g(50) else 1 + f(g, n - 1)\nf";
        let across = engine.eval::<Function<(Step, i64), i64>>(text)?;
        let mut deepest = |call: &dyn Fn(&mut Engine, i64) -> Result<i64>| {
            let first_failure = (0..200).find(|&n| call(&mut engine, n).is_err()).unwrap();
            stops(call(&mut engine, first_failure), Limit::Depth);
            call(&mut engine, first_failure - 1).map(|_| first_failure - 1)
        };
        let depths = [
            deepest(&|engine, n| deep.call(engine, (n,)))?,
            deepest(&|engine, n| through.call(engine, (n,)))?,
            deepest(&|engine, n| across.call(engine, (deep.clone(), n)))?,
        ];
        assert!(
            (99..=100).contains(&depths[0]) && (33..=50).contains(&depths[1]) && (47..=50).contains(&depths[2]),
            "{depths:?}"
        );
        reached.push(depths);
    }
    assert!(reached.iter().all(|&depths| depths == reached[0]), "{reached:?}");
    Ok(())
}

#[test]
fn memory_is_shared_by_all_modules() -> Result<()> {
    let hold = |mebibytes: usize| format!("let xs = array({}, 0)", mebibytes << 17);
    for builder in tiers() {
        let mut engine = builder.max_memory(32 << 20).build();
        stops(engine.load("m.grad", hold(33)), Limit::Memory);
        engine.load("m.grad", hold(31))?;
        let first = engine.load("m.grad", hold(20))?;
        assert!((20 << 20..21 << 20).contains(&engine.memory()));
        stops(engine.load("m.grad", hold(13)), Limit::Memory);
        engine.load("m.grad", hold(11))?;
        drop(first);
        let _litter = engine.load("m.grad", "let waste() = length(array(2_500_000, 0))\nwaste()")?;
        engine.load("m.grad", hold(30))?;
        stops(engine.eval::<i64>("let rec f(n : Int) : Int = 1 + f(n)\nf(0)"), Limit::Memory);
    }
    Ok(())
}

#[test]
fn a_module_goes_on_after_running_out_of_memory() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.max_memory(4 << 20).build();
        let fill =
            engine.eval::<Step>("fun (n) => do let xs = []; for i in 0..n do push(xs, [i]) end; length(xs) end")?;
        let filled = fill.call(&mut engine, (1 << 30,));
        assert!(format!("{:?}", filled.as_ref().unwrap_err()).contains("`Builder::max_memory`"));
        stops(filled, Limit::Memory);
        assert_eq!(fill.call(&mut engine, (1000,))?, 1000);
    }
    Ok(())
}

#[test]
fn the_timeout_is_for_each_call() -> Result<()> {
    let timeout = Duration::from_millis(400);
    for builder in tiers() {
        let mut engine = builder.timeout(timeout).build();
        engine.register("nap", |milliseconds: u64| std::thread::sleep(Duration::from_millis(milliseconds)))?;
        let wait = engine.eval::<Step>("fun (n) => do nap(n); for i in 0..10_000 do () end; n end")?;
        stops(wait.call(&mut engine, (401,)), Limit::Timeout);
        wait.call(&mut engine, (150,))?;
        let start = Instant::now();
        stops(engine.eval::<()>("while True do try while True do () end catch _ => () end end"), Limit::Timeout);
        assert!((timeout..timeout * 10).contains(&start.elapsed()));
        engine.set_timeout(Some(Duration::MAX));
        wait.call(&mut engine, (0,))?;
    }
    Ok(())
}

#[test]
fn an_interrupt_ends_one_call() -> Result<()> {
    for builder in tiers() {
        let mut engine = builder.build();
        let (started, running) = std::sync::mpsc::channel();
        engine.register("started", move || started.send(()))?;
        let spin = engine.eval::<Function<(), ()>>("fun () => do started(); while True do () end end")?;
        let handle = engine.interrupt_handle();
        std::thread::scope(|scope| {
            let handle = &handle;
            scope.spawn(move || running.recv().map(|()| handle.interrupt()));
            stops(spin.call(&mut engine, ()), Limit::Interrupted);
        });
        engine.eval::<()>("1")?;
        handle.interrupt();
        stops(engine.eval::<()>("1"), Limit::Interrupted);
        handle.interrupt();
        handle.cancel();
        engine.eval::<()>("1")?;
    }
    Ok(())
}

#[test]
fn the_depth_limit_can_change_after_a_module_is_loaded() -> Result<()> {
    for mut engine in crate::engines() {
        let module = engine.load("down.grad", "let rec down(n : Int) : Int = if n = 0 then 0 else 1 + down(n - 1)")?;
        let down = module.function::<(i64,), i64>(&mut engine, "down")?;
        assert_eq!(down.call(&mut engine, (5000,))?, 5000);
        engine.set_max_depth(Some(100));
        assert_eq!(down.call(&mut engine, (90,))?, 90);
        assert_eq!(down.call(&mut engine, (5000,)).unwrap_err().limit(), Some(Limit::Depth));
        engine.set_max_depth(None);
        assert_eq!(down.call(&mut engine, (5000,))?, 5000);
    }
    Ok(())
}
