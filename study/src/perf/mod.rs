//! Times programs on the VM under UD and under D.

mod chart;
mod child;
mod report;
mod statistics;
mod study;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use gradvm_driver::exit_code::{REJECTED, WRONG_USAGE};
use gradvm_driver::{Error, ErrorKind, Evaluator};
use gradvm_reference::ReferenceSemantics;

use crate::table::excerpt;
use child::Counts;
pub use child::{Configuration, Runner};
pub use study::Study;
use study::{PAIRS, Program, Row};

pub const MODES: [&str; 3] = ["fresh", "memo", "ahead"];
pub const TIERS: [&str; 4] = ["auto", "off", "always", "foreground"];

pub struct Plan {
    pub paths: Vec<PathBuf>,
    pub configurations: Vec<Configuration>,
    /// How often each configuration is timed, after its warm-up.
    pub runs: usize,
    pub runner: Runner,
}

/// How `gradvm run` ended for a program that did not start.
pub struct Refusal {
    pub exit_code: u8,
    pub report: String,
}

impl Plan {
    /// How often [`Plan::measure`] calls `advance`: once for each run.
    pub fn steps(&self) -> usize {
        self.paths.len() * self.configurations.len() * (self.runs + 1)
    }

    pub fn measure(self, advance: &dyn Fn()) -> Result<Result<Study, Refusal>, Error> {
        let Plan { paths, configurations, runs, runner } = self;
        // Every warm-up comes first, so that a file that is rejected wastes little time.
        let mut programs = Vec::new();
        for path in &paths {
            let mut rows = Vec::new();
            for &configuration in &configurations {
                let run = runner.run(path, configuration, true)?;
                let counts = Counts::parse(&run.stderr);
                let code = run.status.and_then(|status| u8::try_from(status.code()?).ok());
                if let (None, Some(exit_code @ (WRONG_USAGE | REJECTED))) = (&counts, code) {
                    return Ok(Err(Refusal { exit_code, report: run.stderr }));
                }
                rows.push(Row::new(configuration, &run, counts.unwrap_or_default()));
                advance();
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
                    advance();
                }
            }
        }
        Ok(Ok(Study { programs, runs, optimize: runner.optimize, limit: runner.limit }))
    }
}

/// In the order in which they run, with each D next to its UD. An empty choice stands for the default.
pub fn configurations(
    chosen: &[ReferenceSemantics],
    modes: &[String],
    tiers: &[String],
) -> Result<Vec<Configuration>, Error> {
    if let Some(other) = chosen.iter().find(|&&each| matches!(Evaluator::fastest_for(each), Evaluator::Reference)) {
        let message = format!("`--perf` times the VM, which does not have the semantics `{}`", other.name());
        return Err(Error::new(ErrorKind::Usage, &message));
    }
    let mut semantics: Vec<ReferenceSemantics> = PAIRS.iter().flat_map(|&(_, ud, d)| [ud, d]).collect();
    if !chosen.is_empty() {
        semantics.push(ReferenceSemantics::ShallowD);
        semantics.retain(|each| chosen.contains(each));
    }
    let pick = |all: &[&'static str], chosen: &[String], default: &[&'static str]| match chosen {
        [] => default.to_vec(),
        _ => all.iter().copied().filter(|name| chosen.iter().any(|each| each == name)).collect(),
    };
    let mut configurations = Vec::new();
    for jit in pick(&TIERS, tiers, &["auto"]) {
        for coercions in pick(&MODES, modes, &MODES) {
            configurations.extend(semantics.iter().map(|&semantics| Configuration { semantics, coercions, jit }));
        }
    }
    Ok(configurations)
}

/// Whether some D has its UD among them, so that there is a ratio.
pub fn has_pair(configurations: &[Configuration]) -> bool {
    let has = |semantics| configurations.iter().any(|each| each.semantics == semantics);
    PAIRS.iter().any(|&(_, ud, d)| has(ud) && has(d))
}

/// The paths without repeats. Each must be a regular file that can be read.
pub fn distinct_files(given: impl Iterator<Item = PathBuf>) -> Result<Vec<PathBuf>, Error> {
    let mut paths = Vec::new();
    for path in given {
        if !paths.contains(&path) {
            check_file(&path)?;
            paths.push(path);
        }
    }
    Ok(paths)
}

fn check_file(path: &Path) -> Result<(), Error> {
    let unreadable = |error| Error::new(ErrorKind::Unreadable, &format!("cannot read `{}`: {error}", path.display()));
    if path.as_os_str() == "-" || !fs::metadata(path).map_err(unreadable)?.is_file() {
        return Err(not_a_file(path));
    }
    File::open(path).map(drop).map_err(unreadable)
}

pub fn not_a_file(path: &Path) -> Error {
    let name = excerpt(&path.display().to_string(), 200);
    Error::new(ErrorKind::Usage, &format!("`{name}` is not a regular file, which `--perf` needs to read for each run"))
}
