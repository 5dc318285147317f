//! The interpreter's frames.
//!
//! A frame is its registers. The two words below them are its header: the caller's call instruction and function.
//! The caller's registers lie that function's `frame_words` further down.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Object;
use gradvm_runtime::word::Word;

use crate::proto::{ProtoRef, Role};

pub(crate) const HEADER_WORDS: usize = 2;

/// Where a frame of the store's own gets the result that it waits for.
pub(crate) const RESULT: Reg = Reg(1);

/// Where a pending frame keeps its casts.
pub(crate) const CASTS: Reg = Reg(2);

/// The registers of a frame. Register numbers are not checked here: they come from verified bytecode.
#[derive(Clone, Copy)]
pub struct Regs(pub(crate) *mut Word);

impl Regs {
    /// # Safety
    /// Each register that is used through the result is a word at `start`, and holds a value of its kind.
    #[inline(always)]
    pub unsafe fn new(start: *mut Word) -> Regs {
        Regs(start)
    }

    #[inline(always)]
    pub(crate) fn get(self, reg: Reg) -> Word {
        // SAFETY: the verifier keeps registers inside their frame, and a frame is entered only once the stack has room
        // for it. Any other `Regs` has the promise made to `new`.
        unsafe { *self.0.add(reg.index()) }
    }

    #[inline(always)]
    pub(crate) fn set(self, reg: Reg, value: Word) {
        // SAFETY: as in `get`.
        unsafe { *self.0.add(reg.index()) = value }
    }

    #[inline(always)]
    pub(crate) fn int(self, reg: Reg) -> i64 {
        self.get(reg).int()
    }

    #[inline(always)]
    pub(crate) fn float(self, reg: Reg) -> f64 {
        self.get(reg).float()
    }

    #[inline(always)]
    pub(crate) fn set_int(self, reg: Reg, value: i64) {
        self.set(reg, Word::from(value));
    }

    #[inline(always)]
    pub(crate) fn set_float(self, reg: Reg, value: f64) {
        self.set(reg, Word::from(value));
    }

    /// The object in a register whose type is neither Dyn nor untagged.
    #[inline(always)]
    pub(crate) fn object(self, reg: Reg) -> Object {
        // SAFETY: the verifier has seen that the register is traced and written, and the checker that it holds an object.
        // The collector keeps the registers that will be read up to date.
        unsafe { Object::from_word(self.get(reg)) }
    }

    /// The function of the closure or wrapper in a register.
    #[inline(always)]
    pub(crate) fn callee(self, reg: Reg) -> ProtoRef {
        // SAFETY: as in `object`.
        unsafe { ProtoRef::of_closure(self.get(reg)) }
    }

    /// The frame that this one returns to.
    #[inline(always)]
    pub(crate) fn caller(self) -> Frame {
        // SAFETY: `link_above` wrote this header. Only the bottom frame of a run or a coroutine has none, and that
        // never returns.
        unsafe {
            let proto = ProtoRef::from_word(*self.0.sub(1));
            Frame { proto, ip: (*self.0.sub(2)).pointer(), regs: Regs(self.0.sub(proto.frame_words)) }
        }
    }

    /// The frames below this one, down to the bottom of its run or its coroutine, which is left out.
    pub(crate) fn callers(self) -> impl Iterator<Item = Frame> + Clone {
        let below =
            |regs: Regs| Some(regs.caller()).filter(|frame| !matches!(frame.proto.role, Role::Entry | Role::Base));
        std::iter::successors(below(self), move |frame| below(frame.regs))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub proto: ProtoRef,
    pub ip: *const Instr,
    pub regs: Regs,
}

impl Frame {
    #[inline(always)]
    pub fn start(proto: ProtoRef, regs: Regs) -> Frame {
        Frame { proto, ip: proto.code, regs }
    }

    #[inline(always)]
    pub fn instr<'a>(self) -> &'a Instr {
        // SAFETY: verified code neither jumps out of its function nor runs off its end, and outlives its frames.
        unsafe { &*self.ip }
    }

    /// At the next instruction.
    #[inline(always)]
    pub fn next(self) -> Frame {
        Frame { ip: self.ip.wrapping_add(1), ..self }
    }

    /// What it holds, if it is a pending frame.
    pub fn pending_casts(self) -> Option<Pending> {
        (self.proto.role == Role::Pending).then(|| Pending(self.regs.get(CASTS).bits() as u32))
    }

    pub fn position(self) -> usize {
        (self.ip as usize - self.proto.code as usize) / size_of::<Instr>()
    }

    /// The registers that a callee of this frame gets.
    #[inline(always)]
    pub fn above(self) -> Regs {
        Regs(self.regs.0.wrapping_add(self.proto.frame_words))
    }

    /// Makes the frame above return here. The stack has room for this frame.
    #[inline(always)]
    pub fn link_above(self) -> Regs {
        let above = self.above();
        // SAFETY: `frame_words` includes the next header.
        unsafe {
            *above.0.sub(1) = self.proto.word();
            *above.0.sub(2) = Word::from(self.ip);
        }
        above
    }

    /// Gives this frame, which waits at a call, the result, and moves it on.
    #[inline(always)]
    pub fn resume(self, result: Word) -> Frame {
        match *self.instr() {
            Instr::Call { dst, .. } | Instr::CallClosure { dst, .. } => self.regs.set(dst, result),
            _ if gradvm_runtime::CHECKED => panic!("a frame waits at an instruction that is no call"),
            // SAFETY: only calls link a frame above their own.
            _ => unsafe { std::hint::unreachable_unchecked() },
        }
        self.next()
    }
}
