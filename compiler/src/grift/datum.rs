//! Text to nested lists of atoms.

use gradvm_runtime::label::Span;

use super::atom;
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::syntax::{Input, MAX_NESTING, too_deep};

#[derive(Clone, Copy, Debug)]
pub struct Datum<'a> {
    pub shape: Shape<'a>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum Shape<'a> {
    Symbol(&'a str),
    Constant(Constant<'a>),
    List(&'a [Datum<'a>]),
    /// A bad atom and what is wrong with it, which matters only if no `#;` drops it.
    Malformed(&'a str),
}

impl<'a> Datum<'a> {
    pub fn symbol(&self) -> Option<&'a str> {
        if let Shape::Symbol(text) = self.shape { Some(text) } else { None }
    }

    pub fn list(&self) -> Option<&'a [Datum<'a>]> {
        if let Shape::List(items) = self.shape { Some(items) } else { None }
    }

    pub fn is(&self, word: &str) -> bool {
        self.symbol() == Some(word)
    }
}

/// The data of a file. After an error in its brackets, quotes or comments, those that were complete before it.
pub fn read<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> Vec<Datum<'a>> {
    let mut scanner = Scanner { input, at: input.start(), level: Level::default(), outer: Vec::new() };
    errors.extend(scanner.run().err());
    scanner.outer.into_iter().next().map_or(scanner.level.items, |(_, top)| top.items)
}

#[derive(Default)]
struct Level<'a> {
    items: Vec<Datum<'a>>,
    /// Each `#;` that has not met its datum yet.
    drops: Vec<Span>,
}

struct Scanner<'a> {
    input: Input<'a>,
    at: usize,
    level: Level<'a>,
    /// Each bracket that is open, with the level that it interrupted.
    outer: Vec<(Span, Level<'a>)>,
}

impl<'a> Scanner<'a> {
    fn run(&mut self) -> Result<(), Diagnostic> {
        loop {
            let rest = self.input.text[self.at..].trim_start();
            self.at = self.input.text.len() - rest.len();
            match rest.as_bytes() {
                [] => break,
                [b';', ..] => self.at += rest.find('\n').unwrap_or(rest.len()),
                [b'#', b'|', ..] => self.block_comment(rest)?,
                [b'#', b';', ..] => {
                    let span = self.take(2);
                    self.level.drops.push(span);
                }
                [b'(' | b'[' | b'{', ..] => self.open()?,
                [b')' | b']' | b'}', ..] => self.close()?,
                [b'"', ..] => self.string(rest)?,
                [b'\'' | b'`' | b',', ..] => return Err(Diagnostic::new(self.take(1), "there is no quoting in Grift")),
                _ => {
                    let span = self.take(atom::length(rest));
                    let text = self.input.slice(span);
                    self.push(
                        atom::constant(text).map(|value| value.map_or(Shape::Symbol(text), Shape::Constant)),
                        span,
                    );
                }
            }
        }
        match self.outer.last() {
            Some(&(opening, _)) => {
                Err(Diagnostic::new(opening, format!("this `{}` is never closed", self.input.slice(opening))))
            }
            None => self.no_drop_waits(),
        }
    }

    fn take(&mut self, length: usize) -> Span {
        self.at += length;
        self.input.span(self.at - length, self.at)
    }

    fn push(&mut self, shape: Result<Shape<'a>, String>, span: Span) {
        if self.level.drops.pop().is_none() {
            let shape = shape.unwrap_or_else(|message| Shape::Malformed(self.input.arena.alloc_str(&message)));
            self.level.items.push(Datum { shape, span });
        }
    }

    fn no_drop_waits(&self) -> Result<(), Diagnostic> {
        self.level.drops.last().map_or(Ok(()), |&span| Err(Diagnostic::new(span, "nothing follows this `#;`")))
    }

    fn open(&mut self) -> Result<(), Diagnostic> {
        let span = self.take(1);
        if self.outer.len() >= MAX_NESTING {
            return Err(too_deep(span));
        }
        self.outer.push((span, std::mem::take(&mut self.level)));
        Ok(())
    }

    fn close(&mut self) -> Result<(), Diagnostic> {
        let closing = self.take(1);
        let found = self.input.slice(closing);
        self.no_drop_waits()?;
        let Some((opening, outer)) = self.outer.pop() else {
            return Err(Diagnostic::new(closing, format!("this `{found}` closes nothing")));
        };
        let items = std::mem::replace(&mut self.level, outer).items;
        let wanted = match self.input.slice(opening) {
            "(" => ")",
            "[" => "]",
            _ => "}",
        };
        if found != wanted {
            let error = Diagnostic::new(closing, format!("expected `{wanted}`, found `{found}`"));
            return Err(error.with_related(opening, "this bracket is still open"));
        }
        self.push(Ok(Shape::List(self.input.arena.alloc_slice_copy(&items))), opening.to(closing));
        Ok(())
    }

    fn block_comment(&mut self, rest: &str) -> Result<(), Diagnostic> {
        let (mut depth, mut length) = (1, 2);
        while depth > 0 {
            (depth, length) = match rest.as_bytes()[length..] {
                [] => return Err(Diagnostic::new(self.take(2), "this comment is never closed")),
                [b'#', b'|', ..] => (depth + 1, length + 2),
                [b'|', b'#', ..] => (depth - 1, length + 2),
                _ => (depth, length + 1),
            };
        }
        self.at += length;
        Ok(())
    }

    fn string(&mut self, rest: &'a str) -> Result<(), Diagnostic> {
        let mut length = 1;
        loop {
            length += match rest.as_bytes()[length..] {
                [] => return Err(Diagnostic::new(self.take(1), "this string is never closed")),
                [b'"', ..] => break,
                [b'\\', _, ..] => 2,
                _ => 1,
            };
        }
        let span = self.take(length + 1);
        let arena = self.input.arena;
        let text = atom::unescape(&rest[1..length]);
        self.push(text.map(|text| Shape::Constant(Constant::String(arena.alloc_str(&text)))), span);
        Ok(())
    }
}
