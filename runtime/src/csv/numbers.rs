//! Numbers as spreadsheets and people write them.
//!
//! Whether a point or a comma marks the decimals is settled for a whole column, by its first cell that has one reading.

use crate::decode::{NotWhole, line_at, quoted, whole_number};

const MINUS: [char; 4] = ['-', '−', '–', '－'];
/// What may stand between groups of digits, whichever the decimal mark is.
const GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

fn is_currency(c: char) -> bool {
    matches!(c, '$' | '£' | '¥' | '฿' | '￥' | '\u{20a0}'..='\u{20c0}')
}

/// A cell without what stands around its digits.
struct Numeral<'t> {
    is_negative: bool,
    currency: Option<char>,
    digits: &'t str,
    exponent: Option<&'t str>,
}

impl<'t> Numeral<'t> {
    fn of(mut text: &'t str) -> Option<Numeral<'t>> {
        let (mut sign, mut currency) = (None, None);
        // Each of a sign and a currency comes at most once, in either order.
        while let Some(first) = text.chars().next() {
            let last = text.chars().next_back()?;
            let (rest, is_repeated) = match first {
                '(' => (text[1..].strip_suffix(')')?, sign.replace(true).is_some()),
                '+' => (&text[1..], sign.replace(false).is_some()),
                _ if MINUS.contains(&first) => (&text[first.len_utf8()..], sign.replace(true).is_some()),
                _ if is_currency(first) => (&text[first.len_utf8()..], currency.replace(first).is_some()),
                _ if is_currency(last) => (text.strip_suffix(last)?, currency.replace(last).is_some()),
                // `12,-` is a price without cents.
                _ if MINUS.contains(&last) && text.trim_end_matches(MINUS).ends_with(['.', ',']) => {
                    (text.trim_end_matches(MINUS), false)
                }
                _ if last == '-' => (text.strip_suffix(last)?, sign.replace(true).is_some()),
                _ => break,
            };
            text = (!is_repeated).then(|| rest.trim())?;
        }
        // A spreadsheet's format for accounts shows zero as `$ -`.
        if text.is_empty() && currency.is_some() && sign == Some(true) {
            (text, sign) = ("0", None);
        }
        let (digits, exponent) = text.split_once(['e', 'E']).map_or((text, None), |(digits, it)| (digits, Some(it)));
        let is_exponent = |it: &str| are_digits(it.strip_prefix(['+', '-']).unwrap_or(it));
        exponent.is_none_or(is_exponent).then_some(Numeral {
            is_negative: sign == Some(true),
            currency,
            digits,
            exponent,
        })
    }

    /// Its whole part, with any gaps, and its fraction, if it can be read with this decimal mark.
    fn split(&self, mark: char) -> Option<(&'t str, &'t str)> {
        let (whole, fraction) = self.digits.split_once(mark).unwrap_or((self.digits, ""));
        let is_whole = match whole.chars().find(|c| !c.is_ascii_digit()) {
            None => !whole.is_empty() || !fraction.is_empty(),
            Some(gap) => {
                self.exponent.is_none() && (GAPS.contains(&gap) || ".,".contains(gap)) && is_grouped(whole, gap)
            }
        };
        (is_whole && (fraction.is_empty() || are_digits(fraction))).then_some((whole, fraction))
    }

    /// The decimal mark of its only reading.
    fn tells(&self) -> Option<char> {
        match (self.split('.'), self.split(',')) {
            (Some(_), None) => Some('.'),
            (None, Some(_)) => Some(','),
            _ => None,
        }
    }
}

pub(super) fn is_numeral(cell: &str) -> bool {
    Numeral::of(cell).is_some_and(|numeral| numeral.split('.').or(numeral.split(',')).is_some())
}

fn are_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// In threes, or as in India: `12,34,567`.
fn is_grouped(whole: &str, gap: char) -> bool {
    let mut groups = whole.split(gap);
    let (first, last) = (groups.next().unwrap_or(""), groups.next_back().unwrap_or(""));
    let has_groups_of = |size| first.len() <= size && groups.clone().all(|group| group.len() == size);
    whole.split(gap).all(are_digits)
        && !first.starts_with('0')
        && last.len() == 3
        && (has_groups_of(3) || (gap == ',' && has_groups_of(2)))
}

/// How the numbers of one column are written. Each fact has the offset of the cell that gave it.
#[derive(Clone, Default)]
pub(super) struct Style {
    mark: Option<(char, usize)>,
    mark_of_others: Option<char>,
    currency: Option<(char, usize)>,
    /// In a file with commas between its cells, the Float `1.234` is what every program means by it.
    pub prefers_point: bool,
    /// The latest number, as Rust reads it.
    plain: String,
}

impl Style {
    pub fn mark(&self) -> Option<char> {
        self.mark.map(|(mark, _)| mark)
    }

