//! Times partly typed versions of the benchmarks, through `gradvm lattice`.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::process;
use crate::scratch::Scratch;
use crate::suite::Benchmark;
use crate::systems::Installed;

/// Against the typed program.
#[derive(Clone, Copy)]
pub struct Slowdowns {
    pub median: f64,
    pub worst: f64,
}

pub struct Study<'a> {
    gradvm: &'a Installed,
    samples: u32,
    runs: u32,
    limit: u64,
    /// Holds the input and the latest plot.
    scratch: Scratch,
    plot: Option<PathBuf>,
    /// The benchmark that `plot` shows, and its worst slowdown.
    plotted: Option<(String, f64)>,
}

impl<'a> Study<'a> {
    /// `limit` is for one run of one version.
    pub fn new(gradvm: &'a Installed, samples: u32, runs: u32, limit: u64, plot: Option<PathBuf>) -> Result<Self> {
        if let Some(plot) = &plot {
            let has_directory = std::path::absolute(plot)?.parent().is_some_and(|parent| parent.is_dir());
            ensure!(has_directory && !plot.is_dir(), "cannot write the plot to {}", plot.display());
        }
        let scratch = Scratch::new("lattice")?;
        // The typed and the untyped version run besides the samples.
        let limit = limit.saturating_mul((u64::from(samples) + 2) * u64::from(runs));
        Ok(Study { gradvm, samples, runs, limit, scratch, plot, plotted: None })
    }

    pub fn measure(&mut self, benchmark: &Benchmark) -> Result<Slowdowns> {
        let (input, latest_plot) = (self.scratch.join("input"), self.scratch.join("plot.svg"));
        fs::write(&input, format!("{}\n", benchmark.size))?;
        let mut command = self.gradvm.command(&["lattice", &self.gradvm.system.program(benchmark), "--format", "json"]);
        command.args(["--samples", &self.samples.to_string(), "--runs", &self.runs.to_string(), "--input"]).arg(input);
        if self.plot.is_some() {
            command.arg("--plot").arg(&latest_plot);
        }
        let output = process::run(command, "", self.limit)?.output;
        let report: Value = serde_json::from_str(&output).context("its report is not JSON")?;
        // A version that differs leaves the exit code at 0.
        ensure!(report["agree"] == true, "not every version gave the answer; `gradvm lattice` shows which");
        let figure = |key: &str| report[key].as_f64().with_context(|| format!("its report has no {key}"));
        let slowdowns = Slowdowns { median: figure("median_slowdown")?, worst: figure("worst_slowdown")? };
        if let Some(plot) = &self.plot
            && self.plotted.as_ref().is_none_or(|(_, worst)| slowdowns.worst > *worst)
        {
            fs::copy(latest_plot, plot).with_context(|| format!("cannot write the plot to {}", plot.display()))?;
            self.plotted = Some((benchmark.name.clone(), slowdowns.worst));
        }
        Ok(slowdowns)
    }

    pub fn plotted(&self) -> Option<String> {
        self.plotted.as_ref().map(|(name, _)| name.clone())
    }
}
