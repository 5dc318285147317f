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
    /// How many entries of the trace lie within the innermost `try`. The last of them is its body.
    within_try: Option<usize>,
    /// Whether the trace ends in the body of a `try` that declined the error. The next frame is that of the function
    /// with the `try`, and the two make one entry.
    ends_in_try: bool,
}

/// An error on its way out. Each tier adds its frames as it leaves them.
pub type Trap = Box<Error>;

impl Error {
    #[cold]
    pub fn trap(cause: Cause) -> Trap {
        Box::new(Error {
            cause,
            trace: Vec::new(),
            truncated: false,
            payload: None,
            within_try: None,
            ends_in_try: false,
        })
    }

    /// Adds the next frame outwards, and says whether there is any use in offering more.
    pub fn add_frame(&mut self, function: &str, span: Span) -> bool {
        if std::mem::take(&mut self.ends_in_try)
            && let Some(body) = self.trace.last_mut()
        {
            body.function = function.into();
            return true;
        }
        self.truncated = self.trace.len() == LONGEST_TRACE;
        if !self.truncated {
            self.trace.push(TraceEntry { function: function.into(), span });
        }
        !self.truncated
    }

    /// Notes that the frames so far lie within a `try`.
    pub(crate) fn reach_try(&mut self) {
        if !self.truncated {
            self.within_try.get_or_insert(self.trace.len());
        }
    }

    /// Drops the frames outside the `try` that declined the error, since they are added again as it goes on.
    pub(crate) fn leave_try(&mut self) {
        if let Some(length) = self.within_try.take() {
            self.trace.truncate(length);
            (self.truncated, self.ends_in_try) = (false, true);
        }
    }
}

impl From<Fault> for Trap {
    #[cold]
    fn from(fault: Fault) -> Trap {
        Error::trap(Cause::Fault(fault))
    }
}
