//! What the study measured, and the ratios that follow from it.

use crate::workloads::{Family, Workload};

pub const MODES: [&str; 3] = ["fresh", "memo", "ahead"];
pub const FRESH: usize = 0;
pub const MEMO: usize = 1;
pub const AHEAD: usize = 2;

pub const SEMANTICS: [&str; 4] = ["lazy-ud", "eager-ud", "lazy-d", "eager-d"];
pub const LAZY_UD: usize = 0;
pub const EAGER_UD: usize = 1;
pub const LAZY_D: usize = 2;
pub const EAGER_D: usize = 3;

/// Pairs of semantics, the numerator first, that differ in one choice.
pub type Contrast = [(usize, usize); 2];
pub const D_OVER_UD: Contrast = [(LAZY_D, LAZY_UD), (EAGER_D, EAGER_UD)];
pub const EAGER_OVER_LAZY: Contrast = [(EAGER_UD, LAZY_UD), (EAGER_D, LAZY_D)];

/// One workload under one semantics and mode. Times but for `startup` are for a step, and counts for a run.
pub struct Cell {
    pub steps: u64,
    pub startup: f64,
    pub seconds: f64,
    pub interval: Option<(f64, f64)>,
    pub generated: f64,
    pub wrappers: f64,
}

pub struct Measured {
    pub workload: Workload,
    /// By mode, and then by semantics.
    pub cells: Vec<Cell>,
}

impl Measured {
    pub fn cell(&self, mode: usize, semantics: usize) -> &Cell {
        &self.cells[mode * SEMANTICS.len() + semantics]
    }

    pub fn ratio(&self, mode: usize, pairs: &[(usize, usize)]) -> f64 {
        geometric_mean(
            pairs.iter().map(|&(over, under)| self.cell(mode, over).seconds / self.cell(mode, under).seconds),
        )
    }

    /// Whether the intervals of both pairs lie apart, and in the same order.
    pub fn is_clear(&self, mode: usize, contrast: Contrast) -> bool {
        let is_below = |a, b| {
            let intervals = self.cell(mode, a).interval.zip(self.cell(mode, b).interval);
            intervals.is_some_and(|((_, high), (low, _))| high < low)
        };
        contrast.iter().all(|&(a, b)| is_below(a, b)) || contrast.iter().all(|&(a, b)| is_below(b, a))
    }
}

pub struct Study {
    /// Never empty.
    pub measured: Vec<Measured>,
    /// Workloads that were left out, each with the reason.
    pub failures: Vec<(String, String)>,
    pub runs: u32,
    pub jit: String,
    pub is_small: bool,
    pub machine: String,
}

impl Study {
    pub fn mean(&self, figure: impl Fn(&Measured) -> f64) -> f64 {
        geometric_mean(self.measured.iter().map(figure))
    }

    pub fn ratio(&self, mode: usize, pairs: &[(usize, usize)]) -> f64 {
        self.mean(|it| it.ratio(mode, pairs))
    }

    /// The time of one mode over that of `memo`.
    pub fn over_memo(&self, mode: usize, semantics: &[usize]) -> f64 {
        self.mean(|it| geometric_mean(semantics.iter().map(|&s| it.cell(mode, s).seconds / it.cell(MEMO, s).seconds)))
    }

    /// The workload with the largest figure.
    pub fn largest(&self, figure: impl Fn(&Measured) -> f64) -> &Measured {
        self.measured.iter().max_by(|a, b| figure(a).total_cmp(&figure(b))).expect("a study has a workload")
    }

    pub fn family(&self, family: Family) -> Vec<&Measured> {
        self.measured.iter().filter(|it| it.workload.family == family).collect()
    }
}

pub fn geometric_mean(samples: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = samples.fold((0.0, 0.0), |(count, sum), sample| (count + 1.0, sum + sample.ln()));
    f64::exp(sum / count)
}
