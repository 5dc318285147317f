//! Text in the paper's notation, and its spelling in ASCII and LaTeX.

use std::fmt::Write;

use gradvm_runtime::types::{self, TypeId, Types};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Notation {
    #[default]
    Unicode,
    Ascii,
    /// For math mode.
    Latex,
}

/// Each symbol with its ASCII and its LaTeX.
const SYMBOLS: [(char, &str, &str); 13] = [
    ('⟨', "<", r"\langle "),
    ('⟩', ">", r"\rangle "),
    ('⇐', "<=", r"\Leftarrow "),
    ('→', "->", r"\to "),
    ('∘', "o", r"\circ "),
    ('ι', "id", r"\iota "),
    ('λ', "\\", r"\lambda "),
    ('β', "beta", r"\beta "),
    ('δ', "delta", r"\delta "),
    ('…', "...", r"\ldots "),
    ('⟦', "{|", r"[\![ "),
    ('⟧', "|}", r"]\!] "),
    ('¬', "~", r"\neg "),
];

impl Notation {
    /// Spells text that is made of words, punctuation and the paper's symbols.
    pub fn spell(self, text: &str) -> String {
        let mut spelt = String::new();
        let mut rest = text;
        while let Some(next) = rest.chars().next() {
            let word = rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len());
            let (piece, after) = rest.split_at(word.max(next.len_utf8()));
            rest = after;
            match (self, SYMBOLS.iter().find(|symbol| symbol.0 == next)) {
                (Notation::Ascii, Some(symbol)) => spelt += symbol.1,
                (Notation::Latex, Some(symbol)) => spelt += symbol.2,
                (Notation::Latex, None) if word > 0 => spelt += &format!(r"\mathsf{{{piece}}}"),
                (Notation::Latex, None) if next == ' ' => spelt += r"\allowbreak\ ",
                (Notation::Latex, None) if "()[],.:;!?+-*/=<>".contains(next) => spelt += &format!("{{{next}}}"),
                _ => spelt += &self.quote(piece),
            }
        }
        spelt
    }

    /// Spells text from a program, which may hold anything. What the notation cannot show becomes an escape.
    pub fn quote(self, text: &str) -> String {
        let mut plain = String::new();
        for c in text.chars() {
            match c {
                ' '..='~' => plain.push(c),
                _ if self == Notation::Unicode => plain.extend(c.escape_debug()),
                _ => plain.extend(c.escape_default()),
            }
        }
        if self != Notation::Latex {
            return plain;
        }
        let mut latex = String::from(r"\texttt{");
        for c in plain.chars() {
            let _ = match c {
                ' ' => write!(latex, r"\ "),
                _ if c.is_ascii_alphanumeric() => write!(latex, "{c}"),
                _ => write!(latex, r"\symbol{{{}}}", u32::from(c)),
            };
        }
        latex + "}"
    }

    /// A blame label, with WF-2's overline if it is negative. Plain text has `¬` for that.
    pub fn label(self, name: &str, negative: bool) -> String {
        self.polarize(self.quote(name), negative)
    }

    fn polarize(self, label: String, negative: bool) -> String {
        match self {
            _ if !negative => label,
            Notation::Latex => format!(r"\overline{{{label}}}"),
            _ => self.spell("¬") + &label,
        }
    }
}

/// A text that is being written.
pub(crate) struct Page {
    notation: Notation,
    pub text: String,
    /// In characters of the paper's notation, so that all notations elide alike.
    pub length: usize,
    /// The most characters that are shown of one name, string or type.
    longest_piece: usize,
}

impl Page {
    pub fn new(notation: Notation, longest_piece: usize) -> Page {
        Page { notation, text: String::new(), length: 0, longest_piece }
    }

    pub fn put(&mut self, text: &str) {
        self.length += text.chars().count();
        self.text += &self.notation.spell(text);
    }

    pub fn quote(&mut self, text: &str) {
        let shown = self.clip(text);
        self.length += shown.chars().count();
        self.text += &self.notation.quote(shown);
        self.put(if shown.len() < text.len() { "…" } else { "" });
    }

    pub fn ty(&mut self, types: &Types, ty: TypeId) {
        let text = types.show_in(ty, types::Notation::Paper);
        let shown = self.clip(&text);
        self.put(shown);
        self.put(if shown.len() < text.len() { "…" } else { "" });
    }

    pub fn superscript(&mut self, write: impl FnOnce(&mut Page)) {
        self.group(("^", ""), ("^{", "}"), write);
    }

    pub fn subscript(&mut self, write: impl FnOnce(&mut Page)) {
        self.group(("_", ""), ("_{", "}"), write);
    }

    pub fn label(&mut self, name: &str, negative: bool) {
        let start = self.text.len();
        self.quote(name);
        let label = self.text.split_off(start);
        self.text += &self.notation.polarize(label, negative);
    }

    fn group(&mut self, plain: (&str, &str), latex: (&str, &str), write: impl FnOnce(&mut Page)) {
        let (open, close) = if self.notation == Notation::Latex { latex } else { plain };
        self.text += open;
        write(self);
        self.text += close;
    }

    fn clip<'t>(&self, text: &'t str) -> &'t str {
        text.char_indices().nth(self.longest_piece).map_or(text, |(end, _)| &text[..end])
    }
}
