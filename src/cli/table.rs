//! Rows of cells, as aligned text or as CSV.

use gradvm::unstable::{Error, ErrorKind};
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
    let written =
        writer.write_record(header).and_then(|()| rows.into_iter().try_for_each(|it| writer.write_record(it)));
    written.map_err(|error| Error::new(ErrorKind::Runtime, &format!("cannot write CSV: {error}")))?;
    drop(writer);
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A user's text on one line of at most `length` characters, with nothing that a terminal or XML would act on.
pub fn excerpt(text: &str, length: usize) -> String {
    let unprintable = |c: char| {
        c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}'..='\u{ffff}')
    };
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ").replace(unprintable, "\u{fffd}");
    if line.chars().count() > length { line.chars().take(length - 1).chain(['…']).collect() } else { line }
}
