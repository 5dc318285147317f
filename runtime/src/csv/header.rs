//! Finding the header, and with it the separator and the column of each field.

use hashbrown::{HashMap, HashSet};

use super::rows::{Broken, Cell, NO_SEPARATOR, Rows, error, filled_width};
use super::separator::{SEPARATORS, detect, unclear};
use crate::decode::{Product, listed, quoted};
use crate::fault::Fault;

/// How many rows with something in them are searched.
const SEARCHED_ROWS: usize = 100;

pub(super) struct Header<'t> {
    pub cells: Vec<Cell<'t>>,
    /// Those after it.
    pub rows: Rows<'t>,
}

/// What is left of a name without its case, its spacing, `_` and `-`.
pub(super) fn essence(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|&c| !c.is_whitespace() && !matches!(c, '_' | '-' | '\u{feff}')).flat_map(char::to_lowercase)
}

/// Finds names as people write them.
pub(super) struct Matcher<'p> {
    exact: HashMap<&'p str, usize>,
    /// `None` where two names have one essence.
    loose: HashMap<String, Option<usize>>,
}

impl<'p> Matcher<'p> {
    pub fn new(names: impl Iterator<Item = &'p str>) -> Matcher<'p> {
        let mut matcher = Matcher { exact: HashMap::new(), loose: HashMap::new() };
        for (index, name) in names.enumerate() {
            matcher.exact.insert(name, index);
            matcher.loose.entry(essence(name).collect()).and_modify(|it| *it = None).or_insert(Some(index));
        }
        matcher.loose.remove("");
        matcher
    }

    /// `Some(None)` if the text could be either of two names.
    pub fn find(&self, text: &str) -> Option<Option<usize>> {
        let loose = || self.loose.get(&essence(text).collect::<String>()).copied();
        self.exact.get(text).map(|&index| Some(index)).or_else(loose)
    }

    /// As `find`, for a heading with punctuation or a unit, such as `Approved?` or `Miles (km)`.
    fn find_decorated(&self, text: &str) -> Option<Option<usize>> {
        let bare = |text: &str| self.find(&text.replace(|c: char| !c.is_alphanumeric(), ""));
        bare(text).or_else(|| bare(text.split_once(['(', '['])?.0))
    }
}

/// The number of each field's column, if it has one.
type Columns = Vec<Option<usize>>;

struct Candidate<'t> {
    header: Header<'t>,
    /// Whether it names every field that needs a column, and how many it names.
    score: (bool, usize),
}

/// The header for rows of this type, and the column of each field. It is `None` if the text has no row at all.
pub(super) fn for_fields<'t>(rows: &Rows<'t>, row: &Product) -> Result<Option<(Header<'t>, Columns)>, Fault> {
    let matcher = Matcher::new(row.fields.iter().map(|field| &*field.name));
    let separators = if rows.is_declared { std::slice::from_ref(&rows.separator) } else { &SEPARATORS };
    let (mut candidates, mut broken) = (Vec::new(), None);
    for &separator in separators {
        candidates.extend(search(rows.with(separator), row, &matcher, &mut broken));
    }
    candidates.sort_by_key(|it| std::cmp::Reverse((it.score, it.header.cells.len() > 1)));
    if let Some(broken) = broken.filter(|_| candidates.first().is_none_or(|best| best.score.1 == 0)) {
        return Err(broken.fault(rows.text));
    }
    let mut candidates = candidates.into_iter();
    let Some(Candidate { mut header, score }) = candidates.next() else { return Ok(None) };
    if let Some(rival) = candidates.next().filter(|it| score.0 && it.score == score && it.header.cells.len() > 1) {
        return Err(unclear(header.rows.separator, rival.header.rows.separator));
    }
    if header.cells.len() == 1 && !rows.is_declared {
        header.rows.separator = NO_SEPARATOR;
    }
    let columns = columns(&header, row, &matcher)?;
    Ok(Some((header, columns)))
}

