//! Programs on which compiling may not pay, and functions for a host to call.

/// A function `long(x)` with so many `if`s, each of which reads a Dyn.
pub fn long_function(tests: usize) -> String {
    let lines = (0..tests).map(|n| format!("if (x + {n}) % {} = 0 then total := total + row[{}]\n", n % 7 + 2, n % 3));
    format!(
        "let row = parse_json(\"[1, 2, 3]\")\nlet long(x) = do var total = 0\n{}total end\n",
        String::from_iter(lines)
    )
}

pub fn awkward() -> Vec<(String, String)> {
    let mut programs = Vec::new();
    for (tests, calls) in [(30, 3000), (30, 30_000), (300, 3000), (300, 30_000), (300, 300_000), (2000, 10_000)] {
        let source =
            format!("{}var s = 0\nfor i in 0..{calls} do s := s + long(i) end\nprint(s)", long_function(tests));
        programs.push((format!("{calls} calls of {tests} `if`s"), source));
    }
    let briefly_hot = (0..300).map(|n| {
        format!(
            "let f{n}(x) = if x % {} = 0 then length(\"a{{x}}\") else x\nfor i in 0..6000 do s := s + f{n}(i) end\n",
            n + 2
        )
    });
    let shapes = Vec::from_iter((0..8).map(|n| format!("{{ a = 1, b{n} = 2 }}"))).join(", ");
    let others = [
        ("300 functions that are each briefly hot", format!("var s = 0\n{}print(s)", String::from_iter(briefly_hot))),
        (
            "a field of eight types of record",
            format!("let rs = [{shapes}]\nvar s = 0\nfor i in 0..5000000 do s := s + rs[i % 8].a end\nprint(s)"),
        ),
        ("a type that keeps changing", CHANGING.into()),
        ("an error in every other call", FAILING.into()),
    ];
    programs.extend(others.map(|(name, source)| (name.into(), source)));
    programs
}

const CHANGING: &str = r#"
let double(x) = x + x
let values = [1, 2.0, "a"]
var count = 0
for round in 0..300 do
  for i in 0..5000 do if double(values[round % 3]) = 2 then count := count + 1 end
end
print(count)"#;

const FAILING: &str = r#"
let odd(x) = if x % 2 = 0 then raise("even") else x
var total = 0
for i in 0..500000 do total := total + (try odd(i) catch _ => 1 end) end
print(total)"#;

/// Each defines an untyped `work`, which takes the Int beside it and gives an Int.
pub const CALLED: [(&str, i64, &str); 3] = [
    ("recursion", 38, "let rec work(n) = if n < 2 then n else work(n - 1) + work(n - 2)"),
    (
        "arrays",
        30_000,
        "let dot(xs, ys) = do var sum = 0; for i in 0..length(xs) do sum := sum + xs[i] * ys[i] end; sum end
         let work(n) = do
           let xs = tabulate(5000, fun (i) => i % 10)
           var total = 0
           for round in 0..n do total := total + dot(xs, xs) end
           total
         end",
    ),
    (
        "records",
        30_000_000,
        "let add(a, b) = { x = a.x + b.x, y = a.y + b.y }
         let work(n) = do
           var at = { x = 0, y = 0 }
           for i in 0..n do at := add(at, { x = i % 3, y = i % 5 }) end
           at.x + at.y
         end",
    ),
];
