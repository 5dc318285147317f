//! Pauses, and the limits on calls that wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{self, Poll, Wake, Waker};
use std::time::Duration;

use gradvm::{Builder, Context, Function, Limit, Result};

use crate::waiting::{drive, poll, start, with_waits};
use crate::{engines, tiers};

const WORK: &str = "
    let rec fib(n : Int) : Int = if n < 2 then n else fib(n - 1) + fib(n - 2)
    let rec spin(f, n, all) = if n = 0 then all else spin(f, n - 1, f(all))
    let odds = fun (n) => generator(fun (give) => for i in 0..n do if i % 2 = 1 then give([i]) end)
    let main() : Int = do
      var total = fib(12) + spin(fun (n : Int) : Int => n + 2, 300, 0)
      for box in odds(400) do total := total + box[0] end
      total + sum(sort_by(range(0, 50), fun (a : Int, b : Int) => a > b))
    end
";

#[test]
fn pauses_change_neither_the_result_nor_the_fuel() {
    let mut outcomes = Vec::new();
    for pause in [None, Some(0), Some(7), Some(200), Some(5000)] {
        let runs = engines().map(|mut engine| {
            let mut task = start::<i64>(&mut engine, WORK);
            engine.set_fuel(Some(1_000_000));
            task.set_pause_after(pause);
            let (result, pauses) = drive(&mut task, &mut engine);
            (result.unwrap(), 1_000_000 - engine.fuel().unwrap(), pauses as u64)
        });
        let runs: Vec<_> = runs.collect();
        let (result, fuel, pauses) = runs[0];
        assert!(runs.iter().all(|run| *run == runs[0]), "{runs:?}");
        let most = pause.map_or(0, |pause| fuel / pause.max(1));
        assert!((most / 2..=most).contains(&pauses), "{pauses} pauses in {fuel} units, after each {pause:?}");
        outcomes.push((result, fuel));
    }
    assert!(outcomes.iter().all(|&it| it == outcomes[0] && it.0 == 144 + 600 + 40_000 + 1225), "{outcomes:?}");
}

#[test]
fn a_pause_wakes_the_executor_and_waits_for_a_callback_to_end() {
    struct Count(AtomicUsize);
    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }
    for mut engine in tiers().map(|builder| with_waits(builder.pause_after(100).build())) {
        let script = "let count() = do var n = 0; while n < 50_000 do n := n + 1 end; n end; let main() = call(count) + ready(1)";
        let (mut task, wakes) = (start::<i64>(&mut engine, script), Arc::new(Count(0.into())));
        let waker = Waker::from(wakes.clone());
        let mut pauses = 0;
        while task.poll(&mut engine, &mut task::Context::from_waker(&waker)).map(Result::unwrap) != Poll::Ready(50_001)
        {
            pauses += 1;
        }
        assert!(pauses == 1 && wakes.0.load(Relaxed) == pauses);
        let mut endless = start::<()>(&mut engine, "let main() = while True do () end");
        assert!((0..50).all(|_| endless.poll(&mut engine, &mut task::Context::from_waker(&waker)).is_pending()));
        assert_eq!(wakes.0.load(Relaxed), pauses + 50);
        assert_eq!(engine.eval::<i64>("sum(range(0, 1000))").unwrap(), 499_500);
    }
}

const ENDLESS: &str = "let main() = while True do tick() end";

#[test]
fn fuel_is_limited_for_each_task_and_for_the_engine() {
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let [mut small, mut large] = [(); 2].map(|()| start::<()>(&mut engine, ENDLESS));
        engine.set_fuel(Some(1000));
        small.set_fuel(Some(100));
        let (result, waits) = drive(&mut small, &mut engine);
        assert_eq!((result.unwrap_err().limit(), waits, small.fuel()), (Some(Limit::Fuel), 50, Some(0)));
        assert_eq!(engine.fuel(), Some(900));
        large.set_fuel(Some(5000));
        assert_eq!(drive(&mut large, &mut engine).0.unwrap_err().limit(), Some(Limit::Fuel));
        assert_eq!((engine.fuel(), large.fuel()), (Some(0), Some(4100)));
    }
}

#[test]
fn a_timeout_counts_running_and_not_waiting() {
    for mut engine in tiers().map(|builder| with_waits(builder.timeout(Duration::from_millis(300)).build())) {
        for script in [ENDLESS, "let main() = while True do ready(1) end", "let main() = while True do () end"] {
            let mut task = start::<()>(&mut engine, script);
            task.set_timeout(Some(Duration::from_millis(10)));
            task.set_pause_after(Some(50).filter(|_| !script.contains("ready")));
            assert_eq!(drive(&mut task, &mut engine).0.unwrap_err().limit(), Some(Limit::Timeout));
        }
        let mut task = start::<i64>(&mut engine, "let main() = do tick(); ready(1) end");
        assert!(poll(&mut task, &mut engine).is_pending());
        std::thread::sleep(Duration::from_millis(350));
        assert_eq!(drive(&mut task, &mut engine).0.unwrap(), 1);
        engine.set_timeout(Some(Duration::from_millis(10)));
        assert_eq!(
            drive(&mut start::<()>(&mut engine, ENDLESS), &mut engine).0.unwrap_err().limit(),
            Some(Limit::Timeout)
        );
    }
}

