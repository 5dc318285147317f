//! The verifier, on compiled code that is then damaged.

use gradvm_runtime::builtins::{BuiltinId, Dialect};
use gradvm_runtime::bytecode::Instr::*;
use gradvm_runtime::bytecode::{
    Args, Function, FunctionId, Global, GlobalId, Handler, Instr, Literals, LiteralsId, Offset, Operand, Program, Reg,
};
use gradvm_runtime::coercion::{CoercionId, Pending, Semantics, Tables};
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, Symbol, TypeId};
use gradvm_runtime::word;

use crate::Bump;
use crate::source::Sources;

/// Functions 1, 2 and 3. The last has one capture, which is traced.
const SOURCE: &str =
    "let f(n : Int, x : Float, d) = n + 1\nlet g(d) = fun () : Int => d\nvar total = 0\nlet h() = total";
const F: FunctionId = FunctionId(1);
const CAPTURING: FunctionId = FunctionId(3);

/// The registers of `f`: its parameters, and one that starts unwritten.
const INT: Reg = Reg(1);
const FLOAT: Reg = Reg(2);
const DYN: Reg = Reg(3);
const SPARE: Reg = Reg(4);
const DONE: Instr = Return { src: INT };

fn compile(source: &str) -> (Program, Tables) {
    let (arena, mut sources, mut table) = (Bump::new(), Sources::default(), Tables::new(Semantics::EagerD));
    let file = sources.add("t", source, Dialect::Grad);
    let checked = crate::check(&arena, &mut sources, file, &mut crate::NoImports, &mut table.types, &mut table.labels);
    let program = crate::emit(&checked.unwrap(), &mut table).unwrap();
    assert_eq!(program.verify_with(&table), Ok(()));
    (program, table)
}

fn args(regs: &[Reg]) -> Args {
    Args::new(regs, &mut Vec::new())
}

fn cast(table: &mut Tables, source: TypeId, target: TypeId) -> CoercionId {
    let label = table.labels.intern(None, Span::default());
    table.compile(source, target, label)
}

fn set_code(function: &mut Function, code: &[Instr]) {
    (function.code, function.spans) = (code.to_vec(), vec![Span::default(); code.len()]);
}

#[track_caller]
fn check_program(damage: impl FnOnce(&mut Program, &mut Tables), expected: &str) {
    let (mut program, mut table) = compile(SOURCE);
    damage(&mut program, &mut table);
    let complaint = program.verify_with(&table).unwrap_err();
    assert!(complaint.contains(expected), "{complaint}");
}

#[track_caller]
fn check_code(code: &[Instr], expected: &str) {
    check_program(|program, _| set_code(&mut program.functions[1], code), expected);
}

#[track_caller]
fn check(instr: Instr, expected: &str) {
    check_code(&[instr, DONE], expected);
}

#[track_caller]
fn check_typed(make: impl FnOnce(&mut Tables) -> Instr, expected: &str) {
    check_program(|program, table| set_code(&mut program.functions[1], &[make(table), DONE]), expected);
}

#[test]
fn a_frame_fits_its_function() {
    let check = |damage: fn(&mut Function), expected| check_program(|it, _| damage(&mut it.functions[1]), expected);
    check(|f| f.params = 256, "too many parameters");
    check(|f| f.kinds.resize(1 << 16, Kind::Int), "too many parameters or registers");
    check(|f| f.kinds.truncate(3), "no registers for");
    check(|f| f.kinds[0] = Kind::Int, "no registers for");
    check(|f| f.header = Header::new(f.header.class(), 1, 1), "no slot for its function");
    check(|f| f.spans.clear(), "not one span");
    check(|f| f.kinds[2] = Kind::Int, "its parameters do not fit its type");
    check(|f| f.ty = TypeId::INT, "no function type");
    check(|f| f.ty = TypeId(9999), "its type is out of range");
    check(|f| f.header = Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0), "another type");
}

