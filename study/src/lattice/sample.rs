//! The choice of versions. It depends on the annotations, the number of samples and the seed, and on nothing else.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};
use std::iter::successors;

use gradvm_compiler::annotations::Part;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// How often to look for a version that has not been chosen yet.
const ATTEMPTS: usize = 400;

/// For each part, whether it stays. A part stays only if the one around it does.
pub type Kept = Vec<bool>;

pub struct Sample {
    /// From the typed version down to the untyped one.
    pub versions: Vec<Kept>,
    pub exhaustive: bool,
}

impl Sample {
    /// Has `keep_more` change each version, and drops those that are then repeated.
    pub fn adjust(&mut self, keep_more: impl Fn(&mut [bool])) {
        let mut seen = HashSet::new();
        self.versions.iter_mut().for_each(|kept| keep_more(kept));
        self.versions.retain(|kept| seen.insert(kept.clone()));
        self.versions.sort_by_cached_key(|kept| Reverse(count(kept)));
    }
}

pub fn count(kept: &[bool]) -> usize {
    kept.iter().filter(|&&stays| stays).count()
}

/// Both ends, and `samples` versions between them.
pub fn choose(parts: &[Part], samples: usize, seed: u64) -> Sample {
    let exhaustive = number_of_versions(parts) <= samples + 2;
    let mut versions = if exhaustive { every_version(parts) } else { spread(parts, samples, seed) };
    versions.sort_by_cached_key(|kept| Reverse(count(kept)));
    Sample { versions, exhaustive }
}

/// The outermost parts from `start` to `end`.
fn siblings(parts: &[Part], start: usize, end: usize) -> impl Iterator<Item = usize> {
    successors(Some(start), |&at| parts.get(at).map(|part| part.end)).take_while(move |&at| at < end)
}

fn number_of_versions(parts: &[Part]) -> usize {
    let mut ways = vec![0; parts.len()];
    let product =
        |ways: &[usize], start, end| siblings(parts, start, end).map(|at| ways[at]).fold(1, usize::saturating_mul);
    for (at, part) in parts.iter().enumerate().rev() {
        ways[at] = product(&ways, at + 1, part.end).saturating_add(1);
    }
    product(&ways, 0, parts.len())
}

/// Counts down: the last part that is kept goes, and all that follow it and can come back do.
fn every_version(parts: &[Part]) -> Vec<Kept> {
    let next = |kept: &Kept| {
        let last = kept.iter().rposition(|&stays| stays)?;
        let mut next = kept.clone();
        next[last] = false;
        next[parts[last].end..].fill(true);
        Some(next)
    };
    successors(Some(vec![true; parts.len()]), next).collect()
}

fn spread(parts: &[Part], samples: usize, seed: u64) -> Vec<Kept> {
    let (mut random, total) = (Xoshiro256PlusPlus::seed_from_u64(seed), parts.len());
    let mut below = |bound: usize| ((u128::from(random.next_u64()) * bound as u128) >> 64) as usize;
    let mut chosen = BTreeSet::from([vec![true; total], vec![false; total]]);
    for sample in 0..samples {
        let target = 1 + ((2 * sample as u64 + 1) * (total as u64 - 1) / (2 * samples as u64)) as usize;
        // There are few versions near the ends, so a search that keeps failing looks further from its target.
        for reach in (0..ATTEMPTS).map(|attempt| attempt / 8) {
            let size = (target + below(2 * reach + 1)).saturating_sub(reach).clamp(1, total - 1);
            if chosen.insert(grow(parts, size, &mut below)) {
                break;
            }
        }
    }
    chosen.into_iter().collect()
}

/// Starts from no types, and brings back `size` parts at random.
fn grow(parts: &[Part], size: usize, below: &mut impl FnMut(usize) -> usize) -> Kept {
    let (mut kept, mut candidates) = (vec![false; parts.len()], Vec::from_iter(siblings(parts, 0, parts.len())));
    for _ in 0..size {
        let at = candidates.swap_remove(below(candidates.len()));
        kept[at] = true;
        candidates.extend(siblings(parts, at + 1, parts[at].end));
    }
    kept
}
