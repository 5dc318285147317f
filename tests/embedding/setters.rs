//! Assigning the fields of host types.

use gradvm::{Context, Engine, ErrorKind, Function, Handle, HostType, Result};

use crate::{engines, fails};

#[derive(Default)]
struct Player {
    x: f64,
    level: u8,
    name: String,
}

impl HostType for Player {
    const NAME: &'static str = "Player";
}

struct Door(i64);

impl HostType for Door {
    const NAME: &'static str = "Door";
}

fn with_players() -> impl Iterator<Item = Engine> {
    fn register(engine: &mut Engine) -> Result<()> {
        engine.register("spawn", Player::default)?;
        engine.getter("x", |p: &Player| p.x)?;
        engine.setter("x", |p: &mut Player, x: f64| p.x = x)?;
        engine.getter("level", |p: &Player| p.level)?;
        engine.setter("level", |p: &mut Player, level: u8| (level < 100).then(|| p.level = level).ok_or("too high"))?;
        engine.getter("name", |p: &Player| p.name.clone())?;
        engine.setter("secret", |p: &mut Player, name: Option<&str>| p.name = name.unwrap_or("nobody").into())?;
        engine.register("door", Door)?;
        engine.getter("x", |door: &Door| door.0)?;
        engine.setter("x", |door: &mut Door, x: i64| door.0 = x)
    }
    engines().map(|mut engine| register(&mut engine).map(|()| engine).unwrap())
}

#[test]
fn every_form_of_assignment_works_typed_and_untyped() -> Result<()> {
    for mut engine in with_players() {
        for annotation in [" : Player", ""] {
            let text = format!(
                r#"let step(p{annotation}) = do
                    p.x := 1.0; p.x += 5.0; p.x -= 2.0; p.x *= 3.0; p.x /= 8.0
                    p.level := 17; p.level %= 5
                    p.secret := "ann"
                    (p.x, p.level, p.name)
                end"#
            );
            let step =
                engine.load("m.grad", text)?.function::<(&Handle<Player>,), (f64, u8, String)>(&mut engine, "step")?;
            let player = Handle::new(Player::default());
            assert_eq!(step.call(&mut engine, (&player,))?, (1.5, 2, "ann".into()));
            assert_eq!(player.borrow()?.x, 1.5);
        }
    }
    Ok(())
}

#[test]
fn one_untyped_assignment_serves_host_types_and_structs() -> Result<()> {
    for mut engine in with_players() {
        let text = r#"type S = struct { x : String }
            let double(it) = do it.x += it.x; it.x end
            let p = spawn(); p.x := 1.5
            string([double(p), double(door(2)), double(S { x = "s" })])"#;
        assert_eq!(engine.eval::<String>(text)?, r#"[3.0, 4, "ss"]"#);
    }
    Ok(())
}

#[test]
fn the_subject_is_evaluated_once_and_before_the_value() -> Result<()> {
    for mut engine in with_players() {
        for ty in ["Door", "Dyn"] {
            let text = format!(
                r#"var log = ""; let (a, b) = (door(1), door(2))
                let subject() : {ty} = do log += "s"; a end
                subject().x += do log += "v"; 10 end
                var it : {ty} = a
                it.x := do it := b; it.x + a.x end
                (log, a.x, b.x)"#
            );
            assert_eq!(engine.eval::<(String, i64, i64)>(text)?, ("sv".into(), 13, 2));
        }
    }
    Ok(())
}

#[test]
fn a_wrong_assignment_is_rejected_or_blamed() -> Result<()> {
    for mut engine in with_players() {
        let module = engine.load("m.grad", "let p = spawn(); let loose : Dyn = p")?;
        let mut eval = |text: &str| module.eval::<()>(&mut engine, text);
        fails(eval("p.x := 1"), ErrorKind::Rejected, "expected `Float`, found `Int`");
        let error =
            fails(eval(r#"p.name := "x""#), ErrorKind::Rejected, "`name` is a getter of `Player` that has no setter");
        assert!(error.to_string().contains("it has setters for `level`, `secret`, `x`"), "{error}");
        let error = fails(eval("p.levle := 1"), ErrorKind::Rejected, "`Player` has no setter `levle`");
        assert!(error.to_string().contains("did you mean `level`?"), "{error}");
        let error = fails(eval("p.levle += 1"), ErrorKind::Rejected, "no method or getter `levle`");
        assert!(!error.to_string().contains("errors"), "{error}");
        fails(eval("p.secret"), ErrorKind::Rejected, "can be assigned, but not read");
        fails(eval("loose.x := 1"), ErrorKind::Blame, "expected Float, but found Int");
        fails(eval(r#"loose.name := "x""#), ErrorKind::Blame, "Player has no setter for .name");
        fails(eval("p.level := 256"), ErrorKind::Conversion, "out of range");
        fails(eval("p.level := 100"), ErrorKind::Host, "too high");
        eval("try loose.level += 100 catch _ => loose.level := 7 end")?;
        assert_eq!(module.eval::<(f64, u8)>(&mut engine, "(p.x, p.level)")?, (0.0, 7));
    }
    Ok(())
}

#[test]
fn getters_and_setters_may_take_a_context() -> Result<()> {
    for mut engine in with_players() {
        engine.getter_with("score", |cx: &mut Context, door: &Door| {
            cx.state::<Vec<i64>>().map(|all| all[door.0 as usize])
        })?;
        engine.setter("score", |cx: &mut Context, door: &Door, score: i64| {
            cx.state::<Vec<i64>>().map(|all| all[door.0 as usize] = score)
        })?;
        engine.setter("by", |cx: &mut Context, door: &mut Door, f: Function<(), i64>| {
            f.call(cx, ()).map(|x| door.0 = x)
        })?;
        let mut scores = vec![1_i64, 2];
        engine.lend(&mut scores, |cx| cx.eval::<()>("let d = door(0); d.by := fun () => 1; d.score *= 21"))?;
        assert_eq!(scores, [1, 42]);
        fails(engine.eval::<()>("let d = door(0); d.by := fun () => d.x"), ErrorKind::Runtime, "already borrowed");
    }
    Ok(())
}

#[test]
fn a_setter_is_declared_once_and_a_program_needs_it() -> Result<()> {
    let mut engine = with_players().next().unwrap();
    engine.document("Player.x=", "Moves it.")?;
    assert!(engine.declarations().contains("declare Player.x : Float\n## Moves it.\ndeclare Player.x := Float\n"));
    fails(engine.setter("x", |_: &mut Player, _: i64| ()), ErrorKind::Usage, "registered already");
    let program = engine.compile("m.grad", "let reset(p : Player) = p.x := 0.0")?;
    engine.fork().instantiate(&program)?;
    let mut other = Engine::new();
    other.getter("x", |p: &Player| p.x)?;
    fails(other.instantiate(&program), ErrorKind::Usage, "lacks `declare Player.x := Float`");
    Ok(())
}