#[test]
fn main_takes_nothing_and_gives_a_dyn() {
    check_program(|program, _| program.main = FunctionId(99), "no main");
    check_program(|program, _| program.main = F, "main has parameters");
    check_program(|program, _| program.main = CAPTURING, "main has parameters or captures");
    check_program(|program, _| program.main = FunctionId(4), "main returns an untagged value");
}

#[test]
fn registers_exist_and_have_the_right_kinds() {
    check(Return { src: Reg(5) }, "`src` is out of range");
    check(LoadInt { dst: Reg(5), value: 0 }, "`dst` is out of range");
    check(AddIntImm { dst: INT, a: FLOAT, b: 1 }, "`a` has the wrong kind");
    check(Move { dst: Reg::SELF, src: DYN }, "overwrites the closure");
    check(Move { dst: INT, src: FLOAT }, "wrong kinds");
    check(GetGlobal { dst: DYN, global: GlobalId(0) }, "wrong kinds");
    check(Concat { dst: DYN, args: args(&[DYN, INT]) }, "wrong kinds");
    let builtin = |name| BuiltinId::find(Dialect::Grad, name).unwrap();
    check(CallBuiltin { dst: DYN, builtin: builtin("upper"), args: args(&[INT]) }, "wrong kinds");
    check(CallBuiltin { dst: FLOAT, builtin: builtin("sqrt"), args: args(&[FLOAT]) }, "is an instruction");
}

#[test]
fn lists_of_registers_exist_with_their_padding() {
    let mut padded = args(&[DYN]);
    padded.inline[2] = Reg(5);
    for args in [args(&[Reg(5)]), args(&[INT; 4]), padded] {
        check(TailCallClosure { callee: DYN, args }, "`args` is out of range");
    }
}

#[test]
fn a_register_is_written_before_it_is_read() {
    let (write, read) = (LoadInt { dst: SPARE, value: 0 }, Return { src: SPARE });
    let skip = |to| JumpIfEqImm { a: INT, to: Offset(to), b: 0 };
    check(Return { src: Reg::SELF }, "before it is written");
    check(TailCallClosure { callee: DYN, args: args(&[SPARE]) }, "before it is written");
    check(AddIntImm { dst: SPARE, a: SPARE, b: 1 }, "before it is written");
    check_code(&[skip(2), write, read], "before it is written");
    check_code(&[skip(3), write, Jump { to: Offset(1) }, read], "before it is written");
    check_code(&[skip(3), write, Move { dst: INT, src: SPARE }, Loop { to: Offset(-1) }], "entered past its head");
    check_code(&[Jump { to: Offset(2) }, read, Loop { to: Offset(-1) }], "entered past its head");
}

#[test]
fn control_stays_inside_the_code() {
    check(Jump { to: Offset(2) }, "`to` is out of range");
    check(Loop { to: Offset(-1) }, "`to` is out of range");
    check(Jump { to: Offset(0) }, "`to` goes the wrong way");
    check(Loop { to: Offset(1) }, "`to` goes the wrong way");
    check_code(&[LoadInt { dst: INT, value: 0 }], "runs off its end");
    check_code(&[], "runs off its end");
    for instr in [CallHost {}, ReturnPending { src: INT }, Leave { src: INT }] {
        check(instr, "only the VM's own code");
    }
}

#[test]
fn every_id_is_in_its_table() {
    let (far, label) = (9999, Label(0));
    let missing = Class::plain(Form::Ref, TypeId(far));
    for instr in [
        LoadFunction { dst: DYN, function: FunctionId(far) },
        GetGlobal { dst: INT, global: GlobalId(far) },
        LoadString { dst: DYN, string: far },
        Fail { message: far },
        NewMap { dst: DYN, ty: TypeId(far) },
        NewCell { dst: DYN, src: INT, header: Header::new(missing, 1, 0) },
        ProjectObject { dst: DYN, src: DYN, coercion: CoercionId(0), class: missing },
        Coerce { dst: DYN, src: DYN, coercion: CoercionId(far) },
        TailCallCast { callee: DYN, casts: Pending(far), args: args(&[]) },
        TailCallCast { callee: DYN, casts: Pending(Pending::LIST_BIT), args: args(&[]) },
        DynLength { dst: INT, container: DYN, label: Label(far) },
        DynRecordField { dst: DYN, src: DYN, name: Symbol(far), label },
    ] {
        check(instr, "is out of range");
    }
    let stray = Global { name: "stray".into(), ty: TypeId(far), mutable: false, shared: None };
    check_program(|program, _| program.globals.push(stray), "the type of a global is out of range");
}

