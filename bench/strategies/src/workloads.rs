//! The programs of the study. Each reads a number of steps, and its work is proportional to that number.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

const POPULATIONS: [u32; 4] = [1, 10, 100, 1000];

macro_rules! programs {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../programs/", $name, ".grad")))),*] };
}

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Height,
    Types,
    Labels,
    Wrappers,
    Tail,
    PartlyTyped,
}

impl Family {
    pub const ALL: [Family; 6] =
        [Family::Height, Family::Types, Family::Labels, Family::Wrappers, Family::Tail, Family::PartlyTyped];

    pub fn name(self) -> &'static str {
        match self {
            Family::Height => "height",
            Family::Types => "types",
            Family::Labels => "labels",
            Family::Wrappers => "wrappers",
            Family::Tail => "tail",
            Family::PartlyTyped => "partly typed",
        }
    }

    pub fn step(self) -> &'static str {
        match self {
            Family::Height => "takes a function with a type of height N through Dyn to a looser type, and back",
            Family::Types => "projects and calls one of N functions, each of its own type, at a single cast",
            Family::Labels => "takes a function through Dyn at one of N places, each with its own labels",
            Family::Wrappers => "passes a function or an array to another type and back, and uses it at both",
            Family::Tail => "makes a tail call whose result, a Bool or a function, is cast",
            Family::PartlyTyped => "runs a version of an ordinary benchmark from `gradvm lattice` on a small input",
        }
    }
}

pub struct Workload {
    pub name: String,
    pub family: Family,
    /// The N of a generated family.
    pub parameter: Option<u32>,
    pub is_optimized: bool,
    source: String,
}

impl Workload {
    pub fn write(&self, directory: &Path) -> Result<PathBuf> {
        let path = directory.join(format!("{}.grad", self.name));
        fs::write(&path, &self.source).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }
}

pub fn all() -> Vec<Workload> {
    let generated = |family: Family, n, source| {
        let name = format!("{}-{n}", family.name());
        Workload { name, family, parameter: Some(n), is_optimized: false, source }
    };
    let stored = |family, (name, source): (&str, &str)| {
        let (name, source) = (name.to_owned(), source.to_owned());
        Workload { name, family, parameter: None, is_optimized: false, source }
    };
    let mut all: Vec<_> = (1..=8).map(|n| generated(Family::Height, n, height(n))).collect();
    all.extend(POPULATIONS.map(|n| generated(Family::Types, n, types(n))));
    all.extend(POPULATIONS.map(|n| generated(Family::Labels, n, labels(n))));
    all.extend(programs!("wrappers-function", "wrappers-array").map(|program| stored(Family::Wrappers, program)));
    all.extend(programs!("tail-bool", "tail-function").map(|program| stored(Family::Tail, program)));
    for program in programs!("sieve", "quicksort", "binarytrees") {
        let plain = || stored(Family::PartlyTyped, program);
        all.extend([plain(), Workload { name: format!("{}-optimized", program.0), is_optimized: true, ..plain() }]);
    }
    all
}

/// The detour by a looser type makes D generate a coercion as high as the type, rather than the identity.
fn height(n: u32) -> String {
    let repeated = |text: &str| text.repeat(n as usize);
    let (tight, loose) = (repeated("Int -> "), repeated("Dyn -> "));
    let (function, arguments) = (repeated("fun (x : Int) => "), repeated("(steps)"));
    format!(
        "type Tight = {tight}Int
type Loose = {loose}Int

let there(f : Dyn) : Loose = f
let back(f : Dyn) : Tight = f

let main(steps : Int) : Int = do
  var f : Tight = {function}x + 1
  for i in 0..steps do f := back(there(f)) end
  f{arguments}
end

print(main(read_int()))
"
    )
}

/// The types differ only in the name of a field, so all are equally large.
fn types(n: u32) -> String {
    let functions: String = (0..n).map(|i| format!("  fun (x : Int) => {{ field{i} = x }},\n")).collect();
    format!(
        "let functions : Array[Dyn] = [
{functions}]

let main(steps : Int) : Dyn = do
  var last : Dyn = ()
  for i in 0..steps do
    let f : Int -> Dyn = functions[i % {n}]
    last := f(i)
  end
  last
end

print(main(read_int()))
"
    )
}

fn labels(n: u32) -> String {
    let places = "  fun (f : Int -> Int) : Dyn -> Int => (f : Dyn),\n".repeat(n as usize);
    format!(
        "let places : Array[(Int -> Int) -> Dyn -> Int] = [
{places}]

let main(steps : Int) : Int = do
  let f : Int -> Int = fun (x : Int) : Int => x % 7
  var sum : Int = 0
  for i in 0..steps do
    let g : Int -> Dyn = places[i % {n}](f)
    sum := sum + g(i)
  end
  sum
end

print(main(read_int()))
"
    )
}