#[test]
fn limits_that_are_set_during_a_wait_hold() {
    let script = "
        let rec down(n : Int) : Int = if n = 0 then do tick(); 0 end else 1 + down(n - 1)
        let rec endless(n : Int) : Int = 1 + endless(n + 1)
        let spin() : Int = do down(30); while True do () end; 0 end
        let shallow() : Int = down(30) + down(40)
        let deep() : Int = down(30) + endless(0)
    ";
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let module = engine.load("late.grad", script).unwrap();
        let [mut spin, mut shallow, mut deep] = ["spin", "shallow", "deep"].map(|name| {
            let mut task = module.function::<(), i64>(&mut engine, name).unwrap().start(&mut engine, ()).unwrap();
            assert!(poll(&mut task, &mut engine).is_pending());
            task
        });
        engine.set_max_depth(Some(50));
        assert_eq!(drive(&mut shallow, &mut engine).0.unwrap(), 70);
        assert_eq!(drive(&mut deep, &mut engine).0.unwrap_err().limit(), Some(Limit::Depth));
        engine.set_fuel(Some(100_000));
        assert_eq!(drive(&mut spin, &mut engine).0.unwrap_err().limit(), Some(Limit::Fuel));
    }
}

#[test]
fn an_interrupt_ends_a_task_that_waits() {
    for mut engine in tiers().map(Builder::build) {
        engine.register_async("never", std::future::pending::<()>).unwrap();
        let (handle, mut task) = (engine.interrupt_handle(), start::<()>(&mut engine, "let main() = never()"));
        assert!(poll(&mut task, &mut engine).is_pending());
        handle.interrupt();
        assert_eq!(drive(&mut task, &mut engine).0.unwrap_err().limit(), Some(Limit::Interrupted));
        assert_eq!(engine.eval::<i64>("1").unwrap(), 1);
    }
}

#[test]
fn stacks_that_wait_count_towards_the_memory_limit() {
    let deep = "let rec down(n : Int, give) : Int = if n = 0 then do give(0); 0 end else 1 + down(n - 1, give)";
    for mut engine in tiers().map(|builder| with_waits(builder.max_memory(8 << 20).build())) {
        let hoard =
            "let all = []; while True do let g = generator(fun (give) => down(2000, give)); next(g); push(all, g) end";
        assert_eq!(engine.eval::<()>(format!("{deep}\n{hoard}")).unwrap_err().limit(), Some(Limit::Memory));
        let nested = "let rec nest() : Int = next(generator(fun (give) => give(nest()))); nest()";
        assert_eq!(engine.eval::<i64>(nested).unwrap_err().limit(), Some(Limit::Memory));

        let module = engine.load("deep.grad", format!("{deep}\nlet main() = down(2000, fun (_) => tick())")).unwrap();
        let (main, mut tasks) = (module.function::<(), i64>(&mut engine, "main").unwrap(), Vec::new());
        let error = loop {
            assert!(tasks.len() < 1000);
            match main.start(&mut engine, ()).map(|mut task| (poll(&mut task, &mut engine), task)) {
                Ok((Poll::Pending, task)) => tasks.push(task),
                Ok((Poll::Ready(result), _)) => break result.unwrap_err(),
                Err(error) => break error,
            }
        };
        assert_eq!(error.limit(), Some(Limit::Memory));
        drop(tasks);
        assert_eq!(drive(&mut main.start(&mut engine, ()).unwrap(), &mut engine).0.unwrap(), 2000);
    }
}

#[test]
fn a_hundred_thousand_tasks_wait_in_little_memory() {
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let module = engine.load("crowd.grad", "let main(n : Int) : Int = do tick(); n end").unwrap();
        let main = module.function::<(i64,), i64>(&mut engine, "main").unwrap();
        let mut tasks: Vec<_> = (0..100_000).map(|n| main.start(&mut engine, (n,)).unwrap()).collect();
        assert!(tasks.iter_mut().all(|task| poll(task, &mut engine).is_pending()));
        assert!(engine.memory() < 100_000 * 1024, "{}", engine.memory());
        assert_eq!(tasks.iter_mut().map(|task| drive(task, &mut engine).0.unwrap()).sum::<i64>(), 4_999_950_000);
        engine.collect();
        assert!(engine.memory() < 8 << 20, "{}", engine.memory());
    }
}

#[test]
fn work_in_callbacks_and_inner_tasks_counts_towards_a_pause() {
    for (mut engine, through) in
        ["call", "run"].into_iter().flat_map(|it| tiers().map(move |b| (with_waits(b.build()), it)))
    {
        let script = format!(
            "let work() = do for _ in 0..4090 do () end; 1 end; let main() = for _ in 0..20 do {through}(work) end"
        );
        let mut task = start::<()>(&mut engine, &script);
        task.set_pause_after(Some(1000));
        assert_eq!(drive(&mut task, &mut engine).1, 19);
    }
}

