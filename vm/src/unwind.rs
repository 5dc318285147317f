//! Raising and catching errors.
//!
//! An error goes outwards frame by frame, until a function's handler table has an entry for the instruction that its
//! frame is at. Each tier unwinds its own frames, and hands an error that it cannot catch to the code that called it.

use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::error::{Cause, Error, Trap};
use crate::frame::{Frame, Regs};
use crate::limits::Metering;
use crate::proto::Role;
use crate::reraise::Origin;
use crate::value::Typed;

/// What a script learns of an error from whoever knows the source.
#[derive(Clone, Debug, Default)]
pub struct ErrorDescription {
    /// Whether it is blame that a host function has returned.
    pub is_relayed_blame: bool,
    pub label: String,
    pub message: String,
    pub position: String,
}

pub type ErrorDescriber = Box<dyn Fn(&Error, &Tables) -> ErrorDescription + Send>;

/// An error, and the interpreted frame that it has come to.
pub(crate) struct Unwinding {
    trap: Trap,
    frame: Frame,
    /// Whether that frame is in a call that the depth still counts.
    is_calling: bool,
}

/// Boxed, so that a result fits in two registers.
pub(crate) type Thrown = Box<Unwinding>;

impl Frame {
    /// Fails the instruction that this frame is at.
    #[cold]
    pub(crate) fn throw(self, trap: Trap) -> Thrown {
        Box::new(Unwinding { trap, frame: self, is_calling: false })
    }
}

impl Regs {
    /// Fails the call that made this frame.
    #[cold]
    pub(crate) fn throw_to_caller(self, trap: Trap) -> Thrown {
        Box::new(Unwinding { trap, frame: self.caller(), is_calling: true })
    }
}

impl Store {
    pub fn set_error_describer(&mut self, describer: ErrorDescriber) {
        self.error_describer = Some(describer);
    }

    /// Gives the frame of the innermost handler in this run of the interpreter, or else the error. Either way the trace
    /// gets the frames that the error has reached.
    #[cold]
    pub(crate) fn unwind(
        &mut self,
        Unwinding { mut trap, mut frame, mut is_calling }: Unwinding,
    ) -> Result<Frame, Trap> {
        if self.is_suspending() {
            return self.continue_suspension().ok_or(trap);
        }
        let (can_be_caught, mut calls) = (trap.can_be_caught(), 0);
        while frame.proto.role != Role::Entry {
            if frame.proto.role == Role::Script {
                let (function, position) = (&frame.proto.function, frame.position());
                if !trap.add_frame(&function.name, function.spans[position])
                    && !can_be_caught
                    && !self.coroutines.is_any_running()
                {
                    break;
                }
                calls += u64::from(is_calling);
                if let Some(handler) = function.handler_at(position).filter(|_| can_be_caught) {
                    if self.metering() != Metering::Nothing {
                        self.shared.depth = self.shared.depth.wrapping_sub(calls);
                    }
                    self.catch(trap);
                    return Ok(Frame { ip: frame.proto.code.wrapping_add(handler), ..frame });
                }
            } else if frame.proto.role == Role::Parked {
                return Ok(self.fail_parked(frame, trap));
            } else if frame.proto.role == Role::Base {
                (frame, is_calling, calls) = (self.end_coroutine(frame), false, 0);
                continue;
            }
            // Pending casts run after the return that ends their call.
            is_calling |= frame.proto.role != Role::Pending;
            let left = frame;
            frame = left.regs.caller();
            // A deep stack mostly repeats one call, which has no more to give once the trace is full.
            if trap.truncated && left.proto.role == Role::Script {
                while frame.ip == left.ip {
                    (frame, calls) = (frame.regs.caller(), calls + 1);
                }
            }
        }
        Err(trap)
    }

    /// Keeps an error for the handler that runs next. Its trace ends with that handler's frame.
    pub fn catch(&mut self, trap: Trap) {
        self.fiber.caught = Some(trap);
    }

    /// The message is that of `shown`.
    pub(crate) fn raise(&mut self, value: Word, shown: Word) -> Result<Word, Trap> {
        let message = inspect::raised_message(self, &Typed::dynamic(shown))?;
        self.fiber.raised = value;
        Err(Fault::Raised(message).into())
    }

    /// The error that was just caught, as a record.
    pub(crate) fn caught(&mut self) -> Result<Word, Trap> {
        let error = self.fiber.caught.take().expect("`Caught` starts a handler");
        let raised = Some(std::mem::take(&mut self.fiber.raised)).filter(|&word| word != Word::ZERO);
        let value = raised.filter(|_| error.retold.is_some() || matches!(error.cause, Cause::Fault(Fault::Raised(_))));
        let told = if error.retold.is_some() { ErrorDescription::default() } else { self.describe_error(&error) };
        let kind = match error.cause {
            Cause::Blame(_) => "blame",
            Cause::Fault(_) if told.is_relayed_blame => "blame",
            Cause::Fault(_) if value.is_some() => "raised",
            Cause::Fault(_) => "error",
        };
        let texts = match &error.retold {
            Some(texts) => texts.each_ref().map(String::as_str),
            None => [kind, &told.label, &told.message, &told.position],
        };
        let mut fields = [value.unwrap_or(word::small_tag(TypeId::UNIT)); 5];
        for (field, text) in fields.iter_mut().zip(texts) {
            *field = self.new_text(text)?;
        }
        if self.keeps_origins() {
            let texts = texts.map(String::from);
            self.keep_origin(fields[0], Origin { error, texts, has_value: value.is_some() });
        }
        let ty = self.tables.types.caught_error();
        Ok(self.new_fields(ty, fields.into_iter())?)
    }

    fn describe_error(&mut self, error: &Error) -> ErrorDescription {
        error.focus(&mut self.tables);
        self.error_describer.as_ref().map(|describe| describe(error, &self.tables)).unwrap_or_default()
    }
}
