//! The measurements as a table, CSV, JSON or a plot.

use std::path::Path;

use gradvm_driver::Error;
use gradvm_driver::json::{self, Json, Object, object};

use super::child::{Configuration, Outcome};
use super::study::{Program, Ratio, Row, Status, Study};
use super::{chart, statistics};
use crate::table::{self, excerpt};

/// The fields of a row, and then those of the ratio that a row of D has.
#[rustfmt::skip]
const COLUMNS: [&str; 26] = [
    "file", "semantics", "coercions", "jit", "median_seconds", "low_seconds", "high_seconds", "level", "generated",
    "compositions", "hit_rate", "wrappers", "table_size", "table_bytes", "ahead_entries", "ahead_seconds", "peak_bytes",
    "status", "exit_code", "label", "d_over_ud", "low", "high", "within_noise", "comparable", "reason",
];

impl Study {
    /// `has_jit` says whether the command that was timed has one.
    pub fn table(&self, has_jit: bool) -> String {
        text(self, has_jit)
    }

    pub fn csv(&self) -> Result<String, Error> {
        table::csv(COLUMNS, self.programs.iter().flat_map(|program| csv_rows(self, program)))
    }

    pub fn json(&self) -> String {
        let programs = || self.programs.iter();
        let rows = programs().flat_map(|it| it.rows.iter().map(move |row| row_json(self, it, row)));
        let ratios = programs().flat_map(|it| it.ratios().into_iter().map(move |ratio| ratio_json(it, &ratio)));
        json::document(object! {
            "runs": self.runs,
            "level": statistics::level(self.runs),
            "optimize": self.optimize,
            "rows": rows.collect::<Json>(),
            "ratios": ratios.collect::<Json>(),
        })
    }

    pub fn plot(&self, path: &Path) -> Result<(), Error> {
        chart::write(self, path)
    }
}

fn row_json(study: &Study, program: &Program, row: &Row) -> Object {
    let (time, counts, outcome) = (row.time(), &row.counts, row.outcome.as_ref());
    object! {
        "file": program.file,
        "semantics": row.configuration.semantics.name(),
        "coercions": row.configuration.coercions,
        "jit": row.configuration.jit,
        "median_seconds": time.map(|time| (time.median * 1e7).round() / 1e7),
        "low_seconds": time.map(|time| time.low),
        "high_seconds": time.map(|time| time.high),
        "level": time.map(|_| statistics::level(study.runs)),
        "generated": counts.generated,
        "compositions": counts.compositions,
        "hit_rate": counts.hit_rate,
        "wrappers": counts.wrappers,
        "table_size": counts.table_size,
        "table_bytes": counts.table_bytes,
        "ahead_entries": counts.ahead_entries,
        "ahead_seconds": counts.ahead_seconds,
        "peak_bytes": row.peak_bytes,
        "status": row.status().name(),
        "exit_code": outcome.and_then(|outcome| outcome.status.code()),
        "label": outcome.and_then(Outcome::label),
        "seconds": row.seconds,
    }
}

fn ratio_json(program: &Program, ratio: &Ratio) -> Object {
    let estimate = ratio.estimate.ok();
    object! {
        "file": program.file,
        "checking": ratio.checking,
        "coercions": ratio.configuration.coercions,
        "jit": ratio.configuration.jit,
        "d_over_ud": estimate.map(|it| it.median),
        "low": estimate.map(|it| it.low),
        "high": estimate.map(|it| it.high),
        "within_noise": ratio.within_noise(),
        "comparable": estimate.is_some(),
        "reason": ratio.estimate.err(),
    }
}

fn csv_rows(study: &Study, program: &Program) -> Vec<[String; COLUMNS.len()]> {
    let ratios = program.ratios();
    let line = |row: &Row| {
        let ratio = ratios.iter().find(|ratio| ratio.configuration == row.configuration);
        let (row, ratio) = (row_json(study, program, row), ratio.map(|it| ratio_json(program, it)));
        COLUMNS.map(|name| row.get(name).or_else(|| ratio.as_ref()?.get(name)).map_or(String::new(), Json::plain))
    };
    program.rows.iter().map(line).collect()
}

