//! The operands that name types, coercions and labels, and the kinds that follow from those.

use super::kinds::kinds_of;
use super::{Unit, Verdict, each_instr, param_kinds, require};
use crate::bytecode::{Function, Instr, Operand, Reg};
use crate::coercion::{CoercionId, Pending, Tables};
use crate::decode::Format;
use crate::layout::{Class, Form, MAX_CLASS_IDS};
use crate::types::{Head, Kind, TypeId};

pub(super) fn verify(unit: &Unit<'_>, table: &Tables) -> Verdict {
    require(unit.globals.iter().all(|global| has_type(table, global.ty)), "the type of a global is out of range")?;
    unit.each_function(|function| verify_type(function, table, unit.is_own))?;
    unit.each_function(|function| {
        let result = result_kind(function, table);
        each_instr(function, |position| {
            let instr = function.code[position];
            verify_ids(instr, table)?;
            require(fits_types(function, instr, table), "the operands do not fit the type or the coercion")?;
            require(fits_result(function, instr, None, result, table), "the result has the wrong kind")?;
            let (Instr::Call { function: id, .. } | Instr::TailCall { function: id, .. }) = instr else {
                return Ok(());
            };
            verify_result(function, instr, unit.function(id), table)
        })?;
        let mut known = function.known_callees.iter();
        known.try_for_each(|&(at, id)| verify_result(function, function.code[at as usize], unit.function(id), table))
    })
}

/// `None` for a function that has no type.
pub(super) fn result_kind(function: &Function, table: &Tables) -> Option<Kind> {
    table.types.signature(function.ty).map(|(_, result)| result.kind())
}

/// Whether the type exists, and a header has room for it.
fn has_type(table: &Tables, ty: TypeId) -> bool {
    table.types.contains(ty) && (ty.0 as usize) < MAX_CLASS_IDS - 1
}

/// Callers that do not know a function go by the type in the header of its closure.
fn verify_type(function: &Function, table: &Tables, is_own: bool) -> Verdict {
    require(has_type(table, function.ty), "its type is out of range")?;
    let Some((params, _)) = table.types.signature(function.ty) else {
        return require(is_own, "it has no function type");
    };
    require(params.iter().map(|param| param.kind()).eq(param_kinds(function)), "its parameters do not fit its type")?;
    let class = function.header.class();
    let is_wrapper = is_own && class.is(Form::Wrapper);
    require(is_wrapper || class == Class::plain(Form::Closure, function.ty), "its closures have another type")
}

fn verify_ids(mut instr: Instr, table: &Tables) -> Verdict {
    let mut missing = None;
    instr.search_operands(|name, operand| {
        let exists = match operand {
            Operand::Type(ty) => has_type(table, ty),
            Operand::Class(class) => has_type(table, class.plain_type()),
            Operand::Header(header) => has_type(table, header.class().plain_type()),
            Operand::Coercion(coercion) => table.contains(coercion),
            Operand::Pending(casts) => table.is_constant_pending(casts),
            Operand::Label(label) => table.labels.contains(label),
            Operand::Name(symbol) => table.types.has_symbol(symbol),
            _ => true,
        };
        missing = missing.or((!exists).then_some(name));
    });
    missing.map_or(Ok(()), |name| Err(format!("`{name}` is out of range")))
}

