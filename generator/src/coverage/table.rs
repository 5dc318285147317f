//! What a program without a host can make each instruction meet. A new instruction needs a row here.

use gradvm_runtime::bytecode::Instr;
use gradvm_vm::ExecutionTier::{self, Interpreter, Native};
use gradvm_vm::OperandForm::{self, *};

type Forms = &'static [&'static [OperandForm]];

const UNTAGGED: &[OperandForm] = &[UntaggedInt, UntaggedFloat];
const SCALARS: &[OperandForm] = &[DynInt, DynBoxed, DynFloat, DynBool, DynChar, DynUnit];
const STRINGS: &[OperandForm] = &[AsciiString, NonAsciiString, Excerpt];
const FIELDS: &[OperandForm] = &[Tuple, Record, Variant];
const FUNCTIONS: &[OperandForm] = &[Closure, Wrapper];
const REFS: &[OperandForm] = &[Ref, RefView];
const ARRAYS: &[OperandForm] = &[Array, ArrayOfDyn, ArrayView];
const MAPS: &[OperandForm] = &[Map, MapOfDyn, MapView];

const OBJECT: Forms = &[STRINGS, FIELDS, FUNCTIONS, REFS, ARRAYS, MAPS];
const TRACED: Forms = &[SCALARS, STRINGS, FIELDS, FUNCTIONS, REFS, ARRAYS, MAPS];
const ANY: Forms = &[UNTAGGED, SCALARS, STRINGS, FIELDS, FUNCTIONS, REFS, ARRAYS, MAPS];
const IN_GRIFT: Forms = &[SCALARS, &[Tuple], FUNCTIONS, REFS, ARRAYS];

pub struct Row {
    pub tiers: &'static [ExecutionTier],
    pub instructions: &'static [&'static str],
    /// Those that may be traced.
    pub operands: &'static [(&'static str, Forms)],
}

macro_rules! table {
    ($($tiers:tt: $($($name:ident)|+ { $($operand:ident: $forms:expr),* })*;)*) => {
        pub const TABLE: &[Row] = &[$($(Row {
            tiers: &$tiers,
            instructions: &[$(stringify!($name)),+],
            operands: &[$((stringify!($operand), $forms)),*],
        },)*)*];

        // This does not compile unless each instruction has a row.
        const _: fn(Instr) = |instr| match instr {
            $($($(Instr::$name { .. })|+ => {})*)*
        };
    };
}

table! {
    [Interpreter, Native]:
    LoadInt | LoadFloat | LoadWord | LoadFunction | GetGlobal | NewMap | Caught | Fail {}
    AddInt | SubInt | MulInt | AddIntImm | MulIntImm | DivIntImm | RemIntImm | MulAddInt | IntOp | IntOpImm {}
    WrappingAdd | WrappingSub | WrappingMul | WrappingAddImm | IntSign | CompareInt | IntToFloat | FloatToInt {}
    AddFloat | SubFloat | MulFloat | DivFloat | AddFloatImm | MulFloatImm | DivFloatImm | SubFromImm | DivIntoImm {}
    AddProduct | SubProduct | FloatOp | Sqrt | Math | CompareFloat | InjectInt | InjectFloat | InjectSmall {}
    Jump | Loop | ForLoop | JumpIfEq | JumpIfNe | JumpIfLt | JumpIfLe | JumpFloatEq | JumpFloatLt | JumpFloatLe {}
    JumpIfEqImm | JumpIfNeImm | JumpIfLtImm | JumpIfGeImm | Switch {}

    Move | SetGlobal | Return | NewCell | NewArray | Coerce | FindLiteral { src: ANY }
    Call | TailCall | NewClosure | NewFields | ArrayOf { args: ANY }
    CallClosure | TailCallClosure | TailCallCast { callee: &[FUNCTIONS], args: ANY }
    CallBuiltin { args: &[UNTAGGED, STRINGS] }

    GetSlot { object: &[FIELDS, FUNCTIONS] }
    SetSlot { object: &[&[Tuple]], src: &[UNTAGGED] }
    SetSlotTraced { object: &[&[Tuple, Closure]], src: TRACED }
    RefGet { cell: &[REFS] }
    RefSet { cell: &[REFS], src: &[UNTAGGED] }
    RefSetTraced { cell: &[REFS], src: TRACED }
    ArrayGet | ArrayGetImm | ArrayPop | ArrayRemove { array: &[ARRAYS] }
    ArraySet | ArraySetImm { array: &[&[Array, ArrayView]], src: &[UNTAGGED] }
    ArraySetTraced { array: &[ARRAYS], src: TRACED }
    ArrayPush | ArrayInsert { array: &[ARRAYS], src: ANY }
    ArrayLength { array: &[ARRAYS, MAPS] }
    MapGet | MapHas | MapRemove { map: &[MAPS], key: ANY }
    MapSet { map: &[MAPS], key: ANY, src: ANY }
    MapEntries | MapSnapshot { map: &[MAPS] }
    SnapshotGet { snapshot: &[&[Array, Snapshot]] }
    TextLength | TextAt | TextSlice { text: &[STRINGS] }
    Concat { args: &[STRINGS] }

    InjectObject { src: OBJECT }
    ProjectInt | ProjectFloat | ProjectSmall | ProjectObject | ProjectCallee { src: TRACED }
    DynField | DynRecordField | KindName | HasType | ToJson | Show | Raise | Reraise { src: TRACED }
    DynArithmetic | Compare { a: TRACED, b: TRACED }
    DynSign { a: TRACED }
    DynRefGet { cell: TRACED }
    DynRefSet { cell: TRACED, src: TRACED }
    DynRecordUpdate { record: TRACED, src: TRACED }
    DynIndex { container: TRACED, key: TRACED }
    DynSetIndex { container: TRACED, key: TRACED, src: TRACED }
    DynLength | DynElements { container: TRACED }
    // Only `.grift` has these. A loop in `.grad` also uses the first, on what `DynElements` gave.
    DynArrayGet { array: &[SCALARS, &[Tuple, Snapshot], FUNCTIONS, REFS, ARRAYS] }
    DynArrayLength { array: IN_GRIFT }
    DynArraySet { array: IN_GRIFT, src: IN_GRIFT };

    // The machine's own functions are never compiled.
    [Interpreter]:
    ReturnPending | Leave {};

    []:
    // Loading replaces this.
    LoadString {}
    // Its `Switch` takes the jump.
    Case {}
    // This needs a host.
    CallHost {};
}
