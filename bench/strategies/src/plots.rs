//! The SVG plots of the page.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::data::{Contrast, MODES, Measured, SEMANTICS, Study};

const FONT: &str = "sans-serif";
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(213, 94, 0), RGBColor(230, 159, 0)];
const GRID: RGBColor = RGBColor(228, 228, 228);
const HEADER: i32 = 68;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

// Light lines are hidden rather than turned off, since plotters overflows on an integer axis that has none.

/// A row for each workload, with a dot for each mode.
pub fn ratios(study: &Study, contrast: Contrast, title: &str) -> Result<String> {
    let rows = study.measured.len() as i32;
    let position = |it: &Measured, mode| it.ratio(mode, &contrast).log2();
    let positions = study.measured.iter().flat_map(|it| (0..MODES.len()).map(move |mode| position(it, mode)));
    // The scale spans at least a half to two, so that noise looks small.
    let (low, high) = span(positions.chain([-1.0, 1.0]));
    draw(title, &MODES, 140 + 20 * rows as u32, |area| {
        let mut chart = ChartBuilder::on(area)
            .margin_right(24)
            .x_label_area_size(52)
            .y_label_area_size(190)
            .build_cartesian_2d(low..high, -1..rows)?;
        let name = |y: &i32| {
            let row = usize::try_from(rows - 1 - y).ok().and_then(|index| study.measured.get(index));
            row.map(|it| it.workload.name.clone()).unwrap_or_default()
        };
        chart
            .configure_mesh()
            .max_light_lines(1)
            .light_line_style(TRANSPARENT)
            .bold_line_style(GRID)
            .y_labels(rows as usize + 2)
            .label_style((FONT, 16))
            .x_label_formatter(&|x| format!("{:.2}×", x.exp2()))
            .y_label_formatter(&name)
            .x_desc("ratio of times, logarithmic")
            .draw()?;
        chart.draw_series(LineSeries::new([(0.0, -1), (0.0, rows)], BLACK))?;
        for (mode, colour) in COLOURS.iter().enumerate().take(MODES.len()) {
            let dots = study.measured.iter().zip((0..rows).rev()).map(|(it, y)| (position(it, mode), y));
            chart.draw_series(dots.map(|dot| Circle::new(dot, 5, colour.mix(0.8).filled())))?;
        }
        Ok(())
    })
}

/// A panel for each mode, with a line for each semantics. There must be at least two members.
pub fn growth(members: &[&Measured], title: &str, x_label: &str) -> Result<String> {
    let position = |seconds: f64| (seconds * 1e9).log10();
    let (low, high) = span(members.iter().flat_map(|it| &it.cells).map(|cell| position(cell.seconds)));
    let parameter = |x: &i32| {
        let parameter = members.get(*x as usize).and_then(|it| it.workload.parameter);
        parameter.map(|n| n.to_string()).unwrap_or_default()
    };
    draw(title, &SEMANTICS, 400, |area| {
        for (mode, panel) in area.split_evenly((1, MODES.len())).iter().enumerate() {
            let mut chart = ChartBuilder::on(panel)
                .caption(MODES[mode], (FONT, 18))
                .margin_right(20)
                .x_label_area_size(52)
                .y_label_area_size(64)
                .build_cartesian_2d(0..members.len() as i32 - 1, low..high)?;
            chart
                .configure_mesh()
                .max_light_lines(1)
                .light_line_style(TRANSPARENT)
                .bold_line_style(GRID)
                .x_labels(members.len())
                .y_labels(7)
                .label_style((FONT, 16))
                .x_label_formatter(&parameter)
                .y_label_formatter(&|y| format!("{:.0}", 10_f64.powf(*y)))
                .x_desc(x_label)
                .draw()?;
            for (semantics, colour) in COLOURS.iter().enumerate() {
                let points = members.iter().zip(0..).map(|(it, x)| (x, position(it.cell(mode, semantics).seconds)));
                chart.draw_series(LineSeries::new(points, colour.filled().stroke_width(2)).point_size(2))?;
            }
        }
        Ok(())
    })
}

fn span(positions: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = positions.fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it), high.max(it)));
    (low - 0.1, high + 0.1)
}

fn draw(title: &str, legend: &[&str], height: u32, body: impl FnOnce(&Area) -> Result<()>) -> Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (860, height)).into_drawing_area();
        page.fill(&WHITE)?;
        page.draw(&Text::new(title, (24, 14), (FONT, 22)))?;
        for ((name, colour), left) in legend.iter().zip(COLOURS).zip((30..).step_by(110)) {
            page.draw(&Circle::new((left, 50), 5, colour.filled()))?;
            page.draw(&Text::new(*name, (left + 10, 44), (FONT, 16)))?;
        }
        body(&page.split_vertically(HEADER).1)?;
        page.present()?;
    }
    Ok(svg)
}
