//! The benchmarks, as `suite.json` lists them.

use anyhow::{Context, Result};
use serde_json::{Map, Value};

#[derive(Clone)]
pub struct Benchmark {
    pub name: String,
    pub size: u64,
    /// Known only at the small size.
    pub answer: Option<String>,
    pub is_numeric: bool,
    pub is_allocating: bool,
    /// Gives about ten times the work.
    pub large_size: u64,
    /// What the algorithm implies at the large size.
    pub expected_growth: Growth,
}

/// Factors, from one size to another.
#[derive(Clone, Copy)]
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

fn read_entry(name: &str, entry: &Value, small: bool) -> Option<Benchmark> {
    let (case, large) = (if small { &entry["small"] } else { entry }, &entry["large"]);
    Some(Benchmark {
        name: name.to_owned(),
        size: case["size"].as_u64()?,
        answer: case["answer"].as_str().map(str::to_owned),
        is_numeric: entry["numeric"].as_bool()?,
        is_allocating: entry["allocating"].as_bool()?,
        large_size: large["size"].as_u64()?,
        expected_growth: Growth { time: large["time_growth"].as_f64()?, memory: large["memory_growth"].as_f64()? },
    })
}
