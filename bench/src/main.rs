//! Measures the `gradvm` command against its peers. `bench/README.md` gives the method.

mod executable;
mod grid;
mod lattice;
mod measure;
mod process;
mod report;
mod scratch;
mod statistics;
mod suite;
mod systems;
mod table;
mod targets;

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Parser, ValueEnum, value_parser};

use grid::Style;
use lattice::Study;
use report::{Measured, Report};
use suite::Benchmark;
use systems::{Installed, Origin, SYSTEMS, TYPED};

/// The name by which a filter selects the start-up measurement.
const STARTUP: &str = "startup";
/// A start takes so little time that it needs many more samples than a benchmark.
const STARTS_PER_RUN: u32 = 100;

/// Checks that gradvm and its peers give the same answers, and compares their CPU time and peak memory.
#[derive(Parser)]
struct Options {
    /// Run only the benchmarks whose names contain one of these; `startup` is one of the names
    filters: Vec<String>,
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,
    /// Measure this `gradvm-bench-rust` instead of making a release build
    #[arg(long, value_name = "PATH")]
    rust: Option<PathBuf>,
    /// Run the ordinary programs in `workloads/` instead of the benchmarks
    #[arg(long, conflicts_with_all = ["size", "small", "scale", "lattice"])]
    workloads: bool,
    /// Take the median of this many runs; with --workloads the default is 5
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..=10_000))]
    #[arg(default_value_if("workloads", "true", "5"))]
    runs: u32,
    /// Run only these systems, separated by commas
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(SYSTEMS.iter().map(|system| system.name)))]
    systems: Vec<String>,
    /// Give the programs this size instead of their own
    #[arg(long, value_name = "N")]
    size: Option<u64>,
    /// Use the sizes of the tests, and check the stored answers too
    #[arg(long, conflicts_with = "size")]
    small: bool,
    /// Also time this many partly typed versions of each benchmark, with `gradvm lattice`
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    lattice: Option<u32>,
    /// Keep the lattice plot of the benchmark with the worst version
    #[arg(long, value_name = "FILE.svg", requires = "lattice")]
    lattice_plot: Option<PathBuf>,
    /// Also run each typed benchmark on about ten times the work, and show how time and memory grow
    #[arg(long, conflicts_with_all = ["size", "small"])]
    scale: bool,
    /// Fail a benchmark when one run takes more CPU time than this
    #[arg(long, value_name = "SECONDS", default_value_t = 60, value_parser = value_parser!(u64).range(1..))]
    limit: u64,
    /// How to print the results
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Markdown,
    Json,
}

impl Options {
    fn selects(&self, name: &str) -> bool {
        let exists = name != STARTUP || !self.workloads;
        exists && (self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter)))
    }
}

fn main() -> ExitCode {
    let options = Options::parse();
    compare(&options).and_then(|report| show(&report, options.format)).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}

fn compare(options: &Options) -> Result<Report> {
    let mut benchmarks = select_benchmarks(options)?;
    let mut report = Report { runs: options.runs, is_of_workloads: options.workloads, ..Report::default() };
    let systems = find_systems(options, &benchmarks, &mut report)?;
    report.systems = systems.iter().map(|installed| installed.system.name).collect();
    let typed = || {
        let found = systems.iter().find(|installed| installed.system.name == TYPED.name);
        found.context("--lattice and --scale need `gradvm` among the systems")
    };
    let scaled = options.scale.then(typed).transpose()?;
    let new_study = |samples| Study::new(typed()?, samples, options.runs, options.limit, options.lattice_plot.clone());
    let mut study = options.lattice.map(new_study).transpose()?;
    benchmarks.retain(|benchmark| systems.iter().any(|installed| installed.system.has(benchmark)));
    for benchmark in benchmarks {
        let name = &benchmark.name;
        eprintln!("running {name}");
        let costs = measure::benchmark(&benchmark, &systems, options.runs, options.limit);
        let Some(costs) = report.unless_failed(name, costs) else { continue };
        let slowdowns =
            study.as_mut().and_then(|study| report.unless_failed(name, study.measure(&benchmark).context("--lattice")));
        let growth = scaled.and_then(|gradvm| {
            let growth = measure::growth(&benchmark, gradvm, options.runs, options.limit);
            report.unless_failed(name, growth.context("--scale"))
        });
        report.measured.push(Measured { benchmark, costs, slowdowns, growth });
    }
    report.plotted = study.and_then(|study| study.plotted());
    let starters: Vec<_> = systems.iter().filter(|installed| installed.startup_command().is_some()).collect();
    if options.selects(STARTUP) && !starters.is_empty() {
        eprintln!("running {STARTUP}");
        let seconds = report.unless_failed(STARTUP, measure::startup(&starters, options.runs * STARTS_PER_RUN));
        report.startup =
            starters.iter().map(|installed| installed.system.name).zip(seconds.unwrap_or_default()).collect();
    }
    Ok(report)
}

