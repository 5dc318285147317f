//! What a program without a host can make each instruction meet. It follows from the instruction table: an operand
//! called `array` meets every form of array, one of any kind meets every form, and so on.

use gradvm_runtime::bytecode::{OperandType, Row};
use gradvm_runtime::types::Kind;
use gradvm_vm::ExecutionTier::{self, Interpreter, Native};
use gradvm_vm::OperandForm::{self, *};

type Forms = &'static [&'static [OperandForm]];

const UNTAGGED: &[OperandForm] = &[UntaggedInt, UntaggedFloat];
const SCALARS: &[OperandForm] = &[DynInt, DynBoxed, DynFloat, DynBool, DynChar, DynUnit];
const STRINGS: &[OperandForm] = &[AsciiString, NonAsciiString, Excerpt];
const FIELDS: &[OperandForm] = &[Tuple, Record, Variant];
const STRUCTS: &[OperandForm] = &[Struct, StructView];
const FUNCTIONS: &[OperandForm] = &[Closure, Wrapper];
const REFS: &[OperandForm] = &[Ref, RefView];
const ARRAYS: &[OperandForm] = &[Array, ArrayOfDyn, ArrayView];
const MAPS: &[OperandForm] = &[Map, MapOfDyn, MapView];
const GENERATORS: &[OperandForm] = &[Generator, GeneratorView];

const OBJECT: Forms = &[STRINGS, FIELDS, STRUCTS, FUNCTIONS, REFS, ARRAYS, MAPS, GENERATORS];
const HOLDERS: Forms = &[FIELDS, STRUCTS, REFS, ARRAYS, MAPS];
const TRACED: Forms = &[SCALARS, STRINGS, FIELDS, STRUCTS, FUNCTIONS, REFS, ARRAYS, MAPS, GENERATORS];
const ANY: Forms = &[UNTAGGED, SCALARS, STRINGS, FIELDS, STRUCTS, FUNCTIONS, REFS, ARRAYS, MAPS, GENERATORS];
const IN_GRIFT: Forms = &[SCALARS, &[Tuple], FUNCTIONS, REFS, ARRAYS];

/// The operands that meet less than their name and their kind suggest, or more.
const EXCEPTIONS: &[(&[&str], &str, Forms)] = &[
    (&["CallBuiltin"], "args", &[UNTAGGED, STRINGS]),
    (&["Concat"], "args", &[STRINGS]),
    (&["ToCsv"], "src", &[ARRAYS]),
    (&["GetSlot"], "object", &[FIELDS, FUNCTIONS]),
    (&["GetField", "SetField"], "object", &[STRUCTS]),
    (&["DefineMethod"], "src", &[FUNCTIONS]),
    // These run only once `HasMethod` has found a method.
    (&["FindMethod", "OrderParts"], "a", HOLDERS),
    (&["ShowParts"], "src", HOLDERS),
    // Any other holder has been turned into its text, unless it has the field `message`.
    (&["RaiseAs"], "text", &[SCALARS, STRINGS, FUNCTIONS, GENERATORS, STRUCTS, &[Record]]),
    (&["Reraise"], "src", &[&[Record]]),
    (&["SetSlot"], "object", &[&[Tuple]]),
    (&["SetSlotTraced"], "object", &[&[Tuple, Closure]]),
    (&["SetSlot", "RefSet", "ArraySet", "ArraySetImm"], "src", &[UNTAGGED]),
    (&["ArraySet", "ArraySetImm"], "array", &[&[Array, ArrayView]]),
    (&["ArrayLength"], "array", &[ARRAYS, MAPS]),
    (&["NewGenerator"], "body", &[&[Closure]]),
    (&["Give"], "generator", &[&[Generator]]),
    (&["InjectObject"], "src", OBJECT),
    // Only `.grift` has these. A loop in `.grad` also uses the first, on what `DynElements` gave, and the last for a generator.
    (&["DynArrayGet"], "array", &[SCALARS, &[Tuple, Snapshot], FUNCTIONS, REFS, ARRAYS]),
    (&["DynArrayLength", "DynArraySet"], "array", IN_GRIFT),
    // `DynElements` has failed on anything else.
    (&["DynTurns"], "container", &[STRINGS, ARRAYS, MAPS, GENERATORS]),
];

/// The tiers that can run an instruction.
pub fn tiers(row: &Row) -> &'static [ExecutionTier] {
    match row.name {
        // Loading replaces the first, a `Switch` takes the jump of the second, and the others need a host.
        "LoadString" | "Case" | "CallHost" | "Await" => &[],
        // The machine's own functions are never compiled, nor are those that go on in another fiber.
        _ if row.effects.internal || row.effects.switches => &[Interpreter],
        _ => &[Interpreter, Native],
    }
}

/// The forms that an operand can have. There are none unless it is read and may be traced.
pub fn forms(row: &Row, name: &str, ty: OperandType) -> Forms {
    let exception = EXCEPTIONS.iter().find(|it| it.0.contains(&row.name) && it.1 == name);
    match (name, ty) {
        _ if name == "dst" || row.effects.internal => &[],
        _ if let Some(&(_, _, forms)) = exception => forms,
        (_, OperandType::Reg(None) | OperandType::Args) => ANY,
        (_, OperandType::Reg(Some(Kind::Traced))) => match name {
            "callee" => &[FUNCTIONS],
            // A cast takes any Dyn, whatever it hopes to find.
            _ if row.effects.casts => TRACED,
            "cell" => &[REFS],
            "array" => &[ARRAYS],
            "generator" => &[GENERATORS],
            "map" => &[MAPS],
            "snapshot" => &[&[Array, Snapshot]],
            "text" => &[STRINGS],
            _ => TRACED,
        },
        _ => &[],
    }
}

#[test]
fn each_exception_names_an_operand() {
    for &(instructions, operand, _) in EXCEPTIONS {
        for &name in instructions {
            let row = gradvm_runtime::bytecode::Instr::ROWS.iter().find(|row| row.name == name);
            assert!(row.is_some_and(|row| row.operands.iter().any(|it| it.0 == operand)), "{name}.{operand}");
        }
    }
}
