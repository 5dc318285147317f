//! `gradvm compare --perf`

mod chart;
mod child;
mod report;
mod statistics;
mod study;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, value_parser};
use gradvm_driver::{Error, ErrorKind, Evaluator, Imports};
use gradvm_reference::Semantics;

use crate::format::Figures;
use crate::program::Input;
use crate::replay::Replay;
use crate::table::excerpt;
use crate::{limits, plot, progress, streams};
use child::{Configuration, Counts, Runner};
use study::{PAIRS, Program, Row, Study};

const MODES: [&str; 3] = ["fresh", "memo", "ahead"];
const TIERS: [&str; 3] = ["auto", "off", "always"];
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

    pub fn execute(self, first: Input, semantics: &[Semantics], format: Figures) -> Result<ExitCode, Error> {
        self.plot.as_deref().map(plot::check_path).transpose()?;
        let configurations = self.configurations(semantics)?;
        let Imports::Beside(first) = first.read(None)?.imports else { return Err(not_a_file(Path::new("-"))) };
        let mut paths = vec![first];
        for path in self.more {
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
        paths.iter().try_for_each(|path| check_file(path))?;
        let runs = self.runs.unwrap_or(DEFAULT_RUNS) as usize;
        let runner = Runner {
            optimize: self.optimize.as_deref() != Some("off"),
            args: self.args,
            input: Replay::open(self.input.as_deref())?,
            limit: self.timeout.unwrap_or(DEFAULT_TIMEOUT),
        };
        let bar = progress::bar(paths.len() * configurations.len() * (runs + 1), "runs");

        // Every warm-up comes first, so that a file that is rejected wastes little time.
        let mut programs = Vec::new();
        for path in &paths {
            let mut rows = Vec::new();
            for &configuration in &configurations {
                let run = runner.run(path, configuration, true)?;
                let counts = Counts::parse(&run.stderr);
                if let (None, Some(code @ (2 | 3))) = (&counts, run.status.and_then(|status| status.code())) {
                    drop(bar);
                    streams::tell(&run.stderr);
                    return Ok(ExitCode::from(code as u8));
                }
                rows.push(Row::new(configuration, &run, counts.unwrap_or_default()));
                bar.inc(1);
            }
            programs.push(Program { file: path.display().to_string(), rows });
        }
        for (path, program) in paths.iter().zip(&mut programs) {
            for round in 0..runs {
                for step in 0..configurations.len() {
                    // Every other round goes backwards, so that neither UD nor D always runs first.
                    let row = &mut program.rows[if round % 2 == 0 { step } else { configurations.len() - 1 - step }];
                    if row.ended() {
                        row.record(&runner.run(path, row.configuration, false)?);
                    }
                    bar.inc(1);
                }
            }
        }
        drop(bar);

        let study = Study { programs, runs, optimize: runner.optimize, limit: runner.limit };
        streams::print_verdict(&report::show(&study, format)?)?;
        self.plot.map(|path| chart::write(&study, &path)).transpose()?;
        Ok(ExitCode::SUCCESS)
    }

    /// In the order in which they run, with each D next to its UD.
    fn configurations(&self, chosen: &[Semantics]) -> Result<Vec<Configuration>, Error> {
        if let Some(other) = chosen.iter().find(|&&each| matches!(Evaluator::fastest_for(each), Evaluator::Reference)) {
            let message = format!("`--perf` times the VM, which does not have the semantics `{}`", other.name());
            return Err(Error::new(ErrorKind::Usage, &message));
        }
        let mut semantics: Vec<Semantics> = PAIRS.iter().flat_map(|&(_, ud, d)| [ud, d]).collect();
        if !chosen.is_empty() {
            semantics.push(Semantics::ShallowD);
            semantics.retain(|each| chosen.contains(each));
        }
        if self.plot.is_some() && !PAIRS.iter().any(|(_, ud, d)| semantics.contains(ud) && semantics.contains(d)) {
            let message = "`--plot` draws D against UD, so `--semantics` must name both, lazy or eager";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let pick = |all: &[&'static str], chosen: &[String], default: &[&'static str]| match chosen {
            [] => default.to_vec(),
            _ => all.iter().copied().filter(|name| chosen.iter().any(|each| each == name)).collect(),
        };
        let mut configurations = Vec::new();
        for jit in pick(&TIERS, &self.jit, &["auto"]) {
            for coercions in pick(&MODES, &self.coercions, &MODES) {
                configurations.extend(semantics.iter().map(|&semantics| Configuration { semantics, coercions, jit }));
            }
        }
        Ok(configurations)
    }
}

fn check_file(path: &Path) -> Result<(), Error> {
    let unreadable = |error| Error::new(ErrorKind::Unreadable, &format!("cannot read `{}`: {error}", path.display()));
    if path.as_os_str() == "-" || !fs::metadata(path).map_err(unreadable)?.is_file() {
        return Err(not_a_file(path));
    }
    File::open(path).map(drop).map_err(unreadable)
}

fn not_a_file(path: &Path) -> Error {
    let name = excerpt(&path.display().to_string(), 200);
    Error::new(ErrorKind::Usage, &format!("`{name}` is not a regular file, which `--perf` needs to read for each run"))
}
