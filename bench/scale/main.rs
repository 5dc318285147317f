//! Measures how the time and the memory of compiling grow with the size of a program.

#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "start-up is not timed here")]
#[path = "../src/process.rs"]
mod process;
mod shapes;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::Parser;

use shapes::{SHAPES, Shape};

const GROWTH: usize = 10;
const CPU_SECONDS: u64 = 300;
const MIB: f64 = (1 << 20) as f64;

/// Measures how the time and the memory of compiling grow with the size of a program
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,

    /// The lines of the smaller programs; the larger have ten times as many
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(100..))]
    lines: u32,

    /// The number of runs, of which the one with the least CPU time counts
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    println!("| program | lines | `--jit` | CPU seconds | growth | peak MiB | growth |");
    println!("| --- | ---: | --- | ---: | ---: | ---: | ---: |");
    for shape in &SHAPES {
        let lines = (f64::from(options.lines) * shape.share).round() as usize;
        for jit in ["off", "always"] {
            let measure = |lines| {
                measure(&gradvm, shape, lines, jit, options.runs)
                    .with_context(|| format!("{}, {lines} lines, --jit {jit}", shape.name))
            };
            let (small, large) = (measure(lines)?, measure(GROWTH * lines)?);
            println!(
                "| {} | {lines} → {} | {jit} | {:.3} → {:.3} | {:.1} | {:.0} → {:.0} | {:.1} |",
                shape.name,
                GROWTH * lines,
                small.cpu_seconds,
                large.cpu_seconds,
                large.cpu_seconds / small.cpu_seconds,
                small.peak_bytes / MIB,
                large.peak_bytes / MIB,
                large.peak_bytes / small.peak_bytes,
            );
        }
    }
    Ok(())
}

fn measure(gradvm: &Path, shape: &Shape, lines: usize, jit: &str, runs: u32) -> Result<process::Run> {
    let path = env::temp_dir().join(format!("gradvm-scale-{}.{}", std::process::id(), shape.extension));
    // The text is gone before the fork, or it would count towards the child's memory.
    let answer = {
        let (text, answer) = shape.program(lines);
        fs::File::create_new(&path).and_then(|mut file| std::io::Write::write_all(&mut file, text.as_bytes()))?;
        answer.to_string()
    };
    let run = |_| {
        let mut command = Command::new(gradvm);
        command.args(["run", "--jit", jit]).arg(&path);
        let run = process::run(command, "", CPU_SECONDS)?;
        ensure!(run.output.split_whitespace().last() == Some(&answer), "it printed {:?}, not {answer}", run.output);
        Ok(run)
    };
    let runs: Result<Vec<process::Run>> = (0..runs).map(run).collect();
    fs::remove_file(&path)?;
    runs?.into_iter().min_by(|a, b| a.cpu_seconds.total_cmp(&b.cpu_seconds)).context("there was no run")
}
