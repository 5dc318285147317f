//! The results of a study, in each format.

use std::path::Path;

use gradvm_compiler::annotations::{Annotation, Annotations};
use gradvm_compiler::source::Sources;
use gradvm_driver::json::{self, Json, object};
use gradvm_driver::{Error, Source};
use gradvm_runtime::label::Span;

use super::cost::{self, Cost};
use super::sample::{Kept, count};
use super::verdict::Status;
use crate::plot::Plot;
use crate::table::{self, excerpt};
use crate::timing::median;

/// The table names at most this many costs, and none with a smaller factor.
const COSTLIEST: usize = 5;
const NOTABLE_FACTOR: f64 = 1.05;

pub struct Version {
    pub number: usize,
    pub kept: Kept,
    pub status: Status,
    pub detail: Option<String>,
    /// Only a version that did the same as the typed program has a time.
    pub seconds: Option<f64>,
    /// The CPU time that it had used when it timed out.
    pub stopped_at: Option<f64>,
}

impl Version {
    fn share(&self) -> f64 {
        count(&self.kept) as f64 / self.kept.len() as f64
    }
}

pub struct Study<'a> {
    pub source: &'a Source,
    pub sources: &'a Sources,
    pub annotations: &'a Annotations,
    pub samples: u32,
    pub seed: u64,
    pub runs: u32,
    pub shard: (usize, usize),
    pub exhaustive: bool,
    /// The number of versions in all shards together.
    pub total: usize,
    pub typed_seconds: f64,
    pub versions: Vec<Version>,
}

fn times(ratio: Option<f64>) -> String {
    ratio.map_or("-".into(), |ratio| format!("{ratio:.2}×"))
}

