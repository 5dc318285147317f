//! Compound results of built-ins, apart from any heap.

use super::Scalar;
use crate::fault::{Fault, Limit};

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

/// The bytes that a result may still take.
pub(crate) struct Budget(pub usize);

impl Budget {
    /// Pays for one node that holds `text_bytes` of text.
    pub fn spend(&mut self, text_bytes: usize) -> Result<(), Fault> {
        self.0 = self.0.checked_sub(size_of::<Data>() + text_bytes).ok_or(Fault::Limit(Limit::Memory))?;
        Ok(())
    }
}
