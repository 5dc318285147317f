//! Where one entry ends and the next begins.

use gradvm_compiler::is_unfinished;
use gradvm_driver::Error;
use gradvm_runtime::builtins::Dialect;

use super::command::code_of;

/// The words with which a line can go on with an entry that is complete without it.
const CONTINUATIONS: [&str; 3] = ["else", "|", "and"];

const PIPE: &str = "|>";

/// Beyond this many lines an entry is not parsed again after each, which would take quadratic time.
const SHORT: usize = 64;

pub enum Line {
    /// Without its line end.
    Text(String),
    /// With replacement characters for the bytes that are not UTF-8.
    Garbled(String),
    Abandoned,
    End,
}

pub trait Lines {
    /// `entry` is the lines before this one.
    fn next(&mut self, entry: &str) -> Result<Line, Error>;

    /// Undoes the last `next`.
    fn put_back(&mut self, line: Line);

    /// Whether a complete entry of so many lines waits to see if the next line goes on with it.
    fn may_wait(&self, lines: usize) -> bool;

    /// Whether more input has come already, so that a look at the next line keeps no one waiting.
    fn has_more(&self) -> bool;

    fn remember(&mut self, _entry: &str) {}
}

#[derive(Default)]
pub struct Entry {
    pub text: String,
    pub is_garbled: bool,
    lines: usize,
    /// Whether its last line of code starts with `|>`.
    is_in_pipeline: bool,
    nesting: Nesting,
}

enum Need {
    Nothing,
    AnyLine,
    Continuation,
    /// It has a syntax error inside a block. The rest of the block must not run by itself.
    RestOfBlock,
}

/// `None` at the end of the input. An entry that the end cuts off is given as it is, so that its error is reported.
pub fn next_entry(lines: &mut dyn Lines, dialect: Dialect) -> Result<Option<Entry>, Error> {
    let (mut entry, mut need) = (Entry::default(), Need::AnyLine);
    loop {
        let line = lines.next(&entry.text)?;
        let text = match &line {
            Line::Text(text) | Line::Garbled(text) => text,
            Line::Abandoned => {
                (entry, need) = (Entry::default(), Need::AnyLine);
                continue;
            }
            Line::End => return Ok((entry.lines > 0).then_some(entry)),
        };
        let is_comment = text.trim_start().starts_with(if dialect == Dialect::Grad { '#' } else { ';' });
        if entry.lines == 0 && (is_comment || text.trim().is_empty()) {
            continue;
        }
        let belongs = match need {
            Need::Continuation => is_comment || CONTINUATIONS.contains(&first_word(text)),
            Need::RestOfBlock => {
                text.starts_with([' ', '\t', ')', ']', '}', '|'])
                    || text.is_empty()
                    || ["end", "else", "catch"].contains(&first_word(text))
            }
            Need::AnyLine | Need::Nothing => true,
        };
        if !belongs {
            if !text.trim().is_empty() {
                lines.put_back(line);
            }
            return Ok(Some(entry));
        }
        entry.is_garbled |= matches!(line, Line::Garbled(_));
        entry.is_in_pipeline = is_stage(text) || is_comment && entry.is_in_pipeline;
        entry.nesting.scan(text, dialect);
        entry.text.extend([text, "\n"]);
        entry.lines += 1;
        need = match need {
            Need::RestOfBlock if entry.nesting.depth > 0 => Need::RestOfBlock,
            Need::RestOfBlock => Need::Nothing,
            _ => entry.need(text, dialect, lines)?,
        };
        if matches!(need, Need::Nothing) || !matches!(need, Need::AnyLine) && !lines.may_wait(entry.lines) {
            return Ok(Some(entry));
        }
    }
}

