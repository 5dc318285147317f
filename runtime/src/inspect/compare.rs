//! Structural equality, and lexicographic order.

use hashbrown::HashMap;

use super::{Inspect, Part, Shape, require_room};
use crate::builtins::Scalar;
use crate::fault::Fault;
use crate::ops::Comparison;
use crate::types::{Head, TypeId};

/// A walk records so many pairs, and after that only the long ones and one in `PAIRS_PER_RECORD`. That is enough to
/// stop on a cycle and to pass over shared parts, and takes far less memory than the values do.
///
/// Pairs of storage are counted apart. Every cycle passes through storage, whereas a view may give a new copy of a
/// tuple at each read, whose record would never be found again.
const FIRST_RECORDS: usize = 1024;
const PAIRS_PER_RECORD: usize = 64;

/// Carries out a comparison of two values of any types. `describe` names a value's type, for the error.
pub fn compare<I: Inspect>(
    machine: &mut I,
    op: Comparison,
    (a, b): (&I::Value, &I::Value),
    describe: impl Fn(&I, &I::Value) -> String,
) -> Result<bool, I::Error> {
    let is_equality = matches!(op, Comparison::Eq | Comparison::Ne);
    match (machine.shape(a), machine.shape(b)) {
        (Shape::Scalar(a), Shape::Scalar(b)) if is_equality || have_order(&a, &b) => {
            count_texts(machine, &a, &b, is_equality)?;
            return Ok(op.holds(a, b));
        }
        _ if is_equality => return Ok(equal(machine, a, b)? == (op == Comparison::Eq)),
        _ => {}
    }
    let outcome = order(machine, op, (a, b), describe, None)?;
    Ok(outcome.expect("only a method leaves an order open")?)
}

/// Orders two values as far as it can without a script. It passes over the first pairs that have a method `<`, which are
/// known `ties`, and gives as many more. Last is what comes out if those are ties too: a Bool, the message of an error, or
/// `()` if it is still open. Doubling keeps the work in proportion to the distance to the first difference.
pub fn order_parts<I: Inspect>(
    machine: &mut I,
    op: Comparison,
    operands: (&I::Value, &I::Value),
    ties: usize,
    describe: impl Fn(&I, &I::Value) -> String,
) -> Result<Vec<Part<I::Value>>, I::Error> {
    let mut pairs = Pairs { ties, wanted: ties.max(1), parts: Vec::new() };
    let last = match order(machine, op, operands, describe, Some(&mut pairs)) {
        Ok(Some(Ok(holds))) => Scalar::Bool(holds),
        Ok(Some(Err(fault))) => Scalar::Text(fault.to_string().into()),
        Ok(None) => Scalar::Unit,
        // One of these pairs may decide before that place is reached.
        Err(error) if I::is_blame(&error) && !pairs.parts.is_empty() => Scalar::Unit,
        Err(error) => return Err(error),
    };
    pairs.parts.push(Part::Done(last));
    Ok(pairs.parts)
}

/// The pairs that wait for a method `<`.
struct Pairs<V> {
    ties: usize,
    wanted: usize,
    parts: Vec<Part<V>>,
}

