//! The digits of a Float in each type of format.

use std::iter::repeat_n;

/// All later digits of a Float are zeros, and `format!` panics on a large precision.
const MOST_DIGITS: usize = 1074;

/// The text of a finite Float that is not negative, in lower case. `alternate` keeps the point, and the zeros of `g`.
pub(super) fn digits(x: f64, kind: Option<char>, precision: Option<usize>, alternate: bool) -> String {
    let (mut text, exponent) = match (kind, precision.unwrap_or(6)) {
        (Some('f' | 'F' | '%'), decimals) => (fixed(x, decimals), None),
        (Some('e' | 'E'), decimals) => {
            let (mantissa, exponent) = scientific(x, decimals);
            (mantissa, Some(exponent))
        }
        (None, _) if precision.is_none() => shortest(x),
        (_, significant) => general(x, significant.max(1), kind.is_none(), alternate),
    };
    if !text.contains('.') {
        if kind.is_none() && exponent.is_none() {
            text.push_str(".0");
        } else if alternate {
            text.push('.');
        }
    }
    match exponent {
        Some(exponent) => format!("{text}e{exponent:+03}"),
        None => text,
    }
}

fn fixed(x: f64, decimals: usize) -> String {
    let mut text = format!("{x:.*}", decimals.min(MOST_DIGITS));
    text.extend(repeat_n('0', decimals.saturating_sub(MOST_DIGITS)));
    text
}

fn scientific(x: f64, decimals: usize) -> (String, i32) {
    let (mut mantissa, exponent) = split_exponent(format!("{x:.*e}", decimals.min(MOST_DIGITS)));
    mantissa.extend(repeat_n('0', decimals.saturating_sub(MOST_DIGITS)));
    (mantissa, exponent)
}

fn split_exponent(mut text: String) -> (String, i32) {
    let at = text.find('e').expect("a finite Float has an exponent");
    let exponent = text[at + 1..].parse().expect("an exponent is a number");
    text.truncate(at);
    (text, exponent)
}

/// The fewest digits that read back as `x`. They are those of `print`, so an exact tie goes up, unlike in Python.
fn shortest(x: f64) -> (String, Option<i32>) {
    match split_exponent(format!("{x:e}")) {
        (_, -4..16) => (x.to_string(), None),
        (mantissa, exponent) => (mantissa, Some(exponent)),
    }
}

/// `needs_decimal` leaves one of the significant digits for after the point.
fn general(x: f64, significant: usize, needs_decimal: bool, keeps_zeros: bool) -> (String, Option<i32>) {
    let (mantissa, exponent) = scientific(x, significant - 1);
    let decimals = significant as i32 - 1 - exponent;
    let is_fixed = exponent >= -4 && decimals >= i32::from(needs_decimal);
    let (mut text, exponent) = if is_fixed { (fixed(x, decimals as usize), None) } else { (mantissa, Some(exponent)) };
    if !keeps_zeros && text.contains('.') {
        text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    }
    (text, exponent)
}
