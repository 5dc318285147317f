//! The compiler of gradvm: text, syntax tree, typed cast calculus, register bytecode. It knows no heap.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#![forbid(unsafe_code)]

pub mod annotations;
pub mod calculus;
pub mod casts;
mod check;
pub mod diagnostic;
pub mod dispatch;
mod emit;
mod environment;
pub mod expression;
pub mod flow;
pub mod format;
mod grad;
mod grift;
pub mod index;
pub mod library;
pub mod limits;
mod linking;
mod loader;
pub mod quota;
mod succession;
mod syntax;
pub mod warn;

pub use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode;
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::label::{FileId, Labels, Span};
pub use gradvm_runtime::source;
use gradvm_runtime::types::{TypeId, Types};

pub use check::{Additions, CheckContext, LIBRARY};
use diagnostic::Diagnostic;
pub use emit::emit;
pub use environment::{Definition, Environment, HostFunction, HostMember};
pub use flow::optimize;
pub use index::complete;
use limits::{MAX_SOURCE_BYTES, MAX_SOURCE_MIB};
pub use linking::Exports;
pub use loader::{Loader, Module, NoImports};
use source::Sources;

/// A list that is mostly short, and then needs no allocation. Allocating is much of what a small script costs to compile.
type ShortList<T> = smallvec::SmallVec<[T; 4]>;

/// Reads and type-checks a file and its imports, which are added to `sources`. The errors come file by file, in order.
pub fn check<'a>(
    arena: &'a Bump,
    sources: &mut Sources,
    file: FileId,
    loader: &mut dyn Loader,
    types: &mut Types,
    labels: &mut Labels,
) -> Result<calculus::Program<'a>, Vec<Diagnostic>> {
    let context = CheckContext { sources, loader, types, labels, environment: &Environment::default(), index: None };
    let Checked { program, errors, .. } = check::program(arena, file, context, false).0;
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

/// As [`check`], for a file that sees the names of `environment`. Its imports see the host's names only, and a module
/// that an earlier file imported is not run again. Without errors, its top-level definitions join the environment.
pub fn check_in<'a>(
    arena: &'a Bump,
    sources: &mut Sources,
    file: FileId,
    loader: &mut dyn Loader,
    types: &mut Types,
    labels: &mut Labels,
    environment: &mut Environment,
) -> Result<calculus::Program<'a>, Vec<Diagnostic>> {
    let context = CheckContext { sources, loader, types, labels, environment, index: None };
    let (program, additions) = check_pending(arena, file, context)?;
    additions.join(environment);
    Ok(program)
}

/// As [`check_in`], but it is for the caller to let the definitions join the environment.
pub fn check_pending<'a>(
    arena: &'a Bump,
    file: FileId,
    context: CheckContext<'_>,
) -> Result<(calculus::Program<'a>, Additions), Vec<Diagnostic>> {
    let (checked, additions) = check::program(arena, file, context, true);
    Ok((checked.program, additions.ok_or(checked.errors)?))
}

/// [`optimize`], then [`emit`]. A program that passes a limit of the bytecode only when optimized is compiled as it is.
pub fn emit_optimized<'a>(
    arena: &'a Bump,
    program: &calculus::Program<'a>,
    table: &mut Tables,
) -> Result<bytecode::Program, Diagnostic> {
    emit(&optimize(arena, program, &mut table.types), table).or_else(|_| emit(program, table))
}

/// All that the checker found in a file.
pub struct Checked<'a> {
    /// With errors it can be inspected, but must not be compiled or run.
    pub program: calculus::Program<'a>,
    pub errors: Vec<Diagnostic>,
    /// Every expression that has a blame label, also those that an error around them keeps out of the program.
    pub labelled: Vec<calculus::Expr<'a>>,
}

/// As [`check_in`], but errors do not hide the rest, and the environment gains nothing. What a host or an importer
/// could reach is marked as shared.
pub fn check_leniently<'a>(arena: &'a Bump, file: FileId, context: CheckContext<'_>) -> Checked<'a> {
    check::program(arena, file, context, true).0
}

/// Whether the text stops short: it is no program yet, but more lines could make it one.
pub fn is_unfinished(text: &str, dialect: Dialect) -> bool {
    let input = syntax::Input { arena: &Bump::new(), file: FileId(0), text };
    match dialect {
        Dialect::Grad => grad::is_unfinished(input),
        Dialect::Grift => grift::is_unfinished(input),
    }
}

/// The syntax tree of a file, in whichever dialect it is.
fn read<'a>(arena: &'a Bump, sources: &Sources, file: FileId, errors: &mut Vec<Diagnostic>) -> syntax::Program<'a> {
    let input = input(arena, sources, file, errors);
    match sources.get(file).dialect {
        Dialect::Grad => grad::read(input, errors),
        Dialect::Grift => grift::read(input, errors),
    }
}

fn input<'a>(arena: &'a Bump, sources: &Sources, file: FileId, errors: &mut Vec<Diagnostic>) -> syntax::Input<'a> {
    let source = sources.get(file);
    let fits = source.text.len() <= MAX_SOURCE_BYTES;
    if !fits {
        let message = format!("this is larger than the limit of {MAX_SOURCE_MIB} MiB for a source file");
        errors.push(Diagnostic::new(Span { file, start: 0, end: 0 }, message));
    }
    syntax::Input { arena, file, text: if fits { arena.alloc_str(&source.text) } else { "" } }
}

/// Reads a short file that holds one type, in the syntax of `.grad`.
pub fn read_type(sources: &Sources, file: FileId, types: &mut Types) -> Result<TypeId, Vec<Diagnostic>> {
    let (arena, mut errors) = (Bump::new(), Vec::new());
    let tree = grad::read_type(input(&arena, sources, file, &mut errors), &mut errors);
    let ty = check::type_of(&arena, tree, types, &mut errors);
    if errors.is_empty() { Ok(ty) } else { Err(errors) }
}

/// Runs one step of a recursion over a tree, on a fresh piece of stack if the caller's is nearly used up.
#[inline]
pub fn with_stack<R>(step: impl FnOnce() -> R) -> R {
    gradvm_runtime::stack::with_room(96 * 1024, 2 * 1024 * 1024, step)
}
