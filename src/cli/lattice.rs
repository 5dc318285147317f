//! `gradvm lattice`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use gradvm_driver::Error;
use gradvm_ide::Analysis;
use gradvm_runtime::types::Subtyping;
use gradvm_study::lattice::{Plan, Versions};
use gradvm_study::{Replay, check_plot_path};

use crate::format::Figures;
use crate::program::Program;
use crate::worker::Forwarded;
use crate::{progress, streams};

#[derive(Args)]
pub struct Lattice {
    #[command(flatten)]
    program: Program,

    /// How many partly typed versions to time, besides the typed and the untyped one
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = value_parser!(u32).range(..=100_000))]
    samples: u32,

    /// Picks the versions
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,

    /// How often to run each version; its time is the median
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..))]
    runs: u32,

    /// Time only the i-th of n equal parts of the versions, counted from 1
    #[arg(long, value_name = "i/n", default_value = "1/1", value_parser = shard)]
    shard: (usize, usize),

    /// What every run reads [default: standard input, unless it is a terminal]
    #[arg(long = "input", id = "replayed", value_name = "FILE")]
    input: Option<PathBuf>,

    /// Give up if the typed program takes longer than this
    #[arg(long, value_name = "SECONDS", default_value_t = 600, value_parser = value_parser!(u32).range(1..))]
    typed_timeout: u32,

    /// Stop a version that takes this many times as long as the typed program, and 2 s more
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    max_slowdown: u32,

    /// A summary and a table, one line of CSV for each version, or one JSON object
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: Figures,

    /// Also draw slowdown against the share of types kept
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    /// Print the source of version N of these --samples and --seed, and run nothing
    #[arg(long, value_name = "N", conflicts_with = "plot")]
    show: Option<usize>,

    #[command(flatten)]
    forwarded: Forwarded,
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    numbers.filter(|&(index, count)| (1..=count).contains(&index)).ok_or("expected i/n with i from 1 to n, as in 2/4")
}

impl Lattice {
    pub fn execute(self) -> Result<(), Error> {
        self.plot.as_deref().map(check_plot_path).transpose()?;
        let source = self.program.source()?;
        let analysis = Analysis::of(&source, Subtyping::Traditional);
        analysis.reject(&analysis.diagnostics)?;
        let versions = Versions::choose(&source, &analysis.sources, analysis.file, self.samples, self.seed)?;
        if let Some(number) = self.show {
            let text = versions.text(number)?;
            return streams::print(&if io::stdout().is_terminal() { streams::for_terminal(&text) } else { text });
        }
        let plan = Plan {
            versions: &versions,
            shard: self.shard,
            flags: self.forwarded.into_arguments(),
            input: Replay::open(self.input.as_deref())?,
            runs: self.runs,
            typed_limit: Duration::from_secs(self.typed_timeout.into()),
            max_slowdown: self.max_slowdown,
        };
        let bar = progress::bar(plan.steps(), "versions");
        let warn = |warning: &str| bar.suspend(|| streams::tell(&format!("warning: {warning}\n")));
        let study = plan.measure(&|| bar.inc(1), &warn)?;
        drop(bar);
        streams::print_verdict(&match self.format {
            Figures::Table => study.table(),
            Figures::Csv => study.csv()?,
            Figures::Json => study.json(),
        })?;
        self.plot.map_or(Ok(()), |path| study.plot(&path))
    }
}
