//! The instruction table, from which come the encoding, the operand lists and the names.
//!
//! An operand called `dst` is written, after all the others have been read. A `coercion` on an instruction that has a
//! fast path says what to do, and whom to blame, when that path does not apply.

use super::LiteralsId;
use super::operand::{Args, FunctionId, GlobalId, Offset, Operand, Reg};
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

#[rustfmt::skip]
macro_rules! operand {
    (I, $field:ident) => { Operand::Reg($field, Some(Kind::Int)) };
    (F, $field:ident) => { Operand::Reg($field, Some(Kind::Float)) };
    (T, $field:ident) => { Operand::Reg($field, Some(Kind::Traced)) };
    (Any, $field:ident) => { Operand::Reg($field, None) };
    (Args, $field:ident) => { Operand::Args($field) };
    (Offset, $field:ident) => { Operand::Offset($field) };
    (FunctionId, $field:ident) => { Operand::Function($field) };
    (GlobalId, $field:ident) => { Operand::Global($field) };
    (StringId, $field:ident) => { Operand::String($field) };
    (LiteralsId, $field:ident) => { Operand::Literals($field) };
    (CoercionId, $field:ident) => { Operand::Coercion(*$field) };
    (Pending, $field:ident) => { Operand::Pending(*$field) };
    (TypeId, $field:ident) => { Operand::Type(*$field) };
    (Class, $field:ident) => { Operand::Class(*$field) };
    (Header, $field:ident) => { Operand::Header(*$field) };
    (BuiltinId, $field:ident) => { Operand::Builtin(*$field) };
    (Label, $field:ident) => { Operand::Label(*$field) };
    (Symbol, $field:ident) => { Operand::Name(*$field) };
    ($other:ident, $field:ident) => { Operand::Plain(&*$field) };
}

#[rustfmt::skip]
macro_rules! import {
    (CoercionId, $field:ident, $importer:ident) => { *$field = $importer.coercion(*$field) };
    (Pending, $field:ident, $importer:ident) => { *$field = $importer.pending(*$field) };
    (TypeId, $field:ident, $importer:ident) => { *$field = $importer.ty(*$field) };
    (Class, $field:ident, $importer:ident) => { *$field = $importer.class(*$field) };
    (Header, $field:ident, $importer:ident) => { *$field = $importer.header(*$field) };
    (Label, $field:ident, $importer:ident) => { *$field = $importer.label(*$field) };
    (Symbol, $field:ident, $importer:ident) => { *$field = $importer.symbol(*$field) };
    ($other:ident, $field:ident, $importer:ident) => { _ = $field };
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $ty:ident),* })*) => {
        /// Operands are laid out as declared, so each row goes from its narrowest to its widest.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(u8)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: $ty),* },)*
        }

        impl Instr {
            pub fn name(&self) -> &'static str {
                match self {
                    $(Instr::$name { .. } => stringify!($name),)*
                }
            }

            /// Renumbers the operands that name entries of the tables.
            pub(super) fn import(&mut self, importer: &mut Importer<'_>) {
                match self {
                    $(Instr::$name { $($field),* } => { $(import!($ty, $field, importer);)* })*
                }
            }

            /// Presents each operand, with its name, to be read or changed.
            pub fn each_operand(&mut self, visit: &mut dyn FnMut(&'static str, Operand<'_>)) {
                match self {
                    $(Instr::$name { $($field),* } => { $(visit(stringify!($field), operand!($ty, $field));)* })*
                }
            }
        }
    };
}

const _: () = assert!(size_of::<Instr>() == 16);

