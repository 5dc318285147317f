//! Repeated runs. The systems take turns, so that a change in the machine's load falls on all of them.

use std::collections::BTreeMap;
use std::slice;

use anyhow::{Context, Result, ensure};

use crate::process;
use crate::scratch::Scratch;
use crate::statistics::median;
use crate::suite::{Benchmark, Growth};
use crate::systems::Installed;

/// Medians over the runs.
#[derive(Clone, Copy)]
pub struct Cost {
    pub cpu_seconds: f64,
    pub peak_bytes: f64,
}

/// By the name of the system.
pub type Costs = BTreeMap<&'static str, Cost>;

/// Runs the systems that have the benchmark. Fails unless every run prints the same answer.
pub fn benchmark(benchmark: &Benchmark, systems: &[Installed], runs: u32, limit: u64) -> Result<Costs> {
    let systems: Vec<_> = systems.iter().filter(|installed| installed.system.has(benchmark)).collect();
    let input = format!("{}\n", benchmark.size);
    let mut first = benchmark.answer.as_ref().map(|(file, answer)| (file.as_str(), true, answer.clone()));
    let scratch = Scratch::new("programs")?;
    let mut samples = vec![Vec::new(); systems.len()];
    for _ in 0..runs {
        for (installed, samples) in systems.iter().zip(&mut samples) {
            let (name, prints_words) = (installed.system.name, installed.system.prints_words());
            let command = installed.benchmark_command(benchmark, &scratch).context(name)?;
            let run = process::run(command, &input, limit).context(name)?;
            let (source, has_words, answer) = first.get_or_insert_with(|| (name, prints_words, run.output.clone()));
            let agrees = if prints_words && *has_words {
                run.output == *answer
            } else {
                numbers(&run.output).eq(numbers(answer))
            };
            ensure!(agrees, "the answers differ: {:?} from {name}, {answer:?} from {source}", run.output);
            samples.push(Cost { cpu_seconds: run.cpu_seconds, peak_bytes: run.peak_bytes });
        }
    }
    Ok(systems.iter().zip(samples).map(|(installed, samples)| (installed.system.name, median_cost(&samples))).collect())
}

fn numbers(answer: &str) -> impl Iterator<Item = &str> {
    answer.split([' ', ':', '\n']).filter(|word| word.parse::<f64>().is_ok())
}

fn median_cost(samples: &[Cost]) -> Cost {
    Cost {
        cpu_seconds: median(samples.iter().map(|cost| cost.cpu_seconds).collect()),
        peak_bytes: median(samples.iter().map(|cost| cost.peak_bytes).collect()),
    }
}

/// The factors by which the cost grows from the benchmark's size to its large size.
pub fn growth(benchmark: &Benchmark, gradvm: &Installed, runs: u32, limit: u64) -> Result<Growth> {
    let cost = |case| {
        let costs = self::benchmark(case, slice::from_ref(gradvm), runs, limit)?;
        costs.into_values().next().context("it has no typed program")
    };
    let large = Benchmark { size: benchmark.large_size, answer: None, ..benchmark.clone() };
    let (before, after) = (cost(benchmark)?, cost(&large)?);
    Ok(Growth { time: after.cpu_seconds / before.cpu_seconds, memory: after.peak_bytes / before.peak_bytes })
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
    Ok(times.into_iter().map(median).collect())
}
