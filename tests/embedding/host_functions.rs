//! The ways in which a host function can be written.

use std::collections::HashMap;
use std::error::Error as StdError;
use std::fmt;
use std::sync::{Arc, Barrier, Mutex, mpsc};
use std::time::Duration;

use gradvm::{Context, Convert, Engine, ErrorKind, Function, Handle, HostType, Limit, Result, Value};

use crate::{engines, fails};

struct Player {
    name: String,
    health: i64,
    place: Point,
    tags: Vec<String>,
}

impl HostType for Player {
    const NAME: &'static str = "Player";

    fn owned_bytes(&self) -> usize {
        self.name.len()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Point(i64, i64);

impl HostType for Point {
    const NAME: &'static str = "Point";
}

impl Player {
    fn new(name: &str) -> Player {
        Player { name: name.into(), health: 10, place: Point(1, 2), tags: vec!["new".into()] }
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn rename(&mut self, name: &str) {
        self.name = name.into();
    }

    fn place(&self) -> &Point {
        &self.place
    }

    fn tags(&self) -> &[String] {
        &self.tags
    }

    fn tag(&self, index: usize) -> Option<&str> {
        self.tags.get(index).map(String::as_str)
    }

    fn drain(&mut self, other: &mut Player, amount: i64) -> Result<&str, &'static str> {
        if other.health < amount {
            return Err("too weak");
        }
        (self.health, other.health) = (self.health + amount, other.health - amount);
        Ok(&self.name)
    }
}

impl Point {
    fn length(self) -> i64 {
        self.0 + self.1
    }
}

fn first_word(text: &str) -> &str {
    text.split(' ').next().unwrap_or("")
}

fn longer<'a>(a: &'a str, b: &'a str) -> &'a str {
    if b.len() > a.len() { b } else { a }
}

fn name_after<'p>(cx: &mut Context, player: &'p Player, f: Function<(), ()>) -> Result<&'p str> {
    f.call(cx, ()).map(|()| player.name())
}

struct Metres(f64);

impl Convert for Metres {
    type Script = f64;

    fn into_script(self) -> f64 {
        self.0
    }

    fn from_script(length: f64) -> Result<Metres, Box<dyn StdError + Send + Sync>> {
        Ok(Metres(length))
    }
}

fn with_players() -> impl Iterator<Item = Engine> {
    engines().map(|mut engine| {
        engine.register("player", Player::new).unwrap();
        engine.register("point", Point).unwrap();
        engine.getter("health", |player: &Player| player.health).unwrap();
        engine
    })
}

#[track_caller]
fn shows(engine: &mut Engine, cases: &[(&str, &str)]) -> Result<()> {
    for (code, expected) in cases {
        let text = format!("let (a, b) = (player(\"ann\"), player(\"bo\")); let it = do {code} end; string(it)");
        assert_eq!(engine.eval::<String>(text)?, *expected, "{code}");
    }
    Ok(())
}

