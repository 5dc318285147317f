//! Copying entries from one set of tables to another, where they get other numbers.
//!
//! A compiled program is copied out of its engine's tables into small ones of its own, and from those into the tables
//! of each engine that instantiates it.

use hashbrown::HashMap;

use super::sketch::Shell;
use super::table::{Blame, Ends, Sequence, Term};
use super::{CoercionId, Failure, Pending, Position, Tables};
use crate::label::{FileId, Label, ScopeId, Span};
use crate::layout::{Class, Header};
use crate::types::graph::{self, Edge, Vertex};
use crate::types::{DeclarationId, Symbol, TypeId, TypeMap};

pub struct Importer<'a> {
    pub from: &'a Tables,
    pub to: &'a mut Tables,
    types: TypeMap,
    coercions: HashMap<CoercionId, CoercionId>,
    files: HashMap<FileId, FileId>,
    /// The entry of `files` that was last used.
    last_file: Option<(FileId, FileId)>,
}

impl<'a> Importer<'a> {
    /// Both tables have one semantics.
    pub fn new(from: &'a Tables, to: &'a mut Tables) -> Importer<'a> {
        assert_eq!(from.semantics(), to.semantics());
        let (types, files) = Default::default();
        Importer { from, to, types, coercions: HashMap::with_capacity(14), files, last_file: None }
    }

    pub fn ty(&mut self, ty: TypeId) -> TypeId {
        self.types.import(ty, &self.from.types, &mut self.to.types)
    }

    /// Says whether `ours` can stand for `theirs`, and if so has it do that. Call this before anything is imported.
    pub fn identify(&mut self, theirs: TypeId, ours: TypeId) -> bool {
        self.types.identify(theirs, ours, &self.from.types, &self.to.types)
    }

    /// Has each declared type of a new version stand for its namesake in the old one, if it is unchanged, and gives those
    /// declarations. Call this after [`identify`](Self::identify), and before anything is imported.
    pub fn succeed(&mut self, namesakes: &[(TypeId, TypeId)]) -> Vec<DeclarationId> {
        self.types.succeed(namesakes, &self.from.types, &self.to.types)
    }

    /// Makes the copies of these declarations unlike any earlier ones. Call this before anything is imported.
    pub fn renew(&mut self, declarations: &[DeclarationId]) {
        self.types.renewed.extend(declarations);
    }

    pub fn symbol(&mut self, symbol: Symbol) -> Symbol {
        self.to.types.symbol(self.from.types.symbol_text(symbol))
    }

    pub fn class(&mut self, class: Class) -> Class {
        class.with_id(self.ty(class.plain_type()).0)
    }

    pub fn header(&mut self, header: Header) -> Header {
        Header::new(self.class(header.class()), header.slots() as u16, header.traced() as u16)
    }

    pub fn span(&mut self, span: Span) -> Span {
        let known = self.last_file.filter(|&(theirs, _)| theirs == span.file).map(|(_, ours)| ours);
        let adopt = || self.to.sources.adopt(self.from.sources.shared(span.file));
        let file = known.unwrap_or_else(|| *self.files.entry(span.file).or_insert_with(adopt));
        self.last_file = Some((span.file, file));
        Span { file, ..span }
    }

    pub fn label(&mut self, label: Label) -> Label {
        if self.from.effort.oversized == Some(label) {
            return self.to.oversized_label();
        }
        let info = self.from.labels.get(label);
        let span = self.span(info.span);
        self.to.labels.intern(info.name.as_deref(), span)
    }

    /// `None` for a label in a file that nothing else has brought along, such as another script's.
    pub(crate) fn own_label(&mut self, label: Label) -> Option<Label> {
        self.files.contains_key(&self.from.labels.get(label).span.file).then(|| self.label(label))
    }

    pub fn pending(&mut self, casts: Pending) -> Pending {
        let from = self.from;
        let stages: Vec<CoercionId> = from.stages(casts).map(|stage| self.coercion(stage)).collect();
        self.to.pending.intern_constant(&stages)
    }

    pub fn coercion(&mut self, c: CoercionId) -> CoercionId {
        if let Some(&known) = self.coercions.get(&c) {
            return known;
        }
        let from = self.from;
        if from.is_recursive(c) && !from.is_identity(c) {
            return self.recursive_coercion(c);
        }
        let term = crate::stack::descend(|| match *from.term(c) {
            Term::Identity => Term::Identity,
            Term::Structure(ref parts) => Term::Structure(parts.iter().map(|&part| self.coercion(part)).collect()),
            Term::Sequence(Sequence { ends, body }) => {
                Term::Sequence(Sequence { ends: self.ends(ends), body: self.coercion(body) })
            }
        });
        let (source, target) = (self.ty(from.source(c)), self.ty(from.target(c)));
        let imported = self.to.intern(source, target, term);
        self.coercions.insert(c, imported);
        imported
    }

    /// A coercion that may contain itself is interned as one graph.
    fn recursive_coercion(&mut self, root: CoercionId) -> CoercionId {
        let (from, mut members, mut vertices) = (self.from, vec![root], Vec::new());
        let mut indices = HashMap::<_, _>::from([(root, 0)]);
        while let Some(&c) = members.get(vertices.len()) {
            let (around, parts) = match from.term(c) {
                Term::Sequence(sequence) => (Some(self.ends(sequence.ends)), std::slice::from_ref(&sequence.body)),
                _ => (None, from.parts(c)),
            };
            let edges = parts.iter().map(|&part| {
                if self.coercions.contains_key(&part) || !from.is_recursive(part) || from.is_identity(part) {
                    return Edge::Known(self.coercion(part).0);
                }
                Edge::Local(*indices.entry(part).or_insert_with(|| {
                    members.push(part);
                    members.len() - 1
                }))
            });
            let edges = edges.collect();
            let label = Shell { source: self.ty(from.source(c)), target: self.ty(from.target(c)), around };
            vertices.push(Vertex { label, edges });
        }
        self.coercions.extend(members.into_iter().zip(graph::intern(self.to, &vertices).into_iter().map(CoercionId)));
        self.coercions[&root]
    }

    fn ends(&mut self, ends: Ends) -> Ends {
        ends.map(self, Self::blame, |this, Failure { label, position, expected, found }| {
            let Blame { label, position } = this.blame(Blame { label, position });
            Failure { label, position, expected: this.ty(expected), found: this.ty(found) }
        })
    }

    fn blame(&mut self, Blame { label, position }: Blame) -> Blame {
        let position = match position {
            Position::NamedField(name) => Position::NamedField(self.symbol(name)),
            other => other,
        };
        Blame { label: self.label(label), position }
    }

    /// Copies what only reports use: the aliases of `scope`, and the inferred definitions of the imported files.
    pub fn finish(mut self, scope: ScopeId) {
        let from = self.from;
        let files: Vec<FileId> = self.files.keys().copied().collect();
        for file in files {
            from.labels.inferred.export(file, &mut self);
        }
        self.types.import_aliases(scope, &from.types, &mut self.to.types);
    }
}
