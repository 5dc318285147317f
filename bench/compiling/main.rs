//! Measures what compiling costs, and whether an embedded script gains as much from it as one under `gradvm run`.

#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "only CPU time is measured here")]
#[path = "../src/process.rs"]
mod process;
mod programs;
#[path = "../src/statistics.rs"]
mod statistics;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, io};

use anyhow::{Result, ensure};
use clap::Parser;
use gradvm::{Engine, Jit};

use statistics::{geometric_mean, median};

const CPU_SECONDS: u64 = 60;
const RUNS: usize = 5;

/// Measures what compiling costs, and compares embedded scripts with `gradvm run`
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,

    /// Be the host of this script, so that the two sides are both whole processes
    #[arg(long, hide = true)]
    host: Option<String>,

    /// As a host, call `work` with this
    #[arg(long, hide = true)]
    work: Option<i64>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if let Some(source) = options.host {
        return host(source, options.work);
    }
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let run = |source: &str, jit: &str| command(&gradvm, &["run", "--jit", jit, "-e", source]);

    let mut pairs = Vec::new();
    for (name, source) in programs::awkward() {
        pairs.push((name, compare(|| [run(&source, "auto"), run(&source, "off")])?));
    }
    print_table("JIT / `--jit off`", &pairs);

    let (this, mut pairs) = (env::current_exe()?, Vec::new());
    for (name, size, source) in programs::CALLED {
        let (size, whole) = (size.to_string(), format!("{source}\nprint(work({size}))"));
        let times = compare(|| [command(&this, &["--host", source, "--work", &size]), run(&whole, "auto")])?;
        pairs.push((format!("a function on {name}"), times));
    }
    for (name, source) in untyped_workloads()? {
        pairs.push((name, compare(|| [command(&this, &["--host", &source]), run(&source, "auto")])?));
    }
    print_table("in a host / `gradvm run`", &pairs);

    println!("| `if`s | longest call, ms | with `Jit::Off` |\n| ---: | ---: | ---: |");
    for tests in [30, 300, 1000, 3000] {
        println!("| {tests} | {:.2} | {:.2} |", longest_call(tests, Jit::Auto)?, longest_call(tests, Jit::Off)?);
    }
    Ok(())
}

fn host(source: String, work: Option<i64>) -> Result<()> {
    let mut engine = Engine::builder().output(io::stdout()).build();
    let module = engine.load("script", source)?;
    if let Some(size) = work {
        println!("{}", module.function::<(i64,), i64>(&mut engine, "work")?.call(&mut engine, (size,))?);
    }
    Ok(())
}

fn untyped_workloads() -> Result<Vec<(String, String)>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("workloads"))? {
        let entry = entry?;
        if let Some(name) = entry.file_name().to_string_lossy().strip_suffix(".untyped.grad") {
            found.push((name.to_owned(), fs::read_to_string(entry.path())?));
        }
    }
    found.sort();
    Ok(found)
}

fn command(program: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(args);
    command
}

/// The median CPU seconds of two commands, which take turns and must print the same.
fn compare(commands: impl Fn() -> [Command; 2]) -> Result<[f64; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..RUNS {
        let [first, second] = commands().map(|command| process::run(command, "", CPU_SECONDS));
        let (first, second) = (first?, second?);
        ensure!(first.output == second.output, "{:?} differs from {:?}", first.output, second.output);
        times[0].push(first.cpu_seconds);
        times[1].push(second.cpu_seconds);
    }
    Ok(times.map(median))
}

fn print_table(ratio: &str, pairs: &[(String, [f64; 2])]) {
    println!("| program | CPU seconds | {ratio} |\n| --- | ---: | ---: |");
    for (name, [first, second]) in pairs {
        println!("| {name} | {first:.3} | {:.2} |", first / second);
    }
    let ratios = || pairs.iter().map(|(_, [first, second])| first / second);
    println!("| geometric mean | | {:.2} |", geometric_mean(ratios()).unwrap_or(f64::NAN));
    println!("| worst | | {:.2} |\n", ratios().fold(0.0, f64::max));
}

/// The median, over several engines, of the longest wall time in ms among the calls of one second.
fn longest_call(tests: usize, jit: Jit) -> Result<f64> {
    let mut samples = Vec::new();
    for _ in 0..RUNS {
        let mut engine = Engine::builder().jit(jit).build();
        let long =
            engine.load("script", programs::long_function(tests))?.function::<(i64,), i64>(&mut engine, "long")?;
        let (started, mut longest, mut x) = (Instant::now(), Duration::ZERO, 0);
        while started.elapsed() < Duration::from_secs(1) {
            let before = Instant::now();
            long.call(&mut engine, (x,))?;
            (longest, x) = (longest.max(before.elapsed()), x + 1);
        }
        samples.push(longest.as_secs_f64() * 1e3);
    }
    Ok(median(samples))
}
