//! Words the page. Every figure and every verdict on it comes from the measurements.

use anyhow::Result;

use crate::data::*;
use crate::grid::{ABSENT, Style};
use crate::measure::{FEWEST_RUNS, RUN_SECONDS};
use crate::plots;
use crate::workloads::Family;

/// The most that D may take of UD's time, and eager of lazy's. Smaller differences are also too small to advise on.
const TARGET: f64 = 1.1;
/// A cost counts as flat if the larger half of a family takes at most this multiple of the smaller half.
const FLAT: f64 = 1.15;
const D: [usize; 2] = [LAZY_D, EAGER_D];
const UD: [usize; 2] = [LAZY_UD, EAGER_UD];

/// Files by their path in the docs, the page last.
pub fn files(study: &Study) -> Result<Vec<(String, String)>> {
    let mut page = Page { study, text: String::new(), files: Vec::new() };
    page.summary();
    page.advice();
    page.generation()?;
    page.where_d_wins();
    page.eagerness()?;
    page.growth()?;
    page.by_workload();
    page.method();
    page.files.push(("strategies.md".to_owned(), format!("{}\n", page.text.trim_end())));
    Ok(page.files)
}

struct Page<'a> {
    study: &'a Study,
    text: String,
    files: Vec<(String, String)>,
}