#[test]
fn constants_cannot_pass_for_pointers_or_trap() {
    for word in [8, word::small_tag(TypeId::STRING).bits(), word::small_tag(TypeId::INT).bits()] {
        check(LoadWord { dst: DYN, word }, "no constant");
    }
    check(LoadFloat { dst: FLOAT, value: f64::from_bits(0xFFFE << 48 | 8) }, "NaN with a payload");
    check(DivIntImm { dst: INT, a: INT, b: 0 }, "not positive");
    check(RemIntImm { dst: INT, a: INT, b: -1 }, "not positive");
}

#[test]
fn calls_match_their_callees() {
    let (right, wrong) = (args(&[INT, FLOAT, DYN]), args(&[FLOAT, INT, DYN]));
    check(Call { dst: INT, function: F, args: wrong }, "do not match the parameters");
    check(TailCall { function: F, args: args(&[INT, FLOAT]) }, "do not match the parameters");
    check(Call { dst: FLOAT, function: F, args: right }, "the result has the wrong kind");
    check(TailCall { function: FunctionId(2), args: args(&[DYN]) }, "the result has the wrong kind");
    check(Return { src: FLOAT }, "the result has the wrong kind");
    check(Call { dst: INT, function: CAPTURING, args: args(&[]) }, "has captures");
    check(LoadFunction { dst: DYN, function: CAPTURING }, "has captures");
    let to_float = |table: &mut Tables| Pending::single(cast(table, TypeId::DYN, TypeId::FLOAT));
    check_typed(|table| TailCallCast { callee: DYN, casts: to_float(table), args: right }, "result has the wrong kind");
    let class = Class::plain(Form::Closure, TypeId::DYN);
    check(ProjectCallee { dst: DYN, src: DYN, coercion: CoercionId(0), class }, "its call does not follow");
    let long = |f: &mut Function| TailCallClosure { callee: DYN, args: Args::new(&[INT; 256], &mut f.lists) };
    check_program(|program, _| program.functions[1].code[0] = long(&mut program.functions[1]), "too many arguments");
}

#[test]
fn known_callees_match_their_calls() {
    let check = |dst, regs: &[Reg], known: &[(u32, FunctionId)], expected| {
        let damage = |program: &mut Program, _: &mut Tables| {
            set_code(&mut program.functions[1], &[CallClosure { dst, callee: DYN, args: args(regs) }, DONE]);
            program.functions[1].known_callees = known.to_vec();
        };
        check_program(damage, expected);
    };
    check(INT, &[], &[(0, CAPTURING), (0, CAPTURING)], "out of order");
    check(INT, &[], &[(1, CAPTURING)], "names no call");
    check(INT, &[], &[(0, FunctionId(99))], "no function");
    check(INT, &[INT], &[(0, CAPTURING)], "do not match the parameters");
    check(DYN, &[], &[(0, CAPTURING)], "the result has the wrong kind");
}

#[test]
fn the_collector_can_tell_the_traced_slots_of_an_object() {
    let cell = |form, slots, traced| Header::new(Class::plain(form, TypeId::DYN), slots, traced);
    check(NewCell { dst: DYN, src: INT, header: cell(Form::Fields, 1, 1) }, "wrong kinds");
    check(NewCell { dst: DYN, src: DYN, header: cell(Form::Fields, 2, 1) }, "not that of a cell");
    check(NewCell { dst: DYN, src: INT, header: cell(Form::Text, 1, 0) }, "not that of a cell");
    check(NewFields { traced: 1, dst: DYN, ty: TypeId::DYN, args: args(&[DYN, INT]) }, "wrong kinds");
    check(NewClosure { dst: DYN, function: CAPTURING, args: args(&[INT]) }, "wrong kinds");
    check(NewClosure { dst: DYN, function: CAPTURING, args: args(&[]) }, "do not fill the closure");
    check(NewClosure { dst: DYN, function: F, args: args(&[]) }, "do not fill the closure");
    check(SetSlot { object: DYN, src: DYN, slot: 0 }, "wrong kinds");
    check(RefSet { cell: DYN, src: DYN }, "wrong kinds");
    check(ArraySet { array: DYN, index: INT, src: DYN }, "wrong kinds");
    check(ArraySetImm { array: DYN, index: 0, src: DYN }, "wrong kinds");
}