instructions! {
    Move { dst: Any, src: Any }
    LoadInt { dst: I, value: i64 }
    LoadFloat { dst: F, value: f64 }
    /// A Dyn that is no pointer, already encoded; or 0, which stands in for a value that is never read.
    LoadWord { dst: T, word: u64 }
    LoadString { dst: T, string: StringId }
    /// The one closure of a function without captures.
    LoadFunction { dst: T, function: FunctionId }
    GetGlobal { dst: Any, global: GlobalId }
    SetGlobal { src: Any, global: GlobalId }

    AddInt { dst: I, a: I, b: I }
    SubInt { dst: I, a: I, b: I }
    MulInt { dst: I, a: I, b: I }
    AddIntImm { dst: I, a: I, b: i64 }
    MulIntImm { dst: I, a: I, b: i64 }
    /// `b` is positive, as in `RemIntImm`.
    DivIntImm { dst: I, a: I, b: i64 }
    RemIntImm { dst: I, a: I, b: i64 }
    WrappingAdd { dst: I, a: I, b: I }
    WrappingSub { dst: I, a: I, b: I }
    WrappingMul { dst: I, a: I, b: I }
    WrappingAddImm { dst: I, a: I, b: i64 }
    /// `a * b + c`, both steps checked.
    MulAddInt { dst: I, a: I, b: I, c: I }
    IntOp { op: IntOp, dst: I, a: I, b: I }
    IntOpImm { op: IntOp, dst: I, a: I, b: i64 }
    IntSign { op: Sign, dst: I, a: I }
    CompareInt { op: Comparison, dst: I, a: I, b: I }

    AddFloat { dst: F, a: F, b: F }
    SubFloat { dst: F, a: F, b: F }
    MulFloat { dst: F, a: F, b: F }
    DivFloat { dst: F, a: F, b: F }
    AddFloatImm { dst: F, a: F, b: f64 }
    MulFloatImm { dst: F, a: F, b: f64 }
    DivFloatImm { dst: F, a: F, b: f64 }
    /// `a - b`.
    SubFromImm { dst: F, b: F, a: f64 }
    /// `a / b`.
    DivIntoImm { dst: F, b: F, a: f64 }
    /// `c + a * b`, rounded twice.
    AddProduct { dst: F, c: F, a: F, b: F }
    /// `c - a * b`, rounded twice.
    SubProduct { dst: F, c: F, a: F, b: F }
    FloatOp { op: FloatOp, dst: F, a: F, b: F }
    Sqrt { dst: F, a: F }
    Math { op: MathFn, dst: F, a: F }
    CompareFloat { op: Comparison, dst: I, a: F, b: F }
    IntToFloat { dst: F, a: I }
    FloatToInt { dst: I, a: F }

    /// Forwards, as every jump is but `Loop` and `ForLoop`.
    Jump { to: Offset }
    /// Backwards, to the head of a loop.
    Loop { to: Offset }
    /// Adds 1 to `counter`, which is below `limit`, and goes back if it still is.
    ForLoop { counter: I, limit: I, to: Offset }
    JumpIfEq { a: I, b: I, to: Offset }
    JumpIfNe { a: I, b: I, to: Offset }
    JumpIfLt { a: I, b: I, to: Offset }
    JumpIfLe { a: I, b: I, to: Offset }
    JumpIfEqImm { a: I, to: Offset, b: i64 }
    JumpIfNeImm { a: I, to: Offset, b: i64 }
    JumpIfLtImm { a: I, to: Offset, b: i64 }
    JumpIfGeImm { a: I, to: Offset, b: i64 }
    /// Jumps if the comparison comes out as `when`. With NaN, that differs from the opposite comparison.
    JumpFloatEq { when: bool, a: F, b: F, to: Offset }
    JumpFloatLt { when: bool, a: F, b: F, to: Offset }
    JumpFloatLe { when: bool, a: F, b: F, to: Offset }
    /// Jumps where case number `index - first` of the `count` that follow it says, or else goes on after them.
    Switch { index: I, count: u32, first: i64 }
    /// One entry of the `Switch` before it, which is never run itself. To analyses it is a jump that may be taken.
    Case { to: Offset }
    /// The number that `literals` has for `src`, which is of type `ty`; or -1.
    FindLiteral { dst: I, src: Any, ty: TypeId, literals: LiteralsId }

    /// Calls a function without captures.
    Call { dst: Any, function: FunctionId, args: Args }
    /// Calls a closure or a wrapper.
    CallClosure { dst: Any, callee: T, args: Args }
    TailCall { function: FunctionId, args: Args }
    TailCallClosure { callee: T, args: Args }
    /// A tail call whose result must pass `casts`, which are merged into the casts pending on this frame.
    TailCallCast { callee: T, casts: Pending, args: Args }
    Return { src: Any }
    /// Casts a Dyn to a function type for the call that comes next, which alone may read `dst`: the wrapper that this
    /// may need is not allocated. `class` is that of a closure of the target type.
    ProjectCallee { dst: T, src: T, coercion: CoercionId, class: Class }
    CallBuiltin { dst: Any, builtin: BuiltinId, args: Args }
    /// Stops with a run-time error.
    Fail { message: StringId }

    /// `args` are the captures in slot order.
    NewClosure { dst: T, function: FunctionId, args: Args }
    /// A tuple, a record or a variant; `args` are its fields in slot order, of which the last `traced` (up to 255) are traced.
    NewFields { traced: u8, dst: T, ty: TypeId, args: Args }
    /// An object of one slot: a ref, or the cell of a captured variable.
    NewCell { dst: T, src: Any, header: Header }
    /// Reads a slot of a tuple, a cell or a closure.
    GetSlot { dst: Any, object: T, slot: u16 }
    SetSlot { object: T, src: Any, slot: u16 }
    /// As `SetSlot`, with the write barrier that a traced `src` needs.
    SetSlotTraced { object: T, src: T, slot: u16 }
    RefGet { dst: Any, cell: T }
    RefSet { cell: T, src: Any }
    RefSetTraced { cell: T, src: T }
    /// An array of type `ty` with `length` copies of `src`.
    NewArray { dst: T, length: I, src: Any, ty: TypeId }
    /// An array of type `ty` with the elements `args`.
    ArrayOf { dst: T, ty: TypeId, args: Args }
    ArrayGet { dst: Any, array: T, index: I }
    ArrayGetImm { dst: Any, array: T, index: u32 }
    ArraySet { array: T, index: I, src: Any }
    ArraySetImm { array: T, src: Any, index: u32 }
    ArraySetTraced { array: T, index: I, src: T }
    /// Also counts the entries of a map.
    ArrayLength { dst: I, array: T }
    /// Appends an element.
    ArrayPush { array: T, src: Any }
    ArrayPop { dst: Any, array: T }
    ArrayInsert { array: T, index: I, src: Any }
    ArrayRemove { dst: Any, array: T, index: I }
    NewMap { dst: T, ty: TypeId }
    MapGet { dst: Any, map: T, key: Any }
    MapSet { map: T, key: Any, src: Any }
    MapHas { dst: I, map: T, key: Any }
    MapRemove { dst: I, map: T, key: Any }
    /// A new array of type `ty`, with a pair for each entry.
    MapEntries { dst: T, map: T, ty: TypeId }
    /// The same pairs for a loop, which alone reads them: they are made as `SnapshotGet` asks for them.
    MapSnapshot { dst: T, map: T, ty: TypeId }
    /// Each index is one more than the last.
    SnapshotGet { dst: T, snapshot: T, index: I }

    /// `Int!`
    InjectInt { dst: T, src: I }
    /// `Float!`
    InjectFloat { dst: T, src: F }
    /// `Bool!`, `Char!` or `Unit!`
    InjectSmall { dst: T, src: I, ty: TypeId }
    /// `T!` on an object, whose header already names T.
    InjectObject { dst: T, src: T, ty: TypeId }
    /// `Int?`
    ProjectInt { dst: I, src: T, coercion: CoercionId }
    /// `Float?`
    ProjectFloat { dst: F, src: T, coercion: CoercionId }
    /// `Bool?`, `Char?` or `Unit?`
    ProjectSmall { dst: I, src: T, ty: TypeId, coercion: CoercionId }
    /// `T?` alone, which leaves an object of `class`, the plain class of T, as it is.
    ProjectObject { dst: T, src: T, coercion: CoercionId, class: Class }
    /// Any coercion.
    Coerce { dst: Any, src: Any, coercion: CoercionId }

    DynArithmetic { op: Arithmetic, dst: T, a: T, b: T }
    DynSign { op: Sign, dst: T, a: T }
    /// Compares two traced values. `Eq` and `Ne` are structural; the others order numbers, Chars and Strings.
    Compare { op: Comparison, dst: I, a: T, b: T }
    /// Field `index` of the tuple in a Dyn, as a Dyn.
    DynField { dst: T, src: T, index: u16, label: Label }
    /// This and the next four use a Dyn as if `coercion` had cast it to the ground type, without making the view.
    DynRefGet { dst: T, cell: T, coercion: CoercionId }
    DynRefSet { cell: T, src: T, coercion: CoercionId }
    DynArrayGet { dst: T, array: T, index: I, coercion: CoercionId }
    DynArraySet { array: T, index: I, src: T, coercion: CoercionId }
    DynArrayLength { dst: I, array: T, coercion: CoercionId }
    DynRecordField { dst: T, src: T, name: Symbol, label: Label }
    DynRecordUpdate { dst: T, record: T, src: T, name: Symbol, label: Label }
    /// This and the next three take an array, a map or a String.
    DynIndex { dst: T, container: T, key: T, label: Label }
    DynSetIndex { container: T, key: T, src: T, label: Label }
    DynLength { dst: I, container: T, label: Label }
    /// An array as it is, or else a snapshot, which `DynArrayGet` can read as `SnapshotGet` does.
    DynElements { dst: T, container: T, label: Label }
    KindName { dst: T, src: T }
    /// Whether a Dyn holds a value that has the shape of `ty`.
    HasType { dst: I, src: T, ty: TypeId }

    /// This and the next two count code points.
    TextLength { dst: I, text: T }
    TextAt { dst: I, text: T, index: I }
    TextSlice { dst: T, text: T, from: I, until: I }
    ToJson { dst: T, src: T, pretty: I }
    Concat { dst: T, args: Args }
    /// The text that `print` writes for a traced value.
    Show { dst: T, src: T }

    /// Starts a handler: the record of the error that came to it.
    Caught { dst: T }
    Raise { src: T }
    /// Sends the error that `Caught` gave on outwards. `src` is its `value`.
    Reraise { src: T }

    /// Only in the VM's own code: the whole of a host function.
    CallHost {}
    /// Only in the VM's own code: returns `src` through the casts pending on this frame.
    ReturnPending { src: Any }
    /// Only in the VM's own code: hands `src` to whoever entered the interpreter.
    Leave { src: Any }
}

