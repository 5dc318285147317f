//! The instruction table, from which come the encoding, the operand lists, the names and the effects.
//!
//! A row is `Name { operands } => Control [effects];`, with `slow_only` at its end if the interpreter has no fast path
//! for it. [`Control`](super::Control) and [`Effects`] say what each word means.
//!
//! An operand called `dst` is written, after all the others have been read. One called `callee` is the closure that is
//! called. A `coercion` on an instruction that has a fast path says what to do, and whom to blame, when that path does
//! not apply.

use super::operand::{Args, FunctionId, GlobalId, Offset, Operand, Reg};
use super::{Control, Effects, LiteralsId, OperandType, Row};
use crate::builtins::BuiltinId;
use crate::coercion::{CoercionId, Importer, Pending};
use crate::label::Label;
use crate::layout::{Class, Header};
use crate::ops::{Arithmetic, Comparison, FloatOp, IntOp, MathFn, Sign};
use crate::types::{Kind, Symbol, TypeId};

/// Registers of kind Int, Float and Traced, and of any kind.
type I = Reg;
type F = Reg;
type T = Reg;
type Any = Reg;
type StringId = u32;
/// Above 0, so that dividing by it cannot fail.
type Divisor = i64;

const _: () = assert!(size_of::<Instr>() == 16);

