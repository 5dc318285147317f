//! The generic functions of the standard library, as `.grad` text that the checker copies for each list of type
//! arguments.
//!
//! A declaration starts with `let` at the start of a line, after its `##` doc lines, and ends at an empty line. A
//! comment that stands alone between empty lines is the topic of what follows.

pub(crate) mod entry;
#[cfg(test)]
mod manual;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::ScopeId;
use gradvm_runtime::source::SourceFile;
use hashbrown::HashMap;

const FILES: [(&str, &str); 5] = [
    ("<library>/arrays.grad", include_str!("arrays.grad")),
    ("<library>/maps.grad", include_str!("maps.grad")),
    ("<library>/order.grad", include_str!("order.grad")),
    ("<library>/other.grad", include_str!("other.grad")),
    ("<library>/strings.grad", include_str!("strings.grad")),
];

#[derive(Clone, Debug)]
pub struct Declaration {
    pub file: &'static str,
    /// The whole file.
    pub text: &'static str,
    /// From `let` to the end of the body.
    pub range: Range<usize>,
}

impl Declaration {
    fn name(&self) -> &'static str {
        let rest = &self.text[self.range.start + "let ".len()..];
        rest.split(['[', '(']).next().unwrap_or(rest)
    }
}

fn declarations() -> impl Iterator<Item = Declaration> {
    FILES.into_iter().flat_map(|(file, text)| {
        text.match_indices("\nlet ").map(move |(newline, _)| {
            let start = newline + 1;
            let length = text[start..].find("\n\n").unwrap_or(text[start..].trim_end().len());
            Declaration { file, text, range: start..start + length }
        })
    })
}

/// The process's one copy of the file that a declaration names.
pub(crate) fn source(file: &str) -> &'static Arc<SourceFile> {
    static SOURCES: LazyLock<[Arc<SourceFile>; FILES.len()]> = LazyLock::new(|| {
        FILES.map(|(name, text)| SourceFile::new(name.into(), text.into(), Dialect::Grad, ScopeId::default()))
    });
    SOURCES.iter().find(|source| source.name == file).expect("a declaration names its own file")
}

pub fn find(name: &str) -> Option<Declaration> {
    static INDEX: LazyLock<HashMap<&str, Declaration>> =
        LazyLock::new(|| declarations().map(|declaration| (declaration.name(), declaration)).collect());
    INDEX.get(name).cloned()
}

/// The names that programs use. One that starts with `_` is for the library alone.
pub fn names() -> impl Iterator<Item = &'static str> {
    declarations().map(|declaration| declaration.name()).filter(|name| !name.starts_with('_'))
}
