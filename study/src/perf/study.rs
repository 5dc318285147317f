//! The measurements, and what may be concluded from them.

use std::time::Duration;

use gradvm_driver::exit_code::OVER_LIMIT;
use gradvm_reference::ReferenceSemantics;

use super::child::{Configuration, Counts, Outcome, Run};
use super::statistics::{self, Estimate, FEWEST_RUNS};

/// Each way of checking, with its UD and its D.
pub const PAIRS: [(&str, ReferenceSemantics, ReferenceSemantics); 2] = [
    ("lazy", ReferenceSemantics::LazyUd, ReferenceSemantics::LazyD),
    ("eager", ReferenceSemantics::EagerUd, ReferenceSemantics::EagerD),
];

pub struct Study {
    pub programs: Vec<Program>,
    pub runs: usize,
    pub optimize: bool,
    pub limit: Duration,
}

impl Study {
    pub fn level_text(&self) -> String {
        format!("{:.1}%", 100.0 * statistics::level(self.runs))
    }
}

pub struct Program {
    pub file: String,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub configuration: Configuration,
    pub counts: Counts,
    /// That of the warm-up, or `None` once a run has been stopped.
    pub outcome: Option<Outcome>,
    /// Whether a timed run had another outcome.
    varies: bool,
    /// One for each round, or none if a run was stopped.
    pub seconds: Vec<f64>,
    pub peak_bytes: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Finished,
    Timeout,
    Killed,
    Limit,
    Varies,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Status::Finished => "finished",
            Status::Timeout => "timeout",
            Status::Killed => "killed",
            Status::Limit => "limit",
            Status::Varies => "varies",
        }
    }

    fn obstacle(self) -> Option<&'static str> {
        match self {
            Status::Finished => None,
            Status::Timeout => Some("a run was stopped at the timeout"),
            Status::Killed => Some("a signal ended a run"),
            Status::Limit => Some("a run met a limit"),
            Status::Varies => Some("the outcome varies between runs"),
        }
    }
}

impl Row {
    pub fn new(configuration: Configuration, warm_up: &Run, counts: Counts) -> Row {
        let outcome = Outcome::of(warm_up);
        Row { configuration, counts, outcome, varies: false, seconds: Vec::new(), peak_bytes: None }
    }

    pub fn ended(&self) -> bool {
        self.outcome.is_some()
    }

    pub fn record(&mut self, run: &Run) {
        match Outcome::of(run) {
            None => (self.outcome, self.seconds, self.peak_bytes) = (None, Vec::new(), None),
            outcome => {
                self.varies |= outcome != self.outcome;
                self.seconds.push(run.cpu_seconds);
                self.peak_bytes = self.peak_bytes.max(run.peak_bytes);
            }
        }
    }

    pub fn time(&self) -> Option<Estimate> {
        Estimate::of(self.seconds.clone())
    }

    pub fn status(&self) -> Status {
        let Some(outcome) = &self.outcome else { return Status::Timeout };
        match outcome.status.code() {
            None => Status::Killed,
            Some(code) if code == i32::from(OVER_LIMIT) && outcome.error.is_some() => Status::Limit,
            _ if self.varies => Status::Varies,
            _ => Status::Finished,
        }
    }

    /// Why the two times cannot be compared.
    fn obstacle(&self, other: &Row) -> Option<&'static str> {
        self.status().obstacle().or(other.status().obstacle()).or_else(|| {
            let (one, other) = self.outcome.as_ref().zip(other.outcome.as_ref())?;
            let differences = [
                (one.status != other.status, "the exit codes differ"),
                (one.label().zip(other.label()).is_some_and(|(a, b)| a != b), "the blame labels differ"),
                (one.error != other.error, "the errors differ"),
                (one.output != other.output, "the output differs"),
            ];
            differences.into_iter().find_map(|(differs, why)| differs.then_some(why))
        })
    }
}

pub struct Ratio {
    pub checking: &'static str,
    /// That of D.
    pub configuration: Configuration,
    /// D's time over UD's, or why there is none.
    pub estimate: Result<Estimate, &'static str>,
    runs: usize,
}

impl Ratio {
    pub fn within_noise(&self) -> bool {
        self.estimate.is_ok_and(|it| self.runs < FEWEST_RUNS || (it.low..=it.high).contains(&1.0))
    }

    pub fn verdict(&self) -> String {
        match self.estimate {
            Err(why) => format!("not comparable: {why}"),
            Ok(_) if self.runs < FEWEST_RUNS => "too few runs to tell from noise".into(),
            Ok(_) if self.within_noise() => "within the noise".into(),
            Ok(it) => if it.median > 1.0 { "D is slower" } else { "D is faster" }.into(),
        }
    }
}

impl Program {
    pub fn ratios(&self) -> Vec<Ratio> {
        let ratio = |d: &Row| {
            let &(checking, semantics, _) = PAIRS.iter().find(|pair| pair.2 == d.configuration.semantics)?;
            let ud =
                self.rows.iter().find(|row| row.configuration == Configuration { semantics, ..d.configuration })?;
            let estimate = match d.obstacle(ud) {
                Some(why) => Err(why),
                None => Ok(Estimate::of_ratio(&d.seconds, &ud.seconds)?),
            };
            Some(Ratio { checking, configuration: d.configuration, estimate, runs: d.seconds.len() })
        };
        self.rows.iter().filter_map(ratio).collect()
    }

    /// The rows that ended by themselves, in groups with one outcome each.
    pub fn groups(&self) -> Vec<(&Outcome, Vec<&Row>)> {
        let mut groups: Vec<(&Outcome, Vec<&Row>)> = Vec::new();
        for (outcome, row) in self.rows.iter().filter_map(|row| Some((row.outcome.as_ref()?, row))) {
            match groups.iter_mut().find(|(known, _)| *known == outcome) {
                Some((_, rows)) => rows.push(row),
                None => groups.push((outcome, vec![row])),
            }
        }
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::{Configuration, Estimate, Ratio, ReferenceSemantics};

    #[test]
    fn a_verdict_needs_enough_runs_and_an_interval_that_leaves_out_one() {
        let configuration = Configuration { semantics: ReferenceSemantics::LazyD, coercions: "memo", jit: "off" };
        let verdict = |low: f64, high, runs| {
            let estimate = Ok(Estimate { median: low.midpoint(high), low, high });
            Ratio { checking: "lazy", configuration, estimate, runs }.verdict()
        };
        assert_eq!(verdict(1.1, 1.3, 5), "D is slower");
        assert_eq!(verdict(0.7, 0.9, 5), "D is faster");
        assert_eq!(verdict(1.0, 1.3, 5), "within the noise");
        assert_eq!(verdict(1.1, 1.3, 4), "too few runs to tell from noise");
    }
}
