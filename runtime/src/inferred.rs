//! The definitions that took their types from literals, so that a report can show the annotation that a write needs.
//!
//! An object does not know where it was made. A write through a view is traced to a definition by the type that it
//! failed to fit, and by where that definition's value was cast.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use crate::coercion::{Failure, Importer, Position};
use crate::label::{FileId, Label, Labels, ScopeId, Span};
use crate::marks::Marks;
use crate::slab::ALLOCATION_OVERHEAD;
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
    /// Whether it has ever had a cast, since those in files that are gone are forgotten.
    pub is_cast: bool,
    /// The casts of what is written into it, each with the index of its slot.
    pub writes: Vec<(Label, usize)>,
    pub scope: ScopeId,
}

impl Definition {
    fn memory(&self) -> usize {
        let lists = size_of_val(&*self.slots) + size_of_val(&*self.casts) + size_of_val(&*self.writes);
        2 * size_of::<Definition>() + self.name.len() + self.heading.len() + lists + 4 * ALLOCATION_OVERHEAD
    }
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
    /// By the span of the name, and then in the order of their arrival: a library function is checked once for each use.
    definitions: BTreeMap<Key, Definition>,
    /// By the span of a name: the definition whose value it has, or has a part of.
    names: HashMap<Span, Key>,
    /// So that a report need not look at every module.
    index: BTreeSet<(Clue, Key)>,
    arrivals: u64,
    definition_bytes: usize,
}

type Key = (Span, u64);

/// What leads from a failure to a definition.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Clue {
    Scope(ScopeId),
    Cast(Label),
}

impl Definition {
    fn clues(&self) -> impl Iterator<Item = Clue> {
        self.casts.iter().map(|&cast| Clue::Cast(cast)).chain([Clue::Scope(self.scope)])
    }
}

#[derive(Clone, Copy)]
pub struct Advice<'a> {
    pub definition: &'a Definition,
    slot: Slot,
    /// Whether the write is known to be to this definition.
    is_certain: bool,
}

