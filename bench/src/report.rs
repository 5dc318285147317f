//! All that one run of the harness found, as text or JSON.

use std::fmt;

use serde_json::{Map, Value, json};

use crate::table::Table;

#[derive(Default)]
pub struct Report {
    pub runs: u32,
    pub sizes: Map<String, Value>,
    pub tables: Vec<Table>,
    pub missing_peers: Vec<&'static str>,
    pub failures: Vec<String>,
}

impl Report {
    pub fn to_json(&self) -> Value {
        let mut report = json!({
            "runs": self.runs,
            "sizes": self.sizes,
            "missing_peers": self.missing_peers,
            "failures": self.failures,
        });
        for table in &self.tables {
            report[table.quantity.key] = table.to_json();
        }
        report
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for table in &self.tables {
            writeln!(f, "{table}")?;
        }
        for peer in &self.missing_peers {
            writeln!(f, "skipped {peer}: it is not on the PATH")?;
        }
        for failure in &self.failures {
            writeln!(f, "FAILED, and left out of the tables: {failure}")?;
        }
        Ok(())
    }
}
