//! Finding the header, and with it the separator and the column of each field.

use hashbrown::{HashMap, HashSet};

use super::numbers::is_numeral;
use super::rows::{Broken, Cell, NO_SEPARATOR, Rows, error, filled_width};
use super::separator::{SEPARATORS, detect, unclear};
use crate::decode::{Product, line_at, listed, quoted};
use crate::fault::Fault;

/// How many rows with something in them are searched.
const SEARCHED_ROWS: usize = 100;
/// The first cell of every row is compared with the header's names, so only this much of it is.
const LONGEST_WORD: usize = 40;

pub(super) const NOT_UTF8: &str =
    "has U+FFFD in place of a character, so the file was not in UTF-8; save it as CSV in UTF-8";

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
        // The grade `A-` is not `A`.
        let has_sign = text.starts_with('-') || text.ends_with('-');
        let loose = || self.loose.get(&essence(text).collect::<String>()).copied().filter(|_| !has_sign);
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
    score: Score,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// Whether it names every field that needs a column.
    is_complete: bool,
    named: usize,
    /// Those that it names without decoration.
    plain: usize,
}

impl Candidate<'_> {
    fn at(&self) -> usize {
        self.header.cells[0].at
    }

    /// Whether the very next row could be data. It is none if it has the same names, as under a comment that lists them.
    fn may_have_as_data(&self, next: &Candidate<'_>) -> bool {
        self.score.named < next.score.named && filled_width(&self.header.cells) >= filled_width(&next.header.cells)
    }

    /// Whether it heads rows of its own above `later`, which would be lost if that were the header.
    fn has_rows_above(&self, later: &Candidate<'_>) -> bool {
        let (mut rows, mut cells) = (self.header.rows.clone(), Vec::new());
        self.score.is_complete
            && matches!(rows.next_filled(&mut cells), Ok(true))
            && (cells[0].at < later.at() || (cells[0].at == later.at() && self.may_have_as_data(later)))
            && cells.len() >= filled_width(&self.header.cells)
    }
}

fn two_headers(text: &str, first: usize, second: usize) -> Fault {
    let cause =
        format!("this row could be the header, and so could line {}; keep only one table", line_at(text, first));
    error(text, second, 0, "", &cause)
}

/// The header for rows of this type, and the column of each field. It is `None` if the text has no row at all.
pub(super) fn for_fields<'t>(rows: &Rows<'t>, row: &Product) -> Result<Option<(Header<'t>, Columns)>, Fault> {
    let matcher = Matcher::new(row.fields.iter().map(|field| &*field.name));
    let separators = if rows.is_declared { std::slice::from_ref(&rows.separator) } else { &SEPARATORS };
    let (mut candidates, mut broken) = (Vec::new(), None);
    for &separator in separators {
        candidates.extend(search(rows.with(separator), row, &matcher, &mut broken)?);
    }
    candidates.sort_by_key(|it| std::cmp::Reverse((it.score, it.header.cells.len() > 1)));
    // Quotes are in order if any separator can split their row.
    let is_split = |broken: &Broken| match *broken {
        Broken::AfterQuote(at, ..) => candidates.iter().any(|it| it.at() <= at && it.header.cells.len() > 1),
        _ => false,
    };
    if let Some(broken) =
        broken.filter(|it| !is_split(it) && candidates.first().is_none_or(|best| best.score.named == 0))
    {
        return Err(broken.fault(rows.text));
    }
    let Some((best, rivals)) = candidates.split_first() else { return Ok(None) };
    let mut rivals = rivals.iter().filter(|it| it.score.is_complete && it.header.cells.len() > 1);
    if let Some(earlier) = rivals.clone().find(|it| it.has_rows_above(best)) {
        return Err(two_headers(rows.text, earlier.at(), best.at()));
    } else if let Some(rival) = rivals.find(|it| it.score == best.score) {
        return Err(unclear(best.header.rows.separator, rival.header.rows.separator));
    }
    let mut header = candidates.swap_remove(0).header;
    if header.cells.len() == 1 && !rows.is_declared {
        header.rows.separator = NO_SEPARATOR;
    }
    let columns = columns(&header, row, &matcher)?;
    Ok(Some((header, columns)))
}

