//! The least and the greatest that each Int can be, which makes many checks needless.

use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::condcodes::IntCC;
use gradvm_runtime::ops::IntOp;
use gradvm_runtime::word::POINTER_END;

use super::Translator;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

impl Default for Range {
    fn default() -> Range {
        Range { low: i64::MIN, high: i64::MAX }
    }
}

impl Range {
    /// The Ints that fit in the word of a Dyn.
    pub const SMALL_INT: Range = Range { low: -(1 << 49), high: (1 << 49) - 1 };
    pub const PAYLOAD: Range = Range::up_to(u32::MAX as i64);
    pub const LENGTH: Range = Range::up_to(POINTER_END as i64);
    pub const BOOL: Range = Range::up_to(1);

    pub const fn up_to(high: i64) -> Range {
        Range { low: 0, high }
    }

    pub fn exactly(n: i64) -> Range {
        Range { low: n, high: n }
    }

    pub fn is_within(self, other: Range) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn contains(self, n: i64) -> bool {
        Range::exactly(n).is_within(self)
    }

    pub fn union(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn add(self, other: Range) -> Option<Range> {
        self.corners(other, IntOp::Add)
    }

    /// For an operation that has its extremes at the extremes of its operands. `None` if it may overflow.
    fn corners(self, other: Range, op: IntOp) -> Option<Range> {
        let corner = |a, b| op.checked(a, b).map(Range::exactly);
        let (low, high) = (corner(self.low, other.low)?, corner(self.high, other.high)?);
        Some(low.union(high).union(corner(self.low, other.high)?).union(corner(self.high, other.low)?))
    }

    /// That of an operation's result; `None` if it may be anything, or overflow.
    pub fn of(op: IntOp, a: Range, b: Range) -> Option<Range> {
        use IntOp::*;
        match op {
            Add | WrappingAdd => a.corners(b, Add),
            Sub | WrappingSub => a.corners(b, Sub),
            Mul | WrappingMul => a.corners(b, Mul),
            Min | Max => a.corners(b, op),
            Div | WrappingDiv if b.low > 0 => a.corners(b, Div),
            Rem => {
                let most = b.low.checked_abs()?.max(b.high.checked_abs()?).max(1) - 1;
                Some(Range { low: if a.low < 0 { -most } else { 0 }, high: most })
            }
            And => [a, b].into_iter().filter(|it| it.low >= 0).map(|it| it.high).min().map(Range::up_to),
            Or | Xor if a.low >= 0 && b.low >= 0 => {
                Some(Range::up_to(i64::MAX >> ((a.high | b.high | 1).leading_zeros() - 1)))
            }
            ShiftRight if b.is_within(Range::up_to(63)) => a.corners(b, op),
            _ => None,
        }
    }
}

impl Translator<'_> {
    /// `value` must be new, since the range holds wherever it is used.
    pub fn with_range(&mut self, value: Value, range: Range) -> Value {
        self.ranges[value] = range;
        value
    }

    pub fn known(&self, value: Value) -> Option<i64> {
        Some(self.ranges[value]).filter(|range| range.low == range.high).map(|range| range.low)
    }

    /// The outcome of a signed comparison, if the ranges decide it.
    pub fn decide(&self, cc: IntCC, a: Range, b: Range) -> Option<bool> {
        match cc {
            IntCC::SignedLessThan => (a.high < b.low || a.low >= b.high).then_some(a.high < b.low),
            IntCC::SignedGreaterThan => self.decide(IntCC::SignedLessThan, b, a),
            IntCC::SignedGreaterThanOrEqual => self.decide(IntCC::SignedLessThan, a, b).map(|holds| !holds),
            IntCC::SignedLessThanOrEqual => self.decide(IntCC::SignedLessThan, b, a).map(|holds| !holds),
            IntCC::Equal if a.high < b.low || b.high < a.low => Some(false),
            IntCC::Equal => (a.low == a.high && a == b).then_some(true),
            IntCC::NotEqual => self.decide(IntCC::Equal, a, b).map(|holds| !holds),
            _ => None,
        }
    }

    /// Misses unless `index` is from 0 to below `length`.
    pub fn require_within(&mut self, index: Value, length: Value) {
        let range = self.ranges[index];
        let is_implied = |&(other, its_length): &(Value, Value)| {
            its_length == length && (other == index || (range.low >= 0 && range.high <= self.ranges[other].low))
        };
        let is_within = range.low >= 0 && range.high < self.ranges[length].low;
        if !is_within && !self.state.bounds.iter().any(is_implied) {
            let is_inside = self.compare(IntCC::UnsignedLessThan, index, length);
            self.require(is_inside);
            self.note_bound(index, length);
        }
    }

    pub fn note_bound(&mut self, index: Value, length: Value) {
        const MOST_BOUNDS: usize = 32;
        if self.state.bounds.len() == MOST_BOUNDS {
            self.state.bounds.remove(0);
        }
        self.state.bounds.push((index, length));
    }

    pub fn compare(&mut self, cc: IntCC, a: Value, b: Value) -> Value {
        cranelift_codegen::ir::InstBuilder::icmp(self.b.ins(), cc, a, b)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_result_lies_in_the_range_of_its_operation() {
        use IntOp::*;
        let points = [i64::MIN, -(1 << 40), -7, -1, 0, 1, 2, 5, 63, 64, 1 << 40, i64::MAX];
        let ranges =
            || points.iter().flat_map(|&low| points.map(|high| Range { low, high })).filter(|it| it.low <= it.high);
        let inside = |range: Range| points.into_iter().filter(move |&n| range.contains(n));
        for op in [
            Add,
            Sub,
            Mul,
            Div,
            Rem,
            WrappingAdd,
            WrappingSub,
            WrappingMul,
            WrappingDiv,
            And,
            Or,
            Xor,
            ShiftRight,
            Min,
            Max,
        ] {
            for (a, b) in ranges().flat_map(|a| ranges().map(move |b| (a, b))) {
                let Some(range) = Range::of(op, a, b) else { continue };
                for (x, y) in inside(a).flat_map(|x| inside(b).map(move |y| (x, y))) {
                    let result = op.checked(x, y);
                    assert!(result.map_or(op == Rem && y == 0, |n| range.contains(n)), "{op:?} of {x} and {y}");
                }
            }
        }
    }
}
