//! The handler table: where a function goes on when one of its instructions fails.

use super::Function;

/// An error in the instructions `start..end`, or in a call that one of them makes, goes to the `Caught` at `target`.
///
/// The ranges of a function are in order and do not overlap. Each names its innermost handler, so a `try` with another
/// inside has several.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handler {
    pub start: u32,
    pub end: u32,
    /// It lies beyond the range.
    pub target: u32,
}

impl Function {
    /// The position of the handler for the instruction at `position`.
    pub fn handler_at(&self, position: usize) -> Option<usize> {
        let handler = self.handlers.get(self.handlers.partition_point(|handler| handler.end as usize <= position))?;
        (handler.start as usize <= position).then_some(handler.target as usize)
    }
}
