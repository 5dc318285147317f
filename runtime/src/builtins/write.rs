//! Output and number formatting that both dialects use.

use super::{Io, Scalar};
use crate::fault::Fault;

/// The smallest Float is 2^-1074, so all later decimals are zeros.
const SIGNIFICANT_DECIMALS: usize = 1074;
const MAX_DECIMALS: usize = 1_000_000;

pub(super) fn bytes(io: &mut Io, bytes: impl AsRef<[u8]>) -> Result<Scalar<'static>, Fault> {
    io.write(bytes.as_ref()).map(|()| Scalar::Unit)
}

pub(super) fn text(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    bytes(io, args[0].text())
}

pub(super) fn line(io: &mut Io, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    text(io, args)?;
    bytes(io, "\n")
}

/// `x` with that many decimals, correctly rounded; an exact tie goes to the even digit.
pub(super) fn fixed(x: f64, decimals: i64) -> Result<String, Fault> {
    let Ok(wanted @ 0..=MAX_DECIMALS) = usize::try_from(decimals) else {
        return Err(Fault::Message(format!("the number of decimals must be from 0 to {MAX_DECIMALS}, not {decimals}")));
    };
    // `format!` panics on a large precision.
    let significant = wanted.min(SIGNIFICANT_DECIMALS);
    let mut digits = format!("{x:.significant$}");
    if x.is_finite() {
        digits.extend(std::iter::repeat_n('0', wanted - significant));
    }
    Ok(digits)
}
