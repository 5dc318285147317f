//! Times versions of a typed program in which some types are `Dyn`.

mod cost;
mod report;
mod sample;
mod verdict;
mod worker;

use std::time::Duration;

use gradvm_compiler::annotations::Annotations;
use gradvm_compiler::source::Sources;
use gradvm_driver::{Error, ErrorKind, Source};
use gradvm_runtime::label::FileId;

use crate::replay::Replay;
use crate::timing::{LARGEST_OUTPUT, median};
pub use report::Study;
use report::Version;
use sample::{Kept, Sample};
use verdict::Status;
pub use worker::receive_text;

/// The typed program is timed again after this many versions.
const BASELINE_INTERVAL: usize = 4;

/// Added to each version's time limit, so that a busy machine does not stop a short run.
const SLACK: Duration = Duration::from_secs(2);

/// The versions of a program that are chosen. Number 0 is the typed one, and the last is the untyped one.
pub struct Versions<'a> {
    source: &'a Source,
    sources: &'a Sources,
    annotations: Annotations,
    sample: Sample,
    samples: u32,
    seed: u64,
}

impl<'a> Versions<'a> {
    /// `file` is `source` among the `sources`, which have been checked.
    pub fn choose(
        source: &'a Source,
        sources: &'a Sources,
        file: FileId,
        samples: u32,
        seed: u64,
    ) -> Result<Versions<'a>, Error> {
        let annotations = Annotations::of(sources, file).map_err(|problems| Error::rejected(&problems, sources))?;
        if annotations.parts.is_empty() {
            return Err(usage(format!("`{}` has no type annotations to turn into `Dyn`", source.name)));
        }
        let mut sample = sample::choose(&annotations.parts, samples as usize, seed);
        sample.adjust(|kept| annotations.keep_mentions(kept));
        Ok(Versions { source, sources, annotations, sample, samples, seed })
    }

    pub fn text(&self, number: usize) -> Result<String, Error> {
        let all = &self.sample.versions;
        let missing = || usage(format!("there is no version {number}: they go from 0 to {}", all.len() - 1));
        Ok(self.annotations.erase(&self.source.text, all.get(number).ok_or_else(missing)?))
    }
}

fn usage(message: String) -> Error {
    Error::new(ErrorKind::Usage, &message)
}

/// Which versions to time, and how.
pub struct Plan<'a> {
    pub versions: &'a Versions<'a>,
    /// The i-th of n equal parts of the versions, counted from 1.
    pub shard: (usize, usize),
    /// The end of each run's command line.
    pub flags: Vec<String>,
    pub input: Replay,
    pub runs: u32,
    pub typed_limit: Duration,
    pub max_slowdown: u32,
}

impl<'a> Plan<'a> {
    fn chosen(&self) -> impl Iterator<Item = (usize, &'a Kept)> {
        let (index, count) = self.shard;
        self.versions.sample.versions.iter().enumerate().skip(index - 1).step_by(count)
    }

    /// How often [`Plan::measure`] calls `advance`: once for each version.
    pub fn steps(&self) -> usize {
        self.chosen().count()
    }

    pub fn measure(&self, advance: &dyn Fn(), warn: &dyn Fn(&str)) -> Result<Study<'a>, Error> {
        let &Versions { source, sources, ref annotations, ref sample, samples, seed } = self.versions;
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
            warn(&format!("the typed program ends with {}", verdict::ending(&typed)));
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
        for (done, (number, kept)) in self.chosen().enumerate() {
            if done % BASELINE_INTERVAL == 0 {
                limit = time_typed()?;
            }
            let (text, mut times, mut fault) = (annotations.erase(&source.text, kept), Vec::new(), None);
            while number > 0 && times.len() < self.runs as usize && fault.is_none() {
                let timed = run(&text, limit)?;
                fault = verdict::fault(source, &typed, &timed);
                times.push(timed.cpu_seconds);
            }
            let stopped_at = times.last().copied().filter(|_| matches!(fault, Some((Status::TimedOut, _))));
            let seconds = median(times).filter(|_| fault.is_none());
            let (status, detail) = fault.map_or((Status::Same, None), |(status, detail)| (status, Some(detail)));
            versions.push(Version { number, kept: kept.clone(), status, detail, seconds, stopped_at });
            advance();
        }
        time_typed()?;
        let typed_seconds = median(baseline).unwrap_or(typed.cpu_seconds);
        versions.iter_mut().filter(|it| it.number == 0).for_each(|typed| typed.seconds = Some(typed_seconds));
        Ok(Study {
            source,
            sources,
            annotations,
            samples,
            seed,
            runs: self.runs,
            shard: self.shard,
            exhaustive: sample.exhaustive,
            total: sample.versions.len(),
            typed_seconds,
            versions,
        })
    }
}
