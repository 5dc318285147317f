//! SVG plots of ratios against a percentage.

use std::path::Path;

use gradvm_driver::{Error, ErrorKind};
use gradvm_runtime::replace::replace_file;
use plotters::prelude::*;

use crate::table::excerpt;

pub const FONT: &str = "sans-serif";
pub const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(0, 158, 115), RGBColor(230, 159, 0), RGBColor(213, 94, 0)];
pub const GREY: RGBColor = RGBColor(90, 90, 90);

pub struct Plot<'a> {
    pub title: &'a str,
    pub subtitle: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    /// Names, each with its percentages and ratios. A colour goes with each place in the list.
    pub series: &'a [(&'a str, Vec<(f64, f64)>)],
}

/// Finds out, before the measurements are made, whether there is a place for the file.
pub fn check_plot_path(path: &Path) -> Result<(), Error> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let why = if path.is_dir() {
        "it is a folder"
    } else if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        "the name of a plot must end in `.svg`"
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        "its folder does not exist"
    } else {
        return Ok(());
    };
    Err(unwritable(path, why))
}

pub fn unwritable(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Usage, &format!("cannot write `{}`: {why}", path.display()))
}

impl Plot<'_> {
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        let mut svg = String::new();
        self.draw(&mut svg)
            .and_then(|()| Ok(replace_file(path, svg.as_bytes())?))
            .map_err(|error| unwritable(path, error))
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let page = SVGBackend::with_string(svg, (800, 500)).into_drawing_area();
        page.fill(&WHITE)?;
        page.draw(&Text::new(excerpt(self.title, 70), (80, 14), (FONT, 22)))?;
        page.draw(&Text::new(self.subtitle, (80, 42), (FONT, 16).into_font().color(&GREY)))?;
        // The scale is logarithmic, and spans at least a factor of two so that noise looks small.
        let heights = self.series.iter().flat_map(|(_, points)| points).map(|(_, ratio)| ratio.log2());
        let (low, high) = heights.fold((0.0_f64, 1.0_f64), |(low, high), y| (low.min(y), high.max(y)));
        let margin = (high - low) * 0.06;
        let mut chart = ChartBuilder::on(&page)
            .margin_top(96)
            .margin_left(12)
            .margin_right(24)
            .x_label_area_size(56)
            .y_label_area_size(80)
            .build_cartesian_2d(-2.0..102.0, low - margin..high + margin)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .x_labels(11)
            .y_labels(8)
            .label_style((FONT, 16))
            .x_label_formatter(&|x| format!("{x:.0}%"))
            .y_label_formatter(&|y| format!("{}×", (y.exp2() * 100.0).round() / 100.0))
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .draw()?;
        chart.draw_series(LineSeries::new([(-2.0, 0.0), (102.0, 0.0)], GREY))?;
        let mut left = 85;
        for ((name, points), colour) in self.series.iter().zip(COLOURS.iter().cycle()) {
            if !points.is_empty() {
                let style = colour.mix(0.8).filled();
                chart.draw_series(points.iter().map(|&(x, ratio)| Circle::new((x, ratio.log2()), 4, style)))?;
                page.draw(&Circle::new((left, 76), 4, style))?;
                page.draw(&Text::new(*name, (left + 10, 70), (FONT, 16)))?;
                left += 36 + 7 * name.chars().count() as i32;
            }
        }
        Ok(page.present()?)
    }
}
