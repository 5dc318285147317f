//! Text to nested lists of atoms.

use gradvm_runtime::label::Span;

use super::atom;
use crate::calculus::Constant;
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_ERRORS, MAX_NESTING, too_deep};
use crate::quota::{self, cost};
use crate::syntax::{Input, Place};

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

/// The data of a file, and the extent of each that has an error in its brackets, quotes or comments. Such a datum is
/// closed where the error is, and reading goes on at the next line that starts with `(`.
pub fn read<'a>(input: Input<'a>, errors: &mut Vec<Diagnostic>) -> (Vec<Datum<'a>>, Vec<Span>) {
    let (mut scanner, mut broken) = (Scanner::new(input), Vec::new());
    let mut report = |error| errors.extend((errors.len() < MAX_ERRORS).then_some(error));
    while let Err(error) = scanner.run() {
        if !std::mem::replace(&mut scanner.trusts_layout, true) && !scanner.outer.is_empty() {
            // The datum may have swallowed those after it, so it is read again.
            let (opening, top) = scanner.outer.swap_remove(0);
            scanner.outer.clear();
            scanner.in_text = false;
            (scanner.at, scanner.level) = (opening.start as usize, top);
            continue;
        }
        report(error);
        broken.extend(scanner.recover());
    }
    if scanner.saw_odd_atom {
        for datum in &scanner.level.items {
            if let Some(error) = first_pasted(input, datum) {
                report(error);
                broken.push(datum.span);
            }
        }
        broken.sort();
    }
    (scanner.level.items, broken)
}

/// Such a character would pass as a part of a name, and the error would not name the cause.
fn first_pasted(input: Input<'_>, datum: &Datum<'_>) -> Option<Diagnostic> {
    let mut pending = vec![datum];
    while let Some(datum) = pending.pop() {
        pending.extend(datum.list().unwrap_or_default().iter().rev());
        let atom = match datum.shape {
            Shape::Symbol(text) => Some(text),
            Shape::Malformed(_) => {
                input.text.get(datum.span.start as usize..datum.span.end as usize).filter(|text| text.starts_with('#'))
            }
            _ => None,
        };
        if let Some((at, pasted)) = atom.and_then(atom::pasted) {
            let start = datum.span.start as usize + at;
            let span = input.span(start, input.text.ceil_char_boundary(start + 1));
            return Some(Diagnostic::new(span, format!("this is {pasted}")).with_help(pasted.remedy()));
        }
    }
    None
}

pub fn is_unfinished(input: Input<'_>) -> bool {
    let mut scanner = Scanner::new(input);
    scanner.run().is_err() && scanner.ran_out
}

pub fn place(input: Input<'_>) -> Place {
    let mut scanner = Scanner::new(input);
    while scanner.run().is_err() && !scanner.ran_out {
        scanner.recover();
    }
    let awaits_type = |level: &Level<'_>| match level.items[..] {
        [_, .., last] if last.is(":") => true,
        [first, _] => first.is(":") || first.is("ann"),
        _ => false,
    };
    let mut levels = scanner.outer.iter().map(|(_, level)| level).chain([&scanner.level]).skip(1);
    match scanner.in_text {
        true => Place::Text,
        false if levels.any(awaits_type) => Place::Type,
        false => Place::Value,
    }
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
    /// Whether a `(` that starts a line is taken to start a top-level datum, as it is after an error.
    trusts_layout: bool,
    /// Whether the text ended before something in it did.
    ran_out: bool,
    /// Whether it ended in a comment or a string.
    in_text: bool,
    /// Whether some atom has more than printable ASCII.
    saw_odd_atom: bool,
}

impl<'a> Scanner<'a> {
    fn new(input: Input<'a>) -> Self {
        let (at, level, outer) = (input.start(), Level::default(), Vec::new());
        Scanner { input, at, level, outer, trusts_layout: false, ran_out: false, in_text: false, saw_odd_atom: false }
    }

    /// After an error, closes every open list and moves to the next top-level datum.
    fn recover(&mut self) -> Option<Span> {
        let (text, from) = (self.input.text, self.at);
        if !self.at_top_level_bracket() {
            let next = text[from..].find("\n(").filter(|_| !self.in_text);
            self.at = next.map_or(text.len(), |length| from + length + 1);
        }
        let rest = self.input.span(from, self.at);
        let first = self
            .outer
            .first()
            .map(|&(opening, _)| Span { end: rest.end + u32::from(self.at == text.len()), ..opening });
        self.level.drops.clear();
        let mut last = Datum {
            shape: Shape::Malformed("something is missing here"),
            span: Span { start: rest.start.saturating_sub(1), ..rest },
        };
        while let Some((opening, outer)) = self.outer.pop() {
            let mut items = std::mem::replace(&mut self.level, outer).items;
            items.push(last);
            last = Datum { shape: Shape::List(self.input.arena.alloc_slice_copy(&items)), span: opening.to(rest) };
        }
        if first.is_some() && self.level.drops.drain(..).next().is_none() {
            self.level.items.push(last);
        }
        first
    }

    fn at_top_level_bracket(&self) -> bool {
        self.trusts_layout && self.input.text[self.at..].starts_with('(') && self.input.text[..self.at].ends_with('\n')
    }

    fn run(&mut self) -> Result<(), Diagnostic> {
        loop {
            if !quota::spend(cost::TOKEN + cost::SYNTAX_NODE) {
                self.at = self.input.text.len();
            }
            let rest = self.input.text[self.at..].trim_start();
            self.at = self.input.text.len() - rest.len();
            match rest.as_bytes() {
                [] => break,
                [b'(', ..] if !self.outer.is_empty() && self.at_top_level_bracket() => return self.nothing_is_open(),
                [b';', ..] => {
                    self.at += rest.find('\n').unwrap_or(rest.len());
                    self.in_text = self.at == self.input.text.len();
                }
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
                    self.saw_odd_atom |= !text.bytes().all(|byte| byte.is_ascii_graphic());
                    self.push(
                        atom::constant(text).map(|value| value.map_or(Shape::Symbol(text), Shape::Constant)),
                        span,
                    );
                }
            }
        }
        self.ran_out = true;
        self.nothing_is_open()
    }

    fn nothing_is_open(&self) -> Result<(), Diagnostic> {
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
        let Some(&(opening, _)) = self.outer.last() else {
            return Err(Diagnostic::new(closing, format!("this `{found}` closes nothing")));
        };
        let wanted = match self.input.slice(opening) {
            "(" => ")",
            "[" => "]",
            _ => "}",
        };
        if found != wanted {
            let error = Diagnostic::new(closing, format!("expected `{wanted}`, found `{found}`"));
            return Err(error.with_related(opening, "this bracket is still open"));
        }
        let outer = self.outer.pop().map(|(_, outer)| outer).unwrap_or_default();
        let items = std::mem::replace(&mut self.level, outer).items;
        self.push(Ok(Shape::List(self.input.arena.alloc_slice_copy(&items))), opening.to(closing));
        Ok(())
    }

    fn unclosed_text(&mut self, opening: usize, what: &str) -> Diagnostic {
        (self.ran_out, self.in_text) = (true, true);
        Diagnostic::new(self.take(opening), format!("this {what} is never closed"))
    }

    fn block_comment(&mut self, rest: &str) -> Result<(), Diagnostic> {
        let (mut depth, mut length) = (1, 2);
        while depth > 0 {
            (depth, length) = match rest.as_bytes()[length..] {
                [] => return Err(self.unclosed_text(2, "comment")),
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
                [] => return Err(self.unclosed_text(1, "string")),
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
