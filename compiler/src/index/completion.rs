//! What could be written at a place.

use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::{Head, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use super::describe::{detail, doc, predefined};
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
        let fits = |kind| match place {
            Place::Type => kind == Kind::Type || kind == Kind::Module,
            _ => kind != Kind::Type,
        };
        let subject = if file.dialect == Dialect::Grad { self.subject(before, sources) } else { None };
        let candidates = match subject {
            Some(subject) => self.members_of(subject, types),
            None => self.names_in_scope(before.len() as u32, sources),
        };
        let mut seen = HashSet::new();
        let candidates =
            candidates.into_iter().filter(|(name, it)| fits(it.kind) && name != "_" && !name.starts_with('#'));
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

    /// What the dot at the end of `text` selects from, if there is such a dot.
    fn subject(&self, text: &str, sources: &Sources) -> Option<Subject> {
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
        let lead = before_word(text, Dialect::Grad);
        let named = self.lookup(&text[lead.len()..], dot, sources).filter(|_| !lead.ends_with('.'));
        let named = named.and_then(|it| it.module.map(Subject::Module).or(it.ty.map(Subject::Value)));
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
                // A Dyn may hold an object of any host type.
                _ => {
                    let members = self.members.iter().filter(|&&(owner, _)| owner == ty || ty == TypeId::DYN);
                    members.map(|(_, (name, entity))| (name.to_string(), *entity)).collect()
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
