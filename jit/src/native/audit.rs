//! Checks on Cranelift's output, for what the trampolines and the walk over frames assume. Code that fails one is not run.

use cranelift_codegen::ir::{Function, SourceLoc, StackSlot, TrapCode};
use cranelift_codegen::isa::CallConv;
use cranelift_codegen::{CompiledCode, FinalizedMachCallSite, FinalizedMachExceptionHandler};
use gradvm_vm::NATIVE_STACK_MARGIN;

use super::memory::PAGE_BYTES;
use super::safepoint::LandingPad;

/// The source location of a call that no walk over frames can meet. Any other call has the number of its safepoint.
pub const NO_SAFEPOINT: u32 = 1 << 30;

/// The trap after a call that does not return.
pub const NEVER_REACHED: TrapCode = TrapCode::unwrap_user(1);

/// The stack is checked once a frame is on it, and there are no probes, so a frame must fit well inside the margin.
const LARGEST_FRAME: usize = NATIVE_STACK_MARGIN / 8;

pub struct Findings {
    /// Where a frame saves its traced values, from the frame pointer.
    pub roots_offset: isize,
    /// By safepoint. Cranelift removes calls that cannot be reached.
    pub calls: Vec<Option<Call>>,
}

#[derive(Clone, Copy)]
pub struct Call {
    /// From the start of the code.
    pub return_offset: usize,
    pub landing_pad: Option<LandingPad>,
}

fn require(holds: bool, complaint: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(complaint) }
}

/// `function` is the IR as compiling has left it. `needs_pad` is by safepoint.
pub fn audit(
    function: &Function,
    code: &CompiledCode,
    roots: StackSlot,
    needs_pad: &[bool],
) -> Result<Findings, &'static str> {
    let buffer = &code.buffer;
    let layout = buffer.frame_layout().ok_or("the frame has no layout")?;
    require(layout.frame_to_fp_offset as usize <= LARGEST_FRAME, "the frame is too large")?;

    require(buffer.alignment as usize <= PAGE_BYTES, "the code needs more alignment than a page has")?;

    // `push rbp; mov rbp, rsp`
    require(buffer.data().starts_with(&[0x55, 0x48, 0x89, 0xE5]), "there is no frame pointer")?;

    // A cold call keeps only the low half of each vector register.
    let is_narrow = |value| function.dfg.value_type(value).bytes() <= 8;
    require(function.dfg.values().all(is_narrow), "a value is wider than a word")?;

    // The unwinder restores no register. Only with this convention does Cranelift keep none across a call that has a pad.
    let instructions = function.layout.blocks().filter_map(|block| function.layout.last_inst(block));
    let mut tables = instructions.filter_map(|inst| function.dfg.insts[inst].exception_table());
    let convention = |table| function.dfg.signatures[function.dfg.exception_tables[table].signature()].call_conv;
    require(tables.all(|table| convention(table) == CallConv::Tail), "a landing pad expects registers")?;

    // Nothing handles a trap. The translation tests a divisor before it divides.
    let guarded = [NEVER_REACHED, TrapCode::INTEGER_DIVISION_BY_ZERO, TrapCode::INTEGER_OVERFLOW];
    require(buffer.traps().iter().all(|trap| guarded.contains(&trap.code)), "an instruction can trap")?;

    require(buffer.relocs().is_empty(), "the code would have to be linked")?;

    let (ranges, mut calls) = (buffer.get_srclocs_sorted(), vec![None; needs_pad.len()]);
    for call in buffer.call_sites() {
        let range = ranges.get(ranges.partition_point(|range| range.end < call.ret_addr));
        let number = range.filter(|range| range.start < call.ret_addr).map_or(SourceLoc::default(), |range| range.loc);
        if number.bits() != NO_SAFEPOINT {
            let (index, landing_pad) = (number.bits() as usize, landing_pad(&call)?);
            let &needs_pad = needs_pad.get(index).ok_or("a call has no safepoint")?;
            require(landing_pad.is_some() == needs_pad, "a landing pad is missing, or is not wanted")?;
            let call = Call { return_offset: call.ret_addr as usize, landing_pad };
            require(calls[index].replace(call).is_none(), "two calls have one safepoint")?;
        }
    }
    let roots_offset = layout.stackslots[roots].offset as isize - layout.frame_to_fp_offset as isize;
    Ok(Findings { roots_offset, calls })
}

fn landing_pad(call: &FinalizedMachCallSite<'_>) -> Result<Option<LandingPad>, &'static str> {
    match (call.exception_handlers, call.frame_offset) {
        ([], _) => Ok(None),
        (&[FinalizedMachExceptionHandler::Default(offset)], Some(frame_bytes)) => {
            let distance = offset as isize - call.ret_addr as isize;
            Ok(Some(LandingPad { distance, frame_bytes: frame_bytes as usize }))
        }
        _ => Err("a call has handlers that the unwinder cannot use"),
    }
}
