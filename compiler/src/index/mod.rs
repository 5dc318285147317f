//! What the checker saw in one file, kept for an editor: types, the meaning of each name, and scopes.
//!
//! Noting only appends. The searching is done when someone asks, which is far more seldom than a file is checked.

mod completion;
mod describe;
mod symbols;

use std::ops::Range;
use std::sync::Arc;

use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::{DeclarationId, TypeId, Types};
use hashbrown::HashMap;

use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::syntax::{Input, Place};
use crate::{Environment, check, grad, grift};
pub use completion::{Completion, complete};
pub use describe::Description;
pub use symbols::Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Function,
    /// A `var`.
    Variable,
    Constant,
    Parameter,
    Type,
    Constructor,
    /// A field of a record, a struct or a tuple, or a host's getter.
    Field,
    Method,
    Module,
    Keyword,
}

/// What a name stands for.
#[derive(Clone, Copy)]
pub(crate) struct Entity {
    pub kind: Kind,
    /// Modules and predefined names have none, nor has what is in error.
    pub ty: Option<TypeId>,
    /// Where it is defined.
    pub site: Option<Span>,
    pub module: Option<u32>,
}

impl Entity {
    pub fn new(kind: Kind, ty: Option<TypeId>, site: Option<Span>) -> Entity {
        Entity { kind, ty, site, module: None }
    }
}

pub(crate) type Named = (Box<str>, Entity);

/// A name where it is introduced. There may be several for one place, of which the first knows most.
pub(crate) struct Binder {
    pub name: Span,
    pub entity: Entity,
    /// A cursor at either end is in it.
    pub scope: Range<u32>,
    /// The whole definition, unless it is a mere parameter or a variable of a case or a loop.
    pub extent: Option<Span>,
}

/// What stands before a dot.
#[derive(Clone, Copy)]
pub(crate) enum Subject {
    Value(TypeId),
    Module(u32),
}

/// [`check_leniently`](crate::check_leniently) fills it. It belongs with the `Sources` and the `Types` of that check.
#[derive(Default)]
pub struct Index {
    pub(crate) file: FileId,
    /// Each after those inside it.
    pub(crate) expressions: Vec<(Span, TypeId)>,
    pub(crate) uses: Vec<(Span, Entity)>,
    pub(crate) accesses: Vec<(Span, Subject)>,
    pub(crate) binders: Vec<Binder>,
    /// The binders whose scope has not ended, each after the checker's mark from just before it.
    pub(crate) open: Vec<(usize, usize)>,
    /// Types are structural, so one may have been declared under several names.
    pub(crate) type_sites: HashMap<TypeId, Vec<(Box<str>, Span)>>,
    pub(crate) constructors: HashMap<(TypeId, u16), Span>,
    pub(crate) fields: HashMap<(TypeId, usize), Span>,
    pub(crate) struct_fields: HashMap<(DeclarationId, usize), Span>,
    pub(crate) module_files: HashMap<usize, FileId>,
    /// The path through which each file was first imported.
    pub(crate) imports: HashMap<FileId, Span>,
    /// The names of the environment.
    pub(crate) outer: Vec<Named>,
    /// By the number of a module.
    pub(crate) exports: Vec<Vec<Named>>,
    /// The methods, and the host's getters, with their owners.
    pub(crate) members: Vec<(TypeId, Named)>,
}

impl Index {
    pub fn new(file: FileId) -> Index {
        Index { file, ..Index::default() }
    }

    /// The environment of a host with the declarations file `api`, whose definitions the index can then point to.
    pub fn declare(
        &mut self,
        sources: &Sources,
        api: FileId,
        types: &mut Types,
    ) -> Result<Environment, Vec<Diagnostic>> {
        let mut environment = Environment::default();
        environment.host = Arc::new(check::declarations(&environment, sources, api, types, Some(self))?.0);
        Ok(environment)
    }