#[test]
fn stopping_many_generators_at_once_costs_fuel() {
    let script = "
        let rec nest(n : Int, out : Int -> Unit) : Unit =
          if n = 0 then while True do out(1) end else do next(generator(fun (_) => nest(n - 1, out))); () end
        var taken = 0
        let main() = for _ in generator(fun (give : Int -> Unit) => nest(500, give)) do taken += 1 end
    ";
    for mut engine in tiers().map(|builder| builder.fuel(100_000).build()) {
        let module = engine.load("nest.grad", script).unwrap();
        assert_eq!(module.eval::<()>(&mut engine, "main()").unwrap_err().limit(), Some(Limit::Fuel));
        assert!((190..200).contains(&module.get::<i64>(&mut engine, "taken").unwrap()));
    }
}

#[test]
fn a_task_that_a_host_function_starts_counts_its_depth_from_there() {
    let script = "let rec down(n : Int) : Int = if n = 0 then 0 else 1 + (if n % 80 = 0 then run(fun () => down(n - 1)) else down(n - 1))";
    for mut engine in tiers().map(|builder| with_waits(builder.max_depth(100).build())) {
        assert_eq!(engine.eval::<i64>(format!("{script}; down(90)")).unwrap(), 90);
        assert_eq!(engine.eval::<i64>(format!("{script}; down(200)")).unwrap_err().limit(), Some(Limit::Depth));
    }
}

#[test]
fn a_late_limit_holds_in_code_that_the_task_has_loaded() {
    for mut engine in tiers().map(Builder::build).map(with_waits) {
        let load = |cx: &mut Context| -> Result<Function<(), ()>> { cx.eval("fun () => tick()") };
        engine.register("load", load).unwrap();
        let mut task = start::<()>(&mut engine, "let main() = do load()(); while True do () end end");
        assert!(poll(&mut task, &mut engine).is_pending());
        engine.set_fuel(Some(1000));
        assert_eq!(drive(&mut task, &mut engine).0.unwrap_err().limit(), Some(Limit::Fuel));
    }
}

/// Enough work lies between the waits that its code is compiled, with guesses that a Float later breaks.
#[cfg(feature = "jit")]
#[test]
fn hot_code_that_has_guessed_waits_and_pauses_as_the_interpreter_does() {
    let script = r#"
        var step : Dyn = 1
        let rec below(depth, box) = if depth = 0 then do tick(); box.n end else below(depth - 1, { n = box.n }) + box.n
        let main() = do
          var total = 0.0
          let names = []
          for round in 0..600 do
            if round = 400 then step := 0.5
            var sum = step
            for _ in 0..200 do sum := sum + step end
            push(names, "{sum}")
            for _ in 0..20 do total += float(length("{below(round % 5, { n = step })}")) end
          end
          "{total} {names[0]} {names[599]}"
        end
    "#;
    let outcomes = [gradvm::Jit::Off, gradvm::Jit::Foreground].map(|jit| {
        let mut engine = with_waits(gradvm::Engine::builder().jit(jit).fuel(10_000_000).pause_after(150).build());
        let (result, waits) = drive(&mut start::<String>(&mut engine, script), &mut engine);
        (result.unwrap(), waits, engine.fuel())
    });
    assert_eq!(outcomes[0], outcomes[1]);
    assert_eq!(outcomes[0].0, "20000.0 201 100.5");
}

#[test]
fn a_timeout_holds_in_the_callbacks_of_a_task_that_may_pause() {
    for mut engine in tiers().map(|builder| builder.pause_after(u64::MAX).timeout(Duration::from_millis(20)).build()) {
        let forever = |cx: &mut Context, f: Function<(), ()>| -> Result<()> {
            loop {
                f.call(cx, ())?
            }
        };
        engine.register("forever", forever).unwrap();
        let mut task = start::<()>(&mut engine, "let main() = forever(fun () => ())");
        assert_eq!(drive(&mut task, &mut engine).0.unwrap_err().limit(), Some(Limit::Timeout));
    }
}

#[test]
fn a_task_that_runs_out_as_it_begins_to_wait_drops_the_future() {
    let (mut engine, alive) = (gradvm::Engine::new(), Arc::new(()));
    let weak = Arc::downgrade(&alive);
    let hold = move || {
        let held = weak.upgrade();
        async move { drop(held) }
    };
    engine.register_async("hold", hold).unwrap();
    for fuel in 0..20 {
        let mut task = start::<()>(&mut engine, "let main() = next(generator(fun (give) => hold()))");
        task.set_fuel(Some(fuel));
        let has_ended_well = drive(&mut task, &mut engine).0.is_ok();
        assert!(Arc::strong_count(&alive) == 1 && (has_ended_well || fuel < 19), "{fuel}");
    }
}
