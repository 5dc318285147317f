//! A game loop. The script spawns monsters, which are a host type, and leaves callbacks that the loop calls later.
//! The world is lent to the script's host functions, so it needs no `Arc` or `Mutex`.
//!
//! Run it with `cargo run --example game`.

use std::error::Error;
use std::io::{self, Write};

use gradvm::{Context, Engine, Function, Handle, HostType};

const LEVEL: &str = r#"
var score : Int = 0

let reward(points : Int) : (Monster) -> Unit = fun (monster : Monster) => do
  score := score + points
  say("the {monster.name} falls, for {points} points")
end

let rat : Monster = spawn("rat", 5, reward(10))
let troll : Monster = spawn("troll", 12, reward(50))

on_tick(fun (tick : Int) => do
  let target : Monster = if rat.health > 0 then rat else troll
  target.hit(2 + tick)
  say("the {target.name} is hit and has {target.health} left")
end)
"#;

struct Monster {
    name: String,
    health: u32,
}

impl HostType for Monster {
    const NAME: &'static str = "Monster";
}

type OnDeath = Function<(Handle<Monster>,), ()>;
type OnTick = Function<(u32,), ()>;

#[derive(Default)]
struct World {
    monsters: Vec<(Handle<Monster>, OnDeath)>,
    on_tick: Vec<OnTick>,
    messages: Vec<String>,
}

fn engine() -> gradvm::Result<Engine> {
    let mut engine = Engine::new();
    engine.register_type::<Monster>()?;
    engine.getter("name", |monster: &Monster| monster.name.clone())?;
    engine.getter("health", |monster: &Monster| monster.health)?;
    // A negative damage never gets here: it does not fit a `u32`, so the script's call fails.
    engine
        .method("hit", |monster: &mut Monster, damage: u32| monster.health = monster.health.saturating_sub(damage))?;
    engine.register("spawn", spawn)?;
    engine.register("on_tick", |cx: &mut Context, callback: OnTick| -> gradvm::Result<()> {
        cx.state::<World>()?.on_tick.push(callback);
        Ok(())
    })?;
    engine.register("say", |cx: &mut Context, message: String| -> gradvm::Result<()> {
        cx.state::<World>()?.messages.push(message);
        Ok(())
    })?;
    Ok(engine)
}

fn spawn(cx: &mut Context, name: String, health: u32, on_death: OnDeath) -> gradvm::Result<Handle<Monster>> {
    let monster = Handle::new(Monster { name, health });
    cx.state::<World>()?.monsters.push((monster.clone(), on_death));
    Ok(monster)
}

fn step(engine: &mut Engine, world: &mut World, tick: u32) -> gradvm::Result<()> {
    // Callbacks may add to the world's lists, so neither list is borrowed while they run.
    for callback in world.on_tick.clone() {
        callback.call_with(engine, world, (tick,))?;
    }
    for (monster, on_death) in std::mem::take(&mut world.monsters) {
        if monster.borrow()?.health > 0 {
            world.monsters.push((monster, on_death));
        } else {
            on_death.call_with(engine, world, (monster,))?;
        }
    }
    Ok(())
}

fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let (mut engine, mut world) = (engine()?, World::default());
    let level = engine.lend(&mut world, |cx| cx.load("level.grad", LEVEL))?;
    let mut tick = 0;
    while !world.monsters.is_empty() {
        tick += 1;
        step(&mut engine, &mut world, tick)?;
        for message in world.messages.drain(..) {
            writeln!(out, "tick {tick}: {message}")?;
        }
    }
    writeln!(out, "score: {}", level.get::<i64>(&mut engine, "score")?)?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut io::stdout())
}

#[test]
fn the_level_is_played_to_its_end() {
    let mut out = Vec::new();
    run(&mut out).unwrap();
    let expected = "\
tick 1: the rat is hit and has 2 left
tick 2: the rat is hit and has 0 left
tick 2: the rat falls, for 10 points
tick 3: the troll is hit and has 7 left
tick 4: the troll is hit and has 1 left
tick 5: the troll is hit and has 0 left
tick 5: the troll falls, for 50 points
score: 60
";
    assert_eq!(String::from_utf8(out).unwrap(), expected);
}