instructions! {
    Move { dst: Any, src: Any } => Next [];
    LoadInt { dst: I, value: i64 } => Next [];
    LoadFloat { dst: F, value: f64 } => Next [];
    /// A Dyn that is no pointer, already encoded; or 0, which stands in for a value that is never read.
    LoadWord { dst: T, word: u64 } => Next [];
    LoadString { dst: T, string: StringId } => Next [];
    /// The one closure of a function without captures.
    LoadFunction { dst: T, function: FunctionId } => Next [];
    GetGlobal { dst: Any, global: GlobalId } => Next [];
    SetGlobal { src: Any, global: GlobalId } => Next [writes];

    AddInt { dst: I, a: I, b: I } => Next [fails];
    SubInt { dst: I, a: I, b: I } => Next [fails];
    MulInt { dst: I, a: I, b: I } => Next [fails];
    AddIntImm { dst: I, a: I, b: i64 } => Next [fails];
    MulIntImm { dst: I, a: I, b: i64 } => Next [fails];
    DivIntImm { dst: I, a: I, b: Divisor } => Next [];
    RemIntImm { dst: I, a: I, b: Divisor } => Next [];
    WrappingAdd { dst: I, a: I, b: I } => Next [];
    WrappingSub { dst: I, a: I, b: I } => Next [];
    WrappingMul { dst: I, a: I, b: I } => Next [];
    WrappingAddImm { dst: I, a: I, b: i64 } => Next [];
    /// `a * b + c`, both steps checked.
    MulAddInt { dst: I, a: I, b: I, c: I } => Next [fails];
    IntOp { op: IntOp, dst: I, a: I, b: I } => Next [fails];
    IntOpImm { op: IntOp, dst: I, a: I, b: i64 } => Next [fails];
    IntSign { op: Sign, dst: I, a: I } => Next [fails];
    CompareInt { op: Comparison, dst: I, a: I, b: I } => Next [];

    AddFloat { dst: F, a: F, b: F } => Next [];
    SubFloat { dst: F, a: F, b: F } => Next [];
    MulFloat { dst: F, a: F, b: F } => Next [];
    DivFloat { dst: F, a: F, b: F } => Next [];
    AddFloatImm { dst: F, a: F, b: f64 } => Next [];
    MulFloatImm { dst: F, a: F, b: f64 } => Next [];
    DivFloatImm { dst: F, a: F, b: f64 } => Next [];
    /// `a - b`.
    SubFromImm { dst: F, b: F, a: f64 } => Next [];
    /// `a / b`.
    DivIntoImm { dst: F, b: F, a: f64 } => Next [];
    /// `c + a * b`, rounded twice.
    AddProduct { dst: F, c: F, a: F, b: F } => Next [];
    /// `c - a * b`, rounded twice.
    SubProduct { dst: F, c: F, a: F, b: F } => Next [];
    FloatOp { op: FloatOp, dst: F, a: F, b: F } => Next [];
    Sqrt { dst: F, a: F } => Next [];
    Math { op: MathFn, dst: F, a: F } => Next [];
    CompareFloat { op: Comparison, dst: I, a: F, b: F } => Next [];
    IntToFloat { dst: F, a: I } => Next [];
    FloatToInt { dst: I, a: F } => Next [fails];

    /// Forwards, as every jump is but `Loop` and `ForLoop`.
    Jump { to: Offset } => Jump [];
    /// Backwards, to the head of a loop.
    Loop { to: Offset } => Jump [loops];
    /// Adds 1 to `counter`, which is below `limit`, and goes back if it still is.
    ForLoop { counter: I, limit: I, to: Offset } => Branch [loops];
    JumpIfEq { a: I, b: I, to: Offset } => Branch [];
    JumpIfNe { a: I, b: I, to: Offset } => Branch [];
    JumpIfLt { a: I, b: I, to: Offset } => Branch [];
    JumpIfLe { a: I, b: I, to: Offset } => Branch [];
    JumpIfEqImm { a: I, to: Offset, b: i64 } => Branch [];
    JumpIfNeImm { a: I, to: Offset, b: i64 } => Branch [];
    JumpIfLtImm { a: I, to: Offset, b: i64 } => Branch [];
    JumpIfGeImm { a: I, to: Offset, b: i64 } => Branch [];
    /// Jumps if the comparison comes out as `when`. With NaN, that differs from the opposite comparison.
    JumpFloatEq { when: bool, a: F, b: F, to: Offset } => Branch [];
    JumpFloatLt { when: bool, a: F, b: F, to: Offset } => Branch [];
    JumpFloatLe { when: bool, a: F, b: F, to: Offset } => Branch [];
    /// Jumps where case number `index - first` of the `count` that follow it says, or else goes on after them.
    Switch { index: I, count: u32, first: i64 } => Branch [];
    /// One entry of the `Switch` before it, which is never run itself. To analyses it is a jump that may be taken.
    Case { to: Offset } => Branch [];
    /// The number that `literals` has for `src`, which is of type `ty`; or -1.
    FindLiteral { dst: I, src: Any, ty: TypeId, literals: LiteralsId } => Next [];

    /// Calls a function without captures.
    Call { dst: Any, function: FunctionId, args: Args } => Call [fails, allocates, writes];
    /// Calls a closure or a wrapper.
    CallClosure { dst: Any, callee: T, args: Args } => Call [fails, allocates, writes];
    TailCall { function: FunctionId, args: Args } => TailCall [fails, allocates, writes];
    TailCallClosure { callee: T, args: Args } => TailCall [fails, allocates, writes];
    /// A tail call whose result must pass `casts`, which are merged into the casts pending on this frame.
    TailCallCast { callee: T, casts: Pending, args: Args } => TailCall [fails, allocates, writes, casts];
    Return { src: Any } => Return [];
    /// Casts a Dyn to a function type for the call that comes next, which alone may read `dst`: the wrapper that this
    /// may need is not allocated. `class` is that of a closure of the target type.
    ProjectCallee { dst: T, src: T, coercion: CoercionId, class: Class }
        => Next [fails, allocates, casts, defers_collection];
    CallBuiltin { dst: Any, builtin: BuiltinId, args: Args } => Next [fails, allocates, writes] slow_only;
    /// Stops with a run-time error.
    Fail { message: StringId } => Throw [fails] slow_only;

    /// `args` are the captures in slot order.
    NewClosure { dst: T, function: FunctionId, args: Args } => Next [allocates];
    /// A tuple, a record or a variant; `args` are its fields in slot order, of which the last `traced` (up to 255) are traced.
    NewFields { traced: u8, dst: T, ty: TypeId, args: Args } => Next [allocates];
    /// An object of one slot: a ref, or the cell of a captured variable.
    NewCell { dst: T, src: Any, header: Header } => Next [allocates];
    /// Reads a slot of a tuple, a cell or a closure.
    GetSlot { dst: Any, object: T, slot: u16 } => Next [];
    SetSlot { object: T, src: Any, slot: u16 } => Next [writes];
    /// As `SetSlot`, with the write barrier that a traced `src` needs.
    SetSlotTraced { object: T, src: T, slot: u16 } => Next [writes];
    /// As `NewFields`, for a struct.
    NewStruct { traced: u8, dst: T, ty: TypeId, args: Args } => Next [allocates];
    /// Field number `field` of a struct, which is in `slot` unless the struct is a view. Only a `generic` one can be.
    GetField { field: u8, dst: Any, object: T, slot: u16, generic: bool } => Next [fails, allocates];
    SetField { field: u8, object: T, src: Any, slot: u16, generic: bool } => Next [fails, allocates, writes];
    RefGet { dst: Any, cell: T } => Next [fails, allocates];
    RefSet { cell: T, src: Any } => Next [fails, allocates, writes];
    RefSetTraced { cell: T, src: T } => Next [fails, allocates, writes];
    /// An array of type `ty` with `length` copies of `src`.
    NewArray { dst: T, length: I, src: Any, ty: TypeId } => Next [fails, allocates] slow_only;
    /// An array of type `ty` with the elements `args`.
    ArrayOf { dst: T, ty: TypeId, args: Args } => Next [allocates] slow_only;
    ArrayGet { dst: Any, array: T, index: I } => Next [fails, allocates];
    ArrayGetImm { dst: Any, array: T, index: u32 } => Next [fails, allocates];
    ArraySet { array: T, index: I, src: Any } => Next [fails, allocates, writes];
    ArraySetImm { array: T, src: Any, index: u32 } => Next [fails, allocates, writes];
    ArraySetTraced { array: T, index: I, src: T } => Next [fails, allocates, writes];
    /// Also counts the entries of a map.
    ArrayLength { dst: I, array: T } => Next [];
    /// Appends an element.
    ArrayPush { array: T, src: Any } => Next [fails, allocates, writes];
    ArrayPop { dst: Any, array: T } => Next [fails, allocates, writes];
    ArrayInsert { array: T, index: I, src: Any } => Next [fails, allocates, writes] slow_only;
    ArrayRemove { array: T, index: I } => Next [fails, allocates, writes] slow_only;
    NewMap { dst: T, ty: TypeId } => Next [allocates] slow_only;
    MapGet { dst: Any, map: T, key: Any } => Next [fails, allocates];
    MapSet { map: T, key: Any, src: Any } => Next [fails, allocates, writes];
    MapHas { dst: I, map: T, key: Any } => Next [fails, allocates];
    MapRemove { dst: I, map: T, key: Any } => Next [fails, allocates, writes] slow_only;
    /// A new array of type `ty`, with a pair for each entry.
    MapEntries { dst: T, map: T, ty: TypeId } => Next [fails, allocates] slow_only;
    /// The same pairs for a loop, which alone reads them: they are made as `SnapshotGet` asks for them.
    MapSnapshot { dst: T, map: T, ty: TypeId } => Next [fails, allocates, writes] slow_only;
    /// Each index is one more than the last.
    SnapshotGet { dst: T, snapshot: T, index: I } => Next [fails, allocates, writes];

    /// `Int!`
    InjectInt { dst: T, src: I } => Next [allocates, casts];
    /// `Float!`
    InjectFloat { dst: T, src: F } => Next [casts];
    /// `Bool!`, `Char!` or `Unit!`
    InjectSmall { dst: T, src: I, ty: TypeId } => Next [allocates, casts];
    /// `T!` on an object, whose header already names T.
    InjectObject { dst: T, src: T, ty: TypeId } => Next [casts];
    /// `Int?`
    ProjectInt { dst: I, src: T, coercion: CoercionId } => Next [fails, casts];
    /// `Float?`
    ProjectFloat { dst: F, src: T, coercion: CoercionId } => Next [fails, casts];
    /// `Bool?`, `Char?` or `Unit?`
    ProjectSmall { dst: I, src: T, ty: TypeId, coercion: CoercionId } => Next [fails, casts];
    /// `T?` alone, which leaves an object of `class`, the plain class of T, as it is.
    ProjectObject { dst: T, src: T, coercion: CoercionId, class: Class } => Next [fails, allocates, casts];
    /// Any coercion.
    Coerce { dst: Any, src: Any, coercion: CoercionId } => Next [fails, allocates, casts] slow_only;

    DynArithmetic { op: Arithmetic, dst: T, a: T, b: T } => Next [fails, allocates];
    DynSign { op: Sign, dst: T, a: T } => Next [fails, allocates] slow_only;
    /// Compares two traced values. `Eq` and `Ne` are structural; the others order numbers, Chars and Strings.
    Compare { op: Comparison, dst: I, a: T, b: T } => Next [fails, allocates];
    /// Field `index` of the tuple in a Dyn, as a Dyn.
    DynField { dst: T, src: T, index: u16, label: Label } => Next [fails, allocates, casts] slow_only;
    /// This and the next four use a Dyn as if `coercion` had cast it to the ground type, without making the view.
    DynRefGet { dst: T, cell: T, coercion: CoercionId } => Next [fails, allocates, casts] slow_only;
    DynRefSet { cell: T, src: T, coercion: CoercionId } => Next [fails, allocates, writes, casts] slow_only;
    DynArrayGet { dst: T, array: T, index: I, coercion: CoercionId } => Next [fails, allocates, writes, casts];
    DynArraySet { array: T, index: I, src: T, coercion: CoercionId } => Next [fails, allocates, writes, casts];
    DynArrayLength { dst: I, array: T, coercion: CoercionId } => Next [fails, allocates, casts];
    /// A field of the record or the struct in a Dyn.
    DynRecordField { dst: T, src: T, name: Symbol, label: Label } => Next [fails, allocates, casts];
    DynSetField { object: T, src: T, name: Symbol, label: Label } => Next [fails, allocates, writes, casts];
    DynRecordUpdate { dst: T, record: T, src: T, name: Symbol, label: Label }
        => Next [fails, allocates, casts] slow_only;
    /// This and the next four take an array, a map or a String, and the last two also a generator.
    DynIndex { dst: T, container: T, key: T, label: Label } => Next [fails, allocates, casts];
    DynSetIndex { container: T, key: T, src: T, label: Label } => Next [fails, allocates, writes, casts];
    DynLength { dst: I, container: T, label: Label } => Next [fails, allocates, casts];
    /// As `DynLength`, for a loop. A generator gives -1.
    DynTurns { dst: I, container: T, label: Label } => Next [fails, allocates, casts];
    /// An array or a generator as it is, or else a snapshot, which `DynArrayGet` can read as `SnapshotGet` does.
    DynElements { dst: T, container: T, label: Label } => Next [fails, allocates, writes, casts];
    KindName { dst: T, src: T } => Next [allocates] slow_only;
    /// Whether a Dyn or an optional holds a value that has the shape of `ty`.
    HasType { dst: I, src: T, ty: TypeId } => Next [];
    /// Whether a Dyn holds a record or a struct with this field.
    HasField { dst: I, src: T, name: Symbol } => Next [] slow_only;

    /// Makes the function in the Dyn `src` a method of the variant or struct `owner`; see [`Methods`](crate::methods::Methods).
    DefineMethod { arity: u8, src: T, owner: TypeId, name: Symbol } => Next [writes] slow_only;
    /// Whether the operands have a method of this name.
    HasMethod { dst: I, a: T, b: T, name: Symbol } => Next [];
    /// That method as a Dyn, or `()`.
    FindMethod { arity: u8, dst: T, a: T, b: T, name: Symbol } => Next [] slow_only;
    /// This and the next give an `Array[Dyn]` of [parts](crate::inspect::Part).
    ShowParts { dst: T, src: T, label: Label } => Next [fails, allocates, casts] slow_only;
    OrderParts { op: Comparison, dst: T, a: T, b: T, ties: I, label: Label } => Next [fails, allocates, casts] slow_only;

    /// This and the next two count code points.
    TextLength { dst: I, text: T } => Next [];
    TextAt { dst: I, text: T, index: I } => Next [fails];
    TextSlice { dst: T, text: T, from: I, until: I } => Next [fails, allocates] slow_only;
    ToJson { dst: T, src: T, pretty: I } => Next [fails, allocates] slow_only;
    ToCsv { dst: T, src: T } => Next [fails, allocates] slow_only;
    /// The value of type `ty` in a text whose [`Format`](crate::decode::Format) has this number.
    Decode { format: u8, dst: Any, text: T, ty: TypeId } => Next [fails, allocates] slow_only;
    Concat { dst: T, args: Args } => Next [allocates] slow_only;
    /// The text that `print` writes for a traced value.
    Show { dst: T, src: T } => Next [fails, allocates] slow_only;

    /// Starts a handler: the record of the error that came to it.
    Caught { dst: T } => Next [allocates, writes] slow_only;
    Raise { src: T } => Throw [fails, allocates] slow_only;
    /// `text` is a Dyn that gives the message in place of `src`.
    RaiseAs { src: T, text: T } => Throw [fails, allocates] slow_only;
    /// Sends on the error that the `Error` record `src` stands for, with its trace if a `Caught` made the record.
    Reraise { src: T } => Throw [fails] slow_only;

    /// A generator of type `ty`. When it first advances, it calls `body` on itself.
    NewGenerator { dst: T, body: T, ty: TypeId } => Next [allocates] slow_only;
    /// Runs a generator until it gives a value or ends, and says whether it gave one.
    Advance { dst: I, generator: T } => Next [fails, allocates, writes, switches];
    /// Stops a running generator, which is no view, until it next advances.
    Give { generator: T, src: Any } => Next [fails, allocates, writes, switches];
    /// The value that a generator has just given.
    Taken { dst: Any, generator: T } => Next [fails, allocates];

    /// The whole of a host function.
    CallHost {} => Return [fails, allocates, writes, internal];
    /// The whole of an async host function, whose closure this is. It stops the task until the host has the result.
    Await { closure: T } => Return [fails, allocates, writes, switches, internal];
    /// Ends a generator or a task with the result `src`.
    Finish { src: Any } => Return [writes, switches, internal];
    /// Returns `src` to the parked native frames that this frame stands for.
    Unpark { src: Any } => Return [fails, allocates, writes, internal];
    /// Returns `src` through the casts pending on this frame.
    ReturnPending { src: Any } => Return [fails, allocates, internal];
    /// Hands `src` to whoever entered the interpreter.
    Leave { src: Any } => Return [internal];
}