#[test]
fn a_closure_reads_only_its_captures() {
    let check = |instr, expected| check_program(|program, _| program.functions[3].code[0] = instr, expected);
    let (traced, int, object) = (Reg(1), Reg(2), Reg::SELF);
    check(GetSlot { dst: traced, object, slot: 2 }, "no such capture");
    check(GetSlot { dst: int, object, slot: 0 }, "no such capture");
    check(GetSlot { dst: int, object, slot: 1 }, "wrong kinds");
    check(SetSlotTraced { object, src: object, slot: 1 }, "writes to the closure");
}

#[test]
fn objects_and_casts_fit_their_types() {
    const UNFIT: &str = "do not fit the type or the coercion";
    for instr in [
        NewFields { traced: 0, dst: DYN, ty: TypeId::STRING, args: args(&[INT]) },
        NewCell { dst: DYN, src: INT, header: Header::new(Class::plain(Form::Ref, TypeId::STRINGS), 1, 0) },
        NewArray { dst: DYN, length: INT, src: INT, ty: TypeId::STRINGS },
        ArrayOf { dst: DYN, ty: TypeId::STRINGS, args: args(&[DYN, INT]) },
        NewMap { dst: DYN, ty: TypeId::STRINGS },
        MapEntries { dst: DYN, map: DYN, ty: TypeId::STRINGS },
        InjectSmall { dst: DYN, src: INT, ty: TypeId::STRING },
        InjectObject { dst: DYN, src: DYN, ty: TypeId::INT },
    ] {
        check(instr, UNFIT);
    }
    for regs in [&[INT][..], &[INT, INT]] {
        let pair = |table: &mut Tables| table.types.tuple(&[TypeId::INT, TypeId::DYN]);
        check_typed(|table| NewFields { traced: 0, dst: DYN, ty: pair(table), args: args(regs) }, UNFIT);
    }
    let (dst, src, class) = (DYN, DYN, Class::plain(Form::Text, TypeId::STRING));
    let casts: [&dyn Fn(CoercionId) -> Instr; 7] = [
        &|coercion| ProjectInt { dst: INT, src, coercion },
        &|coercion| ProjectFloat { dst: FLOAT, src, coercion },
        &|coercion| ProjectSmall { dst: INT, src, ty: TypeId::BOOL, coercion },
        &|coercion| ProjectObject { dst, src, coercion, class },
        &|coercion| Coerce { dst, src, coercion },
        &|coercion| DynRefGet { dst, cell: src, coercion },
        &|coercion| DynArrayGet { dst, array: src, index: INT, coercion },
    ];
    for make in casts {
        check_typed(|table| make(cast(table, TypeId::DYN, TypeId::CHAR)), UNFIT);
    }
}

