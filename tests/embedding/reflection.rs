//! A host that does not know a script's types: exports, lists of values, and the parts of errors.

use gradvm::{Context, Engine, ErrorKind, Function, Value};

use crate::{engines, fails};

#[test]
fn a_function_takes_a_list_of_values() {
    for mut engine in engines() {
        let script =
            "let tag(name : String, n : Int = 1) = \"{name}{n}\"; let five = 5; let add(all, x) = push(all, x)";
        let module = engine.load("m.grad", script).unwrap();
        let (name, n) = (Value::new(&mut engine, "a").unwrap(), Value::new(&mut engine, 7).unwrap());
        let (both, swapped) = ([name.clone(), n.clone()], [n, name]);
        let tag = module.get::<Value>(&mut engine, "tag").unwrap();
        assert_eq!(tag.call::<String>(&mut engine, &both).unwrap(), "a7");
        assert_eq!(module.call::<String>(&mut engine, "tag", &both[..1]).unwrap(), "a1");
        assert_eq!(module.call::<Value>(&mut engine, "tag", &both).unwrap().show(&mut engine).unwrap(), "a7");
        module.call::<()>(&mut engine, "tag", &both).unwrap();

        let all = Value::new(&mut engine, vec![1]).unwrap();
        module.call::<()>(&mut engine, "add", &[all.clone(), both[1].clone()]).unwrap();
        assert_eq!(all.get::<Vec<i64>>(&mut engine).unwrap(), [1, 7]);
        assert_eq!(fails(all.get::<bool>(&mut engine), ErrorKind::Blame, "Bool").label(), Some("host:value"));

        fails(module.call::<()>(&mut engine, "tag", &[]), ErrorKind::Usage, "`tag` takes 2 arguments, but is given 0");
        fails(module.call::<()>(&mut engine, "five", &[]), ErrorKind::Usage, "`five` is no function");
        fails(module.call::<()>(&mut engine, "six", &[]), ErrorKind::Usage, "no definition");
        fails(module.call::<i64>(&mut engine, "tag", &both), ErrorKind::Blame, "Int");
        assert_eq!(fails(tag.call::<()>(&mut engine, &swapped), ErrorKind::Blame, "String").label(), Some("host:tag"));
        let foreign = [both[0].clone(), Value::new(&mut Engine::new(), 1).unwrap()];
        fails(tag.call::<()>(&mut engine, &foreign), ErrorKind::Usage, "another engine");
    }
}

#[test]
fn a_result_of_unit_ignores_the_functions_own() {
    for mut engine in engines() {
        let script = "var total = 0.0
                      let typed(x : Float) : Float = do total += x; total end
                      let untyped(x) = [typed(x)]
                      let boxed : Dyn = typed
                      let run(f : (Float) -> Unit) = f(1.0)";
        let module = engine.load("m.grad", script).unwrap();
        for name in ["typed", "untyped", "boxed"] {
            module.function::<(f64,), ()>(&mut engine, name).unwrap().call(&mut engine, (1.0,)).unwrap();
        }
        let value = module.get::<Value>(&mut engine, "typed").unwrap();
        let typed = value.get::<Function<(f64,), ()>>(&mut engine).unwrap();
        typed.call(&mut engine, (1.0,)).unwrap();
        assert_eq!(module.get::<f64>(&mut engine, "total").unwrap(), 4.0);

        fails(module.function::<(String,), ()>(&mut engine, "typed"), ErrorKind::Rejected, "wants String -> Unit");
        let run = module.function::<(&Function<(f64,), ()>,), ()>(&mut engine, "run").unwrap();
        fails(run.call(&mut engine, (&typed,)), ErrorKind::Blame, "Unit");
    }
}

