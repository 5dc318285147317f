//! A String whose code points can be found without reading it from the start.

use gradvm_runtime::builtins::Positions;

/// Code points from one mark to the next.
const STRIDE: usize = 64;

pub(super) struct Text {
    text: Box<str>,
    /// The byte at which each stride starts. ASCII needs none.
    marks: Box<[usize]>,
}

impl Text {
    pub fn new(text: impl Into<Box<str>>) -> Text {
        let text = text.into();
        let starts = text.char_indices().step_by(STRIDE).map(|(start, _)| start);
        Text { marks: if text.is_ascii() { Box::default() } else { starts.collect() }, text }
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + size_of_val(&self.marks[..])
    }

    pub fn at(&self, index: i64) -> Option<char> {
        self.slice(index, index.saturating_add(1)).chars().next()
    }
}

impl Positions for Text {
    fn as_str(&self) -> &str {
        &self.text
    }

    fn count(&self) -> usize {
        match self.marks.split_last() {
            Some((&last, others)) => others.len() * STRIDE + self.text[last..].chars().count(),
            None => self.text.len(),
        }
    }

    fn offset(&self, position: usize) -> usize {
        let end = self.text.len();
        match self.marks.get(position / STRIDE) {
            Some(&mark) => self.text[mark..].char_indices().nth(position % STRIDE).map_or(end, |(at, _)| mark + at),
            None if self.marks.is_empty() => position.min(end),
            None => end,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_code_points_that_a_scan_finds() {
        for source in [String::new(), "abc".repeat(50), "aé😀".repeat(50), "é".repeat(2 * STRIDE)] {
            let (text, chars) = (Text::new(&*source), source.chars().collect::<Vec<_>>());
            assert_eq!(text.count(), chars.len());
            for index in (-2..200).chain([i64::MIN, i64::MAX]) {
                assert_eq!(text.at(index), usize::try_from(index).ok().and_then(|index| chars.get(index).copied()));
                let tail: String = chars.iter().skip(index.max(0) as usize).collect();
                assert_eq!(text.slice(index, i64::MAX), tail);
            }
        }
    }
}
