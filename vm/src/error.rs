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
    /// The kind, label, message and position for `catch`, if the script has made or changed the record that it sent on.
    pub(crate) retold: Option<Box<[String; 4]>>,
    /// After `reraise`: how long the trace was. Its last frame caught the error, and may come again.
    rejoins_at: Option<usize>,
}

/// An error on its way out. Each tier adds its frames as it leaves them.
pub type Trap = Box<Error>;

impl Error {
    #[cold]
    pub fn trap(cause: Cause) -> Trap {
        Box::new(Error { cause, trace: Vec::new(), truncated: false, payload: None, retold: None, rejoins_at: None })
    }

    /// Whether a `try` stops this error.
    pub fn can_be_caught(&self) -> bool {
        !matches!(&self.cause, Cause::Fault(fault) if !fault.can_be_caught())
    }

    /// Adds the next frame outwards, and says whether there is any use in offering more.
    #[inline]
    pub fn add_frame(&mut self, function: &str, span: Span) -> bool {
        !self.truncated && self.extend_trace(function, span)
    }

    fn extend_trace(&mut self, function: &str, span: Span) -> bool {
        if let Some(length) = self.rejoins_at.take_if(|length| *self.trace[*length - 1].function == *function) {
            self.trace.truncate(length);
            return true;
        }
        self.truncated = self.trace.len() == LONGEST_TRACE;
        if !self.truncated {
            self.trace.push(TraceEntry { function: function.into(), span });
        }
        !self.truncated
    }

    /// Prepares to go on. The frame that caught the error keeps its place in the trace, and its handler's calls get none.
    pub(crate) fn resume(&mut self) {
        self.rejoins_at = Some(self.trace.len()).filter(|&length| length > 0);
    }
}

impl From<Fault> for Trap {
    #[cold]
    fn from(fault: Fault) -> Trap {
        Error::trap(Cause::Fault(fault))
    }
}
