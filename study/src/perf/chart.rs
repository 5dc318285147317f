//! The D/UD ratios as an SVG plot: a block for each file, and a line in it for each ratio.

use std::path::Path;

use gradvm_driver::Error;
use gradvm_runtime::replace::replace_file;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::child::Configuration;
use super::study::{PAIRS, Study};
use crate::plot::{COLOURS, FONT, GREY, unwritable};
use crate::table::excerpt;

const WIDTH: i32 = 860;
const MARGIN: i32 = 20;
/// The ends of the axis.
const LEFT: i32 = 230;
const RIGHT: i32 = 680;
const TOP: i32 = 100;
const LINE: i32 = 18;
const HEADING: i32 = 34;
const LIGHT: RGBColor = RGBColor(228, 228, 228);

pub fn write(study: &Study, path: &Path) -> Result<(), Error> {
    let mut svg = String::new();
    draw(study, &mut svg)
        .and_then(|()| Ok(replace_file(path, svg.as_bytes())?))
        .map_err(|error| unwritable(path, error))
}

fn draw(study: &Study, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
    let blocks: Vec<_> = study.programs.iter().map(|program| (&program.file, program.ratios())).collect();
    let bottom = TOP + blocks.iter().map(|(_, ratios)| HEADING + LINE * ratios.len() as i32).sum::<i32>();
    let page = SVGBackend::with_string(svg, (WIDTH as u32, bottom as u32 + 56)).into_drawing_area();
    let label = |text: &str, at, size: i32, colour: RGBColor, side| {
        page.draw(&Text::new(text, at, (FONT, size).into_font().color(&colour).pos(Pos::new(side, VPos::Center))))
    };
    page.fill(&WHITE)?;
    label("CPU time under D, divided by that under UD", (MARGIN, 24), 22, BLACK, HPos::Left)?;
    let method = format!("Medians and {} confidence intervals. Runs: {}.", study.level_text(), study.runs);
    label(&(method + " A hollow point is within the noise."), (MARGIN, 50), 16, GREY, HPos::Left)?;

    // The scale is logarithmic, and spans at least a factor of two so that noise looks small.
    let estimates = blocks.iter().flat_map(|(_, ratios)| ratios).filter_map(|ratio| ratio.estimate.ok());
    let (low, high) =
        estimates.fold((-0.5_f64, 0.5_f64), |(low, high), it| (low.min(it.low.log2()), high.max(it.high.log2())));
    let x = |ratio: f64| LEFT + ((ratio.log2() - low) / (high - low) * f64::from(RIGHT - LEFT)).round() as i32;
    let ticks = ticks(low, high);
    for &tick in &ticks {
        let text = if tick < 0.1 { format!("1/{}×", tick.recip()) } else { format!("{tick}×") };
        label(&text, (x(tick), TOP - 8), 15, GREY, HPos::Center)?;
        label(&text, (x(tick), bottom + 14), 15, GREY, HPos::Center)?;
    }
    label("← D is faster", (x(1.0) - 10, bottom + 38), 16, BLACK, HPos::Right)?;
    label("D is slower →", (x(1.0) + 10, bottom + 38), 16, BLACK, HPos::Left)?;

    let mut top = TOP;
    for (file, ratios) in &blocks {
        label(&excerpt(file, 90), (MARGIN, top + HEADING - 14), 18, BLACK, HPos::Left)?;
        top += HEADING;
        let mut previous = None;
        for ratio in ratios {
            let (Configuration { coercions, jit, .. }, y) = (ratio.configuration, top + LINE / 2);
            if previous.replace((coercions, jit)) != Some((coercions, jit)) {
                page.draw(&PathElement::new([(MARGIN + 12, top), (WIDTH - MARGIN, top)], LIGHT))?;
                label(&format!("{coercions}, jit {jit}"), (MARGIN + 12, y), 15, BLACK, HPos::Left)?;
            }
            let colour = if ratio.checking == PAIRS[0].0 { COLOURS[0] } else { COLOURS[3] };
            label(ratio.checking, (LEFT - 16, y), 15, colour, HPos::Right)?;
            top += LINE;
            let Ok(it) = ratio.estimate else {
                label(&ratio.verdict(), (LEFT, y), 15, GREY, HPos::Left)?;
                continue;
            };
            for &tick in &ticks {
                let ends = [(x(tick), top - LINE), (x(tick), top)];
                page.draw(&PathElement::new(ends, if tick == 1.0 { GREY } else { LIGHT }))?;
            }
            page.draw(&PathElement::new([(x(it.low), y), (x(it.high), y)], colour.stroke_width(2)))?;
            for end in [x(it.low), x(it.high)] {
                page.draw(&PathElement::new([(end, y - 4), (end, y + 4)], colour.stroke_width(2)))?;
            }
            page.draw(&Circle::new((x(it.median), y), 5, colour.filled()))?;
            if ratio.within_noise() {
                page.draw(&Circle::new((x(it.median), y), 3, WHITE.filled()))?;
            }
            let figures = format!("{:.2} ({:.2}–{:.2})", it.median, it.low, it.high);
            label(&figures, (RIGHT + 20, y), 15, BLACK, HPos::Left)?;
        }
    }
    Ok(page.present()?)
}

/// Round ratios whose logarithms are from `low` to `high`. One of them is 1.
fn ticks(low: f64, high: f64) -> Vec<f64> {
    if high - low < 2.5 {
        let round = [0.25, 0.33, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0, 4.0];
        return round.into_iter().filter(|tick: &f64| (low..=high).contains(&tick.log2())).collect();
    }
    let step = ((high - low) / 8.0).ceil() as i32;
    (low.ceil() as i32..=high.floor() as i32).filter(|power| power % step == 0).map(|power| 2_f64.powi(power)).collect()
}
