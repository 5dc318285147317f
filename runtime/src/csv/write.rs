//! Writing any machine's rows as CSV.

use std::fmt::Write;

use super::formula::needs_guard;
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::inspect::{Bounded, Inspect, Shape};
use crate::types::{Head, TypeId, Types};

/// The text of an array of rows. Only the values decide it, so an empty array has no header whatever its type.
pub fn write<I: Inspect>(machine: &mut I, rows: &I::Value) -> Result<String, I::Error> {
    let mut text = Bounded::new(machine.room());
    match write_rows(machine, rows, &mut text) {
        Ok(()) => Ok(text.text),
        Err(error) => machine.count_text(text.text.len()).and(Err(error)),
    }
}

fn write_rows<I: Inspect>(machine: &mut I, rows: &I::Value, text: &mut Bounded) -> Result<(), I::Error> {
    let Shape::Compound { length: count, .. } = machine.shape(rows) else { unreachable!("the rows are an array") };
    let mut header = None;
    for index in 0..count {
        let refuse = |cause: &str| Fault::Message(format!("row {index} cannot be written as CSV: {cause}"));
        let row = machine.child(rows, index)?;
        let (types, shape) = (machine.types(), machine.shape(&row));
        let is_row =
            |ty| matches!(types.head(ty), Head::Record(_) | Head::Struct(_) | Head::Tuple | Head::Array | Head::Map);
        let (ty, length) = match shape {
            Shape::Compound { ty, length, .. } if is_row(ty) => (ty, length),
            _ => return Err(refuse("it is not a record, a struct, a map, a tuple or an array").into()),
        };
        let is_map = types.head(ty) == Head::Map;
        let mut keys = Vec::new();
        for entry in (0..length).take_while(|_| is_map) {
            let key = machine.child(&row, 2 * entry)?;
            let Shape::Scalar(Scalar::Text(key)) = machine.shape(&key) else {
                return Err(refuse("it has a key that is not a String").into());
            };
            machine.count_text(key.len())?;
            keys.push(key.into_owned());
        }
        let names = || field_names(machine.types(), ty).chain(keys.iter().map(String::as_str));
        let header: &Vec<String> = header.get_or_insert_with(|| {
            let names = Vec::from_iter(names().map(String::from));
            for (column, name) in names.iter().enumerate() {
                push_text(text, name);
                text.push(if column + 1 < names.len() { "," } else { "\n" });
            }
            names
        });
        if !names().eq(header) {
            let names = if is_map { "keys, in their order," } else { "fields" };
            return Err(refuse(&format!("its {names} are not those of the first row")).into());
        }
        let start = text.text.len();
        for column in 0..length {
            text.push(if column == 0 { "" } else { "," });
            let cell = machine.child(&row, if is_map { 2 * column + 1 } else { column })?;
            push_cell(text, machine.types(), machine.shape(&cell)).map_err(|what| {
                let name = header.get(column).map(|name| format!("`{name}`"));
                refuse(&format!("its cell {} is {what}", name.unwrap_or(column.to_string())))
            })?;
        }
        // Or else it would be read as an empty row, and skipped.
        if length > 0 && text.text.len() - start < length && !text.is_cut {
            let commas = text.text.split_off(start);
            text.push("\"\"");
            text.push(&commas);
        }
        text.push("\n");
        if text.is_cut {
            return Err(Fault::Limit(Limit::Memory).into());
        }
    }
    Ok(())
}

fn field_names(types: &Types, ty: TypeId) -> impl Iterator<Item = &str> {
    (0..).map_while(move |field| Some(types.symbol_text(types.name_of_field(ty, field)?)))
}

/// The error says what the value is.
fn push_cell(text: &mut Bounded, types: &Types, cell: Shape<'_>) -> Result<(), String> {
    match cell {
        Shape::Scalar(Scalar::Float(x)) if !x.is_finite() => return Err(format!("the Float {x}")),
        Shape::Scalar(number @ (Scalar::Int(_) | Scalar::Float(_))) => drop(write!(text, "{number}")),
        Shape::Scalar(Scalar::Bool(b)) => text.push(if b { "true" } else { "false" }),
        Shape::Scalar(Scalar::Unit) => {}
        Shape::Scalar(Scalar::Text(string)) => push_text(text, &string),
        Shape::Scalar(character) => push_text(text, &character.to_string()),
        Shape::Compound { ty, case, length, .. } if matches!(types.head(ty), Head::Variant(_)) => {
            let name = &types.cases(ty)[case].name;
            if length > 0 {
                return Err(format!("the case `{name}`, which has fields"));
            }
            push_text(text, name);
        }
        Shape::Compound { ty, .. } | Shape::Opaque(ty, _) => return Err(types.head(ty).constructor().noun.into()),
        Shape::Function => return Err("a function".into()),
    }
    Ok(())
}

fn push_text(text: &mut Bounded, cell: &str) {
    // Another reader may take any of these for the separator, and would then find a formula in the middle of the cell.
    let is_quoted = cell.contains([',', ';', '\t', '|', '"', '\n', '\r', '\u{1a}', '\u{feff}'])
        || cell.trim().len() < cell.len()
        || cell.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("sep="));
    let quote = if is_quoted { "\"" } else { "" };
    text.push(quote);
    text.push(if needs_guard(cell) { "'" } else { "" });
    for (index, piece) in cell.split('"').enumerate() {
        text.push(if index == 0 { "" } else { "\"\"" });
        text.push(piece);
    }
    text.push(quote);
}
