//! Figures for each benchmark, some of which may be absent, and their geometric means.

use serde_json::{Map, Value, json};

use crate::grid::{ABSENT, Style};
use crate::statistics::geometric_mean;

/// How figures are shown. JSON has them unscaled.
#[derive(Clone, Copy)]
pub struct Unit {
    scale: f64,
    decimals: usize,
}

pub const SECONDS: Unit = Unit { scale: 1.0, decimals: 3 };
pub const MILLISECONDS: Unit = Unit { scale: 1e3, decimals: 3 };
pub const MEBIBYTES: Unit = Unit { scale: 1.0 / (1 << 20) as f64, decimals: 1 };
pub const FACTOR: Unit = Unit { scale: 1.0, decimals: 2 };
pub const WHOLE: Unit = Unit { scale: 1.0, decimals: 0 };

impl Unit {
    pub fn show(self, figure: Option<f64>, at_most: Option<f64>, style: Style) -> String {
        let Some(figure) = figure else { return ABSENT.to_owned() };
        let text = format!("{:.*}", self.decimals, figure * self.scale);
        if at_most.is_some_and(|target| figure > target) { style.loss(&text) } else { text }
    }
}

pub struct Column {
    pub heading: String,
    pub unit: Unit,
    /// One for each row.
    pub cells: Vec<Option<f64>>,
    pub mean: Option<f64>,
    pub worst: Option<f64>,
    pub at_most: Option<f64>,
}

impl Column {
    pub fn new(heading: &str, unit: Unit, cells: impl Iterator<Item = Option<f64>>) -> Column {
        Column { heading: heading.to_owned(), unit, cells: cells.collect(), mean: None, worst: None, at_most: None }
    }

    /// Adds the mean of the cells that are present.
    pub fn with_mean(self) -> Column {
        Column { mean: geometric_mean(self.cells.iter().flatten().copied()), ..self }
    }

    /// Adds the largest of the cells.
    pub fn with_worst(self) -> Column {
        Column { worst: self.cells.iter().flatten().copied().reduce(f64::max), ..self }
    }

    /// Adds the mean unless a cell is absent, since it could not then be compared with those of other columns.
    pub fn with_mean_if_full(self) -> Column {
        if self.cells.contains(&None) { self } else { self.with_mean() }
    }
}

pub struct Table {
    /// Names the table in JSON.
    pub key: &'static str,
    title: &'static str,
    rows: Vec<String>,
    columns: Vec<Column>,
}

impl Table {
    /// Leaves out empty columns, and gives nothing if all are empty.
    pub fn new(
        key: &'static str,
        title: &'static str,
        rows: &[String],
        columns: impl IntoIterator<Item = Column>,
    ) -> Option<Table> {
        let columns: Vec<_> = columns.into_iter().filter(|column| column.cells.iter().any(Option::is_some)).collect();
        (!columns.is_empty()).then(|| Table { key, title, rows: rows.to_vec(), columns })
    }

    pub fn to_json(&self) -> Value {
        let object = |cell: &dyn Fn(&Column) -> Option<f64>| {
            Value::from_iter(self.columns.iter().filter_map(|column| Some((column.heading.clone(), cell(column)?))))
        };
        let rows = self.rows.iter().enumerate().map(|(at, name)| (name.clone(), object(&|column| column.cells[at])));
        let mut table = json!({ "benchmarks": Map::from_iter(rows), "geometric_mean": object(&|column| column.mean) });
        if self.columns.iter().any(|column| column.worst.is_some()) {
            table["worst"] = object(&|column| column.worst);
        }
        table
    }

    pub fn render(&self, style: Style) -> String {
        let line = |name: &str, cell: &dyn Fn(&Column) -> String| -> Vec<String> {
            [name.to_owned()].into_iter().chain(self.columns.iter().map(cell)).collect()
        };
        let figures = |name: &str, figure: &dyn Fn(&Column) -> Option<f64>| {
            line(name, &|column| column.unit.show(figure(column), column.at_most, style))
        };
        let mut lines = vec![line(self.title, &|column| column.heading.clone())];
        lines.extend(self.rows.iter().enumerate().map(|(at, name)| figures(name, &|column| column.cells[at])));
        if self.rows.len() > 1 && self.columns.iter().any(|column| column.mean.is_some()) {
            lines.push(figures("geometric mean", &|column| column.mean));
        }
        if self.rows.len() > 1 && self.columns.iter().any(|column| column.worst.is_some()) {
            lines.push(figures("worst", &|column| column.worst));
        }
        if self.columns.iter().any(|column| column.at_most.is_some()) {
            lines.push(figures("target, at most", &|column| column.at_most));
        }
        style.lay_out(&lines)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_means_gaps_and_losses() {
        let column = |heading, cells: [Option<f64>; 2]| Column::new(heading, FACTOR, cells.into_iter());
        let columns = [
            Column { at_most: Some(2.5), ..column("x", [Some(1.0), Some(4.0)]).with_mean() },
            column("y", [None, Some(3.0)]).with_mean(),
            column("z", [None, Some(3.0)]).with_mean_if_full(),
            column("empty", [None, None]),
        ];
        let table = Table::new("ratios", "Ratios", &["a".into(), "b".into()], columns).unwrap();
        let expected = "\
Ratios               x     y     z
a                 1.00     -     -
b                *4.00  3.00  3.00
geometric mean    2.00  3.00     -
target, at most   2.50     -     -
";
        assert_eq!(table.render(Style::Text), expected);
        let start = "| Ratios | x | y | z |\n| --- | ---: | ---: | ---: |\n| a | 1.00 | - | - |\n| b | **4.00** |";
        assert!(table.render(Style::Markdown).starts_with(start));
        assert_eq!(table.to_json()["benchmarks"]["a"], json!({ "x": 1.0 }));
    }
}