/// The first of the rows that name the most fields.
fn search<'t>(
    mut rows: Rows<'t>,
    row: &Product,
    matcher: &Matcher<'_>,
    broken: &mut Option<Broken>,
) -> Option<Candidate<'t>> {
    let (mut best, mut cells, mut widest) = (None::<Candidate<'t>>, Vec::new(), 0);
    for above in 0..SEARCHED_ROWS {
        match rows.next_filled(&mut cells) {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) => {
                // An unclosed quote is one under any separator, so it is the better guess.
                if matches!(error, Broken::Unclosed(..) | Broken::TooWide) || (above == 0 && broken.is_none()) {
                    *broken = Some(error);
                }
                continue;
            }
        }
        // A lone cell may be a title, or a whole row under the wrong separator.
        let is_wide = filled_width(&cells) > 1;
        let field_of = |text: &str| matcher.find(text).or_else(|| is_wide.then(|| matcher.find_decorated(text))?);
        let named: HashSet<usize> = cells.iter().filter_map(|cell| field_of(&cell.content()).flatten()).collect();
        let has_all = row.fields.iter().enumerate().all(|(at, field)| !field.is_needed() || named.contains(&at));
        // One name is weak evidence: under rows that are as wide, it is more likely a cell of data.
        let width = filled_width(&cells);
        let is_data = named.len() == 1 && widest >= width && (width > 1 || above > 1);
        let score = (has_all && !named.is_empty(), named.len());
        if !is_data && best.as_ref().is_none_or(|best| score > best.score) {
            best = Some(Candidate { header: Header { cells: cells.clone(), rows: rows.clone() }, score });
            if named.len() == row.fields.len() {
                break;
            }
        }
        widest = widest.max(width);
    }
    best
}

fn columns(header: &Header<'_>, row: &Product, matcher: &Matcher<'_>) -> Result<Columns, Fault> {
    let mut columns = vec![None; row.fields.len()];
    let names: Vec<_> = header.cells.iter().map(|cell| cell.content()).collect();
    let refuse = |column: usize, cause: String| error(header.rows.text, header.cells[column].at, column, "", &cause);
    // `Price (old)` is no rival to `Price`.
    let plain: HashSet<usize> = names.iter().filter_map(|name| matcher.find(name).flatten()).collect();
    let is_free = |found: &Option<usize>| found.is_none_or(|field| !plain.contains(&field));
    for (column, name) in names.iter().enumerate() {
        let decorated = || matcher.find_decorated(name).filter(is_free).filter(|_| names.len() > 1);
        let Some(found) = matcher.find(name).or_else(decorated) else { continue };
        let field = found.ok_or_else(|| refuse(column, format!("{} could name either of two fields", quoted(name))))?;
        if let Some(earlier) = columns[field].replace(column) {
            let (field, earlier) = (&row.fields[field].name, earlier + 1);
            return Err(refuse(column, format!("the header names `{field}` twice, here and in column {earlier}")));
        }
    }
    let is_unrelated = columns.iter().all(Option::is_none);
    let mut fields = row.fields.iter().zip(&columns);
    let Some((missing, _)) = fields.find(|(field, column)| column.is_none() && (field.is_needed() || is_unrelated))
    else {
        return Ok(columns);
    };
    let (has, default) = (listed(names.iter().map(|name| &**name)), missing.about_default());
    let cause = if !is_unrelated {
        format!("the header has no column for the field `{}`, only {has}{default}", missing.name)
    } else {
        let fields = listed(row.fields.iter().map(|field| &*field.name));
        let hint = "; a separator other than a comma, a semicolon, a tab or `|` needs a first line such as `sep=:`";
        let hint = if names.len() == 1 && row.fields.len() > 1 { hint } else { "" };
        format!("expected a header with the columns {fields}, but found {has}{hint}")
    };
    Err(refuse(0, cause))
}

/// The header for rows of no known type: the first row that is no title. A title fills only its first cell.
pub(super) fn for_any<'t>(rows: &Rows<'t>) -> Result<Option<Header<'t>>, Fault> {
    let (mut rows, mut cells, mut first) = (detect(rows)?, Vec::new(), None);
    let mut header = None;
    for _ in 0..SEARCHED_ROWS {
        if header.is_some() || !rows.next_filled(&mut cells).map_err(|broken| broken.fault(rows.text))? {
            break;
        }
        let place = if filled_width(&cells) > 1 { &mut header } else { &mut first };
        place.get_or_insert_with(|| Header { cells: cells.clone(), rows: rows.clone() });
    }
    let Some(header) = header.or(first) else { return Ok(None) };
    let mut names = HashMap::new();
    for (column, cell) in header.cells[..filled_width(&header.cells)].iter().enumerate() {
        if let Some(earlier) = names.insert(cell.content(), column + 1) {
            let cause = format!("the header has {} twice, here and in column {earlier}", quoted(&cell.content()));
            return Err(error(rows.text, cell.at, column, "", &cause));
        }
    }
    Ok(Some(header))
}