    /// The path of the import in this file through which `file` is reached.
    pub fn import_of(&self, file: FileId) -> Option<Span> {
        let first = self.imports.get(&file);
        std::iter::successors(first, |path| self.imports.get(&path.file)).find(|path| path.file == self.file).copied()
    }

    /// Where the name at `offset` is defined.
    pub fn definition(&self, offset: u32, sources: &Sources) -> Option<Span> {
        self.name_at(offset, sources)?.1.site
    }

    pub(crate) fn site_of_type(&self, ty: TypeId, name: &str) -> Option<Span> {
        self.type_sites.get(&ty)?.iter().rev().find(|(known, _)| **known == *name).map(|&(_, site)| site)
    }

    pub(crate) fn field(&self, record: TypeId, position: usize, types: &Types) -> Entity {
        let site = match types.head(record).declaration() {
            Some(id) => self.struct_fields.get(&(id, position)),
            None => self.fields.get(&(record, position)),
        };
        Entity::new(Kind::Field, types.fields(record, 0).get(position).copied(), site.copied())
    }

    /// The name that `offset` is in, or else just after.
    fn name_at(&self, offset: u32, sources: &Sources) -> Option<(Span, Entity)> {
        let names = || self.binders.iter().map(|it| (it.name, it.entity)).chain(self.uses.iter().copied());
        let inside = names().find(|(span, _)| span.start <= offset && offset < span.end);
        let (span, entity) = inside.or_else(|| names().find(|(span, _)| span.end == offset))?;
        let known = match entity {
            // The name of a statement that was read in part.
            Entity { kind: Kind::Variable, ty: None, .. } => self.lookup(sources.text(span), span.start, sources),
            Entity { kind: Kind::Type, ty: None, site: Some(site), .. } => self.introduced_at(site),
            // A type parameter, or a type inside its own declaration.
            Entity { kind: Kind::Type, site: None, .. } => {
                let is_it = |it: &&Binder| it.entity.kind == Kind::Type && sources.text(it.name) == sources.text(span);
                self.visible(span.start).find(is_it).map(|binder| binder.entity)
            }
            _ => None,
        };
        Some((span, known.unwrap_or(entity)))
    }

    fn introduced_at(&self, name: Span) -> Option<Entity> {
        self.binders.iter().find(|binder| binder.name == name).map(|binder| binder.entity)
    }

    /// The binders whose scope holds `offset`, each before those that it hides.
    fn visible(&self, offset: u32) -> impl Iterator<Item = &Binder> {
        self.binders.iter().rev().filter(move |binder| binder.scope.start <= offset && offset <= binder.scope.end)
    }

    /// The value or the module that `name` would mean at `offset`.
    fn lookup(&self, name: &str, offset: u32, sources: &Sources) -> Option<Entity> {
        match self.visible(offset).find(|it| it.entity.kind != Kind::Type && sources.text(it.name) == name) {
            Some(binder) => self.introduced_at(binder.name),
            None => self.outer.iter().find(|(known, it)| it.kind != Kind::Type && **known == *name).map(|it| it.1),
        }
    }
}

/// What the reader expects after `text`.
fn place_after(text: &str, dialect: Dialect) -> Place {
    let input = Input { arena: &Bump::new(), file: FileId(0), text };
    match dialect {
        Dialect::Grad => grad::place(input),
        Dialect::Grift => grift::place(input),
    }
}

fn is_in_word(character: char, dialect: Dialect) -> bool {
    match dialect {
        Dialect::Grad => character == '_' || character.is_alphanumeric(),
        Dialect::Grift => !character.is_whitespace() && !"()[]{}\";'`,".contains(character),
    }
}

/// The text before the word that `text` ends with.
fn before_word(text: &str, dialect: Dialect) -> &str {
    text.trim_end_matches(|character| is_in_word(character, dialect))
}

/// The text up to the last boundary between characters that is not after `offset`.
fn up_to(text: &str, offset: u32) -> &str {
    let end = (0..=text.len().min(offset as usize)).rev().find(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or(0)]
}
