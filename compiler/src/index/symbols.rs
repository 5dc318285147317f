//! The outline of a file.

use std::cmp::Reverse;

use gradvm_runtime::label::Span;
use gradvm_runtime::types::Types;
use hashbrown::HashSet;

use super::describe::detail;
use super::{Index, Kind};
use crate::source::Sources;

/// Definitions that lie deeper are listed at this depth, so that no user of the outline runs out of stack.
const DEEPEST: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    pub name: String,
    pub kind: Kind,
    pub detail: String,
    /// The whole definition.
    pub span: Span,
    pub name_span: Span,
    pub children: Vec<Symbol>,
}

impl Index {
    /// The definitions of the file in order, each with those inside it.
    pub fn symbols(&self, sources: &Sources, types: &Types) -> Vec<Symbol> {
        let mut seen = HashSet::new();
        let definitions = self.binders.iter().filter_map(|binder| Some((binder.extent?, binder)));
        let mut definitions: Vec<_> =
            definitions.filter(|(_, it)| sources.text(it.name) != "_" && seen.insert(it.name.start)).collect();
        definitions.sort_by_key(|(span, _)| (span.start, Reverse(span.end)));
        let (mut top, mut open) = (Vec::new(), Vec::<Symbol>::new());
        let mut close_before = |open: &mut Vec<Symbol>, end: u32| {
            while open.len() >= DEEPEST || open.last().is_some_and(|last| last.span.end < end) {
                let done = open.pop();
                open.last_mut().map_or(&mut top, |parent| &mut parent.children).extend(done);
            }
        };
        for (extent, binder) in definitions {
            // A definition that is not finished reaches through the blank space after it.
            let span = Span { end: extent.start + sources.text(extent).trim_end().len() as u32, ..extent };
            close_before(&mut open, span.end);
            // That of a method starts with its type.
            let start = if binder.entity.kind == Kind::Method { extent.start } else { binder.name.start };
            let (name, detail) =
                (sources.text(Span { start, ..binder.name }).into(), detail(binder.entity, sources, types));
            let (kind, name_span) = (binder.entity.kind, binder.name);
            open.push(Symbol { name, kind, detail, span, name_span, children: Vec::new() });
        }
        close_before(&mut open, u32::MAX);
        top
    }
}
