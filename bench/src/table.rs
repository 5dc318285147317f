//! One quantity for each benchmark and system, with the ratios of gradvm to its peers.

use std::fmt;

use serde_json::{Map, Value, json};

use crate::statistics::geometric_mean;
use crate::systems::System;

pub struct Quantity {
    /// Names the table in JSON, whose values are not scaled.
    pub key: &'static str,
    title: &'static str,
    scale: f64,
    decimals: usize,
}

pub const CPU_TIME: Quantity = Quantity { key: "cpu_seconds", title: "CPU time (s)", scale: 1.0, decimals: 3 };
pub const PEAK_MEMORY: Quantity =
    Quantity { key: "peak_bytes", title: "Peak memory (MiB)", scale: 1.0 / (1 << 20) as f64, decimals: 1 };
pub const STARTUP: Quantity = Quantity { key: "startup_seconds", title: "Start-up (ms)", scale: 1e3, decimals: 3 };

pub struct Table {
    pub quantity: Quantity,
    systems: Vec<&'static System>,
    /// A value for each system, and then each ratio.
    rows: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub fn new(quantity: Quantity, systems: impl Iterator<Item = &'static System>) -> Table {
        Table { quantity, systems: systems.collect(), rows: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// `values` has one for each system.
    pub fn add(&mut self, name: &str, values: &[f64]) {
        let ratios = self.pairs().map(|(ours, peer)| values[ours] / values[peer]);
        let cells = values.iter().copied().chain(ratios).collect();
        self.rows.push((name.to_owned(), cells));
    }

    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let side = move |is_peer| (0..self.systems.len()).filter(move |&at| self.systems[at].is_peer == is_peer);
        side(false).flat_map(move |ours| side(true).map(move |peer| (ours, peer)))
    }

    fn headings(&self) -> Vec<String> {
        let ratios =
            self.pairs().map(|(ours, peer)| format!("{}/{}", self.systems[ours].name, self.systems[peer].name));
        self.systems.iter().map(|system| system.name.to_owned()).chain(ratios).collect()
    }

    fn means(&self) -> Vec<f64> {
        (0..self.headings().len()).map(|column| geometric_mean(self.rows.iter().map(|row| row.1[column]))).collect()
    }

    pub fn to_json(&self) -> Value {
        let object = |cells: &[f64]| Value::from_iter(self.headings().into_iter().zip(cells.iter().copied()));
        let rows: Map<_, _> = self.rows.iter().map(|(name, cells)| (name.clone(), object(cells))).collect();
        json!({ "benchmarks": rows, "geometric_mean": object(&self.means()) })
    }

    fn line(&self, name: &str, cells: &[f64]) -> Vec<String> {
        let Quantity { scale, decimals, .. } = self.quantity;
        let (values, ratios) = cells.split_at(self.systems.len());
        let values = values.iter().map(|value| format!("{:.decimals$}", value * scale));
        [name.to_owned()].into_iter().chain(values).chain(ratios.iter().map(|ratio| format!("{ratio:.2}"))).collect()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = vec![[vec![self.quantity.title.to_owned()], self.headings()].concat()];
        lines.extend(self.rows.iter().map(|(name, cells)| self.line(name, cells)));
        if self.rows.len() > 1 {
            lines.push(self.line("geometric mean", &self.means()));
        }
        let width = |column: usize| lines.iter().map(|line| line[column].len()).max().unwrap_or(0);
        for line in &lines {
            write!(f, "{:<1$}", line[0], width(0))?;
            for (column, cell) in line.iter().enumerate().skip(1) {
                write!(f, "  {cell:>0$}", width(column))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::systems::SYSTEMS;

    #[test]
    fn shows_ratios_and_their_geometric_means() {
        let mut table = Table::new(CPU_TIME, SYSTEMS.iter().filter(|system| system.name != "lua5.4"));
        table.add("a", &[1.0, 4.0, 2.0]);
        table.add("b", &[1.0, 16.0, 8.0]);
        let expected = "\
CPU time (s)    gradvm  jit-off  luajit  gradvm/luajit  jit-off/luajit
a                1.000    4.000   2.000           0.50            2.00
b                1.000   16.000   8.000           0.12            2.00
geometric mean   1.000    8.000   4.000           0.25            2.00
";
        assert_eq!(table.to_string(), expected);
        assert_eq!(table.to_json()["benchmarks"]["b"]["gradvm/luajit"], 0.125);
    }
}
