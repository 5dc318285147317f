//! Checks that nothing in the library grows faster than its documented cost. `bench/README.md` gives the method.

mod costs;
#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "the table is only text here")]
#[path = "../src/grid.rs"]
mod grid;
mod probes;
#[expect(dead_code, reason = "no whole run is timed here")]
#[path = "../src/process.rs"]
mod process;
mod runner;
mod script;
#[expect(dead_code, reason = "there is no mean here")]
#[path = "../src/statistics.rs"]
mod statistics;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};

use costs::Cost;
use grid::{ABSENT, Style};
use probes::{Probe, REPL, Work};
use runner::{Runner, Setting};
use script::Alphabet;
use statistics::median;

const GROWTH: usize = 10;
/// Growth is marked beyond this many times what is documented. Caches explain some excess, and a cost of the next
/// order would be `GROWTH` times as much, so this is about halfway by ratio.
const TOLERANCE: f64 = 3.0;
/// A measurement that would be marked is made anew, with both sizes multiplied by the next of these.
const SCALES: [usize; 3] = [1, 4, 16];
/// Each column's heading, whether the values have their types, and `--jit`.
const COLUMNS: [(&str, bool, &str); 4] =
    [("typed", true, "off"), ("typed, JIT", true, "always"), ("Dyn", false, "off"), ("Dyn, JIT", false, "always")];

/// Times each library function at two sizes, and marks what grows faster than its documented cost
#[derive(Parser)]
struct Options {
    /// Run only the probes of these functions or operations, such as `find`, `text[i]`, `match` or `repl`
    subjects: Vec<String>,
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,
    /// The smaller size of the containers and Strings; the larger is ten times that
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = value_parser!(u32).range(200..=50_000))]
    size: u32,
    /// Take the median of this many runs
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..=100))]
    runs: u32,
}

/// A folder that is removed when it is dropped.
struct Scratch(PathBuf);

impl Scratch {
    fn create() -> Result<Scratch> {
        let path = env::temp_dir().join(format!("gradvm-growth-{}", std::process::id()));
        fs::create_dir(&path).with_context(|| format!("cannot make the folder {}", path.display()))?;
        Ok(Scratch(path))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn main() -> ExitCode {
    run(&Options::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

fn run(options: &Options) -> Result<ExitCode> {
    let mut probes = probes::all();
    for subject in &options.subjects {
        ensure!(probes.iter().any(|probe| probe.subject == subject), "`{subject}` has no probe");
    }
    probes.retain(|probe| options.subjects.is_empty() || options.subjects.iter().any(|it| it == probe.subject));
    let gradvm = &executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let folder = Scratch::create()?;

    let headings = ["Growth of the time", "documented"].into_iter().chain(COLUMNS.map(|column| column.0));
    let (mut lines, mut problems) = (vec![headings.map(String::from).collect::<Vec<_>>()], Vec::new());
    for probe in &probes {
        let cost = if probe.subject == REPL { Cost::Constant } else { costs::documented(probe.subject)? };
        let size = size_of(probe.work, options.size as usize);
        let documented = cost.growth(probe.is_local, size, GROWTH * size);
        for &alphabet in script::alphabets(probe.work) {
            let name = name_of(probe, alphabet);
            eprintln!("running {name}");
            let mut line = vec![name.clone(), format!("{documented:.1}")];
            for (column, is_typed, jit) in COLUMNS {
                if probe.subject == REPL && !is_typed {
                    line.push(ABSENT.into());
                    continue;
                }
                let setting = Setting { gradvm, folder: &folder.0, work: probe.work, alphabet, is_typed, jit };
                let bound = documented * TOLERANCE;
                line.push(match least_growth(bound, |scale| growth(setting, scale * size, options.runs)) {
                    Ok(growth) if growth <= bound => format!("{growth:.1}"),
                    Ok(growth) => {
                        problems.push(format!("MARKED {name} ({column}): {growth:.1} for {documented:.1}\n"));
                        Style::Text.loss(&format!("{growth:.1}"))
                    }
                    Err(error) => {
                        problems.push(format!("FAILED {name} ({column}): {error:#}\n"));
                        ABSENT.into()
                    }
                });
            }
            lines.push(line);
        }
    }
    let summary = format!("{} probes; {} measurements are marked or failed", lines.len() - 1, problems.len());
    writeln!(io::stdout(), "{}\n{}{summary}", Style::Text.lay_out(&lines), problems.concat())?;
    Ok(if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A case, a long key or an entry takes much more room than an element.
fn size_of(work: Work, elements: usize) -> usize {
    match work {
        Work::Step(_) => elements,
        Work::Entry(_) => elements / 2,
        Work::Keys(_) | Work::Match(_) => elements / 10,
    }
}

fn name_of(probe: &Probe, alphabet: Alphabet) -> String {
    let note = if alphabet == Alphabet::Mixed { ", not ASCII" } else { "" };
    format!("{}{note}: {}", probe.subject, probe.work.code())
}

/// The first measurement that is within the bound, or else the least. Growth repeats itself at every scale. Noise does
/// not, nor does the one step in cost where the data outgrows a cache or the nursery.
fn least_growth(bound: f64, mut measure: impl FnMut(usize) -> Result<f64>) -> Result<f64> {
    let mut least = f64::INFINITY;
    for scale in SCALES {
        if least > bound {
            least = least.min(measure(scale)?);
        }
    }
    Ok(least)
}

/// The factor by which the time of a step grows. The sizes take turns, so that a change in load falls on both.
fn growth(setting: Setting, size: usize, runs: u32) -> Result<f64> {
    let (mut small, mut large) = (Runner::start(setting, size)?, Runner::start(setting, GROWTH * size)?);
    let samples: Result<(Vec<_>, Vec<_>)> = (0..runs).map(|_| Ok((small.sample()?, large.sample()?))).collect();
    let (before, after) = samples?;
    Ok(median(after) / median(before))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_growth_that_repeats_itself_stays_beyond_the_bound() {
        let least = |samples: &[f64]| {
            let mut samples = samples.iter();
            least_growth(3.0, |_| samples.next().copied().context("one measurement too many")).unwrap()
        };
        assert_eq!([least(&[2.0]), least(&[5.0, 1.0]), least(&[9.0, 8.0, 10.0])], [2.0, 1.0, 8.0]);
    }
}
