//! Which annotations cost most to lose.
//!
//! A version that lacks one annotation tends to lack others too, so averages would blame them all. And the worst costs
//! arise between two annotations, when only one of them is gone. So causes of both kinds are added one at a time to a
//! regression of the logarithm of the slowdown, for as long as they explain more than chance would.

use gradvm_compiler::annotations::Annotation;

use super::sample::count;

const MOST_CAUSES: usize = 10;
const SWEEPS: usize = 50;
/// Pairs are tried only while their number times that of the versions is below this.
const PAIR_BUDGET: usize = 20_000_000;
/// The square of the relative error that any timing has.
const NOISE: f64 = 0.03 * 0.03;

#[derive(Debug)]
pub struct Cost<'a> {
    pub annotation: &'a Annotation,
    /// If there is one, the cost arises when one of the two is lost and the other is kept.
    pub partner: Option<&'a Annotation>,
    /// By how much it multiplies the time.
    pub factor: f64,
}

fn centred(mut values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    values
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest first.
pub fn estimate<'a>(annotations: &'a [Annotation], slowdowns: &[(&[bool], f64)]) -> Vec<Cost<'a>> {
    let lost = |it: &Annotation, kept: &[bool]| 1.0 - count(&kept[it.parts.clone()]) as f64 / it.parts.len() as f64;
    let losses: Vec<Vec<f64>> =
        annotations.iter().map(|it| slowdowns.iter().map(|(kept, _)| lost(it, kept)).collect()).collect();
    let column = |(first, second): (usize, Option<usize>)| {
        let other = |version: usize| second.map_or(0.0, |second| losses[second][version]);
        centred(losses[first].iter().enumerate().map(|(version, loss)| (loss - other(version)).abs()).collect())
    };
    let (total, versions) = (annotations.len(), slowdowns.len() as f64);
    let mut causes: Vec<_> = (0..total).map(|only| (only, None)).collect();
    if total.saturating_mul(total / 2).saturating_mul(slowdowns.len()) < PAIR_BUDGET {
        causes.extend((0..total).flat_map(|first| (first + 1..total).map(move |second| (first, Some(second)))));
    }
    let mut residuals = centred(slowdowns.iter().map(|(_, slowdown)| slowdown.ln()).collect());
    let mut chosen = Vec::new();
    while chosen.len() < MOST_CAUSES.min(slowdowns.len() / 2) {
        let gain = |&cause: &(usize, Option<usize>)| {
            let column = column(cause);
            (cause, dot(&column, &residuals).max(0.0).powi(2) / (dot(&column, &column) + 1e-9))
        };
        // Of equals, the last wins, and that must be the simplest.
        let Some((cause, gain)) = causes.iter().rev().map(gain).max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
        let unexplained = dot(&residuals, &residuals) + NOISE * versions;
        // The best of many causes explains this much even of pure noise.
        if -versions * (1.0 - gain / unexplained).ln() < 2.0 * (causes.len() as f64).ln() + 2.0 {
            break;
        }
        chosen.push((cause, column(cause), 0.0));
        for _ in 0..SWEEPS {
            for (_, column, weight) in &mut chosen {
                let step = dot(column, &residuals) / dot(column, column);
                *weight += step;
                residuals.iter_mut().zip(column).for_each(|(residual, lost)| *residual -= step * *lost);
            }
        }
    }
    chosen.retain(|(_, _, weight)| *weight > 0.0);
    chosen.sort_by(|a, b| b.2.total_cmp(&a.2));
    let cost = |((first, second), _, weight): ((usize, Option<usize>), _, f64)| Cost {
        annotation: &annotations[first],
        partner: second.map(|second| &annotations[second]),
        factor: weight.exp(),
    };
    chosen.into_iter().map(cost).collect()
}

#[cfg(test)]
mod tests {
    use gradvm_compiler::annotations::Annotations;
    use gradvm_compiler::source::Sources;
    use gradvm_runtime::builtins::Dialect;

    use crate::lattice::sample::choose;

    #[test]
    fn costs_go_to_the_annotations_that_cause_them() {
        let mut sources = Sources::default();
        let text: String = (0..20).map(|n| format!("let x{n} : Int = 0\n")).collect();
        let file = sources.add("test", text, Dialect::Grad);
        let annotations = Annotations::of(&sources, file).unwrap();
        let versions = choose(&annotations.parts, 50, 1).versions;
        let slowdown = |kept: &[bool]| (if kept[7] { 1.0 } else { 2.0 }) * (if kept[2] == kept[9] { 1.0 } else { 4.0 });
        let slowdowns: Vec<_> = versions.iter().map(|kept| (&kept[..], slowdown(kept))).collect();
        let costs = super::estimate(&annotations.list, &slowdowns).into_iter().map(|cost| {
            (cost.annotation.parts.start, cost.partner.map(|it| it.parts.start), (cost.factor * 100.0).round())
        });
        assert_eq!(Vec::from_iter(costs), [(2, Some(9), 400.0), (7, None, 200.0)]);
    }
}
