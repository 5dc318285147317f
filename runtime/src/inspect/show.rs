//! Values as text, in the form in which they are written.

use std::fmt::Write;

use hashbrown::HashSet;

use super::{Bounded, Inspect, Part, Shape, least_text, require_room};
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::methods::SHOW;
use crate::types::{TypeId, Types};

/// The most characters of a value that a message has.
pub const LONGEST_MESSAGE: usize = 1000;

/// The text that `print` writes.
pub fn show<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    match machine.shape(value) {
        Shape::Scalar(scalar) => Ok(scalar.to_string()),
        _ => show_literal(machine, value),
    }
}

/// The start of the `message` field of a record or a struct that has such a String, and otherwise of what `print` writes.
pub fn raised_message<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    let types = machine.types();
    match machine.shape(value) {
        Shape::Scalar(Scalar::Text(message)) => return Ok(shorten(&message)),
        Shape::Scalar(scalar) => return Ok(scalar.to_string()),
        Shape::Compound { ty, .. } => {
            if let Some((index, _)) = types.find_symbol("message").and_then(|name| types.field_named(ty, name)) {
                let field = machine.child(value, index)?;
                if let Shape::Scalar(Scalar::Text(message)) = machine.shape(&field) {
                    return Ok(shorten(&message));
                }
            }
        }
        _ => {}
    }
    excerpt(machine, value)
}

/// As [`show_literal`], but only as much of the value is read as a message has room for.
pub fn excerpt<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    // A cut can fall a character or two short of the limit.
    let mut text = Bounded::new((LONGEST_MESSAGE + 4) * char::MAX.len_utf8());
    write_value(machine, value, &mut text, false, None)?;
    Ok(shorten(&text.text))
}

fn shorten(text: &str) -> String {
    text.char_indices().nth(LONGEST_MESSAGE).map_or_else(|| text.to_owned(), |(end, _)| format!("{}...", &text[..end]))
}

/// A compound value whose children are being written.
struct Open<V> {
    value: V,
    ty: TypeId,
    next: usize,
    children: usize,
    storage: Option<usize>,
    close: &'static str,
}

/// As [`show`], but a String or a Char has its quotes.
pub fn show_literal<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    write_whole(machine, value, None)
}

/// The text of a value, in which each value that has a method `to_string` is left for that to write.
pub fn show_parts<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<Vec<Part<I::Value>>, I::Error> {
    let (mut gaps, mut parts, mut start) = (Vec::new(), Vec::new(), 0);
    let text = write_whole(machine, value, Some(&mut gaps))?;
    for (end, value) in gaps {
        parts.extend([Part::Done(Scalar::Text(text[start..end].to_owned().into())), Part::Value(value)]);
        start = end;
    }
    parts.push(Part::Done(Scalar::Text(text[start..].to_owned().into())));
    Ok(parts)
}

/// The values that are left out of a text, each with its place there.
type Gaps<'g, V> = Option<&'g mut Vec<(usize, V)>>;

fn write_whole<I: Inspect>(machine: &mut I, value: &I::Value, gaps: Gaps<'_, I::Value>) -> Result<String, I::Error> {
    let mut text = Bounded::new(machine.room());
    match write_value(machine, value, &mut text, true, gaps) {
        Ok(()) if text.is_cut => Err(Fault::Limit(Limit::Memory).into()),
        Ok(()) => Ok(text.text),
        Err(error) => machine.count_text(text.text.len()).and(Err(error)),
    }
}

/// Stops when the text is full.
fn write_value<I: Inspect>(
    machine: &mut I,
    value: &I::Value,
    text: &mut Bounded,
    whole: bool,
    mut gaps: Gaps<'_, I::Value>,
) -> Result<(), I::Error> {
    let mut open: Vec<Open<I::Value>> = Vec::new();
    let mut enclosing = HashSet::new();
    let mut value = value.clone();
    loop {
        match machine.shape(&value) {
            Shape::Scalar(Scalar::Text(string)) => quote(text, &string),
            Shape::Scalar(scalar @ Scalar::Char(_)) => text.push(&scalar.literal()),
            Shape::Scalar(scalar) => drop(write!(text, "{scalar}")),
            Shape::Function => text.push("<function>"),
            Shape::Opaque(ty, _) => match machine.write_opaque(&value, text)? {
                None => text.push(&format!("<{}>", machine.types().kind_name(ty))),
                Some(Err(_)) if !text.is_cut => {
                    let message = format!("the host failed to print this {}", machine.types().kind_name(ty));
                    return Err(Fault::Message(message).into());
                }
                Some(_) => {}
            },
            Shape::Compound { .. }
                if let Some(gaps) = gaps.as_mut().filter(|_| machine.has_method([&value; 2], SHOW)) =>
            {
                require_room(machine, text.text.len() + 8 * size_of_val(&gaps[..]))?;
                gaps.push((text.text.len(), value.clone()));
            }
            Shape::Compound { ty, case, length, identity } => {
                if whole {
                    let held = text.text.len() + size_of_val(&open[..]) + enclosing.allocation_size();
                    require_room(machine, held.max(least_text(machine, ty)))?;
                }
                let head = machine.types().head(ty);
                if head.declaration().is_some() {
                    text.push(&machine.types().cases(ty)[case].name);
                }
                let (start, close) = head.brackets(length);
                text.push(start);
                let storage = head.is_storage().then_some(identity);
                if storage.is_none_or(|identity| enclosing.insert(identity)) {
                    let children = if head.is_keyed() { 2 * length } else { length };
                    open.push(Open { value: value.clone(), ty, next: 0, children, storage, close });
                } else {
                    let _ = write!(text, "...{close}");
                }
            }
        }
        while let Some(done) = open.pop_if(|top| top.next == top.children) {
            if let Some(identity) = done.storage {
                enclosing.remove(&identity);
            }
            text.push(done.close);
        }
        let Some(top) = open.last_mut().filter(|_| !text.is_cut) else { return Ok(()) };
        introduce_child(text, machine.types(), top.ty, top.next);
        value = machine.child(&top.value, top.next)?;
        top.next += 1;
    }
}

fn introduce_child(text: &mut Bounded, types: &Types, parent: TypeId, index: usize) {
    if index > 0 {
        text.push(if types.head(parent).is_keyed() && index % 2 == 1 { ": " } else { ", " });
    }
    if let Some(name) = types.name_of_field(parent, index) {
        let name = types.symbol_text(name);
        // A record that was read from JSON may have any text for a name.
        let is_plain = !name.is_empty() && text.fitting(name).chars().all(|c| c.is_alphanumeric() || c == '_');
        if is_plain {
            text.push(name)
        } else {
            quote(text, name)
        }
        text.push(" = ");
    }
}

/// Reads no more of a String than there is room for.
fn quote(text: &mut Bounded, string: &str) {
    let start = text.fitting(string);
    let _ = write!(text, "{start:?}");
    text.is_cut |= start.len() < string.len();
}
