//! The comments `# allow(name, …)` and `# allow-file(name, …)`.

use std::ops::Range;

use super::Kind;
use super::file::File;

const KINDS: [Kind; 6] =
    [Kind::Habit, Kind::Indentation, Kind::DroppedValue, Kind::UnreachableCase, Kind::MustFail, Kind::Unused];

/// Sets of kinds are bits.
#[derive(Default)]
pub struct Allowances {
    in_file: u8,
    /// In order.
    lines: Vec<(Range<u32>, u8)>,
}

impl Allowances {
    pub fn of(file: &File<'_>) -> Allowances {
        let (mut found, text, mut start) = (Allowances::default(), file.input.text, 0);
        if !text.contains("allow") {
            return found;
        }
        // Between two tokens there are only blanks and comments.
        for (at, token) in file.tokens.iter().enumerate() {
            let end = if at + 1 == file.tokens.len() { text.len() } else { token.span.start as usize };
            for (index, line) in text.get(start..end).unwrap_or("").split('\n').enumerate() {
                found.in_file |= named(line, "allow-file(");
                let kinds = named(line, "allow(");
                if kinds != 0 {
                    found.add(file, if index == 0 && at > 0 { at - 1 } else { at }, kinds);
                }
            }
            start = token.span.end as usize;
        }
        found
    }

    fn add(&mut self, file: &File<'_>, token: usize, kinds: u8) {
        let start = file.tokens[file.line_start(token)].span.start;
        match self.lines.last_mut() {
            Some((line, earlier)) if line.start == start => *earlier |= kinds,
            _ => {
                let next = file.tokens[token + 1..].iter().find(|token| token.indent.is_some());
                self.lines.push((start..next.map_or(u32::MAX, |next| next.span.start), kinds));
            }
        }
    }

    pub fn allows(&self, kind: Kind, offset: u32) -> bool {
        let line = self.lines[..self.lines.partition_point(|(line, _)| line.start <= offset)].last();
        let on_line = line.filter(|(line, _)| line.contains(&offset)).map_or(0, |&(_, kinds)| kinds);
        (self.in_file | on_line) & (1 << kind as u8) != 0
    }
}

/// The kinds in the list that follows `opening` after any `#` of a line.
fn named(line: &str, opening: &str) -> u8 {
    let lists =
        line.split('#').skip(1).filter_map(|comment| comment.trim_start().strip_prefix(opening)?.split_once(')'));
    let names = lists.flat_map(|(list, _)| list.split(',')).map(str::trim);
    let kinds = names.filter_map(|name| KINDS.into_iter().find(|kind| kind.name() == name));
    kinds.fold(0, |set, kind| set | 1 << kind as u8)
}
