//! Times `decode_json` against serde_json, which reads the same text into Rust structs.

#[path = "../src/executable.rs"]
mod executable;
#[expect(dead_code, reason = "neither start-up nor memory is measured here")]
#[path = "../src/process.rs"]
mod process;
#[path = "../src/scratch.rs"]
mod scratch;
mod shapes;
#[expect(dead_code, reason = "no means are taken here")]
#[path = "../src/statistics.rs"]
mod statistics;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;

use scratch::Scratch;
use shapes::{DECLARATIONS, SHAPES, Shape};
use statistics::median;

const CPU_SECONDS: u64 = 600;

/// Times `decode_json` against serde_json, which reads the same text into Rust structs
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,

    /// The number of elements in each text
    #[arg(long, value_name = "N", default_value_t = 300_000, value_parser = clap::value_parser!(u32).range(1..))]
    records: u32,

    /// The number of runs, of which the median counts
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,

    /// Be the process that runs serde_json: read this file, and decode it if it has a shape
    #[arg(long, hide = true)]
    serde: Option<PathBuf>,

    #[arg(long, hide = true)]
    shape: Option<usize>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if let Some(path) = &options.serde {
        let text = fs::read_to_string(path)?;
        let shape = options.shape.and_then(|shape| SHAPES.get(shape));
        println!("{}", shape.map_or(Ok(0), |shape| (shape.read)(&text))?);
        return Ok(());
    }
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let scratch = Scratch::new("decoding")?;
    let path = scratch.join("data.json");
    println!("| data | MB | gradvm ms | serde_json ms | ratio |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    for (number, shape) in SHAPES.iter().enumerate() {
        fs::write(&path, (shape.write)(options.records.into())?)?;
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..options.runs {
            ours.push(
                seconds(&options, |decodes| script(&gradvm, &path, decodes.then_some(shape))).context(shape.name)?,
            );
            let this = std::env::current_exe()?;
            theirs
                .push(seconds(&options, |decodes| serde(&this, &path, decodes.then_some(number))).context(shape.name)?);
        }
        let (ours, theirs, size) = (median(ours) * 1e3, median(theirs) * 1e3, fs::metadata(&path)?.len() as f64 / 1e6);
        println!("| {} | {size:.0} | {ours:.0} | {theirs:.0} | {:.2} |", shape.name, ours / theirs);
    }
    Ok(())
}

/// The CPU time of a process that reads the file and decodes it, less that of one that only reads it.
fn seconds(options: &Options, command: impl Fn(bool) -> Command) -> Result<f64> {
    let (idle, busy) = (process::run(command(false), "", CPU_SECONDS)?, process::run(command(true), "", CPU_SECONDS)?);
    ensure!(busy.output.trim() == options.records.to_string(), "it printed {:?}", busy.output);
    Ok(busy.cpu_seconds - idle.cpu_seconds)
}

fn script(gradvm: &Path, path: &Path, shape: Option<&Shape>) -> Command {
    let count = shape.map_or("0".into(), |shape| format!("length(decode_json[Array[{}]](text))", shape.element));
    let mut command = Command::new(gradvm);
    command.args(["run", "-e", &format!("{DECLARATIONS}let text = read_file(args()[0])\nprint({count})"), "--"]);
    command.arg(path);
    command
}

fn serde(this: &Path, path: &Path, shape: Option<usize>) -> Command {
    let mut command = Command::new(this);
    command.arg("--serde").arg(path).args(shape.map(|shape| format!("--shape={shape}")));
    command
}
