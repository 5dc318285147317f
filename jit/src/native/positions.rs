//! From any address in compiled code to a position in the source. A safepoint gives that only for a call.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::SourceLoc;

/// The source location of the first bytecode instruction that is translated. Those of calls lie below it.
const FIRST: u32 = 1 << 31;

/// `push rbp; mov rbp, rsp`
const PROLOGUE_BYTES: usize = 4;
const POP_RBP: u8 = 0x5D;

pub fn location(instruction: usize) -> SourceLoc {
    SourceLoc::new(FIRST + instruction as u32)
}

/// Those of one function.
pub struct Positions {
    /// By offset, in order: where the code of an instruction starts.
    starts: Vec<(u32, u32)>,
    /// The offsets that may follow a `pop rbp`. The byte may also be the end of some other instruction.
    after_pop: Vec<u32>,
}

impl Positions {
    pub fn new(code: &CompiledCode) -> Positions {
        let ranges = code.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
        let starts = ranges.filter_map(|range| Some((range.start, range.loc.bits().checked_sub(FIRST)?))).collect();
        let after_pop = (1..).zip(code.code_buffer()).filter(|&(_, &byte)| byte == POP_RBP).map(|it| it.0).collect();
        Positions { starts, after_pop }
    }

    /// The number of the bytecode instruction. There is none where the frame pointer may be the caller's, since a trace from there would miss a call.
    pub fn at(&self, offset: usize) -> Option<usize> {
        if offset < PROLOGUE_BYTES || self.after_pop.binary_search(&(offset as u32)).is_ok() {
            return None;
        }
        let nearest = self.starts.partition_point(|&(start, _)| start as usize <= offset).saturating_sub(1);
        Some(self.starts.get(nearest).map_or(0, |&(_, instruction)| instruction as usize))
    }
}
