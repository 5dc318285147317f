//! The operators, printed form, equality and hash of host types.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::time::Duration;

use gradvm::{Context, Engine, ErrorKind, Function, Handle, HostType, Jit, Limit, Result, Value};

use crate::{engines, fails};

macro_rules! host_types {
    ($($name:ident)*) => {$(
        impl HostType for $name {
            const NAME: &'static str = stringify!($name);
        }
    )*};
}

host_types!(Vec2 Money Plain Faulty);

#[derive(Clone, Copy, Debug, PartialEq)]
struct Vec2(f64, f64);

impl Display for Vec2 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}, {}>", self.0, self.1)
    }
}

impl std::ops::Sub for Vec2 {
    type Output = Vec2;

    fn sub(self, other: Vec2) -> Vec2 {
        Vec2(self.0 - other.0, self.1 - other.1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd)]
struct Money(i64);

impl Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${}", self.0)
    }
}

struct Plain;

fn register(engine: &mut Engine) -> Result<()> {
    engine.register("v", Vec2)?;
    engine.operator("+", |a: &Vec2, b: &Vec2| Vec2(a.0 + b.0, a.1 + b.1))?;
    engine.operator("-", <Vec2 as std::ops::Sub>::sub)?;
    engine.operator("-", |a: Vec2| Vec2(-a.0, -a.1))?;
    engine.operator("*", |a: &Vec2, k: f64| Vec2(a.0 * k, a.1 * k))?;
    engine.operator("*", |k: f64, a: &Vec2| Vec2(a.0 * k, a.1 * k))?;
    engine.operator("*", |a: &Vec2, b: &Vec2| a.0 * b.0 + a.1 * b.1)?;
    engine.register_display::<Vec2>()?;
    engine.register_eq::<Vec2>()?;
    engine.register("m", Money)?;
    engine.operator("+", |a: &Money, b: &Money| a.0.checked_add(b.0).map(Money).ok_or("too rich"))?;
    engine.operator("/", |a: &Money, n: i64| Money(a.0 / n))?;
    engine.operator("<", Money::lt)?;
    engine.setter("cents", |money: &mut Money, cents: i64| money.0 = cents)?;
    engine.method("during", |cx: &mut Context, _: &mut Money, f: Function<(), Value>| f.call(cx, ()))?;
    engine.register_display::<Money>()?;
    engine.register_hash::<Money>()?;
    engine.register("plain", || Plain)
}

fn with_values() -> impl Iterator<Item = Engine> {
    engines().map(|mut engine| register(&mut engine).map(|()| engine).unwrap())
}

#[track_caller]
fn shows(cases: &[(&str, &str)]) -> Result<()> {
    for mut engine in with_values() {
        for (code, expected) in cases {
            assert_eq!(engine.eval::<Value>(*code)?.show(&mut engine)?, *expected, "{code}");
        }
    }
    Ok(())
}

#[test]
fn arithmetic_works_however_the_operands_are_typed() -> Result<()> {
    let cases = [
        ("a + b", ["Vec2", "Vec2"], "v(1.0, 2.0), v(3.0, 4.0)", "<4, 6>"),
        ("a - b", ["Vec2", "Vec2"], "v(1.0, 2.0), v(3.0, 5.0)", "<-2, -3>"),
        ("-a + b", ["Vec2", "Vec2"], "v(1.0, 2.0), v(3.0, 5.0)", "<2, 3>"),
        ("a * b", ["Vec2", "Float"], "v(1.0, 2.0), 2.0", "<2, 4>"),
        ("a * b", ["Float", "Vec2"], "3.0, v(1.0, 2.0)", "<3, 6>"),
        ("a * b", ["Vec2", "Vec2"], "v(1.0, 2.0), v(3.0, 4.0)", "11.0"),
        ("a * b", ["Float", "Float"], "2.0, 4.0", "8.0"),
        ("a * b", ["Int", "Int"], "2, 4", "8"),
        ("a / b", ["Money", "Int"], "m(9), 2", "$4"),
        ("do var it = a; it += a; it *= b; it end", ["Vec2", "Float"], "v(1.0, 2.0), 2.0", "<4, 8>"),
        ("(a < b, a <= b, a > b, a >= b)", ["Money", "Money"], "m(1), m(2)", "(True, True, False, False)"),
        ("(a < b, a <= b, a > b, a >= b)", ["Money", "Money"], "m(2), m(1)", "(False, False, True, True)"),
        ("(a < b, a <= b, a > b, a >= b)", ["Money", "Money"], "m(1), m(1)", "(False, True, False, True)"),
        ("(a = b, a != b)", ["Vec2", "Vec2"], "v(1.0, 2.0), v(1.0, 2.0)", "(True, False)"),
        ("(a = b, a = a)", ["Vec2", "Vec2"], "v(0.0 / 0.0, 2.0), v(1.0, 2.0)", "(False, False)"),
    ];
    for (body, [left, right], operands, expected) in cases {
        for (left, right) in [(left, right), ("Dyn", right), (left, "Dyn"), ("Dyn", "Dyn")] {
            shows(&[(&format!("let f(a : {left}, b : {right}) = {body}; f({operands})"), expected)])?;
        }
    }
    Ok(())
}

