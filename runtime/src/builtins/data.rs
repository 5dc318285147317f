//! Compound results of built-ins, apart from any heap.

use super::Scalar;

/// A tree, at most 256 deep, that a machine turns into its own values.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Scalar(Scalar<'static>),
    Array(Vec<Data>),
    /// The keys are distinct.
    Map(Vec<(String, Data)>),
    /// From 1 to 255 fields with distinct names, in any order.
    Record(Vec<(String, Data)>),
}
