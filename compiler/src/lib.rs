//! The compiler of gradvm: text, syntax tree, typed cast calculus, register bytecode. It knows no heap.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![forbid(unsafe_code)]

pub mod calculus;
pub mod casts;
mod check;
pub mod diagnostic;
mod emit;
mod grad;
mod grift;
mod loader;
pub mod source;
mod syntax;

pub use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{FileId, Labels, Span};
use gradvm_runtime::types::{TypeId, Types};

use diagnostic::Diagnostic;
pub use emit::emit;
pub use loader::{Loader, Module, NoImports};
use source::Sources;

/// Reads and type-checks one file. The errors come in the order of the source.
pub fn check<'a>(
    arena: &'a Bump,
    sources: &mut Sources,
    file: FileId,
    loader: &mut dyn Loader,
    types: &mut Types,
    labels: &mut Labels,
) -> Result<calculus::Program<'a>, Vec<Diagnostic>> {
    let Checked { program, errors, .. } = check_leniently(arena, sources, file, loader, types, labels);
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

/// All that the checker found in a file.
pub struct Checked<'a> {
    /// With errors it can be inspected, but must not be compiled or run.
    pub program: calculus::Program<'a>,
    pub errors: Vec<Diagnostic>,
    /// Every expression that has a blame label, also those that an error around them keeps out of the program.
    pub labelled: Vec<calculus::Expr<'a>>,
}

/// As [`check`], but errors do not hide the rest.
pub fn check_leniently<'a>(
    arena: &'a Bump,
    sources: &mut Sources,
    file: FileId,
    loader: &mut dyn Loader,
    types: &mut Types,
    labels: &mut Labels,
) -> Checked<'a> {
    let _ = loader;
    let source = sources.get(file);
    if u32::try_from(source.text.len()).is_err() {
        let span = Span { file, start: 0, end: 0 };
        let program = calculus::Program { variables: Vec::new(), body: arena.alloc(check::invalid(span)) };
        let errors = vec![Diagnostic::new(span, "a source file must be smaller than 4 GiB")];
        return Checked { program, errors, labelled: Vec::new() };
    }
    let input = syntax::Input { arena, file, text: arena.alloc_str(&source.text) };
    let mut errors = Vec::new();
    let tree = match source.dialect {
        Dialect::Grad => grad::read(input, &mut errors),
        Dialect::Grift => grift::read(input, &mut errors),
    };
    let (program, labelled) = check::program(arena, &tree, types, labels, &mut errors);
    errors.sort_by_key(|error| error.span.start);
    Checked { program, errors, labelled }
}

/// Reads a short file that holds one type, in the syntax of `.grad`.
pub fn read_type(sources: &Sources, file: FileId, types: &mut Types) -> Result<TypeId, Vec<Diagnostic>> {
    let (arena, mut errors) = (Bump::new(), Vec::new());
    let tree = grad::read_type(syntax::Input { arena: &arena, file, text: &sources.get(file).text }, &mut errors);
    let (program, _) = check::program(&arena, &tree, types, &mut Labels::default(), &mut errors);
    if errors.is_empty() { Ok(program.body.ty) } else { Err(errors) }
}

/// Runs one step of a recursion over a tree, on a fresh piece of stack if the caller's is nearly used up.
pub fn with_stack<R>(step: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(96 * 1024, 2 * 1024 * 1024, step)
}
