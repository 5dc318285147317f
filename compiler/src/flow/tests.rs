use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::coercion::{Semantics, Tables};

use crate::calculus::ExprKind;
use crate::source::Sources;
use crate::{Bump, Environment, NoImports};

/// What is left of a program after the optimizer.
struct Optimized {
    /// Each as `name : type`.
    variables: Vec<String>,
    casts: usize,
}

impl Optimized {
    fn of(source: &str, shares: bool) -> Optimized {
        let (arena, mut sources, mut table) = (Bump::new(), Sources::default(), Tables::new(Semantics::EagerD));
        let (file, Tables { types, labels, .. }) = (sources.add("t", source, Dialect::Grad), &mut table);
        let checked = match shares {
            true => {
                crate::check_in(&arena, &mut sources, file, &mut NoImports, types, labels, &mut Environment::default())
            }
            false => crate::check(&arena, &mut sources, file, &mut NoImports, types, labels),
        };
        let program = super::optimize(&arena, &checked.expect("it type-checks"), types);
        let variables = program.variables.iter().map(|it| format!("{} : {}", it.name, types.show(it.ty))).collect();
        let (mut waiting, mut casts) = (vec![program.body], 0);
        while let Some(expr) = waiting.pop() {
            casts += usize::from(matches!(expr.kind, ExprKind::Cast { .. } | ExprKind::CallDyn { .. }));
            expr.each_child(|child| waiting.push(child));
        }
        assert_eq!(crate::emit(&program, &mut table).expect("it compiles").verify(), Ok(()));
        Optimized { variables, casts }
    }

    #[track_caller]
    fn has(self, expected: &[&str]) -> Optimized {
        for variable in expected {
            assert!(self.variables.iter().any(|it| it == variable), "no `{variable}` in {:?}", self.variables);
        }
        self
    }
}

#[track_caller]
fn typed(source: &str, expected: &[&str]) {
    assert_eq!(Optimized::of(source, false).has(expected).casts, 0);
}

#[test]
fn untyped_programs_become_typed() {
    typed("let rec f(n) = if n < 2 then n else f(n - 1) + f(n - 2)\nprint(f(9))", &["f : Int -> Int"]);
    typed("let twice(f, x) = f(f(x))\nprint(twice(fun (y) => -y, 1.5))", &["f : Float -> Float", "x : Float"]);
    typed("let f(r) = { r with a = r.a + 1, b = r.b }\nprint(f({ a = 1, b = 'c' }))", &["r : { a : Int, b : Char }"]);
    typed("let f(xs, i) = do xs[i] := xs[0]; length(xs) end\nprint(f([1.0], 0))", &["xs : Array[Float]", "i : Int"]);
    typed("let f(m) = for (k, v) in m do print(v) end\nf([\"a\": 1])", &["m : Map[String, Int]", "v : Int"]);
    typed("let f(text) = for c in text do print(c) end\nf(\"ab\")", &["text : String", "c : Char"]);
    typed("let rec from(n) = (n, fun () => from(n + 1))\nprint(from(0).1().0)", &["n : Int"]);
}

#[test]
fn a_dynamic_parameter_leaves_the_others_typed() {
    let source = "let f(any, n) = do print(any); n + n end\nprint(f(1, 2)); print(f(True, 3))";
    Optimized::of(source, false).has(&["f : (Dyn, Int) -> Int"]);
}

#[test]
fn a_function_that_takes_any_dyn_is_called_without_a_wrapper() {
    let source = "let twice(f) = do f(1); f((\"a\", 2.0)) end\ntwice(fun (x) => print(x))";
    // The two arguments, the two fields and the final value are injected.
    assert_eq!(Optimized::of(source, false).has(&["f : Dyn -> Unit"]).casts, 5);
    Optimized::of(&source.replace("(x) =>", "(x : Int) =>"), false).has(&["f : Dyn"]);
    Optimized::of(&format!("{source}\ntwice(fun (x : Int) => print(x))"), false).has(&["f : Dyn"]);
    // The injection of an array may blame the call.
    Optimized::of(&source.replace("f(1)", "f([1])"), false).has(&["f : Dyn"]);

    let source = "let upto(n) = generator(fun (give) => for i in 0..n do give(i) end)";
    Optimized::of(source, true).has(&["give : Dyn -> Unit"]);
    let source = "let f(x : Int) : Dyn = x\ndo let d : Dyn = f; print(d(3)) end";
    Optimized::of(source, true).has(&["d : Int -> Dyn"]);
}