/// It is `None` if it has met all the pairs that are wanted. The inner error is for two values that have no order.
fn order<I: Inspect>(
    machine: &mut I,
    op: Comparison,
    (a, b): (&I::Value, &I::Value),
    describe: impl Fn(&I, &I::Value) -> String,
    mut pairs: Option<&mut Pairs<I::Value>>,
) -> Result<Option<Result<bool, Fault>>, I::Error> {
    let mut walk = Walk::new();
    let (mut a, mut b) = (a.clone(), b.clone());
    loop {
        match (machine.shape(&a), machine.shape(&b)) {
            (Shape::Scalar(a), Shape::Scalar(b)) if have_order(&a, &b) => {
                count_texts(machine, &a, &b, false)?;
                // To a sort, one NaN is as good as another.
                if a != b && (op != Comparison::Before || op.holds(&a, &b) || op.holds(&b, &a)) {
                    return Ok(Some(Ok(op.holds(a, b))));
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
                walk.enter(machine, ty, (&a, &b), (identity, other_identity), (length, other_length))?;
            }
            (Shape::Opaque(..), Shape::Opaque(..)) if let Some(is_less) = machine.test_opaque("<", [&a, &b])? => {
                if is_less || machine.test_opaque("<", [&b, &a])? == Some(true) {
                    return Ok(Some(Ok(op.holds(!is_less, is_less))));
                }
            }
            _ if let Some(pairs) = pairs.as_mut().filter(|_| machine.has_method([&a, &b], "<")) => {
                if pairs.ties > 0 {
                    pairs.ties -= 1;
                } else {
                    require_room(machine, size_of_val(&pairs.parts[..]))?;
                    pairs.parts.extend([a.clone(), b.clone()].map(Part::Value));
                    if pairs.parts.len() / 2 == pairs.wanted {
                        return Ok(None);
                    }
                }
            }
            _ => {
                let operands = format!("{} and {}", describe(machine, &a), describe(machine, &b));
                return Ok(Some(Err(Fault::Operands { operator: op.symbol(), operands })));
            }
        }
        (a, b) = match walk.step(machine)? {
            Step::Pair(a, b) => (a, b),
            Step::Sizes(a, b) => return Ok(Some(Ok(op.holds(a, b)))),
        };
    }
}

fn have_order(a: &Scalar<'_>, b: &Scalar<'_>) -> bool {
    a.ty() == b.ty() && !matches!(a, Scalar::Bool(_) | Scalar::Unit)
}

/// Two Strings cost as much as the shorter, except that those of different sizes are unequal at once.
#[inline]
fn count_texts<I: Inspect>(machine: &mut I, a: &Scalar<'_>, b: &Scalar<'_>, is_equality: bool) -> Result<(), I::Error> {
    match (a, b) {
        (Scalar::Text(a), Scalar::Text(b)) if !is_equality || a.len() == b.len() => {
            machine.count_text(a.len().min(b.len()))
        }
        _ => Ok(()),
    }
}

fn equal<I: Inspect>(machine: &mut I, a: &I::Value, b: &I::Value) -> Result<bool, I::Error> {
    let mut walk = Walk::new();
    let (mut a, mut b) = (a.clone(), b.clone());
    loop {
        match (machine.shape(&a), machine.shape(&b)) {
            (Shape::Scalar(a), Shape::Scalar(b)) => {
                count_texts(machine, &a, &b, true)?;
                if a != b {
                    return Ok(false);
                }
            }
            (Shape::Opaque(_, identity), Shape::Opaque(_, other)) => {
                if !machine.test_opaque("=", [&a, &b])?.unwrap_or(identity == other) {
                    return Ok(false);
                }
            }
            (Shape::Compound { ty, identity, .. }, Shape::Compound { identity: other, .. })
                if matches!(machine.types().head(ty), Head::Struct(_)) =>
            {
                if identity != other {
                    return Ok(false);
                }
            }
            (Shape::Function, Shape::Function) => {
                return Err(Fault::Message("two functions cannot be compared".into()).into());
            }
            (
                Shape::Compound { ty, case, length, identity },
                Shape::Compound { ty: other_ty, case: other_case, length: other_length, identity: other_identity },
            ) if (machine.types().head(ty), case, length)
                == (machine.types().head(other_ty), other_case, other_length) =>
            {
                walk.enter(machine, ty, (&a, &b), (identity, other_identity), (length, length))?;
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
    /// How many pairs have been entered, of immutable values and of storage.
    entered: [usize; 2],
}

struct Open<V> {
    values: (V, V),
    lengths: (usize, usize),
    next: usize,
    by_key: bool,
}

enum Step<V> {
    Pair(V, V),
    /// The walk is over, and the values compare as these numbers do.
    Sizes(usize, usize),
}

impl<V: Clone> Walk<V> {
    fn new() -> Walk<V> {
        Walk { open: Vec::new(), met: HashMap::new(), entered: [0; 2] }
    }

    fn enter(
        &mut self,
        machine: &impl Inspect,
        ty: TypeId,
        (a, b): (&V, &V),
        identities: (usize, usize),
        lengths: (usize, usize),
    ) -> Result<(), Fault> {
        let head = machine.types().head(ty);
        let is_outermost = self.entered == [0; 2];
        let entered = &mut self.entered[usize::from(head.is_storage())];
        if is_outermost {
            // It is not recorded, which spares flat values the map.
            *entered = 1;
        } else if lengths.0.min(lengths.1) > 0 {
            if self.met.contains_key(&identities) {
                return Ok(());
            }
            if *entered < FIRST_RECORDS || entered.is_multiple_of(PAIRS_PER_RECORD) || lengths.0 >= PAIRS_PER_RECORD {
                self.met.insert(identities, (a.clone(), b.clone()));
                require_room(machine, size_of_val(&self.open[..]) + self.met.allocation_size())?;
            }
            *entered += 1;
        }
        if lengths != (0, 0) {
            self.open.push(Open { values: (a.clone(), b.clone()), lengths, next: 0, by_key: head.is_keyed() });
        }
        Ok(())
    }

    fn step<I: Inspect<Value = V>>(&mut self, machine: &mut I) -> Result<Step<V>, I::Error> {
        let Some(Open { values: (a, b), lengths, next, by_key }) = self.open.last_mut() else {
            return Ok(Step::Sizes(0, 0));
        };
        let index = *next;
        if index == lengths.0.min(lengths.1) {
            return Ok(Step::Sizes(lengths.0, lengths.1));
        }
        let pair = if *by_key {
            let key = machine.child(a, 2 * index)?;
            let Some(entry) = machine.find_key(b, &key)? else { return Ok(Step::Sizes(1, 0)) };
            Step::Pair(machine.child(a, 2 * index + 1)?, machine.found_value(b, entry)?)
        } else {
            Step::Pair(machine.child(a, index)?, machine.child(b, index)?)
        };
        *next += 1;
        // Closing before the last child lets a list of any length be walked in constant space.
        if (*next, *next) == *lengths {
            self.open.pop();
        }
        Ok(pair)
    }
}
