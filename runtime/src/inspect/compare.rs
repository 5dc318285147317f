//! Structural equality, and lexicographic order.

use std::ops::Range;

use hashbrown::HashMap;

use super::{Inspect, Shape};
use crate::builtins::Scalar;
use crate::fault::Fault;
use crate::ops::Comparison;
use crate::types::Head;

/// Carries out a comparison of two values of any types. `describe` names a value's type, for the error.
pub fn compare<I: Inspect>(
    machine: &mut I,
    op: Comparison,
    (a, b): (&I::Value, &I::Value),
    describe: impl Fn(&I, &I::Value) -> String,
) -> Result<bool, I::Error> {
    let is_equality = matches!(op, Comparison::Eq | Comparison::Ne);
    match (machine.shape(a), machine.shape(b)) {
        (Shape::Scalar(a), Shape::Scalar(b)) if is_equality || have_order(&a, &b) => return Ok(op.holds(a, b)),
        _ if is_equality => return Ok(equal(machine, a, b)? == (op == Comparison::Eq)),
        _ => {}
    }
    let mut walk = Walk::new();
    let (mut a, mut b) = (a.clone(), b.clone());
    loop {
        match (machine.shape(&a), machine.shape(&b)) {
            (Shape::Scalar(a), Shape::Scalar(b)) if have_order(&a, &b) => {
                if a != b {
                    return Ok(op.holds(a, b));
                }
            }
            (
                Shape::Compound { ty, length, identity, .. },
                Shape::Compound { ty: other_ty, length: other_length, identity: other_identity, .. },
            ) if matches!(
                (machine.types().head(ty), machine.types().head(other_ty)),
                (Head::Tuple, Head::Tuple) | (Head::Array, Head::Array)
            ) =>
            {
                walk.enter((&a, &b), (identity, other_identity), (length, other_length), false);
            }
            _ => {
                let operands = format!("{} and {}", describe(machine, &a), describe(machine, &b));
                return Err(Fault::Operands { operator: op.symbol(), operands }.into());
            }
        }
        (a, b) = match walk.step(machine)? {
            Step::Pair(a, b) => (a, b),
            Step::Sizes(a, b) => return Ok(op.holds(a, b)),
        };
    }
}

fn have_order(a: &Scalar<'_>, b: &Scalar<'_>) -> bool {
    a.ty() == b.ty() && !matches!(a, Scalar::Bool(_) | Scalar::Unit)
}

fn equal<I: Inspect>(machine: &mut I, a: &I::Value, b: &I::Value) -> Result<bool, I::Error> {
    let mut walk = Walk::new();
    let (mut a, mut b) = (a.clone(), b.clone());
    loop {
        match (machine.shape(&a), machine.shape(&b)) {
            (Shape::Scalar(a), Shape::Scalar(b)) if a == b => {}
            (Shape::Opaque(_, a), Shape::Opaque(_, b)) if a == b => {}
            (Shape::Function, Shape::Function) => {
                return Err(Fault::Message("two functions cannot be compared".into()).into());
            }
            (
                Shape::Compound { ty, case, length, identity },
                Shape::Compound { ty: other_ty, case: other_case, length: other_length, identity: other_identity },
            ) if (machine.types().head(ty), case, length)
                == (machine.types().head(other_ty), other_case, other_length) =>
            {
                let by_key = machine.types().head(ty) == Head::Map;
                walk.enter((&a, &b), (identity, other_identity), (length, length), by_key);
            }
            _ => return Ok(false),
        }
        (a, b) = match walk.step(machine)? {
            Step::Pair(a, b) => (a, b),
            Step::Sizes(a, b) => return Ok(a == b),
        };
    }
}

/// Goes through the children of two values side by side, depth first.
struct Walk<V> {
    open: Vec<Open<V>>,
    /// A pair that is met again is taken as equal. Holding on to the values keeps their identities unique.
    met: HashMap<(usize, usize), (V, V)>,
}

struct Open<V> {
    values: (V, V),
    lengths: (usize, usize),
    rest: Range<usize>,
    by_key: bool,
}

enum Step<V> {
    Pair(V, V),
    /// The walk is over, and the values compare as these numbers do.
    Sizes(usize, usize),
}

impl<V: Clone> Walk<V> {
    fn new() -> Walk<V> {
        Walk { open: Vec::new(), met: HashMap::new() }
    }

    fn enter(&mut self, (a, b): (&V, &V), identities: (usize, usize), lengths: (usize, usize), by_key: bool) {
        let shared = lengths.0.min(lengths.1);
        // The outermost pair is not recorded, which spares flat values the map.
        if self.open.is_empty() || shared == 0 || self.met.insert(identities, (a.clone(), b.clone())).is_none() {
            self.open.push(Open { values: (a.clone(), b.clone()), lengths, rest: 0..shared, by_key });
        }
    }

    fn step<I: Inspect<Value = V>>(&mut self, machine: &mut I) -> Result<Step<V>, I::Error> {
        while let Some(Open { values: (a, b), lengths, rest, by_key }) = self.open.last_mut() {
            match rest.next() {
                Some(entry) if *by_key => {
                    let key = machine.child(a, 2 * entry)?;
                    let Some(other) = machine.find_key(b, &key)? else { return Ok(Step::Sizes(1, 0)) };
                    return Ok(Step::Pair(machine.child(a, 2 * entry + 1)?, machine.child(b, 2 * other + 1)?));
                }
                Some(index) => return Ok(Step::Pair(machine.child(a, index)?, machine.child(b, index)?)),
                None if lengths.0 != lengths.1 => return Ok(Step::Sizes(lengths.0, lengths.1)),
                None => drop(self.open.pop()),
            }
        }
        Ok(Step::Sizes(0, 0))
    }
}
