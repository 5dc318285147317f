//! A sandbox. One engine runs scripts that would never end or would use up the machine, and works on after each.
//!
//! Run it with `cargo run --example sandbox`.

use std::error::Error;
use std::io::{self, Write};
use std::thread;
use std::time::Duration;

use gradvm::Engine;

const SPIN: &str = "while True do () end";
const STUBBORN: &str = "while True do try while True do () end catch _ => () end end";
const HOARD: &str = "let hoard : Array[Array[Int]] = []; while True do push(hoard, array(1000, 0)) end";
const HUGE_TEXT: &str = r#"print(repeat("x", 1_000_000_000_000))"#;
const RECURSE: &str = "let rec down(n : Int) : Int = 1 + down(n + 1); print(down(0))";
const READ_FILE: &str = r#"print(read_file("Cargo.toml"))"#;

/// Runs the script, and says what stopped it.
fn attempt(engine: &mut Engine, script: &str) -> String {
    match engine.load("untrusted.grad", script) {
        Ok(_) => "finished".to_owned(),
        Err(error) => match error.limit() {
            Some(limit) => format!("stopped by {limit:?}"),
            None => format!("failed with a {:?} error", error.kind()),
        },
    }
}

/// Runs the script while another thread plays a user who loses patience.
fn attempt_and_cancel(engine: &mut Engine, script: &str) -> String {
    let handle = engine.interrupt_handle();
    thread::scope(|scope| {
        scope.spawn(move || {
            thread::sleep(Duration::from_millis(50));
            handle.interrupt();
        });
        attempt(engine, script)
    })
}

fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let mut engine = Engine::builder().max_memory(8 << 20).max_depth(200).build();

    for (name, script) in [("a loop", SPIN), ("a loop that catches errors", STUBBORN)] {
        engine.set_fuel(Some(100_000));
        writeln!(out, "{name}: {}", attempt(&mut engine, script))?;
    }
    engine.set_fuel(None);

    for (name, script) in
        [("a hoard", HOARD), ("a huge text", HUGE_TEXT), ("recursion", RECURSE), ("a file", READ_FILE)]
    {
        writeln!(out, "{name}: {}", attempt(&mut engine, script))?;
    }

    engine.set_timeout(Some(Duration::from_millis(50)));
    writeln!(out, "a slow script: {}", attempt(&mut engine, SPIN))?;
    engine.set_timeout(None);

    writeln!(out, "a cancelled script: {}", attempt_and_cancel(&mut engine, SPIN))?;
    writeln!(out, "afterwards: {}", engine.eval::<i64>("sum(range(0, 10))")?)?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut io::stdout())
}

#[test]
fn every_runaway_script_is_stopped() {
    let mut out = Vec::new();
    run(&mut out).unwrap();
    let expected = "\
a loop: stopped by Fuel
a loop that catches errors: stopped by Fuel
a hoard: stopped by Memory
a huge text: stopped by Memory
recursion: stopped by Depth
a file: failed with a Runtime error
a slow script: stopped by Timeout
a cancelled script: stopped by Interrupted
afterwards: 45
";
    assert_eq!(String::from_utf8(out).unwrap(), expected);
}
