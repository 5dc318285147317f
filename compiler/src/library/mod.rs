//! The part of the standard library that is `.grad` text, which the checker reads as a program comes to use it.
//!
//! A declaration starts with `let` or `type` at the start of a line, after its `##` doc lines, and ends at an empty line. A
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

pub(crate) const GENERATORS: &str = "<library>/generators.grad";

const FILES: [(&str, &str); 9] = [
    ("<library>/arrays.grad", include_str!("arrays.grad")),
    ("<library>/dates.grad", include_str!("dates.grad")),
    ("<library>/files.grad", include_str!("files.grad")),
    (GENERATORS, include_str!("generators.grad")),
    ("<library>/maps.grad", include_str!("maps.grad")),
    ("<library>/order.grad", include_str!("order.grad")),
    ("<library>/other.grad", include_str!("other.grad")),
    ("<library>/patterns.grad", include_str!("patterns.grad")),
    ("<library>/strings.grad", include_str!("strings.grad")),
];

#[derive(Clone, Debug)]
pub struct Declaration {
    pub file: &'static str,
    /// The whole file.
    pub text: &'static str,
    /// From its first word to the end of the body.
    pub range: Range<usize>,
}

impl Declaration {
    /// That of a method is `Type.name`.
    fn name(&self) -> &'static str {
        self.text[self.range.clone()].split([' ', '[', '(']).nth(1).unwrap_or_default()
    }

    fn is_type(&self) -> bool {
        self.text[self.range.start..].starts_with("type ")
    }
}

fn declarations() -> impl Iterator<Item = Declaration> {
    FILES.into_iter().flat_map(|(file, text)| {
        let lines = text.match_indices('\n').map(|(newline, _)| newline + 1);
        lines.filter(move |&start| ["let ", "type "].iter().any(|word| text[start..].starts_with(word))).map(
            move |start| {
                let length = text[start..].find("\n\n").unwrap_or(text[start..].trim_end().len());
                Declaration { file, text, range: start..start + length }
            },
        )
    })
}

/// The process's one copy of the file that a declaration names.
pub(crate) fn source(file: &str) -> &'static Arc<SourceFile> {
    static SOURCES: LazyLock<[Arc<SourceFile>; FILES.len()]> = LazyLock::new(|| {
        FILES.map(|(name, text)| SourceFile::new(name.into(), text.into(), Dialect::Grad, ScopeId::default()))
    });
    SOURCES.iter().find(|source| source.name == file).expect("a declaration names its own file")
}

fn declaration(name: &str) -> Option<&'static Declaration> {
    static INDEX: LazyLock<HashMap<&str, Declaration>> =
        LazyLock::new(|| declarations().map(|declaration| (declaration.name(), declaration)).collect());
    INDEX.get(name)
}

/// A function.
pub fn find(name: &str) -> Option<Declaration> {
    declaration(name).filter(|it| !it.is_type()).cloned()
}

/// A struct, which is not generic.
pub fn find_type(name: &str) -> Option<Declaration> {
    declaration(name).filter(|it| it.is_type()).cloned()
}

/// The names of the types that programs use.
pub fn type_names() -> impl Iterator<Item = &'static str> {
    declarations().filter(Declaration::is_type).map(|it| it.name()).filter(|name| !name.starts_with('_'))
}

/// In order.
pub fn methods_of(owner: &str) -> impl Iterator<Item = Declaration> {
    declarations().filter(move |it| it.name().split_once('.').is_some_and(|(its_owner, _)| its_owner == owner))
}

/// What makes a type of the library the same one in every program. Other serials count up from 1.
pub fn serial(name: &str) -> Option<u64> {
    declarations().position(|it| it.is_type() && it.name() == name).map(|index| u64::MAX - index as u64)
}

/// The names of the functions that programs use. One that starts with `_` is for the library alone.
pub fn names() -> impl Iterator<Item = &'static str> {
    declarations()
        .filter(|it| !it.is_type())
        .map(|it| it.name())
        .filter(|name| !name.starts_with('_') && !name.contains('.'))
}
