//! What is shown for a place: its type, its documentation and its casts.

use gradvm_compiler::casts::{Cast, Target};
use gradvm_compiler::index::Description;
use gradvm_reference::Notation;
use gradvm_reference::coercion::refusal;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{self, Types};

use super::Document;
use crate::analysis::CastInfo;

#[derive(Clone, Debug)]
pub struct Hover {
    pub span: Span,
    /// `name : type` for a name, and the type alone for any other expression.
    pub signature: String,
    pub doc: Option<String>,
    /// The casts of the innermost expression around the place that has any, outermost first.
    pub casts: Vec<CastNote>,
}

#[derive(Clone, Debug)]
pub struct CastNote {
    pub cast: CastInfo,
    /// In the paper's notation. Where the semantics has no coercion for it, the cast itself.
    pub coercion: String,
}

impl Document {
    pub fn hover(&self, offset: u32) -> Option<Hover> {
        let mut types = self.types();
        let Description { span, signature, doc } = self.index.describe(offset, &self.sources, &types)?;
        let around = |cast: &&CastInfo| cast.span.start <= span.start && span.end <= cast.span.end;
        let innermost = self.casts.iter().rev().find(around).map(|cast| cast.span);
        let casts = self.casts.iter().zip(&self.found).filter(|(cast, _)| Some(cast.span) == innermost);
        let note = |(cast, found): (&CastInfo, _)| CastNote {
            cast: cast.clone(),
            coercion: self.coercion(cast, found, &mut types),
        };
        Some(Hover { span, signature, doc, casts: casts.map(note).collect() })
    }

    fn coercion(&self, cast: &CastInfo, &Cast { label, from, to, .. }: &Cast, types: &mut Types) -> String {
        let Target::Type(to) = to else { return format!("⟨{} ⇐ {}⟩", cast.to, cast.from) };
        let calculus = self.semantics.calculus().filter(|_| refusal(types, from, to).is_none());
        // A file's name would make up most of the coercion.
        let name = &self.sources.get(self.file).name;
        let text = cast.label.strip_prefix(name).and_then(|rest| rest.strip_prefix(':')).unwrap_or(&cast.label);
        match calculus.and_then(|calculus| calculus.compile(types, from, to, label).ok()) {
            Some(coercion) => coercion.show(types, Notation::Unicode, &|_| text.to_string()),
            None => {
                let paper = |ty| types.show_in(ty, types::Notation::Paper);
                format!("⟨{} ⇐ {}⟩", paper(to), paper(from))
            }
        }
    }
}
