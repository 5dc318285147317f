//! The progress bar of long measurements.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// It is drawn only if standard error is a terminal, and is wiped when it is dropped.
pub fn bar(steps: usize, unit: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("[{bar:30}] {pos}/{len} {msg}, {eta} left")
        .map_or_else(|_| ProgressStyle::default_bar(), |style| style.progress_chars("=> "));
    let bar = ProgressBar::new(steps as u64).with_style(style).with_message(unit).with_finish(ProgressFinish::AndClear);
    bar.tick();
    bar
}
