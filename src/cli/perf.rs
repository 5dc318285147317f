//! `gradvm compare --perf`

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, value_parser};
use gradvm_driver::{Error, ErrorKind, Imports};
use gradvm_reference::ReferenceSemantics;
use gradvm_study::perf::{self, MODES, Plan, Refusal, Runner, TIERS};
use gradvm_study::{Replay, check_plot_path};

use crate::format::Figures;
use crate::program::Input;
use crate::{limits, progress, streams};

const DEFAULT_RUNS: u32 = 5;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

/// The defaults are applied later, so that a flag given without `--perf` can be told from one left out.
#[derive(Args)]
#[command(next_help_heading = "Timing UD against D")]
pub struct Perf {
    /// Time the files on the VM under each semantics, mode and tier
    #[arg(long = "perf", conflicts_with_all = ["eval", "dialect", "max_steps"])]
    pub wanted: bool,

    /// More files to time
    #[arg(value_name = "FILES")]
    more: Vec<PathBuf>,

    /// The ways to get coercions, with commas between them [default: all]
    #[arg(long, value_name = "MODES", value_delimiter = ',', value_parser = MODES)]
    coercions: Vec<String>,

    /// When to compile functions to native code, with commas between the choices [default: auto]
    #[arg(long, value_name = "WHEN", value_delimiter = ',', value_parser = TIERS)]
    jit: Vec<String>,

    /// Whether to remove the casts that cannot fail [default: on]
    #[arg(long, value_name = "SWITCH", value_parser = ["on", "off"])]
    optimize: Option<String>,

    /// How often to time each configuration, after one warm-up [default: 5]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000))]
    runs: Option<u32>,

    /// What every run reads [default: standard input, unless it is a terminal]
    #[arg(long = "input", id = "replayed", value_name = "FILE")]
    input: Option<PathBuf>,

    /// Stop a run that takes longer than this, such as 500ms, 2s or 5m [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = limits::duration)]
    timeout: Option<Duration>,

    /// Also draw the D/UD ratios with their intervals
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    /// Arguments for the programs
    #[arg(last = true)]
    args: Vec<String>,
}

impl Perf {
    /// Something on the command line that only `--perf` takes.
    pub fn first_given(&self) -> Option<&'static str> {
        let given = [
            (!self.more.is_empty(), "a second file"),
            (!self.coercions.is_empty(), "`--coercions`"),
            (!self.jit.is_empty(), "`--jit`"),
            (self.optimize.is_some(), "`--optimize`"),
            (self.runs.is_some(), "`--runs`"),
            (self.input.is_some(), "`--input`"),
            (self.timeout.is_some(), "`--timeout`"),
            (self.plot.is_some(), "`--plot`"),
            (!self.args.is_empty(), "an argument for the program"),
        ];
        given.into_iter().find_map(|(given, name)| given.then_some(name))
    }

    pub fn execute(self, first: Input, semantics: &[ReferenceSemantics], format: Figures) -> Result<ExitCode, Error> {
        self.plot.as_deref().map(check_plot_path).transpose()?;
        let configurations = perf::configurations(semantics, &self.coercions, &self.jit)?;
        if self.plot.is_some() && !perf::has_pair(&configurations) {
            let message = "`--plot` draws D against UD, so `--semantics` must name both, lazy or eager";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let Imports::Beside(first) = first.read(None)?.imports else { return Err(perf::not_a_file(Path::new("-"))) };
        let plan = Plan {
            paths: perf::distinct_files([first].into_iter().chain(self.more))?,
            configurations,
            runs: self.runs.unwrap_or(DEFAULT_RUNS) as usize,
            runner: Runner {
                optimize: self.optimize.as_deref() != Some("off"),
                args: self.args,
                input: Replay::open(self.input.as_deref())?,
                limit: self.timeout.unwrap_or(DEFAULT_TIMEOUT),
            },
        };
        let bar = progress::bar(plan.steps(), "runs");
        let measured = plan.measure(&|| bar.inc(1))?;
        drop(bar);
        let study = match measured {
            Ok(study) => study,
            Err(Refusal { exit_code, report }) => {
                streams::tell(&report);
                return Ok(exit_code.into());
            }
        };
        streams::print_verdict(&match format {
            Figures::Table => study.table(cfg!(feature = "jit")),
            Figures::Csv => study.csv()?,
            Figures::Json => study.json(),
        })?;
        self.plot.map(|path| study.plot(&path)).transpose()?;
        Ok(ExitCode::SUCCESS)
    }
}
