//! Measures peak memory: against what a program keeps alive, and against Python's when reading JSON.

#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "start-up is not timed here")]
#[path = "../src/process.rs"]
mod process;
mod programs;

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;

use programs::{SHAPES, write_json};

const CPU_SECONDS: u64 = 600;
const MIB: usize = 1 << 20;

/// Measures peak memory: against what a program keeps alive, and against Python's when reading JSON
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,

    /// The Python to compare with
    #[arg(long, value_name = "PATH", default_value = "python3")]
    python: PathBuf,

    /// The sizes of the live heaps, in MiB
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "130,200")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    live: Vec<u16>,

    /// The size of the JSON, in millions of bytes
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..))]
    json: u16,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let path = std::env::temp_dir().join(format!("gradvm-memory-{}.json", std::process::id()));
    let file = File::create_new(&path).with_context(|| format!("cannot create {}", path.display()))?;
    let compared = compare_json(&options, &gradvm, file, &path);
    fs::remove_file(&path)?;
    compared?;

    println!("\n| live data | live MiB | peak MiB | peak / live | CPU seconds |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    for shape in &SHAPES {
        for &live in &options.live {
            let mut command = Command::new(&gradvm);
            command.args(["run", "-e", &shape.program(usize::from(live) * MIB)]);
            let (peak, seconds) = measure(command, "", "done").context(shape.name)?;
            println!("| {} | {live} | {peak:.0} | {:.2} | {seconds:.2} |", shape.name, peak / f64::from(live));
        }
    }
    Ok(())
}

fn compare_json(options: &Options, gradvm: &Path, file: File, path: &Path) -> Result<()> {
    let count = write_json(BufWriter::new(file), usize::from(options.json) * 1_000_000)?.to_string();
    let input = format!("{}\n", path.display());
    let read = |program: &Path, args: &[&str]| {
        let mut command = Command::new(program);
        command.args(args);
        measure(command, &input, &count)
    };
    let (python, seconds) = read(&options.python, &["-c", "import json; print(len(json.load(open(input()))))"])?;
    println!("| {} MB of JSON | peak MiB | peak / Python's | CPU seconds |", options.json);
    println!("| --- | ---: | ---: | ---: |");
    println!("| Python's `json.load` | {python:.0} | 1.00 | {seconds:.2} |");
    for parse in ["parse_json", "parse_json_records"] {
        let source = format!("print(length({parse}(read_file(read_line()))))");
        let (peak, seconds) = read(gradvm, &["run", "-e", &source]).context(parse)?;
        println!("| `{parse}` | {peak:.0} | {:.2} | {seconds:.2} |", peak / python);
    }
    Ok(())
}

/// The peak in MiB and the CPU seconds of a command that must print `answer`.
fn measure(command: Command, input: &str, answer: &str) -> Result<(f64, f64)> {
    let run = process::run(command, input, CPU_SECONDS)?;
    ensure!(run.output.trim_end() == answer, "it printed {:?}, not {answer}", run.output);
    Ok((run.peak_bytes / MIB as f64, run.cpu_seconds))
}
