//! The definitions that took their types from literals, so that a report can show the annotation that a write needs.
//!
//! An object does not know where it was made. A write through a view is traced to a definition by the type that it
//! failed to fit, and by where that definition's value was cast.

use hashbrown::HashMap;

use crate::coercion::{Failure, Position};
use crate::label::{Label, Labels, Span};
use crate::types::{TypeId, Types};

pub struct Definition {
    pub name: Box<str>,
    /// Of the name.
    pub span: Span,
    /// What comes before an annotation, such as `let m`.
    pub heading: Box<str>,
    pub ty: TypeId,
    pub slots: Vec<Slot>,
    /// The casts of its value, or of a part of that.
    pub casts: Vec<Label>,
}

/// Something in a definition that can be written.
#[derive(Clone, Copy)]
pub struct Slot {
    pub role: Role,
    pub ty: TypeId,
    /// The type of the definition, with Dyn for this slot.
    pub loosened: TypeId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Variable,
    /// Of a container of this type.
    Key(TypeId),
    Element(TypeId),
}

#[derive(Default)]
pub struct Inferred {
    definitions: Vec<Definition>,
    /// By the span of a name: the definition whose value it has, or has a part of.
    names: HashMap<Span, usize>,
    /// By the cast of what is written.
    writes: HashMap<Label, (usize, Slot)>,
}

pub struct Advice<'a> {
    pub definition: &'a Definition,
    slot: Slot,
    /// Whether the write is known to be to this definition.
    is_certain: bool,
}

impl Advice<'_> {
    pub fn note(&self, types: &Types) -> String {
        let Definition { name, ty, .. } = self.definition;
        format!("`{name}` has no annotation, so it has the type of its literal, `{}`", types.describe(*ty))
    }

    pub fn help(&self, types: &Types) -> String {
        let Definition { name, heading, .. } = self.definition;
        let condition = if self.is_certain { String::new() } else { format!("if the write is to `{name}`, then ") };
        // An alias might not be in scope there.
        format!("{condition}an annotation would allow it: `{heading} : {} = …`", types.show(self.slot.loosened))
    }
}

impl Inferred {
    pub fn define(&mut self, definition: Definition) {
        self.names.insert(definition.span, self.definitions.len());
        self.definitions.push(definition);
    }

    /// Notes that the value of `name` comes from that of `source`.
    pub fn share(&mut self, name: Span, source: Span) {
        if let Some(&index) = self.names.get(&source) {
            self.names.insert(name, index);
        }
    }

    pub fn note_cast(&mut self, name: Span, cast: Label) {
        if let Some(&index) = self.names.get(&name) {
            self.definitions[index].casts.push(cast);
        }
    }

    /// Notes that what passes `cast` is written into the value of `name`.
    pub fn note_write(&mut self, name: Span, role: Role, cast: Label) -> Option<Advice<'_>> {
        let index = *self.names.get(&name)?;
        let definition = &self.definitions[index];
        // A name that only shares a value is another variable.
        let is_own = role != Role::Variable || definition.span == name;
        let slot = *definition.slots.iter().find(|slot| slot.role == role && is_own)?;
        self.writes.insert(cast, (index, slot));
        Some(Advice { definition, slot, is_certain: true })
    }
}

impl Labels {
    /// The definition that most likely refused a write. `calls` are those in progress, innermost first.
    pub fn advise(&self, failure: &Failure, calls: &[Span], types: &Types) -> Option<Advice<'_>> {
        let Inferred { definitions, writes, .. } = &self.inferred;
        if let Some(&(index, slot)) = writes.get(&failure.label) {
            return Some(Advice { definition: &definitions[index], slot, is_certain: true });
        }
        let candidates = definitions.iter().filter(|it| !it.casts.is_empty()).filter_map(|definition| {
            let mut slots = definition.slots.iter().filter(|slot| slot.refuses(failure, types));
            let (slot, is_sole) = (*slots.next()?, slots.next().is_none());
            Some(Advice { definition, slot, is_certain: is_sole && definition.casts.contains(&failure.label) })
        });
        let nearness = |advice: &Advice<'_>| {
            let holds =
                |call: &Span, cast: Span| call.file == cast.file && call.start <= cast.start && cast.end <= call.end;
            let casts = &advice.definition.casts;
            let call = calls.iter().position(|call| casts.iter().any(|&cast| holds(call, self.get(cast).span)));
            (!casts.contains(&failure.label), call.unwrap_or(usize::MAX))
        };
        candidates.min_by_key(nearness)
    }
}

impl Slot {
    /// Whether a write to this slot through a view can fail in this way.
    fn refuses(&self, failure: &Failure, types: &Types) -> bool {
        let part = |index: Option<usize>| types.parts(self.ty).get(index?).copied();
        let wanted = match (self.role, failure.position) {
            (Role::Key(_), Position::KeyWritten) | (Role::Element(_), Position::ElementWritten) => Some(self.ty),
            (Role::Element(_), Position::Field(index)) => part(Some(index.into())),
            (Role::Element(_), Position::NamedField(name)) => part(types.field_index(self.ty, name)),
            _ => None,
        };
        wanted == Some(failure.expected)
    }
}
