//! Serde data as the structs and variants that a script's function takes.
//!
//! No cast makes a struct of a record, or a variant of a String. So the data is rebuilt before the call, by the types of the
//! function's own parameters. Whatever does not fit is left for the cast to blame.

use gradvm_runtime::inspect::Inspect;
use gradvm_runtime::types::{FieldDefault, Head, Literal, TypeId, Types};
use gradvm_vm::{Store, Trap, Typed};

use crate::boundary::Boundary;
use crate::failure::unfit;

/// Serde data is never deeper, but a script's own value may be beside it in a tuple.
const DEEPEST: usize = 256;

/// The type that a function had before any cast.
fn own_type(store: &Store, function: Typed) -> TypeId {
    store.identify(function).0.coercion().map_or(function.ty(), |cast| store.tables.source(cast))
}

fn holds_declared(types: &Types, ty: TypeId) -> bool {
    types.may_hold(ty, |head| head.declaration().is_some())
}

/// A bit for each parameter that has structs or variants in its type, and whose argument `has_data`.
pub fn arguments_to_fit(store: &Store, function: Typed, has_data: &[bool]) -> u8 {
    if !has_data.contains(&true) {
        return 0;
    }
    let types = &store.tables.types;
    let params = types.parts(own_type(store, function)).iter().zip(has_data);
    params.enumerate().map(|(at, (&param, &has_data))| u8::from(has_data && holds_declared(types, param)) << at).sum()
}

pub fn fit_arguments(boundary: &mut Boundary, function: Typed, bits: u8, arguments: &mut [Typed]) -> Result<(), Trap> {
    let own = own_type(boundary.store, function);
    for (at, argument) in arguments.iter_mut().enumerate().filter(|(at, _)| bits >> at & 1 == 1) {
        let wanted = boundary.store.tables.types.parts(own)[at];
        *argument = fit(boundary, *argument, wanted, 0)?;
    }
    Ok(())
}

/// The result has the type of `value`, so only a part that is a Dyn can change.
fn fit(boundary: &mut Boundary, value: Typed, wanted: TypeId, depth: usize) -> Result<Typed, Trap> {
    let (data, types) = (boundary.store.content(value), &boundary.store.tables.types);
    let (is_optional, wanted) = (types.present(wanted).is_some(), types.required(wanted));
    let is_dyn = value.ty() == TypeId::DYN;
    let (from, to) = (types.head(data.ty()), types.head(wanted));
    let make = match (from, to) {
        _ if depth == DEEPEST => return Ok(value),
        (Head::Record(_) | Head::Map, Head::Struct(_)) if is_dyn => make_struct,
        (Head::Unit, Head::Struct(_)) if is_dyn && !is_optional && types.struct_fields(wanted).is_empty() => {
            make_struct
        }
        (Head::String | Head::Record(_) | Head::Map, Head::Variant(_)) if is_dyn => make_variant,
        (Head::Array | Head::Map | Head::Tuple | Head::Record(_), _)
            if types.same_shape(data.ty(), wanted) && holds_declared(types, wanted) =>
        {
            rebuild
        }
        _ => return Ok(value),
    };
    let made = gradvm_compiler::with_stack(|| make(boundary, data, wanted, depth + 1))?;
    boundary.cast(made, value.ty())
}

fn rebuild(boundary: &mut Boundary, data: Typed, wanted: TypeId, depth: usize) -> Result<Typed, Trap> {
    let (ty, types) = (data.ty(), &boundary.store.tables.types);
    let (head, parts) = (types.head(ty), types.parts(wanted).to_vec());
    let children = (0..boundary.length(data) * if head == Head::Map { 2 } else { 1 }).map(|index| {
        let child = boundary.store.child(&data, index)?;
        fit(boundary, child, parts[index % parts.len()], depth)
    });
    let children = children.collect::<Result<Vec<Typed>, Trap>>()?;
    Ok(match head {
        Head::Array => boundary.store.array_of(ty, &children)?,
        Head::Map => boundary.store.map_of(ty, children.as_chunks().0)?,
        _ => boundary.store.fields_of(ty, &children)?,
    })
}

/// The fields of a record, or the entries of a map whose keys are Strings.
fn entries(boundary: &mut Boundary, data: Typed) -> Result<Vec<(String, Typed)>, Trap> {
    let mut entries = Vec::new();
    for index in 0..boundary.length(data) {
        let store = &mut *boundary.store;
        if let Some(name) = store.tables.types.name_of_field(data.ty(), index) {
            entries.push((store.tables.types.symbol_text(name).into(), store.child(&data, index)?));
            continue;
        }
        let key = store.child(&data, 2 * index).map(|key| store.content(key))?;
        if key.ty() == TypeId::STRING {
            entries.push((store.text(key).into(), store.child(&data, 2 * index + 1)?));
        }
    }
    Ok(entries)
}

fn make_struct(boundary: &mut Boundary, data: Typed, wanted: TypeId, depth: usize) -> Result<Typed, Trap> {
    let (entries, types) = (entries(boundary, data)?, &boundary.store.tables.types);
    let fields = types.struct_fields(wanted).iter().zip(types.fields(wanted, 0)).map(|(field, &ty)| {
        let name = types.symbol_text(field.name);
        let may_be_absent = match &field.default {
            FieldDefault::None => types.present(ty).is_some(),
            FieldDefault::Literal(literal) => **literal == Literal::UNIT,
            FieldDefault::Computed => false,
        };
        let given = entries.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        let missing = || unfit(&format!("the data lacks the field `{name}` of `{}`", types.kind_name(wanted)));
        given.or(may_be_absent.then_some(Typed::DYN_UNIT)).ok_or_else(missing)
    });
    let fields = fields.collect::<Result<Vec<Typed>, Trap>>()?;
    make_case(boundary, wanted, 0, &fields, depth)
}

fn make_variant(boundary: &mut Boundary, data: Typed, wanted: TypeId, depth: usize) -> Result<Typed, Trap> {
    let (name, content) = match data.ty() {
        TypeId::STRING => (boundary.store.text(data).to_owned(), None),
        _ => match <[_; 1]>::try_from(entries(boundary, data)?) {
            Ok([(name, content)]) => (name, Some(content)),
            Err(_) => return Ok(data),
        },
    };
    let types = &boundary.store.tables.types;
    let Some(case) = types.cases(wanted).iter().position(|case| *case.name == *name) else { return Ok(data) };
    let fields = match (types.fields(wanted, case).len(), content, content.map(|it| boundary.store.content(it))) {
        (0, None, _) => Vec::new(),
        (1, Some(only), _) => vec![only],
        (count, _, Some(all))
            if matches!(types.head(all.ty()), Head::Tuple | Head::Array) && boundary.length(all) == count =>
        {
            (0..count).map(|index| boundary.store.child(&all, index)).collect::<Result<_, _>>()?
        }
        _ => return Ok(data),
    };
    make_case(boundary, wanted, case, &fields, depth)
}

fn make_case(boundary: &mut Boundary, ty: TypeId, case: usize, fields: &[Typed], depth: usize) -> Result<Typed, Trap> {
    let types = boundary.store.tables.types.fields(ty, case).to_vec();
    let fields = fields.iter().zip(types).map(|(&field, wanted)| {
        let field = boundary.cast(field, TypeId::DYN)?;
        let field = fit(boundary, field, wanted, depth)?;
        boundary.cast(field, wanted)
    });
    let fields = fields.collect::<Result<Vec<Typed>, Trap>>()?;
    boundary.store.case_of(ty, case, &fields)
}
