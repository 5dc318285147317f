//! Medians with confidence intervals that assume nothing about the distribution.

use crate::timing::median;

const WANTED_LEVEL: f64 = 0.95;

/// With fewer, even the whole range of the samples misses the median more than one time in ten.
pub const FEWEST_RUNS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub median: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub fn of(mut samples: Vec<f64>) -> Option<Estimate> {
        samples.sort_by(f64::total_cmp);
        let (trimmed, _) = interval(samples.len());
        let (low, high) = (*samples.get(trimmed)?, samples[samples.len() - 1 - trimmed]);
        Some(Estimate { median: median(samples)?, low, high })
    }

    /// Each time is divided by its neighbour in the same round, which cancels a slow drift of the machine.
    pub fn of_ratio(above: &[f64], below: &[f64]) -> Option<Estimate> {
        Estimate::of(above.iter().zip(below).map(|(above, below)| above / below).collect())
    }
}

/// The chance that an interval from this many samples holds the true median.
pub fn level(samples: usize) -> f64 {
    (interval(samples).1 * 1e9).round() / 1e9
}

/// How many samples can be left out at each end, and the level then. The number below the median is binomial.
fn interval(samples: usize) -> (usize, f64) {
    // A logarithm, since the first terms underflow when there are many samples.
    let mut log_term = -(samples as f64);
    let (mut trimmed, mut tail) = (0, log_term.exp2());
    while trimmed < samples / 2 {
        log_term += ((samples - trimmed) as f64 / (trimmed + 1) as f64).log2();
        let longer = tail + log_term.exp2();
        if 1.0 - 2.0 * longer < WANTED_LEVEL {
            break;
        }
        (trimmed, tail) = (trimmed + 1, longer);
    }
    (trimmed, 1.0 - 2.0 * tail)
}

#[cfg(test)]
mod tests {
    use super::{Estimate, level};

    #[test]
    fn few_samples_give_their_range_at_a_lower_level() {
        assert_eq!([1, 2, 3, 5, 6].map(level), [0.0, 0.5, 0.75, 0.9375, 0.96875]);
        assert_eq!(Estimate::of(vec![3.0, 9.0, 1.0, 2.0]), Some(Estimate { median: 2.5, low: 1.0, high: 9.0 }));
        assert_eq!(Estimate::of(vec![]), None);
    }

    #[test]
    fn more_samples_give_the_ranks_of_the_sign_test() {
        for (count, low, high) in [(8, 1, 8), (9, 2, 8), (20, 6, 15), (100, 40, 61), (10_000, 4902, 5099)] {
            let estimate = Estimate::of((1..=count).rev().map(f64::from).collect()).unwrap();
            assert_eq!((estimate.low, estimate.high), (low.into(), high.into()));
        }
        assert!((6..300).all(|count| (0.95..1.0).contains(&level(count))));
    }

    #[test]
    fn a_drift_that_both_sides_share_leaves_the_ratio_alone() {
        let ratio = Estimate::of_ratio(&[2.0, 4.0, 16.0], &[1.0, 2.0, 8.0]);
        assert_eq!(ratio, Some(Estimate { median: 2.0, low: 2.0, high: 2.0 }));
    }
}
