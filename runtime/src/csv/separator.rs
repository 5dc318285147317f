//! Telling the separator of a file whose header is not known.

use super::rows::{Cell, NO_SEPARATOR, Rows};
use crate::fault::Fault;

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";

const SAMPLE_ROWS: usize = 1000;

/// The rows under the separator that gives the most of them one width. A reader that `needs_header` drops a title, so it
/// must be surer of one.
pub(super) fn detect<'t>(rows: &Rows<'t>, needs_header: bool) -> Result<Rows<'t>, Fault> {
    if rows.is_declared {
        return Ok(rows.clone());
    }
    let mut scores = SEPARATORS.map(|separator| (agreement(rows.with(separator)), separator));
    scores.sort_by_key(|&(score, _)| std::cmp::Reverse(score));
    match scores {
        [(0, _), ..] => Ok(rows.with(b',')),
        [(best, one), (next, other), ..] if best == next => Err(unclear(one, other)),
        [(_, b','), ..] if may_be_decimals(rows.with(NO_SEPARATOR)) => Err(Fault::Message(
            "cannot read the CSV at line 2, column 1: its commas may be separators or decimal commas; \
             start the text with the line `sep=,` or `sep=;`"
                .into(),
        )),
        [(_, separator), ..] => match has_doubtful_title(rows.with(separator)) {
            true if let Some(&(_, other)) = scores.iter().find(|it| first_width(&mut rows.with(it.1)) > 1) => {
                Err(unclear(separator, other))
            }
            true if separator != b',' || needs_header => Err(title_or_column(rows.with(separator))),
            _ => Ok(rows.with(separator)),
        },
    }
}

fn first_width(rows: &mut Rows<'_>) -> usize {
    let mut cells = Vec::new();
    if matches!(rows.next_filled(&mut cells), Ok(true)) { cells.len() } else { 0 }
}

/// Whether the separator leaves the first line whole, and no empty row shows that line to be a title.
fn has_doubtful_title(mut rows: Rows<'_>) -> bool {
    let mut cells = Vec::new();
    if first_width(&mut rows) != 1 {
        return false;
    }
    // A title may have several lines.
    while !rows.is_at_empty_row() {
        if !matches!(rows.next(&mut cells), Ok(true)) || cells.len() > 1 {
            return true;
        }
    }
    false
}

fn title_or_column(rows: Rows<'_>) -> Fault {
    let unused = "|~^`".chars().find(|&c| !rows.text.contains(c)).unwrap_or('~');
    let separator = char::from(rows.separator).escape_debug();
    Fault::Message(format!(
        "cannot read the CSV at line 1: it has no `{separator}`, so it may be a title or the head of the only column; \
         start the text with the line `sep={separator}` for the first, or `sep={unused}` for the second"
    ))
}

pub(super) fn unclear(one: u8, other: u8) -> Fault {
    let (one, other) = (char::from(one).escape_debug(), char::from(other).escape_debug());
    Fault::Message(format!(
        "cannot read the CSV at line 1: its separator may be `{one}` or `{other}`; \
         start the text with the line `sep={one}` or `sep={other}`"
    ))
}

/// How many rows have the commonest width above 1. It is 0 if the separator seems to be only a part of a few cells.
fn agreement(mut rows: Rows<'_>) -> usize {
    let (mut cells, mut widths) = (Vec::new(), Vec::new());
    while widths.len() < SAMPLE_ROWS {
        match rows.next_filled(&mut cells) {
            Ok(true) => widths.push(cells.len()),
            Ok(false) => break,
            Err(_) => widths.push(1),
        }
    }
    let (count, splits_first) = (widths.len(), widths.first().is_some_and(|&width| width > 1));
    widths.retain(|&width| width > 1);
    widths.sort_unstable();
    let most = widths.chunk_by(|a, b| a == b).map(<[usize]>::len).max().unwrap_or(0);
    if splits_first || (widths.len() > 1 && 2 * widths.len() >= count) { most } else { 0 }
}

/// Whether the text could be one column of numbers such as `1,5` under a header.
fn may_be_decimals(mut lines: Rows<'_>) -> bool {
    let mut cells: Vec<Cell<'_>> = Vec::new();
    let mut texts = std::iter::from_fn(|| lines.next_filled(&mut cells).ok()?.then(|| cells[0].content()));
    let is_number = |text: &str| {
        let mut parts = text.trim_start_matches('-').splitn(2, ',');
        parts.all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'))
    };
    texts.next().is_some_and(|header| !header.contains(',')) && texts.take(SAMPLE_ROWS).all(|text| is_number(&text))
}
