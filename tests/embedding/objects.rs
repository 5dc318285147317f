use std::sync::Arc;

use gradvm::{Context, Engine, ErrorKind, Function, Handle, HostType, Limit, Result};

use crate::{engines, fails};

struct Player {
    health: i64,
    _token: Arc<()>,
}

impl HostType for Player {
    const NAME: &'static str = "Player";
}

/// The token has one more owner for each player alive, and one in `spawn`.
fn register(engine: &mut Engine) -> Result<Arc<()>> {
    let token = Arc::new(());
    let shared = token.clone();
    engine.register("spawn", move |health: i64| Player { health, _token: shared.clone() })?;
    engine.getter("health", |player: &Player| player.health)?;
    engine.method("hit", |player: &mut Player, damage: i64| player.health -= damage)?;
    engine.method("lead", |it: &Player, other: Handle<Player>| other.borrow().map(|other| it.health - other.health))?;
    engine.method("during", |cx: &mut Context, _: &mut Player, f: Function<(), ()>| f.call(cx, ()))?;
    Ok(token)
}

#[test]
fn members_work_typed_and_untyped() -> Result<()> {
    for mut engine in engines() {
        register(&mut engine)?;
        let text = "let loose(p) = p.hit(2)\nlet p : Player = spawn(10)\np.hit(1); loose(p)";
        let module = engine.load("m.grad", text)?;
        let player = module.get::<Handle<Player>>(&mut engine, "p")?;
        player.borrow_mut()?.health *= 10;
        assert_eq!(module.eval::<(i64, i64)>(&mut engine, "(p.health, p.lead(p))")?, (70, 0));
        fails(module.eval::<()>(&mut engine, "p.hit(True)"), ErrorKind::Rejected, "");
        fails(module.eval::<()>(&mut engine, "loose(1)"), ErrorKind::Blame, "");
        let other = engine.eval::<Function<(gradvm::Value,), Handle<Player>>>("fun (p) => p")?;
        let value = module.get(&mut engine, "p")?;
        assert!(other.call(&mut engine, (value,))?.ptr_eq(&player));
        assert!(engine.declarations().contains("declare Player.health : Int\ndeclare Player.hit(Int) : Unit\n"));
    }
    Ok(())
}

#[test]
fn a_conflicting_borrow_is_an_error() -> Result<()> {
    for mut engine in engines() {
        register(&mut engine)?;
        let module = engine.load("m.grad", "let p = spawn(1)")?;
        fails(module.eval::<()>(&mut engine, "p.during(fun () => p.hit(1))"), ErrorKind::Runtime, "already borrowed");
        assert_eq!(module.eval::<i64>(&mut engine, "p.hit(1); p.health")?, 0);
    }
    Ok(())
}

#[test]
fn objects_are_dropped_with_their_cycle_their_module_or_their_engine() -> Result<()> {
    for mut engine in engines() {
        let token = register(&mut engine)?;
        let text = "let kept = spawn(1)\nlet knot() = do let xs : Array[Dyn] = [spawn(1)]; push(xs, xs) end\nknot()";
        let (first, _second) = (engine.load("m.grad", text)?, engine.load("m.grad", text)?);
        engine.collect();
        assert_eq!(Arc::strong_count(&token), 4);
        drop(first);
        engine.collect();
        assert_eq!(Arc::strong_count(&token), 3);
        drop(engine);
        assert_eq!(Arc::strong_count(&token), 1);
    }
    Ok(())
}

struct Bomb;

impl HostType for Bomb {
    const NAME: &'static str = "Bomb";

    fn owned_bytes(&self) -> usize {
        1 << 20
    }
}

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("dropped");
    }
}

#[test]
fn a_panic_in_drop_is_contained_and_owned_bytes_count() -> Result<()> {
    for mut engine in engines() {
        engine.register("bomb", || Bomb)?;
        engine.set_max_memory(Some(8 << 20));
        assert_eq!(engine.eval::<i64>("for i in 0..20 do bomb() end; 1")?, 1);
        let hoard = engine.eval::<()>("let xs = []; for i in 0..20 do push(xs, bomb()) end");
        assert_eq!(hoard.unwrap_err().limit(), Some(Limit::Memory));
    }
    Ok(())
}

#[test]
fn a_type_must_be_registered_first_and_under_a_name_of_its_own() -> Result<()> {
    struct Impostor;
    impl HostType for Impostor {
        const NAME: &'static str = "Player";
    }
    let mut engine = Engine::new();
    let early = engine.load("m.grad", "let same(x) = x")?;
    engine.register_type::<Player>()?;
    fails(early.function::<(Player,), ()>(&mut engine, "same"), ErrorKind::Usage, "not registered");
    fails(engine.register("make", || Impostor), ErrorKind::Usage, "two Rust types");
    fails(engine.eval::<Handle<Impostor>>("()"), ErrorKind::Usage, "not registered");
    Ok(())
}
