//! Repeated runs. The systems take turns, so that a change in the machine's load falls on all of them.

use anyhow::{Context, Result, ensure};

use crate::process;
use crate::statistics::median;
use crate::suite::Benchmark;
use crate::systems::Installed;

/// Medians, in the order of the systems.
pub struct Costs {
    pub cpu_seconds: Vec<f64>,
    pub peak_bytes: Vec<f64>,
}

/// Fails unless every run of every system prints the same answer.
pub fn benchmark(benchmark: &Benchmark, systems: &[Installed], runs: u32, limit: u64) -> Result<Costs> {
    let input = format!("{}\n", benchmark.size);
    let mut first = benchmark.answer.clone().map(|answer| ("suite.json", answer));
    let mut times = vec![Vec::new(); systems.len()];
    let mut peaks = times.clone();
    for _ in 0..runs {
        for (at, installed) in systems.iter().enumerate() {
            let name = installed.system.name;
            let run = process::run(installed.benchmark_command(&benchmark.name), &input, limit).context(name)?;
            let (source, answer) = first.get_or_insert_with(|| (name, run.output.clone()));
            ensure!(
                run.output == *answer,
                "the answers differ: {:?} from {name}, {answer:?} from {source}",
                run.output
            );
            times[at].push(run.cpu_seconds);
            peaks[at].push(run.peak_bytes);
        }
    }
    Ok(Costs { cpu_seconds: medians(times), peak_bytes: medians(peaks) })
}

/// The median CPU seconds that each system takes for a trivial program.
pub fn startup(systems: &[&Installed], runs: u32) -> Result<Vec<f64>> {
    let mut times = vec![Vec::new(); systems.len()];
    for _ in 0..runs {
        for (installed, times) in systems.iter().zip(&mut times) {
            let command = installed.startup_command().context("it has no trivial program");
            times.push(command.and_then(process::time_startup).context(installed.system.name)?);
        }
    }
    Ok(medians(times))
}

fn medians(samples: Vec<Vec<f64>>) -> Vec<f64> {
    samples.into_iter().map(median).collect()
}
