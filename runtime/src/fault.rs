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
    #[error("cannot pop from an empty array")]
    EmptyArray,
    /// The key, as it is written in source.
    #[error("the map has no key {0}")]
    MissingKey(String),
    /// The kind of the part that is unfit, or `NaN`.
    #[error("a map key cannot be or hold a value of this kind: {0}")]
    BadKey(String),
    /// The message of a value that the program raised.
    #[error("{0}")]
    Raised(String),
    /// The program asked to stop, with this exit code.
    #[error("the program exited with code {0}")]
    Exit(i32),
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

impl Fault {
    /// Whether `try` stops this fault.
    pub fn can_be_caught(&self) -> bool {
        !matches!(self, Fault::Limit(_) | Fault::OutputClosed | Fault::Exit(_))
    }
}

/// A resource that ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Limit {
    #[error("stack overflow: the calls in progress are nested too deeply")]
    Stack,
    #[error("out of memory")]
    Memory,
    #[error("out of fuel")]
    Fuel,
    #[error("the calls in progress are nested more deeply than the depth limit allows")]
    Depth,
    #[error("out of time")]
    Deadline,
    #[error("interrupted")]
    Interrupted,
}