    /// Takes what it safely can from the decimal mark of the other columns. Columns may come from different programs,
    /// so that settles only that an Int's `1,200` has thousands.
    pub fn follow(&mut self, others: char, is_whole: bool) {
        self.prefers_point &= others == '.';
        self.mark_of_others = is_whole.then_some(others);
    }

    pub fn learn(&mut self, cell: &str, at: usize) {
        if self.mark.is_none() && cell.contains(['.', ',']) {
            self.mark = Numeral::of(cell).and_then(|numeral| numeral.tells()).map(|mark| (mark, at));
        }
    }

    /// The error is what to say after naming the cell, if anything. `file` is the text that offsets are in.
    pub fn float(&mut self, cell: &str, at: usize, file: &str) -> Result<f64, String> {
        self.spell(cell, at, file, false)?;
        self.plain.parse().ok().filter(|x: &f64| x.is_finite()).ok_or_else(|| "which is too large".into())
    }

    pub fn int(&mut self, cell: &str, at: usize, file: &str) -> Result<i64, String> {
        if let Ok(n) = cell.parse() {
            return Ok(n);
        }
        self.spell(cell, at, file, true)?;
        let n = whole_number(&self.plain).map_err(NotWhole::reason)?;
        // A spreadsheet saves a long number as it shows it, such as `1.23457E+11`.
        if let Some((digits, _)) = self.plain.split_once('e')
            && let Some(last_place) = n.unsigned_abs().checked_ilog10()
            && last_place >= if digits.contains('.') { 6 } else { 11 }
            && digits.bytes().filter(u8::is_ascii_digit).count() <= last_place as usize
        {
            return Err("whose last digits a spreadsheet may have dropped; save the column with all its digits".into());
        }
        Ok(n)
    }

    fn spell(&mut self, cell: &str, at: usize, file: &str, is_whole: bool) -> Result<(), String> {
        if cell.ends_with('%') {
            return Err("a percentage, which may or may not mean hundredths; save it as a plain number".into());
        }
        let numeral = Numeral::of(cell).ok_or("")?;
        let (whole, fraction) = match (self.mark, numeral.split('.'), numeral.split(',')) {
            (_, None, None) => return Err(String::new()),
            (Some(('.', _)), Some(parts), _) | (Some((',', _)), _, Some(parts)) => parts,
            (Some((mark, told_at)), ..) => {
                let (mark, line) = (if mark == '.' { "point" } else { "comma" }, line_at(file, told_at));
                return Err(format!("though line {line} shows that this column has a decimal {mark}"));
            }
            (None, Some(point), Some(comma))
                if let Some(mark) = self.mark_of_others.filter(|&it| !cell.contains(it)) =>
            {
                if mark == '.' {
                    point
                } else {
                    comma
                }
            }
            (None, Some(point), Some(comma))
                if point != comma && (is_whole || !self.prefers_point || cell.contains(',')) =>
            {
                let (grouped, decimal) = (numeral.digits.replace(['.', ','], ""), numeral.digits.replace(',', "."));
                let other = if is_whole { String::new() } else { format!(" or {}", quoted(&format!("{decimal}0"))) };
                return Err(format!(
                    "which is ambiguous: nothing in this column tells whether the mark is for thousands or decimals; \
                     write {}{other}",
                    quoted(&grouped)
                ));
            }
            (None, Some(parts), _) | (None, _, Some(parts)) => parts,
        };
        if let Some(currency) = numeral.currency {
            let (first, first_at) = *self.currency.get_or_insert((currency, at));
            if first != currency {
                return Err(format!("though line {} has the currency {first}", line_at(file, first_at)));
            }
        }
        self.plain.clear();
        self.plain.extend(numeral.is_negative.then_some('-'));
        self.plain.extend(whole.chars().filter(char::is_ascii_digit));
        if !fraction.is_empty() {
            self.plain.extend([".", fraction]);
        }
        if let Some(exponent) = numeral.exponent {
            self.plain.extend(["e", exponent]);
        }
        Ok(())
    }
}