impl Advice<'_> {
    /// The same, but suggesting this type for the definition.
    pub fn with_type(self, loosened: TypeId) -> Self {
        Advice { slot: Slot { loosened, ..self.slot }, ..self }
    }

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
        let key = (definition.span, self.arrivals);
        self.arrivals += 1;
        self.definition_bytes += definition.memory();
        self.names.insert(definition.span, key);
        self.index.extend(definition.clues().map(|clue| (clue, key)));
        self.definitions.insert(key, definition);
    }

    /// Notes that the value of `name` comes from that of `source`.
    pub fn share(&mut self, name: Span, source: Span) {
        if let Some(&key) = self.names.get(&source) {
            self.names.insert(name, key);
        }
    }

    fn definition_of(&mut self, name: Span) -> Option<&mut Definition> {
        self.definitions.get_mut(self.names.get(&name)?)
    }

    pub fn note_cast(&mut self, name: Span, cast: Label) {
        if let Some(definition) = self.definition_of(name) {
            definition.casts.push(cast);
            definition.is_cast = true;
            self.index.insert((Clue::Cast(cast), self.names[&name]));
        }
    }

    /// Notes that what passes `cast` is written into the value of `name`.
    pub fn note_write(&mut self, name: Span, role: Role, cast: Label) -> Option<Advice<'_>> {
        let definition = self.definition_of(name)?;
        // A name that only shares a value is another variable.
        let is_own = role != Role::Variable || definition.span == name;
        let index = definition.slots.iter().position(|slot| slot.role == role && is_own)?;
        definition.writes.push((cast, index));
        Some(Advice { slot: definition.slots[index], definition, is_certain: true })
    }

    pub(crate) fn memory(&self) -> usize {
        self.definition_bytes + self.names.allocation_size() + 2 * self.index.len() * size_of::<(Clue, Key)>()
    }

    /// A definition lasts as long as its file, and each of its casts as long as the cast's file.
    pub(crate) fn close(&self, labels: &Labels, marks: &mut Marks) {
        for definition in self.definitions.values() {
            if marks.files.contains(definition.span.file.0) {
                marks.ty(definition.ty);
                for &cast in definition.casts.iter().filter(|&&cast| marks.files.contains(labels.get(cast).span.file.0))
                {
                    marks.labels.marked.insert(cast.0);
                }
                definition.slots.iter().flat_map(|slot| slot.types()).for_each(|ty| marks.ty(ty));
            }
        }
    }

    pub(crate) fn sweep(&mut self, marks: &Marks) {
        let (has_file, has_label) =
            (|span: Span| marks.files.contains(span.file.0), |label: Label| marks.labels.marked.contains(label.0));
        self.definitions.retain(|&(span, _), definition| {
            definition.casts.retain(|&label| has_label(label));
            definition.writes.retain(|&(label, _)| has_label(label));
            has_file(span)
        });
        self.names.retain(|&name, &mut (span, _)| has_file(name) && has_file(span));
        self.names.shrink_to_fit();
        self.index = self.definitions.iter().flat_map(|(&key, it)| it.clues().map(move |clue| (clue, key))).collect();
        self.definition_bytes = self.definitions.values().map(Definition::memory).sum();
    }

    /// Copies the definitions of a file to the importer's target, unless that has them.
    pub(crate) fn export(&self, file: FileId, importer: &mut Importer<'_>) {
        let keys = |file| (Span { file, start: 0, end: 0 }, 0)..(Span { file, start: u32::MAX, end: u32::MAX }, 0);
        for Definition { name, span, heading, ty, slots, casts, is_cast, writes, scope } in
            self.definitions.range(keys(file)).map(|(_, definition)| definition)
        {
            let span = importer.span(*span);
            if importer.to.labels.inferred.names.contains_key(&span) {
                continue;
            }
            let definition = Definition {
                name: name.clone(),
                span,
                heading: heading.clone(),
                ty: importer.ty(*ty),
                slots: slots.iter().map(|slot| slot.import(importer)).collect(),
                casts: casts.iter().filter_map(|&cast| importer.own_label(cast)).collect(),
                writes: writes.iter().filter_map(|&(cast, slot)| Some((importer.own_label(cast)?, slot))).collect(),
                is_cast: *is_cast,
                scope: *scope,
            };
            importer.to.labels.inferred.define(definition);
        }
    }
}

impl Labels {
    /// The definition that most likely refused a write. `calls` are those in progress, innermost first.
    pub fn advise(&self, failure: &Failure, calls: &[Span], types: &Types) -> Option<Advice<'_>> {
        let mut keys: Vec<Key> = [Clue::Scope(types.scope), Clue::Cast(failure.label)]
            .into_iter()
            .flat_map(|clue| self.inferred.index.range((clue, Key::default())..).take_while(move |it| it.0 == clue))
            .map(|&(_, key)| key)
            .collect();
        keys.sort_by_key(|&(_, arrival)| arrival);
        keys.dedup();
        let definitions = || keys.iter().map(|key| &self.inferred.definitions[key]);
        for definition in definitions().rev() {
            if let Some(&(_, index)) = definition.writes.iter().rfind(|&&(cast, _)| cast == failure.label) {
                return Some(Advice { definition, slot: definition.slots[index], is_certain: true });
            }
        }
        let candidates = definitions().filter(|it| it.is_cast).filter_map(|definition| {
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
    fn types(&self) -> impl Iterator<Item = TypeId> {
        let container = if let Role::Key(ty) | Role::Element(ty) = self.role { Some(ty) } else { None };
        [self.ty, self.loosened].into_iter().chain(container)
    }

    fn import(&self, importer: &mut Importer<'_>) -> Slot {
        let role = match self.role {
            Role::Variable => Role::Variable,
            Role::Key(container) => Role::Key(importer.ty(container)),
            Role::Element(container) => Role::Element(importer.ty(container)),
        };
        Slot { role, ty: importer.ty(self.ty), loosened: importer.ty(self.loosened) }
    }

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
