//! The project's performance targets, and the ratios that they are about.

use serde_json::{Value, json};

use crate::grid::{ABSENT, Style};
use crate::report::Measured;
use crate::table::{Column, FACTOR};

#[derive(Clone, Copy)]
enum Ratio {
    /// The CPU time of one system to that of another.
    Time(&'static str, &'static str),
    MedianVersion,
    WorstVersion,
    Memory,
}

struct Target {
    what: &'static str,
    /// Each with its upper bound, if it has one.
    ratios: &'static [(Ratio, Option<f64>)],
}

#[rustfmt::skip]
const TARGETS: &[Target] = &[
    Target { what: "typed, against LuaJIT", ratios: &[(Ratio::Time("gradvm", "luajit"), Some(0.5))] },
    Target { what: "typed numeric benchmarks, against safe Rust", ratios: &[(Ratio::Time("gradvm", "rust"), Some(1.4))] },
    Target { what: "untyped, against LuaJIT", ratios: &[(Ratio::Time("untyped", "luajit"), Some(1.0))] },
    Target { what: "untyped, against typed", ratios: &[(Ratio::Time("untyped", "gradvm"), Some(2.0))] },
    Target { what: "median partly typed version, against typed", ratios: &[(Ratio::MedianVersion, Some(1.6))] },
    Target { what: "worst partly typed version of any benchmark, against typed", ratios: &[(Ratio::WorstVersion, Some(4.0))] },
    Target {
        what: "`--jit off`, typed and untyped, against Lua 5.4",
        ratios: &[(Ratio::Time("jit-off", "lua5.4"), Some(0.6)), (Ratio::Time("untyped-jit-off", "lua5.4"), Some(1.0))],
    },
    Target { what: "peak memory on the allocating benchmarks, against LuaJIT", ratios: &[(Ratio::Memory, Some(2.0))] },
    Target { what: "`.grift`, against `.grad`", ratios: &[(Ratio::Time("grift", "gradvm"), None)] },
];

/// What is shown for the workloads, which have no targets.
const WORKLOAD_RATIOS: &[Ratio] = &[
    Ratio::Time("untyped", "luajit"),
    Ratio::Time("gradvm", "luajit"),
    Ratio::Time("untyped", "node"),
    Ratio::Time("gradvm", "node"),
    Ratio::Time("untyped", "gradvm"),
    Ratio::Time("untyped-jit-off", "lua5.4"),
    Ratio::Time("jit-off", "lua5.4"),
];

/// What it costs to lose the optimizer, to run under limits, and to have one stray Dyn.
const OVERHEADS: &[Ratio] =
    &[Ratio::Time("unoptimized", "gradvm"), Ratio::Time("limited", "gradvm"), Ratio::Time("stray", "untyped")];

/// Each system against itself with `--jit off`.
const JIT_RATIOS: &[Ratio] = &[
    Ratio::Time("gradvm", "jit-off"),
    Ratio::Time("untyped", "untyped-jit-off"),
    Ratio::Time("unoptimized", "unoptimized-jit-off"),
    Ratio::Time("limited", "limited-jit-off"),
    Ratio::Time("stray", "stray-jit-off"),
];

impl Ratio {
    fn heading(self) -> String {
        match self {
            Ratio::Time(ours, other) => format!("{ours}/{other}"),
            Ratio::MedianVersion => "median/typed".to_owned(),
            Ratio::WorstVersion => "worst/typed".to_owned(),
            Ratio::Memory => "memory/luajit".to_owned(),
        }
    }

    fn of(self, measured: &Measured) -> Option<f64> {
        let cost = |system| measured.costs.get(system);
        match self {
            Ratio::Time(ours, other) => Some(cost(ours)?.cpu_seconds / cost(other)?.cpu_seconds),
            Ratio::MedianVersion => Some(measured.slowdowns?.median),
            Ratio::WorstVersion => Some(measured.slowdowns?.worst),
            Ratio::Memory if !measured.benchmark.is_allocating => None,
            Ratio::Memory => Some(cost("gradvm")?.peak_bytes / cost("luajit")?.peak_bytes),
        }
    }

    fn column(self, measured: &[Measured]) -> Column {
        Column::new(&self.heading(), FACTOR, measured.iter().map(|one| self.of(one))).with_mean()
    }

    fn overall(self, measured: &[Measured]) -> Option<f64> {
        let column = self.column(measured);
        match self {
            Ratio::WorstVersion => column.with_worst().worst,
            _ => column.mean,
        }
    }
}

impl Target {
    /// Unknown if a figure or a bound is absent.
    fn is_met(&self, measured: &[Measured]) -> Option<bool> {
        self.ratios.iter().try_fold(true, |met, &(ratio, bound)| Some((ratio.overall(measured)? <= bound?) && met))
    }
}

/// Every ratio, for each benchmark.
pub fn columns(measured: &[Measured]) -> impl Iterator<Item = Column> {
    let ratios = TARGETS.iter().flat_map(|target| target.ratios);
    ratios.map(|&(ratio, at_most)| Column { at_most, ..ratio.column(measured) })
}

pub fn workload_columns(measured: &[Measured]) -> impl Iterator<Item = Column> {
    columns_with_worst(WORKLOAD_RATIOS, measured)
}

pub fn overhead_columns(measured: &[Measured]) -> impl Iterator<Item = Column> {
    columns_with_worst(OVERHEADS, measured)
}

pub fn jit_columns(measured: &[Measured]) -> impl Iterator<Item = Column> {
    columns_with_worst(JIT_RATIOS, measured)
}

fn columns_with_worst(ratios: &[Ratio], measured: &[Measured]) -> impl Iterator<Item = Column> {
    ratios.iter().map(|ratio| ratio.column(measured).with_worst())
}

pub fn render(measured: &[Measured], style: Style) -> String {
    let mut lines = vec![["Target", "measured", "at most", "met"].map(str::to_owned).to_vec()];
    for target in TARGETS {
        let (figures, bounds): (Vec<_>, Vec<_>) = (target.ratios.iter())
            .map(|&(ratio, bound)| {
                let figure = FACTOR.show(ratio.overall(measured), bound, style);
                (figure, bound.map_or(ABSENT.to_owned(), |bound| format!("{bound:.1}")))
            })
            .unzip();
        let met = target.is_met(measured).map_or(ABSENT, |met| if met { "yes" } else { "no" });
        lines.push(vec![target.what.to_owned(), figures.join(" and "), bounds.join(" and "), met.to_owned()]);
    }
    style.lay_out(&lines)
}

pub fn to_json(measured: &[Measured]) -> Value {
    Value::from_iter(TARGETS.iter().map(|target| {
        let (figures, bounds): (Vec<_>, Vec<_>) =
            target.ratios.iter().map(|&(ratio, bound)| (ratio.overall(measured), bound)).unzip();
        json!({ "what": target.what, "measured": figures, "at_most": bounds, "met": target.is_met(measured) })
    }))
}
