//! Rows of cells, as aligned text or as CSV.

use gradvm_driver::{Error, ErrorKind, printable};
use unicode_width::UnicodeWidthStr;

/// Columns are aligned to the right where `numeric` says so.
pub fn aligned<const N: usize>(rows: &[[String; N]], numeric: [bool; N]) -> String {
    let widths: [usize; N] = std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: [String; N] = std::array::from_fn(|at| {
            let padding = " ".repeat(widths[at] - row[at].width());
            if numeric[at] { padding + &row[at] } else { row[at].clone() + &padding }
        });
        format!("{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

pub fn csv<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Result<String, Error> {
    let mut bytes = Vec::new();
    let mut writer = csv::Writer::from_writer(&mut bytes);
    let written = writer
        .write_record(header)
        .and_then(|()| rows.into_iter().try_for_each(|it| writer.write_record(it.map(|text| cell(&text)))));
    written.map_err(|error| Error::new(ErrorKind::Runtime, &format!("cannot write CSV: {error}")))?;
    drop(writer);
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A spreadsheet would run a cell that starts like a formula, unless an apostrophe marks it as text.
fn cell(text: &str) -> String {
    let is_number = text.parse().is_ok_and(f64::is_finite);
    let is_formula = !is_number && text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    format!("{}{}", if is_formula { "'" } else { "" }, printable(text))
}

/// A user's text on one line of at most `length` characters, with nothing that a terminal or XML would act on.
pub fn excerpt(text: &str, length: usize) -> String {
    let line = printable(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    if line.chars().count() > length { line.chars().take(length - 1).chain(['…']).collect() } else { line }
}