fn text(study: &Study, has_jit: bool) -> String {
    let mut text = format!(
        "CPU time: the median of {} {}, with its {} confidence interval. The optimizer is {}.\n",
        study.runs,
        if study.runs == 1 { "run" } else { "interleaved runs" },
        study.level_text(),
        if study.optimize { "on" } else { "off" },
    );
    if !has_jit {
        text += "This build has no JIT, so every run is interpreted.\n";
    }
    for program in &study.programs {
        let parts = [rows_text(program), ratios_text(program), notes(study, program)];
        text += &format!("\n{}\n", excerpt(&program.file, 200));
        text.extend(parts.iter().filter(|part| !part.is_empty()).flat_map(|part| ["\n", part]));
    }
    text
}

fn rows_text(program: &Program) -> String {
    #[rustfmt::skip]
    let header = [
        "semantics", "mode", "jit", "ms", "interval", "generated", "compositions", "hit rate", "wrappers", "table",
        "peak MiB",
    ];
    let line = |row: &Row| {
        let (Configuration { semantics, coercions, jit }, time, counts) = (row.configuration, row.time(), &row.counts);
        let count = |count: Option<u64>| count.map(|count| count.to_string());
        let cells = [
            Some(semantics.name().into()),
            Some(coercions.into()),
            Some(jit.into()),
            Some(time.map_or("timeout".into(), |time| format!("{:.1}", time.median * 1e3))),
            time.map(|time| format!("{:.1}–{:.1}", time.low * 1e3, time.high * 1e3)),
            count(counts.generated),
            count(counts.compositions),
            counts.hit_rate.map(|rate| format!("{:.1}%", rate * 100.0)),
            count(counts.wrappers),
            count(counts.table_size),
            row.peak_bytes.map(|bytes| format!("{:.1}", bytes as f64 / f64::from(1 << 20))),
        ];
        cells.map(|cell| cell.unwrap_or("-".into()))
    };
    let lines: Vec<_> = [header.map(String::from)].into_iter().chain(program.rows.iter().map(line)).collect();
    table::aligned(&lines, std::array::from_fn(|column| column >= 3))
}

fn ratios_text(program: &Program) -> String {
    let mut lines = vec![["checking", "mode", "jit", "D/UD", "interval", ""].map(String::from)];
    lines.extend(program.ratios().iter().map(|ratio| {
        let Configuration { coercions, jit, .. } = ratio.configuration;
        let median = ratio.estimate.map_or("-".into(), |it| format!("{:.2}", it.median));
        let interval = ratio.estimate.map_or("-".into(), |it| format!("{:.2}–{:.2}", it.low, it.high));
        [ratio.checking.into(), coercions.into(), jit.into(), median, interval, ratio.verdict()]
    }));
    if lines.len() == 1 { String::new() } else { table::aligned(&lines, [false, false, false, true, true, false]) }
}

fn notes(study: &Study, program: &Program) -> String {
    let with = |status| program.rows.iter().filter(|row| row.status() == status).collect::<Vec<_>>();
    let (stopped, varying, groups) = (with(Status::Timeout), with(Status::Varies), program.groups());
    let mut text = String::new();
    if !stopped.is_empty() {
        text += &format!("Stopped after {:?}, which `--timeout` sets: {}\n", study.limit, names(program, &stopped));
    }
    if !varying.is_empty() {
        text +=
            &format!("The outcome varies between runs, so times cannot be compared: {}\n", names(program, &varying));
    } else if let [(outcome, _)] = groups[..] {
        if !outcome.status.success() {
            text += &format!("Every run that ended did so with {}\n", ending(outcome));
        }
    } else if !groups.is_empty() {
        text += "The outcomes differ, so times can be compared only within each of these groups:\n";
        for (outcome, rows) in &groups {
            let output = if outcome.output == groups[0].0.output { "" } else { ", and other output than the first" };
            text += &format!("  {}: {}{output}\n", names(program, rows), ending(outcome));
        }
    }
    text
}

fn ending(outcome: &Outcome) -> String {
    match (&outcome.error, outcome.status.code()) {
        (Some(error), _) => excerpt(error, 200),
        (None, Some(code)) => format!("exit code {code}"),
        (None, None) => outcome.status.to_string(),
    }
}

/// A semantics stands for all of its rows.
fn names(program: &Program, rows: &[&Row]) -> String {
    let mut names = Vec::new();
    for row in rows {
        let Configuration { semantics, coercions, jit } = row.configuration;
        let alike = |row: &&Row| row.configuration.semantics == semantics;
        let all = rows.iter().copied().filter(alike).count() == program.rows.iter().filter(alike).count();
        let name = if all { semantics.name().into() } else { format!("{} ({coercions}, jit {jit})", semantics.name()) };
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names.join(", ")
}
