//! Warnings: what is allowed, but is surely not what was meant.
//!
//! They are found after a check without errors, from the checked program and a second reading of its files. So the
//! checker knows nothing of them, and whoever does not ask for them pays nothing.

mod allow;
mod dropped;
mod failure;
mod file;
mod habit;
mod indentation;
mod names;
mod unreachable;
mod unused;
mod walk;

use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::Types;
use hashbrown::HashMap;

use crate::calculus::{ExprKind, Program, Statement};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use allow::Allowances;
use file::File;

/// No more are given for one program.
const MOST_WARNINGS: usize = 1000;

/// Of two warnings for one place, that of the earlier kind is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Habit,
    Indentation,
    DroppedValue,
    UnreachableCase,
    MustFail,
    Unused,
}

impl Kind {
    /// What a comment calls it.
    pub fn name(self) -> &'static str {
        match self {
            Kind::Habit => "habit",
            Kind::Indentation => "indentation",
            Kind::DroppedValue => "dropped-value",
            Kind::UnreachableCase => "unreachable-case",
            Kind::MustFail => "must-fail",
            Kind::Unused => "unused",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub kind: Kind,
    pub diagnostic: Diagnostic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    All,
    /// For a program that is about to run, and may well be unfinished.
    AllButUnused,
}

/// The warnings of a program without errors, whose main file is `main`. They come file by file, in order.
pub fn find(program: &Program<'_>, main: FileId, sources: &Sources, types: &Types, wanted: Wanted) -> Vec<Warning> {
    let arena = Bump::new();
    let files: Vec<File<'_>> =
        own_files(program, main, sources).into_iter().filter_map(|id| File::read(&arena, sources, id)).collect();
    if files.is_empty() {
        return Vec::new();
    }
    let allowances = files.iter().map(|file| (file.input.file, Allowances::of(file))).collect();
    let mut found = Found { warnings: Vec::new(), allowances };
    for file in &files {
        let names = names::resolve(file);
        habit::find(file, &names, &mut found);
        indentation::find(file, &mut found);
        dropped::find(file, &names, &mut found);
        unreachable::find(file, &names, &mut found);
        if wanted == Wanted::All {
            unused::find(file, &names, &mut found);
        }
    }
    failure::find(&arena, program, &files, types, &mut found);
    let mut warnings = found.warnings;
    warnings.sort_by_key(|it| (it.diagnostic.span.file, it.diagnostic.span.start, it.kind));
    warnings.dedup_by_key(|it| (it.diagnostic.span.file, it.diagnostic.span.start));
    warnings
}

/// The `.grad` files that the program is made of. Each import leaves a statement at the top level.
fn own_files(program: &Program<'_>, main: FileId, sources: &Sources) -> Vec<FileId> {
    let mut files = vec![main];
    if let ExprKind::Block { statements, .. } = program.body.kind {
        files.extend(statements.iter().filter_map(|statement| match statement {
            Statement::Do(value) => Some(value.span.file),
            _ => None,
        }));
    }
    files.sort();
    files.dedup();
    files.retain(|&file| sources.get(file).dialect == Dialect::Grad && !sources.is_library(file));
    files
}

struct Found {
    warnings: Vec<Warning>,
    allowances: HashMap<FileId, Allowances>,
}

impl Found {
    /// Adds a warning, unless a comment allows it at its own place or at one that it points to.
    fn add(&mut self, kind: Kind, diagnostic: Diagnostic) {
        let allows = |span: Span| self.allowances.get(&span.file).is_some_and(|it| it.allows(kind, span.start));
        let is_allowed = allows(diagnostic.span) || diagnostic.related.iter().any(|&(span, _)| allows(span));
        if !is_allowed && self.warnings.len() < MOST_WARNINGS {
            self.warnings.push(Warning { kind, diagnostic });
        }
    }
}
