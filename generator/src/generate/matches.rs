//! Programs with a `match` of many cases, which the compiler does not test one by one.
//!
//! Each `match` takes some of a pool of literals or constructors, in any order, and is then given the whole pool. So
//! it meets each of its cases, and the values between and beside them.

use super::Generator;
use super::errors::REPORT;
use super::operations::STRUCTS;
use super::scalars::EDGES;
use super::sweeps::VALUES;
use crate::tree::{Tree, commas, form, text};

const CONSTRUCTORS: usize = 24;

/// Spellings that are both patterns and expressions, no two of them equal.
type Pool = Vec<String>;

fn spelled<T: ToString>(items: impl IntoIterator<Item = T>) -> Pool {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// Every third constructor has a field.
fn constructor(number: usize, field: &str) -> String {
    if number.is_multiple_of(3) { format!("C{number}({field})") } else { format!("C{number}") }
}

impl Generator<'_> {
    pub(super) fn matches(&mut self) -> Tree {
        let cases = (0..CONSTRUCTORS).map(|number| text(constructor(number, "Int"))).collect();
        let mut statements = vec![form("type Wide = $", [Tree::List(" | ", cases)]), text(STRUCTS), text(REPORT)];
        statements.push(self.group(Self::wide_match));
        for _ in 0..2 {
            statements.extend(self.group(|g| g.choices.chance(50).then(|| g.wide_match())));
        }
        Tree::List("\n", statements)
    }

    fn wide_match(&mut self) -> Tree {
        let (ty, pool) = match self.choices.weighted(&[(4, 0), (2, 1), (3, 2), (3, 3), (1, 4), (3, 5)]) {
            0 => ("Int", self.ints()),
            1 => ("Char", self.chars()),
            2 => ("String", strings()),
            3 => ("Wide", constructors()),
            4 => ("Float", floats()),
            _ => ("Dyn", [self.ints(), self.chars(), strings(), floats(), spelled(["True", "False", "()"])].concat()),
        };
        let mut subjects: Vec<Tree> = pool.iter().map(text).collect();
        if matches!(ty, "String" | "Dyn") {
            // Equal to literals, but made at run time. The last shares its bytes.
            subjects.extend(["\"k\" + string(1)", "substring(\"aé\", 1, 2)", "repeat(\"ab\", 150) + \"c\""].map(text));
        }
        if matches!(ty, "Float" | "Dyn") {
            subjects.extend(["nan()", "-0.0"].map(text));
        }
        let mut arms = self.arms(pool);
        arms.push(text(self.choices.pick(&["| _ => -1", "| other => do write(other); -1 end"])));
        let (name, held, taken) =
            (self.name('f'), self.choices.pick(&[ty, "Dyn"]), self.choices.pick(&[ty, ty, "Dyn"]));
        if [held, taken] == ["Dyn"; 2] && self.choices.chance(70) {
            // A literal does not fit a value of another type, and a constructor is blamed for one.
            self.has_mistakes |= ty == "Wide";
            subjects.extend(["97", "'a'", "1.0", "True", "()", "\"k1\"", "(1, 2)", "C1", "[1]"].map(text));
            subjects.extend(VALUES.iter().map(text));
        }
        let define = form(
            "let $(x : $, flag : Bool) : Int = match x with\n  $\nend",
            [name.clone(), text(taken), Tree::List("\n  ", arms)],
        );
        let subjects = form("let $s : Array[$] = [$]", [name.clone(), text(held), commas(subjects)]);
        let run = form(
            "for x in $s do try print(($(x, True), $(x, False))) catch e => report(e) end end",
            [name.clone(), name.clone(), name],
        );
        Tree::List("\n", vec![define, subjects, run])
    }

    /// A pattern comes again only after a guard, since a case that is out of reach is rejected.
    fn arms(&mut self, mut pool: Pool) -> Vec<Tree> {
        let (count, guarded) = (self.choices.pick(&[4, 8, 12, 20, 40]), self.choices.pick(&[0, 10, 30]));
        let is_shuffled = self.choices.chance(70);
        let mut arms = Vec::new();
        while arms.len() < count && pool.len() > 3 {
            let (has_guard, number) = (self.choices.chance(guarded), text(arms.len()));
            let width = self.choices.weighted(&[(8, 1), (2, 2), (1, 3)]);
            let patterns: Pool =
                (0..width).map(|_| pool.remove(if is_shuffled { self.choices.below(pool.len()) } else { 0 })).collect();
            let mut pattern = text(patterns.join(" | "));
            if !has_guard {
                arms.push(form("| $ => $", [pattern, number]));
                continue;
            }
            pool.splice(0..0, patterns);
            if self.choices.chance(15) {
                pattern = text("_");
            }
            // The output shows which guards ran, and in what order.
            let test = text(self.choices.pick(&["flag", "not flag", "False"]));
            arms.push(form("| $ if do write(\"?$\"); $ end => $", [pattern, number.clone(), test, number]));
        }
        arms
    }

    /// A run that is dense or sparse, at zero or at an edge, and sometimes a few that are far from it.
    fn ints(&mut self) -> Pool {
        let middle = if self.choices.chance(40) { self.choices.pick(EDGES) } else { self.choices.pick(&[0, 16, 100]) };
        let step = self.choices.weighted(&[(6, 1), (2, 3), (1, 1000), (1, 1 << 32)]);
        let mut ints: Vec<i64> = (-16..16).filter_map(|n: i64| middle.checked_add(n * step)).collect();
        if self.choices.chance(30) {
            ints.extend(EDGES);
        }
        ints.sort_unstable();
        ints.dedup();
        spelled(ints)
    }

    fn chars(&mut self) -> Pool {
        let (first, step) = (self.choices.pick(&[0x61, 1, 0x70, 0x3b1, 0x1_f600]), self.choices.pick(&[1, 1, 2, 300]));
        let codes = (0..24).map(|n| first + n * step).chain([0, 0x10_ffff]);
        codes.map(|code| format!("'\\u{{{code:x}}}'")).collect()
    }
}

/// Some differ only in their length, their last character or their middle.
fn strings() -> Pool {
    let long = ["c", "d"].map(|last| "ab".repeat(150) + last);
    let odd = [
        "",
        "a",
        "aa",
        "a\\0",
        "é",
        "è",
        "e",
        "😀",
        "a key of more than a few words",
        "a key of more then a few words",
    ];
    let texts = (0..14).map(|n| format!("k{n}")).chain(spelled(odd)).chain(long);
    texts.map(|text| format!("\"{text}\"")).collect()
}

fn floats() -> Pool {
    (-6..10).map(|n| format!("{:?}", f64::from(n) / 2.0)).collect()
}

fn constructors() -> Pool {
    let mut pool: Pool = (0..CONSTRUCTORS).flat_map(|n| ["0", "1"].map(|field| constructor(n, field))).collect();
    pool.dedup();
    pool
}
