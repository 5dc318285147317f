//! The benchmarks, as `suite.json` lists them, and the workloads.

use std::fs;

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value};

const PROGRAMS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/programs");
const WORKLOADS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/workloads");

#[derive(Clone, Default)]
pub struct Benchmark {
    pub name: String,
    /// Where its programs are.
    pub folder: &'static str,
    pub size: u64,
    /// The file that states the answer, and the answer, if one is stored for this size.
    pub answer: Option<(String, String)>,
    pub is_numeric: bool,
    pub is_allocating: bool,
    /// Gives about ten times the work.
    pub large_size: u64,
    /// What the algorithm implies at the large size.
    pub expected_growth: Growth,
    pub stray: Option<Stray>,
}

/// An edit that lets one Dyn into the hot code of the untyped program, and keeps its answer.
#[derive(Clone)]
pub struct Stray {
    replace: String,
    with: String,
}

impl Stray {
    pub fn apply(&self, source: &str) -> Result<String> {
        let count = source.matches(&self.replace).count();
        ensure!(count == 1, "{:?} from suite.json must occur once in the program, not {count} times", self.replace);
        Ok(source.replace(&self.replace, &self.with))
    }
}

/// Factors, from one size to another.
#[derive(Clone, Copy, Default)]
pub struct Growth {
    pub time: f64,
    pub memory: f64,
}

pub fn load(small: bool) -> Result<Vec<Benchmark>> {
    let suite: Map<String, Value> = serde_json::from_str(include_str!("../suite.json")).context("bad suite.json")?;
    let benchmarks = suite.iter().map(|(name, entry)| {
        read_entry(name, entry, small).with_context(|| format!("the entry for {name} in suite.json is incomplete"))
    });
    benchmarks.collect()
}

/// Ordinary programs, which have their size built in. Each has its answer in `NAME.expected`.
pub fn workloads() -> Result<Vec<Benchmark>> {
    let mut workloads = Vec::new();
    for entry in fs::read_dir(WORKLOADS).with_context(|| format!("cannot read {WORKLOADS}"))? {
        let entry = entry?;
        let file = entry.file_name().to_string_lossy().into_owned();
        if let Some(name) = file.strip_suffix(".expected").map(String::from) {
            let answer = Some((file, fs::read_to_string(entry.path())?));
            workloads.push(Benchmark { name, folder: WORKLOADS, answer, ..Benchmark::default() });
        }
    }
    workloads.sort_by(|one, other| one.name.cmp(&other.name));
    Ok(workloads)
}

fn read_entry(name: &str, entry: &Value, small: bool) -> Option<Benchmark> {
    let (case, large) = (if small { &entry["small"] } else { entry }, &entry["large"]);
    let stray = |key: &str| entry["stray"][key].as_str().map(String::from);
    Some(Benchmark {
        name: name.to_owned(),
        folder: PROGRAMS,
        size: case["size"].as_u64()?,
        answer: case["answer"].as_str().map(|answer| ("suite.json".into(), answer.into())),
        is_numeric: entry["numeric"].as_bool()?,
        is_allocating: entry["allocating"].as_bool()?,
        large_size: large["size"].as_u64()?,
        expected_growth: Growth { time: large["time_growth"].as_f64()?, memory: large["memory_growth"].as_f64()? },
        stray: Some(Stray { replace: stray("replace")?, with: stray("with")? }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_must_fit_exactly_one_place() {
        let stray = Stray { replace: "1".into(), with: "2".into() };
        assert_eq!(stray.apply("f(1)").unwrap(), "f(2)");
        assert!(stray.apply("f(0)").is_err() && stray.apply("f(1, 1)").is_err());
    }
}
