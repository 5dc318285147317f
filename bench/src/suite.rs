//! The benchmarks, as `suite.json` lists them.

use anyhow::{Context, Result};
use serde_json::{Map, Value};

pub struct Benchmark {
    pub name: String,
    pub size: u64,
    /// Known only at the small size.
    pub answer: Option<String>,
}

pub fn load(small: bool) -> Result<Vec<Benchmark>> {
    let suite: Map<String, Value> = serde_json::from_str(include_str!("../suite.json")).context("bad suite.json")?;
    let benchmarks = suite.into_iter().map(|(name, entry)| {
        let case = if small { &entry["small"] } else { &entry };
        let size = case["size"].as_u64().with_context(|| format!("suite.json gives {name} no size"))?;
        Ok(Benchmark { name, size, answer: case["answer"].as_str().map(str::to_owned) })
    });
    benchmarks.collect()
}
