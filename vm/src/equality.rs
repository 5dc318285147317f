//! The comparisons that need no walk: of scalars, of Strings, and of tuples, records and variants of those.

use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::Form;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::limits::{BYTES_PER_FUEL, Metering};
use crate::quick::object_in;

/// Whether an untagged word equals just the words with its bits, whatever its type: it is neither -0.0 nor a NaN.
#[inline(always)]
pub(crate) fn is_plain_scalar(raw: Word) -> bool {
    raw.bits() != (-0f64).to_bits() && raw.bits() << 1 != f64::NAN.to_bits() << 1
}

/// Whether two traced words are equal, unless both are objects other than Strings.
#[inline(always)]
fn are_equal_simple(a: Word, b: Word) -> Option<bool> {
    match (object_in(a), object_in(b)) {
        (Some(a), Some(b)) if a.is_text() || b.is_text() => Some(a.is_text() && b.is_text() && a.has_text_of(b)),
        (Some(_), Some(_)) => None,
        _ => Some(word::to_float(a).zip(word::to_float(b)).map_or(a == b, |(a, b)| a == b)),
    }
}

/// Whether a tuple, a record or a variant equals another object, if they are laid out alike and hold simple values.
#[inline(always)]
pub(crate) fn are_equal_fields(a: Object, b: Object) -> Option<bool> {
    let header = Some(a.header()).filter(|&header| header == b.header())?;
    let untagged = header.slots() - header.traced();
    // A later field that cannot be compared may come first in the order of the type, so all are looked at.
    let mut are_equal = true;
    for slot in 0..untagged {
        let (a, b) = (a.slot(slot), b.slot(slot));
        are_equal &= (is_plain_scalar(a) && is_plain_scalar(b)).then_some(a == b)?;
    }
    for slot in untagged..header.slots() {
        are_equal &= are_equal_simple(a.slot(slot), b.slot(slot))?;
    }
    Some(are_equal)
}

impl Store {
    /// The outcome of a `Compare`, if it is quick to find and costs no fuel.
    #[inline]
    pub(crate) fn compare_quickly(&self, op: Comparison, a: Word, b: Word) -> Option<bool> {
        let (is_equality, is_free) =
            (matches!(op, Comparison::Eq | Comparison::Ne), self.metering() == Metering::Nothing);
        let (Some(x), Some(y)) = (object_in(a), object_in(b)) else {
            if let (Some(x), Some(y)) = (word::to_int(a), word::to_int(b)) {
                return Some(op.holds(x, y));
            }
            if let (Some(x), Some(y)) = (word::to_float(a), word::to_float(b)) {
                return Some(op.holds(x, y));
            }
            let are_chars = || word::to_small(TypeId::CHAR, a).and(word::to_small(TypeId::CHAR, b)).is_some();
            return (is_equality || are_chars()).then(|| op.holds(a.bits(), b.bits()));
        };
        if x.is_text() && y.is_text() {
            (is_free || x.length().min(y.length()) < BYTES_PER_FUEL).then_some(())?;
            return Some(if is_equality {
                x.has_text_of(y) == (op == Comparison::Eq)
            } else {
                op.holds(x.text(), y.text())
            });
        }
        is_equality.then(|| self.are_equal_objects(x, y, is_free))?.map(|are_equal| are_equal == (op == Comparison::Eq))
    }

    /// The outcome of a `Compare`, if that is quick to find. This spends any fuel that it costs.
    #[inline(always)]
    pub(crate) fn try_compare(&mut self, op: Comparison, a: Word, b: Word) -> Option<bool> {
        match op {
            Comparison::Eq | Comparison::Ne => Some(self.pay_for_equality(a, b)? == (op == Comparison::Eq)),
            _ => self.compare_quickly(op, a, b),
        }
    }

    /// Whether two values are equal, if that is quick to find and the current slice has the fuel for it, which is spent.
    #[inline]
    pub(crate) fn pay_for_equality(&mut self, a: Word, b: Word) -> Option<bool> {
        if let Some(are_equal) = self.compare_quickly(Comparison::Eq, a, b) {
            return Some(are_equal);
        }
        let (a, b) = (object_in(a)?, object_in(b)?);
        (self.metering() != Metering::Nothing && a.header() == b.header()).then_some(())?;
        let (header, (_, slots)) = (a.header(), self.order_of_fields(a)?);
        let (mut are_equal, mut cost) = (true, 0);
        for slot in slots {
            let (a, b) = (a.slot(slot), b.slot(slot));
            are_equal = if slot < header.slots() - header.traced() {
                (is_plain_scalar(a) && is_plain_scalar(b)).then_some(a == b)?
            } else {
                object_in(a)
                    .is_none_or(|it| it.is_text() && it.length() < BYTES_PER_FUEL)
                    .then(|| are_equal_simple(a, b))??
            };
            // A unit for each side, up to the first fields that differ.
            cost += 2;
            if !are_equal {
                break;
            }
        }
        self.shared.fuel = Some(self.shared.fuel - cost).filter(|&left| left >= 0)?;
        Some(are_equal)
    }

    /// For a tuple, a record or a variant: its case, or else 0, and the slots of its fields in the order of its type.
    #[inline(always)]
    pub(crate) fn order_of_fields(&mut self, object: Object) -> Option<(usize, impl ExactSizeIterator<Item = usize>)> {
        let (header, ty) = (object.header(), object.class().is(Form::Fields).then(|| object.class().plain_type())?);
        let (first, case) = match self.tables.types.head(ty) {
            Head::Tuple | Head::Record(_) => (0, 0),
            Head::Variant(_) => (1, object.slot(0).index()),
            _ => return None,
        };
        // Untagged fields come first, so only a mixture of the two sorts is out of order.
        let is_mixed = header.slots() - header.traced() > first && header.traced() > 0;
        let order = is_mixed.then(|| &self.layout(ty, case).slots);
        Some((case, (first..header.slots()).map(move |index| order.map_or(index, |order| order[index].into()))))
    }

    /// They are not both Strings. Unless it `is_free`, looking at a field costs fuel.
    #[inline]
    fn are_equal_objects(&self, a: Object, b: Object, is_free: bool) -> Option<bool> {
        if a.is_text() || b.is_text() {
            return Some(false);
        }
        if a.bare().class().is(Form::Struct) {
            return Some(a.bare().word() == b.bare().word());
        }
        (a.class() == b.class() && a.class().is(Form::Fields)).then_some(())?;
        match self.tables.types.head(a.class().plain_type()) {
            Head::Variant(_) if a.slot(0) != b.slot(0) || a.header().slots() == 1 => Some(a.slot(0) == b.slot(0)),
            Head::Variant(_) | Head::Tuple | Head::Record(_) if is_free => are_equal_fields(a, b),
            _ => None,
        }
    }
}
