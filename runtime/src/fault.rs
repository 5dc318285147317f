//! The ways in which a running program stops, other than blame.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("integer overflow: {0} does not fit in 64 bits")]
    Overflow(String),
    #[error("division by zero")]
    DivisionByZero,
    #[error("index {index} is out of bounds for length {length}")]
    OutOfBounds { index: i64, length: usize },
    #[error("an array cannot have the negative length {0}")]
    NegativeLength(i64),
    /// An operator whose Dyn operands held types that it does not take.
    #[error("`{operator}` cannot be applied to {operands}")]
    Operands { operator: &'static str, operands: String },
    /// Anything else that the program did wrong, in words.
    #[error("{0}")]
    Message(String),
    /// Whoever read the program's output has stopped reading.
    #[error("the output was closed")]
    OutputClosed,
    #[error(transparent)]
    Limit(Limit),
}

/// A resource that ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Limit {
    #[error("stack overflow: the calls in progress are nested too deeply")]
    Stack,
    #[error("out of memory")]
    Memory,
}