#[test]
fn handlers_are_checked() {
    let check = |code: &[Instr], table: &[[u32; 3]], expected| {
        let damage = |program: &mut Program, _: &mut Tables| {
            let function = &mut program.functions[1];
            set_code(function, code);
            function.handlers = table.iter().map(|&[start, end, target]| Handler { start, end, target }).collect();
        };
        check_program(damage, expected);
    };
    let (add, caught) = (AddInt { dst: SPARE, a: INT, b: INT }, Caught { dst: DYN });
    let code = [add, DONE, caught, DONE];
    check(&code, &[[1, 1, 2]], "empty or out of order");
    check(&code, &[[0, 2, 2], [1, 2, 2]], "empty or out of order");
    check(&code, &[[0, 3, 2]], "beyond its range");
    check(&code, &[[0, 1, 3]], "does not start with `Caught`");
    check(&code, &[[0, 9, 9]], "does not start with `Caught`");
    check(&[add, caught, DONE], &[[0, 1, 1]], "runs into a handler");
    check(&[Jump { to: Offset(1) }, caught, DONE], &[[0, 1, 1]], "is a handler");
    check(&[TailCall { function: F, args: args(&[INT, FLOAT, DYN]) }, caught, DONE], &[[0, 1, 1]], "a tail call");
    // An instruction that fails writes nothing, and a jump into a range may bring less than its start had.
    let spare = Return { src: SPARE };
    check(&[add, DONE, caught, spare], &[[0, 1, 2]], "before it is written");
    let skip = JumpIfEqImm { a: INT, to: Offset(3), b: 0 };
    check(&[skip, add, add, add, DONE, caught, spare], &[[2, 4, 5]], "before it is written");
}

#[test]
fn the_code_of_the_machine_is_held_to_the_same_rules() {
    let (mut program, table) = compile(SOURCE);
    let function = &mut program.functions[1];
    set_code(function, &[Leave { src: INT }]);
    assert_eq!(function.verify_own(&table), Ok(()));
    set_code(function, &[Leave { src: SPARE }]);
    assert!(function.verify_own(&table).unwrap_err().contains("before it is written"));
    set_code(function, &[Leave { src: Reg(5) }]);
    assert!(function.verify_own(&table).unwrap_err().contains("out of range"));
}

#[test]
fn no_damage_to_an_operand_makes_the_verifier_panic() {
    let source = "let f(xs, k) = do var sum = 0; for x in xs do sum := sum + k(x, 1, 2.0, \"a\").n end; (sum, [k]) end
        let g(h : (Dyn, Dyn, Dyn, Dyn) -> Dyn) : (Int, Dyn) = f(sort([2, 1]), h)";
    let (program, table) = compile(source);
    let mut refused = 0;
    for (id, function) in program.functions.iter().enumerate() {
        for (position, number) in (0..function.code.len()).flat_map(|at| [0, 1, 3, u16::MAX].map(|it| (at, it))) {
            for chosen in 0..4 {
                let (mut damaged, mut index) = (program.clone(), 0..);
                damaged.functions[id].code[position].each_operand(&mut |_, operand| match operand {
                    _ if index.next() != Some(chosen) => {}
                    Operand::Reg(reg, _) => reg.0 = number,
                    Operand::Args(args) => args.inline[0].0 = number,
                    Operand::Offset(to) => to.0 = (number as i16).into(),
                    Operand::Function(FunctionId(id)) | Operand::Global(GlobalId(id)) | Operand::String(id) => {
                        *id = number.into();
                    }
                    _ => {}
                });
                refused += usize::from(damaged.verify_with(&table).is_err());
            }
        }
    }
    assert!(refused > 500, "{refused}");
}

#[test]
fn switches() {
    let (switch, case) = (Switch { index: INT, count: 1, first: 0 }, Case { to: Offset(1) });
    check_code(&[switch, DONE], "do not match their `Switch`");
    check_code(&[case, DONE], "do not match their `Switch`");
    check_code(&[switch, case, case, DONE], "do not match their `Switch`");
    check_code(&[switch, case], "runs off its end");
    check_code(&[Jump { to: Offset(2) }, switch, case, DONE], "is among cases");
    check_code(&[switch, Case { to: Offset(-1) }, DONE], "goes the wrong way");
    check_code(&[switch, Case { to: Offset(2) }, LoadInt { dst: SPARE, value: 0 }, Return { src: SPARE }], "before it");
    let find = FindLiteral { dst: SPARE, src: INT, ty: TypeId::STRING, literals: LiteralsId(0) };
    check_code(&[find, DONE], "`literals` is out of range");
    let damage = |program: &mut Program, _: &mut Tables| {
        program.literals.push(Literals::default());
        set_code(&mut program.functions[1], &[find, DONE]);
    };
    check_program(damage, "wrong kinds");
}