impl Study<'_> {
    pub fn table(&self) -> String {
        [self.version_table(), self.cost_table(), self.summary()].join("\n")
    }

    fn slowdown(&self, version: &Version) -> Option<f64> {
        version.seconds.map(|seconds| seconds / self.typed_seconds)
    }

    /// Of the versions that have a time, the typed one aside.
    fn slowdowns(&self) -> impl Iterator<Item = (&Version, f64)> {
        self.versions.iter().filter(|it| it.number > 0).filter_map(|it| Some((it, self.slowdown(it)?)))
    }

    fn median(&self) -> Option<f64> {
        median(self.slowdowns().map(|(_, slowdown)| slowdown).collect())
    }

    fn worst(&self) -> (Option<usize>, Option<f64>) {
        self.slowdowns().map(|(it, slowdown)| (it.number, slowdown)).max_by(|a, b| a.1.total_cmp(&b.1)).unzip()
    }

    fn untyped(&self) -> Option<f64> {
        self.slowdowns().find(|(version, _)| version.number + 1 == self.total).map(|(_, slowdown)| slowdown)
    }

    fn costs(&self) -> Vec<Cost<'_>> {
        let typed = vec![true; self.annotations.parts.len()];
        let others = self.slowdowns().map(|(version, slowdown)| (&version.kept[..], slowdown));
        cost::estimate(&self.annotations.list, &Vec::from_iter(others.chain([(&typed[..], 1.0)])))
    }

    fn text(&self, span: Span) -> &str {
        &self.source.text[span.start as usize..span.end as usize]
    }

    fn version_table(&self) -> String {
        let header = ["version", "typed", "seconds", "slowdown", ""].map(String::from);
        let row = |version: &Version| {
            [
                version.number.to_string(),
                format!("{:.0}%", version.share() * 100.0),
                version.seconds.map_or("-".into(), |seconds| format!("{seconds:.4}")),
                times(self.slowdown(version)),
                version.detail.as_ref().map_or(String::new(), |detail| format!("{}: {detail}", version.status.name())),
            ]
        };
        let rows = Vec::from_iter([header].into_iter().chain(self.versions.iter().map(row)));
        table::aligned(&rows, [true, true, true, true, false])
    }

    fn cost_table(&self) -> String {
        let row = |lead: String, annotation: &Annotation| {
            let name = excerpt(annotation.name.as_deref().unwrap_or(""), 30);
            [
                lead,
                excerpt(&self.sources.position(annotation.span), usize::MAX),
                format!("{} {name}", annotation.site.name()),
                excerpt(self.text(annotation.span), 50),
            ]
        };
        let mut rows = Vec::new();
        for cost in self.costs().into_iter().take(COSTLIEST).filter(|cost| cost.factor >= NOTABLE_FACTOR) {
            rows.push(row(times(Some(cost.factor)), cost.annotation));
            rows.extend(cost.partner.map(|partner| row("or, but not both,".into(), partner)));
        }
        if rows.is_empty() {
            return "no annotation stands out as costly among these versions\n".into();
        }
        let rows = table::aligned(&rows, [true, false, false, false]);
        format!("annotations that cost most when they become Dyn (estimated):\n{rows}")
    }

    fn summary(&self) -> String {
        let choice = if self.exhaustive { "all that there are".into() } else { format!("seed {}", self.seed) };
        let shard = match self.shard {
            (_, 1) => String::new(),
            (index, count) => format!(" of {}, shard {index}/{count}", self.total),
        };
        let (slowest, worst) = self.worst();
        let mut rows = vec![
            ("versions", format!("{}{shard} ({choice})", self.versions.len())),
            ("typed", format!("{:.4} s of CPU time", self.typed_seconds)),
            ("untyped slowdown", times(self.untyped())),
            ("median slowdown", times(self.median())),
            ("worst slowdown", times(worst) + &slowest.map_or(String::new(), |number| format!(" (version {number})"))),
        ];
        for status in [Status::Rejected, Status::Differs, Status::TimedOut] {
            let count = self.versions.iter().filter(|version| version.status == status).count();
            rows.extend((count > 0).then(|| (status.name(), format!("{count}, left out of these figures"))));
        }
        let rows = Vec::from_iter(rows.into_iter().map(|(name, value)| [format!("{name}:"), value]));
        let hint = format!("`--samples {} --seed {} --show N` prints the source of version N", self.samples, self.seed);
        format!("{}\n{hint}\n", table::aligned(&rows, [false; 2]))
    }

    pub fn csv(&self) -> Result<String, Error> {
        let figure = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:.6}"));
        let row = |version: &Version| {
            [
                version.number.to_string(),
                figure(Some(version.share())),
                figure(version.seconds),
                figure(self.slowdown(version)),
                version.status.name().into(),
                kept_text(&version.kept),
                version.detail.clone().unwrap_or_default(),
            ]
        };
        let header = ["number", "share_typed", "seconds", "slowdown", "status", "kept", "detail"];
        table::csv(header, self.versions.iter().map(row))
    }

    pub fn json(&self) -> String {
        let version = |version: &Version| {
            object! {
                "number": version.number,
                "share_typed": version.share(),
                "seconds": version.seconds,
                "slowdown": self.slowdown(version),
                "status": version.status.name(),
                "kept": kept_text(&version.kept),
                "detail": version.detail,
            }
        };
        let annotation = |annotation: &Annotation| {
            object! {
                "kind": annotation.site.name(),
                "name": annotation.name,
                "text": self.text(annotation.span),
                "span": json::span(annotation.span, self.sources),
                "first_part": annotation.parts.start,
                "parts": annotation.parts.len(),
            }
        };
        let cost = |cost: Cost<'_>| {
            let annotations: Json = [cost.annotation].into_iter().chain(cost.partner).map(annotation).collect();
            object! { "factor": cost.factor, "annotations": annotations }
        };
        json::document(object! {
            "file": self.source.name,
            "semantics": self.source.semantics.name(),
            "samples": self.samples,
            "seed": self.seed,
            "runs": self.runs,
            "shard": format!("{}/{}", self.shard.0, self.shard.1),
            "exhaustive": self.exhaustive,
            "total_versions": self.total,
            "agree": self.versions.iter().all(|version| version.status == Status::Same),
            "typed_seconds": self.typed_seconds,
            "untyped_slowdown": self.untyped(),
            "median_slowdown": self.median(),
            "worst_slowdown": self.worst().1,
            "costs": self.costs().into_iter().map(cost).collect::<Json>(),
            "annotations": self.annotations.list.iter().map(annotation).collect::<Json>(),
            "versions": self.versions.iter().map(version).collect::<Json>(),
        })
    }

    pub fn plot(&self, path: &Path) -> Result<(), Error> {
        let mut series = ["partly typed", "typed", "untyped", "timed out (at least)"].map(|name| (name, Vec::new()));
        for version in &self.versions {
            let Some(seconds) = version.seconds.or(version.stopped_at) else { continue };
            let kind = match version.number {
                _ if version.status == Status::TimedOut => 3,
                0 => 1,
                number if number + 1 == self.total => 2,
                _ => 0,
            };
            series[kind].1.push((version.share() * 100.0, seconds / self.typed_seconds));
        }
        let (shown, median, worst) =
            (series.iter().map(|(_, points)| points.len()).sum::<usize>(), self.median(), self.worst().1);
        let subtitle = format!(
            "{shown} of {} versions; typed {:.3} s; median {}, worst {}",
            self.total,
            self.typed_seconds,
            times(median),
            times(worst)
        );
        let title = Path::new(&self.source.name).file_name().unwrap_or_default().to_string_lossy();
        let (x_label, y_label) = ("share of types kept", "slowdown against typed (log scale)");
        Plot { title: &title, subtitle: &subtitle, x_label, y_label, series: &series }.write(path)
    }
}

/// A letter for each part. Digits would be taken for one number by whatever reads the CSV.
fn kept_text(kept: &[bool]) -> String {
    kept.iter().map(|&stays| if stays { 'T' } else { 'D' }).collect()
}
