//! Source positions and blame labels.

use hashbrown::HashMap;

use crate::inferred::Inferred;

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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LabelInfo {
    /// The name that the programmer gave. Without one, the label is the position of `span`.
    pub name: Option<Box<str>>,
    pub span: Span,
}

#[derive(Default)]
pub struct Labels {
    infos: Vec<LabelInfo>,
    ids: HashMap<LabelInfo, Label>,
    pub inferred: Inferred,
}

impl Labels {
    pub fn intern(&mut self, name: Option<&str>, span: Span) -> Label {
        *self.ids.entry(LabelInfo { name: name.map(Box::from), span }).or_insert_with_key(|info| {
            self.infos.push(info.clone());
            Label(self.infos.len() as u32 - 1)
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.infos.len()
    }

    pub fn get(&self, label: Label) -> &LabelInfo {
        &self.infos[label.0 as usize]
    }
}
