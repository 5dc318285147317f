//! What could be written at a place.

use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::{Head, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use super::describe::{detail, doc, is_hidden, predefined};
use super::{Entity, Index, Kind, Subject, before_word, place_after, up_to};
use crate::source::Sources;
use crate::syntax::Place;
use crate::{CheckContext, Environment, Loader};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Completion {
    pub name: String,
    pub kind: Kind,
    pub detail: String,
    pub doc: Option<String>,
}

/// [`Index::completions`] for a text that sees the names of `environment`. The sources end up as they were.
pub fn complete(
    text: &str,
    offset: u32,
    dialect: Dialect,
    sources: &mut Sources,
    loader: &mut dyn Loader,
    types: &mut Types,
    environment: &Environment,
) -> Vec<Completion> {
    let file = sources.add("<completion>", text, dialect);
    let (mut index, labels) = (Index::new(file), &mut Labels::default());
    let context = CheckContext { sources, loader, types, labels, environment, index: Some(&mut index) };
    crate::check::program(&Bump::new(), file, context, false);
    let completions = index.completions(offset, sources, types);
    sources.remove_from(file);
    completions
}

impl Index {
    /// Whatever could take the place of the word that ends at `offset`, however that word starts. The nearest
    /// definitions come first.
    pub fn completions(&self, offset: u32, sources: &Sources, types: &Types) -> Vec<Completion> {
        let file = sources.get(self.file);
        let before = before_word(up_to(&file.text, offset), file.dialect);
        let place = place_after(before, file.dialect);
        if matches!(place, Place::Text | Place::Binder) {
            return Vec::new();
        }
        let takes_types = file.dialect == Dialect::Grad && self.is_in_type_arguments(before, sources, types);
        let wants_type = takes_types || place == Place::Type;
        let fits = |kind| if wants_type { kind == Kind::Type || kind == Kind::Module } else { kind != Kind::Type };
        // The name of a struct starts its literal.
        let is_struct = |it: &Entity| {
            it.kind == Kind::Type
                && it.ty.is_some_and(|ty| matches!(types.head(types.open_scheme(ty).1), Head::Struct(_)))
        };
        let subject = if file.dialect == Dialect::Grad { self.subject(before, sources, types) } else { None };
        let candidates = match subject {
            Some(subject) => self.members_of(subject, types),
            None => self.names_in_scope(before.len() as u32, sources),
        };
        let mut seen = HashSet::new();
        let candidates = candidates.into_iter().filter(|(name, it)| {
            let is_operator = it.kind == Kind::Method && name.starts_with(['+', '-', '*', '/', '<']);
            let is_internal = name == "_" || name.starts_with('#') || is_hidden(name, *it, sources);
            (fits(it.kind) || is_struct(it)) && !is_operator && !is_internal
        });
        let mut completions: Vec<Completion> = candidates
            .filter(|(name, _)| seen.insert(name.clone()))
            .map(|(name, it)| Completion {
                name,
                kind: it.kind,
                detail: detail(it, sources, types),
                doc: doc(it, sources),
            })
            .collect();
        if subject.is_none() {
            completions.extend(
                predefined(file.dialect).iter().filter(|it| fits(it.kind) && !seen.contains(&it.name)).cloned(),
            );
        }
        completions
    }

    /// Whether `text` ends inside the brackets after the name of a generic function or type.
    fn is_in_type_arguments(&self, text: &str, sources: &Sources, types: &Types) -> bool {
        let mut depth = 0_usize;
        let is_in_type = |&(_, c): &(usize, char)| c.is_alphanumeric() || "_[](),.?-> ".contains(c);
        text.char_indices().rev().take_while(is_in_type).any(|(at, c)| match c {
            ']' => {
                depth += 1;
                false
            }
            '[' if depth > 0 => {
                depth -= 1;
                false
            }
            '[' => self.is_generic(&text[..at], sources, types),
            _ => false,
        })
    }

    /// Whether the name that `text` ends with takes type arguments.
    fn is_generic(&self, text: &str, sources: &Sources, types: &Types) -> bool {
        let (lead, end) = (before_word(text, Dialect::Grad), text.len() as u32);
        let name = &text[lead.len()..];
        let used = self.uses.iter().find(|(span, _)| span.end == end).map(|it| it.1).filter(|it| it.ty.is_some());
        let binder = || self.visible(end).find(|it| sources.text(it.name) == name).map(|it| it.entity);
        let outer = || self.outer.iter().find(|(known, _)| **known == *name).map(|it| it.1);
        match used.or_else(binder).or_else(outer) {
            Some(entity) => entity.ty.is_some_and(|ty| types.head(ty) == Head::Scheme),
            None => {
                !lead.ends_with('.')
                    && predefined(Dialect::Grad).iter().any(|it| it.kind == Kind::Function && it.name == name)
            }
        }
    }

    /// What the dot at the end of `text` selects from, if there is such a dot.
    fn subject(&self, text: &str, sources: &Sources, types: &Types) -> Option<Subject> {
        let text = text.trim_end_matches([' ', '\t']).strip_suffix('.').filter(|text| !text.ends_with('.'))?;
        let dot = text.len() as u32;
        let checked = self.accesses.iter().find(|(span, _)| span.start <= dot && dot < span.end).map(|it| it.1);
        if checked.is_some_and(|subject| !matches!(subject, Subject::Value(TypeId::DYN))) {
            return checked;
        }
        if checked.is_none() && self.is_lambda_dot(text) {
            return None;
        }
        // The checker does not get to a dot in an unfinished type or pattern, or after a statement's first error.
        let text = text.strip_suffix('?').unwrap_or(text);
        let lead = before_word(text, Dialect::Grad);
        let named = self.lookup(&text[lead.len()..], dot, sources).filter(|_| !lead.ends_with('.'));
        let named =
            named.and_then(|it| it.module.map(Subject::Module).or(it.ty.map(|ty| Subject::Value(types.required(ty)))));
        named.or(Some(Subject::Value(TypeId::DYN)))
    }

    /// Whether a dot after `text` would end the parameter of a `λ`.
    fn is_lambda_dot(&self, text: &str) -> bool {
        let last = self.binders.iter().filter(|it| it.name.end as usize <= text.len()).max_by_key(|it| it.name.end);
        last.is_some_and(|it| {
            text[..it.name.start as usize].trim_end().ends_with('λ') && !text[it.name.end as usize..].contains('.')
        })
    }

    fn members_of(&self, subject: Subject, types: &Types) -> Vec<(String, Entity)> {
        let mut members: Vec<(String, Entity)> = match subject {
            Subject::Module(module) => {
                self.exports[module as usize].iter().map(|(name, entity)| (name.to_string(), *entity)).collect()
            }
            Subject::Value(ty) => match types.head(ty) {
                Head::Tuple => {
                    return (0..types.parts(ty).len()).map(|at| (at.to_string(), self.field(ty, at, types))).collect();
                }
                Head::Record(_) => {
                    let names = types.field_names(ty).iter().enumerate();
                    names.map(|(at, &name)| (types.symbol_text(name).into(), self.field(ty, at, types))).collect()
                }
                // A Dyn may hold a value of any type that has members. Of two with one name, the first is shown.
                head => {
                    let exact = self.members.iter().filter(|&&(owner, _)| owner == ty);
                    let others =
                        self.members.iter().filter(|&&(owner, _)| types.head(owner) == head || ty == TypeId::DYN);
                    let members = exact.chain(others).map(|(_, (name, entity))| (name.to_string(), *entity));
                    let fields = types.struct_fields(ty).iter().enumerate();
                    fields
                        .map(|(at, it)| (types.symbol_text(it.name).into(), self.field(ty, at, types)))
                        .chain(members)
                        .collect()
                }
            },
        };
        members.sort_by(|one, other| one.0.cmp(&other.0));
        members
    }

    /// Each name comes before those that it hides.
    fn names_in_scope(&self, offset: u32, sources: &Sources) -> Vec<(String, Entity)> {
        let first: HashMap<u32, Entity> = self.binders.iter().rev().map(|it| (it.name.start, it.entity)).collect();
        let own = self.visible(offset).map(|binder| (sources.text(binder.name).into(), first[&binder.name.start]));
        let mut outer: Vec<_> = self.outer.iter().map(|(name, entity)| (name.to_string(), *entity)).collect();
        outer.sort_by(|one, other| one.0.cmp(&other.0));
        own.chain(outer).collect()
    }
}
