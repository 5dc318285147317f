//! Values as text, in the form in which they are written.

use std::fmt::Write;

use hashbrown::HashSet;

use super::{Inspect, Shape, is_mutable, require_room};
use crate::builtins::Scalar;
use crate::fault::{Fault, Limit};
use crate::types::{Head, TypeId, Types};

/// The text that `print` writes.
pub fn show<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    match machine.shape(value) {
        Shape::Scalar(scalar) => Ok(scalar.to_string()),
        _ => show_literal(machine, value),
    }
}

/// The `message` field of a record that has such a String, and otherwise the text that `print` writes.
pub fn raised_message<I: Inspect>(machine: &mut I, value: &I::Value) -> Result<String, I::Error> {
    let types = machine.types();
    if let Shape::Compound { ty, .. } = machine.shape(value)
        && let Some(index) = types.field_names(ty).iter().position(|&name| types.symbol_text(name) == "message")
    {
        let field = machine.child(value, index)?;
        if let Shape::Scalar(Scalar::Text(message)) = machine.shape(&field) {
            return Ok(message.into_owned());
        }
    }
    show(machine, value)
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
    let mut text = String::new();
    let mut open: Vec<Open<I::Value>> = Vec::new();
    let mut enclosing = HashSet::new();
    let mut value = value.clone();
    loop {
        match machine.shape(&value) {
            Shape::Scalar(scalar) => text.push_str(&scalar.literal()),
            Shape::Function => text.push_str("<function>"),
            Shape::Opaque(ty, _) => text.push_str(&format!("<{}>", machine.types().kind_name(ty))),
            Shape::Compound { ty, case, length, identity } => {
                require_room(machine, ty)?;
                let head = machine.types().head(ty);
                if let Head::Variant(_) = head {
                    text.push_str(&machine.types().cases(ty)[case].name);
                }
                let (start, close) = brackets(head, length);
                text.push_str(start);
                let storage = is_mutable(head).then_some(identity);
                if storage.is_none_or(|identity| enclosing.insert(identity)) {
                    let children = if head == Head::Map { 2 * length } else { length };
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
            text.push_str(done.close);
        }
        if text.len() > machine.longest_text() {
            return Err(Fault::Limit(Limit::Memory).into());
        }
        let Some(top) = open.last_mut() else { return Ok(text) };
        introduce_child(&mut text, machine.types(), top.ty, top.next);
        value = machine.child(&top.value, top.next)?;
        top.next += 1;
    }
}

fn brackets(head: Head, length: usize) -> (&'static str, &'static str) {
    match (head, length) {
        (Head::Map, 0) => ("[:", "]"),
        (Head::Array | Head::Map, _) => ("[", "]"),
        (Head::Ref, _) => ("ref(", ")"),
        (Head::Record(_), _) => ("{ ", " }"),
        (Head::Variant(_), 0) => ("", ""),
        (Head::Tuple, 1) => ("(", ",)"),
        _ => ("(", ")"),
    }
}

fn introduce_child(text: &mut String, types: &Types, parent: TypeId, index: usize) {
    if index > 0 {
        text.push_str(if types.head(parent) == Head::Map && index % 2 == 1 { ": " } else { ", " });
    }
    if let Some(&name) = types.field_names(parent).get(index) {
        let name = types.symbol_text(name);
        // A record that was read from JSON may have any text for a name.
        let is_plain = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let _ = if is_plain { write!(text, "{name} = ") } else { write!(text, "{name:?} = ") };
    }
}