#[test]
fn an_operation_that_fails_stays_dynamic() {
    for body in ["x.2", "x.name", "x[0]", "x + x", "x(1)", "length(x)"] {
        Optimized::of(&format!("let f(x) = {body}\nprint(f((1, 2)))"), false).has(&["x : Dyn"]);
    }
}

#[test]
fn uses_of_a_library_function_do_not_poison_each_other() {
    typed("let f(xs) = first(xs)\nlet g(ys) = first(ys)\nprint(f([1])); print(g([1.5]))", &["ys : Array[Float]"]);
}

#[test]
fn what_others_can_reach_keeps_its_type() {
    let source =
        "let f(x) = x + x\nvar v : Dyn = 1\nlet d : Dyn = 2\ndo let g(y) = y + y; print(g(d)); print(f(1)) end";
    Optimized::of(source, true).has(&["x : Dyn", "v : Dyn", "d : Dyn", "y : Int"]);
    Optimized::of("let f(x) = x + x\nprint(f(1)); f", false).has(&["x : Dyn"]);
}

#[test]
fn a_wrapper_that_reaches_a_cast_that_can_fail_is_kept() {
    let source = "let f : Int -> Int = fun (x : Int) : Dyn => x\nprint(<Int -> Bool <= Dyn> <Dyn <= Int -> Int> f)";
    assert_eq!(Optimized::of(source, false).casts, 4);
}

#[test]
fn huge_shared_types_stay_cheap() {
    let doublings: String = (1..60).map(|n| format!("type T{n} = (T{0}, T{0})\n", n - 1)).collect();
    let source = format!("type T0 = (Int, Dyn)\n{doublings}let f(t : T59) : T59 = do let d : Dyn = t; d end\nprint(1)");
    assert_eq!(Optimized::of(&source, false).casts, 0);
}

#[test]
fn it_gives_up_on_a_type_that_is_too_tall() {
    let nest = |depth: usize| {
        let levels: String = (1..depth).map(|n| format!("let v{n} : Dyn = (v{}, 1)\n", n - 1)).collect();
        Optimized::of(&format!("let v0 : Dyn = 1\n{levels}print(1)"), false)
    };
    nest(900).has(&["v0 : Int"]);
    nest(1100).has(&["v0 : Dyn"]);
}

#[test]
fn a_stray_dyn_does_not_spread_through_arithmetic() {
    let source = "let step(p, dt) = p[0] := p[0] + dt * p[1]\nlet body = [0.0, 2.0]\nstep(body, parse_json(\"0.5\"))";
    Optimized::of(source, false).has(&["p : Array[Float]", "dt : Dyn"]);
    let source = "let add(a, b) = do let sum = a + b; sum end\nadd(parse_json(\"1\"), parse_json(\"2\"))";
    Optimized::of(source, false).has(&["sum : Dyn"]);
    Optimized::of("let add(a, b) = do let sum = a + b; sum end\nadd(1, 2.0)", false).has(&["a : Int", "sum : Dyn"]);
}

#[test]
fn values_flow_through_give_and_into_loops() {
    let source = "let upto(n) = generator(fun (give) => for i in 0..n do give(i) end)
                  let total(items) = do var sum = 0; for item in items do sum += item end; sum end
                  total(upto(9))";
    let optimized = Optimized::of(source, false).has(&["give : Int -> Unit", "items : Generator[Int]", "item : Int"]);
    assert_eq!(optimized.casts, 0);
    Optimized::of(&source.replace("give(i)", "give(i); give(\"a\")"), false).has(&["item : Dyn"]);
}
