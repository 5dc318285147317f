//! Why a program stopped, and where it was.

use std::any::Any;
use std::sync::Arc;

use gradvm_runtime::coercion::Failure;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Span;

/// The most calls that a trace shows.
const LONGEST_TRACE: usize = 17;

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    Blame(Failure),
    Fault(Fault),
}

#[derive(Clone, Debug, PartialEq)]
pub struct TraceEntry {
    pub function: Box<str>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub cause: Cause,
    /// The calls in progress, innermost first.
    pub trace: Vec<TraceEntry>,
    /// Whether there were more calls than the trace holds.
    pub truncated: bool,
    /// What the host attached to an error of its own.
    pub payload: Option<Arc<dyn Any + Send + Sync>>,
}

/// An error on its way out. Each tier adds its frames as it leaves them.
pub type Trap = Box<Error>;

impl Error {
    #[cold]
    pub fn trap(cause: Cause) -> Trap {
        Box::new(Error { cause, trace: Vec::new(), truncated: false, payload: None })
    }

    /// Adds the next frame outwards, and says whether there is any use in offering more.
    pub fn add_frame(&mut self, function: &str, span: Span) -> bool {
        self.truncated = self.trace.len() == LONGEST_TRACE;
        if !self.truncated {
            self.trace.push(TraceEntry { function: function.into(), span });
        }
        !self.truncated
    }
}

impl From<Fault> for Trap {
    #[cold]
    fn from(fault: Fault) -> Trap {
        Error::trap(Cause::Fault(fault))
    }
}