impl Instr {
    /// The register that this instruction writes.
    pub fn dst(mut self) -> Option<Reg> {
        if let Instr::ForLoop { counter, .. } = self {
            return Some(counter);
        }
        let mut dst = None;
        self.each_operand(&mut |name, operand| {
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
    pub fn jump(mut self) -> Option<Offset> {
        let mut jump = None;
        self.each_operand(&mut |_, operand| {
            if let Operand::Offset(to) = operand {
                jump = Some(*to);
            }
        });
        jump
    }

    /// Whether `--stats` counts this as a cast applied.
    #[inline]
    pub fn is_cast(&self) -> bool {
        use Instr::*;
        matches!(self, InjectInt { .. } | InjectFloat { .. } | InjectSmall { .. } | InjectObject { .. } | Coerce { .. })
            || matches!(self, ProjectInt { .. } | ProjectFloat { .. } | ProjectSmall { .. } | ProjectObject { .. })
            || matches!(self, ProjectCallee { .. } | TailCallCast { .. } | DynField { .. } | DynArrayLength { .. })
            || matches!(self, DynRefGet { .. } | DynRefSet { .. } | DynArrayGet { .. } | DynArraySet { .. })
            || matches!(self, DynRecordField { .. } | DynRecordUpdate { .. } | DynIndex { .. } | DynSetIndex { .. })
            || matches!(self, DynLength { .. } | DynElements { .. })
    }

    pub fn is_tail_call(&self) -> bool {
        matches!(self, Instr::TailCall { .. } | Instr::TailCallClosure { .. } | Instr::TailCallCast { .. })
    }

    /// Whether the next instruction can run after this one.
    pub fn falls_through(self) -> bool {
        !matches!(
            self,
            Instr::Jump { .. }
                | Instr::Loop { .. }
                | Instr::TailCall { .. }
                | Instr::TailCallClosure { .. }
                | Instr::TailCallCast { .. }
                | Instr::Return { .. }
                | Instr::Fail { .. }
                | Instr::Raise { .. }
                | Instr::Reraise { .. }
                | Instr::CallHost {}
                | Instr::ReturnPending { .. }
                | Instr::Leave { .. }
        )
    }
}
