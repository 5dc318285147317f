//! Source positions and blame labels.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::inferred::Inferred;
use crate::marks::Marks;
use crate::slab::{Interned, Interner};

/// A number that is not 0, and that this process has not had before.
pub fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// The files that were compiled for one module: its script, its imports and its snippets. Reports about them use the
/// names that they declare, and no others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ScopeId(u64);

impl ScopeId {
    pub fn fresh() -> ScopeId {
        ScopeId(next_serial())
    }
}

/// A source file, as numbered by whoever loaded it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

/// A range of bytes in a source file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }
}

/// The identity of one cast in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(pub u32);

impl Label {
    /// Stands where the label does not matter, as in the shape of a coercion.
    pub const ANY: Label = Label(u32::MAX);
    /// The label of every check in a template.
    pub(crate) const TEMPLATE: Label = Label(u32::MAX - 1);

    pub(crate) fn is_placeholder(self) -> bool {
        self >= Label::TEMPLATE
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct LabelInfo {
    /// The name that the programmer gave. Without one, the label is the position of `span`.
    pub name: Option<Box<str>>,
    pub span: Span,
}

impl Interned for LabelInfo {
    type Key<'a> = (Option<&'a str>, Span);

    fn key(&self) -> Self::Key<'_> {
        (self.name.as_deref(), self.span)
    }

    fn owned_bytes(&self) -> usize {
        self.name.as_ref().map_or(0, |name| name.len())
    }
}

#[derive(Default)]
pub struct Labels {
    infos: Interner<LabelInfo>,
    pub inferred: Inferred,
}

impl Labels {
    pub fn intern(&mut self, name: Option<&str>, span: Span) -> Label {
        let known = self.infos.find((name, span));
        Label(known.unwrap_or_else(|| self.infos.insert(LabelInfo { name: name.map(Box::from), span })))
    }

    pub(crate) fn contains(&self, label: Label) -> bool {
        self.infos.contains(label.0)
    }

    pub fn get(&self, label: Label) -> &LabelInfo {
        &self.infos[label.0]
    }

    pub fn memory(&self) -> usize {
        self.infos.memory() + self.inferred.memory()
    }

    pub(crate) fn close(&self, marks: &mut Marks) {
        while let Some(label) = marks.labels.open.pop() {
            marks.span(self.infos[label].span);
        }
        self.inferred.close(self, marks);
    }

    pub(crate) fn sweep(&mut self, marks: &Marks) {
        self.infos.sweep(&marks.labels.marked);
        self.inferred.sweep(marks);
    }
}
