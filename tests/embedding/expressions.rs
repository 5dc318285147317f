//! Expressions over the host's variables.

use gradvm::{Engine, ErrorKind, Limit, Value};

use crate::{engines, fails};

fn place(error: &gradvm::Error) -> (usize, usize) {
    error.span().map(|span| (span.line, span.column)).unwrap()
}

#[test]
fn an_expression_is_evaluated_many_times() {
    for mut engine in engines() {
        engine.register("limit", || 100.0).unwrap();
        let text = "amount > limit()\n  && upper(country) = \"DE\" # a comment";
        let rule = engine.expression::<(f64, &str), bool>(&["amount", "country"], text).unwrap();
        engine.collect();
        let answers = [(250.0, "de"), (50.0, "de"), (250.0, "fr")].map(|it| rule.call(&mut engine, it).unwrap());
        assert_eq!(answers, [true, false, false]);

        let block = "do let doubled = map(all, fun (n) => n * 2); sum(doubled) end";
        let total = engine.expression::<(Vec<i64>,), i64>(&["all"], block).unwrap();
        assert_eq!(total.call(&mut engine, (vec![1, 2],)).unwrap(), 6);
        engine.expression::<(), ()>(&[], "1 + 1").unwrap().call(&mut engine, ()).unwrap();
    }
}

#[test]
fn errors_have_the_authors_own_places() {
    let mut engine = Engine::new();
    let error = fails(engine.expression::<(i64,), i64>(&["amount"], "1 + amuont"), ErrorKind::Rejected, "`amuont`");
    assert_eq!((place(&error), error.span().unwrap().range.clone()), ((1, 5), 4..10));
    assert!(error.to_string().contains("1 | 1 + amuont\n") && error.to_string().contains("`amount`"), "{error}");
    fails(engine.expression::<(i64,), bool>(&["n"], "n + 1"), ErrorKind::Rejected, "expected `Bool`, found `Int`");

    let ratio = engine.expression::<(i64,), i64>(&["n"], "1 +\n  10 / n").unwrap();
    let error = fails(ratio.call(&mut engine, (0,)), ErrorKind::Runtime, "zero");
    assert!(place(&error).0 == 2 && error.to_string().contains("2 |   10 / n\n"), "{error}");

    let loose = engine.expression::<(Option<i64>,), bool>(&["n"], "  n").unwrap();
    assert_eq!(place(&fails(loose.call(&mut engine, (Some(1),)), ErrorKind::Blame, "Bool")), (1, 3));
}

#[test]
fn the_text_must_be_one_expression() {
    let mut engine = Engine::new();
    let texts =
        ["1) + (2", "", " ", "1; 2", "1 end", "let x = 1", "1 +", "\"open", "break", "do import \"a\" as a; 1 end"];
    for text in texts {
        let error = engine.expression::<(), i64>(&[], text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Rejected, "{text}: {error}");
    }
    assert_eq!(place(&engine.expression::<(), i64>(&[], "1) + (2").unwrap_err()), (1, 2));
}

#[test]
fn variables_need_distinct_names_that_a_script_can_write() {
    let mut engine = Engine::new();
    for name in ["", "a b", " a", "a)", "1a", "if", "True", "a.b", "a # b", "_", "\"a", "#0"] {
        fails(engine.expression::<(i64,), i64>(&[name], "1"), ErrorKind::Usage, "cannot be the name");
    }
    fails(engine.expression::<(i64, i64), i64>(&["a", "a"], "a"), ErrorKind::Usage, "two variables");
    fails(engine.expression::<(i64, i64), i64>(&["a"], "a"), ErrorKind::Usage, "one name for each type");
    let hiding = engine.expression::<(i64, i64, i64), i64>(&["length", "raise", "X"], "length + raise + X").unwrap();
    assert_eq!(hiding.call(&mut engine, (1, 2, 3)).unwrap(), 6);
}

#[test]
fn a_modules_expression_sees_its_definitions() {
    for mut engine in engines() {
        let script = "var rate = 2; type P = struct { n : Int }; let P.size(self) = self.n * rate";
        let module = engine.load("m.grad", script).unwrap();
        let sized = module.expression::<(i64,), i64>(&mut engine, &["n"], "P { n = n }.size() + rate").unwrap();
        module.reload(&mut engine, script).unwrap();
        module.eval::<()>(&mut engine, "rate := 10").unwrap();
        assert_eq!(sized.call(&mut engine, (3,)).unwrap(), 40);

        let size = module.dynamic_expression(&mut engine, &[("p", "P")], "p.size()").unwrap();
        let p = module.eval::<Value>(&mut engine, "P { n = 5 }").unwrap();
        assert_eq!(size.call::<i64>(&mut engine, &[p]).unwrap(), 50);
    }
}

#[test]
fn variables_may_be_known_only_at_run_time() {
    let mut engine = Engine::new();
    let names = Vec::from_iter((0..256).map(|n| format!("v{n}")));
    let variables = Vec::from_iter(names.iter().map(|name| (name.as_str(), "Int")));
    let values = Vec::from_iter((0..255).map(|n| Value::new(&mut engine, n).unwrap()));
    let formula = engine.dynamic_expression(&variables[..255], "v1 + v254").unwrap();
    assert_eq!(formula.call::<i64>(&mut engine, &values).unwrap(), 255);
    fails(engine.dynamic_expression(&variables, "1"), ErrorKind::Usage, "at most 255");

    for ty in ["Itn", "Int) => 1", ""] {
        let error = engine.dynamic_expression(&[("n", ty)], "1").unwrap_err();
        assert_eq!((error.kind(), &*error.span().unwrap().file), (ErrorKind::Rejected, "<type of n>"));
    }
    fails(engine.dynamic_expression(&[("s", "String")], "s * 2"), ErrorKind::Rejected, "String");
}

#[test]
fn expressions_obey_the_limits_and_are_freed() {
    let mut engine = Engine::builder().max_memory(1 << 20).max_compile_memory(1 << 20).build();
    for n in 0..2000 {
        let plus = engine.expression::<(i64,), i64>(&["x"], format!("x + {n} # {}", "-".repeat(1000))).unwrap();
        assert_eq!(plus.call(&mut engine, (1,)).unwrap(), n + 1);
    }
    let long = engine.expression::<(), ()>(&[], format!("[{}]", "1, ".repeat(100_000)));
    assert_eq!(long.unwrap_err().limit(), Some(Limit::Memory));
    let endless = engine.expression::<(), ()>(&[], "while True do () end").unwrap();
    engine.set_fuel(Some(1000));
    assert_eq!(endless.call(&mut engine, ()).unwrap_err().limit(), Some(Limit::Fuel));
}
