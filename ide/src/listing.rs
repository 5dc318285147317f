//! A whole source file with its casts marked.

use std::iter::Peekable;
use std::slice;

use gradvm_compiler::casts::Safety;
use gradvm_compiler::source::SourceFile;
use unicode_width::UnicodeWidthStr;

use crate::analysis::CastInfo;
use gradvm_driver::{Colour, printable, printable_lines};

/// Marks stop this many bytes into a line, so that a long line with many casts does not give a vast listing.
const REACH: usize = 200;

/// `casts` are in the order of the source, each before those inside it.
pub(crate) fn cast_listing(file: &SourceFile, casts: &[CastInfo], colour: Colour) -> String {
    let text = file.text.as_str();
    let digits = text.lines().count().to_string().len();
    let mut painter = Painter { ahead: casts.iter().peekable(), open: Vec::new(), colour };
    let (mut listing, mut unmarked, mut start) = (String::new(), casts.iter().peekable(), file.start());
    for (index, whole) in text[start..].split_inclusive('\n').enumerate() {
        let (line, end) = (whole.trim_end_matches(['\r', '\n']), start + whole.len());
        listing += format!("{:digits$} | {}", index + 1, painter.line(line, start)).trim_end();
        listing += "\n";
        // The characters before the last cast, counted as the casts go by.
        let (mut counted, mut column) = (0, 1);
        while let Some(cast) = unmarked.next_if(|cast| (cast.span.start as usize) < end || end == text.len()) {
            let at = line.floor_char_boundary((cast.span.start as usize).saturating_sub(start));
            column += line[counted..at].chars().count();
            counted = at;
            let (indent, mark) = if at < REACH {
                let until = line.floor_char_boundary((cast.span.end as usize - start).min(REACH)).max(at);
                (shown(&line[..at]).width(), underline(cast.class).repeat(shown(&line[at..until]).width().max(1)))
            } else {
                (0, format!("column {column}:"))
            };
            let margin = format!("{:digits$} | {:indent$}", "", "");
            let CastInfo { from, to, label, origin, class, reason, .. } = cast;
            let heading = paint(&format!("{mark} {}", class.name()), Some(*class), colour);
            listing += &format!("{margin}{heading}: {} <{to} <= {from}>^{}\n", origin.name(), printable(label));
            let note = match (class, cast.label_class) {
                (Safety::Safe, Safety::Safe) => continue,
                (Safety::Safe, _) => "its label is also on a cast that is not safe",
                _ => reason,
            };
            listing += &format!("{margin}{:width$} {note}\n", "", width = mark.len());
        }
        start = end;
    }
    listing
}

/// Gives each character the colour of the innermost cast around it.
struct Painter<'a> {
    ahead: Peekable<slice::Iter<'a, CastInfo>>,
    open: Vec<&'a CastInfo>,
    colour: Colour,
}

impl Painter<'_> {
    fn line(&mut self, line: &str, start: usize) -> String {
        let (mut painted, mut run_start, mut run_class) = (String::new(), 0, None);
        for (at, _) in line.char_indices() {
            let class = self.class_at((start + at) as u32);
            if class != run_class {
                painted += &paint(&shown(&line[run_start..at]), run_class, self.colour);
                (run_start, run_class) = (at, class);
            }
        }
        painted + &paint(&shown(&line[run_start..]), run_class, self.colour)
    }

    fn class_at(&mut self, offset: u32) -> Option<Safety> {
        while let Some(cast) = self.ahead.next_if(|cast| cast.span.start <= offset) {
            // Of two casts on the same text, the worse is seen.
            if !self.open.last().is_some_and(|outer| outer.span == cast.span && outer.class > cast.class) {
                self.open.push(cast);
            }
        }
        while self.open.pop_if(|cast| cast.span.end <= offset).is_some() {}
        self.open.last().map(|cast| cast.class)
    }
}

fn shown(text: &str) -> String {
    printable_lines(text).replace('\t', "    ")
}

fn underline(class: Safety) -> &'static str {
    match class {
        Safety::Safe => "-",
        Safety::Unsafe => "~",
        Safety::Inadmissible => "^",
    }
}

fn paint(text: &str, class: Option<Safety>, colour: Colour) -> String {
    let code = match class.filter(|_| colour == Colour::On) {
        None => return text.into(),
        Some(Safety::Safe) => "32",
        Some(Safety::Unsafe) => "33",
        Some(Safety::Inadmissible) => "1;31",
    };
    format!("\x1b[{code}m{text}\x1b[0m")
}