fn select_benchmarks(options: &Options) -> Result<Vec<Benchmark>> {
    let mut benchmarks = if options.workloads { suite::workloads()? } else { suite::load(options.small)? };
    let startup = (!options.workloads).then_some(STARTUP);
    let names: Vec<_> = benchmarks.iter().map(|benchmark| benchmark.name.as_str()).chain(startup).collect();
    for filter in &options.filters {
        let matches = names.iter().any(|name| name.contains(filter));
        ensure!(matches, "`{filter}` matches no benchmark; there are {}", names.join(", "));
    }
    benchmarks.retain(|benchmark| options.selects(&benchmark.name));
    for benchmark in &mut benchmarks {
        benchmark.size = options.size.unwrap_or(benchmark.size);
    }
    Ok(benchmarks)
}

fn find_systems(options: &Options, benchmarks: &[Benchmark], report: &mut Report) -> Result<Vec<Installed>> {
    let is_wanted = |name| options.systems.is_empty() || options.systems.iter().any(|wanted| wanted == name);
    let wanted: Vec<_> =
        SYSTEMS.iter().filter(|system| is_wanted(system.name) && system.takes_part(options.workloads)).collect();
    let needs_gradvm = wanted.iter().any(|system| system.origin == Origin::Gradvm);
    let gradvm =
        needs_gradvm.then(|| executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")).transpose()?;
    let mut found = Vec::new();
    for system in wanted {
        let executable = match system.origin {
            Origin::Gradvm => gradvm.clone(),
            Origin::Path => systems::find_on_path(system.name),
            Origin::Rust if !benchmarks.iter().any(|benchmark| system.has(benchmark)) => continue,
            Origin::Rust => {
                Some(executable::given_or_built(options.rust.as_deref(), "gradvm-bench", "gradvm-bench-rust")?)
            }
        };
        match executable {
            Some(executable) => found.push(Installed { system, executable }),
            None => report.missing_peers.push(system.name),
        }
    }
    let has_work = |installed: &Installed| {
        benchmarks.iter().any(|benchmark| installed.system.has(benchmark))
            || options.selects(STARTUP) && installed.startup_command().is_some()
    };
    if options.workloads {
        report.missing_programs = missing_programs(&found, benchmarks);
    }
    found.retain(has_work);
    ensure!(
        !found.is_empty() || !report.missing_peers.is_empty(),
        "nothing to run: these systems lack these benchmarks"
    );
    ensure!(!found.is_empty(), "nothing to run: the PATH has no {}", report.missing_peers.join(" or "));
    Ok(found)
}

/// The files that a peer lacks, each with the peer's name.
fn missing_programs(systems: &[Installed], workloads: &[Benchmark]) -> Vec<(&'static str, String)> {
    let peers = systems.iter().map(|installed| installed.system).filter(|system| system.origin == Origin::Path);
    let missing = peers.flat_map(|peer| {
        workloads.iter().filter(|workload| !peer.has(workload)).map(|workload| (peer.name, peer.program(workload)))
    });
    missing.collect()
}

fn show(report: &Report, format: Format) -> Result<ExitCode> {
    let written = match format {
        Format::Text => write!(io::stdout(), "{}", report.render(Style::Text)),
        Format::Markdown => write!(io::stdout(), "{}", report.render(Style::Markdown)),
        Format::Json => writeln!(io::stdout(), "{:#}", report.to_json()),
    };
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ if report.failures.is_empty() => Ok(ExitCode::SUCCESS),
        _ => Ok(ExitCode::FAILURE),
    }
}
