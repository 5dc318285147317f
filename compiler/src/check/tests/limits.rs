//! Inputs that are very deep, very long or damaged.

use gradvm_runtime::builtins::Dialect::{self, Grad, Grift};

use super::outcome;

#[track_caller]
fn check(dialect: Dialect, input: &str, ending: &str) {
    let outcome = outcome(dialect, input, |_| "accepted".to_string());
    assert!(outcome.ends_with(ending) && outcome.lines().count() == 1, "{outcome}");
}

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + core + &close.repeat(depth)
}

#[test]
fn nesting() {
    let too_deep = "nested more than 10000 levels deep";
    for (open, close) in [("(", ")"), ("do ", " end"), ("abs(", ")"), ("\"{", "}\""), ("<Int <= Int> ", "")] {
        check(Grad, &nest(open, "1", close, 9_999), "accepted");
        check(Grad, &nest(open, "1", close, 20_000), too_deep);
    }
    check(Grift, &nest("(+ 1 ", "1", ")", 10_000), "accepted");
    check(Grift, &nest("(+ 1 ", "1", ")", 10_001), too_deep);
}

#[test]
fn length_is_not_depth() {
    for link in ["1 + ", "1; ", "let x = 1 in ", "if True then 1 else "] {
        check(Grad, &nest(link, "1", "", 30_000), "accepted");
    }
    check(Grad, &format!("#{}\n{}{}", "c".repeat(1 << 20), " ".repeat(1 << 20), "n".repeat(1 << 20)), "n`");
    check(Grift, &format!("(cond {}[else 1])", "[#f 1]".repeat(30_000)), "accepted");
}

#[test]
fn height_and_width_of_types() {
    let too_tall = "nested more than 1000 levels deep";
    check(Grad, &nest("[", "1", "]", 999), "accepted");
    check(Grad, &nest("[", "1", "]", 1000), too_tall);
    check(Grad, &format!("let x = 1\n{}", "let x = (x, x)\n".repeat(1000)), too_tall);
    check(Grad, &format!("fun (x : {}) => 1", nest("Ref[", "Int", "]", 1000)), too_tall);
    check(Grad, &format!("({})", "1,".repeat(255)), "accepted");
    check(Grad, &format!("({})", "1,".repeat(256)), "at most 255 fields, but this one has 256");
    check(Grad, &format!("let rec f({}) = 1", "_,".repeat(256)), "at most 255 parameters, but this one has 256");
    check(Grift, &format!("(lambda (f) (f {}))", "1 ".repeat(256)), "at most 255 arguments, but this one has 256");
}

/// Whatever is cut out of a program, the rest is either well typed or rejected with spans inside the text.
#[test]
fn damaged_programs() {
    let grad = r#"let rec f(n : Int, g) : (Int, Dyn) = do
        var s = [1.5e-3, -0x1]; for x in s do if x = 'é' then break else s[0] := "é{g(x).0}\u{41}\n" end
        while not (n < 1) do return (n, λy : Ref[Int] → Int. ⟨Dyn ⇐ Int⟩^l y(ref(1))) end
        f(n - 1, (max : Dyn)) end and h() = let z = f in z"#;
    let grift = r#"(define (f [x : (Int -> (Vect Dyn))]) : Dyn #| é |# #;1 (letrec ([a 1/2] [g : Dyn (lambda () a)])
        (switch 1e1 [(#x1) (: #\é Dyn "\x41é")] [else (repeat (i 0 2) (b g) (cond [(or b) x] [else b]))]))) (time f)"#;
    let data = r#"type T = A | B(R, Bool) and R = { t : T, m : Map[String, R] }; let f(r : R, d) = for (k, v) in r.m do
        try match (v.t, d) with | (A, 1) | (B({ t = A }, True), "é") if has(d, k) => break | (_, (x, { y })) => return x
        | _ => raise(["""a""": { r with m = [:] }]) end catch { kind } => push(d.xs, map([kind[0]], code)) end end"#;
    for (dialect, text) in [(Grad, grad), (Grad, data), (Grift, grift)] {
        let cuts: Vec<usize> = text.char_indices().map(|(at, _)| at).chain([text.len()]).collect();
        let (mut accepted, mut tried) = (0, 0);
        for (index, &from) in cuts.iter().enumerate() {
            for &to in cuts[index..].iter().take(24).chain(cuts.last()) {
                accepted +=
                    outcome(dialect, &[&text[..from], &text[to..]].concat(), |_| String::new()).is_empty() as u32;
                tried += 1;
            }
        }
        assert!(0 < accepted && accepted < tried);
    }
}

#[test]
fn long_declarations_and_matches() {
    let each = |count: usize, item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<String>();
    let (cases, arms) = (each(20_000, &|n| format!("| C{n}")), each(20_000, &|n| format!("| C{n} => 1")));
    check(Grad, &format!("type T = {cases}; match C0 with {arms} end"), "accepted");
    check(Grad, &format!("type {} A20000 = Int", each(20_000, &|n| format!("A{n} = A{} and ", n + 1))), "accepted");
    check(Grad, &format!("type T = {}", nest("Ref[", "T", "]", 1001)), "more than 1000 parts");
    check(Grad, &format!("let {} = (1 : Dyn)", nest("(", "x", ",)", 65)), "nested more than 64 levels deep");
    let unknown = each(20_000, &|n| format!("let name{n} = mane{n}\n"));
    assert_eq!(outcome(Grad, &unknown, |_| String::new()).lines().count(), 20_000);
}

/// Splitting on each column in turn would take exponential time here.
#[test]
fn hard_matches_are_given_up() {
    let width = 40;
    let row = |column: usize, value: &str| {
        let cell = |at| if at == column || at == width { value } else { "_" };
        format!("| ({}) => 1 ", (0..=width).map(cell).collect::<Vec<_>>().join(", "))
    };
    let rows: String = (0..width).map(|column| row(column, "True") + &row(column, "False")).collect();
    let rest = ["True", "False"].map(|last| format!("| ({}{last}) => 2 ", "_, ".repeat(width))).concat();
    check(Grad, &format!("match ({}) with {rows} {rest} end", "True,".repeat(width + 1)), "accepted");
}
