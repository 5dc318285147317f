//! Going on in the interpreter where native code has left off.
//!
//! Native code that meets something it was not compiled for describes its frames, of which there are several if calls
//! were inlined. It then makes a tail call of the entry function, which stands for those frames.

use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::frame::{Frame, Regs};
use crate::proto::{ProtoRef, Role};
use crate::unwind::Thrown;

/// A part of such a description, which goes from the outermost frame inwards. Nothing collects while one is kept.
#[derive(Clone, Copy)]
pub enum FramePart {
    /// A frame at this position, which is a call unless the frame is the innermost.
    Frame(ProtoRef, usize),
    /// A live register of the last frame.
    Register(Reg, Word),
    /// What a frame that has made a tail call has left for the result.
    Casts(Pending),
}

impl Store {
    /// Whether the call in the exchange buffer stands for frames that native code has described.
    #[inline(always)]
    pub(crate) fn exchange_resumes(&self) -> bool {
        self.exchange_callee().role == Role::Entry
    }

    /// Turns the frame at `regs` into the described ones, whose result must pass `casts`. Gives the innermost.
    #[inline(never)]
    pub(crate) fn resume_frames(&mut self, regs: Regs, casts: Pending) -> Result<Frame, Thrown> {
        let mut parts = std::mem::take(&mut self.fiber.resumption);
        let (mut regs, mut top) = (self.prepare_tail_call(regs, casts, 0)?, None::<Frame>);
        for part in parts.drain(..) {
            if !matches!(part, FramePart::Register(..)) {
                regs = top.take().map_or(regs, Frame::link_above);
            }
            match part {
                FramePart::Register(reg, word) => regs.set(reg, word),
                FramePart::Casts(casts) => regs = self.prepare_tail_call(regs, casts, 0)?,
                FramePart::Frame(proto, position) => {
                    regs = self.prepare_tail_call(regs, Pending::NONE, proto.frame_words)?;
                    top = Some(Frame { proto, ip: proto.code.wrapping_add(position), regs });
                    proto.seek_loop_entry();
                }
            }
        }
        self.fiber.resumption = parts;
        Ok(top.expect("a description ends with a frame"))
    }
}