impl Page<'_> {
    fn say(&mut self, block: impl AsRef<str>) {
        self.text += block.as_ref().trim_end();
        self.text += "\n\n";
    }

    fn table(&mut self, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let headings = headings.iter().map(|&heading| heading.to_owned()).collect();
        self.say(Style::Markdown.lay_out(&[headings].into_iter().chain(rows).collect::<Vec<_>>()));
    }

    fn plot(&mut self, name: &str, title: &str, svg: String) {
        let path = format!("strategies-{name}.svg");
        self.say(format!("![{title}]({path})"));
        self.files.push((path, svg));
    }

    fn summary(&mut self) {
        let study = self.study;
        self.say("# What the cast strategies cost");
        self.say(
            "Siek, Garcia and Taha expect UD to be faster than D by a constant factor, because D generates coercions at \
             run time.\nThis page measures that factor for the four [semantics](semantics.md), in each mode of \
             `--coercions`: `fresh` works every coercion\nout again, `memo` remembers them, and `ahead` builds those \
             that a projection can need when the program is loaded.\nThe [command below](#method) writes the whole page.",
        );
        if study.is_small {
            self.say("**These figures are from `--small`, whose runs are too short to support any conclusion.**");
        }
        for (name, why) in &study.failures {
            self.say(format!("**`{name}` is left out:** {why}"));
        }
        let targets = [("D / UD", D_OVER_UD), ("eager / lazy", EAGER_OVER_LAZY)].map(|(name, contrast)| {
            let [fresh, memo, ahead] = [FRESH, MEMO, AHEAD].map(|mode| format!("{:.3}", study.ratio(mode, &contrast)));
            let verdict = if study.ratio(MEMO, &contrast) <= TARGET { "met" } else { "**missed**" };
            vec![name.to_owned(), fresh, memo, ahead, format!("at most {TARGET}: {verdict}")]
        });
        self.table(&["time", "`fresh`", "`memo`", "`ahead`", "target under `memo`"], targets);
        self.say(format!(
            "Each figure is a geometric mean over {} workloads. Most do little but cast, so a program that casts less \
             sees less of a difference.",
            study.measured.len()
        ));
        let [d, eager] = [D_OVER_UD, EAGER_OVER_LAZY].map(|contrast| {
            let unoptimized = study.measured.iter().filter(|it| !it.workload.is_optimized);
            count(geometric_mean(unoptimized.map(|it| it.ratio(MEMO, &contrast))), 3)
        });
        self.say(format!(
            "The cast optimizer can leave nothing to measure. Without the workloads that use it, D / UD under `memo` \
             is {d}\nand eager / lazy is {eager}."
        ));
    }

    fn advice(&mut self) {
        let study = self.study;
        let choose = |contrast: Contrast, over: &str, under: &str, difference: &str| {
            let verdict = match study.ratio(MEMO, &contrast) {
                ratio if ratio > TARGET => {
                    format!("Choose {under} if casts dominate the time: it is faster on average.")
                }
                ratio if ratio < 1.0 / TARGET => format!("Choose {over} for speed: it is faster on average."),
                _ => "Choose by the errors that you want, since on average their times are close.".to_owned(),
            };
            format!("- **{over} or {under}.** {verdict} {difference}\n")
        };
        let ahead = study.over_memo(AHEAD, &D);
        let mode = if ahead < 1.0 / TARGET {
            "Choose `ahead` for a long run under D"
        } else {
            "Keep `memo`, unless no coercion may be generated at run time"
        };
        self.say("## Which to choose");
        self.say(format!(
            "{}{}- **The mode.** {mode}: under D, `ahead` takes {ahead:.2} times as long as `memo`.\n  \
             `fresh`, the paper's cost model, takes {:.1} times as long as `memo` under D and {:.1} times under UD.",
            choose(D_OVER_UD, "D", "UD", "D never blames a cast into Dyn."),
            choose(EAGER_OVER_LAZY, "Eager", "lazy", "Eager detection reports a bad function cast before any call."),
            study.over_memo(FRESH, &D),
            study.over_memo(FRESH, &UD),
        ));
    }

    /// A sentence for each mode, a table by family, and a plot.
    fn contrast(&mut self, contrast: Contrast, [over, under]: [&str; 2], name: &str) -> Result<()> {
        let study = self.study;
        let sentences = MODES.iter().enumerate().map(|(mode, name)| {
            let ratio = |it: &Measured| it.ratio(mode, &contrast);
            let (least, most) = (study.largest(|it| -ratio(it)), study.largest(ratio));
            let slower = study.measured.iter().filter(|it| ratio(it) > 1.0 && it.is_clear(mode, contrast)).count();
            format!(
                "- Under `{name}`, {over} takes {} {under} on average. The ratio runs from {:.2} on `{}` to {:.2} on \
                 `{}`,\n  and is above 1 beyond the noise on {slower} of the workloads.\n",
                compared(study.ratio(mode, &contrast)),
                ratio(least),
                least.workload.name,
                ratio(most),
                most.workload.name,
            )
        });
        self.say(sentences.collect::<String>());
        let row = |name: String, figure: &dyn Fn(usize) -> f64| {
            [name].into_iter().chain((0..MODES.len()).map(|mode| format!("{:.2}", figure(mode)))).collect()
        };
        let pairs = contrast.map(|(a, b)| {
            row(format!("all, `{}` / `{}`", SEMANTICS[a], SEMANTICS[b]), &|mode| study.ratio(mode, &[(a, b)]))
        });
        let families = Family::ALL.into_iter().filter(|&family| !study.family(family).is_empty()).map(|family| {
            let mean = |mode| geometric_mean(study.family(family).iter().map(|it| it.ratio(mode, &contrast)));
            row(family.name().to_owned(), &mean)
        });
        self.table(&[&format!("{over} / {under}"), "`fresh`", "`memo`", "`ahead`"], families.chain(pairs));
        let title = format!("The time of {over} over that of {under}");
        self.plot(name, &title, plots::ratios(study, contrast, &title)?);
        Ok(())
    }

    fn generation(&mut self) -> Result<()> {
        let study = self.study;
        self.say("## D's constant factor");
        self.contrast(D_OVER_UD, ["D", "UD"], "d")?;
        let [fresh, memo, ahead] = [FRESH, MEMO, AHEAD]
            .map(|mode| count(study.measured.iter().map(|it| it.cell(mode, EAGER_D).generated).sum(), 0));
        let startup = |it: &Measured, mode| it.cell(mode, EAGER_D).startup * 1e3;
        let slowest = study.largest(|it| startup(it, MEMO));
        self.say(format!(
            "In one run of every workload, `eager-d` generates {fresh} coercions at run time under `fresh`, {memo} \
             under `memo` and {ahead} under `ahead`.\nThe slowest workload to start, `{}`, starts in {:.1} ms under \
             `memo` and {:.1} ms under `ahead`.",
            slowest.workload.name,
            startup(slowest, MEMO),
            startup(slowest, AHEAD),
        ));
        Ok(())
    }

    fn where_d_wins(&mut self) {
        let study = self.study;
        self.say("## Where D beats UD");
        let wins = |it: &Measured, mode| it.ratio(mode, &D_OVER_UD) < 1.0 && it.is_clear(mode, D_OVER_UD);
        let lists = MODES.iter().enumerate().map(|(mode, name)| {
            let winners = study.measured.iter().filter(|it| wins(it, mode));
            let names: Vec<_> = winners.map(|it| format!("`{}`", it.workload.name)).collect();
            format!("- `{name}`: {}.\n", if names.is_empty() { "no workload".to_owned() } else { names.join(", ") })
        });
        self.say(
            "UD wraps a function on its way into Dyn, where D only records its type. D is faster beyond the noise on:",
        );
        self.say(lists.collect::<String>());
        let best = study.largest(|it| -it.ratio(MEMO, &D_OVER_UD));
        self.say(format!(
            "Under `memo`, D does best on `{}`, where a step allocates {} wrappers under `eager-d` and {} under `eager-ud`.",
            best.workload.name,
            wrappers(best, EAGER_D),
            wrappers(best, EAGER_UD),
        ));
    }

    fn eagerness(&mut self) -> Result<()> {
        self.say("## What eager detection costs");
        self.contrast(EAGER_OVER_LAZY, ["eager", "lazy"], "eager")
    }

    fn growth(&mut self) -> Result<()> {
        self.say("## How the cost of a repeated cast grows");
        self.say(format!(
            "Growth is the time of a step in the upper half of a family over that in the lower half. Up to {FLAT} \
             counts as none.\nThe halves take turns, but workloads are timed one after another, so a single point also shows the machine's load."
        ));
        for (family, what, axis) in [
            (Family::Height, "the height of the type", "height"),
            (Family::Types, "the number of types that a projection meets", "injected types"),
            (Family::Labels, "the number of labels", "places that cast"),
        ] {
            let members = self.study.family(family);
            if members.len() < 2 {
                continue;
            }
            let (lower, upper) = members.split_at(members.len() / 2);
            let sentences = MODES.iter().enumerate().map(|(mode, name)| {
                let time = |half: &[&Measured], semantics: [usize; 2]| {
                    geometric_mean(half.iter().flat_map(|it| semantics.map(|s| it.cell(mode, s).seconds)))
                };
                let [d, ud] = [D, UD].map(|semantics| time(upper, semantics) / time(lower, semantics));
                let verdict = match (d > FLAT, ud > FLAT) {
                    (true, true) => "grows",
                    (true, false) => "grows for D alone",
                    (false, true) => "grows for UD alone",
                    (false, false) => "does not grow",
                };
                format!("- Under `{name}` the cost {verdict}: the growth is {d:.2} for D and {ud:.2} for UD.\n")
            });
            self.say(format!("### With {what}"));
            self.say(sentences.collect::<String>());
            let title = format!("Nanoseconds for a step, by {what}");
            self.plot(family.name(), &title, plots::growth(&members, &title, axis)?);
        }
        Ok(())
    }

    fn by_workload(&mut self) {
        let study = self.study;
        self.say("## By workload");
        self.say("Ratios of times. `~` marks one that is within the noise.");
        let row = |it: &Measured, figures: Vec<String>| [vec![format!("`{}`", it.workload.name)], figures].concat();
        let ratios = study.measured.iter().map(|it| {
            let ratio = |contrast, mode| {
                format!("{}{:.2}", if it.is_clear(mode, contrast) { "" } else { "~" }, it.ratio(mode, &contrast))
            };
            row(it, [D_OVER_UD, EAGER_OVER_LAZY].map(|c| [FRESH, MEMO, AHEAD].map(|mode| ratio(c, mode))).concat())
        });
        self.table(
            &["workload", "D / UD, `fresh`", "`memo`", "`ahead`", "eager / lazy, `fresh`", "`memo`", "`ahead`"],
            ratios,
        );
        self.say("Nanoseconds for a step, wrappers allocated in a step under `memo`, and steps in a run. Pairs are `eager-d` / `eager-ud`.");
        let costs = study.measured.iter().map(|it| {
            let time = |mode| [EAGER_D, EAGER_UD].map(|s| count(it.cell(mode, s).seconds * 1e9, 0)).join(" / ");
            let wrappers = [EAGER_D, EAGER_UD].map(|semantics| wrappers(it, semantics)).join(" / ");
            let steps = |mode| it.cell(mode, EAGER_D).steps.to_string();
            row(it, vec![time(FRESH), time(MEMO), time(AHEAD), wrappers, steps(FRESH), steps(MEMO)])
        });
        self.table(&["workload", "`fresh`", "`memo`", "`ahead`", "wrappers", "steps, `fresh`", "steps, others"], costs);
    }

    fn method(&mut self) {
        let Study { runs, jit, machine, is_small, .. } = self.study;
        let small = if *is_small { " --small" } else { "" };
        self.say("## Method");
        self.say(format!(
            "    cargo run --release -p gradvm-bench --bin gradvm-strategies -- --runs {runs} --jit {jit}{small}"
        ));
        self.say(format!(
            "The machine: {machine}. The workloads are in [`bench/strategies/`](../bench/README.md#cast-strategies)."
        ));
        self.say(Family::ALL.map(|family| format!("- **{}.** A step {}.\n", family.name(), family.step())).concat());
        self.say(format!(
            "The cast optimizer is off, so that it cannot remove what is measured, except in the workloads named \
             `-optimized`.\nEvery time is a median from `gradvm compare --perf --runs {runs} --jit {jit}`, which warms up, \
             interleaves the runs\nand checks that the semantics give the same outcome."
        ));
        self.say(format!(
            "Trial runs choose a number of steps that takes about {:.0} ms, or twice the start-up if that is more: one \
             number for `fresh`,\nand one for `memo` and `ahead`. Start-up is the time of no steps under the semantics \
             that starts fastest in that mode.\nThe time of a step is that of a run, less start-up, over its steps.",
            RUN_SECONDS * 1e3
        ));
        self.say(
            "D / UD is the geometric mean of the lazy and the eager ratio, and eager / lazy that of the UD and the D \
             ratio.\nSuch a ratio is beyond the noise if in both of its pairs the intervals of the medians lie apart, in \
             the same order.",
        );
        if *runs < FEWEST_RUNS {
            self.say("With so few runs there are no intervals, so no ratio counts as beyond the noise.");
        } else if *runs < 5 {
            self.say(
                "With fewer than five runs an interval is the range of the runs, and has less than 90% confidence.",
            );
        }
    }
}

fn compared(ratio: f64) -> String {
    match ((ratio - 1.0) * 100.0).round() {
        percent if percent > 0.0 => format!("{percent}% more time than"),
        percent if percent < 0.0 => format!("{}% less time than", -percent),
        _ => "the same time as".to_owned(),
    }
}

fn count(figure: f64, decimals: usize) -> String {
    if figure.is_finite() { format!("{figure:.decimals$}") } else { ABSENT.to_owned() }
}

fn wrappers(measured: &Measured, semantics: usize) -> String {
    let cell = measured.cell(MEMO, semantics);
    count(cell.wrappers / cell.steps as f64, 1)
}
