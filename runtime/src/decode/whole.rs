//! The Int that a numeral with a fraction or an exponent stands for. No Float comes between, so nothing is rounded.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotWhole {
    Fraction,
    TooLarge,
    /// Whatever wrote it held a Float, which skips whole numbers from 2^53 on.
    Rounded,
}

impl NotWhole {
    pub fn reason(self) -> &'static str {
        match self {
            NotWhole::Fraction => "which is not whole",
            NotWhole::TooLarge => "which does not fit in 64 bits",
            NotWhole::Rounded => "which is written as a Float, and is so large that it may have been rounded",
        }
    }
}

/// `numeral` is an optional `-`, digits with an optional point, and an optional exponent.
pub(crate) fn whole_number(numeral: &str) -> Result<i64, NotWhole> {
    if !numeral.contains(['.', 'e', 'E']) {
        return numeral.parse().map_err(|_| NotWhole::TooLarge);
    }
    let (mantissa, exponent) = numeral.split_once(['e', 'E']).unwrap_or((numeral, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(if exponent.starts_with('-') { i32::MIN } else { i32::MAX });
    let unsigned = mantissa.trim_start_matches('-');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    // How many more digits come before the point.
    let (mut left, mut value) = (whole.len() as i64 + i64::from(exponent), 0_i64);
    for digit in whole.bytes().chain(fraction.bytes()).map(|digit| i64::from(digit - b'0')) {
        if left > 0 {
            value = value.checked_mul(10).and_then(|tens| tens.checked_add(digit)).ok_or(NotWhole::TooLarge)?;
            left -= 1;
        } else if digit != 0 {
            return Err(NotWhole::Fraction);
        }
    }
    let value = (0..left.min(20)).try_fold(value, |value, _| value.checked_mul(10)).ok_or(NotWhole::TooLarge)?;
    if value >= 1 << 53 {
        return Err(NotWhole::Rounded);
    }
    Ok(if mantissa.starts_with('-') { -value } else { value })
}
