//! Printing and comparing whole values, over any representation of them, so that all machines do it alike.
//!
//! Neither recurses, and both stop on cyclic data. An element is read as a program would read it, through any view.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};

use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::ops::Comparison;
use crate::types::Head;

pub enum Shape<'a> {
    Scalar(Scalar<'a>),
    Function,
    /// `identity` is the same for all views of one storage.
    Compound {
        head: Head,
        length: usize,
        identity: usize,
    },
}

pub trait Inspect {
    type Value: Clone;
    type Error: From<Fault>;

    fn shape<'a>(&self, value: &'a Self::Value) -> Shape<'a>;

    /// A field or element of a compound value.
    fn child(&mut self, value: &Self::Value, index: usize) -> Result<Self::Value, Self::Error>;

    /// The longest text that may be made.
    fn longest_text(&self) -> usize;
}

/// The text that `print` writes.
pub fn show<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    if let Shape::Scalar(scalar) = machine.shape(value) {
        return Ok(scalar.to_string());
    }
    struct Open<V> {
        value: V,
        next: usize,
        length: usize,
        identity: usize,
        close: &'static str,
    }
    let mut text = String::new();
    let mut open: Vec<Open<I::Value>> = Vec::new();
    let mut enclosing = HashSet::new();
    let mut value = value.clone();
    loop {
        match machine.shape(&value) {
            Shape::Scalar(scalar) => text.push_str(&scalar.literal()),
            Shape::Function => text.push_str("<function>"),
            Shape::Compound { head, length, identity } => {
                let (start, close) = match head {
                    Head::Array => ("[", "]"),
                    Head::Ref => ("ref(", ")"),
                    _ => ("(", if length == 1 { ",)" } else { ")" }),
                };
                text.push_str(start);
                // A cast copies a tuple, so only mutable storage has an identity that all machines agree on.
                if head == Head::Tuple || enclosing.insert(identity) {
                    open.push(Open { value: value.clone(), next: 0, length, identity, close });
                } else {
                    let _ = write!(text, "...{close}");
                }
            }
        }
        if text.len() > machine.longest_text() {
            return Err(Fault::Limit(Limit::Memory).into());
        }
        while let Some(done) = open.pop_if(|top| top.next == top.length) {
            enclosing.remove(&done.identity);
            text.push_str(done.close);
        }
        let Some(top) = open.last_mut() else { return Ok(text) };
        text.push_str(if top.next == 0 { "" } else { ", " });
        value = machine.child(&top.value, top.next)?;
        top.next += 1;
    }
}

/// Carries out a comparison of two values of any types. `describe` names a value's type, for the error.
pub fn compare<I: Inspect>(
    machine: &mut I,
    op: Comparison,
    (a, b): (&I::Value, &I::Value),
    describe: impl Fn(&I, &I::Value) -> String,
) -> Result<bool, I::Error> {
    let is_equality = matches!(op, Comparison::Eq | Comparison::Ne);
    match (machine.shape(a), machine.shape(b)) {
        (Shape::Scalar(a), Shape::Scalar(b)) if is_equality => Ok(op.holds(a, b)),
        (Shape::Scalar(a), Shape::Scalar(b)) if a.ty() == b.ty() && !matches!(a, Scalar::Bool(_) | Scalar::Unit) => {
            Ok(op.holds(a, b))
        }
        _ if is_equality => Ok(equal(machine, a, b)? == (op == Comparison::Eq)),
        _ => {
            let operands = format!("{} and {}", describe(machine, a), describe(machine, b));
            Err(Fault::Operands { operator: op.symbol(), operands }.into())
        }
    }
}

fn equal<I: Inspect>(machine: &mut I, a: &I::Value, b: &I::Value) -> Result<bool, I::Error> {
    // A pair that is met again is taken as equal. The map holds on to the values, so that identities stay unique.
    let mut met = HashMap::new();
    let mut open: Vec<(I::Value, I::Value, std::ops::Range<usize>)> = Vec::new();
    let (mut a, mut b) = (a.clone(), b.clone());
    loop {
        match (machine.shape(&a), machine.shape(&b)) {
            (Shape::Scalar(a), Shape::Scalar(b)) if a == b => {}
            (Shape::Function, Shape::Function) => {
                return Err(Fault::Message("two functions cannot be compared".into()).into());
            }
            (
                Shape::Compound { head, length, identity },
                Shape::Compound { head: other_head, length: other_length, identity: other_identity },
            ) if head == other_head && length == other_length => {
                // The outermost pair is not entered, which spares flat values the map.
                if open.is_empty() || met.insert((identity, other_identity), (a.clone(), b.clone())).is_none() {
                    open.push((a.clone(), b.clone(), 0..length));
                }
            }
            _ => return Ok(false),
        }
        (a, b) = loop {
            let Some((a, b, rest)) = open.last_mut() else { return Ok(true) };
            match rest.next() {
                Some(index) => break (machine.child(a, index)?, machine.child(b, index)?),
                None => drop(open.pop()),
            }
        };
    }
}
