//! Lays out rows of cells as aligned text or as a Markdown table.

/// The cell for a figure that was not measured.
pub const ABSENT: &str = "-";

#[derive(Clone, Copy)]
pub enum Style {
    Text,
    Markdown,
}

impl Style {
    /// Marks a figure that is above its target.
    pub fn loss(self, figure: &str) -> String {
        match self {
            Style::Text => format!("*{figure}"),
            Style::Markdown => format!("**{figure}**"),
        }
    }

    /// The first line holds the headings. The first column is aligned left, and the others right.
    pub fn lay_out(self, lines: &[Vec<String>]) -> String {
        let columns = lines[0].len();
        match self {
            Style::Text => {
                let width = |column: usize| lines.iter().map(|line| line[column].len()).max().unwrap_or(0);
                let pad = |(column, cell): (usize, &String)| match column {
                    0 => format!("{cell:<0$}", width(0)),
                    _ => format!("  {cell:>0$}", width(column)),
                };
                lines.iter().map(|line| line.iter().enumerate().map(pad).collect::<String>() + "\n").collect()
            }
            Style::Markdown => {
                let mut rows: Vec<_> = lines.iter().map(|line| format!("| {} |\n", line.join(" | "))).collect();
                rows.insert(1, format!("| --- |{}\n", " ---: |".repeat(columns - 1)));
                rows.concat()
            }
        }
    }
}
