//! Measures the `gradvm` command against its peers. `bench/README.md` gives the method.

mod measure;
mod process;
mod report;
mod statistics;
mod suite;
mod systems;
mod table;

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Parser, ValueEnum, value_parser};

use report::Report;
use suite::Benchmark;
use systems::{Installed, SYSTEMS};
use table::Table;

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
    /// Take the median of this many runs
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..=10_000))]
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
    Json,
}

impl Options {
    fn selects(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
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
    let benchmarks = select_benchmarks(options)?;
    let mut report = Report { runs: options.runs, ..Report::default() };
    let systems = find_systems(options, &mut report)?;
    let new_table = |quantity| Table::new(quantity, systems.iter().map(|installed| installed.system));
    let (mut time, mut memory) = (new_table(table::CPU_TIME), new_table(table::PEAK_MEMORY));
    for benchmark in &benchmarks {
        eprintln!("running {}", benchmark.name);
        report.sizes.insert(benchmark.name.clone(), benchmark.size.into());
        match measure::benchmark(benchmark, &systems, options.runs, options.limit) {
            Ok(costs) => {
                time.add(&benchmark.name, &costs.cpu_seconds);
                memory.add(&benchmark.name, &costs.peak_bytes);
            }
            Err(error) => report.failures.push(format!("{}: {error:#}", benchmark.name)),
        }
    }
    let starters: Vec<_> = systems.iter().filter(|installed| installed.startup_command().is_some()).collect();
    let mut startup = Table::new(table::STARTUP, starters.iter().map(|installed| installed.system));
    if options.selects(STARTUP) && !starters.is_empty() {
        eprintln!("running {STARTUP}");
        match measure::startup(&starters, options.runs * STARTS_PER_RUN) {
            Ok(seconds) => startup.add(STARTUP, &seconds),
            Err(error) => report.failures.push(format!("{STARTUP}: {error:#}")),
        }
    }
    report.tables.extend([time, memory, startup].into_iter().filter(|table| !table.is_empty()));
    Ok(report)
}

fn select_benchmarks(options: &Options) -> Result<Vec<Benchmark>> {
    let mut benchmarks = suite::load(options.small)?;
    let names: Vec<_> = benchmarks.iter().map(|benchmark| benchmark.name.as_str()).chain([STARTUP]).collect();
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

fn find_systems(options: &Options, report: &mut Report) -> Result<Vec<Installed>> {
    let is_wanted = |name| options.systems.is_empty() || options.systems.iter().any(|wanted| wanted == name);
    let wanted: Vec<_> = SYSTEMS.iter().filter(|system| is_wanted(system.name)).collect();
    let needs_gradvm = wanted.iter().any(|system| !system.is_peer);
    let gradvm = needs_gradvm.then(|| systems::gradvm(options.gradvm.as_deref())).transpose()?;
    let mut found = Vec::new();
    for system in wanted {
        match if system.is_peer { systems::find_on_path(system.name) } else { gradvm.clone() } {
            Some(executable) => found.push(Installed { system, executable }),
            None => report.missing_peers.push(system.name),
        }
    }
    ensure!(!found.is_empty(), "nothing to run: the PATH has no {}", report.missing_peers.join(" or "));
    Ok(found)
}

fn show(report: &Report, format: Format) -> Result<ExitCode> {
    let written = match format {
        Format::Text => write!(io::stdout(), "{report}"),
        Format::Json => writeln!(io::stdout(), "{:#}", report.to_json()),
    };
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ if report.failures.is_empty() => Ok(ExitCode::SUCCESS),
        _ => Ok(ExitCode::FAILURE),
    }
}
