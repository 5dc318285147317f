//! Measures the cast strategies against each other, and writes `docs/strategies.md` and its plots.

mod data;
#[path = "../../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "the page needs only the Markdown layout")]
#[path = "../../src/grid.rs"]
mod grid;
mod measure;
mod page;
mod plots;
mod workloads;

use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};

use data::Study;
use measure::Bench;

/// Measures UD against D and lazy against eager in each coercion mode, and writes docs/strategies.md and its plots.
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,
    /// Take the median of this many runs
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..=1000))]
    runs: u32,
    /// The tier to measure
    #[arg(long, value_name = "MODE", default_value = "off", value_parser = ["off", "auto", "always"])]
    jit: String,
    /// Use tiny sizes, to try the study out
    #[arg(long)]
    small: bool,
    /// Put the page and its plots here instead of in docs/
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Save the workloads here, and measure nothing
    #[arg(long, value_name = "DIR", exclusive = true)]
    write: Option<PathBuf>,
}

fn main() -> ExitCode {
    run(Options::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

fn run(options: Options) -> Result<ExitCode> {
    let workloads = workloads::all();
    if let Some(directory) = &options.write {
        make_directory(directory)?;
        workloads.iter().try_for_each(|workload| workload.write(directory).map(drop))?;
        return Ok(ExitCode::SUCCESS);
    }
    let Options { runs, jit, small: is_small, .. } = options;
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let docs = options.output.unwrap_or_else(|| Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs"));
    make_directory(&docs)?;
    let scratch = env::temp_dir().join(format!("gradvm-strategies-{}", process::id()));
    make_directory(&scratch)?;
    let bench = Bench { gradvm, scratch, jit, runs, is_small };
    let (measured, failures) = bench.measure_all(workloads);
    // Leftover scratch files are no reason to lose the measurements.
    let _ = fs::remove_dir_all(&bench.scratch);
    ensure!(!measured.is_empty(), "no workload could be measured");
    let study = Study { measured, failures, runs, jit: bench.jit, is_small, machine: machine() };
    for (name, text) in page::files(&study)? {
        let path = docs.join(name);
        fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        eprintln!("wrote {}", path.display());
    }
    Ok(if study.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn make_directory(path: &Path) -> Result<()> {
    fs::create_dir_all(path).with_context(|| format!("cannot make the directory {}", path.display()))
}

fn machine() -> String {
    let listing = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = listing.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let model = model.map(|(_, name)| format!("{}, ", name.trim())).unwrap_or_default();
    let cores = thread::available_parallelism().map_or(1, usize::from);
    format!("{model}{cores}-core {}, {}", env::consts::ARCH, env::consts::OS)
}
