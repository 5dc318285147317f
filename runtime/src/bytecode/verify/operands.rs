//! Each operand by itself, as the instruction table describes it.

use super::flow::Flow;
use super::{Unit, require};
use crate::bytecode::{Function, Instr, Operand, Reg};

const OUT_OF_RANGE: &str = "is out of range";
const UNWRITTEN: &str = "may be read before it is written";

/// Tells `flow` what the instruction writes, and gives the position that it may jump to.
pub(super) fn verify(
    unit: &Unit<'_>,
    function: &Function,
    position: usize,
    flow: &mut Flow,
) -> Result<Option<usize>, String> {
    let mut instr = function.code[position];
    let effects = instr.effects();
    require(unit.is_own || !effects.internal, "only the VM's own code may do this")?;

    let exist = |regs: &[Reg]| regs.iter().all(|reg| reg.index() < function.kinds.len());
    let (mut dst, mut jump, mut fault) = (None, None, None);
    instr.each_operand(&mut |name, operand| {
        let complaint = match operand {
            Operand::Reg(reg, _) if !exist(&[*reg]) => OUT_OF_RANGE,
            Operand::Reg(reg, Some(needed)) if function.kinds[reg.index()] != needed => "has the wrong kind",
            Operand::Reg(&mut Reg::SELF, _) if name == "dst" => "overwrites the closure",
            Operand::Reg(reg, _) if name == "dst" => return dst = Some(*reg),
            Operand::Reg(reg, _) if !flow.may_read(*reg) => UNWRITTEN,
            // A call copies the padding of a short list too.
            Operand::Args(args) if !args.copied(&function.lists).is_some_and(exist) => OUT_OF_RANGE,
            Operand::Args(args) if !args.regs(&function.lists).iter().all(|&reg| flow.may_read(reg)) => UNWRITTEN,
            Operand::Offset(to) if to.from(position) >= function.code.len() => OUT_OF_RANGE,
            Operand::Offset(to) if effects.loops != (to.0 <= 0) => "goes the wrong way",
            Operand::Offset(to) if matches!(function.code[to.from(position)], Instr::Case { .. }) => "is among cases",
            Operand::Offset(to) if matches!(function.code[to.from(position)], Instr::Caught { .. }) => "is a handler",
            Operand::Offset(to) => return jump = Some(to.from(position)),
            Operand::Function(id) if id.0 as usize >= unit.functions.len() => OUT_OF_RANGE,
            Operand::Global(id) if id.0 as usize >= unit.globals.len() => OUT_OF_RANGE,
            Operand::String(id) if *id as usize >= unit.strings => OUT_OF_RANGE,
            Operand::Literals(id) if id.0 as usize >= unit.literals => OUT_OF_RANGE,
            Operand::Float(x) if x.is_nan() && x.abs().to_bits() != f64::NAN.abs().to_bits() => {
                "is a NaN with a payload, which could pass for a pointer"
            }
            Operand::Divisor(divisor) if divisor <= 0 => "is not positive",
            _ => return,
        };
        fault.get_or_insert((name, complaint));
    });
    if let Some((name, complaint)) = fault {
        return Err(format!("`{name}` {complaint}"));
    }
    dst.into_iter().for_each(|dst| flow.write(dst));
    Ok(jump)
}
