//! All that one run of the harness found, as text, Markdown or JSON.

use anyhow::Result;
use serde_json::{Value, json};

use crate::grid::Style;
use crate::lattice::Slowdowns;
use crate::measure::{Cost, Costs};
use crate::suite::{Benchmark, Growth};
use crate::systems::TYPED;
use crate::table::{Column, FACTOR, MEBIBYTES, MILLISECONDS, SECONDS, Table, Unit, WHOLE};
use crate::{STARTUP, targets};

pub struct Measured {
    pub benchmark: Benchmark,
    pub costs: Costs,
    pub slowdowns: Option<Slowdowns>,
    pub growth: Option<Growth>,
}

#[derive(Default)]
pub struct Report {
    pub runs: u32,
    /// Workloads have neither sizes nor targets.
    pub is_of_workloads: bool,
    pub systems: Vec<&'static str>,
    pub measured: Vec<Measured>,
    /// Seconds, by system.
    pub startup: Vec<(&'static str, f64)>,
    /// The benchmark whose lattice plot was kept.
    pub plotted: Option<String>,
    pub missing_peers: Vec<&'static str>,
    /// The peer, and the file that it would have run.
    pub missing_programs: Vec<(&'static str, String)>,
    pub failures: Vec<String>,
}

impl Report {
    /// Records a failure under `name`.
    pub fn unless_failed<T>(&mut self, name: &str, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.failures.push(format!("{name}: {error:#}"))).ok()
    }

    pub fn to_json(&self) -> Value {
        let sizes = self.measured.iter().map(|one| (one.benchmark.name.clone(), one.benchmark.size));
        let mut report = json!({
            "runs": self.runs,
            "missing_peers": self.missing_peers,
            "missing_programs": Value::from_iter(self.missing_programs.iter().map(|(_, file)| file.as_str())),
            "failures": self.failures,
            "plotted": self.plotted,
        });
        for table in self.tables() {
            report[table.key] = table.to_json();
        }
        if !self.is_of_workloads {
            report["sizes"] = Value::from_iter(sizes);
            report["targets"] = targets::to_json(&self.measured);
        }
        report
    }

    pub fn render(&self, style: Style) -> String {
        let mut parts: Vec<_> = self.tables().map(|table| table.render(style)).collect();
        if !self.measured.is_empty() && !self.is_of_workloads {
            parts.push(targets::render(&self.measured, style));
        }
        parts.extend(self.plotted.iter().map(|name| format!("The lattice plot shows {name}.\n")));
        parts.extend(self.missing_peers.iter().map(|peer| format!("skipped {peer}: it is not on the PATH\n")));
        parts.extend(self.missing_programs.iter().map(|(peer, file)| format!("skipped {peer}: there is no {file}\n")));
        parts.extend(self.failures.iter().map(|failure| format!("FAILED, and left out of the tables: {failure}\n")));
        parts.join("\n")
    }

    fn tables(&self) -> impl Iterator<Item = Table> {
        let names: Vec<_> = self.measured.iter().map(|one| one.benchmark.name.clone()).collect();
        let ratios: Vec<_> = match self.is_of_workloads {
            true => targets::workload_columns(&self.measured).collect(),
            false => targets::columns(&self.measured).collect(),
        };
        let tables = [
            Table::new("cpu_seconds", "CPU time (s)", &names, self.costs(SECONDS, |cost| cost.cpu_seconds)),
            Table::new("peak_bytes", "Peak memory (MiB)", &names, self.costs(MEBIBYTES, |cost| cost.peak_bytes)),
            Table::new("startup_seconds", "Start-up (ms)", &[STARTUP.to_owned()], self.startups()),
            Table::new("growth", "Growth", &names, self.growths()),
            Table::new("ratios", "Ratios", &names, ratios),
            Table::new("overheads", "Overheads", &names, targets::overhead_columns(&self.measured)),
            Table::new("jit", "JIT against interpreter", &names, targets::jit_columns(&self.measured)),
        ];
        tables.into_iter().flatten()
    }

    fn costs(&self, unit: Unit, figure: fn(&Cost) -> f64) -> impl Iterator<Item = Column> {
        self.systems.iter().map(move |system| {
            let cells = self.measured.iter().map(|one| one.costs.get(system).map(figure));
            Column::new(system, unit, cells).with_mean_if_full()
        })
    }

    fn startups(&self) -> Vec<Column> {
        let column = |heading: &str, unit, figure| Column::new(heading, unit, [figure].into_iter()).with_mean();
        let ours = self.startup.iter().find(|(system, _)| *system == TYPED.name).map(|(_, seconds)| seconds);
        let times = self.startup.iter().map(|&(system, seconds)| column(system, MILLISECONDS, Some(seconds)));
        let ratios =
            self.startup.iter().filter(|(system, _)| *system != TYPED.name).map(|(peer, seconds)| {
                column(&format!("{}/{peer}", TYPED.name), FACTOR, ours.map(|ours| ours / seconds))
            });
        times.chain(ratios).collect()
    }

    fn growths(&self) -> [Column; 6] {
        let column = |heading, unit, figure: fn(&Benchmark, Growth) -> f64| {
            Column::new(heading, unit, self.measured.iter().map(|one| Some(figure(&one.benchmark, one.growth?))))
        };
        [
            column("from size", WHOLE, |benchmark, _| benchmark.size as f64),
            column("to size", WHOLE, |benchmark, _| benchmark.large_size as f64),
            column("time", FACTOR, |_, growth| growth.time),
            column("expected time", FACTOR, |benchmark, _| benchmark.expected_growth.time),
            column("memory", FACTOR, |_, growth| growth.memory),
            column("expected memory", FACTOR, |benchmark, _| benchmark.expected_growth.memory),
        ]
    }
}
