//! The formatter. It changes only the white space between tokens, and never joins or splits a line.
//!
//! Each dialect cuts a text into [`Piece`]s and says how each is placed; `page` writes them with the comments between.

mod grad;
mod grift;
mod page;
mod tree;

use bumpalo::Bump;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{FileId, Span};

use crate::diagnostic::Diagnostic;
use crate::syntax::Input;
use page::Piece;
use tree::{Outline, Tree};

/// The text in the standard layout, or its syntax errors, whose spans are in `FileId(0)`. A `.grad` text may be a script
/// or a declarations file. A byte order mark stays, and lines end in LF.
pub fn format(text: &str, dialect: Dialect) -> Result<String, Vec<Diagnostic>> {
    let arena = Bump::new();
    let original = Reading::of(&arena, text, dialect)?;
    let formatted = page::write(text, &original.pieces);
    if formatted == text || original.is_kept_in(&arena, &formatted, dialect) {
        return Ok(formatted);
    }
    let error = at_start("this file is left as it is, since formatting would change its meaning or its comments");
    Err(vec![error.with_help("this is a fault in the formatter, not in the file")])
}

/// The syntax tree of a text as `Debug` shows it, for tests that must not rely on the formatter's own comparison.
#[doc(hidden)]
pub fn debug_tree(text: &str, dialect: Dialect) -> Result<String, Vec<Diagnostic>> {
    Ok(format!("{:?}", Reading::of(&Bump::new(), text, dialect)?.tree))
}

struct Reading<'a> {
    text: &'a str,
    tree: Tree<'a>,
    outline: Outline,
    pieces: Vec<Piece>,
}

impl<'a> Reading<'a> {
    fn of(arena: &'a Bump, text: &'a str, dialect: Dialect) -> Result<Self, Vec<Diagnostic>> {
        if u32::try_from(text.len()).is_err() {
            return Err(vec![at_start("a source file must be smaller than 4 GiB")]);
        }
        let (input, mut errors) = (Input { arena, file: FileId(0), text }, Vec::new());
        let (tree, outline, pieces) = match dialect {
            Dialect::Grad => {
                let tokens = crate::grad::lexer::tokens(input, input.start(), &mut Vec::new());
                let tree = if grad::declares(input, &tokens) {
                    Tree::Declarations(crate::grad::read_declarations(input, &mut errors))
                } else {
                    Tree::Script(crate::grad::read(input, &mut errors).body)
                };
                let outline = tree.outline();
                let pieces = errors.is_empty().then(|| grad::pieces(input, &tokens, &outline));
                (tree, outline, pieces)
            }
            Dialect::Grift => {
                let tree = Tree::Script(crate::grift::read(input, &mut errors).body);
                let outline = tree.outline();
                (tree, outline, errors.is_empty().then(|| grift::pieces(input)))
            }
        };
        errors.sort_by_key(|error| error.span.start);
        Ok(Reading { text, tree, outline, pieces: pieces.ok_or(errors)? })
    }

    /// Whether another text has the same tokens, comments and tree.
    fn is_kept_in<'b>(&self, arena: &'b Bump, text: &'b str, dialect: Dialect) -> bool {
        Reading::of(arena, text, dialect).is_ok_and(|other| {
            page::contents(self.text, &self.pieces).eq(page::contents(text, &other.pieces))
                && self.outline.text == other.outline.text
        })
    }
}

fn at_start(message: &str) -> Diagnostic {
    Diagnostic::new(Span { file: FileId(0), start: 0, end: 0 }, message)
}

#[cfg(test)]
mod tests;
