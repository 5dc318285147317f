//! Raising and catching errors.
//!
//! The body of a `try` is a closure, called by one small function of the machine's own that is never compiled. So an
//! error leaves native code as it always does, and only the interpreter has handlers.

use gradvm_runtime::bytecode::{Args, Function, Instr, Reg};
use gradvm_runtime::coercion::Coercions;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Vm;
use crate::error::{Cause, Error, Trap};
use crate::frame::{Frame, Regs};
use crate::proto::{ProtoRef, Role, synthetic};
use crate::value::Typed;

/// What a script learns of an error from whoever knows the source.
#[derive(Clone, Debug, Default)]
pub struct Narration {
    pub label: String,
    pub message: String,
    pub position: String,
}

pub type Narrator = Box<dyn Fn(&Error, &Coercions) -> Narration + Send>;

#[derive(Default)]
pub(crate) struct Attempts {
    function: Option<ProtoRef>,
    /// For each attempt in progress: the offset of its frame, and the depth of calls there.
    pub handlers: Vec<(usize, u64)>,
    /// The error that was last caught. It stays, since the handler's pattern may decline it.
    caught: Option<Trap>,
    /// Whether that error came with a raised value.
    has_value: bool,
    /// What was last raised. It is a root.
    pub raised: Word,
    narrator: Option<Narrator>,
}

/// Where the function goes on after an error.
const HANDLER: usize = 5;

fn attempt_function() -> Function {
    let (body, result) = (Reg(1), Reg(2));
    let code = vec![
        Instr::EnterAttempt {},
        Instr::CallClosure { dst: result, callee: body, args: Args::new(&[], &mut Vec::new()) },
        Instr::LeaveAttempt {},
        Instr::LoadInt { dst: result, value: 1 },
        Instr::Return { src: result },
        Instr::LoadInt { dst: result, value: 0 },
        Instr::Return { src: result },
    ];
    let header = Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0);
    synthetic(header, 1, vec![Kind::Traced, Kind::Traced, Kind::Int], code)
}

impl Vm {
    pub fn set_narrator(&mut self, narrator: Narrator) {
        self.attempts.narrator = Some(narrator);
    }

    /// The closure that calls its argument, and says whether that ended without an error.
    pub(crate) fn attempt_closure(&mut self) -> Result<Word, Fault> {
        let function = self.attempts.function.map_or_else(|| self.add_own(attempt_function(), Role::Attempt), Ok)?;
        Ok(self.attempts.function.insert(function).closure())
    }

    #[inline(never)]
    pub(crate) fn enter_attempt(&mut self, regs: Regs) {
        self.attempts.handlers.push((self.stack.offset_of(regs), self.shared.depth));
    }

    /// Goes on at the innermost handler, unless the first `outer` ones, which belong to other runs, are all there are.
    pub(crate) fn catch(&mut self, trap: Trap, outer: usize) -> Result<Frame, Trap> {
        if matches!(&trap.cause, Cause::Fault(fault) if !fault.can_be_caught()) {
            self.attempts.handlers.truncate(outer);
        }
        let handler = (self.attempts.handlers.len() > outer).then(|| self.attempts.handlers.pop()).flatten();
        let (Some((offset, depth)), Some(proto)) = (handler, self.attempts.function) else { return Err(trap) };
        self.attempts.caught = Some(trap);
        self.shared.depth = depth;
        Ok(Frame { proto, ip: proto.code.wrapping_add(HANDLER), regs: self.stack.at(offset) })
    }

    pub(crate) fn raise(&mut self, value: Word) -> Result<Word, Trap> {
        let message = inspect::raised_message(self, &Typed::dynamic(value))?;
        self.attempts.raised = value;
        Err(Fault::Raised(message).into())
    }

    /// The error that was just caught, as a record.
    pub(crate) fn caught(&mut self) -> Result<Word, Trap> {
        let error = self.attempts.caught.as_ref().expect("`Caught` follows an attempt that failed");
        let told = self.attempts.narrator.as_ref().map(|narrate| narrate(error, &self.coercions)).unwrap_or_default();
        let (raised, nothing) = (std::mem::take(&mut self.attempts.raised), word::small_tag(TypeId::UNIT));
        let (kind, value) = match error.cause {
            Cause::Blame(_) => ("blame", nothing),
            Cause::Fault(Fault::Raised(_)) if raised != 0 => ("raised", raised),
            Cause::Fault(_) => ("error", nothing),
        };
        self.attempts.has_value = kind == "raised";
        let mut fields = [value; 5];
        for (field, text) in fields.iter_mut().zip([kind, &told.label, &told.message, &told.position]) {
            *field = self.new_text(text)?;
        }
        let ty = self.coercions.types.caught_error();
        Ok(self.new_fields(ty, &fields)?)
    }

    /// The error that was just caught, to go on as if it had not been. `value` is that of its record.
    pub(crate) fn reraise(&mut self, value: Word) -> Trap {
        let mut error = self.attempts.caught.take().expect("`Reraise` follows `Caught`");
        if self.attempts.has_value {
            self.attempts.raised = value;
        }
        error.leave_try();
        error
    }
}