fn fits_types(function: &Function, instr: Instr, table: &Tables) -> bool {
    let (types, kind) = (&table.types, |reg: Reg| function.kinds[reg.index()]);
    let content = |ty: TypeId, head: Head| (types.head(ty) == head).then(|| types.parts(ty)[0]);
    let holds = |ty: TypeId, head: Head, kind: Kind| content(ty, head).is_some_and(|content| content.kind() == kind);
    let is_small = |ty: TypeId| matches!(ty, TypeId::BOOL | TypeId::CHAR | TypeId::UNIT);
    let projects = |cast: CoercionId, ty: TypeId| types.is_tagged(table.source(cast)) && table.target(cast) == ty;
    let opens = |cast: CoercionId, head: Head| {
        table.source(cast) == TypeId::DYN && content(table.target(cast), head) == Some(TypeId::DYN)
    };
    match instr {
        Instr::NewFields { ty, traced, args, .. } => match types.head(ty) {
            Head::Tuple | Head::Record(_) => {
                let traced_fields = types.parts(ty).iter().filter(|field| field.kind() == Kind::Traced);
                types.parts(ty).len() == args.count() && traced_fields.count() == usize::from(traced)
            }
            Head::Variant(_) => kinds_of(&args, function).next() == Some(Kind::Int),
            _ => false,
        },
        Instr::NewStruct { ty, traced, args, .. } => {
            let traced_fields = types.fields(ty, 0).iter().filter(|field| field.kind() == Kind::Traced);
            matches!(types.head(ty), Head::Struct(_))
                && types.fields(ty, 0).len() + 1 == args.count()
                && traced_fields.count() == usize::from(traced)
        }
        Instr::NewCell { src, header, .. } if header.class().is(Form::Ref) => {
            holds(header.class().plain_type(), Head::Ref, kind(src))
        }
        Instr::NewArray { src, ty, .. } => holds(ty, Head::Array, kind(src)),
        Instr::ArrayOf { ty, args, .. } => {
            content(ty, Head::Array).is_some_and(|element| kinds_of(&args, function).all(|kind| kind == element.kind()))
        }
        Instr::Decode { format, dst, ty, .. } => Format::numbered(format).is_some() && kind(dst) == ty.kind(),
        Instr::NewGenerator { ty, .. } => types.head(ty) == Head::Generator,
        Instr::NewMap { ty, .. } => types.head(ty) == Head::Map,
        Instr::MapEntries { ty, .. } | Instr::MapSnapshot { ty, .. } => {
            content(ty, Head::Array).is_some_and(|pair| types.head(pair) == Head::Tuple && types.parts(pair).len() == 2)
        }

        Instr::InjectSmall { ty, .. } => is_small(ty),
        Instr::InjectObject { ty, .. } => ty.kind() == Kind::Traced,
        Instr::ProjectInt { coercion, .. } => projects(coercion, TypeId::INT),
        Instr::ProjectFloat { coercion, .. } => projects(coercion, TypeId::FLOAT),
        Instr::ProjectSmall { ty, coercion, .. } => is_small(ty) && projects(coercion, ty),
        Instr::ProjectObject { coercion, class, .. } | Instr::ProjectCallee { coercion, class, .. } => {
            let ty = class.plain_type();
            ty.kind() == Kind::Traced && class == Class::of_plain(types, ty) && projects(coercion, ty)
        }
        Instr::Coerce { dst, src, coercion } => {
            table.source(coercion).kind() == kind(src) && table.target(coercion).kind() == kind(dst)
        }
        Instr::DynRefGet { coercion, .. } | Instr::DynRefSet { coercion, .. } => opens(coercion, Head::Ref),
        Instr::DynArrayGet { coercion, .. }
        | Instr::DynArraySet { coercion, .. }
        | Instr::DynArrayLength { coercion, .. } => opens(coercion, Head::Array),
        _ => true,
    }
}

fn verify_result(function: &Function, call: Instr, callee: &Function, table: &Tables) -> Verdict {
    let (given, own) = (result_kind(callee, table), result_kind(function, table));
    require(fits_result(function, call, given, own, table), "the result has the wrong kind")
}

/// `given` is the kind of the callee's result, and `own` that of this function's, where they are known.
fn fits_result(function: &Function, instr: Instr, given: Option<Kind>, own: Option<Kind>, table: &Tables) -> bool {
    let agree = |a: Option<Kind>, b: Option<Kind>| a.zip(b).is_none_or(|(a, b)| a == b);
    match instr {
        Instr::Return { src } => agree(Some(function.kinds[src.index()]), own),
        Instr::Call { dst, .. } | Instr::CallClosure { dst, .. } => agree(given, Some(function.kinds[dst.index()])),
        Instr::TailCall { .. } | Instr::TailCallClosure { .. } | Instr::TailCallCast { casts: Pending::NONE, .. } => {
            agree(given, own)
        }
        Instr::TailCallCast { casts, .. } => {
            let first = table.stage(casts, 0).map(|first| table.source(first).kind());
            let last = (0..).map_while(|index| table.stage(casts, index)).last();
            agree(given, first) && agree(last.map(|last| table.target(last).kind()), own)
        }
        _ => true,
    }
}