/// The row that names the most fields. Of two that name as many, it is the first, unless that is a title.
fn search<'t>(
    mut rows: Rows<'t>,
    row: &Product,
    matcher: &Matcher<'_>,
    broken: &mut Option<Broken>,
) -> Result<Option<Candidate<'t>>, Fault> {
    let (mut best, mut cells, mut widest) = (None::<Candidate<'t>>, Vec::new(), 0);
    for above in 0..SEARCHED_ROWS {
        let is_set_off = rows.is_at_empty_row();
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
        let width = filled_width(&cells);
        let (mut named, mut plain) = (HashSet::new(), HashSet::new());
        for text in cells.iter().map(|cell| cell.content()) {
            let found = matcher.find(&text);
            plain.extend(found.flatten());
            named.extend(found.or_else(|| (width > 1).then(|| matcher.find_decorated(&text))?).flatten());
        }
        let has_all = row.fields.iter().enumerate().all(|(at, field)| !field.is_needed() || named.contains(&at));
        let score = Score { is_complete: has_all && !named.is_empty(), named: named.len(), plain: plain.len() };
        // One name is weak evidence: under rows that are as wide, it is more likely a cell of data.
        let is_data = score.named == 1 && widest >= width && (width > 1 || above > 1) && !(is_set_off && width > 1);
        widest = widest.max(width);
        let is_rival =
            |best: &Candidate<'_>| score > best.score || (score == best.score && score.named == 1 && width > 1);
        if is_data || !best.as_ref().is_none_or(is_rival) {
            continue;
        }
        let candidate = Candidate { header: Header { cells: cells.clone(), rows: rows.clone() }, score };
        let is_title = |earlier: &Candidate<'_>| {
            is_set_off && (filled_width(&earlier.header.cells) == 1 || (earlier.score.named == 1 && score.named > 1))
        };
        if let Some(earlier) = best.filter(|earlier| !is_title(earlier) && earlier.has_rows_above(&candidate)) {
            return Err(two_headers(rows.text, earlier.at(), candidate.at()));
        }
        best = Some(candidate);
        if score.plain == row.fields.len() && score.plain > 1 {
            break;
        }
    }
    Ok(best)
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
        if name.len() > 1 && name.starts_with('\'') && name.ends_with('\'') {
            return Err(refuse(column, format!("{} is in single quotes, but CSV has only double ones", quoted(name))));
        }
        let field = found.ok_or_else(|| refuse(column, format!("{} could name either of two fields", quoted(name))))?;
        if let Some(earlier) = columns[field].replace(column) {
            let (field, earlier) = (&row.fields[field].name, earlier + 1);
            return Err(refuse(column, format!("the header names `{field}` twice, here and in column {earlier}")));
        }
    }
    let lacks_foreign_name =
        row.fields.iter().zip(&columns).any(|(it, column)| column.is_none() && !it.name.is_ascii());
    for (column, name) in names.iter().enumerate().filter(|&(at, _)| lacks_foreign_name && !columns.contains(&Some(at)))
    {
        if name.contains(char::REPLACEMENT_CHARACTER) {
            return Err(refuse(column, format!("{} {NOT_UTF8}", quoted(name))));
        } else if name.contains(|c| ('\u{300}'..='\u{36f}').contains(&c)) {
            let cause = "has an accent that is a character of its own, so it matches no field; type it anew";
            return Err(refuse(column, format!("{} {cause}", quoted(name))));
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
    let (mut rows, mut cells, mut first) = (detect(rows, true)?, Vec::new(), None);
    let (mut header, mut is_set_off) = (None, false);
    for _ in 0..SEARCHED_ROWS {
        is_set_off |= first.is_some() && header.is_none() && rows.is_at_empty_row();
        if header.is_some() || !rows.next_filled(&mut cells).map_err(|broken| broken.fault(rows.text))? {
            break;
        }
        let place = if filled_width(&cells) > 1 { &mut header } else { &mut first };
        place.get_or_insert_with(|| Header { cells: cells.clone(), rows: rows.clone() });
    }
    // A number is more likely data, under a header that names only its first column.
    if let (Some(first), Some(header), false) = (&first, &header, is_set_off || rows.is_declared)
        && header.cells.iter().any(|cell| is_numeral(&cell.content()))
    {
        let cause =
            "this may be a title, or a header that names only its first column; put an empty line after a title";
        return Err(error(rows.text, first.cells[0].at, 0, "", cause));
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

/// Tells a row that is another header, as in two files that were joined.
pub(super) struct Repeats {
    names: Vec<String>,
    /// The names that are hardly data, in whatever column.
    words: HashSet<String>,
    essence: String,
}

impl Repeats {
    pub fn of(header: &[Cell<'_>]) -> Repeats {
        let names: Vec<String> = header.iter().map(|name| essence(&name.content()).collect()).collect();
        let words = names.iter().filter(|name| name.chars().nth(1).is_some() && !is_numeral(name)).cloned().collect();
        Repeats { names, words, essence: String::new() }
    }

    pub fn is_header(&mut self, row: &[Cell<'_>]) -> bool {
        let Repeats { names, words, essence: text } = self;
        let is_same = |(name, cell): (&String, &Cell<'_>)| essence(&cell.content()).eq(name.chars());
        let mut word_in = |cell: &Cell<'_>| {
            text.clear();
            text.extend(essence(&cell.content()).take(LONGEST_WORD));
            words.get(text)
        };
        names.len() > 1
            && ((row.len() >= names.len() && names.iter().zip(row).all(is_same))
                || (word_in(&row[0]).is_some()
                    && HashSet::<_>::from_iter(row.iter().filter_map(word_in)).len() == names.len()))
    }
}
