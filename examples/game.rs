//! A game loop with 10,000 entities. Each runs a script that assigns its fields and waits across frames, and the script is
//! reloaded while they wait. The world is lent to the host functions, so it needs no `Arc` or `Mutex`.
//!
//! Run it with `cargo run --release --example game`.

use std::error::Error;
use std::io::{self, Write};
use std::task::{self, Poll, Waker};

use gradvm::{Context, Engine, Function, Handle, HostType, Task};

const ENTITIES: u32 = 10_000;

const GUARDS: &str = r#"
var rounds : Int = 0

let walk(guard : Guard, step : Float, frames : Int) : Unit =
  for _ in 0..frames do
    guard.x += step
    guard.stamina -= 1
    next_frame()
  end

## One round. The game starts another when it ends.
let patrol(guard : Guard) : Unit = do
  walk(guard, 2.0, 3)
  walk(guard, -1.0, 1 + guard.id % 2)
  if guard.id = 0 then say("guard 0 is back at {guard.x}")
  rounds += 1
end
"#;

struct Guard {
    id: u32,
    x: f64,
    stamina: u32,
}

impl HostType for Guard {
    const NAME: &'static str = "Guard";
}

#[derive(Default)]
struct World {
    messages: Vec<String>,
}

/// The loop polls every task once in each frame, so this needs no waker.
fn next_frame() -> impl Future<Output = ()> {
    let mut has_waited = false;
    std::future::poll_fn(
        move |_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending },
    )
}

fn engine() -> gradvm::Result<Engine> {
    // A script that never waits cannot hold up a frame.
    let mut engine = Engine::builder().pause_after(10_000).build();
    engine.getter("id", |guard: &Guard| guard.id)?;
    engine.getter("x", |guard: &Guard| guard.x)?;
    engine.setter("x", |guard: &mut Guard, x: f64| guard.x = x)?;
    engine.getter("stamina", |guard: &Guard| guard.stamina)?;
    // A negative stamina never gets here: it does not fit a `u32`, so the script's assignment fails.
    engine.setter("stamina", |guard: &mut Guard, stamina: u32| guard.stamina = stamina)?;
    engine.register_async("next_frame", next_frame)?;
    engine.register("say", |cx: &mut Context, message: String| -> gradvm::Result<()> {
        cx.state::<World>()?.messages.push(message);
        Ok(())
    })?;
    Ok(engine)
}

type Patrol = Function<(Handle<Guard>,), ()>;

struct Entity {
    guard: Handle<Guard>,
    script: Task<()>,
}

fn frame(engine: &mut Engine, world: &mut World, patrol: &Patrol, entities: &mut [Entity]) -> gradvm::Result<()> {
    let mut context = task::Context::from_waker(Waker::noop());
    engine.lend(world, |engine| {
        for Entity { guard, script } in entities {
            if let Poll::Ready(result) = script.poll(engine, &mut context) {
                result?;
                *script = patrol.start(engine, (guard.clone(),))?;
            }
        }
        Ok(())
    })
}

fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let (mut engine, mut world) = (engine()?, World::default());
    let module = engine.load("guards.grad", GUARDS)?;
    let patrol: Patrol = module.function(&mut engine, "patrol")?;
    let mut entities = Vec::new();
    for id in 0..ENTITIES {
        let guard = Handle::new(Guard { id, x: 0.0, stamina: 100 });
        entities.push(Entity { script: patrol.start(&mut engine, (guard.clone(),))?, guard });
    }
    for number in 1..=18 {
        if number == 8 {
            // Rounds that have begun end in the old code. The next ones run the new code, and both add to the same `rounds`.
            module.reload(&mut engine, GUARDS.replace("2.0", "10.0"))?;
            writeln!(out, "frame {number}: reloaded after {} rounds", module.get::<i64>(&mut engine, "rounds")?)?;
        }
        frame(&mut engine, &mut world, &patrol, &mut entities)?;
        for message in world.messages.drain(..) {
            writeln!(out, "frame {number}: {message}")?;
        }
    }
    let distance = entities.iter().map(|entity| Ok(entity.guard.borrow()?.x)).sum::<gradvm::Result<f64>>()?;
    writeln!(out, "{} rounds, and {distance} metres in all", module.get::<i64>(&mut engine, "rounds")?)?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut io::stdout())
}

#[test]
fn guards_patrol_through_a_reload() {
    let mut out = Vec::new();
    run(&mut out).unwrap();
    // Even guards take 5 frames for a round and end at 5 + 5 + 29 + 30; odd ones take 6 and end at 4 + 4 + 28.
    let expected = "\
frame 5: guard 0 is back at 5.0
frame 8: reloaded after 10000 rounds
frame 10: guard 0 is back at 10.0
frame 15: guard 0 is back at 39.0
30000 rounds, and 525000 metres in all
";
    assert_eq!(String::from_utf8(out).unwrap(), expected);
}
