//! Timing two systems in turns. The turns are so short that a change in the machine's load falls on both alike.

use std::hint::black_box;
use std::time::Duration;

use cpu_time::ThreadTime;

const TURN: Duration = Duration::from_millis(2);
const RUN: Duration = Duration::from_millis(500);

/// Does something this many times, and gives the CPU time of the part that counts.
pub type Work = Box<dyn FnMut(usize) -> Duration>;

pub fn repeat<R>(mut action: impl FnMut() -> R + 'static) -> Work {
    Box::new(move |count| {
        let start = ThreadTime::now();
        (0..count).for_each(|_| drop(black_box(action())));
        start.elapsed()
    })
}

/// The nanoseconds that each takes to do its work once, in each of some runs.
pub fn compare(mut works: [Work; 2], runs: usize) -> Vec<[f64; 2]> {
    // This warms them up too.
    let counts = works.each_mut().map(|work| (0..).map(|power| 1 << power).find(|&count| work(count) >= TURN).unwrap());
    let run = |_| {
        let (mut totals, mut turns) = ([Duration::ZERO; 2], 0);
        while totals[0] + totals[1] < RUN {
            (0..2).for_each(|system| totals[system] += works[system](counts[system]));
            turns += 1;
        }
        [0, 1].map(|system| totals[system].as_nanos() as f64 / (turns * counts[system]) as f64)
    };
    (0..runs).map(run).collect()
}
