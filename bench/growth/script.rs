//! The program that runs a probe. It sets up its values, and then takes as many steps as each line of its input says.

use std::fmt::Write;

use crate::probes::Work;

/// The line that a program prints when it has done what it was asked.
pub const DONE: &str = "#done";

/// The values that a step may use, beside the size `n`, its own number `i`, and `at`, a position that jumps about.
const VALUES: &[(&str, &str)] = &[
    ("text", "repeat(unit, n / 10)"),
    ("same_text", "repeat(unit, n / 10)"),
    ("texts", "tabulate(20, fun (k : Int) => string(k) + repeat(unit, n / 10))"),
    ("built", r#"fold(range(0, n / 10), "", fun (s : String, _ : Int) => s + unit)"#),
    ("padded", r#"repeat(" ", n) + unit + repeat(" ", n)"#),
    ("pieces", "array(n, unit)"),
    ("letters", "chars(repeat(unit, n / 10))"),
    ("json_text", "to_json(repeat(unit, n / 10))"),
    ("saved_text", r#"do write_file("saved{n}", repeat(unit, n / 10)); "saved{n}" end"#),
    ("zeros", r#"repeat("0", n)"#),
    ("near_miss", r#"repeat("0", n / 4) + "1" + repeat("0", n / 4)"#),
    ("xs", "range(0, n)"),
    ("ys", "range(0, n)"),
    ("few", "[1, 2]"),
    ("shuffled", "do random_seed(1); shuffle(range(0, n)) end"),
    ("rows", "tabulate(n, fun (k : Int) => [k, k])"),
    ("pairs", "enumerate(range(0, n))"),
    ("cell", "ref(range(0, n))"),
    ("m", "to_map(enumerate(range(0, n)))"),
    ("same_m", "to_map(enumerate(range(0, n)))"),
    ("emptied", "do let m = to_map(enumerate(range(0, n))); for k in 1..n - 1 do remove(m, k) end; m end"),
    ("names", r#"tabulate(n, fun (k : Int) => "key {k}")"#),
    ("by_name", r#"to_map(tabulate(n, fun (k : Int) => ("key {k}", k)))"#),
    ("json_array", r#"to_json(tabulate(n, fun (k : Int) => { id = k, name = "a" }))"#),
    ("csv_text", r#"to_csv(tabulate(n, fun (k : Int) => { id = k, name = "a" }))"#),
    ("json_object", "to_json(to_map(enumerate(range(0, n))))"),
    ("is_negative", "fun (x : Int) => x < 0"),
    ("is_natural", "fun (x : Int) => x >= 0"),
    ("negate", "fun (x : Int) => -x"),
];

/// What a long String is made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Alphabet {
    Ascii,
    Mixed,
}

fn mentions(code: &str, name: &str) -> bool {
    code.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
}

fn values_of(step: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    VALUES.iter().copied().filter(|(name, _)| mentions(step, name))
}

/// Those that make a difference to the work.
pub fn alphabets(work: Work) -> &'static [Alphabet] {
    match work {
        Work::Step(step) if values_of(step).any(|(_, value)| mentions(value, "unit")) => {
            &[Alphabet::Ascii, Alphabet::Mixed]
        }
        _ => &[Alphabet::Ascii],
    }
}

pub fn numbered(template: &str, number: usize) -> String {
    template.replace('@', &number.to_string())
}

/// Unless it `is_typed`, the step sees each value as a Dyn. `None` for work that is not done by a program.
pub fn program(work: Work, size: usize, alphabet: Alphabet, is_typed: bool) -> Option<String> {
    let unit = if alphabet == Alphabet::Ascii { r"abc De,fg\n" } else { r"aé€ D😀,fg\n" };
    let mut text = format!("type List = Last(Int) | Next(List)\nlet n = {size}\nlet unit = \"{unit}\"\n");
    let mut define = |name: &str, value: &str| {
        let ty = if is_typed { "" } else { " : Dyn" };
        writeln!(text, "let typed_{name} = {value}\nlet {name}{ty} = typed_{name}").unwrap();
    };
    let step = match work {
        Work::Step(step) => {
            values_of(step).for_each(|(name, value)| define(name, value));
            step.to_owned()
        }
        Work::Keys(key) => {
            define("ks", &format!("tabulate(n, fun (k : Int) => {key})"));
            define("table", "to_map(zip(typed_ks, range(0, n)))");
            "table[ks[n - 1 - i % 16]]".to_owned()
        }
        Work::Match(literal) => {
            define("subjects", &format!("[{}, {}]", numbered(literal, size), numbered(literal, size - 1)));
            let cases: String = (1..=size).map(|k| format!("| {} => {k}\n", numbered(literal, k))).collect();
            format!("match subjects[i % 2] with\n{cases}| _ => 0\nend")
        }
        Work::Entry(_) => return None,
    };
    Some(format!(
        r#"{text}var sink : Dyn = ()
let step(i : Int, at : Int) = do
  {step}
end
var taken = 0
while not at_end_of_input() do
  let stop = taken + parse_int(read_line())
  for i in taken..stop do sink := step(i, i * 7919 % n) end
  taken := stop
  print("\n{DONE}")
  flush()
end
"#
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probes;

    #[test]
    fn every_program_is_accepted() {
        let mut engine = gradvm::Engine::builder().build();
        for work in probes::all().into_iter().map(|probe| probe.work) {
            for text in [true, false].into_iter().filter_map(|typed| program(work, 100, Alphabet::Mixed, typed)) {
                engine.check("probe.grad", text).unwrap_or_else(|error| panic!("{}: {error}", work.code()));
            }
        }
    }
}