#[test]
fn a_module_lists_its_exports() {
    let mut engine = Engine::builder().resolver(|_: &str| Ok("let other = 1".into())).build();
    engine.register("log", || ()).unwrap();
    let script = "import \"lib.grad\" as lib
                  type Shape = Dot | Line; let Shape.size(self) = 1; let _secret = 1
                  var zoom = 1.5; let same[T](it : T) : T = it; let draw(shape : Shape, scale = 1) = log()";
    let module = engine.load("m.grad", script).unwrap();
    let exports = module.exports(&mut engine).unwrap();
    let listed = Vec::from_iter(exports.iter().map(|it| (&*it.name, &*it.ty, it.parameters, it.is_var)));
    let expected = [
        ("draw", "(Shape, Dyn) -> Unit", Some(2), false),
        ("same", "[T] T -> T", Some(1), false),
        ("zoom", "Float", None, true),
    ];
    assert_eq!(listed, expected);
}

#[test]
fn an_error_gives_what_was_raised() {
    for mut engine in engines() {
        engine.register("relay", |cx: &mut Context, f: Function<(), ()>| f.call(cx, ())).unwrap();
        let code = |cx: &mut Context, f: Function<(), ()>| f.call(cx, ()).unwrap_err().raised::<i64>(cx);
        engine.register("code", code).unwrap();
        assert_eq!(engine.eval::<i64>("code(fun () => raise(404))").unwrap(), 404);

        let error = engine.eval::<()>("relay(fun () => raise((404, \"gone\")))").unwrap_err();
        engine.collect();
        assert_eq!(error.raised::<(i64, String)>(&mut engine).unwrap(), Some((404, "gone".into())));
        let value = error.raised::<Value>(&mut engine).unwrap().unwrap();
        assert_eq!(value.type_name(&mut engine).unwrap(), "Tuple");
        assert_eq!(fails(error.raised::<bool>(&mut engine), ErrorKind::Blame, "Bool").label(), Some("host:raised"));
        fails(error.raised::<Value>(&mut Engine::new()), ErrorKind::Usage, "another engine");

        let zero = engine.eval::<()>("raise(0.0)").unwrap_err();
        assert_eq!(zero.raised::<f64>(&mut engine).unwrap(), Some(0.0));
        let other = engine.eval::<()>("try raise(1) catch _ => 1 / 0 end").unwrap_err();
        assert!(other.raised::<Value>(&mut engine).unwrap().is_none() && other.diagnostics().is_empty());
    }
}

#[test]
fn an_error_gives_every_diagnostic() {
    let error = Engine::new().load("m.grad", "let count = 1\ncuont + 1\ncount := 2").unwrap_err();
    let [unknown, fixed] = error.diagnostics() else { panic!("{error}") };
    assert_eq!((unknown.message(), unknown.span().line), (error.message(), 2));
    assert!(unknown.help().unwrap().contains("`count`"));
    assert_eq!(fixed.to_string(), "m.grad:3:1: `count` cannot be assigned, since it is not a `var`");
    assert_eq!(fixed.related()[0].0.line, 1);
}

#[test]
fn a_program_gives_its_warnings_without_its_engine() {
    let resolver = |_: &str| Ok("let f() = 1\nf\nlet g = 2".to_owned());
    let mut engine = Engine::builder().resolver(resolver).build();
    engine.register("log", |_: String| ()).unwrap();
    let shared = engine.load("shared.grad", "type P = struct { n : Int }; let p = P { n = 1 }").unwrap();
    ["shared.grad", "other.grad"].into_iter().for_each(|path| engine.share(path, &shared).unwrap());
    let script = "import \"lib.grad\" as lib; import \"shared.grad\" as a; import \"other.grad\" as b
                  let p : b.P = a.p
                  log
                  log(string(p.n + lib.g))";
    let expected = engine.warnings("m.grad", script).unwrap();
    let (program, clean) = (engine.compile("m.grad", script).unwrap(), engine.compile("m.grad", "1").unwrap());
    drop(engine);
    let places = Vec::from_iter(program.warnings().iter().map(|it| (&*it.span().file, it.span().line)));
    assert_eq!(places, [("m.grad", 3), ("lib.grad", 2)]);
    assert_eq!(format!("{:?}", program.warnings()), format!("{expected:?}"));
    assert!(clean.warnings().is_empty());
}
