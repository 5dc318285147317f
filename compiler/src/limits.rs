//! How large a program may be. Together with those of the bytecode, these bound the time and memory of compiling it.

use gradvm_runtime::label::Span;

use crate::diagnostic::Diagnostic;

/// For one file, and for a program with all its imports.
pub const MAX_SOURCE_MIB: usize = 16;
pub const MAX_SOURCE_BYTES: usize = MAX_SOURCE_MIB << 20;

/// How deeply a source may nest its expressions and types.
pub(crate) const MAX_NESTING: usize = 10_000;
pub(crate) const MAX_PATTERN_DEPTH: usize = 64;
pub(crate) const MAX_IMPORT_DEPTH: usize = 1000;
/// In one function. Liveness analysis takes a pass over the function for each level.
pub(crate) const MAX_LOOP_DEPTH: usize = 100;
/// A chain looks flat, but its tree is as deep as it is long, and each level takes stack.
pub(crate) const MAX_CHAIN: usize = 100_000;

/// Later stages recurse over types, and rely on this.
pub(crate) const MAX_HEIGHT: u32 = 1000;
/// The most parameters, arguments or fields in one list.
pub(crate) const MAX_WIDTH: usize = 255;
pub(crate) const MAX_TYPE_PARAMETERS: usize = 255;
pub(crate) const MAX_RECURSIVE_PARTS: usize = 1000;
pub(crate) const MAX_CASES: usize = u16::MAX as usize;
/// Where two types meet. Cycles of m and n parts can pair up in m × n ways.
pub(crate) const MAX_PAIRS: usize = 100_000;

/// A little text can stand for much code, as a record update or a use of a generic function does, so code is counted too.
pub(crate) const MAX_NODES: usize = 5_000_000;
/// In all closures together. Each function between a variable and its use captures it.
pub(crate) const MAX_CAPTURES: usize = 5_000_000;
/// Each cast has a label of its own, and so its own copy of every coercion that can fail.
pub(crate) const MAX_COERCIONS_MIB: usize = 256;
pub(crate) const MAX_ERRORS: usize = 100_000;

pub(crate) fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("this is nested more than {MAX_NESTING} levels deep"))
}

pub(crate) fn too_long(span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("this chain is longer than the limit of {MAX_CHAIN} links"))
        .with_help("split it into several definitions, or put its data in an array or a map")
}
