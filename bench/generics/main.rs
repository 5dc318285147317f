//! Measures what generics and optionals cost: a generic heap against one for Ints, and allocation in a loop over optionals.

#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "neither start-up nor memory is measured here")]
#[path = "../src/process.rs"]
mod process;
#[expect(dead_code, reason = "only medians are taken here")]
#[path = "../src/statistics.rs"]
mod statistics;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;

const HEAP: &str = include_str!("heap.grad");
const OPTIONALS: &str = include_str!("optionals.grad");
const CPU_SECONDS: u64 = 600;
const RUNS: usize = 5;

/// Measures what generics and optionals cost
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,
}

fn main() -> Result<()> {
    let gradvm = executable::given_or_built(Options::parse().gradvm.as_deref(), "gradvm", "gradvm")?;
    let of_ints =
        HEAP.replace("Heap[T]", "Heap").replace("Heap[Int]", "Heap").replace("[T]", "[Int]").replace(": T", ": Int");
    println!("| `--jit` | generic heap, s | heap of Ints, s | ratio | collections over optionals |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    for (jit, turns) in [("auto", "3000000"), ("off", "500000")] {
        let (mut generic, mut plain) = (Vec::new(), Vec::new());
        for _ in 0..RUNS {
            let [one, other] =
                [HEAP, &of_ints].map(|source| process::run(command(&gradvm, jit, source), turns, CPU_SECONDS));
            let (one, other) = (one?, other?);
            ensure!(one.output == other.output, "the two heaps disagree");
            generic.push(one.cpu_seconds);
            plain.push(other.cpu_seconds);
        }
        let (generic, plain) = (statistics::median(generic), statistics::median(plain));
        println!(
            "| {jit} | {generic:.3} | {plain:.3} | {:.2} | {} |",
            generic / plain,
            collections(&gradvm, jit, "10000")? - collections(&gradvm, jit, "0")?
        );
    }
    Ok(())
}

fn command(gradvm: &Path, jit: &str, source: &str) -> Command {
    let mut command = Command::new(gradvm);
    command.args(["run", "--jit", jit, "-e", source]);
    command
}

/// In ten million reads, any allocation for each would fill the nursery many times.
fn collections(gradvm: &Path, jit: &str, turns: &str) -> Result<u64> {
    let output = command(gradvm, jit, &OPTIONALS.replace("parse_int(read_line())", turns)).arg("--stats").output()?;
    let report = String::from_utf8_lossy(&output.stderr);
    let count = report.lines().find_map(|line| line.strip_prefix("collections: "));
    count
        .and_then(|count| count.parse().ok())
        .with_context(|| format!("`--stats` gave no count of collections: {report}"))
}
