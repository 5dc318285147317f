//! `gradvm lattice`

mod cost;
mod report;
mod sample;
mod verdict;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use gradvm_compiler::annotations::Annotations;
use gradvm_driver::{Error, ErrorKind, Source};
use gradvm_ide::Analysis;
use gradvm_runtime::types::Subtyping;

use crate::format::Figures;
use crate::program::Program;
use crate::replay::Replay;
use crate::timing::{LARGEST_OUTPUT, median};
use crate::worker::{self, Forwarded};
use crate::{plot, progress, streams};
use report::{Study, Version};
use sample::Kept;
use verdict::Status;

/// The typed program is timed again after this many versions.
const BASELINE_INTERVAL: usize = 4;

/// Added to each version's time limit, so that a busy machine does not stop a short run.
const SLACK: Duration = Duration::from_secs(2);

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
        self.plot.as_deref().map(plot::check_path).transpose()?;
        let source = self.program.source()?;
        let analysis = Analysis::of(&source, Subtyping::Traditional);
        analysis.reject(&analysis.diagnostics)?;
        let annotations = match Annotations::of(&analysis.sources, analysis.file) {
            Ok(annotations) => annotations,
            Err(problems) => return analysis.reject(&problems),
        };
        if annotations.parts.is_empty() {
            return Err(usage(format!("`{}` has no type annotations to turn into `Dyn`", source.name)));
        }
        let sample = sample::choose(&annotations.parts, self.samples as usize, self.seed);
        let total = sample.versions.len();
        if let Some(number) = self.show {
            let missing = || usage(format!("there is no version {number}: they go from 0 to {}", total - 1));
            let text = annotations.erase(&source.text, sample.versions.get(number).ok_or_else(missing)?);
            return streams::print(&if io::stdout().is_terminal() { streams::for_terminal(&text) } else { text });
        }
        let bench = Bench {
            source: &source,
            annotations: &annotations,
            flags: self.forwarded,
            input: Replay::open(self.input.as_deref())?,
            runs: self.runs,
            typed_limit: Duration::from_secs(self.typed_timeout.into()),
            max_slowdown: self.max_slowdown,
        };
        let (index, count) = self.shard;
        let (typed_seconds, versions) =
            bench.measure(sample.versions.into_iter().enumerate().skip(index - 1).step_by(count).collect())?;
        let study = Study {
            source: &source,
            sources: &analysis.sources,
            annotations: &annotations,
            samples: self.samples,
            seed: self.seed,
            runs: self.runs,
            shard: self.shard,
            exhaustive: sample.exhaustive,
            total,
            typed_seconds,
            versions,
        };
        streams::print_verdict(&study.show(self.format)?)?;
        self.plot.map_or(Ok(()), |path| study.plot(&path))
    }
}

fn usage(message: String) -> Error {
    Error::new(ErrorKind::Usage, &message)
}

struct Bench<'a> {
    source: &'a Source,
    annotations: &'a Annotations,
    flags: Forwarded,
    input: Replay,
    runs: u32,
    typed_limit: Duration,
    max_slowdown: u32,
}

impl Bench<'_> {
    /// The time of the typed program, and what became of each numbered version.
    fn measure(&self, chosen: Vec<(usize, Kept)>) -> Result<(f64, Vec<Version>), Error> {
        let (source, bar) = (self.source, progress::bar(chosen.len(), "versions"));
        let run = |text: &str, limit| worker::time(source, text, &self.flags, &self.input, limit);
        let run_typed = || match run(&source.text, self.typed_limit)? {
            timed if timed.status.is_none() => {
                let message = format!("the typed program ran past `--typed-timeout {}`", self.typed_limit.as_secs());
                Err(Error::new(ErrorKind::Limit, &message))
            }
            timed if timed.stdout.len() >= LARGEST_OUTPUT => {
                let message = format!("the typed program prints {} MiB or more", LARGEST_OUTPUT >> 20);
                Err(Error::new(ErrorKind::Limit, &message))
            }
            timed => Ok(timed),
        };
        // This run also warms the caches, so its time is not among the figures.
        let typed = run_typed()?;
        let typed_failed = typed.status.is_some_and(|status| !status.success());
        if typed_failed {
            let warning = format!("warning: the typed program ends with {}\n", verdict::ending(&typed));
            bar.suspend(|| streams::tell(&warning));
        }
        let (mut baseline, mut limit) = (Vec::new(), SLACK);
        let mut time_typed = || {
            let mut elapsed = Duration::ZERO;
            for _ in 0..self.runs {
                let again = run_typed()?;
                if let Some((_, how)) = verdict::fault(source, &typed, &again) {
                    let message = format!("the typed program does not do the same in each run: {how}");
                    return Err(Error::new(ErrorKind::Runtime, &message));
                }
                baseline.push(again.cpu_seconds);
                elapsed = elapsed.max(again.elapsed);
            }
            Ok(elapsed.saturating_mul(self.max_slowdown).saturating_add(SLACK))
        };
        let mut versions = Vec::new();
        for (done, (number, kept)) in chosen.into_iter().enumerate() {
            if done % BASELINE_INTERVAL == 0 {
                limit = time_typed()?;
            }
            let (text, mut times, mut fault) = (self.annotations.erase(&source.text, &kept), Vec::new(), None);
            while number > 0 && times.len() < self.runs as usize && fault.is_none() {
                let timed = run(&text, limit)?;
                fault = verdict::fault(source, &typed, &timed);
                times.push(timed.cpu_seconds);
            }
            let stopped_at = times.last().copied().filter(|_| matches!(fault, Some((Status::TimedOut, _))));
            let seconds = median(times).filter(|_| fault.is_none());
            let (status, detail) = fault.map_or((Status::Same, None), |(status, detail)| (status, Some(detail)));
            versions.push(Version { number, kept, status, detail, seconds, stopped_at });
            bar.inc(1);
        }
        time_typed()?;
        let typed_seconds = median(baseline).unwrap_or(typed.cpu_seconds);
        versions.iter_mut().filter(|it| it.number == 0).for_each(|typed| typed.seconds = Some(typed_seconds));
        Ok((typed_seconds, versions))
    }
}
