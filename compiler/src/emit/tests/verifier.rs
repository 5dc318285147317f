//! The verifier, on compiled code that is then damaged.

use gradvm_runtime::bytecode::{Args, FunctionId, Instr, Offset, Reg};

use super::compile;

/// Replaces an instruction of `AddIntImm i3, i1, 1 | Return i3`, in a function whose register 2 is a Float.
#[track_caller]
fn check(position: usize, instr: Instr, expected: &str) {
    let (mut program, _) = compile("let f(n : Int, x : Float) = n + 1").unwrap();
    program.functions[1].code[position] = instr;
    let complaint = program.verify().unwrap_err();
    assert!(complaint.contains(expected), "{complaint}");
}

#[test]
fn registers_must_exist_and_have_the_right_kinds() {
    check(1, Instr::Return { src: Reg(4) }, "`src` is out of range");
    check(0, Instr::AddIntImm { dst: Reg(3), a: Reg(2), b: 1 }, "`a` has the wrong kind");
    check(0, Instr::Move { dst: Reg(3), src: Reg(2) }, "wrong kinds");
}

#[test]
fn a_register_is_written_before_it_is_read() {
    check(0, Instr::Jump { to: Offset(1) }, "register 3 may be read before it is written");
    check(1, Instr::Return { src: Reg::SELF }, "register 0 may be read before it is written");
}

#[test]
fn control_stays_inside_the_code() {
    check(0, Instr::Jump { to: Offset(2) }, "`to` is out of range");
    check(1, Instr::Jump { to: Offset(-1) }, "`to` goes the wrong way");
    check(1, Instr::LoadInt { dst: Reg(3), value: 0 }, "runs off its end");
}

#[test]
fn calls_match_their_callees() {
    let call = |dst, regs: &[Reg]| Instr::Call { dst, function: FunctionId(1), args: Args::new(regs, &mut Vec::new()) };
    check(0, call(Reg(3), &[Reg(2), Reg(1)]), "do not match the parameters");
    check(0, call(Reg(2), &[Reg(1), Reg(2)]), "the result has the wrong kind");
    check(0, call(Reg(3), &[Reg(1); 4]), "`args` is out of range");
}