#[test]
fn generic_and_library_code_finds_operators() -> Result<()> {
    shows(&[
        ("let twice[T](x : T) : T = x + x; (twice(m(2)), twice(3), twice[Dyn](m(4)))", "($4, 6, $8)"),
        ("let less[T](a : T, b : T) : Bool = a < b; less(m(1), m(2))", "True"),
        ("let xs = [m(3), m(1), m(2)]; sort(xs); xs", "[$1, $2, $3]"),
        ("let xs : Dyn = [(m(3), 0), (m(1), 2), (m(1), 1)]; sort(xs); xs", "[($1, 1), ($1, 2), ($3, 0)]"),
        ("(max_of([m(3), m(5)]), [m(1), m(2)] < [m(1), m(3)])", "($5, True)"),
        (
            "type T = T(Int); let T.+(self, o) = T(0); let add(a, b) = a + b; (add(T(1), T(1)), add(m(1), m(1)))",
            "(T(0), $2)",
        ),
        (
            "let f(x) = x * 2.0; var it : Dyn = 1.0; for i in 0..9 do it := f(if i = 5 then v(1.0, 0.0) else it) end; it",
            "<16, 0>",
        ),
    ])
}

const MIXED_LOOP: &str = "
    let step(at, a, b) = do at[a] := b; if a = b || a < b then a + b else a end
    let scale(a, k) = -a * k * 1.0
    let (at, purse : Dyn) = ([:], m(0))
    var last : Dyn = 0; var scaled : Dyn = 0.0
    for i in 0..6000 do
        purse.cents := i
        last := if i < 5000 then step(at, i % 3, i) else step(at, m(i % 3), purse)
        scaled := scale(if i < 5000 then 1.0 else v(1.0, 2.0), 2.0)
    end
    string((length(at), last, scaled))";

#[test]
fn hot_code_for_numbers_goes_on_with_objects() -> Result<()> {
    let jit = if cfg!(feature = "jit") { Jit::Foreground } else { Jit::Off };
    let mut engine = Engine::builder().jit(jit).build();
    register(&mut engine)?;
    assert_eq!(engine.eval::<String>(MIXED_LOOP)?, "(6, $6001, <-2, -4>)");
    Ok(())
}

#[test]
fn what_the_host_defines_is_not_warned_of() -> Result<()> {
    let text = "let scale(a) = a * 2.0; let (a : Dyn, b : Dyn) = (v(1.0, 2.0), m(1))
        b.cents := 2; print((scale(a), a * 2.0, 2.0 * a, a * a, -a, b + b, b / 2, b < b + b, [b: a]))";
    let warnings = with_values().next().unwrap().warnings("m.grad", text)?;
    assert!(warnings.is_empty(), "{warnings:?}");
    Ok(())
}

