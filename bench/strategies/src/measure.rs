//! Times workloads through `gradvm compare --perf`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::data::{Cell, MODES, Measured, SEMANTICS};
use crate::workloads::{Family, Workload};

/// What the steps of one run should take, on average over the semantics.
pub const RUN_SECONDS: f64 = 0.03;
/// A trial this much longer than start-up is long enough to extrapolate from.
const TRIAL_SECONDS: f64 = 0.004;
/// With fewer, no difference counts as beyond the noise.
pub const FEWEST_RUNS: u32 = 3;
const MOST_STEPS: u64 = 10_000_000;

pub struct Bench {
    pub gradvm: PathBuf,
    pub scratch: PathBuf,
    pub jit: String,
    pub runs: u32,
    pub is_small: bool,
}

impl Bench {
    pub fn measure(&self, workload: &Workload) -> Result<Vec<Cell>> {
        let file = workload.write(&self.scratch)?;
        let startup = self.compare(workload, &file, &SEMANTICS, &MODES, 0, self.runs)?;
        let mut cells = Vec::new();
        // `memo` and `ahead` share a size, so that their runs can take turns.
        for modes in [&MODES[..1], &MODES[1..]] {
            let steps = self.choose_steps(workload, &file, modes[0], startup_seconds(&startup, modes[0])?)?;
            let report = self.compare(workload, &file, &SEMANTICS, modes, steps, self.runs)?;
            let mut ratios = report["ratios"].as_array().into_iter().flatten();
            ensure!(ratios.all(|ratio| ratio["comparable"] != false), "the semantics give different outcomes");
            for mode in modes {
                let startup = startup_seconds(&startup, mode)?;
                for semantics in SEMANTICS {
                    let cell = cell(row(&report, semantics, mode)?, steps, startup)?;
                    cells.push(Cell { interval: cell.interval.filter(|_| self.runs >= FEWEST_RUNS), ..cell });
                }
            }
        }
        Ok(cells)
    }

    pub fn measure_all(&self, workloads: Vec<Workload>) -> (Vec<Measured>, Vec<(String, String)>) {
        let (mut measured, mut failures) = (Vec::new(), Vec::new());
        // The halves of a family take turns, so that a drift in the machine's speed does not pass for growth.
        let turns: Vec<_> =
            workloads.chunk_by(|a, b| a.family == b.family).flat_map(|family| turns(family.len())).collect();
        let mut queue: Vec<_> = workloads.into_iter().enumerate().collect();
        queue.sort_by_key(|(place, workload)| (workload.family as usize, turns[*place]));
        for (place, workload) in queue {
            eprintln!("running {}", workload.name);
            match self.measure(&workload) {
                Ok(cells) => measured.push((place, Measured { workload, cells })),
                Err(error) => {
                    eprintln!("error: {}: {error:#}", workload.name);
                    failures.push((workload.name, format!("{error:#}")));
                }
            }
        }
        measured.sort_by_key(|(place, _)| *place);
        (measured.into_iter().map(|(_, it)| it).collect(), failures)
    }

    /// Finds the size by trial, since the cost of a step differs a hundredfold between modes and workloads.
    fn choose_steps(&self, workload: &Workload, file: &Path, mode: &str, startup: f64) -> Result<u64> {
        let least = if workload.family == Family::PartlyTyped { 2 } else { 2000 };
        // Each type or label comes up many times, so that its first cast counts for little.
        let least = least.max(20 * u64::from(workload.parameter.unwrap_or(0)));
        if self.is_small {
            return Ok(least);
        }
        let tried = ["eager-ud", "eager-d"];
        let mut steps = least;
        loop {
            let report = self.compare(workload, file, &tried, &[mode], steps, 1)?;
            let seconds = mean_seconds(&report, &tried, mode)? - startup;
            if seconds >= TRIAL_SECONDS.max(startup) || steps >= MOST_STEPS {
                let wanted = steps as f64 * RUN_SECONDS.max(2.0 * startup) / seconds.max(TRIAL_SECONDS);
                return Ok((wanted as u64).clamp(least, MOST_STEPS));
            }
            steps *= 5;
        }
    }

    fn compare(
        &self,
        workload: &Workload,
        file: &Path,
        semantics: &[&str],
        modes: &[&str],
        steps: u64,
        runs: u32,
    ) -> Result<Value> {
        let input = self.scratch.join("input");
        fs::write(&input, format!("{steps}\n"))?;
        let output = Command::new(&self.gradvm)
            .args(["compare", "--perf"])
            .arg(file)
            .args(["--semantics", &semantics.join(","), "--coercions", &modes.join(","), "--jit", &self.jit])
            .args(["--optimize", if workload.is_optimized { "on" } else { "off" }])
            .args(["--runs", &runs.to_string(), "--format", "json", "--input"])
            .arg(input)
            // `cargo run` adds directories to the library path, and searching them slows every start.
            .env_remove("LD_LIBRARY_PATH")
            .stdin(Stdio::null())
            .output()
            .with_context(|| format!("cannot start {}", self.gradvm.display()))?;
        let errors = String::from_utf8_lossy(&output.stderr);
        let complaint = errors.lines().next().unwrap_or("no message");
        ensure!(output.status.success(), "`gradvm compare --perf` failed ({}): {complaint}", output.status);
        serde_json::from_slice(&output.stdout).context("`gradvm compare --perf` printed no JSON")
    }
}

/// Sort keys that order a family as lower, upper, upper, lower, and so on.
fn turns(members: usize) -> impl Iterator<Item = (usize, usize)> {
    let half = members.div_ceil(2);
    (0..members).map(move |place| (place % half, (place / half + place % half) % 2))
}

fn row<'a>(report: &'a Value, semantics: &str, mode: &str) -> Result<&'a Value> {
    let mut rows = report["rows"].as_array().into_iter().flatten();
    let found = rows.find(|row| row["semantics"] == semantics && row["coercions"] == mode);
    found.with_context(|| format!("the report has no row for {semantics} under {mode}"))
}

fn median_seconds(row: &Value) -> Result<f64> {
    let code = row["exit_code"].as_i64().unwrap_or(0);
    ensure!(code == 0, "the program ended with exit code {code}");
    row["median_seconds"].as_f64().filter(|&seconds| seconds > 0.0).context("a row of the report has no time")
}

fn mean_seconds(report: &Value, semantics: &[&str], mode: &str) -> Result<f64> {
    let sum: Result<f64> = semantics.iter().map(|name| median_seconds(row(report, name, mode)?)).sum();
    Ok(sum? / semantics.len() as f64)
}

/// UD and D share the figure, so that its noise does not tilt their ratio and the work that either does on loading counts.
fn startup_seconds(report: &Value, mode: &str) -> Result<f64> {
    SEMANTICS.iter().try_fold(f64::INFINITY, |least, name| Ok(least.min(median_seconds(row(report, name, mode)?)?)))
}

fn cell(row: &Value, steps: u64, startup: f64) -> Result<Cell> {
    let median = median_seconds(row)?;
    // Noise can make a short run look faster than start-up alone.
    let per_step = |seconds: f64| (seconds - startup).max(seconds / 10.0) / steps as f64;
    let bound = |key: &str| row[key].as_f64().map(per_step);
    Ok(Cell {
        steps,
        startup,
        seconds: per_step(median),
        interval: bound("low_seconds").zip(bound("high_seconds")),
        generated: row["generated"].as_f64().unwrap_or(f64::NAN),
        wrappers: row["wrappers"].as_f64().unwrap_or(f64::NAN),
    })
}
