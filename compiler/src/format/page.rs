//! Writes placed tokens as lines, with the comments and the blank lines that lie between them.

use std::iter::repeat_n;
use std::ops::Range;

pub const STEP: usize = 2;

/// Deeper lines are indented no further, so that the output stays in proportion to the input.
const MAX_INDENT: usize = 120;
const COMMENT_GAP: usize = 2;
const TAB_STOP: usize = 8;
const MARK: char = '\u{feff}';

/// Text that is copied as it is. Only white space and line comments lie between two pieces.
#[derive(Clone, Default)]
pub struct Piece {
    pub range: Range<usize>,
    /// Whether a space parts it from the piece before it on its line.
    pub spaced: bool,
    /// Its column, if it starts a line.
    pub indent: usize,
    /// Whether it opens a block or a bracket.
    pub opens: bool,
    /// Whether it closes one, so that the comments above it are inside.
    pub closes: bool,
}

/// The pieces and the comments of a text, in order.
pub fn contents<'t>(text: &'t str, pieces: &[Piece]) -> impl Iterator<Item = &'t str> {
    gaps(text, pieces).flat_map(move |(gap, piece)| {
        let comments = text[gap].split('\n').map(str::trim).filter(|comment| !comment.is_empty());
        comments.chain(piece.map(|piece| &text[piece.range.clone()]))
    })
}

/// Each piece with the gap before it, and then the gap at the end.
fn gaps<'p>(text: &str, pieces: &'p [Piece]) -> impl Iterator<Item = (Range<usize>, Option<&'p Piece>)> {
    let mut at = text.len() - text.strip_prefix(MARK).unwrap_or(text).len();
    pieces.iter().map(Some).chain([None]).map(move |piece| {
        let range = piece.map_or(text.len()..text.len(), |piece| piece.range.clone());
        (std::mem::replace(&mut at, range.end)..range.start, piece)
    })
}

/// The column that is reached by writing `text` from `column` on.
pub fn column_after(column: usize, text: &str) -> usize {
    text.chars().fold(column, |column, c| match c {
        '\n' => 0,
        '\t' => (column / TAB_STOP + 1) * TAB_STOP,
        MARK => column,
        _ => column + 1,
    })
}

/// A line of the output. A piece in it may hold line ends of its own.
struct Line<'t> {
    after_blank: bool,
    code: String,
    /// The comment after its code, and the column where that was written.
    comment: Option<(&'t str, usize)>,
}

impl Line<'_> {
    fn new(after_blank: bool, indent: usize, start: &str) -> Self {
        Line { after_blank, code: " ".repeat(indent.min(MAX_INDENT)) + start, comment: None }
    }
}

pub fn write(text: &str, pieces: &[Piece]) -> String {
    let lines = lines(text, pieces);
    let mut output = String::with_capacity(text.len());
    output.extend(text.starts_with(MARK).then_some(MARK));
    for (line, gap) in lines.iter().zip(comment_gaps(&lines)) {
        if line.after_blank {
            output.push('\n');
        }
        output.push_str(&line.code);
        if let Some((comment, _)) = line.comment {
            output.extend(repeat_n(' ', gap));
            output.push_str(comment);
        }
        output.push('\n');
    }
    output
}

fn lines<'t>(text: &'t str, pieces: &[Piece]) -> Vec<Line<'t>> {
    let mut lines: Vec<Line<'t>> = Vec::new();
    // A blank line is dropped at the start and at the end of the file, a block or a bracket.
    let mut at_opening = true;
    for (gap, piece) in gaps(text, pieces) {
        let comment_indent = piece.map_or(0, |piece| piece.indent + if piece.closes { STEP } else { 0 });
        let mut line_ends = 0;
        for (number, part) in text[gap.clone()].split('\n').enumerate() {
            line_ends += usize::from(number > 0);
            let comment = part.trim();
            match lines.last_mut() {
                _ if comment.is_empty() => {}
                Some(line) if number == 0 => {
                    let before = &text[..gap.start + part.len() - part.trim_start().len()];
                    line.comment = Some((comment, column_after(0, before.rsplit('\n').next().unwrap_or(before))));
                }
                _ => {
                    lines.push(Line::new(line_ends > 1 && !at_opening, comment_indent, comment));
                    (line_ends, at_opening) = (0, false);
                }
            }
        }
        let Some(piece) = piece else { break };
        let code = &text[piece.range.clone()];
        match lines.last_mut() {
            Some(line) if line_ends == 0 => {
                line.code.extend(piece.spaced.then_some(' '));
                line.code.push_str(code);
            }
            _ => lines.push(Line::new(line_ends > 1 && !at_opening && !piece.closes, piece.indent, code)),
        }
        at_opening = piece.opens;
    }
    lines
}

/// The spaces before the comment of each line. Comments that follow each other in one column of a paragraph stay in one.
fn comment_gaps(lines: &[Line<'_>]) -> Vec<usize> {
    let (mut paragraph, mut commented) = (0, Vec::new());
    for (number, line) in lines.iter().enumerate() {
        paragraph += usize::from(line.after_blank);
        if let Some((_, column)) = line.comment {
            commented.push(((paragraph, column), number, column_after(0, &line.code)));
        }
    }
    let mut gaps = vec![0; lines.len()];
    for run in commented.chunk_by(|one, next| one.0 == next.0) {
        let widest = run.iter().map(|&(.., width)| width).max().unwrap_or(0);
        run.iter().for_each(|&(_, number, width)| gaps[number] = widest - width + COMMENT_GAP);
    }
    gaps
}