#[test]
fn a_missing_operator_is_rejected_or_fails() {
    for mut engine in with_values() {
        let mut eval = |text: &str| engine.eval::<()>(format!("let loose(x) = x; let a = v(1.0, 2.0); {text}"));
        let error = fails(eval("a * 2"), ErrorKind::Rejected, "is given `Vec2` and `Int`");
        assert!(
            error.to_string().contains("the host defines `Vec2 * Float`, `Float * Vec2`, `Vec2 * Vec2`"),
            "{error}"
        );
        for text in ["a / a", "a < a", "-m(1)", "abs(a)", "a + m(1)", "m(1) % m(1)", "[a] < [a]", "plain() + plain()"] {
            fails(eval(text), ErrorKind::Rejected, "takes");
        }
        fails(eval("a + loose(1)"), ErrorKind::Blame, "expected Vec2, but found Int");
        fails(eval("a * loose(1)"), ErrorKind::Blame, "found Int");
        fails(eval(r#"loose("s") * 2.0"#), ErrorKind::Blame, "expected Float, but found String");
        for text in
            ["loose(a) + loose(m(1))", "loose(a) < loose(a)", "-loose(m(1))", "loose(a) * loose(1)", "abs(loose(a))"]
        {
            fails(eval(text), ErrorKind::Runtime, "cannot be applied to");
        }
        fails(eval("let big = m(9223372036854775807); big + big"), ErrorKind::Host, "too rich");
        fails(eval("let big = loose(m(9223372036854775807)); big + big"), ErrorKind::Host, "too rich");
    }
}

#[test]
fn an_operator_must_have_a_form_that_scripts_can_use() {
    let mut engine = with_values().next().unwrap();
    assert!(
        engine
            .declarations()
            .contains("declare Vec2.-() : Vec2\ndeclare Vec2.*(Float) : Vec2\ndeclare Float.*(Vec2) : Vec2\n")
    );
    engine.document("Vec2.*(Float)", "Scales it.").unwrap();
    fails(engine.operator("+", |a: Vec2, _: Vec2| a), ErrorKind::Usage, "`Vec2.+(Vec2)` is registered already");
    fails(engine.operator("==", |_: Vec2, _: Vec2| true), ErrorKind::Usage, "has an equality already");
    fails(engine.operator("=", |_: &Plain, _: i64| true), ErrorKind::Usage, "two values of one host type");
    fails(engine.operator(">", |_: Vec2, _: Vec2| true), ErrorKind::Usage, "`<`, which brings");
    fails(engine.operator("<", |_: Vec2, _: f64| true), ErrorKind::Usage, "two values of one type");
    fails(engine.operator("+", |a: i64, b: i64| a + b), ErrorKind::Usage, "an operand of a host type");
    fails(engine.operator("+", |a: Vec2| a), ErrorKind::Usage, "two operands");
    fails(engine.operator("-", |_: Money| 1), ErrorKind::Usage, "that operand's type");
    fails(engine.operator("+", |a: Vec2, _: Value| a), ErrorKind::Usage, "takes only host types");
    fails(engine.operator("+", |_: Vec<i64>, a: Vec2| a), ErrorKind::Usage, "cannot have the type `Array[Int]`");
}

#[test]
fn the_printed_form_is_used_everywhere() -> Result<()> {
    shows(&[
        (r#"let it = m(1); "{it} {it:>4} {[it]}""#, "$1   $1 [$1]"),
        (
            r#"{ a = ["k": (m(1), plain())], b = ref(v(0.5, 1.0)) }"#,
            r#"{ a = ["k": ($1, <Plain>)], b = ref(<0.5, 1>) }"#,
        ),
        (r#"type T = T(Money); let T.to_string(self) = "t"; (T(m(1)), m(2))"#, "(t, $2)"),
    ])?;
    let mut engine = with_values().next().unwrap();
    fails(engine.eval::<()>("raise(m(3))"), ErrorKind::Runtime, "$3");
    fails(engine.eval::<()>("[m(1): 1][m(2)]"), ErrorKind::Runtime, "the map has no key $2");
    Ok(())
}

#[test]
fn equality_is_by_value_if_the_host_says_so() -> Result<()> {
    shows(&[
        ("([m(1)] = [m(1)], (m(1), 1) = (m(2), 1), { a = m(1) } = { a = m(1) })", "(True, False, True)"),
        ("(includes([m(1), m(2)], m(2)), includes([m(1)], m(2)))", "(True, False)"),
        (
            "let xs : Array[Dyn] = [1, plain(), v(1.0, 1.0), m(1)]; map(xs, fun (x) => x = m(1))",
            "[False, False, False, True]",
        ),
        ("let p = plain(); (p = p, p = plain(), [p] = [p])", "(True, False, True)"),
    ])
}

#[test]
fn objects_are_keys_by_identity_or_by_value() -> Result<()> {
    shows(&[
        (
            "let ps = map(range(0, 40), fun (_) => plain()); let at : Map[Plain, Int] = [:]
             for i in 0..40 do at[ps[i]] := i end
             (length(at), all(range(0, 40), fun (i) => at[ps[i]] = i), lookup(at, plain()))",
            "(40, True, ())",
        ),
        ("let at = [:]; for i in 0..40 do at[m(i % 3)] := i end; remove(at, m(1)); at", "[$0: 39, $2: 38]"),
        ("let p = plain(); let at = [(m(1), p): 1]; (lookup(at, (m(1), p)), lookup(at, (m(1), plain())))", "(1, ())"),
        ("[m(1): 1, m(2): 2] = [m(2): 2, m(1): 1]", "True"),
        (
            "let at = [m(1): 1, m(2): 2]; let key = m(1); let first = at[key]; key.cents := 2; (first, at[key])",
            "(1, 2)",
        ),
    ])?;
    for mut engine in with_values() {
        fails(engine.eval::<()>("[v(1.0, 1.0): 1]"), ErrorKind::Runtime, "Vec2, which has an equality but no hash");
        engine.register("prices", |mut all: HashMap<Money, i64>| {
            all.insert(Money(0), 0).map_or(all, |_| HashMap::new())
        })?;
        assert_eq!(engine.eval::<(i64, i64)>("let at = prices([m(1): 5]); (at[m(0)], at[m(1)])")?, (0, 5));
    }
    Ok(())
}

#[test]
fn changing_a_key_only_loses_its_entry() -> Result<()> {
    shows(&[(
        "let at : Map[Money, Int] = [:]
         for i in 0..30 do let key = m(i); at[key] := i; key.cents := -1 end
         let loose : Map[Dyn, Dyn] = at
         var total = 0
         for (key, n) in loose do total += n; remove(at, key) end
         (length(at), total, lookup(at, m(3)), length(merge(at, [:])), at = loose)",
        "(30, 435, (), 1, False)",
    )])
}

/// Its number says how it misbehaves.
struct Faulty(i64);

impl Faulty {
    fn act(&self) -> bool {
        match self.0 {
            0 => panic!("faulty"),
            _ => std::thread::sleep(Duration::from_millis(5)),
        }
        true
    }
}

impl Display for Faulty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            2 => Err(fmt::Error),
            3 => loop {
                f.write_str(&"endless".repeat(1000))?;
            },
            _ => write!(f, "{}", self.act()),
        }
    }
}

impl PartialEq for Faulty {
    fn eq(&self, _: &Faulty) -> bool {
        self.act()
    }
}

impl Hash for Faulty {
    fn hash<H: Hasher>(&self, _: &mut H) {
        self.act();
    }
}

#[test]
fn host_code_inside_an_operation_cannot_take_the_engine_down() -> Result<()> {
    for mut engine in with_values() {
        engine.register("faulty", Faulty)?;
        engine.register_display::<Faulty>()?;
        engine.register_hash::<Faulty>()?;
        engine.operator("<", |a: &Faulty, _: &Faulty| a.act())?;
        engine.operator("+", |a: &Faulty, _: &Faulty| Faulty(a.act().into()))?;
        for text in ["string([x])", "[x] = [x]", "[x: 1]", "lookup([m(1): 1, 2: 2], x)", "x < x", "x + x", "raise(x)"] {
            let run = |x: &str| format!("let f(x) = {text}; let it = {x}; ");
            fails(engine.eval::<()>(run("faulty(0)") + "f(it)"), ErrorKind::Panic, "faulty");
            fails(
                engine.eval::<()>(run("m(1)") + "it.during(fun () => f(it))"),
                ErrorKind::Runtime,
                "already borrowed",
            );
        }
        fails(engine.eval::<()>("string(faulty(2))"), ErrorKind::Runtime, "the host failed to print this Faulty");
        engine.set_max_memory(Some(8 << 20));
        assert_eq!(engine.eval::<()>("string(faulty(3))").unwrap_err().limit(), Some(Limit::Memory));
        engine.set_timeout(Some(Duration::from_millis(20)));
        for text in ["xs = xs", "string(xs)", "[(xs[0], xs[0], xs[0], xs[0], xs[0], xs[0]): 1]"] {
            let slow = engine.eval::<()>(format!("let xs = array(1000, faulty(1)); {text}"));
            assert_eq!(slow.unwrap_err().limit(), Some(Limit::Timeout), "{text}");
        }
    }
    Ok(())
}

#[test]
fn forks_have_the_behaviour_that_was_registered_before_them() -> Result<()> {
    let mut engine = Engine::new();
    let money = Handle::new(Money(1));
    engine.register("it", move || money.clone())?;
    let mut early = engine.fork();
    engine.register_display::<Money>()?;
    assert_eq!(engine.fork().eval::<String>("string(it())")?, "$1");
    assert_eq!(early.eval::<String>("string(it())")?, "<Money>");
    Ok(())
}
