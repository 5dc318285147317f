//! The one source of chance. Every choice is recorded, so a case can be replayed and shrunk.
//!
//! Zero is always the simplest choice, and a replay that runs out of choices goes on with zeros.

use std::ops::{Range, RangeInclusive};

use rand_core::{Rng, SeedableRng};
use rand_xorshift::XorShiftRng;

enum Source {
    Random(XorShiftRng),
    Replay(std::vec::IntoIter<u32>),
    /// A fuzzer's bytes, which stand in for random numbers. So any bytes keep the odds, and most give a rich program.
    Bytes(std::vec::IntoIter<u8>),
}

pub struct Choices {
    source: Source,
    pub(crate) made: Vec<u32>,
    /// The stretches of `made` that each gave one piece of the program.
    pub(crate) groups: Vec<Range<usize>>,
}

impl Choices {
    pub fn seeded(seed: u64) -> Choices {
        Choices::new(Source::Random(XorShiftRng::seed_from_u64(seed)))
    }

    pub fn replaying(choices: Vec<u32>) -> Choices {
        Choices::new(Source::Replay(choices.into_iter()))
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Choices {
        Choices::new(Source::Bytes(bytes.into_iter()))
    }

    fn new(source: Source) -> Choices {
        Choices { source, made: Vec::with_capacity(512), groups: Vec::with_capacity(64) }
    }

    /// Records what `draw` makes of a random number below `odds`, or replays a choice below `count`.
    fn choose(&mut self, count: usize, odds: usize, draw: impl FnOnce(usize) -> usize) -> usize {
        let choice = match &mut self.source {
            Source::Random(random) => draw(((u64::from(random.next_u32()) * odds as u64) >> 32) as usize),
            Source::Replay(rest) => (rest.next().unwrap_or(0) as usize).min(count - 1),
            Source::Bytes(rest) if rest.len() == 0 => 0,
            Source::Bytes(rest) => {
                let width = odds.ilog2() as usize / 8 + 1;
                draw(rest.take(width).fold(0, |number, byte| number << 8 | usize::from(byte)) % odds)
            }
        };
        self.made.push(choice as u32);
        choice
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.choose(count, count, |number| number)
    }

    pub fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.choose(2, 100, |number| usize::from(number < percent)) == 1 && percent > 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    pub fn weighted<T: Clone>(&mut self, items: &[(usize, T)]) -> T {
        let total = items.iter().map(|(weight, _)| weight).sum();
        let index = self.choose(items.len(), total, |number| {
            let mut sum = 0;
            let passed = items.iter().take_while(|(weight, _)| {
                sum += weight;
                sum <= number
            });
            passed.count()
        });
        items[index].1.clone()
    }
}
