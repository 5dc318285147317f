//! Structs, methods, generics and optionals at the boundary.

use std::sync::Arc;

use gradvm::{Engine, ErrorKind, HostType, Result, Value};

use crate::{engines, fails};

#[test]
fn options_fit_optionals_and_generic_functions_fit_any_type() -> Result<()> {
    let text = "let next(n : Int?) : Int? = if n = () then () else n + 1\nlet all : Array[Int?] = [1, ()]\n\
                let nth[T](xs : Array[T], at : Int = 0) : T = xs[at]";
    for mut engine in engines() {
        engine.register("half", |n: Option<i64>| n.map(|n| n / 2))?;
        let module = engine.load("m.grad", text)?;
        let next = module.function::<(Option<i64>,), Option<i64>>(&mut engine, "next")?;
        assert_eq!((next.call(&mut engine, (Some(1),))?, next.call(&mut engine, (None,))?), (Some(2), None));
        assert_eq!(module.get::<Vec<Option<i64>>>(&mut engine, "all")?, [Some(1), None]);
        assert_eq!(module.eval::<i64>(&mut engine, "let h : Int? = half(next(7)); h ?? 0")?, 4);
        fails(module.eval::<i64>(&mut engine, "next(())"), ErrorKind::Blame, "Int");
        let nth = module.function::<(Vec<&str>, i64), String>(&mut engine, "nth")?;
        assert_eq!(nth.call(&mut engine, (vec!["a", "b"], 1))?, "b");
        assert_eq!(module.function::<(Vec<i64>,), i64>(&mut engine, "nth")?.call(&mut engine, (vec![5],))?, 5);
        assert!(!module.has(&mut engine, " nth 1")?);
    }
    Ok(())
}

#[test]
fn a_value_is_shown_by_its_methods() -> Result<()> {
    for mut engine in engines() {
        let module = engine.load("m.grad", "type V = struct { x : Int }\nlet V.to_string(self) = \"v{6 / self.x}\"")?;
        for (text, shown) in [("V { x = 2 }", "v3"), ("[(V { x = 1 }, \"a\")]", "[(v6, \"a\")]"), ("\"a\"", "a")] {
            assert_eq!(module.eval::<Value>(&mut engine, text)?.show(&mut engine)?, shown);
        }
        fails(module.eval::<Value>(&mut engine, "V { x = 0 }")?.show(&mut engine), ErrorKind::Runtime, "zero");
    }
    Ok(())
}

#[test]
fn each_instance_has_its_own_methods() -> Result<()> {
    let text = "type C = struct {}\ntype Holder = | Holder(C)\ntype Plain = | Plain(Int)\nvar count = 0\n\
                let C.bump(self) = do count += 1; count end\nlet held = Holder(C {})\nlet plain = Plain(1)\n\
                let bump() = match held with | Holder(c) => (fun (d) => d.bump())(c) end\nlet take(p : Plain) = 1";
    for mut engine in engines() {
        let program = engine.compile("c.grad", text)?;
        let (a, b) = (engine.instantiate(&program)?, engine.instantiate(&program)?);
        assert_eq!(a.eval::<(i64, i64)>(&mut engine, "bump(); (bump(), count)")?, (2, 2));
        assert_eq!(b.eval::<(i64, i64)>(&mut engine, "(bump(), count)")?, (1, 1));
        let plain = a.get::<Value>(&mut engine, "plain")?;
        b.function::<(Value,), i64>(&mut engine, "take")?.call(&mut engine, (plain,))?;
    }
    Ok(())
}

struct Token(#[expect(dead_code)] Arc<()>);

impl HostType for Token {
    const NAME: &'static str = "Token";
}

#[test]
fn methods_last_as_long_as_a_value_of_their_type() -> Result<()> {
    let text = "type C = struct {}\nlet held = [token()]\nlet C.size(self) = length(held)\n\
                let C.to_string(self) = \"c{length(held)}\"\nlet c = C {}";
    let size = |engine: &mut Engine, value: &Value| {
        let module = engine.load("user.grad", "let size(x) = x.size()")?;
        module.function::<(&Value,), i64>(engine, "size")?.call(engine, (value,))
    };
    for mut engine in engines() {
        let alive = Arc::new(());
        let weak = Arc::downgrade(&alive);
        engine.register("token", move || Token(weak.upgrade().unwrap()))?;
        let value = engine.load("m.grad", text)?.get::<Value>(&mut engine, "c")?;
        engine.collect();
        assert_eq!((size(&mut engine, &value)?, value.show(&mut engine)?), (1, "c1".into()));
        assert_eq!(Arc::strong_count(&alive), 2);
        drop(value);
        engine.collect();
        assert_eq!(Arc::strong_count(&alive), 1);
    }
    Ok(())
}
