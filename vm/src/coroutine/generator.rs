//! The instructions on generators.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use super::switch::answer;
use super::{Id, Status};
use crate::Store;
use crate::containers::READ;
use crate::error::Trap;
use crate::frame::{Frame, Regs};
use crate::limits::Metering;
use crate::proto::ProtoRef;
use crate::unwind::Thrown;

/// The slots of a generator.
const STATE: usize = 0;
pub(crate) const VALUE: usize = 1;
const BODY: usize = 2;

/// The states in which it has no coroutine. Any other is the number of that.
const UNSTARTED: i64 = -1;
const ENDED: i64 = -2;

/// How many generators may be running each other.
const MOST_NESTED: usize = 1 << 20;

/// The coroutine of a generator in this state.
pub(super) fn coroutine_of(state: Word) -> Option<Id> {
    Id::try_from(state.int()).ok()
}

fn subject(frame: Frame) -> Option<Object> {
    if let Instr::Advance { generator, .. } = *frame.instr() { Some(frame.regs.object(generator).bare()) } else { None }
}

/// The coroutine that a frame is in the middle of advancing.
#[inline(never)]
pub(super) fn advanced_by(frame: Frame) -> Id {
    subject(frame).and_then(|generator| coroutine_of(generator.slot(STATE))).expect("the frame waits for a generator")
}

/// The coroutine that `frame` has resumed is gone.
pub(super) fn note_end(frame: Frame) {
    subject(frame).inspect(|generator| generator.init_slot(STATE, ENDED.into()));
}

#[cold]
fn refuse(frame: Frame, message: &str) -> Thrown {
    frame.throw(Fault::Message(message.into()).into())
}

impl Store {
    pub(crate) fn new_generator(&mut self, ty: TypeId, body: Word) -> Result<Word, Fault> {
        let traced = 1 + u16::from(self.tables.types.parts(ty)[0].kind() == Kind::Traced);
        let header = Header::new(Class::plain(Form::Generator, ty), 3, traced);
        Ok(self.heap.object(header, &[UNSTARTED.into(), Word::ZERO, body])?.word())
    }

    /// The value that a generator has just given, as this view of it gives it.
    pub(crate) fn taken(&mut self, generator: Object) -> Result<Word, Trap> {
        let value = generator.bare().slot(VALUE);
        generator.class().coercion().map_or(Ok(value), |view| self.cast(value, self.tables.parts(view)[READ]))
    }

    #[inline(never)]
    pub(crate) fn advance(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Frame, Thrown> {
        let frame = Frame { proto, ip, regs };
        let Instr::Advance { dst, generator } = *frame.instr() else { unreachable!("the interpreter has matched it") };
        // Stacks grow without allocating on the heap.
        if self.heap.wants_collection() {
            self.collect_before(frame, generator)?;
        }
        let generator = regs.object(generator).bare();
        let Some(id) = coroutine_of(generator.slot(STATE)) else {
            if generator.slot(STATE).int() == UNSTARTED {
                return self.start_generator(frame, generator);
            }
            regs.set(dst, false.into());
            return Ok(frame.next());
        };
        if self.coroutines.all[id as usize].status != Status::Stopped {
            return Err(refuse(frame, "this generator is already running"));
        }
        Ok(self.resume(id, frame))
    }

    #[cold]
    fn collect_before(&mut self, frame: Frame, operand: Reg) -> Result<(), Thrown> {
        let mut word = frame.regs.get(operand);
        let outcome = self.collect_at(Some(frame), Some(&mut word));
        frame.regs.set(operand, word);
        outcome.map_err(|fault| frame.throw(fault.into()))
    }

    /// Its calls count on from the depth at which it starts, whoever advances it later.
    #[inline(never)]
    fn start_generator(&mut self, frame: Frame, generator: Object) -> Result<Frame, Thrown> {
        self.prepare_to_park();
        let depth = self.shared.depth.wrapping_add((self.metering() != Metering::Nothing).into());
        let id = match self.coroutines.chain.len() {
            MOST_NESTED.. => Err(Fault::Limit(Limit::Stack)),
            _ if depth > self.shared.max_depth => Err(Fault::Limit(Limit::Depth)),
            _ => self.new_coroutine(generator.slot(BODY), std::iter::once(generator.word()), depth),
        };
        let id = id.map_err(|fault| frame.throw(fault.into()))?;
        generator.init_slot(STATE, id.into());
        generator.init_slot(BODY, Word::ZERO);
        let body = self.resume(id, frame);
        if body.proto.spend_call() { self.on_hot_call(body) } else { Ok(body) }
    }

    #[inline(never)]
    pub(crate) fn give(&mut self, proto: ProtoRef, ip: *const Instr, regs: Regs) -> Result<Frame, Thrown> {
        let frame = Frame { proto, ip, regs };
        let Instr::Give { generator, src } = *frame.instr() else { unreachable!("the interpreter has matched it") };
        let generator = regs.object(generator);
        let status = coroutine_of(generator.slot(STATE)).map(|id| self.coroutines.all[id as usize].status);
        let Some(Status::Running(running)) = status else {
            return Err(refuse(frame, "`give` was called outside its generator"));
        };
        if running.entries != self.fiber.entries {
            return Err(refuse(frame, "`give` was called from under a call of a host function, which cannot wait"));
        }
        self.pay_for_holding(running.place).map_err(|fault| frame.throw(fault.into()))?;
        match generator.header().traced() {
            1 => generator.init_slot(VALUE, regs.get(src)),
            _ => self.heap.set_slot(generator, VALUE, regs.get(src)),
        }
        self.cool_callers(regs);
        let resumer = self.suspend(frame.next(), running)?;
        Ok(answer(self.go_to(resumer), true.into()))
    }
}
