//! Shrinks a failing case by simplifying its choices. Any choices give a well-typed program, so this knows no syntax.

use std::ops::Range;

use crate::choices::Choices;

const MAX_ATTEMPTS: usize = 20_000;

struct Shrinker<F, E> {
    run: F,
    best: Choices,
    failure: E,
    attempts: usize,
}

/// The failure of the simplest case found, starting from `choices`, for which `run` gave `failure`.
pub fn shrink<E>(choices: Choices, failure: E, run: impl FnMut(&mut Choices) -> Option<E>) -> E {
    let mut shrinker = Shrinker { run, best: choices, failure, attempts: 0 };
    while shrinker.simplify_groups() || shrinker.simplify_choices() {}
    shrinker.failure
}

impl<E, F: FnMut(&mut Choices) -> Option<E>> Shrinker<F, E> {
    /// Drops each piece, or puts the simplest piece or one of its own parts in its place.
    fn simplify_groups(&mut self) -> bool {
        let (mut index, mut improved) = (0, false);
        // A group is recorded after its parts, so from the end the large ones come first.
        while let Some(group) = self.best.groups.iter().rev().nth(index).cloned() {
            let inside = |part: &&Range<usize>| group.start <= part.start && part.end <= group.end && **part != group;
            let parts = self.best.groups.iter().rev().filter(inside).map(|part| self.best.made[part.clone()].to_vec());
            let zeros = (0..5).map(|count| vec![0; count]);
            let replacements: Vec<Vec<u32>> = zeros.chain(parts.take(8)).collect();
            if replacements.iter().any(|replacement| self.replace(group.clone(), replacement)) {
                improved = true;
            } else {
                index += 1;
            }
        }
        improved
    }

    /// Lowers each choice, alone or with the loss of a few that follow it.
    fn simplify_choices(&mut self) -> bool {
        let (mut index, mut improved) = (0, false);
        while let Some(&choice) = self.best.made.get(index) {
            let lowered = |value| (1..=4).map(move |length| (length, vec![value]));
            let mut edits = vec![(1, vec![]), (2, vec![])];
            edits.extend([0, choice.saturating_sub(1)].into_iter().take(choice as usize).flat_map(lowered));
            if edits.iter().any(|(length, replacement)| self.replace(index..index + length, replacement)) {
                improved = true;
            } else {
                index += 1;
            }
        }
        improved
    }

    /// Keeps the edit if the case still fails and has fewer choices, or as many and smaller ones.
    fn replace(&mut self, range: Range<usize>, replacement: &[u32]) -> bool {
        let made = &self.best.made;
        if self.attempts == MAX_ATTEMPTS || made.get(range.clone()).is_none_or(|old| old == replacement) {
            return false;
        }
        self.attempts += 1;
        let mut choices = Choices::replaying([&made[..range.start], replacement, &made[range.end..]].concat());
        let failure = (self.run)(&mut choices).filter(|_| (choices.made.len(), &choices.made) < (made.len(), made));
        failure.map(|failure| (self.best, self.failure) = (choices, failure)).is_some()
    }
}