impl Instr {
    /// The register that this instruction writes.
    pub fn dst(mut self) -> Option<Reg> {
        if let Instr::ForLoop { counter, .. } = self {
            return Some(counter);
        }
        let mut dst = None;
        self.search_operands(|name, operand| {
            if let ("dst", Operand::Reg(reg, _)) = (name, operand) {
                dst = Some(*reg);
            }
        });
        dst
    }

    /// Presents each register that this instruction reads. `lists` are its function's.
    pub fn each_source(mut self, lists: &[Reg], mut visit: impl FnMut(Reg)) {
        self.each_operand(&mut |name, operand| match operand {
            Operand::Reg(reg, _) if name != "dst" => visit(*reg),
            Operand::Args(args) => args.regs(lists).iter().copied().for_each(&mut visit),
            _ => {}
        });
    }

    /// Where this instruction may jump.
    #[inline]
    pub fn jump(self) -> Option<Offset> {
        // Most do not, and their row says so sooner than their operands.
        if matches!(self.effects().control, Control::Branch | Control::Jump) { self.offset() } else { None }
    }

    fn offset(mut self) -> Option<Offset> {
        let mut jump = None;
        self.search_operands(|_, operand| {
            if let Operand::Offset(to) = operand {
                jump = Some(*to);
            }
        });
        jump
    }

    /// Changes where this instruction jumps, if it does.
    pub fn set_jump(&mut self, target: Offset) {
        self.search_operands(|_, operand| {
            if let Operand::Offset(to) = operand {
                *to = target;
            }
        });
    }

    /// The register that holds the closure which this instruction calls.
    pub fn callee(mut self) -> Option<Reg> {
        let mut callee = None;
        self.search_operands(|name, operand| {
            if let ("callee", Operand::Reg(reg, _)) = (name, operand) {
                callee = Some(*reg);
            }
        });
        callee
    }
}