impl Entry {
    fn need(&self, last_line: &str, dialect: Dialect, lines: &mut dyn Lines) -> Result<Need, Error> {
        let Some(code) = code_of(&self.text) else { return Ok(Need::Nothing) };
        if self.lines > SHORT && !self.lines.is_power_of_two() {
            let last = last_line.trim_end();
            let dangles =
                last.ends_with(['+', '*', '|', '&']) || [" in", "else", "|>"].iter().any(|it| last.ends_with(it));
            if self.nesting.depth > 0 || self.nesting.in_raw_string || dangles && !last.contains(['#', ';']) {
                return Ok(Need::AnyLine);
            }
            if CONTINUATIONS.contains(&first_word(last)) && lines.may_wait(0) {
                let next = lines.next(&self.text)?;
                let goes_on = matches!(&next, Line::Text(text) if CONTINUATIONS.contains(&first_word(text)));
                lines.put_back(next);
                if goes_on {
                    return Ok(Need::AnyLine);
                }
            }
        }
        let takes = |word| is_unfinished(&format!("{code}{word}"), dialect);
        Ok(if code.is_empty() {
            Need::Nothing
        } else if is_unfinished(code, dialect) {
            Need::AnyLine
        } else if self.nesting.depth > 0 && lines.may_wait(0) {
            Need::RestOfBlock
        } else if dialect == Dialect::Grad && stage_is_next(lines, &self.text)? && takes(PIPE) {
            Need::AnyLine
        } else if dialect == Dialect::Grad && (CONTINUATIONS.into_iter().any(takes) || self.is_in_pipeline) {
            Need::Continuation
        } else {
            Need::Nothing
        })
    }
}

fn is_stage(line: &str) -> bool {
    line.trim_start().starts_with(PIPE)
}

/// Almost any entry could go on with `|>`, so none waits for that.
fn stage_is_next(lines: &mut dyn Lines, entry: &str) -> Result<bool, Error> {
    if !lines.has_more() {
        return Ok(false);
    }
    let next = lines.next(entry)?;
    let found = matches!(&next, Line::Text(text) if is_stage(text));
    lines.put_back(next);
    Ok(found)
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Or else the first character.
fn first_word(line: &str) -> &str {
    let line = line.trim_start();
    let end = line.find(|c| !is_word(c)).unwrap_or(line.len());
    &line[..line.ceil_char_boundary(end.max(1))]
}

/// An estimate of the brackets and blocks that are open, which takes one look at each line.
#[derive(Default)]
struct Nesting {
    depth: usize,
    in_raw_string: bool,
}

impl Nesting {
    fn scan(&mut self, line: &str, dialect: Dialect) {
        const RAW: &str = "\"\"\"";
        let (mut rest, is_grad, mut previous) = (line, dialect == Dialect::Grad, "");
        while !rest.trim_start().is_empty() {
            rest = rest.trim_start();
            let token = if is_grad && rest.starts_with(RAW) { RAW } else { first_word(rest) };
            rest = &rest[token.len()..];
            // Any word can name a field.
            let is_keyword = is_grad && previous != "." && !matches!(first_word(rest), "=" | ":");
            match token {
                RAW => self.in_raw_string = !self.in_raw_string,
                _ if self.in_raw_string => {}
                "#" if is_grad => return,
                ";" if !is_grad => return,
                "\\" => rest = &rest[rest.ceil_char_boundary(1)..],
                "\"" => rest = after_quote(rest, '"'),
                "'" if is_grad => rest = after_quote(rest, '\''),
                "(" | "[" | "{" => self.depth += 1,
                "do" | "match" | "try" if is_keyword => self.depth += 1,
                ")" | "]" | "}" => self.depth = self.depth.saturating_sub(1),
                "end" if is_keyword => self.depth = self.depth.saturating_sub(1),
                _ => {}
            }
            previous = token;
        }
    }
}

fn after_quote(text: &str, quote: char) -> &str {
    let mut characters = text.chars();
    while let Some(c) = characters.next().filter(|&c| c != quote) {
        if c == '\\' {
            characters.next();
        }
    }
    characters.as_str()
}