#[test]
fn parameters_may_be_references() -> Result<()> {
    for mut engine in with_players() {
        let e = &mut engine;
        e.register("size", |text: &str| text.len())?;
        e.register("shout", str::to_uppercase)?;
        e.register("owned_size", |text: &String| text.capacity().min(text.len()))?;
        e.register("total", |numbers: &[i64]| numbers.iter().sum::<i64>())?;
        e.register("joined", |words: &Vec<String>, glue: &str| words.join(glue))?;
        e.register("counted", |some: &[&str], more: Vec<&str>| some.concat() + &more.concat())?;
        e.register("entry", |map: &HashMap<String, i64>, key: &str| map.get(key).copied())?;
        e.register("greet", |name: Option<&str>| format!("hi {}", name.unwrap_or("you")))?;
        e.register("heal", |player: Option<&mut Player>| player.map(|player| player.health += 1).is_some())?;
        e.register("kind", |cx: &mut Context, value: &Value| value.type_name(cx))?;
        e.register("run", |cx: &mut Context, f: &Function<(), i64>| f.call(cx, ()))?;
        e.register("same", |a: &Handle<Player>, b: &Handle<Player>| a.ptr_eq(b))?;
        e.register("feet", |length: &Metres| length.0 * 3.0)?;
        e.register("gap", |n: &i64, a: &Player, b: &Player| n + a.health - b.health)?;
        e.register("hurt", |n: i64, player: &mut Player| player.health -= n)?;
        e.register("across", |by_value: Point, by_reference: &Point| by_value.0 + by_reference.1)?;
        e.register("corners", |points: Vec<Point>, more: &[Point]| points.len() + more.len())?;
        e.register(
            "mixed",
            |a: &str, b: i64, c: &Player, d: &mut Player, e: Point, f: &[i64], g: Option<&str>, h: String| {
                format!("{a} {b} {} {} {} {f:?} {g:?} {h}", c.name, d.name, e.0)
            },
        )?;
        e.method(
            "wide",
            |_: &mut Context,
             p: &mut Player,
             a: &str,
             b: i64,
             c: &Player,
             d: f64,
             e: Point,
             f: &[i64],
             g: bool,
             h: &str| { format!("{} {a} {b} {} {d} {} {f:?} {g} {h}", p.name, c.name, e.0) },
        )?;
        shows(
            e,
            &[
                (r#"(size("né"), shout("né"), owned_size("abc"))"#, r#"(3, "NÉ", 3)"#),
                (r#"(total([1, 2]), joined(["a", "b"], "-"))"#, r#"(3, "a-b")"#),
                (r#"counted(["a", "b"], ["c"])"#, "abc"),
                (r#"(entry(["k": 1], "k"), entry(["k": 1], "j"))"#, "(1, ())"),
                (r#"(greet("x"), greet(()), heal(a), heal(()), a.health)"#, r#"("hi x", "hi you", True, False, 11)"#),
                (
                    "(kind(a), run(fun () => 4), same(a, a), same(a, b), feet(1.0))",
                    r#"("Player", 4, True, False, 3.0)"#,
                ),
                ("hurt(3, b); (gap(1, a, b), gap(1, a, a))", "(4, 1)"),
                ("(across(point(1, 2), point(3, 4)), corners([point(0, 0)], [point(0, 0)]))", "(5, 2)"),
                (r#"mixed("s", 1, a, b, point(2, 0), [3], (), "t")"#, "s 1 ann bo 2 [3] None t"),
                (r#"a.wide("s", 1, b, 0.5, point(2, 0), [3], True, "t")"#, "ann s 1 bo 0.5 2 [3] true t"),
            ],
        )?;
        assert_eq!(e.eval::<Point>("point(1, 2)")?, Point(1, 2));
        assert!(
            e.declarations().contains("declare mixed(String, Int, Player, Player, Point, Array[Int], Dyn, String)")
        );
        fails(e.eval::<()>("size(1)"), ErrorKind::Rejected, "");
        fails(e.eval::<()>("greet(1)"), ErrorKind::Blame, "");
        fails(e.eval::<()>("heal(point(1, 2))"), ErrorKind::Blame, "");
    }
    Ok(())
}

#[test]
fn results_may_borrow_from_parameters() -> Result<()> {
    for mut engine in with_players() {
        let e = &mut engine;
        e.register("first_word", first_word)?;
        e.register("longer", longer)?;
        e.register("trimmed", str::trim)?;
        e.getter_with("name", Player::name)?;
        e.setter("name", Player::rename)?;
        e.getter_with("place", Player::place)?;
        e.method("tags", Player::tags)?;
        e.method("tag", Player::tag)?;
        e.method("drain", Player::drain)?;
        e.method("name_after", name_after)?;
        e.method("length", Point::length)?;
        e.method("shared", |player: Handle<Player>| player)?;
        shows(
            e,
            &[
                (r#"(first_word("a b"), longer("x", "yz"), trimmed(" t "))"#, r#"("a", "yz", "t")"#),
                (r#"a.name += "e"; (a.name, a.place.length(), a.shared() = a)"#, r#"("anne", 3, True)"#),
                ("(a.tags(), a.tag(0), a.tag(1))", r#"(["new"], "new", ())"#),
                ("(a.drain(b, 4), a.health, b.health)", r#"("ann", 14, 6)"#),
                (r#"player("gone").name_after(fun () => do range(0, 100); () end)"#, "gone"),
            ],
        )?;
        fails(e.eval::<()>(r#"player("a").drain(player("b"), 11)"#), ErrorKind::Host, "too weak");
    }
    Ok(())
}

#[cfg(feature = "serde")]
#[test]
fn serde_data_may_be_a_reference() -> Result<()> {
    let mut engine = with_players().next().unwrap();
    engine.register("second", |data: &gradvm::Serde<Vec<i64>>| data.0[1])?;
    shows(&mut engine, &[("second([1, 2])", "2")])
}

#[cfg(feature = "derive")]
#[test]
fn a_derived_type_may_be_a_reference() -> Result<()> {
    #[derive(gradvm::ScriptType)]
    struct Order {
        note: String,
    }
    fn note<'a>(order: &'a Order, more: &[Order], other: Option<&'a Order>) -> (&'a str, usize) {
        (&other.unwrap_or(order).note, more.len())
    }
    let mut engine = with_players().next().unwrap();
    engine.register("note", note)?;
    shows(&mut engine, &[(r#"let it = { note = "n" }; note(it, [it], ())"#, r#"("n", 1)"#)])
}

#[test]
fn the_released_ways_to_infer_types_still_work() -> Result<()> {
    let mut engine = with_players().next().unwrap();
    engine.getter::<Player, _>("strength", |player| player.health * 2)?;
    engine.register("one", || 1)?;
    engine.register("negated", |n| i64::wrapping_sub(0, n))?;
    engine.register("spell", |cx: &mut Context, f: Function<(&'static str,), i64>| f.call(cx, ("abc",)))?;
    shows(&mut engine, &[("(a.strength, one(), negated(2), spell(length))", "(20, 1, -2, 3)")])
}

#[test]
fn one_object_cannot_be_two_arguments_if_one_is_mutable() -> Result<()> {
    for mut engine in with_players() {
        engine.method("drain", Player::drain)?;
        engine.method("copy", |to: &mut Player, from: &Player| to.health = from.health)?;
        engine.method("shift", |point: &mut Point, by: Point| *point = Point(point.0 + by.0, point.1 + by.1))?;
        let module = engine.load("m.grad", r#"let p = player("p"); let q = point(1, 2)"#)?;
        fails(module.eval::<()>(&mut engine, "p.drain(p, 1)"), ErrorKind::Runtime, "this Player is already borrowed");
        fails(module.eval::<()>(&mut engine, "p.copy(p)"), ErrorKind::Runtime, "this Player is already borrowed");
        assert_eq!(module.eval::<(i64, Point)>(&mut engine, "q.shift(q); (p.health, q)")?, (10, Point(2, 4)));
    }
    Ok(())
}

#[test]
fn borrowed_text_outlives_the_collections_of_a_callback() -> Result<()> {
    for mut engine in engines() {
        engine.register("around", |cx: &mut Context, text: &str, more: Option<&str>, f: Function<(), ()>| {
            f.call(cx, ()).map(|()| format!("{text}{}", more.unwrap_or("")))
        })?;
        let churn = r#"fun () => for i in 0..40 do repeat("z", 100_000) end"#;
        let text = engine.eval::<String>(format!(r#"around(repeat("a", 40), repeat("b", 40), {churn})"#))?;
        assert_eq!(text, "a".repeat(40) + &"b".repeat(40));
    }
    Ok(())
}

#[test]
fn a_value_that_is_returned_while_borrowed_keeps_its_weight() -> Result<()> {
    let mut engine = with_players().next().unwrap();
    engine.method("pass", |_: &mut Player, other: Handle<Player>| other)?;
    let module = engine.load("m.grad", r#"let p = player(repeat("x", 1_000_000)); p.pass(p)"#)?;
    engine.collect();
    assert!(engine.memory() > 1_000_000);
    drop(module);
    Ok(())
}

/// As `anyhow::Error`, it is no `Error` itself.
struct Report(&'static str);

impl From<Report> for Box<dyn StdError + Send + Sync> {
    fn from(report: Report) -> Self {
        report.0.into()
    }
}

#[test]
fn errors_may_have_the_usual_types() -> Result<()> {
    let mut engine = Engine::builder().fuel(10_000).build();
    engine.register("a", || Err::<i64, _>("text".to_string()))?;
    engine.register("b", || Err::<i64, _>("text"))?;
    engine.register("c", || -> Result<i64, Box<dyn StdError + Send + Sync>> { Err("text".into()) })?;
    engine.register("d", || -> Result<i64, Box<dyn StdError>> { Err("text".into()) })?;
    engine.register("e", || -> Result<i64, Report> { Err(Report("text")) })?;
    engine.register("f", || -> std::io::Result<i64> { Err(std::io::Error::other("text")) })?;
    engine.register("g", || -> fmt::Result { Ok(()) })?;
    for name in ["a", "b", "c", "d", "e", "f"] {
        fails(engine.eval::<i64>(format!("g(); {name}()")), ErrorKind::Host, "text");
    }
    engine.register("call", |cx: &mut Context, f: Function<(), ()>| -> Result<(), Box<dyn StdError>> {
        Ok(f.call(cx, ())?)
    })?;
    let endless = engine.eval::<()>("try call(fun () => while True do () end) catch _ => () end");
    assert_eq!(endless.unwrap_err().limit(), Some(Limit::Fuel));
    Ok(())
}

#[test]
fn forks_share_a_closure_that_changes() -> Result<()> {
    for mut engine in engines() {
        // A `Receiver` is not `Sync`.
        let (mut seen, (_sender, receiver)) = (Vec::new(), mpsc::channel::<()>());
        engine.register_mut("note", move |word: &str| {
            assert!(receiver.try_recv().is_err() && word != "panic");
            seen.push(word.to_owned());
            seen.join(" ")
        })?;
        assert_eq!(engine.eval::<String>(r#"note("a")"#)?, "a");
        fails(engine.eval::<String>(r#"note("panic")"#), ErrorKind::Panic, "");
        assert_eq!(engine.fork().eval::<String>(r#"note("b")"#)?, "a b");
    }
    Ok(())
}

#[test]
fn a_closure_that_changes_cannot_be_reentered() -> Result<()> {
    for mut engine in engines() {
        let mut calls = 0;
        engine.register_mut("count", move |cx: &mut Context, f: Function<(), ()>| {
            calls += 1;
            f.call(cx, ()).map(|()| calls)
        })?;
        let fork = Mutex::new(engine.fork());
        engine.register("in_fork", move || fork.lock().unwrap().eval::<()>("count(fun () => ())"))?;
        let again = engine.eval::<()>("count(fun () => do count(fun () => ()); () end)");
        fails(again, ErrorKind::Usage, "`count` is a `FnMut` that is running already, and");
        fails(engine.eval::<()>("count(in_fork)"), ErrorKind::Usage, "cannot be re-entered");
        assert_eq!(engine.eval::<i64>("count(fun () => ())")?, 3);
    }
    Ok(())
}

#[test]
fn threads_take_turns() -> Result<()> {
    let (mut engine, mut total) = (Engine::new(), 0);
    let shared = Handle::new(Player::new("shared"));
    engine.register("shared", move || shared.clone())?;
    engine.register_mut("add", move |player: &mut Player| {
        std::thread::yield_now();
        (total, player.health) = (total + 1, player.health + 1);
        (total, player.health)
    })?;
    let script = "let p = shared(); let turns() = for i in 0..500 do add(p) end";
    let mut forks: Vec<_> =
        (0..4).map(|_| engine.fork()).map(|mut it| (it.load("m.grad", script).unwrap(), it)).collect();
    std::thread::scope(|scope| {
        for (module, fork) in &mut forks {
            scope.spawn(|| module.eval::<()>(fork, "turns()").unwrap());
        }
    });
    assert_eq!(engine.eval::<(i64, i64)>("add(shared())")?, (2001, 2011));
    Ok(())
}

#[test]
fn threads_that_would_wait_for_each_other_do_not() -> Result<()> {
    let (mut engine, barrier) = (Engine::new(), Barrier::new(2));
    engine.register("meet", move || _ = barrier.wait())?;
    for name in ["left", "right"] {
        engine.register_mut(name, |cx: &mut Context, f: Function<(), ()>| f.call(cx, ()))?;
    }
    let threads = [("left", "right"), ("right", "left")].map(|(outer, inner)| {
        let mut fork = engine.fork();
        std::thread::spawn(move || fork.eval::<()>(format!("{outer}(fun () => do meet(); {inner}(fun () => ()) end)")))
    });
    let mut failures: Vec<_> = threads.into_iter().map(|it| it.join().unwrap()).filter(Result::is_err).collect();
    assert_eq!(failures.len(), 1);
    fails(failures.remove(0), ErrorKind::Usage, "on a thread that waits for this one");
    Ok(())
}

#[test]
fn a_wait_for_a_turn_ends_at_the_timeout() -> Result<()> {
    let (mut engine, barrier) = (Engine::new(), Arc::new(Barrier::new(2)));
    let inner = barrier.clone();
    engine.register_mut("hold", move || (0..2).for_each(|_| _ = inner.wait()))?;
    let mut fork = engine.fork();
    let holder = std::thread::spawn(move || fork.eval::<()>("hold()"));
    barrier.wait();
    engine.set_timeout(Some(Duration::from_millis(20)));
    assert_eq!(engine.eval::<()>("hold()").unwrap_err().limit(), Some(Limit::Timeout));
    barrier.wait();
    holder.join().unwrap()
}

#[test]
fn the_sealed_traits_hide_no_method_of_the_hosts() {
    trait Own {
        fn run(&self) -> u8 {
            1
        }
        fn start(&self) -> u8 {
            2
        }
        fn store(&mut self) -> u8 {
            4
        }
    }
    impl<T> Own for T {}
    fn sum<A, B>(
        plain: impl gradvm::HostFunction<A>,
        waiting: impl gradvm::AsyncHostFunction<B>,
        mut engine: impl gradvm::AsContext,
    ) -> u8 {
        plain.run() + waiting.start() + engine.store()
    }
    assert_eq!(sum(|| 1, || async { 1 }, Engine::new()), 7);
}
